"""The thin edge between the DAG files and the pipeline.

The DAG files that `init` copies use these names and those of `tasks`, so they have to keep working.
"""

LAKE_ASSET = "epochshift_lake"
TIMEZONE = "Australia/Sydney"
