"""The dynamics of a run and of an ensemble describe and draw themselves."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pinrun.advice.summary import command_on, title_of
from pinrun.api.output import AnyPath, drawn, enriched
from pinrun.api.progress import showing_fraction
from pinrun.description import Answer, Described, Description, Table
from pinrun.probes.dynamics import Portrait, by_point, check_size, dynamics, summary_of
from pinrun.probes.fixed_points import FixedPoint
from pinrun.probes.prolonged_delay import NO_CUE_IN_DATA, ProlongedDelay, prolong_delay
from pinrun.probes.replication import split_half, split_half_remarks
from pinrun.probes.split_half import ByFit, SplitHalfTest, Verdict, verdict_words
from pinrun.probes.trajectories import HeldInput, Trajectories, hold_input
from pinrun.store import Run
from pinrun.store.ensemble_file import Seeds
from pinrun.wording import counted, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Names = Sequence[str] | str | None
Times = Sequence[float] | float | None  # in seconds

_QUICK_UP_TO = 700  # neurons; a larger network shows its progress unless told not to
_QUESTIONS = {"memory": "What holds the cue", "moved_by": "What moves the activity"}
_ANSWERS = {
    "attractor": "an attractor",
    "transient": "a transient",
    "input": "the input",
    "network": "the network",
    "both": "both input and network",
    None: "no answer",
}


class Dynamics(Portrait, Described):
    """This holds a network's fixed points, and says what holds its cue and what moves its activity.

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
        """These are the states at which the network would stay if an input were held, in order of time.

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
        """These are the states where the speed has a minimum above 0, under a quarter of its mean.

        Returns:
            They are listed as `fixed_points` are, with the kind `slow`.

        Example:
            >>> speeds = [point.speed for point in run.dynamics().slow_points]
        """
        return self.search.slow_points

    def summary(self) -> dict[str, Any]:
        """Return what `pinrun analyze --dynamics --json` prints under `dynamics`.

        The delay is prolonged until the activity rests, or else for at least four delays. Conditions have
        *merged* once they stay within 5% of their widest separation, and those of `task.perturbations` take
        no part. `prolonged_delay` has these details:

        - An attractor's `kind` is `points` (stable states), `line` (states to which nothing pulls back),
          `orbits` (different oscillations) or `persistent` (it merges late, but shows no decay in the delay).
        - A transient's is `merging` or `slow` (after `merges_after` seconds, which `slow` extrapolates),
          `unsettled` (the same states, out of step), `forgotten` (within the real delay) or `no cue`.
        - `groups` says which conditions share an end, and `distance` how far from it they are when the real
          delay stops, as a share of their separation.
        - `apart_at_other_times` repeats the test with earlier values of an input that changes.
        - `cue_in_data` says whether the recording holds a cue, and `too_short` whether its trials cannot tell
          an attractor from a slow transient. `held_for` is the longest time that they support, and
          `shortest_time_constant` the fastest decay that they allow, in seconds.

        In an ensemble, a memory replicates only if the data have a cue, and `moved_by` only if shuffled data
        give another answer.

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
    run: Run, conditions: Names = None, times: Times = None, progress: bool | None = None
) -> Dynamics:
    """Analyse a run's dynamics and show the progress. `Fit.dynamics` describes the arguments."""
    check_size(run)
    with showing_fraction("analysing the dynamics", _progress_wanted(run, progress)) as observe:
        return enriched(Dynamics, dynamics(run, conditions=conditions, times=times, observe=observe))


def _progress_wanted(run: Run, progress: bool | None) -> bool | None:
    """Return the user's choice, or True if they made none and the network is large."""
    return True if progress is None and len(run.J) > _QUICK_UP_TO else progress


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleDynamics(Described):
    """This holds the dynamics of each seed of an ensemble, and says whether each verdict replicates.

    `Ensemble.dynamics` returns it. A verdict replicates if all seeds give it, and so do fits to two disjoint
    halves of the trials, which must predict each other's trials better than fits to shuffled data do.

    Attributes:
        by_seed: The `Dynamics` of each seed.
        replication: For `memory` and `moved_by`, the answers `by_seed`, `by_half` and `by_null`, with
            `seeds_agree`, `replicates` and `why_not`.
        split_half: Whether replication was `tested`, and `why_not`. It takes single trials and three seeds.

    Example:
        >>> found = ensemble.dynamics()
        >>> len(found.by_seed)
        2
    """

    by_seed: tuple[Dynamics, ...]
    replication: dict[str, Verdict]
    split_half: dict[str, Any]

    def summary(self) -> dict[str, Any]:
        """Return what `pinrun analyze --dynamics --json` prints under `dynamics` for an ensemble.

        Returns:
            Plain values. `memory` and `moved_by` are the seeds' common answer, or "mixed" if they differ.
            `by_seed` has each seed's summary, and `remarks` has words.

        Example:
            >>> ensemble.dynamics().summary()["replication"]["memory"]["replicates"]
            False
        """
        answers = {name: set(verdict["by_seed"]) for name, verdict in self.replication.items()}
        return {
            **{name: given.pop() if len(given) == 1 else "mixed" for name, given in answers.items()},
            "replication": self.replication,
            "split_half": self.split_half,
            "by_seed": [found.summary() for found in self.by_seed],
            "remarks": self._remarks(),
        }

    def plot(self, path: AnyPath | None = None, *, prose: bool = False) -> "Figure":
        """Draw the trajectories, fixed points and spectra of the first four seeds.

        Args:
            path: A PNG, PDF or SVG file to write too.
            prose: Whether to add the results in words, and the small print.

        Returns:
            The matplotlib figure.

        Example:
            >>> figure = ensemble.dynamics().plot()
        """
        from pinrun.figures.dynamics import seeds_figure

        return drawn(seeds_figure(self.by_seed, self._remarks(), prose=prose), path)

    def __repr__(self) -> str:
        return f"<EnsembleDynamics of {self.by_seed[0].run.spec.name[:40]!r}: {len(self.by_seed)} seeds>"

    def describe(self) -> Description:
        seeds = [
            {"seed": one.run.spec.seed, "kind": one.prolonged and one.prolonged.kind}
            | one.summary()
            | one.held_input.summary()
            for one in self.by_seed
        ]
        title = title_of(self.by_seed[0].run, f"Dynamics of {len(self.by_seed)} seeds of {{}}")
        table = Table.of(seeds, "seed memory kind moved_by travel", 4)
        return Description(title, details=[table], call=".plot()").with_remarks(self._remarks())

    def _remarks(self) -> list[str]:
        said: list[str] = []
        for name, verdict in self.replication.items():
            counts = Counter[str | None](verdict["by_seed"])
            if set(counts) == {None}:
                continue
            answers = " and ".join(f"{_ANSWERS[answer]} in {count}" for answer, count in counts.most_common())
            found = f"{_QUESTIONS[name]}: {answers} of {len(self.by_seed)} seeds."
            said.append(Answer(f"{found} This {verdict_words(verdict)}."))
            if verdict["replicates"] and (alike := verdict["by_null"].count(verdict["by_seed"][0])):
                nulls = counted(len(verdict["by_null"]), "fit")
                said.append(Answer(f"But {alike} of {nulls} to shuffled data gave that answer too."))
        said += split_half_remarks(self.split_half)
        if (delay := self.by_seed[0].prolonged) and not delay.cue_in_data:
            said.insert(0, NO_CUE_IN_DATA)
        delays = (one.prolonged for one in self.by_seed)
        said += next((delay.limit() for delay in delays if delay and delay.too_short), [])
        said.append("All fits can invent the same attractor or miss it, so agreement is no proof.")
        if self.by_seed[0].run.target.synthetic:
            said.append("The targets are synthetic.")
        return said


def dynamics_across(
    ensemble: Seeds, conditions: Names, times: Times, progress: bool | None
) -> EnsembleDynamics:
    """Analyse the dynamics of every fit of an ensemble. `Fit.dynamics` describes the arguments."""
    test, by_seed = SplitHalfTest(ensemble), list[Dynamics]()
    check_size(first := ensemble.runs[0])

    def verdicts(run: Run) -> tuple[ProlongedDelay | None, HeldInput]:
        paths = Trajectories.of(run, conditions)
        return prolong_delay(paths), hold_input(paths)[0]

    with showing_fraction("analysing the dynamics", _progress_wanted(first, progress)) as show:

        def observe(fraction: float) -> None:
            show((len(by_seed) + fraction) / len(ensemble.runs))

        for run in ensemble.runs:
            portrait = dynamics(run, conditions=conditions, times=times, observe=observe)
            by_seed.append(enriched(Dynamics, portrait))
        found = ByFit(
            [(one.prolonged, one.held_input) for one in by_seed],
            [verdicts(run) for run in test.fits.halves],
            [verdicts(run) for run in test.fits.nulls],
        )
    replication = {
        "memory": test.outcome(found.map(lambda both: both[0].verdict if both[0] else None)),
        "moved_by": test.outcome(found.map(lambda both: both[1].moved_by)),
    }
    memory, moved_by = replication.values()
    if memory["replicates"] and (delay := by_seed[0].prolonged) and not delay.cue_in_data:
        memory |= {"replicates": False, "why_not": "no cue is detected in the trials"}
    # The kind of input can decide what moves the activity, whatever the data.
    if moved_by["replicates"] and set(moved_by["by_null"]) == set(moved_by["by_seed"]):
        moved_by |= {"replicates": False, "why_not": "fits to shuffled data give it too"}
    return EnsembleDynamics(tuple(by_seed), replication, split_half(test))
