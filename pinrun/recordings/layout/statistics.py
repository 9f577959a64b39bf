"""These tests ask what an array's values say of its axes. They go by significance, to suit sparse counts."""

import warnings
from itertools import permutations

import numpy as np

from pinrun.arrays import Floats
from pinrun.recordings.formats.variable import FAIR, Clue

MOST_VALUES = 4_000_000
SMOOTH = FAIR + 1
SHORTEST_SERIES = 8  # fewer slices can seem ordered by chance
SIGNIFICANT = 4.0  # standard errors
MOST_SLICES, MOST_COLUMNS = 300, 2000


def sample_of(values: Floats) -> Floats:
    """Take a finite part of the array, small enough to test quickly, without its extremes."""
    shape = list(values.shape)
    while np.prod(shape) > MOST_VALUES:
        shape[np.argmax(shape)] //= 2
    part = np.asarray(values[tuple(map(slice, shape))], float)
    finite = np.isfinite(part) & (np.abs(part) < 1e100)
    if not finite.any():
        return np.zeros(shape)
    known = part[finite]
    low, high = np.percentile(known[:: 1 + len(known) // 200_000], [0.5, 99.5])
    if high <= low:  # sparse events
        low, high = known.min(), known.max()
    return np.where(finite, part, known.mean()).clip(low, high) / (max(abs(low), abs(high)) or 1)


def are_counts(values: Floats) -> bool:
    part = values[tuple(slice(100) for _ in values.shape)]
    known = part[np.isfinite(part)]
    return bool(np.all((known >= 0) & (known == np.round(known))))


def value_clues(sample: Floats) -> list[Clue]:
    """Find clues in the values: frames resemble their neighbours, and neurons differ more than trials do."""
    axes = [axis for axis, size in enumerate(sample.shape) if size >= SHORTEST_SERIES]
    weights = {axis: order_weight(sample, axis) for axis in axes}
    ordered = [axis for axis in axes if weights[axis]]
    if not ordered:
        weights = {axis: FAIR * has_smooth_mean(sample, axis) for axis in axes}
    for axis, other in permutations(ordered, 2):  # neurons may be sorted by their peaks, and trials by kind
        if persists(sample, axis, other):
            weights[axis], weights[other] = SMOOTH, 0.0
    clues = [
        Clue(axis, "frame", weight, f"neighbouring values are alike along axis {axis + 1}")
        for axis, weight in weights.items()
        if weight
    ]
    if not clues and sample.ndim == 2 and (own := _uneven_axis(sample)) is not None:
        clues.append(
            Clue(own, "neuron", FAIR, f"the entries of axis {own + 1} differ in level, as neurons do")
        )
    long_axes = [axis for axis, size in enumerate(sample.shape) if size > 1]
    for frames in {long_axes[-1], *(clue.axis for clue in clues)} if len(long_axes) > 2 else ():
        if (own := _individual_axis(sample, frames)) is not None:
            reason = f"each entry of axis {own + 1} has a time course of its own"
            clues.append(Clue(own, "neuron", FAIR, reason, if_frames=frames))
    return clues


def repeat_evidence(sample: Floats, axis: int, neurons: int, frames: int) -> tuple[bool, bool]:
    """Say whether the slices along `axis` are one pattern plus noise, and whether they are rough."""
    slices = np.moveaxis(sample, (axis, neurons, frames), (0, -2, -1))[:100]
    slices = slices.reshape(len(slices), -1, sample.shape[frames])[:, :500, :500]
    slices = slices - slices.mean(axis=2, keepdims=True)
    rest = slices - slices.mean(axis=0)
    power = np.mean(rest**2)
    if power < 1e-20:
        return True, False
    smoothness = float(np.mean(rest[..., 1:] * rest[..., :-1]) / power)
    count, size = len(slices), slices[0].size
    shared = 1 - power * count / (count - 1) / np.mean(slices**2)  # the mean correlation of two slices
    mean = slices.mean(axis=0)
    # Noise makes single trials rougher than their mean; conditions differ by something like that mean.
    noisy = np.mean(np.diff(rest) ** 2) * np.mean(mean**2) > 1.3 * np.mean(np.diff(mean) ** 2) * power
    alike = shared > 0.1 or (smoothness < 0.5 and shared * count * np.sqrt(size / 2) > SIGNIFICANT)
    steps = np.diff(rest)
    step_likeness = np.sum(steps[..., 1:] * steps[..., :-1]) / max(np.sum(steps**2), 1e-20)
    # White noise has steps that correlate by -1/2. If the slices differ by more than that, they have signals.
    differ = smoothness > 0.15 and step_likeness < -0.35
    return bool(alike and (noisy or shared < 0.1) and not differ), bool(step_likeness < 0.1)


def difference_between(sample: Floats, axis: int, outer: list[int]) -> float:
    """Return the mean square between the slices along an outer axis, which for trials is the noise's."""
    others = tuple(other for other in outer if other != axis)
    repeats = np.prod([sample.shape[other] for other in others])
    return float(sample.mean(axis=others, keepdims=True).var(axis=axis, ddof=1).mean() * repeats)


def _uneven_axis(matrix: Floats) -> int | None:
    """Find the one axis whose means differ by more than the noise accounts for."""
    noise = centred(matrix).var()
    if noise < 1e-20 or min(matrix.shape) < 3:
        return None
    uneven = []
    for axis, size in enumerate(matrix.shape):
        ratio = matrix.mean(axis=1 - axis).var(ddof=1) * matrix.shape[1 - axis] / noise
        uneven.append(ratio > 2 + 2 * SIGNIFICANT * np.sqrt(2 / size))
    return uneven.index(True) if sum(uneven) == 1 else None


def _individual_axis(sample: Floats, frames: int) -> int | None:
    others = [axis for axis, size in enumerate(sample.shape) if size > 1 and axis != frames]
    found = {axis: _reproducible_differences(sample, axis, frames) for axis in others}
    beaten = dict.fromkeys(others, 0)
    for one, other in permutations(others, 2):
        (score, shape, whole), (_, other_shape, other_whole) = found[one], found[other]
        beaten[one] += score > SIGNIFICANT and shape > 3 * other_shape and whole > other_whole
    winners = [axis for axis in others if beaten[axis] == len(others) - 1 and sample.shape[axis] > 3]
    return winners[0] if winners else None


def _reproducible_differences(sample: Floats, axis: int, frames: int) -> tuple[float, float, float]:
    """Measure how the entries of `axis` differ alike in two halves of the rest of the array.

    Returns the significance, the covariance of their time courses' shapes, and that with their levels too.
    """
    rest = np.moveaxis(sample, (axis, frames), (-2, -1)).reshape(-1, sample.shape[axis], sample.shape[frames])
    order = np.random.default_rng(0).permutation(len(rest))
    first, second = rest[order[::2]].mean(axis=0), rest[order[1::2]].mean(axis=0)
    if (width := first.shape[1] // 25) > 1:  # wider bins, for sparse counts
        starts = np.arange(0, first.shape[1] - width + 1, width)
        first, second = (
            np.add.reduceat(h[:, : starts[-1] + width], starts, 1) / width for h in (first, second)
        )
    whole = np.mean((first - first.mean(axis=0)) * (second - second.mean(axis=0)))
    first, second = centred(first), centred(second)
    shape = np.mean(first * second)
    with warnings.catch_warnings(action="ignore"):
        score = np.nan_to_num(shape / (first.std() * second.std())) * np.sqrt(first.size)
    return (float(score) if shape > 1e-12 else 0.0), max(float(shape), 0.0), float(whole)


def order_weight(sample: Floats, axis: int) -> float:
    """Weigh the evidence that slices resemble their neighbours more than they do the others."""
    moved = np.moveaxis(sample, axis, 0)
    # Averaging over trials, or over neighbouring bins, brings out what single counts are too sparse to show.
    versions = [moved, *(moved.mean(axis=other) for other in range(1, moved.ndim) if moved.ndim > 2)]
    weight = 0.0
    for version in versions:
        rows = version.reshape(len(version), -1)
        rows = rows[:, :: 1 + rows.shape[1] // MOST_COLUMNS]
        for width in (1, 4, 16, 64):
            if width > 1 and len(rows) < 20 * width:
                break
            count = min(len(rows) // width, MOST_SLICES)
            likeness, score = _neighbour_likeness(
                rows[: count * width].reshape(count, width, -1).mean(axis=1)
            )
            if score > SIGNIFICANT or (
                width == 1 and likeness > 0.5 and score > 2.5
            ):  # few slices cap the score
                weight = max(weight, SMOOTH if likeness > 0.3 and width == 1 else FAIR)
    return weight


def persists(sample: Floats, axis: int, other: int) -> bool:
    """Say whether what sets a slice apart from its neighbours along `other` lasts along `axis` alone.

    A neuron's own gain, timing and calcium last from frame to frame, however the neurons are sorted.
    """
    planes = np.moveaxis(sample, (axis, other), (-2, -1)).reshape(-1, sample.shape[axis], sample.shape[other])
    votes = set()
    for version in (planes[:20], planes.mean(axis=0, keepdims=True)):
        (forward, error), (backward, _) = _lasting(version), _lasting(version.swapaxes(1, 2))
        if abs(forward - backward) > max(SIGNIFICANT * error, 0.4 * max(forward, backward)):
            votes.add(forward > backward)
    return votes == {True}


def _lasting(planes: Floats) -> tuple[float, float]:
    """Return the share of the columns' roughness that lasts over a few rows, and its standard error."""
    rough = np.diff(planes, 2, axis=2)
    limit = np.percentile(np.abs(rough), 90)  # the joints between trials must not count for much
    if limit < 1e-6:
        return 0.0, 1.0
    if np.mean(rough[..., 1:] * rough[..., :-1]) > -0.1 * np.mean(
        rough**2
    ):  # a smooth curve, and no roughness
        return 0.0, 1.0
    rough = rough.clip(-limit, limit)
    lags = range(1, min(5, rough.shape[1] // 6) + 1)
    # Neighbouring second differences of independent values correlate by -2/3.
    across = np.mean([np.mean(rough[:, lag:, 1:] * rough[:, :-lag, :-1]) for lag in lags])
    return max(float(-1.5 * across / np.mean(rough**2)), 0.0), float(2 / np.sqrt(rough.size * len(lags)))


def _neighbour_likeness(rows: Floats) -> tuple[float, float]:
    """Return by how much neighbouring rows correlate more than any two do, and that in standard errors."""
    rows = centred(rows)
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    if norms.max() < 1e-9:
        return 0.0, 0.0
    rows = rows / np.maximum(norms, 1e-6 * norms.max())
    correlations = rows @ rows.T
    pairs = correlations[np.triu_indices(len(rows), 1)]
    excess = np.diagonal(correlations, 1).mean() - pairs.mean()
    return float(excess), float(excess * np.sqrt(len(rows) - 1) / max(pairs.std(), 1e-6))


def has_smooth_mean(sample: Floats, axis: int) -> bool:
    """Say whether all neurons share a time course. Neurons that are sorted by rate give a monotonic mean."""
    means = np.moveaxis(sample, axis, 0).reshape(sample.shape[axis], -1).mean(axis=1)
    if np.ptp(means) < 1e-9:
        return False
    means = means - means.mean()
    trend = np.corrcoef(means, np.arange(len(means)))[0, 1]
    likeness = means[1:] @ means[:-1] / (means @ means)
    return bool(abs(trend) < 0.7 and likeness * np.sqrt(len(means)) > SIGNIFICANT)


def centred(rows: Floats) -> Floats:
    """Remove the offsets that a whole neuron or a whole frame shares, which say nothing of order."""
    rows = rows - rows.mean(axis=0)
    return rows - rows.mean(axis=1, keepdims=True)
