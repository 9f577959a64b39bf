"""This module finds headings that form a series, such as `cell 1, cell 2` or `-500_-450, -450_-400`."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Floats
from pinrun.notes import Note
from pinrun.recordings.formats.table import CellTable, is_evenly_rising
from pinrun.recordings.formats.variable import Hints
from pinrun.recordings.formats.vocabulary import (
    BEHAVIOUR_WORDS,
    UNIT,
    axis_called,
    mentions,
    names_traces,
    seconds_per_unit,
    words,
)
from pinrun.wording import listed

NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
NEURON_WORDS = r"neurons?|cells?|rois?|units?|clusters?|ch(an(nel)?)?|n|c|u|mean"
TIME_WORDS = rf"t|times?|{UNIT}"
FRAME_WORDS = r"frames?|bins?|samples?|tp|timepoints?|slices?"
MEANINGLESS = r"(v|x|var|col(umn)?|unnamed)?"  # what R, MATLAB, Excel and pandas call columns without names


@dataclass(frozen=True)
class HeadingSeries:
    columns: list[int]
    counts: str  # frame, neuron or trial; ids, if they could only be such; or nothing that can be told
    stem: str  # the words around the numbers
    times: Floats | None = None
    unit_known: bool = False
    note: str = ""


def find_series(table: CellTable, columns: list[int]) -> HeadingSeries | None:
    """Find the series that most of these columns' headings form."""
    if table.header is None:
        return HeadingSeries(columns, "", "")
    parsed = {column: found for column in columns if (found := _parsed(table, column))}
    if not parsed:
        return None
    template, count = Counter(stem for stem, _ in parsed.values()).most_common(1)[0]
    if count < 2 or count < 0.6 * len(columns):
        return None
    own = [column for column, (stem, _) in parsed.items() if stem == template]
    numbers = np.array([parsed[column][1] for column in own])
    if np.all(numbers <= 0) and np.all(np.diff(numbers) < 0):  # frame-1, frame-2
        numbers = -numbers
    if len(set(numbers)) == len(numbers):  # a pivot may leave them in the order 1, 10, 100, 2
        own, numbers = [own[place] for place in np.argsort(numbers)], np.sort(numbers)
    stem = " ".join(re.findall(r"[^\W\d_]+", template)).lower() or words(table.across).replace("_", " ")
    if mentions(stem, NEURON_WORDS):
        return HeadingSeries(own, "neuron", stem)
    if mentions(stem, "trials?|sweeps?"):
        return HeadingSeries(own, "trial", stem)
    even, is_range = is_evenly_rising(numbers), template.count("#") == 2
    timed = mentions(stem, TIME_WORDS)
    unit = next(filter(None, map(seconds_per_unit, stem.split())), None)
    step = float(np.diff(numbers).min())
    fractional = bool(np.any(numbers % 1) or numbers.min() < 0)
    plain = bool(re.fullmatch(MEANINGLESS, stem))
    # Whole numbers in even steps are milliseconds or ids; only a table wider than tall suggests the first.
    if even and (timed or (plain and (fractional or (step > 1 and len(own) > len(table.lines))))):
        if is_range and not unit and step >= 5:
            return HeadingSeries(
                own, "frame", stem, numbers / 1000, True, "Read the headings as bins in milliseconds."
            )
        return HeadingSeries(own, "frame", stem, numbers * (unit or 1), bool(unit))
    if mentions(stem, FRAME_WORDS) or timed:
        return HeadingSeries(own, "frame", stem)
    return HeadingSeries(own, "" if even or (step == 1 and len(own) == 2) else "ids", "" if plain else stem)


def with_neurons_named(hints: Hints, headings: tuple[str, ...], unlike: Sequence[str] = ()) -> Hints:
    """Name the neurons by their headings, and leave out behaviour. `unlike` are not named like the rest."""
    neural = np.array([not _is_behaviour(heading) for heading in headings])
    notes: list[str] = []
    if behaviour := np.array(headings)[~neural].tolist():
        notes.append(
            Note(f"Took for behaviour, not for neurons: {listed(behaviour)} (key: neurons).", "change")
        )
    if odd := [heading for heading in unlike if not _is_behaviour(heading)]:
        notes.append(f"Counted as neurons, though not named like the rest: {listed(odd)} (key: neurons).")
    accepted = neural if hints.accepted is None else neural & hints.accepted
    return replace(hints, names=headings, accepted=accepted, notes=(*hints.notes, *notes))


def _is_behaviour(heading: str) -> bool:
    of_neuron = names_traces(heading) or mentions(heading, "neurons?|cells?|rois?|units?")
    return not of_neuron and (mentions(heading, BEHAVIOUR_WORDS) or axis_called(heading) == "condition")


def _parsed(table: CellTable, column: int) -> tuple[str, float] | None:
    """Return a heading with `#` in place of each number, and its first number."""
    assert table.header_numbers is not None
    if not np.isnan(table.header_numbers[column]):
        return "#", float(table.header_numbers[column])
    name = re.sub(r"^X\.(?=\d)", "X-", table.name(column))  # R's spelling of a negative number
    found = re.search(NUMBER, name)
    template = re.sub(r"[^\w#]|_", " ", re.sub(NUMBER, "#", name))
    return (" ".join(template.replace("#", " # ").split()), float(found[0])) if found else None
