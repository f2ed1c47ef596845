"""SINEX. Start at `solution.py`; `blocks.py` finds its parts, and `matrix.py` its covariances."""
