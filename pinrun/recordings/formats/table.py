"""This module finds the table in a grid of cells: its header and its rows, without titles and footers."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError
from pinrun.recordings.formats.cells import Cells
from pinrun.recordings.formats.variable import Variable
from pinrun.recordings.formats.vocabulary import as_label, axis_called, is_called
from pinrun.wording import counted, printable

MISSPELT_NUMBER = r"\(\d+[.,]\d+\)|[-+]?\d+[.,]\d+([eE][-+]?\d+)?-?"  # such as with the other decimal mark
SUMMARY_WORDS = r"(grand_)?total|sum|mean|average|median|sd|std|sem"
STATUSES = {"accepted", "rejected", "undecided"}  # Inscopix's second header row


@dataclass
class CellTable:
    origin: str
    numbers: Floats  # row, column
    text_columns: set[int]
    words: dict[int, dict[int, str]]  # by column, then row
    strays: dict[int, InputError]  # by column: the first word among its numbers, which only labels may have
    lines: Ints
    header: list[str] | None
    header_numbers: Floats | None  # the header read as numbers, such as the frames' times
    statuses: list[str] | None
    notes: list[str]
    sheet: str = ""
    levels: int = 0  # how many of the first columns are a DataFrame's index, and so hold no traces
    across: str = ""  # what a DataFrame calls its headings
    readings: dict[Any, Any] = field(default_factory=dict)  # what has been made of it, kept for the next time

    def name(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def variable(self, column: int) -> str:
        return (f"{self.sheet}/" if self.sheet else "") + (self.name(column) or f"column {column + 1}")

    def labels(self, column: int) -> list[str]:
        words = self.words.get(column, {})
        dash = "-" if "+" not in words.values() else None  # is a label only beside a plus
        cells = (words.get(row, number) for row, number in enumerate(self.numbers[:, column].tolist()))
        return ["" if cell == dash else as_label(cell) for cell in cells]

    def cells(self, column: int) -> NDArray[Any]:
        """Return a column as labels if it has any word, and otherwise as numbers."""
        is_text = column in self.words or column in self.text_columns
        return np.array(self.labels(column)) if is_text else self.numbers[:, column]

    def values(self, columns: list[int]) -> Floats:
        for column in sorted(self.strays.keys() & set(columns)):
            raise self.strays[column]
        return self.numbers[:, columns]

    def columns(self) -> dict[str, Variable]:
        variables: dict[str, Variable] = {}
        for column in range(self.numbers.shape[1]):
            is_text = column in self.text_columns
            load = partial(self.cells, column) if is_text else partial(self.values, [column])
            own_labels = partial(self.labels, column) if column in self.words else None
            variable = Variable(self.lines.shape, "text" if is_text else "number", load, labels=own_labels)
            variables.setdefault(self.variable(column), variable)
        return variables


def find_table(cells: Cells) -> CellTable | None:
    rows, columns = cells.numbers.shape
    if not rows:
        return None
    has_number = np.asarray(~np.isnan(cells.numbers).all(axis=1))
    text_columns = _text_columns(cells, has_number)
    stray = {row for row, words in cells.words.items() if set(words) - text_columns}
    wide = cells.widths > np.median(cells.widths) / 2
    first = next((row for row in range(rows) if has_number[row] and wide[row] and row not in stray), None)
    if first is None and len(text_columns) < columns:  # every row has a stray word
        first = next((row for row in range(rows) if has_number[row] and wide[row]), None)
    if first is None or len(text_columns) == columns:  # nothing but text, such as a list of labels
        first, text_columns, stray = 1, set(range(columns)), set()
    if first >= min(rows, len(cells.head)):
        return None
    first, header_row, second_row = find_header(cells, first, has_number, wide)
    header = None if header_row is None else padded(cells.head[header_row], columns)
    header_numbers = None if header_row is None else cells.numbers[header_row]
    if header and header_row is not None and lacks_corner(cells, header_row, first):
        header, header_numbers = ["", *header[:-1]], np.roll(cells.numbers[header_row], 1)
    elif header_row is not None:
        _check_widths(cells, header_row, first)
    statuses = second_row if STATUSES & {cell.lower() for cell in second_row or ()} else None
    if header and second_row:
        header = [with_unit(name, below) for name, below in zip(header, second_row, strict=True)]

    notes: list[str] = []
    body = _body_rows(cells, first, stray, has_number, wide, header_row, notes)
    words, strays = _words_by_column(cells, body, text_columns)
    header = header and [as_label(name) for name in header]
    numbers, lines = cells.numbers[body], cells.lines[body]
    return CellTable(
        cells.origin, numbers, text_columns, words, strays, lines, header, header_numbers, statuses, notes
    )


def _text_columns(cells: Cells, has_number: Bools) -> set[int]:
    words = Counter(
        column
        for row, texts in cells.words.items()
        for column, text in texts.items()
        if has_number[row] and not re.fullmatch(MISSPELT_NUMBER, text)
    )
    numbers = np.sum(~np.isnan(cells.numbers), axis=0)
    mostly = {c for c, count in words.items() if count > max(numbers[c], 1) or not numbers[c]}
    # Under a heading such as `condition`, a single word makes the numbers labels too.
    headings: dict[int, str] = {}
    for row, texts in cells.words.items():
        for column, text in texts.items():
            if column not in headings and not has_number[row] and axis_called(text) == "condition":
                headings[column] = text
            elif headings.get(column, text) != text and (has_number[row] or cells.numbers.shape[1] == 1):
                mostly.add(column)
    return mostly


def _check_widths(cells: Cells, header_row: int, first: int) -> None:
    unnamed = cells.numbers[first:, cells.widths[header_row] :]
    too_wide = np.flatnonzero(~np.isnan(unnamed).all(axis=1)) + first
    if len(too_wide) and not is_evenly_rising(unnamed[:, 0]):
        raise InputError(
            f"{cells.origin}, line {cells.lines[too_wide[0]]} has {cells.widths[too_wide[0]]} values, but "
            f"the header on line {cells.lines[header_row]} names {cells.widths[header_row]}. Name every "
            "column; if the commas are decimal marks, write `decimal: comma`."
        )


def _body_rows(
    cells: Cells,
    first: int,
    stray: set[int],
    has_number: Bools,
    wide: Bools,
    header: int | None,
    notes: list[str],
) -> Bools:
    last = len(cells.numbers) - 1
    while last > first and last in cells.words:
        if (has_number[last] or wide[last]) and not _is_summary(cells, last, last in stray):
            break
        last -= 1
    if last + 1 < len(cells.numbers):
        footer = counted(len(cells.numbers) - last - 1, "line")
        notes.append(f"Ignored {footer} below the table, from line {cells.lines[last + 1]}.")
    body = np.zeros(len(cells.numbers), bool)
    body[first : last + 1] = True
    for row in sorted(row for row in stray if body[row]):
        if header is not None and cells.words[row] == cells.words.get(header):
            body[row] = False
        elif not has_number[row]:
            raise not_a_number(cells, row)
    return body


def _is_summary(cells: Cells, row: int, is_stray: bool) -> bool:
    """Return whether a row is one such as `Mean, 0.3, 0.4` below the data. A word that recurs is a label."""
    word = cells.words[row].get(0, "")
    suits = word[:1].isalpha() if is_stray else is_called(word, SUMMARY_WORDS)
    return suits and sum(words.get(0) == word for words in cells.words.values()) == 1


def _words_by_column(
    cells: Cells, body: Bools, text_columns: set[int]
) -> tuple[dict[int, dict[int, str]], dict[int, InputError]]:
    position = np.cumsum(body) - 1
    words: dict[int, dict[int, str]] = {}
    strays = {}
    for by_row in (cells.words, cells.placeholders):
        for row, texts in by_row.items():
            for column, text in texts.items() if body[row] else ():
                if by_row is cells.words and column not in text_columns and column not in strays:
                    strays[column] = not_a_number(cells, row, column)
                words.setdefault(column, {})[int(position[row])] = text
    return words, strays


def find_header(
    cells: Cells, first: int, has_number: Bools, wide: Bools
) -> tuple[int, int | None, list[str] | None]:
    """Find the first row of data, the row of names, and any row of units or statuses below that.

    `first` is the first row that has numbers and no stray word.
    """
    top = first
    while top and has_number[top - 1] and wide[top - 1] and top - 1 in cells.words:
        top -= 1
    if top and wide[top - 1] and not has_number[top - 1] and top - 1 in cells.words:
        first = top  # rows of data, with a word among their numbers
    has_names_above = first > 0 and wide[first - 1] and len(cells.words.get(first - 1, ())) > 1
    if not has_names_above and first + 1 < len(cells.numbers) and _is_numeric_header(cells, first):
        first += 1
    header_row, second_row = _header_rows(cells, first, wide)
    while first and _is_placeholder(cells, first - 1) and "-" not in cells.head[first - 1]:
        first -= 1  # frames missing at the start
    return first, header_row, second_row


def is_evenly_rising(values: Floats) -> bool:
    """Return whether the values could be the times or the numbers of frames, a few of them dropped."""
    steps = np.diff(values)
    if len(steps) < 2 or not np.all(steps > 0) or not np.isfinite(steps).all():
        return False
    if len(steps) < 5:  # so few values may rise by chance
        return bool(np.allclose(steps, steps[0]))
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.35) > 0.9)


def are_ids(values: Floats) -> bool:
    """Return whether the values are whole numbers that all differ."""
    return bool(np.all(values == np.round(values))) and len(np.unique(values)) == len(values)


def with_unit(name: str, below: str) -> str:
    return f"{name} ({below.strip('()[]')})" if name.lower() in ("t", "time") and below else name or below


def lacks_corner(cells: Cells, header_row: int, first: int) -> bool:
    """Return whether the header is one short, since R writes no name for its column of row names."""
    one_short = np.all(cells.widths[first:] <= cells.widths[header_row] + 1)
    one_short &= np.median(cells.widths[first:]) == cells.widths[header_row] + 1
    numbered = are_ids(leading := cells.numbers[first:, 0]) and np.all(np.diff(leading) > 0)
    return bool(one_short and (0 in cells.words.get(first, ()) or numbered))


def not_a_number(cells: Cells, row: int, column: int | None = None) -> InputError:
    words = cells.words[row]
    if column is None:
        column = max(words, key=lambda column: np.sum(~np.isnan(cells.numbers[:, column])))
    return InputError(
        f"{cells.origin}, line {cells.lines[row]}, column {column + 1}: '{printable(words[column][:40])}' "
        "is not a number. Correct it, or empty the cell if it is missing. (`decimal` sets the decimal mark.)"
    )


def padded(row: list[str], columns: int) -> list[str]:
    return row + [""] * (columns - len(row))


def _is_numeric_header(cells: Cells, row: int) -> bool:
    """Return whether a row lists 0, 1, 2, …, times or ids, perhaps after a blank or a word."""
    numbers = cells.numbers[row, : cells.widths[row]]
    known = np.flatnonzero(~np.isnan(numbers))
    if len(known) < 2:
        return False
    rest, below = numbers[known], cells.numbers[row + 1 : row + 200]
    if len(rest) >= 3 and rest[0] in (0, 1) and np.all(np.diff(rest) == 1):
        return True
    if len(rest) >= 8 and is_evenly_rising(rest):
        return True
    if not are_ids(rest):
        return False
    # Ids differ from what stands under them: by a blank over the index, by being whole, or by their size.
    corner = known[0] > 0 and 0 not in cells.words.get(row, ()) and are_ids(below[:, 0])
    own = below[:, known]
    whole = np.mean((own == np.round(own)) & (own != 0), axis=0) > 0.5 * np.mean(own != 0, axis=0)
    larger = rest > 2 * np.fmax.reduce(own, axis=0)
    apart = (not whole.any() and len(below) > 2) or (larger.mean() > 0.5 and len(below) > 8)
    return bool(corner or (apart and all(cells.head[row][column].isdigit() for column in known)))


def _is_placeholder(cells: Cells, row: int) -> bool:
    """Return whether a row has nothing but `NaN`, dashes and the like."""
    return row not in cells.words and bool(np.isnan(cells.numbers[row]).all())


def _header_rows(cells: Cells, first: int, wide: Bools) -> tuple[int | None, list[str] | None]:
    row = first - 1
    while row >= 0 and _is_placeholder(cells, row):
        row -= 1
    if row < 0 or not wide[row]:
        return None, None
    written, words = cells.head[row], cells.words.get(row, {})
    if row and cells.widths[row - 1] >= len(written) - 1 and wide[row - 1]:
        above = cells.head[row - 1]
        repeats = 2 * len(set(written)) <= len(written) + 1 and len(set(above)) > len(set(written))
        if repeats or STATUSES & {cell.lower() for cell in written}:
            return row - 1, padded(written, cells.numbers.shape[1])
    numbers = cells.numbers[row][~np.isnan(cells.numbers[row])]
    is_series = is_evenly_rising(numbers) or are_ids(numbers)
    if 0 < len(words) < len(written) / 2 and 0 not in words and not is_series:
        raise not_a_number(cells, row)  # not a header, but the first row of data
    return row, None
