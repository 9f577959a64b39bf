"""This module puts a file's open questions to the person at the terminal."""

import re
import sys
import textwrap
from typing import Any

from pydantic import ValidationError

from pinrun.errors import InputError
from pinrun.recordings.formats.questions import Unsettled, yaml_line
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.spec import parse_override
from pinrun.wording import printable, tell


def ask(question: Unsettled) -> dict[str, Any]:
    """Return the keys that the person gives, or none if they leave the guess unconfirmed."""
    answers = [] if question.guess is None else [question.guess, *question.others]
    offers = dict(zip("abcdefgh", answers, strict=False))  # letters, since an answer may be a number
    tell("\n" + textwrap.fill(printable(str(question)), 100))
    for letter, answer in offers.items():
        tell(f"  {letter}) {yaml_line(answer)}")
    while True:
        how = "a letter, a value" if offers else "a value"
        prompt = f"{question.setting} ({how}, or Enter if you do not know): "
        print(prompt, end="", file=sys.stderr, flush=True)
        typed = sys.stdin.readline().strip().strip("`")
        if not typed:
            return {}
        if typed.lower() in offers:
            return {question.setting: offers[typed.lower()]}
        try:
            return _parsed(typed, question.setting)
        except InputError as error:
            tell(printable(str(error)))


def _parsed(typed: str, setting: str) -> dict[str, Any]:
    """Read a value for the key in question, or `key: value` for another one that the question offers."""
    other = re.fullmatch(r"(\w+)\s*[:=]\s*(.+)", typed)
    named = other and other[1] in RecordingTargets.model_fields
    key, value = parse_override(f"{other[1]}={other[2]}" if other and named else f"{setting}={typed}")
    try:
        RecordingTargets.model_validate({"kind": "recording", "path": ".", key: value})
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"That does not suit `{key}`: {problem}.") from None
    return {key: value}
