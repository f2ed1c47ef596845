"""Has Great Expectations say which records fail which expectation."""
