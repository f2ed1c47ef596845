"""The flags are the same under every version of Typer that we allow."""

import typer

from epochshift.cli import app


def test_no_flag_is_named_after_its_value():
    """An older Typer turns `zone`, whose value is shown as ZONE, into --ZONE."""
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for each in commands for option in each.params for flag in option.opts}
    assert {"--zone", "--layout"} <= flags
    assert [flag for flag in flags if flag != flag.lower()] == []
