"""This module turns a DataFrame into the table that its CSV file would give.

pandas is not imported. A frame is known by its attributes, so polars' and NumPy's record arrays serve too.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.recordings.formats.cells import LONG_ID, MAY_BE_LABELS, Row, parse_cell
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.source import reading
from pinrun.recordings.formats.table import CellTable
from pinrun.recordings.formats.text import file_rows, sheets
from pinrun.recordings.formats.vocabulary import as_label, axis_called
from pinrun.wording import listed

Column = tuple[str, NDArray[Any]]  # its heading and its values


def is_frame(data: Any) -> bool:
    """Return whether this is a table with named columns, other than pynapple's."""
    named = getattr(getattr(data, "dtype", None), "names", None) or hasattr(data, "columns")
    return bool(named) and not hasattr(data, "time_support") and not hasattr(data, "tot_length")


def index_of(data: Any) -> list[Column]:
    """Return the levels of a pandas index, unless it is the one that only counts the rows."""
    index: Any = getattr(data, "index", None)
    if not hasattr(index, "get_level_values"):
        return []
    levels = [(name, _values(index.get_level_values(level))) for level, name in enumerate(index.names)]
    if index.names == [None] and np.array_equal(levels[0][1], np.arange(len(index))):
        return []
    return [("" if name is None else str(name), values) for name, values in levels]


def columns_of(frame: Any, what: str) -> tuple[list[Column], str]:
    """Return the columns without the index, and what the frame calls its headings, such as `unit_id`."""
    if not hasattr(frame, "iloc"):
        names = frame.columns if hasattr(frame, "columns") else frame.dtype.names
        return [(str(name), np.asarray(frame[name])) for name in names], ""
    levels = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    levels = [level for level in levels if level.nunique() > 1] or levels[-1:]
    if len(levels) > 1:
        raise InputError(
            f"{what} has several levels of columns (a MultiIndex): {listed(frame.columns.names)}. Move all "
            "but the neurons' into the index with `stack`, or select one."
        )
    across, headings = in_seconds(str(levels[0].name or ""), _values(levels[0]))
    each = zip(headings, frame.items(), strict=True)
    return [(cell_text(heading), _values(column)) for heading, (_, column) in each], across


def table_of(frame: Any, what: str) -> CellTable:
    """Return a frame's table, with its index as the first columns. `what` names it in messages."""
    index, (columns, across) = index_of(frame), columns_of(frame, what)
    check_values(what, shape := (len(frame), len(index) + len(columns)))
    is_raster = sum(values.dtype == bool for _, values in columns) > max(len(columns) / 2, 1)
    table = CellTable(what, np.full(shape, np.nan), set(), {}, {}, np.arange(len(frame)), [], None, None, [])
    table.header, table.levels, table.across = [], len(index), across
    for column, own in enumerate([*index, *columns]):
        heading, values = in_seconds(*own)
        table.header.append(heading)
        if values.ndim == 1 and values.dtype.kind in ("fiub" if is_raster else "fiu"):
            table.numbers[:, column] = np.where(np.isinf(values), np.nan, values)
            if values.dtype.kind in "iu" and LONG_ID.fullmatch(str(values.max(initial=0))):
                table.words[column] = dict(enumerate(map(str, values.tolist())))
        else:
            _add_text(table, column, np.array([cell_text(cell) for cell in values], str))
    table.header_numbers = np.array([parse_cell(heading, "point") for heading in table.header], float)
    return table


def text_rows(table: Any, what: str, heading: str = "") -> list[Row]:
    """Return every row of a text file, of a workbook's first sheet or of a frame, with its cells as text.

    Nothing is taken for a header or a number, which suits a short table of words and lists. The first line
    that matches the pattern `heading` tells a text file's separator.
    """
    if is_frame(table):
        columns = [in_seconds(*column) for column in index_of(table) + columns_of(table, what)[0]]
        rows = zip(*([name, *map(cell_text, values)] for name, values in columns), strict=True)
        return list(enumerate(map(list, rows), 1))
    with reading(path := Path(table), "a table"), path.open("rb") as file:
        is_workbook = file.read(4) == b"PK\x03\x04"
        return next(list(rows) for _, rows in sheets(path, None)) if is_workbook else file_rows(path, heading)


def in_seconds(name: str, values: NDArray[Any], origin: Any = None) -> Column:
    """Turn durations into seconds, under a name that says so. Dates count from `origin` or the first."""
    if values.dtype.kind == "M":
        if origin is not None and np.isnat(origin):
            raise InputError(f"{name} has dates, but the rates have none. Give seconds on the rates' clock.")
        values = values - (values[np.isnat(values).argmin()] if origin is None else origin)
    if values.dtype.kind != "m":
        return name, values
    return f"{name or 'time'} (s)", values / np.timedelta64(1, "s")


def cell_text(cell: Any) -> str:
    """Write a cell as a label. A missing one is empty, and a list has commas between its entries."""
    if isinstance(cell, list | tuple | range | np.ndarray):
        return ",".join(map(cell_text, cell))
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return ""
    return as_label(cell.item() if isinstance(cell, np.generic) else cell)


def _values(column: Any) -> NDArray[Any]:
    """Return a pandas column or index as an array. Its nullable numbers and zoned dates become NumPy's."""
    kind = column.dtype.kind
    if kind in "fiu" and column.hasnans:
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy("M8[ns]") if kind == "M" else np.asarray(column)


def _add_text(table: CellTable, column: int, texts: NDArray[Any]) -> None:
    """Read a column that may hold words. A few of them among numbers are strays, as they are in a file."""
    distinct, codes = np.unique(texts, return_inverse=True)
    parsed = [parse_cell(text, "point") for text in distinct.tolist()]
    table.numbers[:, column] = np.array(parsed, float)[codes]
    is_word = np.array([number is None for number in parsed], bool)[codes]
    if not is_word.any():
        if any(map(LONG_ID.fullmatch, distinct.tolist())):
            table.words[column] = dict(enumerate(texts.tolist()))
        return
    rows = np.flatnonzero(is_word | np.isin(np.char.lower(texts), list(MAY_BE_LABELS)))
    table.words[column] = dict(zip(rows.tolist(), texts[rows].tolist(), strict=True))
    numbers = np.sum(~np.isnan(table.numbers[:, column]))
    if is_word.sum() > numbers or axis_called(table.name(column)) == "condition":
        table.text_columns.add(column)
    else:
        table.strays[column] = InputError(
            f"In {table.origin}, the column '{table.name(column)}' has '{listed(texts[is_word][:1]):.40}' "
            "among its numbers. Correct it, or make it NaN if it is missing."
        )
