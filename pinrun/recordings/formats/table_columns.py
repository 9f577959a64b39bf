"""What each column of a table is: a time, a frame number, a key such as the trial, or a trace."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from pinrun.arrays import Floats
from pinrun.recordings.formats.table import CellTable, is_evenly_rising

TIME_WORDS = r"t|(?:rel(?:ative)?|elapsed|frame)?[ _.]?times?[ _]?(?:stamps?)?|zeit|temps|tiempo|tempo"
SECONDS_PER_UNIT = {
    r"s|secs?|seconds?": 1.0,
    r"ms|msecs?|milliseconds?": 1e-3,
    r"[uµμ]s|microseconds?": 1e-6,
    r"mins?|minutes?": 60.0,
}
ROLES = {
    "frame": r"(frames?|slices?|samples?|bin|row|image)[ _.]?(#|n[or]?\.?|num(ber)?|idx|index|id)?"
    r"|index|idx|#|no\.?|unnamed: \d+",
    "trial": r"trials?[ _.]?(#|n[or]?|num(ber)?|idx|index|id)?",
    "condition": r"conditions?|cond|trial[ _.]?type",
    "neuron": r"(neuron|cell|roi|unit)s?[ _.]?(id|name|idx|index|label)?|name",
}


@dataclass
class Columns:
    roles: dict[str, int] = field(default_factory=dict)  # time, or one of ROLES
    times: Floats | None = None  # seconds
    values: list[int] = field(default_factory=list)


def classify_columns(table: CellTable) -> Columns:
    columns = Columns()
    for column in range(table.numbers.shape[1]):
        numbers = table.numbers[:, column]
        if column not in table.texts and not table.name(column) and np.isnan(numbers).all():
            continue  # a blank margin
        name = table.name(column)
        role = next((role for role, names in ROLES.items() if re.fullmatch(names, name, re.IGNORECASE)), None)
        leading = not columns.values and column + 1 < table.numbers.shape[1]
        unnamed = table.header is not None and not name
        times = None if role else _times(table, column, (leading or unnamed) and columns.times is None)
        if times is not None and not _unit(name) and np.array_equal(np.unique(np.diff(times))[:1], [1]):
            role = "frame" if np.all(times == np.round(times)) else None
        if role == "neuron" and column not in table.texts and not np.all(numbers == np.round(numbers)):
            role = None  # a single trace that is called "cell"
        if role:
            columns.roles.setdefault(role, column)
        elif times is not None:
            if columns.times is None:
                columns.roles["time"], columns.times = column, times
        elif column not in table.texts:
            columns.values.append(column)
    return columns


def _times(table: CellTable, column: int, may_be_unnamed: bool) -> Floats | None:
    if column in table.texts:
        return _clock_times(table.texts[column])
    name, numbers = table.name(column), table.numbers[:, column]
    units = "|".join(SECONDS_PER_UNIT)
    named = rf"(?:{TIME_WORDS})(?:[\W_]*(?:in )?(?:{units})\b.*|\s*[(\[/].*)?|{units}"
    one_of_an_alphabet = len(name) == 1 and not may_be_unnamed and not is_evenly_rising(numbers)
    if re.fullmatch(named, name, re.IGNORECASE) and not one_of_an_alphabet:
        return numbers * (_unit(name) or 1)
    # A name that ends in a number, such as "cell 1", is a neuron's even if its trace is a ramp.
    if may_be_unnamed and not re.search(r"\d\W*$", name) and is_evenly_rising(numbers):
        return numbers * (_unit(name) or 1)
    return None


def _unit(name: str) -> float | None:
    for words, seconds in SECONDS_PER_UNIT.items():
        if re.search(rf"(?<![a-zµμ])({words})(?![a-z])", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()):
            return seconds
    return None


def _clock_times(texts: list[str]) -> Floats | None:
    """Seconds, from times such as 00:01:02.5 or from ISO dates."""
    try:
        if re.fullmatch(r"\d+(:\d\d){1,2}([.,]\d+)?", texts[0]):
            parts = [text.replace(",", ".").split(":")[::-1] for text in texts]
            return np.array([sum(float(part) * 60**i for i, part in enumerate(time)) for time in parts])
        if not re.match(r"\d{4}-\d\d-\d\d[T ]\d", texts[0]):
            return None
        moments = [datetime.fromisoformat(text) for text in texts]
    except ValueError:
        return None
    moments = [moment if moment.tzinfo else moment.replace(tzinfo=UTC) for moment in moments]
    return np.array([(moment - moments[0]).total_seconds() for moment in moments])
