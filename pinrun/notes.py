"""Notes say what was assumed, chosen, dropped or repaired on the way to a run."""

import textwrap
from collections.abc import Iterable
from typing import Literal, Self

from pinrun.wording import printable, tell

Kind = Literal[
    "reading",  # how the data were understood
    "change",  # neurons, trials or values were dropped, repaired or altered
    "guess",  # something had to be guessed, and nobody has confirmed it
    "choice",  # a setting was chosen for the user
    "unused",  # a key that the user gave has no effect
    "control",  # the targets were altered on purpose, to compare other fits with
]
MOST_TOLD = 3  # notes that only report what was done


class Note(str):
    """A note is a sentence with a `kind`. Plain text among notes counts as a `reading`."""

    kind: Kind

    def __new__(cls, text: str, kind: Kind = "reading") -> Self:
        note = super().__new__(cls, printable(text))
        note.kind = kind
        return note


def kind_of(note: str) -> Kind:
    """Return the kind of a note, which may be plain text."""
    return note.kind if isinstance(note, Note) else "reading"


def of_kind(notes: Iterable[str], *kinds: Kind) -> list[str]:
    """Return the notes that have one of these kinds, in their order."""
    return [note for note in notes if kind_of(note) in kinds]


def shortened(note: str) -> str:
    """Cut a note to one line."""
    return textwrap.shorten(note, 94, placeholder="…")


def tell_notes(notes: Iterable[str], where: str | None = None) -> list[str]:
    """Print notes to standard error, all of them unless `where` says where else they can be read.

    If it does, those on how the data were read and changed are few and one line each, and those on the
    settings that were chosen are left out. A guess is always printed whole. Return the printed notes.
    """
    notes = list(dict.fromkeys(notes))
    reports = [*of_kind(notes, "change"), *of_kind(notes, "reading")] if where else []
    told = [note for note in notes if not where or kind_of(note) not in ("change", "reading", "choice")]
    told += map(shortened, reports[:MOST_TOLD])
    for note in told:
        tell(f"Note: {note}")
    if set(told) != set(notes):
        tell(f"More notes: {where}")
    return told
