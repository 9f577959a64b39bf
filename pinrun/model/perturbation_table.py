"""This module reads a table of perturbations as the entries of `task.perturbations`."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pinrun.errors import InputError, did_you_mean
from pinrun.recordings.formats.vocabulary import as_label

MOST_TABLE_BYTES, MOST_ENTRIES = 5_000_000, 5_000
_KEY = "task.perturbations"
_VERBS, _NUMBERS = ("stimulate", "silence"), ("start", "stop", "strength")
_HEADING = r"^(?=.*condition)(?=.*(stimulate|silence))"
_COLUMNS = ("condition", "like", *_VERBS, *_NUMBERS)
_EMPTY = ("", "-", "[]", "None", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL")
# Passing over such a column would fit another experiment than the one that was done.
_TIMING = r"time|onset|offset|begin|end|duration|start|stop|from|until|^to$|^t\d?$|^t_|window|when"
_GUARD = re.compile(r"^'(?=\s*[-=+@])")  # it keeps a spreadsheet from running a name as a formula
_DOSE = r"power|intensity|level|amplitude|current"


def entries_of(table: Any) -> list[dict[str, Any]]:
    """Turn a file or a DataFrame into entries. Rows that differ only in their neurons become one."""
    merged: dict[str, dict[str, Any]] = {}
    name = table.name if isinstance(table, Path) else "The table"
    for cells in _rows(table, name):
        if not (neurons := {verb: _words(cells[verb]) for verb in _VERBS if verb in cells}):
            continue  # it describes an unperturbed condition
        if "condition" not in cells:
            raise InputError(f"{name} has a row that names neurons but no condition. Fill it in.", _KEY)
        entry: dict[str, Any] = {key: cells[key] for key in ("condition", "like") if key in cells}
        where = f"In {name}, '{entry['condition']}'"
        if "during" in cells:
            edges = re.split(r"\s*[:;,]\s*|\s*(?<![eE])-\s*|\s+", cells["during"].strip("[]() "))
            entry["during"] = [_number(edge, f"{where} has the time") for edge in edges]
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


def _column_name(heading: str) -> str:
    """Return a heading without its case, and without a unit of seconds: `Start time (s)` is `start`."""
    words = re.sub(r"[\W_]+", "_", heading.lower()).strip("_")
    return re.sub(r"^(start|stop|during)(_?time)?(_(s|sec|seconds))?$", r"\1", words)


def _known_columns(headings: list[str], name: str) -> dict[str, str]:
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


def _number(cell: str, what: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise InputError(f"{what} '{cell:.40}'. Write a plain number, with times in seconds.", _KEY) from None


def _words(text: str) -> str:
    """Return a cell's neurons with commas between them. Positions may be parted by spaces too."""
    if text[0] + text[-1] in ("[]", "()"):  # a list as Python or MATLAB prints it
        text = re.sub("['\"]", "", text[1:-1])
    text = text.replace(";", ",")
    positions = re.sub(r"\s*-\s*", "-", re.sub(r"(?<=\d)\.0*(?!\d)", "", text))
    return ",".join(re.findall(r"[\d-]+", positions)) if re.fullmatch(r"[\d\s,-]+", positions) else text


def _rows(table: Any, name: str) -> Iterator[dict[str, str]]:
    """Yield the filled cells of each row below the heading, by what their columns mean."""
    from pinrun.recordings.formats.frames import is_frame, text_rows  # the readers are slow to import

    if not isinstance(table, Path):
        table = table if is_frame(table) else table.to_frame().T  # one row of a DataFrame
    elif not table.is_file():
        raise InputError(f"there is no file {table}.", _KEY)
    elif table.stat().st_size > MOST_TABLE_BYTES:
        raise InputError(f"{table} must have at most {MOST_TABLE_BYTES // 10**6} MB.", _KEY)
    rows = (
        (line, [_GUARD.sub("", as_label(cell)) for cell in cells])
        for line, cells in text_rows(table, name, _HEADING)
    )
    for _, heading in rows:
        if "condition" in (names := set(map(_column_name, heading))) and names & set(_VERBS):
            break
    else:
        raise InputError(
            f"{name} has no heading with `condition`, and `stimulate` or `silence`. Its columns may be "
            f"{', '.join(_COLUMNS)}.",
            _KEY,
        )
    columns = _known_columns(heading, name)
    for line, cells in rows:
        if any(cells[len(heading) :]):
            raise InputError(
                f"{name}, line {line}, has more cells than the heading. Put spaces between the neurons of "
                "a cell, or put the cell in quotes.",
                _KEY,
            )
        if cells != heading:  # tables that were joined repeat it
            filled = ((key, cell) for key, cell in zip(heading, cells, strict=False) if cell not in _EMPTY)
            yield {columns[key]: cell for key, cell in filled if key in columns}
