"""A network's dynamics: its trajectories and fixed points in the data's leading components, and spectra."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pinrun.analysis.settling import MERGED
from pinrun.arrays import Floats
from pinrun.figures.heat_maps import epoch_edges
from pinrun.figures.labels import TIME, condition_label, legend_on_top, mark_epochs, say
from pinrun.figures.page import Page
from pinrun.figures.style import GREY, LIGHT_GREY, Style, cycle_colours, line_width, plain, styled
from pinrun.model.task import delay_period, periods
from pinrun.probes.dynamics import Portrait, by_point, caveats_of, verdicts_of
from pinrun.probes.fixed_points import FixedPoint
from pinrun.store import Run

MOST_CONDITIONS = 6  # that are named, and whose spectra are drawn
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
def dynamics_figure(found: Portrait, *, prose: bool = True) -> Figure:
    """Draw the state space beside the spectrum, over the growth rate and the prolonged delay."""
    page = Page(
        f"{plain(found.run.spec.name, 60)}: dynamics",
        heights=(4.6, 2.1),
        lead=[plain(" ".join(verdicts_of(found)))],
        notes=[_KEY, " ".join(caveats_of(found))],
        prose=prose,
        synthetic=found.run.target.synthetic,
    )
    space, spectrum = page.row(1.5, 1)
    draw_state_space(page.label(space, "A", "Trajectories and fixed points").subplots(), found)
    draw_spectrum(page.label(spectrum, "B", _spectrum_title(found)).subplots(), found)
    growth, *delay = page.row(1.5, 1) if found.prolonged else page.row(1)
    _draw_growth(page.label(growth, "C", "Leading growth rate along each trajectory").subplots(), found)
    for panel in delay:
        _draw_separation(page.label(panel, "D", "The delay, prolonged").subplots(), found)
    return page.figure


@styled()
def seeds_figure(by_seed: Sequence[Portrait], remarks: Sequence[str], *, prose: bool = True) -> Figure:
    """Draw the state space and the spectrum of an ensemble's first seeds, under `remarks` on all of them."""
    shown, run = by_seed[:_MOST_SEEDS], by_seed[0].run
    more = f" These are {len(shown)} of the {len(by_seed)} seeds." if len(shown) < len(by_seed) else ""
    page = Page(
        f"{plain(run.spec.name, 60)}: dynamics of {len(by_seed)} seeds",
        heights=[3.2] * len(shown),
        lead=[plain(" ".join(remarks))],
        notes=[_KEY + more],
        prose=prose,
        synthetic=run.target.synthetic,
    )
    for found in shown:
        space, spectrum = page.row(1.5, 1)
        verdict = f": {found.prolonged.verdict}" if found.prolonged else ""
        draw_state_space(page.label(space, "", f"Seed {found.run.spec.seed}{verdict}").subplots(), found)
        draw_spectrum(page.label(spectrum, "", _spectrum_title(found)).subplots(), found)
    return page.figure


def draw_state_space(axes: Axes, found: Portrait) -> None:
    """Draw the targets, the network and its fixed points in the targets' two leading principal components."""
    run, width, size = found.run, line_width(1), mpl.rcParams["lines.markersize"]
    centre, components, shares = _leading_components(run)

    def projected(rates: Floats) -> Floats:
        """From (neuron, …) to (component, …)."""
        return components @ (rates[: len(centre)].T - centre).T

    colours, named = _colours(axes, found), len(found.conditions) <= MOST_CONDITIONS
    for index, (name, rates) in enumerate(zip(found.conditions, found.rates, strict=True)):
        targets, path = projected(run.targets[run.target.conditions.index(name)]), projected(rates)
        axes.plot(*targets, color=colours[name], linewidth=(3 if named else 1.5) * width, alpha=0.25)
        axes.plot(*path, color=colours[name], linewidth=(0.8 if named else 0.4) * width)
        if named or not index:
            _mark_path(axes, run, path, colours[name], with_names=not index)

    large = {id(own[0].x): own for own in _featured(found)}
    slow = sorted(found.search.slow_points, key=lambda point: -point.distance)
    nearest = {id(point.x) for point in {(point.condition, point.time): point for point in slow}.values()}
    points = by_point([*found.search.fixed_points, *(point for point in slow if id(point.x) in nearest)])
    for own in points:
        scale = 2 if id(own[0].x) in large else 1
        style = _marker(large.get(id(own[0].x), own), colours)
        axes.plot(*projected(own[0].rates), **style, markersize=scale * size, zorder=3 + scale)

    handles = [Line2D([], [], color=colours[name], label=condition_label(name, 16)) for name in colours]
    handles = handles if named and len(handles) > 1 else []
    handles += [
        Line2D([], [], color=GREY, linewidth=3 * width, alpha=0.35, label="targets"),
        Line2D([], [], color=GREY, linewidth=0.8 * width, label="network"),
    ]
    kinds = {own[0].kind for own in points}
    handles += [Line2D([], [], **_kind_style(kind, GREY), label=kind) for kind in _MARKERS if kind in kinds]
    legend_on_top(axes, handles)
    axes.set(xlabel=f"component 1 ({shares[0]:.0%})", ylabel=f"component 2 ({shares[1]:.0%})")


def draw_spectrum(axes: Axes, found: Portrait) -> None:
    """Draw the eigenvalues of the points nearest the activity at the delay's end, or else in mid-trial."""
    featured, colours = _featured(found), _colours(axes, found)
    axes.axvline(0, color=LIGHT_GREY, linewidth=0.8, zorder=1)
    for own in featured:
        point, style = own[0], _marker(own, colours)
        label = f"{point.kind}, {point.eigenvalues[0].real:.3g}/s".replace("-", "−")
        frequencies = point.eigenvalues.imag / (2 * np.pi)
        axes.plot(point.eigenvalues.real, frequencies, **style, markersize=3.5, alpha=0.7, label=label)
    if featured:
        legend_on_top(axes, list(axes.lines[-len(featured) :]))
    else:
        say(axes, "no fixed or slow point was found")
    axes.set(xlabel="growth rate, Re λ (1/s)", ylabel="frequency, Im λ / 2π (Hz)")


def _spectrum_title(found: Portrait) -> str:
    when = f", under the input at {featured[0][0].time:.3g} s" if (featured := _featured(found)) else ""
    return f"Eigenvalues of the Jacobian{when}"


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
    return chosen[:MOST_CONDITIONS] + by_point([point for point in then if point not in resting])[:1]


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
    axes.axhline(0, color=LIGHT_GREY, linewidth=0.8)
    mark_epochs(axes, epoch_edges(found.run.spec), found.growth_time)
    for colour, growth in zip(_colours(axes, found).values(), found.growth, strict=True):
        axes.plot(found.growth_time, growth, color=colour, linewidth=1)
    axes.set(xlabel=TIME, ylabel="growth rate (1/s)")


def _draw_separation(axes: Axes, found: Portrait) -> None:
    assert found.prolonged
    delay, time = found.prolonged, found.prolonged.time
    settled = max(delay.merges_after or 0, delay.arrives_after or 0, delay.delay[1] - delay.delay[0])
    axes.axvspan(*delay.delay, color=LIGHT_GREY, alpha=0.35, linewidth=0, label="real delay")
    axes.axhline(MERGED, color=GREY, linewidth=0.7, linestyle=":", label="merged")
    axes.plot(time, delay.separation, color="black", linewidth=1)
    axes.set(xlim=(0, min(time[-1], delay.delay[1] + 3 * settled)), ylim=(0, None))
    axes.set(xlabel=TIME, ylabel="separation of conditions")
    axes.legend()


def _colours(axes: Axes, found: Portrait) -> dict[str, str]:
    return dict(zip(found.conditions, cycle_colours(axes, len(found.conditions)), strict=True))


def _marker(entries: Sequence[FixedPoint], colours: dict[str, str]) -> Style:
    colour = colours[entries[0].condition] if len(entries) == 1 else mpl.rcParams["text.color"]
    return _kind_style(entries[0].kind, colour)


def _kind_style(kind: str, colour: str) -> Style:
    face = colour if kind in ("stable", "marginal") else "none"
    return {"linestyle": "", "marker": _MARKERS[kind], "color": colour, "mfc": face, "markeredgewidth": 0.8}
