"""The root error, and the library's refusals."""


class EpochshiftError(Exception):
    """Base of every error that epochshift raises on purpose."""


class DatumError(EpochshiftError):
    """A datum is missing or names no known frame."""


class EpochError(EpochshiftError):
    """An epoch is missing, unreadable or out of range."""


class CoordinateError(EpochshiftError):
    """Coordinates, velocities or uncertainties are not usable numbers."""


class AreaError(EpochshiftError):
    """A point lies where the chosen transformation does not hold."""


class ModelError(EpochshiftError):
    """A method or model is unknown, or cannot serve the input or the target."""
