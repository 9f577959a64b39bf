"""The course of one run: error and pVar through RLS, refinement and the test steps."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from pinrun.figures.labels import say, whole_ticks
from pinrun.figures.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION
from pinrun.store import Run

_CLAMPED, _FREE = "while RLS corrects the network", "running freely"
_SELECTIVITY, _HELD_OUT, _KEPT = "selectivity, end of delay", "pVar of held-out data", "weights kept"
_GUIDED, _GUIDANCE = "under guidance, at every time step", "guidance"
_COLOURS = {
    _GUIDED: BLACK,
    _GUIDANCE: ORANGE,
    _CLAMPED: GREY,
    _FREE: BLUE,
    _SELECTIVITY: GREEN,
    _HELD_OUT: PURPLE,
}
_MOST_MARKERS = 30


@dataclass(frozen=True)
class _Phase:
    """Curves are named as in `/history`, each with its legend entry."""

    unit: str
    width: float
    errors: dict[str, str]
    scores: dict[str, str]
    kept: str | None = None


_PHASES = (
    _Phase(
        "RLS step",
        2,
        {"learning_chi2": _CLAMPED, "check_chi2": _FREE},
        {"check_pvar": _FREE, "check_selectivity": _SELECTIVITY},
        "kept_step",
    ),
    _Phase(
        "refinement iteration",
        2,
        {"refine_chi2": _GUIDED},
        {"validation_pvar": _FREE, "refine_guidance": _GUIDANCE},
        "kept_iteration",
    ),
    _Phase(
        "test step",
        1,
        {"test_chi2": _FREE},
        {"test_pvar": _FREE, "test_selectivity": _SELECTIVITY, "test_pvar_held_out": _HELD_OUT},
    ),
)
_SAMPLED_AT = {"check": "check_step", "validation": "validation_iteration"}


def draw_learning(panel: SubFigure, run: Run) -> None:
    """A column for each phase that took place: χ² above, pVar below."""
    phases = [phase for phase in _PHASES if any(len(run.history.get(name, ())) for name in phase.errors)]
    widths = [phase.width for phase in phases]
    grid = panel.subplots(2, len(phases), sharex="col", squeeze=False, width_ratios=widths)
    for phase, column in zip(phases, grid.T, strict=True):
        for axes, curves in zip(column, (phase.errors, phase.scores), strict=True):
            _draw_curves(axes, run, curves)
            if phase.kept and run.metrics[phase.kept]:
                axes.axvline(run.metrics[phase.kept], color=VERMILION, linewidth=0.9, ls=":", label=_KEPT)
        column[1].set_xlabel(phase.unit)
        whole_ticks(column[1].xaxis, most=2 + 2 * int(phase.width))
    _share_scales(grid, phases, run)
    scores = grid[1, 0]
    scores.set_ylabel("pVar, selectivity" if "test_selectivity" in run.history else "pVar")
    lowest = min(0.0, *(axes.dataLim.y0 for axes in grid[1]))
    scores.set_ylim(lowest - 0.06 * (1 - lowest), 1 + 0.06 * (1 - lowest))
    if run.metrics["pvar"] is None:
        say(scores, "pVar is undefined")
    entries = {line.get_label(): line for axes in grid.flat for line in axes.get_lines()}
    panel.legend(
        handles=list(entries.values()), loc="outside lower center", ncols=3 if len(entries) > 4 else 4
    )


def _share_scales(grid: np.ndarray, phases: list[_Phase], run: Run) -> None:
    """Refinement's error is of guided runs, and at every time step, so it has an axis to itself."""
    guided = [axes for axes, phase in zip(grid[0], phases, strict=True) if "refine_chi2" in phase.errors]
    at_frames = [axes for axes in grid[0] if axes not in guided]
    for group, label in ((at_frames, "χ²"), (guided, "guided error"), (list(grid[1]), "")):
        for axes in group[1:]:
            axes.sharey(group[0])
            axes.tick_params(labelleft=bool(label and guided))
        for axes in group[: len(group) if guided else 1] if label else ():
            axes.set_ylabel(label)
        if group:
            group[0].autoscale_view()
        if (
            group
            and label
            and all((curve > 0).all() for name, curve in run.history.items() if name.endswith("chi2"))
        ):
            logarithmic_y(group[0])


def logarithmic_y(axes: Axes) -> None:
    """A log scale of at least one decade, with plain numbers."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    spare = max(1.0, 10 * low / high) ** 0.5
    axes.set_ylim(low / spare, high * spare)
    axes.yaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if high < 20 * low else (1, 3) if high < 300 * low else (1,))
    )
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _draw_curves(axes: Axes, run: Run, curves: dict[str, str]) -> None:
    for name, label in curves.items():
        if (curve := run.history.get(name)) is not None:
            at = run.history.get(_SAMPLED_AT.get(name.partition("_")[0], ""), 1 + np.arange(len(curve)))
            marker = "o" if len(curve) <= _MOST_MARKERS else ""
            axes.plot(at, curve, color=_COLOURS[label], label=label, marker=marker, markersize=2.5, lw=1.1)
