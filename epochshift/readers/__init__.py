"""Parsers for each input format. All yield batches of `records.RECORD_SCHEMA`."""
