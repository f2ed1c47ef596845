"""Suites as Great Expectations itself saves them, and synthetic files for them to judge."""

import json
import warnings

import great_expectations as gx

from tests.support.project import HEADER


def saved(project, *expectations, name="suite.json", **details):
    path = project.folder / name
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        suite = gx.ExpectationSuite("survey", list(expectations), **details)
        path.write_text(json.dumps(suite.to_json_dict()))
    return path


def written(project, kind, **kwargs):
    path = project.folder / "suite.json"
    path.write_text(json.dumps({"expectations": [{"type": kind, "kwargs": kwargs}]}))
    return path


def survey(pdops, stations="ABCDEFGHIJKLMNOPQRST"):
    """Already in GDA94, so each height comes out as written: 600, 601 and so on."""
    rows = (
        f"{station},-35.3,149.1,{600 + place},GDA94,,{pdop}\n"
        for place, (station, pdop) in enumerate(zip(stations, pdops, strict=False))
    )
    return f"{HEADER.strip()},pdop\n" + "".join(rows)


def own_results(project, outcome):
    entries = project.lineage(outcome)["expectations"]
    return [entry for entry in entries if entry["reason"] == "custom_expectation"]
