"""The one family of exceptions that users see, as a message without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, Self


class PinrunError(Exception):
    """This is the base of every failure that pinrun can explain in words.

    Example:
        >>> issubclass(pinrun.InputError, pinrun.PinrunError)
        True
    """

    exit_code = 1


class InputError(PinrunError):
    """A spec, data file or argument cannot be used. The message says what to do instead.

    `key` is the dotted spec key at fault, if any: the layer that knows the spec's file adds its line.

    Example:
        >>> run.simulate(silence=99)
        Traceback (most recent call last):
        pinrun.errors.InputError: silence: there is no neuron 99. Positions run from 0 to 23.
    """

    exit_code = 2

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


class RunError(PinrunError):
    """The input was valid, but its run failed. If only its writing did, `result` holds the finished work.

    Example:
        >>> pinrun.RunError("The network diverged.").result is None
        True
    """

    result: Any = None

    def holding(self, result: Any) -> Self:
        """Attach finished work to this error, and return the error.

        Args:
            result: The run or the ensemble that could not be written.

        Example:
            >>> pinrun.RunError("The disk is full.").holding(run).result is run
            True
        """
        self.result = result
        return self


class Interrupted(PinrunError):
    """Ctrl-C, a hang-up or a request to terminate. The message says what was saved."""

    exit_code = 130

    def __init__(self, message: str = "", *, work_lost: bool = False) -> None:
        super().__init__(message)
        self.work_lost = work_lost


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest spelling, or else the choices."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(choices[:30])}{', …' if len(choices) > 30 else ''}."
