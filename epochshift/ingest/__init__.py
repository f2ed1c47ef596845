"""Takes files into a lake, and changes what it holds.

Start at `run.py`. `survey.py` makes a job of each file, `plan.py` decides what each needs, and
`load.py` archives, processes and writes them for `publish.py` to commit. `doubts.py` has what
makes a file suspect. `refresh.py`, `retract.py`, `restore.py` and `repair.py` are the other
commands, and `scheduled_run.py` is a run in parts, for Airflow.
"""
