"""A table of perturbations, from a CSV file or from Python, as the entries of `task.perturbations`."""

import csv
import re
from difflib import get_close_matches
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from pinrun.errors import InputError, did_you_mean
from pinrun.recordings.formats.vocabulary import as_label

MOST_TABLE_BYTES, MOST_ENTRIES = 5_000_000, 5_000
_KEY = "task.perturbations"
_VERBS, _NUMBERS = ("stimulate", "silence"), ("start", "stop", "strength")
_COLUMNS = ("condition", "like", *_VERBS, *_NUMBERS)
# Passing over such a column would fit another experiment than the one that was done.
_TIMING = r"time|onset|offset|begin|end|duration|start|stop|from|until|^to$|^t\d?$|^t_|window|when"
_DOSE = r"power|intensity|level|amplitude|current"


def entries_of(rows: list[dict[Any, Any]], name: str) -> list[dict[str, Any]]:
    """Turn the rows of a table into entries. Rows that differ only in their neurons become one."""
    merged: dict[str, dict[str, Any]] = {}
    columns = _known_columns(list(rows[0]) if rows else [], name)
    for row in rows:
        cells = {columns[key]: value for key, value in row.items() if key in columns and not _is_empty(value)}
        if not (neurons := {verb: _words(cells[verb]) for verb in _VERBS if verb in cells}):
            continue  # it describes an unperturbed condition
        if "condition" not in cells:
            raise InputError(f"{name} has a row that names neurons but no condition. Fill it in.", _KEY)
        entry: dict[str, Any] = {key: as_label(cells[key]) for key in ("condition", "like") if key in cells}
        where = f"In {name}, '{entry['condition']}'"
        if "during" in cells:
            edges = cells["during"]
            edges = re.split(r"\s*[:;,-]\s*|\s+", edges.strip("[]() ")) if isinstance(edges, str) else edges
            entry["during"] = [_number(edge, f"{where} has the time") for edge in np.ravel(edges).tolist()]
        elif "start" in cells or "stop" in cells:
            entry["during"] = [_number(cells[k], f"{where} has the {k}") for k in _NUMBERS[:2] if k in cells]
        if "during" in entry and len(entry["during"]) != 2:
            raise InputError(f"{where} needs both a start and a stop, or neither for the whole trial.", _KEY)
        if "strength" in cells:
            entry["strength"] = _number(cells["strength"], f"{where} has the strength")
        entry = merged.setdefault(repr(entry), entry)
        entry |= {verb: ",".join(filter(None, [entry.get(verb), own])) for verb, own in neurons.items()}
    if not 0 < len(merged) <= MOST_ENTRIES:
        raise InputError(
            f"{name} describes {len(merged):,} perturbations, but must describe 1 to {MOST_ENTRIES:,}. Its "
            f"columns may be {', '.join(_COLUMNS)}.",
            _KEY,
        )
    return list(merged.values())


def _column_name(heading: Any) -> str:
    """Return a heading without its case, and without a unit of seconds: `Start time (s)` is `start`."""
    words = re.sub(r"[\W_]+", "_", str(heading).lower()).strip("_")
    return re.sub(r"^(start|stop|during)(_?time)?(_(s|sec|seconds))?$", r"\1", words)


def _known_columns(headings: list[Any], name: str) -> dict[Any, str]:
    """Return what each known heading means. Others are passed over, unless they may have been meant."""
    names = {heading: _column_name(heading) for heading in headings}
    known = {heading: own for heading, own in names.items() if own in (*_COLUMNS, "during")}
    meant = [own for heading in headings if (own := known.get(heading))]
    if len(set(meant)) < len(meant) or ("during" in meant and {"start", "stop"} & set(meant)):
        raise InputError(f"{name} has two columns that say the same thing. Keep one.", _KEY)
    for heading, own in names.items():
        if heading in known:
            continue
        if re.search(_TIMING, own) and not ("during" in meant or {"start", "stop"} <= set(meant)):
            advice = "Give the times as `start` and `stop`, in seconds from the trial's first frame."
        elif re.search(_DOSE, own) and "strength" not in meant:
            advice = "Give each level as `strength`, or remove the column to have one strength learned."
        elif get_close_matches(own, [column for column in _COLUMNS if column not in meant], cutoff=0.75):
            advice = did_you_mean(own, _COLUMNS)
        else:
            continue
        raise InputError(f"{name} has a column '{heading}', which pinrun does not read. {advice}", _KEY)
    return known


def _is_empty(cell: Any) -> bool:
    if np.ndim(cell):
        return not np.size(cell)
    return as_label(cell) in (
        "",
        "-",
        "[]",
        "None",
        "NA",
        "N/A",
        "n/a",
        "#N/A",
        "<NA>",
        "NaN",
        "nan",
        "NULL",
    )


def _number(cell: Any, what: str) -> float:
    try:
        return float(as_label(cell).replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise InputError(
            f"{what} '{cell!s:.40}'. Write a plain number, with times in seconds.", _KEY
        ) from None


def _words(cell: Any) -> str:
    """Return a cell's neurons with commas between them. Positions may be parted by spaces too."""
    text = ",".join(map(as_label, np.ravel(cell).tolist()))
    if text[0] + text[-1] in ("[]", "()"):  # a list as Python or MATLAB prints it
        text = re.sub("['\"]", "", text[1:-1])
    text = text.replace(";", ",")
    positions = re.sub(r"\s*-\s*", "-", re.sub(r"(?<=\d)\.0*(?!\d)", "", text))
    return ",".join(re.findall(r"[\d-]+", positions)) if re.fullmatch(r"[\d\s,-]+", positions) else text


def read_rows(path: Path) -> list[dict[Any, Any]]:
    """Return the rows below the heading, each by column."""
    from pinrun.recordings.formats.source import reading  # the readers are slow to import
    from pinrun.recordings.formats.text import read_lines

    if not path.is_file():
        raise InputError(f"there is no file {path}.", _KEY)
    if path.stat().st_size > MOST_TABLE_BYTES or path.suffix.lower().startswith(".xl"):
        raise InputError(f"{path} must be saved as CSV, in at most {MOST_TABLE_BYTES // 10**6} MB.", _KEY)
    with reading(path, "a table"):
        lines = list(read_lines(path))
    for first, line in enumerate(lines[:100]):  # noqa: B007
        separator = max(",;\t|", key=line.count)
        heading = next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True), [])
        names = [_column_name(cell) for cell in heading]
        if "condition" in names and set(_VERBS) & set(names):
            break
    else:
        raise InputError(
            f"{path} has no heading with `condition`, and `stimulate` or `silence`. Its columns may be "
            f"{', '.join(_COLUMNS)}.",
            _KEY,
        )
    _known_columns(heading, path.name)  # a row by column would hide a repeated one
    with reading(path, "a table"):
        table = list(csv.reader(lines[first + 1 :], delimiter=separator, skipinitialspace=True))
    rows = []
    for number, cells in enumerate(table, first + 2):
        if any(cell.strip() for cell in cells[len(heading) :]):
            raise InputError(
                f"{path}, line {number}, has more cells than the heading. Put spaces between the neurons of "
                "a cell, or put the cell in quotes.",
                _KEY,
            )
        if cells != heading:  # tables that were joined repeat it
            rows.append(dict(zip_longest(heading, cells[: len(heading)], fillvalue="")))
    return rows
