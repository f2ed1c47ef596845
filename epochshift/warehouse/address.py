"""A PostgreSQL address, which shows no password when it is printed."""

from dataclasses import dataclass, field

from epochshift.errors import SettingsError

_SCHEMES = ("postgresql", "postgres")


@dataclass(frozen=True)
class Address:
    secret: str = field(repr=False)
    shown: str

    def __str__(self) -> str:
        return self.shown

    @classmethod
    def parse(cls, text: str) -> "Address":
        scheme, _, rest = text.partition("://")
        if scheme.split("+")[0] not in _SCHEMES:
            raise SettingsError("A warehouse is a local DuckDB file or a postgresql:// address.")
        credentials, _, place = rest.rpartition("@")
        # The driver would take part of such a password for the host, and print it.
        if set(credentials) & set("@/") or not _port_is_number(place):
            raise SettingsError(
                "The warehouse address is not valid. In a user or password write @ as %40 and / "
                "as %2F, or leave the password out and set PGPASSWORD."
            )
        return cls(f"postgresql://{rest}", f"postgresql://{place.split('?')[0]}")


def _port_is_number(place: str) -> bool:
    hosts = place.split("?")[0].split("/")[0].split(",")
    return all(
        host.rsplit("]", 1)[-1].partition(":")[2].isdigit()
        for host in hosts
        if ":" in host.rsplit("]", 1)[-1]
    )
