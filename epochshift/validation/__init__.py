"""Has Great Expectations say which records fail which expectation.

Start at `judging.py`. `suites.py` reads a suite, and only `engine.py` calls Great Expectations.
"""
