"""The command that builds Great Expectations' Data Docs."""

from typing import Annotated

import typer

from epochshift.cli.options import AsJson, ConfigOption, LakeOption, lake_of
from epochshift.cli.terminal import progress, say, say_json


def data_docs(
    output: Annotated[str, typer.Option(metavar="DIR", help="The folder to write the pages in.")],
    lake: LakeOption = None,
    config: ConfigOption = None,
    as_json: AsJson = False,
) -> None:
    """Build Great Expectations' Data Docs from the stored results.

    The pages load their scripts and styles from the internet.
    """
    from epochshift.report.data_docs import write_data_docs

    with progress() as on_page:
        index = write_data_docs(lake_of(lake, config), output, on_page)
    if as_json:
        say_json({"ok": True, "file": index})
    else:
        say(f"Data Docs: {index}")
