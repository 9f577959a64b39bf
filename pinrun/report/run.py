"""This module describes a run."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from pinrun.advice.findings import PAPER_ROWS
from pinrun.advice.summary import analyze, command_on, findings_of, size_of, title_of
from pinrun.description import MOST_WARNINGS, Description, Table, Topic, show
from pinrun.files import bundled_configs
from pinrun.notes import of_kind, shortened
from pinrun.probes.regions import currents_between_regions
from pinrun.spec.document import read_document
from pinrun.store import Run
from pinrun.wording import counted

# The study in configs/paper that trains each bundled figure's spec as it stands.
_STUDIES = {"fig2": "ppc", "fig3": "sequence", "fig5": "ppc_memory", "fig6": "five"} | dict.fromkeys(
    ("fig5_idealized", "figS10"), "memory"
)


def describe_run(run: Run) -> Description:
    """Describe a run by its method's findings. A recording's short form has none of the paper's measures."""
    summary, findings, paper = analyze(run), findings_of(run), _paper_values(run)
    shown = defaultdict(lambda: show(None), {key: show(value) for key, value in summary.items()})
    brief, further = list[Any](), list[Any]()
    for row in (row for row in findings.rows if row.key in summary):
        note = row.note.format_map(shown)
        if row.key in paper:
            note = f"paper {paper[row.key]:g}; {note}".removesuffix("; ")
        applies = row.brief and (run.target.synthetic or row not in PAPER_ROWS)
        own = brief if applies or (row.key in paper and row.key == "selectivity_paper") else further
        own.append((row.label, summary[row.key], note))
    size = size_of(run) + f" ({len(run.plastic):,} plastic)" * (len(run.plastic) < len(run.J))
    whole = Description(
        f"{title_of(run)}: {size}, {counted(len(run.targets), 'condition')}, {summary['method']}",
        rows=brief,
        details=[
            Table(further, title="Further measures", headed=False),
            *findings.tables,
            Table.of(currents_between_regions(run), "source target mean rms", 2, "Currents between regions"),
            Topic("Notes on the data", [summary["notes"]]),
        ],
        command=command_on(run.path, "plot"),
        call=".plot()",
    ).with_remarks(summary["remarks"])
    altered = [*of_kind(run.target.notes, "unused"), *map(shortened, of_kind(run.target.notes, "change"))]
    return replace(whole, warnings=[*whole.warnings, *altered][: max(len(whole.warnings), MOST_WARNINGS)])


def _paper_values(run: Run) -> dict[str, Any]:
    """Return what the paper reports, by metric, if the run has a bundled figure's name, targets, N and p."""
    if (study := _STUDIES.get(run.spec.name)) is None:
        return {}
    bundled = read_document(bundled_configs() / f"{run.spec.name}.yaml").data
    ours = run.spec.targets.kind, {"n": run.spec.network.n, "p": run.spec.network.p}
    if ours != (bundled["targets"]["kind"], bundled["network"]):
        return {}
    claims = read_document(bundled_configs() / "paper" / "claims.yaml").data
    checks = (check for claim in claims for check in claim["checks"] if not check.keys() & {"minus", "over"})
    own = [check for check in checks if check["value"]["study"] == study and "paper" in check]
    return {check["value"]["metric"]: check["paper"] for check in own}
