"""The course of one run: error and pVar through RLS, refinement and the test steps.

Any other curve in the run's history is drawn under its own name, so a new method needs no entry here.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from pinrun.figures.labels import say, whole_ticks
from pinrun.figures.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, plain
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
_MOST_COLUMNS = 5


def has_training_curves(run: Run) -> bool:
    """Say whether the run's history holds more than its test steps."""
    return any(len(curve) and not name.startswith("test_") for name, curve in run.history.items())


def learning_title(run: Run) -> str:
    if not has_training_curves(run):
        return "Testing, untrained" if np.array_equal(run.J, run.J0) else "Testing"
    left_out = len(_other_curves(run)) - 2 * (_MOST_COLUMNS - len(_phases(run)))
    return "Learning and testing" + (f" ({left_out} more in the run's history)" if left_out > 0 else "")


def draw_learning(panel: SubFigure, run: Run) -> None:
    """Draw a column for each phase that took place, with χ² above and pVar below, and any other curves."""
    phases = _phases(run)
    others = _other_curves(run)[: 2 * (_MOST_COLUMNS - len(phases))]
    further, widths = math.ceil(len(others) / 2), [phase.width for phase in phases]
    places = panel.add_gridspec(
        2, len(phases) + further, width_ratios=[*widths[:-1], *[2] * further, widths[-1]]
    )
    for index, name in enumerate(others):
        rows = slice(None) if index == len(others) - 1 and index % 2 == 0 else index % 2
        _draw_other_curve(panel.add_subplot(places[rows, len(phases) - 1 + index // 2]), run, name)
    columns = [*range(len(phases) - 1), -1]  # the test steps come last
    grid = np.array([[panel.add_subplot(places[row, column]) for column in columns] for row in range(2)])
    for phase, column in zip(phases, grid.T, strict=True):
        column[0].sharex(column[1])
        column[0].tick_params(labelbottom=False)
        for axes, curves in zip(column, (phase.errors, phase.scores), strict=True):
            for name, label in curves.items():
                if name in run.history:
                    _draw_curve(axes, run, name, color=_COLOURS[label], label=label)
            if phase.kept and run.metrics.get(phase.kept):
                axes.axvline(run.metrics[phase.kept], color=VERMILION, linewidth=0.9, ls=":", label=_KEPT)
        column[1].set_xlabel(phase.unit)
        whole_ticks(column[1].xaxis, most=2 + 2 * int(phase.width))
    _share_scales(grid, phases, run)
    for axes, label in zip(grid[:, -1] if others else (), ("χ²", "pVar"), strict=False):
        axes.tick_params(labelleft=True)  # other curves stand between it and the axis that it shares
        axes.set_ylabel(label)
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


def _phases(run: Run) -> list[_Phase]:
    return [phase for phase in _PHASES if any(len(run.history.get(name, ())) for name in phase.errors)]


def _other_curves(run: Run) -> list[str]:
    """Name the curves that no phase draws, but for the further scores of checks and test steps."""
    drawn = {name for phase in _phases(run) for name in (*phase.errors, *phase.scores)}
    drawn |= {_counter_of(run, name) for name in run.history}
    scored = tuple(prefix for prefix in ("check_", "test_") if f"{prefix}chi2" in drawn)
    others = sorted(name for name in run.history.keys() - drawn if not name.startswith(scored))
    return [name for name in others if len(run.history[name])]


def _counter_of(run: Run, name: str) -> str:
    """Name the curve that says when another was sampled, as `check_step` does for `check_pvar`, if any."""
    counters = (f"{name.partition('_')[0]}_{unit}" for unit in ("step", "iteration"))
    same_length = (c for c in counters if c != name and len(run.history.get(c, ())) == len(run.history[name]))
    return next(same_length, "")


def _draw_other_curve(axes: Axes, run: Run, name: str) -> None:
    _draw_curve(axes, run, name, color=BLACK)
    label = plain(name.replace("_", " ").replace("chi2", "χ²").replace("pvar", "pVar"), 24)
    axes.set(xlabel=_counter_of(run, name).rpartition("_")[2] or "step", ylabel=label)
    whole_ticks(axes.xaxis, most=4)
    if 0 < 10 * np.min(run.history[name]) < np.max(run.history[name]) and "pvar" not in name:
        logarithmic_y(axes)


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


def _draw_curve(axes: Axes, run: Run, name: str, **style: Any) -> None:
    curve = run.history[name]
    at = run.history.get(_counter_of(run, name), 1 + np.arange(len(curve)))
    axes.plot(at, curve, marker="o" if len(curve) <= _MOST_MARKERS else "", markersize=2.5, lw=1.1, **style)
