"""A journal lets a training method be written as plain loops, and still stop and go on with the same bits.

A method's `fit` is a generator. Started again on a saved journal, it skips the loop rounds that were
over, and gets the results of finished work at once. So it may change other things only after its round's last
work.
"""

from collections.abc import Generator, Iterator, Sequence
from typing import Any, TypeVar

from pinrun.engine.resumable import State, Work

T = TypeVar("T")
Tick = tuple[str, float]  # what is being done, as a `Phase` names it, and the fraction of that which is done
Steps = Generator[Tick, None, T]


class Journal:
    """A journal keeps, in `state`, which rounds and which pieces of work are over, and their results."""

    def __init__(self, state: State) -> None:
        self._state, self._calls = state, 0

    def part(self, name: str) -> State:
        """Return a state that lasts as long as this journal."""
        return self._state.setdefault(name, {})

    @property
    def scratch(self) -> State:
        """This is the state of the work at hand. It is emptied when that ends."""
        return self.part("scratch")

    def rounds(self, items: Sequence[T]) -> Iterator[tuple[T, "Journal"]]:
        """Yield the items that are still to do, each with a journal that lasts for its round."""
        loop = self.part("loop")
        while (done := loop.setdefault("done", 0)) < len(items):
            yield items[done], Journal(loop.setdefault("round", {}))
            loop.update(done=done + 1, round={})

    def do(self, activity: str, work: Work[T]) -> Steps[T]:
        """Return the result of an engine's work, which is done once."""
        return self.follow(ticking(activity, work))

    def follow(self, steps: Steps[T]) -> Steps[T]:
        """Return the result of some steps, which are taken once."""
        results: list[Any] = self._state.setdefault("results", [])
        self._calls += 1
        if len(results) < self._calls:
            results.append((yield from steps))
            self.scratch.clear()
        return results[self._calls - 1]


class History:
    """This holds the curves of `/history` as they grow."""

    def __init__(self, curves: State) -> None:
        self.curves = curves

    def add(self, **values: float) -> None:
        for name, value in values.items():
            self.curves.setdefault(name, []).append(value)

    def __getitem__(self, name: str) -> list[float]:
        return self.curves.get(name, [])


def ticking(activity: str, work: Work[T]) -> Steps[T]:
    """Name the activity in each fraction that an engine's work yields."""
    while True:
        try:
            yield activity, next(work)
        except StopIteration as done:
            return done.value
