"""Finding the table in a grid of cells: its header and its rows of data, without titles and footers."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError
from pinrun.recordings.formats.cells import Cells
from pinrun.wording import counted, label_text, printable

STATUSES = {"accepted", "rejected", "undecided"}  # Inscopix's second header row


@dataclass
class CellTable:
    origin: str
    numbers: Floats  # row, column
    texts: dict[int, list[str]]  # the columns that hold text
    lines: Ints
    header: list[str] | None
    header_numbers: Floats | None  # the header read as numbers, such as the frames' times
    statuses: list[str] | None
    notes: list[str] = field(default_factory=list)

    def name(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def labels(self, column: int) -> list[str]:
        return self.texts.get(column) or [label_text(value) for value in self.numbers[:, column].tolist()]


def find_table(cells: Cells) -> CellTable | None:
    rows, columns = cells.numbers.shape
    if not rows:
        return None
    has_number = np.sum(~np.isnan(cells.numbers), axis=1) > 0
    text_columns = _text_columns(cells, has_number)
    stray = {row for row, words in cells.words.items() if set(words) - text_columns}
    wide = cells.widths > np.median(cells.widths) / 2
    first = next((row for row in range(rows) if has_number[row] and wide[row] and row not in stray), None)
    if first is None:  # nothing but text, such as a list of labels
        first, text_columns, stray = 1, set(range(columns)), set()
    if first >= min(rows, len(cells.head)):
        return None
    has_names_above = first > 0 and wide[first - 1] and len(cells.words.get(first - 1, ())) > 1
    if _is_numbered_header(cells, first) and not has_names_above:
        first += 1
    header_row, second_row = _header_rows(cells, first, wide)
    while first and _is_placeholder(cells, first - 1) and "-" not in cells.head[first - 1]:
        first -= 1  # frames missing at the start
    header = None if header_row is None else _padded(cells.head[header_row], columns)
    header_numbers = None if header_row is None else cells.numbers[header_row]
    if header and header_row is not None and _lacks_corner(cells, header_row, first):
        header, header_numbers = ["", *header[:-1]], np.roll(cells.numbers[header_row], 1)
    elif header_row is not None:
        _check_widths(cells, header_row, first)
    statuses = second_row if STATUSES & {cell.lower() for cell in second_row or ()} else None
    if header and second_row:
        header = [_with_unit(name, below) for name, below in zip(header, second_row, strict=True)]

    notes: list[str] = []
    body = _body_rows(cells, first, stray, has_number | wide, header_row, notes)
    texts = {column: [_label(cells, row, column) for row in body] for column in text_columns}
    return CellTable(
        cells.origin, cells.numbers[body], texts, cells.lines[body], header, header_numbers, statuses, notes
    )


def is_evenly_rising(values: Floats) -> bool:
    """Whether the values could be the times or the numbers of frames, a few of them dropped."""
    steps = np.diff(values)
    if len(steps) < 2 or not np.all(steps > 0) or not np.isfinite(steps).all():
        return False
    if len(steps) < 5:  # so few values may rise by chance
        return bool(np.allclose(steps, steps[0]))
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.35) > 0.9)


def _text_columns(cells: Cells, has_number: Bools) -> set[int]:
    words = Counter(column for row, texts in cells.words.items() if has_number[row] for column in texts)
    numbers = np.sum(~np.isnan(cells.numbers), axis=0)
    return {
        column for column, count in words.items() if count > max(numbers[column], 1) or not numbers[column]
    }


def _is_numbered_header(cells: Cells, row: int) -> bool:
    """A first row of 0, 1, 2, … or of times, perhaps after a corner cell that is blank or text."""
    numbers = cells.numbers[row, : cells.widths[row]]
    known = np.flatnonzero(~np.isnan(numbers))
    rest = numbers[known[0] :] if len(known) else numbers[:0]
    counts_up = len(rest) >= 3 and rest[0] in (0, 1) and np.all(np.diff(rest) == 1)
    return row + 1 < len(cells.numbers) and bool(counts_up or (len(rest) >= 8 and is_evenly_rising(rest)))


def _is_placeholder(cells: Cells, row: int) -> bool:
    """A row of nothing but `NaN`, dashes and the like."""
    return row not in cells.words and bool(np.isnan(cells.numbers[row]).all())


def _header_rows(cells: Cells, first: int, wide: Bools) -> tuple[int | None, list[str] | None]:
    """The row of names, and the row of units or of Inscopix statuses that may stand below it."""
    row = first - 1
    while row >= 0 and _is_placeholder(cells, row):
        row -= 1
    if row < 0 or not wide[row]:
        return None, None
    written, words = cells.head[row], cells.words.get(row, {})
    if row and cells.widths[row - 1] >= len(written) - 1 and wide[row - 1]:
        above = cells.head[row - 1]
        if words and not np.isnan(cells.numbers[row]).all() and np.isnan(cells.numbers[row - 1]).all():
            raise _not_a_number(cells, row)  # not a header, but the first row of data
        repeats = 2 * len(set(written)) <= len(written) + 1 and len(set(above)) > len(set(written))
        if repeats or STATUSES & {cell.lower() for cell in written}:
            return row - 1, _padded(written, cells.numbers.shape[1])
    if 0 < len(words) < len(written) / 2 and 0 not in words:
        raise _not_a_number(cells, row)
    return row, None


def _with_unit(name: str, below: str) -> str:
    return f"{name} ({below.strip('()[]')})" if name.lower() in ("t", "time") and below else name or below


def _lacks_corner(cells: Cells, header_row: int, first: int) -> bool:
    """R writes no name for its column of row names."""
    one_short = np.all(cells.widths[first:] <= cells.widths[header_row] + 1)
    one_short &= np.median(cells.widths[first:]) == cells.widths[header_row] + 1
    counts_up = np.all(np.diff(cells.numbers[first:, 0]) == 1) and cells.numbers[first, 0] in (0, 1)
    return bool(one_short and (counts_up or 0 in cells.words.get(first, ())))


def _check_widths(cells: Cells, header_row: int, first: int) -> None:
    unnamed = cells.numbers[first:, cells.widths[header_row] :]
    too_wide = np.flatnonzero(~np.isnan(unnamed).all(axis=1)) + first
    if len(too_wide) and not is_evenly_rising(unnamed[:, 0]):
        raise InputError(
            f"{cells.origin}, line {cells.lines[too_wide[0]]} has {cells.widths[too_wide[0]]} values, but "
            f"the header on line {cells.lines[header_row]} names {cells.widths[header_row]}. Name every "
            "column; if the commas are decimal marks, write `decimal: comma`.",
            key="targets.path",
        )


def _body_rows(
    cells: Cells, first: int, stray: set[int], may_be_data: Bools, header: int | None, notes: list[str]
) -> list[int]:
    last = len(cells.numbers) - 1
    while last > first and last in cells.words and (not may_be_data[last] or _is_summary(cells, last, stray)):
        last -= 1
    if last + 1 < len(cells.numbers):
        footer = counted(len(cells.numbers) - last - 1, "line")
        notes.append(f"Ignored {footer} below the table, from line {cells.lines[last + 1]}.")
    repeated_header = None if header is None else cells.words.get(header)
    body = []
    for row in range(first, last + 1):
        if row not in stray:
            body.append(row)
        elif cells.words[row] != repeated_header:
            raise _not_a_number(cells, row)
    return body


def _is_summary(cells: Cells, row: int, stray: set[int]) -> bool:
    """A row such as `Mean, 0.3, 0.4` below the data."""
    return row in stray and 0 in cells.words[row] and cells.words[row][0][0].isalpha()


def _not_a_number(cells: Cells, row: int) -> InputError:
    words = cells.words[row]
    column = max(words, key=lambda column: np.sum(~np.isnan(cells.numbers[:, column])))
    return InputError(
        f"{cells.origin}, line {cells.lines[row]}, column {column + 1}: '{printable(words[column][:40])}' "
        "is not a number. Correct it, or empty the cell if it is missing. (`decimal` sets the decimal mark.)",
        key="targets.path",
    )


def _label(cells: Cells, row: int, column: int) -> str:
    return cells.words.get(row, {}).get(column) or label_text(float(cells.numbers[row, column]))


def _padded(row: list[str], columns: int) -> list[str]:
    return row + [""] * (columns - len(row))
