"""The lake: its layout, atomic publishing and lineage records, on a disk or on S3.

Start at `layout.py`, then `lake.py` for reading and `changes.py` for writing.
"""
