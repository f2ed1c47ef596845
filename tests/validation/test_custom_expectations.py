import pytest

from tests.validation.saved import own_results, survey, written

# As Great Expectations' manual has it: a subclass with defaults, which a saved suite leaves out.
SUBCLASS = """
import great_expectations.expectations as gxe

class {name}(gxe.ExpectColumnValuesToBeBetween):
    column: str = "pdop"
    max_value: float = 3
"""
WITH_A_METRIC = """
from great_expectations.execution_engine import PandasExecutionEngine
from great_expectations.expectations.expectation import ColumnMapExpectation
from great_expectations.expectations.metrics import ColumnMapMetricProvider, column_condition_partial

class ColumnValuesOdd(ColumnMapMetricProvider):
    condition_metric_name = "column_values.odd"

    @column_condition_partial(engine=PandasExecutionEngine)
    def _pandas(cls, column, **kwargs):
        return column % 2 == 1

class ExpectColumnValuesToBeOdd(ColumnMapExpectation):
    map_metric = "column_values.odd"
"""


@pytest.fixture
def site(project, monkeypatch):
    (folder := project.folder / "site").mkdir()
    monkeypatch.syspath_prepend(folder)
    return folder


def test_a_package_offers_expectations_by_an_entry_point(project, site):
    (site / "agency_rules.py").write_text(SUBCLASS.format(name="ExpectGoodGeometry"))
    (about := site / "agency_rules-1.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: agency-rules\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[epochshift.expectations]\nrules = agency_rules\n")
    outcome = project.load(survey([1, 10]), suite=written(project, "expect_good_geometry"))
    assert (project.stations(), own_results(project, outcome)[0]["columns"]) == (["A"], ["pdop"])
    assert "The pdop '10' fails expect_good_geometry" in project.rejects().message[0]


def test_a_file_waits_until_its_expectation_is_installed(project, site, monkeypatch):
    (site / "odd_rules.py").write_text(WITH_A_METRIC)
    project.write("a.csv", survey([1, 10]))
    suite = written(project, "expect_column_values_to_be_odd", column="pdop")
    words = ("run", project.inbox, "--suite", suite, "--suite-rules", "gx")
    (file,) = project.on_lake(*words, status=1)["files"]
    assert "expect_column_values_to_be_odd, which Great Expectations does not" in file["message"]

    monkeypatch.setenv("EPOCHSHIFT_EXPECTATIONS", "od_rules")
    assert "od_rules of custom" in project.on_lake(*words, status=1)["files"][0]["message"]
    monkeypatch.setenv("EPOCHSHIFT_EXPECTATIONS", "odd_rules")
    project.on_lake(*words)
    assert project.stations() == ["A"]
    project.on_lake("data-docs", "--output", "docs")
    (page,) = project.folder.glob("docs/validations/suite-*/*/*/*.html")
    assert "expect_column_values_to_be_odd" in page.read_text()
