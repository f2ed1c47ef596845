"""Proves a lake, and tells how its rows came to be. Only `verify --repair` writes to it.

Start at `verifying.py`, `explaining.py`, `diffing.py` or `proving.py`: one for each command.
"""
