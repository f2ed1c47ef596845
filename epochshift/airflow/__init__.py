"""The Airflow provider. The names in `__all__` are its public interface.

Start at `ingest_group.py` and `operators.py`. `steps.py` has what the ingestion tasks do. The DAG
files of the first release use `tasks`, `LAKE_ASSET` and `TIMEZONE`, so those have to keep working.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epochshift.airflow.assets import lake_asset
    from epochshift.airflow.ingest_group import EpochshiftIngestGroup
    from epochshift.airflow.operators import (
        EpochshiftExportOperator,
        EpochshiftMarkCheckOperator,
        EpochshiftReportOperator,
        EpochshiftVerifyOperator,
        EpochshiftWarehouseOperator,
    )

__all__ = [
    "EpochshiftExportOperator",
    "EpochshiftIngestGroup",
    "EpochshiftMarkCheckOperator",
    "EpochshiftReportOperator",
    "EpochshiftVerifyOperator",
    "EpochshiftWarehouseOperator",
    "lake_asset",
]

LAKE_ASSET = "epochshift_lake"
TIMEZONE = "Australia/Sydney"

# Imported on first use: Airflow imports this package while it is still starting up itself.
_MODULES = {"lake_asset": "assets", "EpochshiftIngestGroup": "ingest_group"}


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module(f"{__name__}.{_MODULES.get(name, 'operators')}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
