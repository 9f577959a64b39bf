"""This module lets standard output and error work under any code page, and on a full disk."""

import os
import re
import sys
from contextlib import suppress
from typing import Any, TextIO

_WINDOWS = sys.platform == "win32"

# Every symbol of pinrun's own. Those that a code page has are here too: Windows PowerShell's `>` and `|`
# decode with another code page than Python encodes with, so only ASCII passes unchanged.
SPELLINGS = str.maketrans({
    "Δ": "d", "Σ": "sum", "ε": "epsilon", "η": "eta", "θ": "theta", "λ": "lambda", "μ": "u", "µ": "u",
    "π": "pi", "σ": "sigma", "τ": "tau", "φ": "phi", "χ": "chi",
    "²": "^2", "³": "^3", "ᵀ": "^T", "₀": "0", "½": "1/2",
    "±": "+/-", "×": "x", "·": "*", "−": "-", "√": "sqrt", "‖": "||", "≤": "<=", "≥": ">=", "≈": "~",
    "→": "->", "…": "...", "–": "-", "—": "--", "’": "'", "“": '"', "”": '"',
    "†": "+", "✓": "ok", "✗": "x", "△": "^",
})  # fmt: skip


def carries_unicode(stream: TextIO) -> bool:
    """Say whether any character that is written to it reaches the reader."""
    encoding = (getattr(stream, "encoding", None) or "utf-8").lower()
    return encoding.startswith("utf") and (not _WINDOWS or stream.isatty())


def spelled(text: str) -> str:
    """Spell pinrun's symbols in ASCII. A longer cell takes from the gap after it, to keep columns."""

    def cell(match: re.Match[str]) -> str:
        words = match[1].translate(SPELLINGS)
        return (words + " ").ljust(len(match[0])) if match[2] else words

    return re.sub(r"(\S+(?: \S+)*)( {2,})?", cell, text)


def prepare_streams() -> None:
    """Make both streams take any text: a name that the encoding lacks is escaped."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
            if not carries_unicode(stream):
                setattr(sys, name, _SpellingStream(stream))


def release_streams() -> None:
    """Drop what cannot be written. Python would try again at exit, complain, and change the status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _SpellingStream:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(spelled(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
