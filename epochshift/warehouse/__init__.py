"""Mirrors a lake's loads in DuckDB or PostgreSQL.

Start at `syncing.py`. `duck.py` and `postgres.py` are what differs between the two, and
`postgis.py` gives PostgreSQL its geometry.
"""
