"""The dynamics of an ensemble's seeds, and whether their verdicts replicate."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pinrun.advice.summary import title_of
from pinrun.api.dynamics import Dynamics, progress_wanted
from pinrun.api.output import AnyPath, drawn, enriched
from pinrun.api.progress import showing_fraction
from pinrun.description import Answer, Caveat, Described, Description, Table
from pinrun.probes.dynamics import check_size, dynamics
from pinrun.probes.prolonged_delay import NO_CUE_IN_DATA, ProlongedDelay, prolong_delay
from pinrun.probes.replication import split_half, split_half_remarks
from pinrun.probes.split_half import ByFit, SplitHalfTest, Verdict, verdict_words
from pinrun.probes.trajectories import HeldInput, Trajectories, hold_input
from pinrun.store import Run
from pinrun.store.ensemble_file import Seeds
from pinrun.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUESTIONS = {"memory": "What holds the cue", "moved_by": "What moves the activity"}
_ANSWERS = {
    "attractor": "an attractor",
    "transient": "a transient",
    "input": "the input",
    "network": "the network",
    "both": "both input and network",
    None: "no answer",
}


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleDynamics(Described):
    """The dynamics of each seed of an ensemble, and whether each verdict replicates. Print it for words.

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
        rows: list[tuple[str, ...]] = [("seed", "memory", "kind", "moved by", "travel with the input held")]
        for found in self.by_seed:
            delay, held = found.prolonged, found.held_input
            memory = (delay.verdict, delay.kind) if delay else ("n/a", "n/a")
            motion = ("n/a", "n/a") if held.travel is None else (str(held.moved_by), f"{held.travel:.0%}")
            rows.append((str(found.run.spec.seed), *memory, *motion))
        title = title_of(self.by_seed[0].run, f"Dynamics of {len(self.by_seed)} seeds of {{}}")
        return Description(title, details=[Table(rows, 4)], call=".plot()").with_remarks(self._remarks())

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
            said.insert(0, Caveat(NO_CUE_IN_DATA))
        said += next(
            (delay.limit() for one in self.by_seed if (delay := one.prolonged) and delay.too_short), []
        )
        said.append("All fits can invent the same attractor or miss it, so agreement is no proof.")
        if self.by_seed[0].run.target.synthetic:
            said.append("The targets are synthetic.")
        return said


def dynamics_across(
    ensemble: Seeds,
    *,
    conditions: Sequence[str] | str | None = None,
    times: Sequence[float] | float | None = None,
    progress: bool | None = None,
) -> EnsembleDynamics:
    """Analyse the dynamics of every fit of an ensemble. `Fit.dynamics` describes the arguments."""
    test, by_seed = SplitHalfTest(ensemble), list[Dynamics]()
    check_size(first := ensemble.runs[0])

    def verdicts(run: Run) -> tuple[ProlongedDelay | None, HeldInput]:
        paths = Trajectories.of(run, conditions)
        return prolong_delay(paths), hold_input(paths)

    with showing_fraction("analysing the dynamics", progress_wanted(first, progress)) as show:

        def observe(fraction: float) -> None:
            show((len(by_seed) + fraction) / len(ensemble.runs))

        for run in ensemble.runs:
            by_seed.append(
                enriched(Dynamics, dynamics(run, conditions=conditions, times=times, observe=observe))
            )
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
