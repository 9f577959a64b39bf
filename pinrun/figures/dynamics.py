"""A network's dynamics: its trajectories and fixed points in the data's leading components, and spectra."""

import math
from collections.abc import Sequence
from functools import partial

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from pinrun.analysis.settling import MERGED
from pinrun.arrays import Floats
from pinrun.figures.heat_maps import MOST_CONDITIONS, MOST_LINES, draw_named_series
from pinrun.figures.labels import TIME, condition_label, key_below, legend_on_top, say, swatch
from pinrun.figures.page import Panel, Row, page_of
from pinrun.figures.style import BLUE, GREY, LIGHT_GREY, Style, cycle_colours, line_width, plain, styled
from pinrun.figures.units import shown_times, time_axis
from pinrun.model.task import delay_period, periods
from pinrun.probes.dynamics import Portrait, by_point, caveats_of, verdicts_of
from pinrun.probes.fixed_points import FixedPoint
from pinrun.store import Run

_MOST_SPECTRA = 3  # of points at rest
_MOST_EPOCHS = 8  # that are named
_MARKERS = {"stable": "o", "marginal": "s", "saddle": "X", "unstable": "^", "slow": "d"}
_MOST_SEEDS = 4
_KEY = (
    "The network runs without noise, and crosses mark where epochs begin. A point has the colour of the "
    "condition whose input is held, or black if several share it. The large points are those of the "
    "spectrum, whose legend gives their leading growth rates. Stable ones take the nearest "
    "condition's colour. Of the slow points, only the nearest under each input are drawn."
)


@styled()
def dynamics_figure(found: Portrait, *, prose: bool = False) -> Figure:
    """Draw the state space and the spectrum, the growth rate and the prolonged delay.

    Of many conditions, each has a small state space of its own.
    """
    count, title = len(found.conditions), "Trajectories and fixed points"
    spectrum = Panel(_spectrum_title(found), partial(draw_spectrum, found=found))
    growth = Panel("Leading growth rate along each trajectory", partial(_draw_growth, found=found), 1.2)
    delay = Panel("The delay, prolonged", partial(_draw_separation, found=found)) if found.prolonged else None
    space = Panel(title, partial(draw_state_space, found=found), 1.5)
    rows: list[Row] = [(4.6, [space, spectrum]), (2.3, [growth, delay])]
    if count > MOST_LINES:
        shown, columns = min(count, MOST_CONDITIONS), 4 if count <= 16 else 6
        title += f" of the first {shown} of {count} conditions" * (shown < count)
        space = Panel(title, partial(_draw_each_condition, found=found, columns=columns), whole=True)
        height = 0.9 + 6.8 / columns * math.ceil(shown / columns)
        rows = [(height, [space]), (1.9 + 0.1 * min(count, 40), [growth, spectrum, delay])]
    notes = [_KEY, " ".join(caveats_of(found))]
    return page_of(found.run, "dynamics", rows, prose=prose, lead=verdicts_of(found), notes=notes)


@styled()
def seeds_figure(by_seed: Sequence[Portrait], remarks: Sequence[str], *, prose: bool = False) -> Figure:
    """Draw the state space and the spectrum of an ensemble's first seeds, under `remarks` on all of them."""
    shown, rows = by_seed[:_MOST_SEEDS], list[Row]()
    for found in shown:
        title = f"Seed {found.run.spec.seed}" + (f": {found.prolonged.verdict}" if found.prolonged else "")
        space = Panel(title, partial(draw_state_space, found=found), 1.5)
        rows.append((3.2, [space, Panel(_spectrum_title(found), partial(draw_spectrum, found=found))]))
    subject = f"dynamics of {f'{len(shown)} of ' * (len(shown) < len(by_seed))}{len(by_seed)} seeds"
    return page_of(shown[0].run, subject, rows, prose=prose, lead=remarks, notes=[_KEY])


def draw_state_space(axes: Axes, found: Portrait) -> None:
    """Draw the targets, the network and its fixed points in the targets' two leading principal components.

    Of many conditions, only those whose spectra are drawn have a colour, and the others are grey.
    """
    colours, count = _colours(axes, found), len(found.conditions)
    keys = [swatch(colour, condition_label(name, 16)) for name, colour in colours.items() if count > 1]
    legend_on_top(axes, keys + _draw_conditions(axes, found, colours, _leading_components(found.run)))


def _draw_each_condition(panel: SubFigure, found: Portrait, columns: int) -> None:
    """Give each condition an Axes, in which it stands out from the others."""
    names, plane = found.conditions[:MOST_CONDITIONS], _leading_components(found.run)
    keys: dict[object, Artist] = {}
    grid = panel.subplots(math.ceil(len(names) / columns), columns, sharex=True, sharey=True).ravel()
    for axes, name in zip(grid, names, strict=False):
        keys |= {key.get_label(): key for key in _draw_conditions(axes, found, {name: BLUE}, plane)}
        axes.set_title(condition_label(name, 22))
        axes.label_outer()
    for axes in grid[len(names) :]:
        axes.remove()
    key_below(panel, list(keys.values()))


def _draw_conditions(
    axes: Axes, found: Portrait, colours: dict[str, str], plane: tuple[Floats, Floats, Floats]
) -> list[Artist]:
    """Draw the conditions that have `colours` with their points, over the others' paths. Return the keys."""
    run, width, size = found.run, line_width(1), mpl.rcParams["lines.markersize"]
    centre, components, shares = plane
    # A line through unsmoothed targets would be a scribble.
    dots: Style = {"linestyle": "", "marker": "o", "markersize": 0.8 * size, "alpha": 0.25, "mew": 0}

    def projected(rates: Floats) -> Floats:
        """Project rates (neuron, …) onto the components, as (component, …)."""
        return components @ (rates[: len(centre)].T - centre).T

    for name, rates in zip(found.conditions, found.rates, strict=True):
        if name not in colours:
            axes.plot(*projected(rates), color=LIGHT_GREY, linewidth=0.3 * width, zorder=1)
            continue
        targets, path = projected(run.targets[run.target.conditions.index(name)]), projected(rates)
        axes.plot(*targets, color=colours[name], **dots)
        axes.plot(*path, color=colours[name], linewidth=0.8 * width)
        _mark_path(axes, run, path, colours[name], with_names=name == next(iter(colours)))

    large = {id(own[0].x): own for own in _featured(found) if len(colours) == len(found.conditions)}
    slow = sorted(found.search.slow_points, key=lambda point: -point.distance)
    nearest = {id(point.x) for point in {(point.condition, point.time): point for point in slow}.values()}
    drawn = [*found.search.fixed_points, *(point for point in slow if id(point.x) in nearest)]
    points = by_point([point for point in drawn if point.condition in colours])
    for own in points:
        scale = 2 if id(own[0].x) in large else 1.2
        style = _marker(large.get(id(own[0].x), own), colours)
        axes.plot(*projected(own[0].rates), **style, markersize=scale * size, zorder=3 + scale)

    axes.set(xlabel=f"component 1 ({shares[0]:.0%})", ylabel=f"component 2 ({shares[1]:.0%})")
    ink, kinds = next(iter(colours.values())) if len(colours) == 1 else GREY, {own[0].kind for own in points}
    return [
        *[swatch(LIGHT_GREY, "other conditions")] * (len(colours) < len(found.conditions)),
        Line2D([], [], color=ink, label="targets", **dots),
        Line2D([], [], color=ink, linewidth=0.8 * width, label="network"),
        *(Line2D([], [], **_kind_style(kind, ink), label=kind) for kind in _MARKERS if kind in kinds),
    ]


def draw_spectrum(axes: Axes, found: Portrait) -> None:
    """Draw the eigenvalues of the points nearest the activity at the delay's end, or else in mid-trial."""
    featured, colours = _featured(found), _colours(axes, found)
    axes.axvline(0, color=LIGHT_GREY, linewidth=0.8, zorder=1)
    for own in featured:
        point, style = own[0], _marker(own, colours)
        label = f"{point.kind}, {point.eigenvalues[0].real:.3g}/s".replace("-", "−")
        if len(own) == 1 and len(found.conditions) > 1:
            label = f"{condition_label(point.condition, 14)}: {label}"
        frequencies = point.eigenvalues.imag / (2 * np.pi)
        axes.plot(point.eigenvalues.real, frequencies, **style, markersize=3.5, alpha=0.7, label=label)
    if featured:
        legend_on_top(axes, list(axes.lines[-len(featured) :]))
    else:
        say(axes, "no fixed or slow point was found")
    axes.set(xlabel="growth rate, Re λ (1/s)", ylabel="frequency, Im λ / 2π (Hz)")


def _spectrum_title(found: Portrait) -> str:
    times = shown_times(found.run, [own[0].time for own in _featured(found)])
    return "Eigenvalues of the Jacobian" + (
        f", under the input at {round(times[0], 3):g} s" if len(times) else ""
    )


def _featured(found: Portrait) -> list[list[FixedPoint]]:
    """Choose a few points of one time: each condition's nearest at rest, and the nearest other one.

    A point at rest is listed only for the conditions to which it is nearest.
    """
    points = found.search.fixed_points or found.search.slow_points
    if not points:
        return []
    run, delay = found.run, delay_period(found.run.spec)
    wanted = delay.stop * run.spec.network.dt if delay else run.time[-1] / 2
    times = {point.time for point in points}
    time = max((time for time in times if time < wanted), default=min(times))
    then = sorted((point for point in points if point.time == time), key=lambda point: point.distance)
    resting = [point for point in then if point.kind in ("stable", "marginal")]
    nearest = {point.condition: point for point in reversed(resting)}
    chosen = by_point([nearest[name] for name in found.conditions if name in nearest])
    return chosen[:_MOST_SPECTRA] + by_point([point for point in then if point not in resting])[:1]


def _leading_components(run: Run) -> tuple[Floats, Floats, Floats]:
    """Return the targets' mean (neuron,), two components (2, neuron), and their shares of the variance."""
    samples = run.targets.transpose(0, 2, 1).reshape(-1, run.targets.shape[1]).astype(np.float64)
    centre = samples.mean(axis=0)
    variances, vectors = np.linalg.eigh((samples - centre).T @ (samples - centre))
    missing = max(2 - len(variances), 0)
    components = np.pad(vectors.T[::-1][:2], ((0, missing), (0, 0)))
    components *= np.sign(components[[0, 1], np.abs(components).argmax(axis=1)])[:, None]
    shares = np.pad(variances[::-1][:2].clip(min=0), (0, missing)) / (variances.sum() or 1)
    return centre, components, shares


def _mark_path(axes: Axes, run: Run, path: Floats, colour: str, *, with_names: bool) -> None:
    """Put a cross on the path where each epoch begins, and an arrowhead in its middle."""
    steps, epochs = run.target.frame_steps(run.spec.network.dt), periods(run.spec)
    size = mpl.rcParams["lines.markersize"]
    for period in epochs:
        if not len(frames := np.flatnonzero((steps >= period.start) & (steps < period.stop))):
            continue
        axes.plot(*path[:, frames[0]], "+", color=colour, markersize=2 * size, zorder=3)
        if with_names and len(epochs) <= _MOST_EPOCHS:
            name = plain(period.name, 16) if len(epochs) > 1 else "start"
            axes.annotate(name, tuple(path[:, frames[0]]), (5, 5), textcoords="offset points", size="small")
        if len(frames) > 1:
            lengths = np.linalg.norm(np.diff(path[:, frames], axis=1), axis=0).cumsum()
            middle = frames[np.searchsorted(lengths, lengths[-1] / 2)]
            arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
            axes.annotate(
                "", tuple(path[:, middle + 1]), tuple(path[:, middle]), arrowprops=arrow, size=2.7 * size
            )


def _draw_growth(axes: Axes, found: Portrait) -> None:
    time, series = shown_times(found.run, found.growth_time), zip(found.conditions, found.growth, strict=True)
    draw_named_series(axes, time, dict(series), "growth rate (1/s)")
    time_axis(axes, found.run, time)


def _draw_separation(axes: Axes, found: Portrait) -> None:
    assert found.prolonged
    delay, shown = found.prolonged, partial(shown_times, found.run)
    settled = max(delay.merges_after or 0, delay.arrives_after or 0, delay.delay[1] - delay.delay[0])
    axes.axvspan(*shown(delay.delay), color=LIGHT_GREY, alpha=0.35, linewidth=0, label="real delay")
    axes.axhline(MERGED, color=GREY, linewidth=0.7, linestyle=":", label="merged")
    axes.plot(shown(delay.time), delay.separation, color="black", linewidth=1)
    axes.set(xlim=shown([0, min(delay.time[-1], delay.delay[1] + 3 * settled)]), ylim=(0, None))
    axes.set(xlabel=TIME, ylabel="separation of conditions")
    axes.legend()


def _colours(axes: Axes, found: Portrait) -> dict[str, str]:
    """Give each condition a colour, or if they are many, only those of the `_featured` points."""
    names = found.conditions
    if len(names) > MOST_LINES:
        names = tuple(dict.fromkeys(own[0].condition for own in _featured(found))) or names[:_MOST_SPECTRA]
    return dict(zip(names, cycle_colours(axes, len(names)), strict=True))


def _marker(entries: Sequence[FixedPoint], colours: dict[str, str]) -> Style:
    colour = colours[entries[0].condition] if len(entries) == 1 else mpl.rcParams["text.color"]
    return _kind_style(entries[0].kind, colour)


def _kind_style(kind: str, colour: str) -> Style:
    face = colour if kind in ("stable", "marginal") else "none"
    return {"linestyle": "", "marker": _MARKERS[kind], "color": colour, "mfc": face, "markeredgewidth": 0.8}
