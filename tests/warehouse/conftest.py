import pytest


@pytest.fixture(params=["duckdb", "postgres"])
def target(request, project):
    if request.param == "duckdb":
        return str(project.folder / "warehouse.duckdb")
    return request.getfixturevalue("postgres").new_database()
