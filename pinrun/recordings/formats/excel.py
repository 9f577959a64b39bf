"""This module reads each sheet of a workbook as a table. Formulae give the values that Excel last saved."""

import warnings
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

from pinrun.errors import InputError
from pinrun.recordings.formats.cells import Row, read_cells
from pinrun.recordings.formats.limits import MAX_TEXT_BYTES, check_bytes
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.table import find_table


def open_excel(path: Path, decimal: str | None) -> Source:
    source = Source(path, "Excel workbook", {})
    problems = []
    for title, rows in sheets(path, decimal):
        try:
            table = find_table(
                read_cells(rows, f"{path.name}, sheet '{title}'", decimal, comma_is_usual=False)
            )
        except InputError as problem:
            problems.append(problem)
            continue
        if table:
            table.sheet = title
            source.tables.append(table)
            source.variables |= table.columns()
    if problems and not source.tables:
        raise problems[0]
    source.notes.extend(f"Skipped a sheet. {problem}" for problem in problems)
    return source


def sheets(path: Path, decimal: str | None) -> Iterator[tuple[str, Iterator[Row]]]:
    """Yield each sheet's title and its rows, which must be read before the next sheet is asked for."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError(
            f"{path} is an Excel workbook, which needs openpyxl: run `pip install openpyxl`, "
            "or save the sheet as CSV."
        ) from None
    with zipfile.ZipFile(path) as archive:
        check_bytes(f"Unpacked, {path}", sum(part.file_size for part in archive.infolist()), MAX_TEXT_BYTES)
    # Given an open file, openpyxl does not insist on the name's extension.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            yield sheet.title, _rows(sheet, decimal)


def _rows(sheet: Any, decimal: str | None) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        yield line, [_text(value, decimal) for value in values]


def _text(value: Any, decimal: str | None) -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return repr(value).replace(".", "," if decimal == "comma" else ".")
    return "" if value is None else str(value)
