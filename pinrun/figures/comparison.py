"""This page shows each model's held-out score, and each method's lead over the best baseline."""

from collections.abc import Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinrun.analysis.scores import Standings, TrialScores
from pinrun.figures.page import Panel, Row, laid_out
from pinrun.figures.style import GREY, colours, plain, styled


@styled()
def comparison_figure(title: str, standings: Standings, lead: Sequence[str] = ()) -> Figure:
    """Draw a row for each thing that the models were given, under a title and the sentences of `lead`."""
    rows: list[Row] = []
    for given in standings.givens:
        scores = {model: standings.scores[model, given] for model in standings.ranked(given)}
        name, best = next(iter(standings.rivals(given).items()))
        methods = {model: own for model, own in scores.items() if model in standings.methods}
        leads = {model: TrialScores(own.gains - best.gains, own.sizes) for model, own in methods.items()}
        panels = [
            Panel(f"Given the {given}: methods, and baselines in grey", partial(_draw, standings, scores)),
            Panel(f"Lead over the best baseline ({name}), paired by trial", partial(_draw, standings, leads)),
        ]
        rows.append((1.0 + 0.25 * len(scores), panels))
    return laid_out(plain(title, 140), rows, [plain(sentence) for sentence in lead])


def _draw(standings: Standings, scores: dict[str, TrialScores], axes: Axes) -> None:
    palette = dict(zip(standings.methods, colours(len(standings.methods)), strict=True))
    axes.axvline(0, color=GREY, linewidth=0.6)
    for row, (model, own) in enumerate(scores.items()):
        axes.errorbar(own.score, row, xerr=2 * own.standard_error, fmt="o", color=palette.get(model, GREY))
    axes.set_yticks(range(len(scores)), [plain(model) for model in scores])
    axes.set_ylim(len(scores) - 0.5, -0.5)
    axes.set_xlabel(f"{standings.measure} on held-out trials, ± 2 standard errors")
