"""A recording's single trials, and pieces of equal length that are fitted, held out or swapped whole."""

from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Bools, Floats, Ints

FEWEST_PIECES = 10
FEWEST_FRAMES = 6  # in a piece
_WANTED_PIECES = 40
_LONGEST_PIECE, _LONGEST_LEAD_IN = 300, 24  # frames
_LONGEST_LAG = 2.0  # s, with which a signal may act


@dataclass(frozen=True)
class TrialData:
    """These are the single trials that a regression fits. A whole session is one trial."""

    rates: Floats  # (trial, neuron, frame), finite
    signals: Floats  # (trial, channel, frame), the known inputs
    conditions: Ints  # (trial,)
    frame_rate: float  # Hz
    recorded: Bools | None = None  # (trial, neuron), if some trials lack some neurons
    starts: Ints | None = None  # (trial,) the first frame on the session's clock, if cut from a session

    def disjoint(self) -> tuple[Ints, int]:
        """Choose trials that share no frame of the session, and return them with their length.

        Up to a quarter of each trial's end is given up, if that keeps more frames in all.
        """
        trials, _, frames = self.rates.shape
        if self.starts is None:
            return np.arange(trials), frames
        starts, choices = self.starts.tolist(), []
        for length in np.unique(np.linspace(0.75 * frames, frames, 26).round().astype(int))[::-1]:
            kept: list[int] = []
            for trial in np.argsort(starts, kind="stable").tolist():
                if not kept or starts[trial] >= starts[kept[-1]] + length:
                    kept.append(trial)
            choices.append((np.sort(kept), int(length)))
        return max(choices, key=lambda choice: len(choice[0]) * choice[1])

    def repetition(self) -> float:
        """Return the mean number of trials in which a frame of the session occurs."""
        frames = self.rates.shape[2]
        if self.starts is None:
            return 1.0
        return len(self.starts) * frames / (frames + np.diff(np.sort(self.starts)).clip(max=frames).sum())

    def together(self) -> Bools | None:
        """Return whether each pair of neurons shares a trial, or None if all do."""
        if self.recorded is None:
            return None
        patterns = np.unique(self.recorded, axis=0).astype(np.float32)
        shared = patterns.T @ patterns > 0
        return None if shared.all() else shared

    def longest_lag(self) -> int:
        """Return the frames by which a signal may act late, or 0 if none differs within a condition."""
        _, first, condition = np.unique(self.conditions, return_index=True, return_inverse=True)
        alike = len(first) < len(condition) and np.array_equal(self.signals, self.signals[first[condition]])
        if alike or not self.signals.size:
            return 0
        return max(1, min(round(_LONGEST_LAG * self.frame_rate), self.rates.shape[2] // 3))

    def with_lagged_signals(self) -> "TrialData":
        """Add each signal's means over spans of its past, which double in length up to the longest lag."""
        longest, frames = self.longest_lag(), self.signals.shape[2]
        lags = [0, *(2**power for power in range(longest.bit_length()))]
        sums = np.pad(self.signals, ((0, 0), (0, 0), (longest + 1, 0)), "edge").cumsum(axis=2, dtype=float)
        before = [sums[..., longest - lag :][..., :frames] for lag in lags]
        means = [(before[at] - before[at + 1]) / span for at, span in enumerate(np.diff(lags))]
        return replace(self, signals=np.concatenate([self.signals, *means], axis=1, dtype=np.float32))


@dataclass(frozen=True)
class Pieces:
    """Pieces lie side by side. The first `lead_in` frames of each start the filters, and are never scored."""

    rates: Floats  # (frame, piece, neuron)
    signals: Floats  # (frame, piece, channel)
    recorded: Bools  # (piece, neuron)
    lead_in: int

    def only(self, pieces: np.ndarray) -> "Pieces":
        return Pieces(self.rates[:, pieces], self.signals[:, pieces], self.recorded[pieces], self.lead_in)

    def scaled(self, gains: Floats) -> "Pieces":
        return replace(self, rates=self.rates * gains.astype(np.float32))

    def swapped(self, neurons: Bools, partners: Ints) -> "Pieces":
        """Take these neurons' activity in each piece from its partner."""
        return replace(self, rates=np.where(neurons, self.rates[:, partners], self.rates))


class Cuts:
    """This says where the pieces lie in the trials. A trial that is short enough is one piece.

    Within a trial, a piece's lead-in is the end of the piece before, so every later frame is scored once.
    Trials that overlap in the session are left out, so that no frame is in two, unless `overlapping` is set.
    """

    def __init__(self, data: TrialData, overlapping: bool = False) -> None:
        self._data = data
        trials, frames = (np.arange(len(data.rates)), data.rates.shape[2]) if overlapping else data.disjoint()
        wanted = -(-_WANTED_PIECES // len(trials)) if len(trials) < 2 * FEWEST_PIECES else 1
        per_trial = max(1, min(max(wanted, -(-frames // _LONGEST_PIECE)), frames // (2 * FEWEST_FRAMES)))
        lead_in = frames // (3 * per_trial) if per_trial > 1 else frames // 10
        self.lead_in = max(2, min(_LONGEST_LEAD_IN, lead_in))
        scored = (frames - self.lead_in) // per_trial
        self.length = self.lead_in + scored
        self._trials = np.repeat(trials, per_trial)
        self._firsts = np.tile(scored * np.arange(per_trial), len(trials))

    def __len__(self) -> int:
        return len(self._trials) if self.length >= FEWEST_FRAMES else 0

    def take(self, pieces: Ints, neurons: Ints | slice = slice(None)) -> Pieces:
        data, trials = self._data, self._trials[pieces]

        def cut(values: Floats, rows: Ints | slice) -> Floats:
            places = zip(trials, self._firsts[pieces], strict=True)
            parts = [values[trial][rows, first : first + self.length].T for trial, first in places]
            return np.stack(parts, axis=1, dtype=np.float32)

        rates = cut(data.rates, neurons)
        recorded = (
            np.ones(rates.shape[1:], bool) if data.recorded is None else data.recorded[trials][:, neurons]
        )
        return Pieces(rates, cut(data.signals, slice(None)), recorded, self.lead_in)

    def partners(self, pieces: Ints) -> Ints:
        """Give each piece the position of another among them, with the same condition and time in the trial.

        If no condition has two trials, the partner is a third of the recording away.
        """
        partners, conditions = np.arange(len(pieces)), self._data.conditions[self._trials[pieces]]
        kinds = np.unique([conditions, self._firsts[pieces]], axis=1, return_inverse=True)[1].ravel()
        if kinds.max() == len(pieces) - 1:
            return np.roll(partners, len(pieces) // 3)
        for kind in range(kinds.max() + 1):
            partners[kinds == kind] = np.roll(partners[kinds == kind], 1)
        return partners


def evenly(items: Ints, most: float) -> Ints:
    """Choose at most so many of the items, spread over all."""
    count = max(1, min(len(items), int(most)))
    return items[(2 * np.arange(count) + 1) * len(items) // (2 * count)]
