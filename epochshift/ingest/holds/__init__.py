"""Holds doubtful files.

docs/decisions.md has all of this as tables. Start at `rules.py`, whose terms are in `doubts.py`. It
looks loads up through `auspos_pairs.py`, `growth.py`, `rereading.py` and `returns.py`.
`placing.py` logs a hold, and `choices.py` words its endings.
"""
