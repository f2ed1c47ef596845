"""Saves a lake's rows to one file. Start at `rows.py`."""
