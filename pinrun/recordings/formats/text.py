"""This module reads delimited text, whatever its encoding and separator, and the sheets of workbooks."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.cells import Row, read_cells
from pinrun.recordings.formats.limits import MAX_TEXT_BYTES, check_bytes
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.table import CellTable, find_table

BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",  # before UTF-16, whose mark starts the same
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
SAMPLE_LINES = 200


def open_text(path: Path, encoding: str | None, decimal: str | None) -> Source:
    notes: list[str] = []
    table = read_table(path, encoding, decimal, notes)
    if table is None:
        raise InputError(f"{path} holds no table.")
    return Source(path, "table", table.columns(), notes=notes, tables=[table])


def read_table(path: Path, encoding: str | None, decimal: str | None, notes: list[str]) -> CellTable | None:
    content, encoding = _content(path, encoding, notes)
    sample = list(islice((line for line in _lines(content, encoding) if line.strip()), SAMPLE_LINES))
    if re.search(r"[\0-\x08\x0e-\x19]", "".join(sample)):
        raise InputError(
            f"{path} is not in a format that pinrun reads: NumPy, MATLAB, HDF5, NWB, CaImAn, suite2p, "
            "Phy, delimited text or .xlsx."
        )
    rows = _rows(_lines(content, encoding), separator := _separator(sample, decimal))
    rest = partial(_numbers_after, content, encoding, separator)
    return find_table(
        read_cells(rows, path.name, decimal, comma_is_usual=separator == ";", numbers_after=rest)
    )


def read_lines(path: Path) -> Iterator[str]:
    return _lines(*_content(path, None, []))


def file_rows(path: Path, heading: str) -> list[Row]:
    """Split a file into cells, at the separator of the first line that matches `heading`, if one does."""
    lines = list(read_lines(path))
    sample = [line for line in lines if line.strip()][:SAMPLE_LINES]
    named = [line for line in sample if heading and re.search(heading, line, re.IGNORECASE)]
    return list(_rows(iter(lines), max(",;\t|", key=named[0].count) if named else _separator(sample, None)))


def _numbers_after(content: bytes, encoding: str, separator: str | None, line: int) -> Floats | None:
    """Read all rows below a line with NumPy's parser, which is fast but takes only plain, full rows."""
    try:
        with warnings.catch_warnings(action="ignore"):  # nothing may be left
            text = io.TextIOWrapper(io.BytesIO(content), encoding)
            numbers = np.loadtxt(text, delimiter=separator, skiprows=line, comments=None, ndmin=2)
    except ValueError:
        return None
    lines = content.count(b"\n") + (not content.endswith(b"\n"))
    return numbers if len(numbers) and line + len(numbers) == lines else None  # or line numbers would be off


def _content(path: Path, given: str | None, notes: list[str]) -> tuple[bytes, str]:
    """Return a text file's bytes, and the encoding in which they are valid."""
    check_bytes(str(path), path.stat().st_size, MAX_TEXT_BYTES)
    content = path.read_bytes()
    encoding = given or _marked_encoding(content)
    try:
        content.decode(encoding or "utf-8")
        return content, encoding or "utf-8"
    except LookupError:
        raise InputError(f"'{given}' is not a text encoding. Try cp1250.", key="targets.encoding") from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{path} is not valid {encoding}. Name its encoding under `encoding`, or save it as UTF-8.",
                key="targets.encoding",
            ) from None
    notes.append(f"{path.name} is not UTF-8: read its names as Windows-1252 (key: encoding).")
    return content, "cp1252"


def _marked_encoding(content: bytes) -> str | None:
    for marks, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(marks):
            return encoding
    # Without a mark, UTF-16 still shows: every other byte of a digit is zero.
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    return None


def _lines(content: bytes, encoding: str) -> Iterator[str]:
    for line in io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace"):
        yield line.lstrip("\ufeff").rstrip("\x1a")


def _separator(sample: list[str], decimal: str | None) -> str | None:
    """Return the separator, or None for runs of spaces. The later lines decide, as titles come first."""
    lines = [re.sub(r'"[^"]*"', "x", line) for line in sample[len(sample) // 2 :]]

    def in_most_lines(pattern: str) -> bool:
        return sum(bool(re.search(pattern, line)) for line in lines) > len(lines) / 2

    for separator in ";|":
        if in_most_lines(re.escape(separator)):
            return separator
    if in_most_lines(r"\t") and not in_most_lines(r",\t|\t,"):
        return "\t"
    spaced_decimals = in_most_lines(r"^\s*-?[\d,]+(?<!,)( +-?\d+,\d+)+\s*$")
    bare_commas = decimal == "comma" and not any('"' in line for line in sample)
    if in_most_lines(",") and not spaced_decimals and not bare_commas:
        return ","
    return None if in_most_lines(r"\d\s+[-+.\d]") else "\t"


def _rows(lines: Iterator[str], separator: str | None) -> Iterator[Row]:
    # numpy.savetxt marks its header as a comment.
    lines = (line[2:] if line.startswith("# ") else line for line in lines)
    if separator is None:
        for number, line in enumerate(lines, 1):
            yield number, next(csv.reader([line.strip()], delimiter=" ", skipinitialspace=True), [])
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


def open_excel(path: Path, decimal: str | None) -> Source:
    """Read each sheet as a table. Formulae give the values that Excel last saved."""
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
            yield sheet.title, _sheet_rows(sheet, decimal)


def _sheet_rows(sheet: Any, decimal: str | None) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        yield line, [_text(value, decimal) for value in values]


def _text(value: Any, decimal: str | None) -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return repr(value).replace(".", "," if decimal == "comma" else ".")
    return "" if value is None else str(value)
