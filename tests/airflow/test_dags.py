"""The three DAGs on real Airflow, one run at a time."""

import json
import math
import os
import shutil
import sqlite3
import sys

import pandas as pd
import pytest

import epochshift as es
from tests.support import airflow, formats, servers
from tests.support.openlineage import validate
from tests.support.project import ROOT, Project, table

pytestmark = pytest.mark.slow

# A manual run has no logical date, so none is given here.
_RUN = """
import json, sys, datetime
from airflow.dag_processing.dagbag import DagBag
dag = DagBag(sys.argv[1]).dags[sys.argv[2]]
for task in dag.tasks:
    task.retry_delay = datetime.timedelta(0)
exec(sys.argv[4])
run = dag.test(logical_date=None, run_conf=json.loads(sys.argv[3]))
states = [(t.task_id, str(t.state), t.try_number) for t in run.get_task_instances()]
print("\\nRESULT", json.dumps([str(run.state), states]))
"""


class Deployment(Project):
    def __init__(self, folder, home):
        super().__init__(folder)
        shutil.copytree(home, folder / "home")
        self.configure()

    def trigger(self, name, conf=None, prelude="", **variables):
        words = (
            sys.executable,
            "-c",
            _RUN,
            ROOT / "dags",
            f"epochshift_{name}",
            json.dumps(conf),
            prelude,
        )
        self.log = airflow.call(airflow.environment(self.folder, **variables), *words)
        state, self.tasks = json.loads(self.log.split("\nRESULT ")[1].splitlines()[0])
        return state

    def ask(self, sql):
        with sqlite3.connect(self.folder / "home/airflow.db") as database:
            return database.execute(sql).fetchone()[0]

    @property
    def announcements(self):
        return self.ask("SELECT count(*) FROM asset_event")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("airflow")
    airflow.call(airflow.environment(folder), *airflow.COMMAND, "db", "migrate")
    (folder / "home/airflow.cfg").unlink()  # it names this folder
    return folder / "home"


@pytest.fixture
def site(tmp_path, home):
    return Deployment(tmp_path, home)


def test_parsing_reads_no_data_and_imports_no_pipeline(tmp_path):
    script = (
        "import runpy, sys, pathlib\n"
        "for path in pathlib.Path(sys.argv[1]).glob('*.py'): runpy.run_path(str(path))\n"
        "print('HEAVY', {'great_expectations', 'epochshift.ingest', 'epochshift.records'} & set(sys.modules))"
    )
    assert "HEAVY set()" in airflow.call(
        airflow.environment(tmp_path), sys.executable, "-c", script, ROOT / "dags"
    )


def test_an_empty_night_a_bad_file_a_held_one_and_the_nights_after(site):
    site.configure(feed="hold_doubtful = true")
    assert (site.trigger("ingest"), site.announcements) == ("success", 0)
    site.write("good.csv", table("A"))
    site.write("bad.snx", formats.sinex()[:-10])
    assert (site.trigger("ingest"), site.announcements, site.stations()) == ("failed", 1, ["A"])
    assert {(name, tries) for name, state, tries in site.tasks if state == "failed"} == {
        ("check", 1)
    }
    assert ["load", "success", 1] in site.tasks
    site.write("good.csv", table("B"))
    assert (site.trigger("ingest"), site.stations()) == ("failed", ["A"])
    assert "--force" in site.log
    assert (site.trigger("ingest"), site.announcements) == ("success", 1)


def test_auspos_by_a_manual_trigger_gives_the_commands_rows(site, shared):
    shutil.copy(shared / "samples/sinex/STR1AUSPOS.SNX", site.inbox)
    events = site.folder / "events.jsonl"
    transport = {"TYPE": "file", "LOG_FILE_PATH": str(events), "APPEND": "true"}
    variables = {f"OPENLINEAGE__TRANSPORT__{name}": value for name, value in transport.items()}
    assert (
        site.trigger("ingest", {"source": "feed", "settings": {"datum": "ITRF2020"}}, **variables)
        == "success"
    )
    es.run(config=site.folder / "epochshift.toml", lake=site.folder / "direct", datum="ITRF2020")
    assert len(site.rows()) == 15
    pd.testing.assert_frame_equal(site.rows(), pd.read_parquet(site.folder / "direct/coordinates"))

    sent = [json.loads(line) for line in events.read_text().splitlines()]
    start, end = (event for event in sent if event["job"]["name"] == "epochshift.load.feed")
    validate(end)
    parent = start["run"]["facets"]["parent"]
    assert parent["job"]["name"] == "epochshift_ingest.load"
    assert parent["run"]["runId"] in {event["run"]["runId"] for event in sent}


def test_a_passing_fault_is_retried(site):
    site.write("a.csv", table("A"))
    full_once = (
        "from epochshift.lake.writer import Writer as W\n"
        "real = W._prepare\n"
        "def full(self, commit):\n"
        "    W._prepare = real\n"
        "    raise OSError(28, 'No space left on device')\n"
        "W._prepare = full\n"
    )
    assert site.trigger("ingest", prelude=full_once) == "success"
    assert ["load", "success", 2] in site.tasks
    assert site.stations() == ["A"]


def test_wrong_settings_are_not_retried(site):
    site.configure(feed='datum = "ITRF"')
    assert site.trigger("ingest") == "failed"
    assert ["plan", "failed", 1] in site.tasks


def test_many_files_in_a_night(site):
    count = int(os.environ.get("NIGHT_FILES", "500"))
    for number in range(count):
        site.write(f"{number}.csv", table(f"S{number}"))
    assert site.trigger("ingest") == "success"
    assert len(list(site.lake.glob("coordinates/*/*"))) == count
    assert sum(name == "load" for name, _, _ in site.tasks) == math.ceil(count / 250)
    assert site.ask("SELECT max(length(value)) FROM xcom") < 1000


def test_the_warehouse_takes_its_password_from_a_connection(site, postgres):
    site.write("a.csv", table("A"))
    site.configure(top='warehouse_connection = "depot"')
    es.run(config=site.folder)
    address = postgres.new_database()
    assert site.trigger("warehouse", AIRFLOW_CONN_DEPOT=address) == "success"
    assert servers.query(address, "SELECT station FROM latest_positions") == [("A",)]
    assert postgres.password not in site.log + site.ask("SELECT group_concat(value) FROM xcom")


def test_the_audit_goes_red_on_tampering_and_still_reports(site):
    site.load(table("A"))
    assert site.trigger("audit") == "success"
    (site.folder / "report.html").unlink()
    (site.lake / "raw/stray").write_text("")
    assert site.trigger("audit") == "failed"
    assert (site.folder / "report.html").exists()
