"""Who is changing a lake, and when."""

import datetime as dt
import getpass
import uuid
from dataclasses import dataclass


@dataclass(frozen=True)
class Run:
    run_id: str
    command: str
    user: str
    started_at: str

    @classmethod
    def start(cls, command: str) -> "Run":
        started = now()
        stamp = started.replace("-", "").replace(":", "").replace(".", "")
        try:
            user = getpass.getuser()
        except (KeyError, OSError):  # a container's user can have no name
            user = "unknown"
        return cls(f"{stamp}-{uuid.uuid4().hex[:8]}", command, user, started)

    @property
    def signature(self) -> dict[str, str]:
        return {"run_id": self.run_id, "command": self.command, "user": self.user}


def now() -> str:
    return as_stored(dt.datetime.now(dt.UTC))


def as_stored(time: dt.datetime) -> str:
    """Times in this form sort as text."""
    return time.astimezone(dt.UTC).replace(tzinfo=None).isoformat(timespec="microseconds") + "Z"
