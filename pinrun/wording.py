"""These small helpers word notes and messages."""

import re
import shlex
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Any


class NoteWarning(UserWarning):
    """The commands print this warning as a note."""


def listed(items: Iterable[Any], most: int | None = 12) -> str:
    texts = [printable(str(item)) for item in items]
    more = f" and {len(texts) - most} more" if most and len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shape_text(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape)) or "one value"


def label_text(value: Any) -> str:
    """Write a label as it would be typed: 1.0 and 1 are the same label, and NaN is none."""
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        digits = 16 if value.is_integer() and abs(value) < 2**53 else 12  # an id needs all of its own
        return "" if value != value else f"{value:.{digits}g}"
    return str(value).strip()


def loosely(label: str) -> str:
    """Return a label without what people vary unawares: its case, its spaces and a closing full stop."""
    return "".join(unicodedata.normalize("NFKC", label).casefold().replace("\u200b", "").split()).rstrip(".")


def near_twins(labels: Iterable[str]) -> list[str]:
    """Return the labels that differ from another one only in what `loosely` ignores."""
    found = list(dict.fromkeys(labels))
    spellings = Counter(map(loosely, found))
    return [label for label in found if spellings[loosely(label)] > 1]


def printable(text: str) -> str:
    """Return a file's text without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", " ", text)


def clock(seconds: float) -> str:
    """Write a duration as precisely as an estimate deserves."""
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def rounded_time(seconds: float, dt: float = 0.0) -> str:
    """Write a time with the fewest digits that stay within half a time step `dt`, or within 0.25%.

    Times are multiples of `dt`, so a user's 5 s may have become 5.0076 s. This writes it as 5.
    """
    tolerance = max(dt / 2, min(0.0025 * abs(seconds), 0.02))
    shortest = next((d for d in range(9) if abs(round(seconds, d) - seconds) <= tolerance), 9)
    return f"{round(seconds, shortest):z.12g}"


def tell(message: str) -> None:
    """Print progress or a warning to standard error, so that standard output holds results alone."""
    with suppress(OSError):  # a terminal that is gone, or a full log, must not end a training
        print(message, file=sys.stderr, flush=True)


def command_line(words: Iterable[Any]) -> str:
    """Write a command that can be pasted into this system's shell."""
    return " ".join(map(_quoted_for_windows if sys.platform == "win32" else shlex.quote, map(str, words)))


def _quoted_for_windows(word: str) -> str:
    if re.fullmatch(r"[\w\\/:.=+-]+", word):
        return word
    if re.search('[$`"]', word):  # PowerShell acts on these within double quotes
        return "'" + word.replace("'", "''") + "'"
    return f'"{word}"'  # the quotes that cmd knows too
