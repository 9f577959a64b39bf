"""Targets say what the network should do: they are rates at frames, whether recorded or generated."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError
from pinrun.model.order import by_t_com
from pinrun.model.streams import Stream, generator
from pinrun.model.surrogate import FRAME_INTERVAL, ppc_surrogate, through_calcium
from pinrun.model.task import trial_steps, unperturbed_conditions
from pinrun.recordings import Neurons, Recording, Timeline
from pinrun.recordings.labelled import taking_loose_labels
from pinrun.recordings.timeline import steps_of_frames
from pinrun.spec import Spec
from pinrun.spec.spec import value_of
from pinrun.spec.targets import FixedPointTargets, SequenceTargets, SurrogateTargets

PAPER_WIDTH = math.sqrt(0.3)  # s
PPC_GROUPS, PPC_NON_SPECIFIC = (211, 226), 132
NON_SPECIFIC = -1


@taking_loose_labels(
    "rates time conditions preference synthetic held_out neuron_names source_index regions notes data_hash "
    "scale offset signals signal_names"
)
@dataclass(frozen=True, kw_only=True)
class Targets(Recording):
    """These are the targets of the network's first neurons, recorded or not. Any further neurons have none.

    The `rates` are linear between frames, and held after the last.
    """

    time: Floats  # (frame,) s from the first frame, as multiples of dt
    preference: Ints  # (neuron,) the preferred condition, or NON_SPECIFIC
    synthetic: bool
    mask: Bools | None = None  # (post, pre): the synapses that are allowed among these neurons

    @property
    def names(self) -> tuple[str, ...]:
        """These are the neurons' names, or else their positions in the data."""
        return self.neuron_names

    @property
    def region_names(self) -> list[str]:
        """This lists each region once, in the order of their first neurons."""
        return list(dict.fromkeys(self.regions or ()))

    def labels_in_network(self, neurons: int) -> Neurons:
        """Return the record of a network of so many neurons, with its hidden units and preferences."""
        prefers = {name: np.flatnonzero(self.preference == at) for at, name in enumerate(self.conditions)}
        return replace(self.neurons, hidden=neurons - len(self.preference), prefers=prefers)

    def in_data_units(self, rates: Floats) -> Floats:
        """Convert (…, neuron, frame) to the recording's unit, without any untargeted neurons."""
        targeted = rates[..., : len(self.names), :]
        if self.scale is not None and self.offset is not None:
            return targeted * self.scale[:, None] + self.offset[:, None]
        if self.synthetic:
            return targeted
        raise InputError(
            "This run's file is of format 1, which does not hold the recording's unit. Train again."
        )

    def frame_steps(self, dt: float) -> Ints:
        """Return the time step of each frame."""
        return np.rint(self.time / dt).astype(np.int64)

    def in_sequence(self) -> Ints:
        """Order the neurons by preference, and then by their centre of mass in time over all conditions."""
        return by_t_com(np.abs(self.rates).sum(axis=0), self.time, self.preference)


def make_targets(spec: Spec, recording: Recording | None) -> Targets:
    """Return the targets of a resolved spec."""
    names = spec.task.conditions
    assert isinstance(names, tuple)
    if recording is not None:
        if (peak := value_of(spec, "targets.peak") or 1) != 1 and recording.scale is not None:
            recording = replace(recording.mapped(lambda rates: rates * peak), scale=recording.scale / peak)
        return recording.as_next(
            Targets,
            rates=recording.rates.astype(np.float32),
            time=_frame_times(spec, recording.rates.shape[2], 1 / recording.frame_rate),
            conditions=names,
            preference=_preference_of(recording.rates, unperturbed_conditions(spec)),
            synthetic=False,
            held_out=None if recording.held_out is None else recording.held_out.astype(np.float32),
            signals=None if recording.signals is None else recording.signals.astype(np.float32),
            signal_names=recording.signal_names or None,
            **dict.fromkeys(("raw", "recorded", "starts")),  # a run does not keep these
        )
    keys = spec.targets
    if isinstance(keys, SurrogateTargets):
        *groups, non_specific = group_sizes(spec)
        rng = generator(keys.seed, Stream.SURROGATE)
        surrogate = ppc_surrogate(groups, non_specific, rng, duration=spec.task.duration or 0)
        rates = surrogate.rates if keys.signal == "rates" else through_calcium(surrogate, rng)
        time, preference = _frame_times(spec, rates.shape[2], FRAME_INTERVAL), surrogate.preference
    else:
        time = _frame_times(spec, frame_count(spec), frame_interval(spec))
        preference = np.repeat([*range(len(names)), NON_SPECIFIC], group_sizes(spec))
        if isinstance(keys, FixedPointTargets):
            traces = keys.level * np.minimum(time / keys.ramp, 1)
        else:
            traces = _bumps(spec, time)
        fires = (preference == np.arange(len(names))[:, None]) | (preference == NON_SPECIFIC)
        rates = fires[:, :, None] * traces.astype(np.float32)
    return Targets(
        rates=rates.astype(np.float32, copy=False),
        time=time,
        timeline=Timeline(time, 1 / frame_interval(spec)),
        neurons=Neurons.named(range(len(preference))),
        conditions=names,
        preference=preference,
        synthetic=True,
    )


def take_half(targets: Targets, half: str) -> Targets:
    """Pair neighbours in t_COM within each group; fit one of each pair and hold out the other."""
    order = targets.in_sequence()
    groups = [order[targets.preference[order] == group] for group in np.unique(targets.preference)]
    pairs = np.concatenate([group[: len(group) // 2 * 2] for group in groups])
    if not len(pairs):
        raise InputError("there are too few neurons to split in two.", "targets.half")
    odd, even = pairs[0::2], pairs[1::2]  # counting from one
    fitted, other = (odd, even) if half == "odd" else (even, odd)
    fitted, other = np.sort(fitted), other[np.argsort(fitted)]
    targets = replace(targets, trials=None)  # neurons are held out, not trials
    return replace(
        targets.mapped(lambda rates: rates[:, fitted]),
        held_out=targets.rates[:, other],
        preference=targets.preference[fitted],
        neurons=targets.neurons.only(fitted, "of the other half"),
        scale=None if targets.scale is None else targets.scale[fitted],
        offset=None if targets.offset is None else targets.offset[fitted],
        mask=None if targets.mask is None else targets.mask[np.ix_(fitted, fitted)],
    )


def group_sizes(spec: Spec) -> list[int]:
    """Count the neurons that prefer each condition, and last the non-specific ones."""
    neurons, keys = spec.network.n or 0, spec.targets
    assert isinstance(spec.task.conditions, tuple)
    shares = [1] * len(spec.task.conditions)
    non_specific = round(neurons * keys.non_specific) if isinstance(keys, SequenceTargets) else 0
    if isinstance(keys, SurrogateTargets) and len(shares) > 1:
        non_specific = round(neurons * PPC_NON_SPECIFIC / (sum(PPC_GROUPS) + PPC_NON_SPECIFIC))
        shares = list(PPC_GROUPS) if len(shares) == 2 else shares
    edges = np.rint(np.cumsum([0, *shares]) * (neurons - non_specific) / sum(shares)).astype(int)
    return [*np.diff(edges).tolist(), non_specific]


def frame_interval(spec: Spec) -> float:
    """Return the seconds between the frames of generated targets, few enough to interpolate a bump."""
    if isinstance(spec.targets, SurrogateTargets):
        return FRAME_INTERVAL
    wanted = min(0.05, _width(spec) / 10, (spec.task.duration or 0) / 20)
    return max(1, math.floor(wanted / spec.network.dt + 1e-9)) * spec.network.dt


def frame_count(spec: Spec) -> int:
    """Return the number of frames of generated targets."""
    return math.ceil(trial_steps(spec) * spec.network.dt / frame_interval(spec) - 1e-9)


def _frame_times(spec: Spec, frames: int, interval: float) -> Floats:
    dt = spec.network.dt
    return np.minimum(steps_of_frames(frames, interval, dt), trial_steps(spec) - 1) * dt


def _width(spec: Spec) -> float:
    keys = spec.targets
    if not isinstance(keys, SequenceTargets):
        return PAPER_WIDTH
    if keys.sparseness is None:
        return keys.width or PAPER_WIDTH
    seconds_per_neuron = (spec.task.duration or 0) / float(np.mean(group_sizes(spec)[:-1]))
    return keys.sparseness * (spec.network.n or 0) * seconds_per_neuron


def _bumps(spec: Spec, time: Floats) -> Floats:
    """Return `exp(-(t - centre)² / (2 width²))` as (neuron, frame). Each group's centres fill the trial."""
    centres = np.concatenate([(np.arange(size) + 0.5) / max(size, 1) for size in group_sizes(spec)])
    return np.exp(-0.5 * ((time - centres[:, None] * (spec.task.duration or 0)) / _width(spec)) ** 2)


def _preference_of(rates: Floats, conditions: Ints) -> Ints:
    """Return which of these conditions has each neuron's highest mean rate, unless all are alike."""
    means = rates.mean(axis=2)[conditions]
    alike = (np.ptp(means, axis=0) == 0) & (len(means) > 1)
    return np.where(alike, NON_SPECIFIC, conditions[means.argmax(axis=0)])
