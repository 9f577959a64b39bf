"""Telling a table's header from its titles and from its first row of data."""

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.cells import Cells
from pinrun.wording import printable

STATUSES = {"accepted", "rejected", "undecided"}  # Inscopix's second header row


def find_header(
    cells: Cells, first: int, has_number: Bools, wide: Bools
) -> tuple[int, int | None, list[str] | None]:
    """The first row of data, the row of names, and the row of units or of Inscopix statuses below that.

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
    """Whether the values could be the times or the numbers of frames, a few of them dropped."""
    steps = np.diff(values)
    if len(steps) < 2 or not np.all(steps > 0) or not np.isfinite(steps).all():
        return False
    if len(steps) < 5:  # so few values may rise by chance
        return bool(np.allclose(steps, steps[0]))
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.35) > 0.9)


def are_ids(values: Floats) -> bool:
    """Whether they are whole numbers, all different."""
    return bool(np.all(values == np.round(values))) and len(np.unique(values)) == len(values)


def with_unit(name: str, below: str) -> str:
    return f"{name} ({below.strip('()[]')})" if name.lower() in ("t", "time") and below else name or below


def lacks_corner(cells: Cells, header_row: int, first: int) -> bool:
    """R writes no name for its column of row names."""
    one_short = np.all(cells.widths[first:] <= cells.widths[header_row] + 1)
    one_short &= np.median(cells.widths[first:]) == cells.widths[header_row] + 1
    return bool(one_short and (0 in cells.words.get(first, ()) or _are_row_numbers(cells.numbers[first:, 0])))


def not_a_number(cells: Cells, row: int, column: int | None = None) -> InputError:
    words = cells.words[row]
    if column is None:
        column = max(words, key=lambda column: np.sum(~np.isnan(cells.numbers[:, column])))
    return InputError(
        f"{cells.origin}, line {cells.lines[row]}, column {column + 1}: '{printable(words[column][:40])}' "
        "is not a number. Correct it, or empty the cell if it is missing. (`decimal` sets the decimal mark.)",
        key="targets.path",
    )


def padded(row: list[str], columns: int) -> list[str]:
    return row + [""] * (columns - len(row))


def _are_row_numbers(values: Floats) -> bool:
    return are_ids(values) and bool(np.all(np.diff(values) > 0))


def _is_numeric_header(cells: Cells, row: int) -> bool:
    """A first row of 0, 1, 2, …, of times or of ids, perhaps after a corner cell that is blank or text."""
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
    """A row of nothing but `NaN`, dashes and the like."""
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
