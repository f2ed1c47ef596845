"""Runs the Great Expectations suites, and turns their results into reason codes."""
