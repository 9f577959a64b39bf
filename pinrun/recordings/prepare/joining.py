"""This module checks what several variables or files must share to be joined, and names each of them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.questions import Unsettled, question
from pinrun.recordings.formats.source import told_apart
from pinrun.recordings.neurons import Neurons
from pinrun.recordings.prepare.block import Block
from pinrun.recordings.prepare.single_trials import end_to_end
from pinrun.recordings.timeline import Timeline, nearest_frame
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed


def join_conditions(
    blocks: list[Block], names: list[str], targets: RecordingTargets, notes: list[str]
) -> Block:
    _check_same_neurons(blocks, names, targets)
    check_timelines([block.timeline for block in blocks], names, notes)
    first = blocks[0].neurons
    values = [block.values[:, _positions(first, block.neurons)] for block in blocks]
    wanted = [block.neurons.is_kept[_positions(first, block.neurons)] for block in blocks]
    labels = [block.labels or (name,) * len(block.values) for block, name in zip(blocks, names, strict=True)]
    joined = np.concatenate(same_length(values, names, notes))
    check_values("The joined recording", joined.shape)
    if len({block.signals.names for block in blocks}) > 1:
        raise InputError("The signals fit some conditions' traces, and not others'.", key="inputs.variable")
    signals = np.concatenate(same_length([block.signals.values for block in blocks], names, []))
    if len(targets.paths) > 1:
        notes.append(
            f"Took {listed(names)} to hold the same neurons. If they do not, write `stack: regions`."
        )
    return replace(
        blocks[0],
        values=joined,
        layouts=tuple(block.layout for block in blocks),
        starts=end_to_end([block.starts for block in blocks], joined.shape[-1]),
        signals=replace(blocks[0].signals, values=signals),
        choices=np.concatenate([np.asarray(block.choices) for block in blocks]) if targets.choices else None,
        labels=tuple(label for part in labels for label in part),
        neurons=first.only(np.all(wanted, axis=0)[first.kept]),
    )


def _check_same_neurons(blocks: list[Block], names: list[str], targets: RecordingTargets) -> None:
    counts, files = [block.values.shape[1] for block in blocks], len(targets.paths) > 1
    if len(set(counts)) > 1:
        problem = f"Conditions must share their neurons, but {each(names, counts)} neurons."
        if files or len({block.values.shape[::2] for block in blocks}) == 1:
            advice = "If they are different neurons, write `stack: regions`."
            raise Unsettled(f"{problem} {advice}", "stack", "regions")
        raise InputError(f"{problem} Check `axes`, or write `stack: regions`.", key="targets.variable")
    named = {frozenset(block.neurons.given) for block in blocks if block.neurons.has_names}
    if targets.path == IN_MEMORY and len(named) > 1:
        odd = listed(sorted(frozenset.union(*named) - frozenset.intersection(*named)), 4)
        raise InputError(f"The conditions differ in their neurons' names: {odd}. Give all the same.")
    ids = {frozenset(_numbers(block.neurons)) for block in blocks}  # positions are no names
    ids -= {frozenset(map(str, range(first, first + counts[0]))) for first in (0, 1)}
    if files and len(ids) > 1 and "stack" not in targets.model_fields_set:
        problem = f"The neurons of {listed(names)} have different names. Are they different neurons?"
        raise question(problem, "stack", ["regions", "conditions"])


def _numbers(neurons: Neurons) -> tuple[str, ...]:
    """Return just the number in each name, since left_1 and right_1 are one neuron."""
    return tuple(re.sub(r"\D", "", name) or name for name in neurons.given)


def _positions(reference: Neurons, other: Neurons) -> Ints:
    """Return where `other` keeps each of the reference's neurons: by their names, or the numbers in these."""
    named = reference.has_names and other.has_names
    for wanted, own in [(reference.given, other.given), *[(_numbers(reference), _numbers(other))] * named]:
        if len(set(own)) == len(own) and set(own) == set(wanted):
            return Neurons.named(wanted).order_of(own, "A condition", [])
    return np.arange(len(other.given))


def on_shared_bins(blocks: list[Block], targets: RecordingTargets, notes: list[str]) -> list[Block]:
    """Start all regions' bins together, where the first spikes of one clock made them start apart."""
    if targets.onsets is not None or any(block.layout.spikes is None for block in blocks):
        return blocks
    last = max(block.timeline.origin for block in blocks)
    skips = [nearest_frame(last - block.timeline.origin, block.timeline.frame_rate) for block in blocks]
    if not any(skips) or any(2 * skip > b.values.shape[-1] for skip, b in zip(skips, blocks, strict=True)):
        return blocks  # they begin together, or are of different sessions
    notes.append(Note(f"All regions start at {last:.6g} s, where the last of them does.", "change"))
    return [
        replace(
            b,
            values=b.values[..., skip:],
            timeline=b.timeline[skip:],
            signals=replace(b.signals, values=b.signals.values[..., skip:]),
        )
        for skip, b in zip(skips, blocks, strict=True)
    ]


def same_length(arrays: list[Floats], names: list[str], notes: list[str]) -> list[Floats]:
    lengths = [array.shape[-1] for array in arrays]
    if len(set(lengths)) > 1:
        notes.append(Note(f"{each(names, lengths)} frames: kept the first {min(lengths)} of each.", "change"))
    return [array[..., : min(lengths)] for array in arrays]


def check_timelines(timelines: list[Timeline], names: list[str], notes: list[str]) -> None:
    """Refuse to join parts with different frame rates, and say so if they begin at different times."""
    rates = [timeline.frame_rate for timeline in timelines]
    if max(rates) > 1.01 * min(rates):
        raise InputError(
            f"The parts must share one frame rate, but {each(names, [f'{rate:g}' for rate in rates])} Hz. "
            "Resample them, or give `frame_rate` if the files are wrong.",
            key="targets.frame_rate",
        )
    if np.ptp([timeline.origin for timeline in timelines]) * rates[0] > 1:
        firsts = each(names, [f"{timeline.origin:.6g} s" for timeline in timelines])
        notes.append(Note(f"Matched the parts by their first frames, where {firsts} on its clock.", "change"))


def each(names: Sequence[str], values: Sequence[object]) -> str:
    return listed(f"{name} has {value}" for name, value in zip(names, values, strict=True))


def file_labels(paths: Sequence[str]) -> list[str]:
    """Return the shortest names that tell these files apart."""
    return told_apart([f"{Path(path).parent.name}/{Path(path).stem}" for path in paths])
