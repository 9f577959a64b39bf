"""Print the results in real-ppc.md from stored runs: `python docs/real_ppc.py ppc.yaml [OUTPUTS]`."""

import statistics
import sys
from collections.abc import Iterator
from pathlib import Path

from pinrun.errors import PinrunError
from pinrun.figures.labels import number
from pinrun.paper import Results, StudyPoint
from pinrun.paper.figures.sheet import trained

HEADING = ("Reading", "Task", "Network", "pVar", "Selectivity, paper's time", "Selectivity, delay's end")
STUDIES = {
    "one sequence": ("ppc", "ppc_by_p", "ppc_refined"),
    "memory": ("ppc_memory", "ppc_memory_by_p", "ppc_memory_refined"),
}


def cell(points: list[StudyPoint], metric: str) -> str:
    """The median over seeds, and their range."""
    values = [value for point in points if (value := point.metrics.get(metric)) is not None]
    if not values:
        return ""
    return f"{number(statistics.median(values))} ({number(min(values))} to {number(max(values))})"


def rows(results: Results) -> Iterator[tuple[str, ...]]:
    for task, (headline, sweep, refined) in STUDIES.items():
        for name, where in ((headline, {}), (sweep, {"p": max(results[sweep].axis("p"))}), (refined, {})):
            if name == refined and results.reading != "text":  # only that reading is refined
                continue
            points = results[name].points(**where)
            cells = (cell(points, metric) for metric in ("pvar", "selectivity_paper", "selectivity"))
            yield results.reading, task, trained(results[name], **where), *cells


def page(ppc: Path, outputs: Path = Path("outputs")) -> str:
    readings = [Results(outputs=outputs, ppc=ppc, reading=reading) for reading in ("text", "script")]
    table = [HEADING, ("---",) * len(HEADING), *(row for results in readings for row in rows(results))]
    one, two = (readings[0][name].points()[0].metrics for name in ("ppc", "ppc_memory"))
    data = (
        f"The recording itself has a bVar of {number(one['bvar_targets'])} by the text's measure and "
        f"{number(one['bvar_script_targets'])} by the script's, a Q_eff of {one['q_eff_targets']}, and a "
        f"selectivity of {number(two['selectivity_targets'])} at the delay's end."
    )
    return "\n".join([*(f"| {' | '.join(row)} |" for row in table), "", data])


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    try:
        print(page(*map(Path, sys.argv[1:])))
    except PinrunError as error:
        sys.exit(str(error))
