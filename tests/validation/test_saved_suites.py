import io
import json

import great_expectations as gx
import great_expectations.expectations as gxe
import pandas as pd
import pytest
from great_expectations.expectations.row_conditions import Column

import epochshift as es
from tests.validation.saved import own_results, saved, survey, written

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def low_pdop(**details):
    return gxe.ExpectColumnValuesToBeBetween(column="pdop", max_value=3, **details)


def flagged(project):
    return [r.station for r in project.rows().itertuples() if "expectation_warning" in r.flags]


def test_a_suite_from_a_file_context_works_as_it_is(project):
    context = gx.get_context(mode="file", project_root_dir=project.folder)
    suite = context.suites.add(gx.ExpectationSuite("survey", meta={"owner": "survey team"}))
    for expectation in (
        low_pdop(severity="warning", meta={"ticket": 7}, notes="From the standard."),
        gxe.ExpectColumnValuesToBeBetween(
            column="pdop", max_value=9, mostly=1, description="PDOP is at most 9"
        ),
        gxe.ExpectColumnValuesToBeUnique(column="station", severity="info"),
        gxe.ExpectTableRowCountToEqual(value=4),
    ):
        suite.add_expectation(expectation)
    path = project.folder / "gx/expectations/survey.json"
    # It writes the default severity, and never the default mostly.
    stored = json.loads(path.read_text())["expectations"][1]
    assert (stored["severity"], "mostly" in stored["kwargs"], "id" in stored) == (
        "critical",
        False,
        True,
    )

    outcome = project.load(survey([1, 4, 12, 2]), suite=path, suite_rules="gx")
    assert (project.stations(), flagged(project)) == (["A", "B", "D"], ["B"])
    assert "PDOP is at most 9" in project.rejects().message[0]
    assert [(e["severity"], e["success"], e["failed"]) for e in own_results(project, outcome)] == [
        ("warning", False, 2),
        ("critical", False, 1),
        ("info", True, 0),
        ("critical", True, 0),
    ]
    assert project.on_lake("verify")["ok"]


def test_the_default_rules_reject_every_failing_row_and_say_so(project):
    suite = saved(project, low_pdop(severity="warning", mostly=0.9))
    outcome = project.load(survey([1, 4]), suite=suite)
    assert (project.stations(), flagged(project)) == (["A"], [])
    assert "severity and mostly in the suite suite.json had no effect" in outcome.notes[0]
    assert "suite_rules" not in project.lineage(outcome)["settings"]
    assert project.on_lake("verify")["ok"]
    assert project.load(survey([1, 4]), suite=saved(project, low_pdop())).notes == []


def test_the_rules_reload_nothing_where_there_is_no_suite(project):
    project.load(survey([1]))
    assert project.load(survey([1]), suite_rules="gx").status == "unchanged"


def test_init_chooses_the_gx_rules(project):
    project.command("init", project.folder)
    settings = project.folder / "epochshift.toml"
    settings.write_text(settings.read_text().replace("# suite =", "suite ="))
    saved(project, low_pdop(severity="info"))
    project.configured("run", project.write("a.csv", survey([1, 4])))
    assert flagged(project) == ["B"]


@pytest.mark.parametrize(("mostly", "status"), [(0.6, "loaded"), (0.61, "failed")])
def test_mostly_is_a_share_of_the_loads_rows_that_count(project, small_batches, mostly, status):
    """Three pass of the five that have a value and meet the condition. One batch has no value."""
    text = survey([1, 9, 9, "", "", "", "", "", 1, 1, 9, 9])
    expectation = low_pdop(mostly=mostly, row_condition=Column("ellipsoidal_height") < 609.5)
    suite = saved(project, expectation)
    small_batches(2)
    outcome = project.load(text, suite=suite, suite_rules="gx")
    assert (outcome.status, list(project.rejects().station)) == (status, ["B", "C"])
    assert status == "loaded" or "2 of 5 rows failed" in outcome.message

    batch = gx.get_context(mode="ephemeral").data_sources.pandas_default.read_dataframe
    theirs = batch(pd.read_csv(io.StringIO(text))).validate(expectation)
    assert theirs.success == (status == "loaded") == own_results(project, outcome)[0]["success"]


def test_a_low_severity_never_fails_a_load(project):
    count = gxe.ExpectTableRowCountToEqual(value=5, severity="warning")
    suite = saved(project, low_pdop(mostly=0.9, severity="warning"), count)
    outcome = project.load(survey([1, 4]), suite=suite, suite_rules="gx")
    assert (outcome.accepted, flagged(project)) == (2, ["B"])
    assert "1 of 2 rows failed" in outcome.notes[0]
    assert "it found 2" in outcome.notes[1]


@pytest.mark.parametrize("rules", ["strict", "gx"])
@pytest.mark.parametrize(
    "condition",
    [
        {"row_condition": (Column("pdop") > 3) & Column("station").is_in(["A", "B"])},
        {"row_condition": 'pdop > 3 & station.str.lower() != "c"', "condition_parser": "pandas"},
        {"row_condition": 'col("pdop") == 10', "condition_parser": "great_expectations"},
    ],
)
def test_a_row_condition_can_test_the_inputs_other_columns(project, rules, condition):
    low = gxe.ExpectColumnValuesToBeBetween(column="ellipsoidal_height", max_value=0, **condition)
    project.load(survey([1, 10, 4]), suite=saved(project, low), suite_rules=rules)
    assert project.stations() == ["A", "C"]


@pytest.mark.parametrize(
    "condition", ["@pd.isna(pdop)", "station.to_csv('made')", "pdop.__class__", "hdop > 1"]
)
def test_a_row_condition_can_only_test_columns(project, condition):
    kwargs = {"column": "station", "row_condition": condition, "condition_parser": "pandas"}
    suite = written(project, "expect_column_values_to_not_be_null", **kwargs)
    assert "could not be evaluated" in project.load(survey([1]), suite=suite).message
    assert not (project.folder / "made").exists()


@pytest.mark.parametrize(
    ("expectation", "kept"),
    [
        (gxe.ExpectColumnValuesToBeInSet(column="pdop", value_set=[2, 10]), "AB"),
        (gxe.ExpectColumnValuesToBeBetween(column="pdop", min_value=3), "B"),
        (gxe.ExpectColumnValuesToMatchRegex(column="pdop", regex="^0"), "A"),
        (gxe.ExpectColumnValuesToBeIncreasing(column="pdop"), "AB"),
        (gxe.ExpectColumnPairValuesAToBeGreaterThanB(column_A="zone", column_B="pdop"), "AB"),
    ],
)
def test_other_columns_are_numbers_where_the_expectation_needs_them(project, expectation, kept):
    project.load(survey(["02", 10, "bad"]), suite=saved(project, expectation), suite_rules="gx")
    assert project.stations() == list(kept)
    assert "bad" in project.rejects().iloc[-1].raw


def test_no_row_by_row_verdict_depends_on_the_batch(project, small_batches):
    """A batch of one row can have no value, or no row that meets the condition."""
    lenient = {"severity": "info", "mostly": 0.5, "row_condition": Column("station") != "C"}
    one, pair = {"column": "pdop"} | lenient, {"column_A": "zone", "column_B": "sigma_up"} | lenient
    suite = saved(
        project,
        gxe.ExpectColumnValuesToNotBeNull(**one),
        gxe.ExpectColumnValuesToBeNull(**one),
        gxe.ExpectColumnValuesToNotBeInSet(value_set=[2], **one),
        gxe.ExpectColumnValuesToMatchRegexList(regex_list=["^2"], **one),
        gxe.ExpectColumnValueLengthsToBeBetween(max_value=1, **one),
        gxe.ExpectColumnValuesToMatchStrftimeFormat(strftime_format="%m", **one),
        gxe.ExpectColumnPairValuesToBeEqual(ignore_row_if="either_value_is_missing", **pair),
        gxe.ExpectMulticolumnSumToEqual(column_list=["zone", "pdop"], sum_total=57, **lenient),
    )
    text = survey(["", 2, 3, 13])
    whole = own_results(project, project.load(text, suite=suite, suite_rules="gx"))
    assert [entry["failed"] for entry in whole[:7]] == [1, 2, 1, 1, 1, 1, 0]
    small_batches(1)
    cut = project.load(text + "\n", "again.csv", suite=suite, suite_rules="gx")
    assert own_results(project, cut) == whole


def test_an_empty_column_is_not_a_missing_one(project):
    suite = saved(project, low_pdop())
    assert project.load(survey(["", ""]), suite=suite, suite_rules="gx").accepted == 2
    other = survey([1]).replace("pdop", "hdop")
    assert "no column 'pdop'" in project.load(other, suite=suite, suite_rules="gx").message


def test_suite_parameters_need_values(project):
    def limited():
        return gxe.ExpectColumnValuesToBeBetween(column="pdop", max_value={"$PARAMETER": "limit"})

    suite = saved(project, limited(), suite_parameters={"limit": 3})
    assert project.load(survey([1, 4]), suite=suite).accepted == 1
    outcome = project.load(survey([1, 4]), suite=saved(project, limited()))
    assert "the parameter limit has no value" in outcome.message


def test_a_misspelt_severity_is_refused(project):
    suite = saved(project, low_pdop(severity="warning"))
    suite.write_text(suite.read_text().replace("warning", "warn"))
    with pytest.raises(es.SettingsError, match="not a severity"):
        project.load(survey([1]), suite=suite, suite_rules="gx")
