"""Whether spike times are in seconds, in milliseconds or in samples."""

import numpy as np

from pinrun.errors import InputError
from pinrun.recordings.formats.questions import Unsettled, question
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.spikes import Spikes
from pinrun.recordings.formats.vocabulary import RATE_NAMES, SECONDS_PER_UNIT, mentions, seconds_per_unit
from pinrun.recordings.layout.spikes.signs import MOST_STEPS, own_name
from pinrun.spec.recording import RecordingTargets

USUAL_SAMPLE_RATE = 30_000
FIRING = (0.2, 200.0)  # Hz; a mean rate per unit outside this casts doubt on the unit of time
LONGEST_TRIAL = 100.0  # s
MANY_SPIKES = 100


def ticks_per_second(
    source: Source, name: str, spikes: Spikes, span: float, targets: RecordingTargets, notes: list[str]
) -> float:
    """`span` is from the first spike to the last, in the file's unit."""
    if targets.sample_rate or targets.time_unit:
        return targets.sample_rate or 1 / SECONDS_PER_UNIT[targets.time_unit or "seconds"]
    if spikes.ticks_per_second and (spikes.in_samples or not _too_sparse_for_seconds(spikes, span)):
        if spikes.in_samples:
            notes.append(
                f"The sample rate, {spikes.ticks_per_second:g} Hz, comes from params.py (key: sample_rate)."
            )
        return spikes.ticks_per_second
    short = own_name(source, name)
    if unit := seconds_per_unit(short):
        return 1 / unit
    whole = bool(np.all(np.nan_to_num(spikes.times[:MOST_STEPS]) % 1 == 0))
    per_tick = len(spikes.times) / (len(spikes.names) * spikes.trial_count * (span or 1))
    what = f"The spike times of {source.path.name}"
    if whole and (stated := _stated_rate(source, name)):
        notes.append(
            f"Read the spike times as samples at the {stated[1]:g} Hz of '{stated[0]}' (key: sample_rate)."
        )
        return stated[1]
    if whole and (spikes.in_samples or mentions(short, "samples?") or 1000 * per_tick < 2 * FIRING[0]):
        raise Unsettled(
            f"{what} count samples, but it does not give the sample rate. Add it in Hz, such as "
            f"`sample_rate: {USUAL_SAMPLE_RATE}`.",
            "sample_rate",
            USUAL_SAMPLE_RATE,
        )
    if not whole and per_tick >= FIRING[0]:
        notes.append("Read the spike times as seconds (key: time_unit).")
        return 1.0
    rates = f"a unit fires at {per_tick:.2g} Hz if they are seconds, and at {1000 * per_tick:.3g} Hz if ms"
    if not whole and spikes.trials is not None and span > LONGEST_TRIAL and 1000 * per_tick <= FIRING[1]:
        notes.append(
            f"Read the spike times as ms, since trials last {span:.0f}, and {rates} (key: time_unit)."
        )
        return 1000.0
    answers = ["ms", "seconds"] if whole or per_tick < 0.05 else ["seconds", "ms"]
    afterword = "If they count samples, give `sample_rate` instead." if whole else ""
    raise question(f"{what} have no stated unit: {rates}.", "time_unit", answers, afterword)


def _too_sparse_for_seconds(spikes: Spikes, span: float) -> bool:
    """Whether to doubt a format that prescribes seconds. Pauses lower the mean rate, but not the median."""
    if not MANY_SPIKES <= len(spikes.times) < FIRING[0] * len(spikes.names) * span:
        return False
    times, units = spikes.times[:MOST_STEPS].astype(float), spikes.units[:MOST_STEPS]
    return bool(np.median(np.abs(np.diff(times[np.lexsort((times, units))]))) > 1 / FIRING[0])


def time_range(source: Source, spikes: Spikes) -> tuple[float, float]:
    """The first spike and the last, or else the trials' limits, in the file's unit."""
    times = spikes.times
    first, last = (np.fmin.reduce(times), np.fmax.reduce(times)) if len(times) else (np.nan, np.nan)
    if not np.isfinite([first, last]).all():
        raise InputError(
            f"{source.path.name} has no spikes, or spikes at infinite times.", key="targets.path"
        )
    if spikes.spans is not None:
        first, last = spikes.spans.min(), spikes.spans.max()
    return float(first), float(last)


def _stated_rate(source: Source, name: str) -> tuple[str, float] | None:
    for other in source.vectors_named(f"{RATE_NAMES}|sr|time_?stamps_?per_?second", near=name):
        variable = source.variables[other]
        if (variable.size, variable.kind) == (1, "number"):
            rate = float(source.numbers(other, "path")[0])
            if 1000 <= rate < np.inf:
                return other, rate
    return None
