"""Geodetic operators as pure functions of numpy arrays. Nothing here touches a file or a clock.

Start at `transformation.py`. `routing.py` chooses among the sets of `parameters.py`.
"""
