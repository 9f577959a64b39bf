"""`pinrun schema` prints the keys of a spec, for an editor or as a page."""

from typing import Annotated

import typer

from pinrun.cli.options import print_json


def schema(
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the reference page instead.")] = False,
) -> None:
    """Print the JSON Schema of specs, for an editor."""
    from pinrun.spec.reference import json_schema, reference_page

    if markdown:
        print(reference_page(), end="")
    else:
        print_json(json_schema())
