"""The commands that make something from a lake: export, report and warehouse."""

from dataclasses import asdict
from typing import Annotated

import typer

from epochshift.cli.options import AsJson, AsOf, ConfigOption, LakeOption, lake_of, source_option
from epochshift.cli.terminal import progress, say, say_json
from epochshift.errors import SettingsError
from epochshift.wording import counted


def export(
    file: Annotated[str, typer.Argument(help="The .csv or .parquet file to write.")],
    lake: LakeOption = None,
    config: ConfigOption = None,
    source: Annotated[list[str] | None, source_option("Only this source. Repeatable.")] = None,
    station: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this station. Repeatable.")
    ] = None,
    columns: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Only these columns, in this order.")
    ] = None,
    as_of: AsOf = None,
    as_json: AsJson = False,
) -> None:
    """Save the lake's rows to a CSV or GeoParquet file."""
    from epochshift.export.rows import export as write
    from epochshift.lake.history import state_as_of
    from epochshift.storage.paths import whole_path

    opened, path = lake_of(lake, config), whole_path(file)
    names = columns.replace(",", " ").split() if columns else []
    state = state_as_of(opened, as_of)
    rows = write(opened, state, path, source or [], station or [], names)
    if as_json:
        say_json({"ok": True, "file": path, "rows": rows, "version": state.version})
    else:
        then = f", as of version {state.version}" if as_of else ""
        say(f"Wrote {counted(rows, 'row')} in {opened.target} to {file}{then}")


def report(
    lake: LakeOption = None,
    config: ConfigOption = None,
    output: Annotated[
        str | None, typer.Option(metavar="FILE", help="The page to write (default: report.html).")
    ] = None,
    run: Annotated[
        str | None, typer.Option(metavar="ID", help="Report on one run: its id, or 'last'.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write one HTML page about the lake, or about a run. It works offline."""
    from epochshift.report.page import write_report
    from epochshift.settings.project import open_project
    from epochshift.storage.paths import whole_path

    project = open_project(lake, config)
    path = whole_path(output or project.report or "report.html")
    write_report(lake_of(project.lake_location), path, run, is_configured=bool(project.feeds))
    if as_json:
        say_json({"ok": True, "file": path})
    else:
        say(f"Report: {path}")


def warehouse(
    target: Annotated[
        str | None,
        typer.Argument(help="A DuckDB file or a postgresql:// address (default: the settings')."),
    ] = None,
    lake: LakeOption = None,
    config: ConfigOption = None,
    force: Annotated[
        bool, typer.Option("--force", help="Even if it mirrors another lake, or a later version.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Mirror the lake in DuckDB or PostgreSQL."""
    from epochshift.settings.project import open_project
    from epochshift.warehouse.syncing import refresh_warehouse

    project = open_project(lake, config)
    if (target := target or project.warehouse) is None:
        raise SettingsError("Name the warehouse, as in: epochshift warehouse warehouse.duckdb")
    with progress() as on_rows:
        done = refresh_warehouse(lake_of(project.lake_location), target, on_rows, force=force)
    if as_json:
        say_json({"ok": True} | asdict(done))
        return
    say(
        f"{done.warehouse}: {counted(done.loads_added, 'load')} added, {done.loads_removed:,} "
        f"removed, {done.loads_unchanged:,} unchanged. It holds {counted(done.rows, 'row')}."
    )
