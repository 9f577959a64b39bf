"""The dynamics of a run or an ensemble, with the means to describe and draw them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pinrun.advice.summary import command_on, title_of
from pinrun.api.output import AnyPath, drawn, enriched
from pinrun.api.progress import showing_fraction
from pinrun.description import Described, Description, Table
from pinrun.probes.dynamics import Portrait, by_point, check_size, dynamics, summary_of
from pinrun.probes.fixed_points import FixedPoint
from pinrun.store import Run
from pinrun.wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUICK_UP_TO = 700  # neurons; a larger network shows its progress unless told not to


class Dynamics(Portrait, Described):
    """The fixed points of a network, what holds its cue and what moves its activity. Print it for words.

    `Fit.dynamics` returns it. All of it is of the network without noise.

    Attributes:
        conditions: The names of the conditions that were analysed.
        rates: Their trajectories from one initial state, (condition, neuron, frame), at the run's `time`.
        growth: The largest real part of the Jacobian's eigenvalues along them, (condition, sample), in 1/s.
        growth_time: The time of each of those samples, in seconds.
        prolonged: What becomes of the conditions when the delay is prolonged, or None without a delay. Its
            `separation` is how far apart they are at each of the seconds in its `time`.
        held_input: How far the activity travels with the input held still. Its `travel` is the median share.

    Example:
        >>> found = run.dynamics()
        >>> found.growth.shape == (2, len(found.growth_time))
        True
    """

    @property
    def fixed_points(self) -> tuple[FixedPoint, ...]:
        """The states at which the network would stay if an input were held, in the order of their times.

        Returns:
            A `FixedPoint` for each point under each condition's input. Conditions with the same input, as in
            a delay, each list the same points.

        Example:
            >>> points = run.dynamics().fixed_points
            >>> in_delay = [point for point in points if (point.epoch, point.condition) == ("delay", "left")]
            >>> growth_rates = [point.eigenvalues[0].real for point in in_delay]
        """
        return self.search.fixed_points

    @property
    def slow_points(self) -> tuple[FixedPoint, ...]:
        """The states at which the speed has a minimum above 0, under a quarter of the activity's mean speed.

        Returns:
            They are listed as `fixed_points` are, with the kind `slow`.

        Example:
            >>> speeds = [point.speed for point in run.dynamics().slow_points]
        """
        return self.search.slow_points

    def summary(self) -> dict[str, Any]:
        """Return what `pinrun analyze --dynamics --json` prints under `dynamics`.

        Returns:
            Plain values. `memory` is "attractor" or "transient", or None without a delay and two conditions.
            `moved_by` is "input", "network" or "both", or None if the activity rests. `remarks` has words.

        Example:
            >>> run.dynamics().summary()["memory"] in ("attractor", "transient")
            True
        """
        return summary_of(self)

    def plot(self, path: AnyPath | None = None, *, prose: bool = False) -> "Figure":
        """Draw the targets, the network and its fixed points in the targets' leading components, and spectra.

        Args:
            path: A PNG, PDF or SVG file to write too.
            prose: Whether to add the results in words, and the small print.

        Returns:
            The matplotlib figure.

        Example:
            >>> figure = run.dynamics().plot("dynamics.png")
        """
        from pinrun.figures.dynamics import dynamics_figure

        return drawn(dynamics_figure(self, prose=prose), path)

    def describe(self) -> Description:
        points = by_point(self.fixed_points + self.slow_points)
        rows: list[tuple[Any, ...]] = []
        for own in sorted(points, key=lambda own: (own[0].time, self.conditions.index(own[0].condition))):
            point, leading = own[0], own[0].eigenvalues[0]
            whose = "all" if len(own) == len(self.conditions) > 1 else listed((p.condition for p in own), 2)
            numbers = point.time, leading.real, abs(leading.imag) / math.tau, min(p.distance for p in own)
            rows.append((point.epoch, whose, point.kind, *(f"{number:z.2f}" for number in numbers)))
        heading = "epoch", "input of", "kind", "held at (s)", "growth (1/s)", "frequency (Hz)", "distance"
        legend = (
            "Growth and frequency are of the leading eigenvalue. Distance is from the activity, in rates."
        )
        fixed = by_point(self.fixed_points)
        return Description(
            title_of(self.run, "Dynamics of {}"),
            rows=[("fixed points", len(fixed), f"{sum(own[0].stable for own in fixed)} stable")],
            details=[Table([heading, *rows], 3), legend] if rows else [],
            command=command_on(self.run.path, "plot", "--dynamics"),
            call=".plot()",
        ).with_remarks(self.summary()["remarks"])


def dynamics_of(
    run: Run,
    *,
    conditions: Sequence[str] | str | None = None,
    times: Sequence[float] | float | None = None,
    progress: bool | None = None,
) -> Dynamics:
    """Analyse a run's dynamics and show the progress. `Fit.dynamics` describes the arguments."""
    check_size(run)
    with showing_fraction("analysing the dynamics", progress_wanted(run, progress)) as observe:
        return enriched(Dynamics, dynamics(run, conditions=conditions, times=times, observe=observe))


def progress_wanted(run: Run, progress: bool | None) -> bool | None:
    """Return the user's choice, or True if they made none and the network is large."""
    return True if progress is None and len(run.J) > _QUICK_UP_TO else progress
