"""The line that `export --rejected` gives for a file of which nothing was loaded."""

import pandas as pd
import pytest

import epochshift as es
from tests.support.project import table

ONE_BAD = table("A", "B", "C") + "D,-35.3,149.1,600,,\n"


def sent_back(project, **choices):
    es.open_lake(project.lake).export("back.parquet", rejected=True, **choices)
    return pd.read_parquet("back.parquet")


def whole_files(project, **choices):
    lines = sent_back(project, **choices)
    return sorted(file.removeprefix("inbox/") for file in lines.file[lines.source_line.isna()])


def test_good_records_that_failed_with_their_file_are_asked_for_again(project):
    outcome = project.load(ONE_BAD, max_rejected=0.1)
    record, whole = sent_back(project).itertuples()
    assert (record.station, record.source_line) == ("D", 5)
    assert (whole.file, whole.load_id) == (record.file, outcome.load_id)
    assert "1 of 4 records" in whole.message
    assert "whole file" in whole.remedy
    assert "earlier version" not in whole.remedy

    version = project.version()
    project.load(ONE_BAD)
    assert sent_back(project).station.tolist() == ["D"]
    assert whole_files(project, as_of=version) == ["points.csv"]


def test_a_station_keeps_the_line_of_each_file_that_could_have_it(project):
    project.load(ONE_BAD, "partly.csv", max_rejected=0.1)
    project.load(table("E", datum=""), "wholly.csv")
    project.load("", "unread.csv", source="other")
    assert whole_files(project) == ["partly.csv", "unread.csv", "wholly.csv"]
    assert whole_files(project, source="other") == ["unread.csv"]
    assert whole_files(project, station="A") == ["partly.csv", "unread.csv"]
    assert whole_files(project, station="E", source="default") == ["partly.csv", "wholly.csv"]
    assert whole_files(project, station=[]) == []


@pytest.mark.parametrize("settings", [{"max_rejected": 0.1}, {"format": "sinex"}])
def test_a_failed_attempt_on_bytes_that_are_loaded_has_no_line(project, settings):
    project.load(ONE_BAD)
    assert project.load(ONE_BAD, **settings).status == "failed"
    assert project.stations() == ["A", "B", "C"]
    assert whole_files(project) == []
    assert set(sent_back(project).station) == {"D"}


def test_a_failed_new_version_has_the_line_though_the_old_rows_stay(project):
    project.load(table("A", "B"), max_rejected=0.1)
    project.load(ONE_BAD, max_rejected=0.1)
    assert (project.stations(), whole_files(project)) == (["A", "B"], ["points.csv"])
    assert "earlier version" in sent_back(project).remedy.iloc[-1]
