"""Has Great Expectations say which records fail which expectation.

Start at `judging.py`. `suites.py` reads a suite, and `engine.py` has Great Expectations run it.
"""
