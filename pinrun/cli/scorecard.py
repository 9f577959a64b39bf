"""`pinrun scorecard`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pinrun.cli.options import OUTPUTS, AsJson, print_json
from pinrun.cli.paper_options import DEFAULT_PROFILE, Outputs, Ppc, Profile, Seeds
from pinrun.errors import InputError

if TYPE_CHECKING:
    from pinrun.paper import Results
    from pinrun.paper.scorecard import Scorecard


def scorecard(
    profile: Profile = DEFAULT_PROFILE,
    outputs: Outputs = OUTPUTS,
    ppc: Ppc = None,
    seeds: Seeds = None,
    as_json: AsJson = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown, with the notes.")] = False,
) -> None:
    """Say which of the paper's claims the stored runs bear out."""
    if as_json and markdown:
        raise InputError("--json and --markdown are two formats. Give one of them.")

    from pinrun.paper import Results
    from pinrun.paper.report.markdown import as_markdown
    from pinrun.paper.report.plain import as_text, as_values
    from pinrun.paper.scorecard import score

    results = Results(profile, outputs, ppc, seeds)
    card = score(results)
    if as_json:
        print_json(as_values(card))
    else:
        print(as_markdown(card, "pinrun scorecard --markdown") if markdown else as_text(card))
    require_complete(card, results)


def require_complete(card: "Scorecard", results: "Results") -> None:
    """A scorecard with gaps is worth showing, but must not pass for a whole one."""
    if card.incomplete:
        raise InputError(
            f"These claims lack runs: {', '.join(map(str, card.incomplete))}. "
            f"Run `{results.command('reproduce')}`."
        )
