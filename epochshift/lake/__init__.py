"""The lake, on a disk or on S3: its layout, its log, and publishing.

Start at `layout.py`, then `log.py` and the `state.py` that it sums to. `lake.py` reads by them, and
`history.py` reads the past. `writer.py` commits `changes.py`, and `following.py` then moves the
files. `format_1.py` and `migration.py` are all that knows the earlier format.
"""
