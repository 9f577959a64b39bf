"""The curves of a run's history that show how it learned.

A curve is drawn under its own name, so a new method needs no entry here.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from pinrun.figures.labels import whole_ticks
from pinrun.figures.style import BLUE, VERMILION, plain
from pinrun.store import Run

_MOST_CURVES, _MOST_MARKERS = 4, 30
_KNOWN = {  # a curve's x label, its y label, and the metric that says which weights were kept
    "learning_chi2": ("RLS step", "χ² while RLS corrects the network", ""),
    "check_pvar": ("RLS step", "pVar of the targets, running freely", "kept_step"),
    "check_selectivity": ("RLS step", "selectivity at the delay's end", "kept_step"),
    "validation_pvar": ("refinement iteration", "pVar of the targets, running freely", "kept_iteration"),
}


def learning_curves(run: Run) -> list[str]:
    """Name the curves that are worth drawing.

    Test steps do not learn, and a check's other scores repeat its pVar. An error under guidance rises as
    the guidance is withdrawn, so a group of curves with a `_guidance` among them is left out whole.
    """
    guided = [name.removesuffix("guidance") for name in run.history if name.endswith("_guidance")]
    counters = {_counter_of(run, name) for name in run.history}
    others = (name for name in sorted(run.history) if not name.startswith(("test_", "check_", *guided)))
    names = [name for name in dict.fromkeys([*_KNOWN, *others]) if name not in counters]
    return [name for name in names if len(run.history.get(name, ())) > 1][:_MOST_CURVES]


def draw_learning(panel: SubFigure, run: Run) -> None:
    """Draw each of the `learning_curves` in an Axes of its own."""
    names = learning_curves(run)
    for axes, name in zip(panel.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        curve, counter = run.history[name], _counter_of(run, name)
        own_label = plain(name.replace("_", " ").replace("chi2", "χ²").replace("pvar", "pVar"), 24)
        unit, label, kept = _KNOWN.get(name, (counter.rpartition("_")[2] or "step", own_label, ""))
        at = run.history.get(counter, 1 + np.arange(len(curve)))
        axes.plot(at, curve, color=BLUE, marker="o" if len(curve) <= _MOST_MARKERS else "", markersize=2.5)
        axes.set(xlabel=unit, ylabel=label)
        whole_ticks(axes.xaxis, most=4)
        if 0 < (run.metrics.get(kept) or 0) < at[-1]:
            axes.axvline(run.metrics[kept], color=VERMILION, linewidth=0.9, linestyle=":", label="kept")
            axes.legend()
        if 0 < 10 * np.min(curve) < np.max(curve) and not name.endswith(("pvar", "selectivity")):
            logarithmic_y(axes)


def logarithmic_y(axes: Axes) -> None:
    """Give the y axis a logarithmic scale of at least one decade, with plain numbers."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    spare = max(1.0, 10 * low / high) ** 0.5
    axes.set_ylim(low / spare, high * spare)
    axes.yaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if high < 20 * low else (1, 3) if high < 300 * low else (1,))
    )
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _counter_of(run: Run, name: str) -> str:
    """Name the curve that says when another was sampled, as `check_step` does for `check_pvar`, if any."""
    counters = (f"{name.partition('_')[0]}_{unit}" for unit in ("step", "iteration"))
    same_length = (c for c in counters if c != name and len(run.history.get(c, ())) == len(run.history[name]))
    return next(same_length, "")
