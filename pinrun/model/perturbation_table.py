"""A table of perturbations, from a CSV file or from Python, as the entries of `task.perturbations`."""

import csv
import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from pinrun.errors import InputError, did_you_mean
from pinrun.wording import label_text

MOST_TABLE_BYTES, MOST_ENTRIES = 5_000_000, 5_000
_KEY = "task.perturbations"
_COLUMNS = ("condition", "like", "stimulate", "silence", "start", "stop", "strength")


def entries_of(rows: list[dict[Any, Any]], name: str) -> list[dict[str, Any]]:
    """Turn the rows of a table into entries. Rows that differ only in their neurons become one."""
    merged: dict[str, dict[str, Any]] = {}
    for row in rows:
        cells = {str(key).strip().lower(): value for key, value in row.items() if value is not None}
        entry = {key: value for key, value in cells.items() if np.ndim(value) or label_text(value)}
        if "start" in entry or "stop" in entry:
            entry["during"] = [entry.pop("start", None), entry.pop("stop", None)]
        neurons = {verb: _words(entry.pop(verb)) for verb in ("stimulate", "silence") if verb in entry}
        entry = {key: label_text(entry[key]) for key in ("condition", "like") if key in entry} | {
            key: entry[key] for key in ("during", "strength") if key in entry
        }
        if neurons:  # a row without any describes an unperturbed condition
            entry = merged.setdefault(repr(entry), entry)
            entry |= {verb: ",".join(filter(None, [entry.get(verb), own])) for verb, own in neurons.items()}
    if not 0 < len(merged) <= MOST_ENTRIES:
        raise InputError(
            f"{name} describes {len(merged):,} perturbations, but must describe 1 to {MOST_ENTRIES:,}. Its "
            f"columns may be {', '.join(_COLUMNS)}.",
            _KEY,
        )
    return list(merged.values())


def _words(cell: Any) -> str:
    """Return a cell's neurons with commas between them. Positions may be parted by spaces too."""
    text = ",".join(map(label_text, np.ravel(cell).tolist())).strip("[]() ").replace(";", ",")
    return ",".join(re.findall(r"[\d-]+", text)) if re.fullmatch(r"[\d\s,-]+", text) else text


def read_rows(path: Path) -> list[dict[Any, Any]]:
    """Return the rows below the heading, each by column. Columns of no known name are passed over."""
    from pinrun.recordings.formats.source import reading  # the readers are slow to import
    from pinrun.recordings.formats.text import read_lines

    if not path.is_file() or path.stat().st_size > MOST_TABLE_BYTES or path.suffix.lower().startswith(".xl"):
        raise InputError(f"{path} is not a CSV file of at most {MOST_TABLE_BYTES // 10**6} MB.", _KEY)
    with reading(path, "a table"):
        lines = list(read_lines(path))
    for first, line in enumerate(lines):  # noqa: B007
        separator = max(",;\t|", key=line.count)
        heading = [
            cell.strip().lower() for cell in next(csv.reader([line[:10_000]], delimiter=separator), [])
        ]
        if "condition" in heading and {"stimulate", "silence"} & set(heading):
            break
    else:
        raise InputError(f"{path} has no heading row. Its columns may be {', '.join(_COLUMNS)}.", _KEY)
    for column in heading:
        if column not in _COLUMNS and get_close_matches(column, _COLUMNS, cutoff=0.75):
            raise InputError(f"{path} has a column '{column}'. {did_you_mean(column, _COLUMNS)}", _KEY)
    rows = []
    with reading(path, "a table"):
        table = list(csv.reader(lines[first + 1 :], delimiter=separator, skipinitialspace=True))
    for number, cells in enumerate(table, first + 2):
        if any(cell.strip() for cell in cells[len(heading) :]):
            raise InputError(
                f"{path}, line {number}, has more cells than the heading. Put spaces between the neurons of "
                "a cell, or put the cell in quotes.",
                _KEY,
            )
        row = {name: cell.strip() for name, cell in zip(heading, cells, strict=False)}
        rows.append(row | {k: row[k].replace(",", ".") for k in ("start", "stop", "strength") if k in row})
    return rows
