"""Looks into a warehouse of either kind."""

import uuid

import duckdb

from epochshift.lake.lake import Lake
from epochshift.warehouse.syncing import refresh_warehouse
from tests.support import servers


def query(target, sql):
    if "://" in target:
        return servers.query(target, sql)
    with duckdb.connect(target) as connection:
        return connection.execute(sql).fetchall()


def refresh(project, target, schema=None):
    return refresh_warehouse(Lake(project.lake), target, schema=schema)


def plain_role(postgres, address):
    """A new role with no rights, and its address for that database."""
    role = f"role_{uuid.uuid4().hex[:8]}"
    query(address, f"CREATE USER {role} PASSWORD '{postgres.password}'")
    return role, postgres.address(address.rpartition("/")[2], role)
