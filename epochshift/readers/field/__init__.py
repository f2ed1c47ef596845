"""Files that come off controllers, drones and receivers, and from adjustments."""

from epochshift.readers.format import Format

FIELD_FORMATS: tuple[Format, ...] = ()
