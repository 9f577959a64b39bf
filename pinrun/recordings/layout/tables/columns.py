"""This module says what each column of a table is: an index, a time, a key such as the trial, or a trace."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from pinrun.arrays import Floats
from pinrun.recordings.formats.table import CellTable, are_ids, is_evenly_rising
from pinrun.recordings.formats.variable import Variable
from pinrun.recordings.formats.vocabulary import (
    FRAME_KEY,
    LABEL_NAMES,
    NEURON_KEY,
    TIME_NAMES,
    TRIAL_KEY,
    UNIT,
    as_label,
    is_called,
    mentions,
    seconds_per_unit,
)
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted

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
    if leading and whole and are_ids(numbers):
        rising = is_evenly_rising(numbers)
        is_tall = len(numbers) >= table.numbers.shape[1]
        if may_be_clock and rising and is_tall and np.diff(numbers).min() > 1 and "time" not in columns.roles:
            return "time"
        if table.header is not None and re.fullmatch(INDEX_HEADING, name, re.IGNORECASE):
            return "index"
        if may_be_clock and (rising or is_called(name, "ids?") or _numbers_rows(table, column)):
            return "time" if seconds_per_unit(name) else "index"
    elif (
        leading
        and whole
        and table.header is not None
        and re.fullmatch(INDEX_HEADING, name or "", re.IGNORECASE)
    ):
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
