"""What a regression found: how well it predicts, and which links the data support."""

from dataclasses import replace

from matplotlib.axes import Axes

from pinrun.figures.style import BLUE, GREY, LIGHT_GREY, plain
from pinrun.store import Run
from pinrun.training.advice import links_of

MOST_LINKS, MOST_FRAMES = 14, 300


def legible(run: Run) -> tuple[Run, list[str]]:
    """The run to draw, and a note if that is only its start: a long recording would be a blur."""
    if not run.regression or len(run.time) <= MOST_FRAMES:
        return run, []
    target = replace(run.target, rates=run.targets[..., :MOST_FRAMES], time=run.time[:MOST_FRAMES])
    return replace(run, target=target, rates=run.rates[..., :MOST_FRAMES]), [
        f"The first {run.time[MOST_FRAMES]:.3g} s are drawn."
    ]


def draw_prediction(axes: Axes, run: Run) -> None:
    own, ours = run.regression["prediction_own_past"], run.regression["prediction"]
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.plot(own, 100 * (ours - own) / (1 - own).clip(min=1e-12), ".", color=BLUE, markersize=3, alpha=0.7)
    axes.set(xlabel="share of variance, from its own past", ylabel="% of the rest that the network predicts")


def draw_links(axes: Axes, run: Run) -> None:
    links = links_of(run)[:MOST_LINKS]
    axes.barh(
        range(len(links)),
        [100 * link["gain"] for link in links],
        xerr=[100 * link["standard_error"] for link in links],
        color=[BLUE if link["present"] else LIGHT_GREY for link in links],
        height=0.6,
        error_kw={"linewidth": 0.8},
    )
    names = [
        f"{plain(link['source'], 10)} → {plain(link['target'], 10)}{' ✗' * (not link['present'])}"
        for link in links
    ]
    axes.set_yticks(range(len(links)), names)
    axes.axvline(0, color=GREY, linewidth=0.7)
    axes.set(xlabel="held-out gain (%); ✗ is not supported", ylim=(len(links) - 0.5, -0.5))
