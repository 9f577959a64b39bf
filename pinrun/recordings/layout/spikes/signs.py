"""What sets spike times apart from traces: their name, and that they rise in irregular steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.vocabulary import SPIKE_TIME_NAMES, is_called, mentions
from pinrun.spec.recording import RecordingTargets

FEWEST_STEPS, MOST_STEPS = 12, 100_000
MOST_FALLING = 0.25  # of the steps, where times start again with each unit or trial


def own_name(source: Source, name: str) -> str:
    """A lone array has only the name of its file."""
    return source.path.stem if name == "array" else leaf(name)


def is_named_spike_times(source: Source, name: str) -> bool:
    return is_called(own_name(source, name), SPIKE_TIME_NAMES)


def names_other_events(name: str, targets: RecordingTargets | None) -> bool:
    """Licks and onsets rise as spikes do. They count as spikes only if the spec names them."""
    chosen = targets is not None and targets.variable is not None
    return not chosen and mentions(leaf(name), r"licks?|onsets?|events?|rewards?|cues?|stim\w*|frames?")


def rise_irregularly(trains: list[NDArray[Any]], *, most_falling: float = 0.0) -> bool:
    """A clock rises in even steps, and a ramp of activity in steps that are like their neighbours."""
    steps = [np.diff(train[np.isfinite(train)][:MOST_STEPS].astype(float)) for train in trains[:500]]
    joined = np.concatenate([np.empty(0), *steps])
    if len(joined) < FEWEST_STEPS or np.mean(joined < 0) > most_falling or np.mean(joined == 0) > 0.4:
        return False
    sizes = np.abs(joined[joined != 0])
    return bool(np.median(np.abs(np.diff(sizes)) / (sizes[1:] + sizes[:-1])) > 0.15)
