"""`pinrun scorecard`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pinrun.cli.options import OUTPUTS, AsJson, print_json
from pinrun.cli.paper_options import DEFAULT_PROFILE, Outputs, Ppc, Profile, Readings, Seeds
from pinrun.errors import InputError

if TYPE_CHECKING:
    from pinrun.paper.scorecard import Scoreboard


def scorecard(
    profile: Profile = DEFAULT_PROFILE,
    reading: Readings = None,
    outputs: Outputs = OUTPUTS,
    ppc: Ppc = None,
    seeds: Seeds = None,
    as_json: AsJson = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown, with the notes.")] = False,
) -> None:
    """Say which of the paper's conclusions and claims the stored runs bear out."""
    if as_json and markdown:
        raise InputError("--json and --markdown are two formats. Give one of them.")

    from pinrun.paper.report.markdown import as_markdown
    from pinrun.paper.report.plain import as_text, as_values

    board = scoreboard(profile, reading, outputs, ppc, seeds)
    if as_json:
        print_json(as_values(board))
    else:
        print(as_markdown(board, "pinrun scorecard --markdown") if markdown else as_text(board))
    require_complete(board)


def scoreboard(
    profile: str, reading: str | None, outputs: Path, ppc: Path | None, seeds: int | None
) -> "Scoreboard":
    """Of the named reading, or else of all."""
    from pinrun.paper import Results
    from pinrun.paper.readings import load_readings
    from pinrun.paper.scorecard import score_readings

    names = load_readings() if reading is None else [reading]
    return score_readings([Results(profile, outputs, ppc, seeds, name) for name in names])


def require_complete(board: "Scoreboard") -> None:
    """A scorecard with gaps is worth showing, but must not pass for a whole one."""
    from pinrun.paper.conclusions import judge_conclusions

    gaps = []
    for card in board.cards:
        if card.incomplete:
            lacking = f"these claims lack runs: {', '.join(map(str, card.incomplete))}"
        elif not all(judged.complete for judged in judge_conclusions(card)):
            lacking = "the tests of the conclusions lack runs"
        else:
            continue
        gaps.append(
            f"Under the {card.reading} reading, {lacking}. Run `{card.results.command('reproduce')}`."
        )
    if gaps:
        raise InputError(" ".join(gaps))
