"""This module says what each column of a table is, by its heading, its values and the headings' series."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.table import CellTable, are_ids, is_evenly_rising
from pinrun.recordings.formats.variable import Hints, Variable
from pinrun.recordings.formats.vocabulary import (
    BEHAVIOUR_WORDS,
    FRAME_KEY,
    LABEL_NAMES,
    NEURON_KEY,
    TIME_NAMES,
    TRIAL_KEY,
    UNIT,
    as_label,
    axis_called,
    is_called,
    mentions,
    names_traces,
    seconds_per_unit,
    words,
)
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed

TRACES = "traces"
TIME_WORDS = (
    r"t|(?:rel(?:ative)?|elapsed|frame)?[ _.]?times?[ _]?(?:stamps?)?|zeit|temps|tiempo|tempo|timedelta"
)
TIME_HEADING = rf"(?:{TIME_WORDS})(?:[\W_]*(?:in )?(?:{UNIT}|µs)\b.*|\s*[(\[/].*)?|{UNIT}"
INDEX_HEADING = (
    r"|index|idx|row(_?names?)?|#|no\.?|unnamed: [\d.]+|level_\d|\.\.\.\d|x(\.\d)?"  # pandas' and R's
)
ROLES = {"frame": FRAME_KEY, "trial": TRIAL_KEY, "condition": LABEL_NAMES, "neuron": NEURON_KEY}
FIJI_MEAN = r"mean(\d+|\(.*\))"
FIJI_MEASURES = {"area", "min", "max", "stddev", "intden", "rawintden"}
DURATION = r"(?:(-?\d+) days?,? \+?)?(\d+(?::\d\d){1,2}(?:[.,]\d+)?)"
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
NEURON_WORDS = r"neurons?|cells?|rois?|units?|clusters?|ch(an(nel)?)?|n|c|u|mean"
TIMED_WORDS = rf"t|times?|{UNIT}"
FRAME_WORDS = r"frames?|bins?|samples?|tp|timepoints?|slices?"
MEANINGLESS = r"(v|x|var|col(umn)?|unnamed)?"  # what R, MATLAB, Excel and pandas call columns without names


@dataclass(frozen=True)
class TableReading:
    variables: dict[str, Variable]
    preferred: list[str]
    format: str = "table"


@dataclass
class Columns:
    roles: dict[str, int] = field(default_factory=dict)  # time, or one of ROLES
    indexes: list[int] = field(default_factory=list)  # they number the rows, whatever the rows are
    values: list[int] = field(default_factory=list)
    times: Floats | None = None  # seconds, if `unit_known`
    unit_known: bool = False
    clock_texts: dict[int, Floats] = field(default_factory=dict)  # columns such as 00:01:02.5, in seconds
    format: str = "table"
    notes: list[str] = field(default_factory=list)

    @property
    def keys(self) -> list[int]:
        """List the columns whose headings say that they tell neurons or trials apart."""
        return [self.roles[role] for role in ("neuron", "trial", "condition") if role in self.roles]


def classify_columns(table: CellTable, targets: RecordingTargets | None = None) -> Columns:
    columns = Columns(notes=list(table.notes))
    given = _given_roles(table, targets)
    for column in range(table.numbers.shape[1]):
        name, is_text = table.name(column), column in table.text_columns
        if not is_text and not name and np.isnan(table.numbers[:, column]).all():
            continue  # a blank margin
        role = given.get(column) or _role(table, column, columns)
        if is_text and (seconds := _clock_times(table, column)) is not None:
            role = "time"
            if ":" in table.words[column][0][:3] or "day" in table.words[column][0]:  # a date has no zero
                columns.clock_texts[column] = seconds
            if columns.times is None:
                columns.times, columns.unit_known = seconds, True
        if role in given.values() and column not in given:
            continue
        if role == "index":
            columns.indexes.append(column)
        elif role:
            columns.roles.setdefault(role, column)
        elif not is_text and column >= table.levels:
            columns.values.append(column)
    if "time" in columns.roles and columns.times is None:
        unit = seconds_per_unit(table.name(columns.roles["time"]))
        times = table.numbers[:, columns.roles["time"]]
        columns.times, columns.unit_known = times * unit if unit else times, bool(unit)
    _narrow_to_format(table, columns)
    return columns


def refuse_missing_times(table: CellTable, columns: Columns) -> None:
    """Name the first line whose time is missing or is no number."""
    clock = columns.roles.get("time", columns.roles.get("frame"))
    if clock is not None and clock not in table.text_columns:
        for row in np.flatnonzero(np.isnan(table.values([clock]))):
            raise InputError(f"{table.origin}, line {table.lines[row]} has no time. Add it.")


def _given_roles(table: CellTable, targets: RecordingTargets | None) -> dict[int, str]:
    if targets is None:
        return {}
    wanted = {targets.timestamps: "time", targets.names: "neuron"}
    if isinstance(targets.labels, str) and not targets.events:
        wanted[targets.labels] = "condition"
    return {
        column: wanted[name]
        for column in range(table.numbers.shape[1])
        for name in (table.name(column), table.variable(column))
        if name in wanted and name != "none"
    }


def _role(table: CellTable, column: int, columns: Columns) -> str | None:
    name, numbers = table.name(column), table.numbers[:, column]
    role = next((role for role, names in ROLES.items() if is_called(name, names)), None)
    if column in table.text_columns:
        return None if role == "frame" or name == "Label" else role  # Fiji's names the image
    whole = bool(np.all(numbers == np.round(numbers)))
    if role:
        if role == "frame" and not whole and len(np.unique(numbers)) > 2 and np.isfinite(numbers).all():
            return "time" if is_evenly_rising(np.unique(numbers)) else None  # such as the centres of bins
        return None if role == "neuron" and not whole else role  # a single trace may be called "cell"
    leading = not columns.values and column + 1 < table.numbers.shape[1]
    # A name that ends in a number, such as "cell 1", is a neuron's even if its trace is a ramp.
    may_be_clock = (leading or (table.header is not None and not name)) and not re.search(r"\d\W*$", name)
    named_time = re.fullmatch(TIME_HEADING, name, re.IGNORECASE) or is_called(name, TIME_NAMES)
    is_vague = len(name) == 1 or is_called(name, UNIT)  # a neuron may be called t, and a minimum Min
    if named_time and (not is_vague or leading or is_evenly_rising(np.unique(numbers))):
        return "time"
    may_be_time = mentions(name, "time") or (column < table.levels and not name and not whole)
    if may_be_time and "time" not in columns.roles and is_evenly_rising(np.unique(numbers)):
        return "time"
    if table.header is not None and not name and whole and np.all(np.abs(np.diff(numbers)) == 1):
        return "index"
    named_index = table.header is not None and re.fullmatch(INDEX_HEADING, name, re.IGNORECASE)
    if leading and whole and are_ids(numbers):
        rising = is_evenly_rising(numbers)
        is_tall = len(numbers) >= table.numbers.shape[1]
        if may_be_clock and rising and is_tall and np.diff(numbers).min() > 1 and "time" not in columns.roles:
            return "time"
        if named_index:
            return "index"
        if may_be_clock and (rising or is_called(name, "ids?") or _numbers_rows(table, column)):
            return "time" if seconds_per_unit(name) else "index"
    elif leading and whole and named_index:
        return "index" if len(name) != 1 else None  # it repeats in tables that were concatenated
    return "time" if may_be_clock and "time" not in columns.roles and is_evenly_rising(numbers) else None


def _numbers_rows(table: CellTable, column: int) -> bool:
    """Return whether a column has whole numbers that rise, in front of many that are not whole."""
    rest = table.numbers[:20, column + 1 :]
    rising = np.all(np.diff(table.numbers[:, column]) > 0)
    return bool(rising and len(rest) > 3 and rest.shape[1] > 3 and np.mean(rest % 1 > 0) > 0.5)


def _narrow_to_format(table: CellTable, columns: Columns) -> None:
    """Keep only the means of a Fiji table, which has several measures for each ROI."""
    names = {column: table.name(column).lower() for column in columns.values}
    is_fiji = FIJI_MEASURES & set(names.values()) or "slice" in map(str.lower, table.header or ())
    means = [c for c, name in names.items() if re.fullmatch(FIJI_MEAN + "|mean" * bool(is_fiji), name)]
    if means and len(means) < len(names):
        others = counted(len(names) - len(means), "other column")
        columns.notes.append(f"Took Fiji's Mean columns as the traces, and ignored {others}.")
    columns.values = means or columns.values
    columns.format = "Fiji table" if means else "Inscopix table" if table.statuses else "table"


def _clock_times(table: CellTable, column: int) -> Floats | None:
    """Return the seconds of times such as 00:01:02.5, of pandas' timedeltas, or of ISO dates."""
    first = as_label(table.words.get(column, {}).get(0, ""))
    try:
        if re.fullmatch(DURATION, first):
            return np.array([_duration(text) for text in table.labels(column)])
        if not re.match(r"\d{4}-\d\d-\d\d([T ]\d|$)", first):
            return None
        moments = [datetime.fromisoformat(text) for text in table.labels(column)]
    except ValueError:
        return None
    moments = [moment if moment.tzinfo else moment.replace(tzinfo=UTC) for moment in moments]
    seconds = np.array([(moment - moments[0]).total_seconds() for moment in moments])
    return seconds if np.any(seconds % 86400) else None  # the days of sessions are no clock


def _duration(text: str) -> float:
    if text in ("", "NaT"):
        return np.nan
    found = re.fullmatch(DURATION, text)
    if not found:
        raise ValueError(text)
    parts = found[2].replace(",", ".").split(":")[::-1]
    return 86400 * int(found[1] or 0) + sum(float(part) * 60**power for power, part in enumerate(parts))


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
    timed = mentions(stem, TIMED_WORDS)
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
