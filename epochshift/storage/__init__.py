"""Paths, disks and S3, and digests. Nothing here knows what a file holds.

Start at `interface.py`, which `disk.py` and `s3.py` implement. `files.py` chooses between them.
"""
