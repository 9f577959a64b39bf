"""A recording cut into pieces of equal length, which are fitted, held out or swapped whole."""

from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Floats, Ints

FEWEST_PIECES = 10
FEWEST_FRAMES = 6  # in a piece
_WANTED_PIECES = 40
_LONGEST_PIECE, _LONGEST_LEAD_IN = 300, 24  # frames


@dataclass(frozen=True)
class Pieces:
    """Side by side. The first `lead_in` frames of each only start the filters, and are never scored."""

    rates: Floats  # (frame, piece, neuron)
    signals: Floats  # (frame, piece, channel)
    lead_in: int

    def only(self, pieces: np.ndarray) -> "Pieces":
        return Pieces(self.rates[:, pieces], self.signals[:, pieces], self.lead_in)

    def scaled(self, gains: Floats) -> "Pieces":
        return replace(self, rates=self.rates * gains.astype(np.float32))

    def swapped(self, neurons: np.ndarray, by: int) -> "Pieces":
        """With these neurons' activity taken from the piece so many places away."""
        rates = self.rates.copy()
        rates[..., neurons] = np.roll(rates[..., neurons], by, axis=1)
        return replace(self, rates=rates)


class Cuts:
    """Where the pieces lie in rates[trial, neuron, frame]. A trial that is short enough is one piece.

    Within a trial, a piece's lead-in is the end of the piece before, so that every later frame is scored
    once.
    """

    def __init__(self, rates: Floats, signals: Floats) -> None:
        self._rates, self._signals = rates, signals
        trials, _, frames = rates.shape
        per_trial = max(
            -(-_WANTED_PIECES // trials) if trials < 2 * FEWEST_PIECES else 1, -(-frames // _LONGEST_PIECE)
        )
        per_trial = max(1, min(per_trial, frames // (2 * FEWEST_FRAMES)))
        self.lead_in = max(
            2, min(_LONGEST_LEAD_IN, frames // (3 * per_trial) if per_trial > 1 else frames // 10)
        )
        scored = (frames - self.lead_in) // per_trial
        self.length, self.whole_trials = self.lead_in + scored, per_trial == 1
        self._starts = [(trial, piece * scored) for trial in range(trials) for piece in range(per_trial)]

    def __len__(self) -> int:
        return len(self._starts) if self.length >= FEWEST_FRAMES else 0

    def take(self, pieces: Ints, neurons: Ints | slice = slice(None)) -> Pieces:
        def cut(values: Floats, rows: Ints | slice) -> Floats:
            parts = [
                values[trial][rows, start : start + self.length].T
                for trial, start in map(self._starts.__getitem__, pieces)
            ]
            return np.stack(parts, axis=1, dtype=np.float32)

        return Pieces(cut(self._rates, neurons), cut(self._signals, slice(None)), self.lead_in)


def evenly(items: Ints, most: float) -> Ints:
    """At most so many of them, spread over all."""
    count = max(1, min(len(items), int(most)))
    return items[(2 * np.arange(count) + 1) * len(items) // (2 * count)]
