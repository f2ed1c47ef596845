"""The pipeline's errors. An OSError is different from all of them: it may pass, and is retried."""

from epochshift.geodesy.errors import EpochshiftError


class SettingsError(EpochshiftError):
    """The call or the settings are wrong, so nothing was done."""


class LoadError(EpochshiftError):
    """A file cannot be loaded as it is. Trying again will not help."""


class LakeError(EpochshiftError):
    """The lake or the warehouse cannot be used, or does not hold what was asked for."""


class WarehouseError(LakeError):
    """The database failed during a refresh, which changed nothing. It may pass."""


def missing_extra(what: str, extra: str) -> str:
    return f'{what} needs the {extra} extra. In the source folder, run: pip install ".[{extra}]"'
