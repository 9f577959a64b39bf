"""`pinrun scorecard`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pinrun.cli.options import OUTPUTS, AsJson, Explain, print_json
from pinrun.cli.paper_options import DEFAULT_PROFILE, Outputs, Ppc, Profile, Readings, Seeds
from pinrun.errors import InputError

if TYPE_CHECKING:
    from pinrun.paper.conclusions import Scoreboard


def scorecard(
    profile: Profile = DEFAULT_PROFILE,
    reading: Readings = None,
    outputs: Outputs = OUTPUTS,
    ppc: Ppc = None,
    seeds: Seeds = None,
    as_json: AsJson = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print all of it as Markdown.")] = False,
    explain: Explain = False,
) -> None:
    """Say which of the paper's conclusions and claims the stored runs bear out."""
    if as_json and markdown:
        raise InputError("--json and --markdown are two formats. Give one of them.")

    from pinrun.paper.report.layout import verdicts, whole_scorecard
    from pinrun.paper.report.values import as_values

    board = scoreboard(profile, reading, outputs, ppc, seeds)
    if as_json:
        print_json(as_values(board))
    elif markdown:
        print(whole_scorecard(board, "pinrun scorecard --markdown").markdown())
    elif explain:
        print(whole_scorecard(board, "pinrun scorecard --explain").text())
    else:
        print(verdicts(board).short("Add --explain for every test and claim.").text())
    require_complete(board)


def scoreboard(
    profile: str, reading: str | None, outputs: Path, ppc: Path | None, seeds: int | None
) -> "Scoreboard":
    """Score the named reading, or else all of them."""
    from pinrun.paper import Results
    from pinrun.paper.catalogue import load_readings
    from pinrun.paper.conclusions import score_readings

    names = load_readings() if reading is None else [reading]
    return score_readings([Results(profile, outputs, ppc, seeds, name) for name in names])


def require_complete(board: "Scoreboard") -> None:
    """Refuse a scorecard with gaps once it has been shown, so that it cannot pass for a whole one."""
    gaps = []
    for card in board.cards:
        if card.incomplete:
            lacking = f"these claims lack runs: {', '.join(map(str, card.incomplete))}"
        elif not all(judged.complete for judged in board.judgements[card.reading]):
            lacking = "the tests of the conclusions lack runs"
        else:
            continue
        gaps.append(
            f"Under the {card.reading} reading, {lacking}. Run `{card.results.command('reproduce')}`."
        )
    if gaps:
        raise InputError(" ".join(gaps))
