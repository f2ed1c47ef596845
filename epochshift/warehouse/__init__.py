"""Brings a DuckDB file or a PostgreSQL database level with the lake."""
