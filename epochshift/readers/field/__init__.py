"""Files that come off controllers, drones and receivers, and from adjustments."""

from epochshift.readers.field import dynadjust, gpx, jobxml, landxml, mrk, rw5
from epochshift.readers.format import Format

FIELD_FORMATS = (
    Format("dynadjust", dynadjust.read, dynadjust.recognises),
    Format("jobxml", jobxml.read, jobxml.recognises),
    Format("gpx", gpx.read, gpx.recognises),
    Format("landxml", landxml.read, landxml.recognises),
    Format("rw5", rw5.read, rw5.recognises),
    Format("mrk", mrk.read, mrk.recognises),
)
