"""A network's dynamics as readable text."""

import math
import textwrap

from pinrun.probes.dynamics import Portrait, by_point, summary_of
from pinrun.report.summary import columns
from pinrun.wording import listed, printable

MOST_ROWS = 20


def point_rows(found: Portrait) -> list[tuple[str, ...]]:
    """Return a heading and a row for each point. Of too many, the delay's and then the nearest are kept."""
    points = by_point(found.search.fixed_points + found.search.slow_points)
    start, stop = found.prolonged.delay if found.prolonged else (0, 0)
    kept = sorted(
        points,
        key=lambda own: (
            own[0].kind == "slow",
            not start <= own[0].time < stop,
            min(p.distance for p in own),
        ),
    )[:MOST_ROWS]
    rows: list[tuple[str, ...]] = [
        ("epoch", "input of", "kind", "held at (s)", "growth (1/s)", "frequency (Hz)", "distance")
    ]
    for own in sorted(kept, key=lambda own: (own[0].time, found.conditions.index(own[0].condition))):
        point, leading = own[0], own[0].eigenvalues[0]
        whose = "all" if len(own) == len(found.conditions) > 1 else listed((p.condition for p in own), 2)
        numbers = point.time, leading.real, abs(leading.imag) / math.tau, min(p.distance for p in own)
        rows.append((point.epoch, whose, point.kind, *(f"{number:z.2f}" for number in numbers)))
    return rows if points else []


def dynamics_text(found: Portrait) -> str:
    """Return the verdicts in words, over a table of the points."""
    parts = [f"Dynamics of {printable(found.run.spec.name)}", paragraphs(summary_of(found)["remarks"])]
    if rows := point_rows(found):
        total = len(by_point(found.search.fixed_points + found.search.slow_points))
        legend = (
            "Growth and frequency are of the leading eigenvalue. Distance is from the activity, in rates."
        )
        if total > MOST_ROWS:
            legend += f" These are {MOST_ROWS} of the {total} points."
        parts += [columns(rows, labels=3), paragraphs([legend])]
    return "\n\n".join(parts)


def paragraphs(remarks: list[str]) -> str:
    return "\n".join(textwrap.fill(remark, 100) for remark in remarks)
