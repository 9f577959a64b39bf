"""A run's summary as a readable table."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from pinrun.advice.findings import Findings
from pinrun.advice.summary import analyze, findings_of
from pinrun.notes import of_kind
from pinrun.store import Run
from pinrun.wording import printable


def summary_text(run: Run) -> str:
    """Return a run's metrics as a table, with its remarks and the changes that were made to its data."""
    summary, findings = analyze(run), findings_of(run)
    said = [*summary["remarks"], *of_kind(run.target.notes, "change", "unused")]
    tables = [columns(*table) for table in findings.tables.values()]
    parts = heading(summary), aligned(metric_rows(summary, findings)), *tables
    return "\n\n".join([*parts, "\n".join(textwrap.fill(remark, 100) for remark in said)])


def heading(summary: dict[str, Any]) -> str:
    return (
        f"{summary['name']}: {summary['neurons']} neurons, {summary['plastic_neurons']} plastic "
        f"({summary['plastic_neurons'] / summary['neurons']:.0%}), seed {summary['seed']}"
    )


def metric_rows(summary: dict[str, Any], findings: Findings) -> list[tuple[str, str, str]]:
    """Return the label, the value and the note of each metric that the method shows."""
    shown = defaultdict(lambda: show(None), {key: show(value) for key, value in summary.items()})
    return [
        (label, shown[key], note.format_map(shown)) for label, key, note in findings.rows if key in summary
    ]


def columns(rows: Sequence[Sequence[Any]], labels: int = 0) -> str:
    """A heading and rows. The first `labels` columns are set to the left, and the rest to the right."""
    cells = [[printable(show(value)) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    padded = (
        (f"{cell:{'<' if at < labels else '>'}{widths[at]}}" for at, cell in enumerate(row)) for row in cells
    )
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in padded)


def aligned(rows: Sequence[tuple[str, str, str]]) -> str:
    """Lines of label, value and note."""
    width = max(len(label) for label, _, _ in rows)
    return "\n".join(f"  {label:<{width}}  {value:>8}  {note}".rstrip() for label, value, note in rows)


def show(value: Any) -> str:
    if value is None:
        return "n/a"
    if not isinstance(value, float):
        return str(value)
    return f"{value:.2g}" if 0 < abs(value) < 0.01 else f"{value:.1f}" if abs(value) >= 10 else f"{value:.3f}"
