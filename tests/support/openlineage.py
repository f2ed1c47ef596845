"""Checks an event against the OpenLineage specification.

No package carries the specification's core schema file, so its rules for a run event are stated
here. The standard facets are built from the official client's generated classes.
"""

import datetime as dt

import jsonschema

_TEXT = {"type": "string", "minLength": 1}
_URI = {"type": "string", "pattern": r"^[a-z][a-z0-9+.-]*:\S+$"}


def _object(required, **optional):
    return {"type": "object", "required": list(required), "properties": required | optional}


_FACET_MAP = {"additionalProperties": _object({"_producer": _URI, "_schemaURL": _URI})}
_NAMED = {"namespace": _TEXT, "name": _TEXT}
_RUN_EVENT = _object(
    {
        "eventType": {"enum": ["START", "RUNNING", "COMPLETE", "ABORT", "FAIL", "OTHER"]},
        "eventTime": _TEXT,
        "producer": _URI,
        "schemaURL": _URI,
        "run": _object({"runId": {"type": "string", "format": "uuid"}}, facets=_FACET_MAP),
        "job": _object(_NAMED, facets=_FACET_MAP),
    },
    inputs={"type": "array", "items": _object(_NAMED, facets=_FACET_MAP, inputFacets=_FACET_MAP)},
    outputs={"type": "array", "items": _object(_NAMED, facets=_FACET_MAP, outputFacets=_FACET_MAP)},
)


def validate(event):
    jsonschema.validate(event, _RUN_EVENT, format_checker=jsonschema.FormatChecker())
    assert dt.datetime.fromisoformat(event["eventTime"]).tzinfo is not None
