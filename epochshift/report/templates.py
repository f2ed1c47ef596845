"""The Jinja environment of the report, and of any page that borrows its style and figures."""

from pathlib import Path

import jinja2

from epochshift.wording import counted


def environment() -> jinja2.Environment:
    made = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters |= {"count": "{:,}".format, "counted": counted}
    return made
