"""Takes files into a lake, and changes what it holds.

Start at `run.py`: `discover.py` finds files, `plan.py` decides what each needs, and `load.py`
archives, processes and publishes them. `refresh.py` and `retract.py` are the other commands, and
`scheduled_run.py` is a run in parts, for Airflow.
"""
