"""A question says what a file leaves open, and the keys that settle it."""

import json
import re
from collections.abc import Sequence
from typing import Any

from pinrun.errors import InputError


class Unsettled(InputError):
    """The file leaves something open that one key settles.

    `guess` is the likeliest answer, with which `inspect` and `init` go on, and `others` are the next best.
    """

    def __init__(self, message: str, setting: str, guess: Any, others: Sequence[Any] = ()) -> None:
        super().__init__(message, key=f"targets.{setting}")
        self.setting = setting
        self.guess = guess
        self.others = tuple(others)

    def __reduce__(self) -> tuple[Any, ...]:  # so that it can leave a sweep's worker process
        return type(self), (str(self), self.setting, self.guess, self.others)


def question(problem: str, setting: str, answers: Sequence[Any], afterword: str = "") -> Unsettled:
    """Make a question whose `answers`, the likeliest first, can each be pasted into a spec."""
    first, *others = (advice(setting, answer) for answer in answers)
    rest = f", or else {' or '.join(others)}" if others else ""
    return Unsettled(f"{problem} Write {first}{rest}. {afterword}".strip(), setting, answers[0], answers[1:])


def advice(setting: str, value: Any) -> str:
    return f"`{setting}: {yaml_line(value)}`"


def yaml_line(value: Any) -> str:
    """Write a value as one line of YAML. Text from a file is quoted unless it is plainly a word."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(yaml_line, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{yaml_line(key)}: {yaml_line(item)}" for key, item in value.items()) + "}"
    if not isinstance(value, str):
        return json.dumps(value).removesuffix(".0")
    reserved = value.lower() in ("null", "true", "false", "yes", "no", "on", "off")
    if re.fullmatch(r"(\.\./|[A-Za-z_/])[\w./-]*", value) and not reserved:
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in quoted)
