"""Proves a lake, and explains how its rows came to be. Nothing here writes.

Start at `verifying.py` or `explaining.py`, one for each command.
"""
