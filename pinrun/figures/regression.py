"""What a regression found: how well it predicts, which links the data support, and coupling in the frame."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from pinrun.advice.regression import COUPLED, links_of
from pinrun.figures.heat_maps import colour_limit
from pinrun.figures.run_maps import draw_weights
from pinrun.figures.style import BLUE, GREY, LIGHT_GREY, SKY, plain
from pinrun.store import Run

MOST_LINKS = 14
_LOOKS = {"present": (BLUE, ""), COUPLED: (SKY, " ?")}  # the colour and mark of a finding


def regression_panels(run: Run) -> dict[str, Callable[..., None]]:
    """Return, by title, the functions that draw each panel for which the run holds arrays."""
    panels: dict[str, tuple[str, Callable[..., None]]] = {
        "regression/prediction": ("Each neuron's held-out prediction", draw_prediction),
        "regression/link_gain": ("Links, against their controls", draw_links),
        "regression/coupling": ("Coupling within the frame", draw_coupling),
    }
    return dict(panel for path, panel in panels.items() if path in run.arrays)


def draw_prediction(axes: Axes, run: Run) -> None:
    """Draw what the network adds to each neuron's prediction from its own past."""
    own, ours = (run.arrays[f"regression/{name}"][0] for name in ("prediction_own_past", "prediction"))
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.plot(own, 100 * (ours - own) / (1 - own).clip(min=1e-12), ".", color=BLUE, markersize=3, alpha=0.7)
    axes.set(xlabel="share of variance, from its own past", ylabel="% of the rest that the network predicts")


def draw_links(axes: Axes, run: Run) -> None:
    """Draw the greatest gains of links between regions, with their standard errors and findings."""
    links = links_of(run)[:MOST_LINKS]
    colours, marks = zip(*(_LOOKS.get(link["finding"], (LIGHT_GREY, " ✗")) for link in links), strict=True)
    axes.barh(
        range(len(links)),
        [100 * link["gain"] for link in links],
        xerr=[100 * link["standard_error"] for link in links],
        color=colours,
        height=0.6,
        error_kw={"linewidth": 0.8},
    )
    names = [
        f"{plain(link['source'], 10)} → {plain(link['target'], 10)}{mark}"
        for link, mark in zip(links, marks, strict=True)
    ]
    axes.set_yticks(range(len(links)), names)
    axes.axvline(0, color=GREY, linewidth=0.7)
    axes.set(xlabel="held-out gain (%)\n? direction unknown, ✗ not supported", ylim=(len(links) - 0.5, -0.5))


def draw_coupling(axes: Axes, run: Run) -> None:
    """Draw the partial correlations, in the order of the maps. Pairs never recorded together are grey."""
    coupling = run.arrays["regression/coupling"][0]
    draw_weights(axes, run, coupling, limit=colour_limit(coupling, 99), label="partial correlation")
    apart = "\ngrey: never recorded together" if np.isnan(coupling).any() else ""
    axes.set(xlabel=f"neuron{apart}", ylabel="neuron")
