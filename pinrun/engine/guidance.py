"""How strongly refinement guides the network: less and less while it stays on its targets, more if not."""

import math

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine.resumable import Saved, State

FIRST, LAST = 0.5, 0.015  # below the last it is 0
SOONEST, DUE = 0.4, 0.65  # shares of the iterations, for the way from the first to the last
CATCHING_UP = 0.85  # the least fall in an iteration, when behind what is due
RISE = 1.3
LEEWAY = 3.0  # it rises to at most this many times what is due
WINDOWS = 10  # of a trial
LOST = 2.0  # the network has lost its targets if its worst window's error is this many times the usual
HARMLESS = 0.15  # … and above this
FORGETTING = 6.0  # what is usual grows by e to this power over all iterations, unless it is met


class _Standing(Saved):
    strength: float
    withdrawn: bool = False
    done: int = 0
    usual: float = math.inf


class Guidance:
    """The share `a` of the drive that comes from the target current, as `state` left it.

    It starts at FIRST. If it is not `needed`, it is 0 throughout.
    """

    def __init__(self, iterations: int, state: State, needed: bool = True) -> None:
        self._iterations, self._now = iterations, _Standing(state)
        if not state:
            self._now.strength = FIRST
        if not needed:
            self.withdraw()

    @property
    def strength(self) -> float:
        return self._now.strength

    def adapt(self, errors: Floats) -> None:
        """Move on, given a run's `errors` (trial, time step). They are shares of the targets' variance.

        A forgotten cue spoils a short stretch of one trial, which the mean would hide. So the worst counts.
        """
        if self._now.withdrawn:
            return
        now, windows = self._now, min(WINDOWS, errors.shape[1])
        lengths = (errors.shape[1] + np.arange(windows)[::-1]) // windows
        worst = float((np.add.reduceat(errors, lengths.cumsum() - lengths, axis=1) / lengths).max())
        now.done += 1
        now.usual = float(np.fmin(worst, now.usual * math.exp(FORGETTING / self._iterations)))
        due = FIRST * self._fall(DUE) ** now.done
        if worst < max(LOST * now.usual, HARMLESS):
            fall = self._fall(SOONEST)
            lower = now.strength * (fall if now.strength < due else min(fall, CATCHING_UP))
            now.strength = lower if lower >= LAST else 0.0
        else:
            now.strength = min(max(RISE * now.strength, 2 * LAST), LEEWAY * max(due, LAST), FIRST)

    def withdraw(self) -> None:
        """For good, or the network would come to lean on it again."""
        self._now.strength, self._now.withdrawn = 0.0, True

    def _fall(self, share: float) -> float:
        """The factor per iteration that goes from FIRST to LAST in this share of the iterations."""
        return (LAST / FIRST) ** (1 / (share * self._iterations))
