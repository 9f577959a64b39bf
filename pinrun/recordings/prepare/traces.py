"""This module turns a spec's files into clean, trial-averaged traces of the chosen neurons."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.limits import check_neurons
from pinrun.recordings.formats.memory import Arrays
from pinrun.recordings.labelled import Labelled, taking_loose_labels
from pinrun.recordings.neurons import UNLABELLED, Neurons
from pinrun.recordings.prepare.single_trials import Trials, fill_absent, fill_missing
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed, near_twins, printable

if TYPE_CHECKING:
    from pinrun.recordings.prepare.averaging import Population
    from pinrun.recordings.prepare.signals import Channels

MOST_MISSING = 0.5
BASELINE_PERCENTILE = 5


@taking_loose_labels(
    "values held_out frame_rate conditions neuron_names source_index regions calcium notes offset signals "
    "decay binned"
)
@dataclass(frozen=True, kw_only=True)
class Traces(Labelled):
    """These are finite trial averages in the file's unit, before deconvolution and normalisation."""

    values: Floats  # condition, neuron, frame
    calcium: bool = False  # whether the format says that the values are fluorescence
    signals: "Channels | None" = None
    decay: float | None = None  # s, of the indicator, if the file states it
    binned: bool = False  # whether the values were counted from spike times
    files: tuple[Trials, ...] = ()  # the untreated single trials of every neuron, if there are any
    every: tuple[Trials, ...] = ()  # the same, with those of `fold` and of the unseen conditions as held out
    unseen_conditions: tuple[str, ...] = ()  # those of `hold_out_conditions`
    unseen: Floats | None = None  # their averages

    @property
    def known(self) -> Floats:
        """Return the values, with NaN in the trials that lack a neuron."""
        return (
            self.values if self.recorded is None else np.where(self.recorded[..., None], self.values, np.nan)
        )

    def mapped(self, change: Callable[[Floats], Floats]) -> "Traces":
        """Change the fitted, the held-out and the unseen values alike."""
        held_out, unseen = (
            None if part is None else np.ascontiguousarray(change(part))
            for part in (self.held_out, self.unseen)
        )
        values = np.ascontiguousarray(change(self.known))
        if self.recorded is not None:
            fill_absent(values, self.recorded, self.conditions)
        return replace(self, values=values, held_out=held_out, unseen=unseen)

    def only(self, keep: Bools, reason: str) -> "Traces":
        """Keep some of the neurons. The `reason` for dropping the others follows the words "a neuron"."""
        if keep.all():
            return self
        kept = np.flatnonzero(keep)
        arrays = {name: getattr(self, name) for name in ("values", "held_out", "unseen", "recorded")}
        cut = {name: own[:, kept] for name, own in arrays.items() if own is not None}
        offset = None if self.offset is None else self.offset[kept]
        return replace(self, neurons=self.neurons.only(kept, reason), offset=offset, **cut)

    def noting(self, *notes: str) -> "Traces":
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))

    def noting_neurons(self, which: Bools, template: str) -> "Traces":
        """Note a change and name the neurons, if there are any. `{}` in the template is their count."""
        if not which.any():
            return self
        names = self.neurons.called(np.flatnonzero(which), 30)
        return self.noting(
            Note(f"{template.format(counted(int(which.sum()), 'neuron'))}: {names}.", "change")
        )

    def dropping(self, which: Bools, reason: str) -> "Traces":
        if which.all():
            raise InputError(
                f"No neuron is left after dropping those {reason}. "
                "Check `variable`, `axes`, `neurons` and `window`.",
                key="targets.path",
            )
        return self.noting_neurons(which, "Dropped {} " + reason).only(~which, reason)

    def minus(self, offset: Floats) -> "Traces":
        total = offset.ravel() + (0 if self.offset is None else self.offset)
        return replace(self.mapped(lambda values: values - offset.astype(values.dtype)), offset=total)


def read_traces(
    targets: RecordingTargets,
    inputs: InputKeys | None = None,
    arrays: Arrays | None = None,
    *,
    single_trials: bool = False,
    raw: bool = False,
) -> Traces:
    """Read, cut, average, select and repair. `notes` says what was assumed, dropped or repaired."""
    if targets.merge and single_trials:
        raise InputError("single trials cannot be merged. Remove it.", "targets.merge")
    from pinrun.recordings.formats import Opener  # a training without a recording needs none of this
    from pinrun.recordings.prepare.population import read_population

    notes: list[str] = []
    population = read_population(targets, Opener(targets, arrays), notes, inputs, single_trials=single_trials)
    return clean(population, targets, notes, single_trials, raw)


def clean(
    population: "Population", targets: RecordingTargets, notes: list[str], single_trials: bool, raw: bool
) -> Traces:
    """Select and repair the neurons of a population."""
    decays = list(dict.fromkeys(layout.decay for layout in population.layouts if layout.decay))
    notes = [*notes, *_decay_note(decays, targets)]
    neurons = population.neurons
    if not len(neurons.kept):
        raise InputError("`neurons` selects no neuron.", key="targets.neurons")
    for key, labels in neurons.labels.items():
        if alike := near_twins(labels):
            notes.append(
                f"Warning: these {key} differ only slightly, but count as different: {listed(alike)}."
            )
    scored = single_trials or targets.hold_out or targets.fold or targets.hold_out_conditions
    traces = population.as_next(
        Traces,
        neurons=replace(neurons, kept=np.arange(len(neurons.given))),
        conditions=tuple(map(printable, population.conditions)),
        unseen_conditions=tuple(map(printable, population.unseen_conditions)),
        signals=population.signals if population.signals.names else None,
        decay=decays[0] if decays else None,
        binned=any(layout.binned for layout in population.layouts),
        files=population.files if population.trials or raw else (),
        every=population.every if raw or (population.trials and (scored or targets.choices)) else (),
    )
    traces = replace(traces.only(neurons.is_kept, ""), neurons=neurons).noting(*notes)
    traces = _repair(traces, population, single_trials or raw, raw=raw)
    traces = _on_preferred_conditions(traces) if targets.merge else traces
    traces = _most_active(_subtract_baseline(_drop_constant(traces), targets), targets)
    check_neurons(len(traces.source_index))
    return traces.noting(*_region_notes(traces.neurons, targets))


def _decay_note(decays: list[float], targets: RecordingTargets) -> list[str]:
    if not decays or targets.signal != "calcium":
        return []
    used = targets.calcium.with_decay_of_file(decays[0]).time_constants[1]
    how = "which is used" if decays == [used] else f"but {used:g} s is used"
    return [f"suite2p's `tau` gives a decay of {listed(f'{d:g}' for d in decays)} s, {how} (key: calcium)."]


def _repair(traces: Traces, population: "Population", single_trials: bool, *, raw: bool) -> Traces:
    missing = np.isnan(traces.values)
    # Frames lost for all neurons alike, such as padding or a gap between sweeps, are no neuron's fault.
    taken = ~missing.all(axis=1, keepdims=True)
    absent = ((missing & taken).sum(axis=2) > MOST_MISSING * taken.sum(axis=2)) | missing.all(axis=2)
    lost = np.asarray(absent.all(axis=0) if single_trials else absent.any(axis=0))
    traces, absent = traces.dropping(lost, "missing from most frames"), absent[:, ~lost]
    has_gaps = population.missing[traces.source_index] > 0
    if single_trials:
        has_gaps &= (missing[:, ~lost].any(axis=2) & ~absent).any(axis=0)
    traces = replace(traces, values=without_gaps(traces.values))
    if absent.any():
        fill_absent(traces.values, ~absent, traces.conditions)
        note = f"Kept {counted(int(absent.any(axis=0).sum()), 'neuron')} that only some of the trials have."
        traces = replace(traces, recorded=~absent).noting(note)
    for part in (traces.held_out, traces.unseen):  # these keep their gaps, as they are only scored
        if part is not None:
            lacking = np.asarray(np.isnan(part).all(axis=2).any(axis=0))
            traces = traces.noting_neurons(lacking, "The held-out trials lack {}, which is not scored there")
    traces = traces.noting_neurons(has_gaps & (not raw), "Filled in missing values of {}")  # raw keep theirs
    return traces.noting_neurons(
        population.outliers[traces.source_index] > 0, "Replaced lone extreme values (key: outliers) of {}"
    )


def without_gaps(values: Floats) -> Floats:
    """Interpolate (condition, neuron, frame) in a copy. An empty trace becomes 0."""
    missing = np.isnan(values)
    if missing.any():
        values = np.where(missing.all(axis=2, keepdims=True), 0, values)
        fill_missing(values)
    return values


def _on_preferred_conditions(traces: Traces) -> Traces:
    if len(traces.conditions) == 1:
        return traces
    if traces.signals:
        raise InputError("the merged condition would have no input signals. Remove it.", "targets.merge")
    chosen = traces.values.mean(axis=2).argmax(axis=0), np.arange(traces.values.shape[1])
    counts = np.bincount(chosen[0], minlength=len(traces.conditions))
    shares = listed(f"{count} {name}" for count, name in zip(counts, traces.conditions, strict=True))
    return replace(
        traces,
        values=traces.values[chosen][None],
        held_out=None if traces.held_out is None else traces.held_out[chosen][None],
        conditions=("preferred",),
        files=(),
        every=(),
    ).noting(Note(f"Kept each neuron's preferred condition (key: merge): {shares}.", "change"))


def _drop_constant(traces: Traces) -> Traces:
    spread = np.ptp(traces.values, axis=(0, 2))
    constant = spread <= 1e-12 * np.abs(traces.values).max(axis=(0, 2))
    return traces.dropping(constant, "with a silent or constant trace")


def _subtract_baseline(traces: Traces, targets: RecordingTargets) -> Traces:
    calcium, may_be_raw = targets.signal == "calcium", targets.baseline == "auto" and not traces.binned
    if may_be_raw and looks_like_raw_fluorescence(traces.known, calcium=calcium):
        advice = "" if calcium else " Consider `signal: calcium`."
        note = "The values look like raw fluorescence: subtracted each neuron's baseline (key: baseline)."
        traces = traces.noting(Note(note + advice, "change"))
    elif targets.baseline != "subtract":
        return traces
    return traces.minus(baselines(traces.known))


def _most_active(traces: Traces, targets: RecordingTargets) -> Traces:
    """Keep the neurons that pass `min_peak`, `min_rate` and `most_active`."""
    values, means, keep = traces.known, traces.neurons.means, np.ones(len(traces.source_index), bool)
    assert means is not None
    rates = means[traces.source_index] * (traces.frame_rate if traces.unit == "counts" else 1)
    for key, name, sizes in ("min_peak", "peak", np.nanmax(values, axis=(0, 2))), ("min_rate", "mean", rates):
        if (least := getattr(targets, key)) is not None and not (keep := keep & (sizes >= least)).any():
            problem = f"No neuron reaches `{key}: {least:g}`; the highest {name} is {sizes.max():.4g}."
            raise InputError(problem, f"targets.{key}")
    if targets.most_active:
        by_variation = np.argsort(-np.where(keep, np.nanstd(values, axis=(0, 2)), -1), kind="stable")
        keep[by_variation[targets.most_active :]] = False
    note = Note(f"Kept the {keep.sum()} most active of {counted(len(keep), 'neuron')}.", "change")
    return traces if keep.all() else traces.only(keep, "that is among the least active").noting(note)


def _region_notes(neurons: Neurons, targets: RecordingTargets) -> list[str]:
    """Say what became of each region, if any has lost neurons."""
    had, has = Counter(neurons.labels.get("regions", ())), Counter(neurons.regions)
    if had == has or len(had) < 2:
        return []
    notes = [
        f"Neurons kept by region: {listed((f'{has[name]} of {had[name]} in {name}' for name in had), 30)}."
    ]
    if lost := [name for name in had if not has[name] and name != UNLABELLED]:
        note = f"Warning: no neuron is left of the region{'s' if len(lost) > 1 else ''} {listed(lost)}."
        if targets.most_active or targets.min_peak is not None:
            note += " `most_active` and `min_peak` compare all regions in the files' own units."
        notes.append(Note(note, "change"))
    return notes


def baselines(values: Floats) -> Floats:
    """Return each neuron's resting level in (condition, neuron, frame), shaped to be subtracted."""
    each = [np.nanpercentile(values[:, neuron], BASELINE_PERCENTILE) for neuron in range(values.shape[1])]
    return np.reshape(each, (1, -1, 1))


def looks_like_raw_fluorescence(values: Floats, *, calcium: bool) -> bool:
    """Say whether most neurons ride on a large offset. Spontaneous firing is one, so rates need more."""
    rest, peak = baselines(values).ravel(), np.nanmax(values, axis=(0, 2))
    return bool(np.mean((rest > 2) & (rest > (0.1 if calcium else 0.5) * peak)) > 0.5)
