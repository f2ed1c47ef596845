"""Mirrors a lake's loads in DuckDB or PostgreSQL."""
