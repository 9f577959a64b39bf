"""Spike times differ from traces by their name, and by rising in irregular steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.vocabulary import SPIKE_TIME_NAMES, is_called, mentions
from pinrun.spec.recording import RecordingTargets

FEWEST_STEPS, MOST_STEPS = 12, 100_000
MOST_FALLING = 0.25  # of the steps, where times start again with each unit or trial


def own_name(source: Source, name: str) -> str:
    """Return a variable's last name, or for a lone array the name of its file."""
    return source.path.stem if name == "array" else leaf(name)


def is_named_spike_times(source: Source, name: str) -> bool:
    return is_called(own_name(source, name), SPIKE_TIME_NAMES)


def names_other_events(name: str, targets: RecordingTargets | None) -> bool:
    """Return whether these are licks, onsets or the like, which count as spikes only if the spec says so."""
    chosen = targets is not None and targets.variable is not None
    return not chosen and mentions(leaf(name), r"licks?|onsets?|events?|rewards?|cues?|stim\w*|frames?")


def rise_irregularly(trains: list[NDArray[Any]], *, most_falling: float = 0.0) -> bool:
    """Return whether the values rise as spikes do. A clock's steps are even, and a ramp's change slowly."""
    steps = [np.diff(train[np.isfinite(train)][:MOST_STEPS].astype(float)) for train in trains[:500]]
    joined = np.concatenate([np.empty(0), *steps])
    if len(joined) < FEWEST_STEPS or np.mean(joined < 0) > most_falling or np.mean(joined == 0) > 0.4:
        return False
    sizes = np.abs(joined[joined != 0])
    return bool(np.median(np.abs(np.diff(sizes)) / (sizes[1:] + sizes[:-1])) > 0.15)
