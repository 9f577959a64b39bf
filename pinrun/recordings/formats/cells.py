"""This module turns rows of text into a grid of numbers, and keeps the text of the other cells."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.questions import Unsettled

Row = tuple[int, list[str]]  # the line's number, and its cells
MISSING = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "<na>", "null", "none", "missing", "\\n"}
SPREADSHEET_ERRORS = {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
MAY_BE_LABELS = {"none", "null", "-"}  # missing among numbers, but conditions among labels
LONG_ID = re.compile(r"\d{16,20}")  # as a float it would lose its last digits
HEAD_ROWS = 200  # a header is among these, and its names must stay as they were written
GROUPING = {"point": ",", "comma": "."}


@dataclass(frozen=True)
class Cells:
    """These are the cells of a file's rows that are not blank."""

    origin: str
    numbers: Floats  # row, column; NaN where there is no number
    words: dict[int, dict[int, str]]  # by row, then column: the cells that are text
    placeholders: dict[int, dict[int, str]]  # likewise, those of MAY_BE_LABELS, and each LONG_ID
    head: list[list[str]]  # the first rows, as written
    lines: Ints
    widths: Ints  # up to each row's last cell that is not blank


def read_cells(
    rows: Iterator[Row],
    origin: str,
    decimal: str | None,
    *,
    comma_is_usual: bool,
    numbers_after: Callable[[int], Floats | None] = lambda line: None,
) -> Cells:
    """Parse the rows. `numbers_after` reads all that follows a line at once, if that is only numbers."""
    filled = ((line, _trimmed(cells)) for line, cells in rows if any(cell.strip() for cell in cells))
    head = list(islice(filled, HEAD_ROWS))
    decimal = decimal or _decimal_mark(head, origin, comma_is_usual)
    has_ids = any(LONG_ID.fullmatch(cell.strip()) for _, cells in head for cell in cells[:100])
    is_plain = len(head) == HEAD_ROWS and decimal == "point" and not has_ids
    rest = numbers_after(head[-1][0]) if is_plain else None
    parsed: list[Floats] = []
    words, placeholders, lines, width = {}, {}, [], 0
    for line, cells in chain(head, filled if rest is None else ()):
        numbers, texts = _parse_row(cells, decimal)
        stripped = enumerate(map(str.strip, cells) if texts is not None or has_ids else ())
        if found := {
            at: cell for at, cell in stripped if cell.lower() in MAY_BE_LABELS or LONG_ID.fullmatch(cell)
        }:
            placeholders[len(parsed)] = found
        if texts:
            words[len(parsed)] = texts
        parsed.append(numbers)
        lines.append(line)
        width = max(width, len(cells))
        check_values(origin, (len(parsed), width), key="targets.path")
    rest = np.empty((0, 0)) if rest is None else rest
    shape = (len(parsed) + len(rest), max(width, rest.shape[1]))
    check_values(origin, shape, key="targets.path")
    grid = np.full(shape, np.nan)
    for target, numbers in zip(grid, parsed, strict=False):
        target[: len(numbers)] = numbers
    grid[len(parsed) :, : rest.shape[1]] = rest
    grid[np.isinf(grid)] = np.nan
    written = [[cell.strip() for cell in cells] for _, cells in head]
    every_line = np.append(lines, max(lines, default=0) + 1 + np.arange(len(rest))).astype(int)
    widths = np.append([len(row) for row in parsed], np.full(len(rest), rest.shape[1])).astype(int)
    return Cells(origin, grid, words, placeholders, written, every_line, widths)


def _trimmed(cells: list[str]) -> list[str]:
    while not cells[-1].strip():
        cells.pop()
    return cells


def _parse_row(cells: list[str], decimal: str) -> tuple[Floats, dict[int, str] | None]:
    """Return a row's numbers, and its words by column, or None for them if every cell is a plain number."""
    joined = "\0".join(cells)
    if GROUPING[decimal] not in joined and "_" not in joined:  # Python would read the name 1_2 as 12
        try:
            return np.array(joined.replace(",", ".").split("\0"), float), None
        except ValueError:
            pass
    numbers = [parse_cell(cell, decimal) for cell in cells]
    texts = {column: cells[column].strip() for column, number in enumerate(numbers) if number is None}
    return np.array(numbers, float), texts


def parse_cell(cell: str, decimal: str) -> float | None:
    """Return a cell's number, NaN if it is missing, or None if it is a word."""
    if decimal == "point" and "_" not in cell:
        with suppress(ValueError):
            return float(cell)
    text = unicodedata.normalize("NFKC", cell).strip().replace("−", "-").removeprefix("'")
    if text.lower() in MISSING or text.lower() in SPREADSHEET_ERRORS:
        return np.nan
    grouping = f"[{GROUPING[decimal]}'’ ]"
    if re.match(rf"[-+]?[1-9]\d{{0,2}}({grouping}\d{{3}})+(?!\d)", text):
        text = re.sub(grouping, "", text)
    try:
        return None if GROUPING[decimal] in text or "_" in text else float(text.replace(",", "."))
    except ValueError:
        return None


def _decimal_mark(head: list[Row], origin: str, comma_is_usual: bool) -> str:
    votes = {",": 0, ".": 0}
    doubtful = None
    for line, cells in head:
        for cell in (cell.strip() for cell in cells[:100]):
            number = re.fullmatch(r"[-+−]?([\d.,'’\s]*)([.,])\d+([eE][-+]?\d+)?", cell)
            if not number or number[2] in number[1]:
                continue
            if not re.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", cell):
                votes[number[2]] += 1
            elif number[2] == ",":
                doubtful = doubtful or (line, cell)
    if any(votes.values()):
        return "comma" if votes[","] > votes["."] else "point"
    if doubtful and not comma_is_usual:
        line, cell = doubtful
        raise Unsettled(
            f"{origin}, line {line}: '{cell}' could be {cell.replace(',', '.')} or {cell.replace(',', '')}. "
            "Write `decimal: comma` for the first, or `decimal: point` for the second.",
            "decimal",
            "comma",
        )
    return "comma" if doubtful else "point"
