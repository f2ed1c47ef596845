"""What one file's records go through. Nothing here knows a lake, a plan or a run.

Start at `process.py`: read, then `resolve.py`, validation, and `steps.py`, which calls
`transform.py`, `control.py` and `reject.py`. `lineage.py` sums up the result. `dataframe.py` and
`inspection.py` are the two uses that need no lake.
"""
