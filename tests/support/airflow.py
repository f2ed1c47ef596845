"""A real Airflow in a scratch folder, on the repository's DAG files."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.project import ROOT

COMMAND = (sys.executable, "-m", "airflow")


def environment(folder, **more):
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith("AIRFLOW")
    }
    return inherited | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "AIRFLOW_HOME": str(folder / "home"),
        "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "dags"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "EPOCHSHIFT_CONFIG": str(folder / "epochshift.toml"),
        **more,
    }


def call(variables, *words):
    done = subprocess.run(
        [str(w) for w in words], env=variables, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-4000:]
    return done.stdout + done.stderr
