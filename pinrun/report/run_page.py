"""Any run or ensemble as one HTML page."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from pinrun.advice.summary import analyze, findings_of
from pinrun.figures.ensemble import ensemble_figure
from pinrun.figures.overview import overview
from pinrun.figures.regions import currents_figure, has_regions
from pinrun.probes.replication import replication
from pinrun.probes.split_half import FAILED
from pinrun.report.ensemble import ensemble_heading, ensemble_tables, legend
from pinrun.report.html import page, picture, tag
from pinrun.report.pictures import png_of
from pinrun.report.summary import metric_rows
from pinrun.store import Run
from pinrun.store.ensemble_file import Seeds
from pinrun.wording import counted

_MEANINGS = {
    "pvar": "share of the targets' variance that the network explains",
    "pvar_held_out": "against data that were not fitted",
    "bvar": "share of the variance that one moving bump explains",
    "q_eff": "principal components that hold 95% of the variance",
    "synaptic_change": "relative to the initial weights",
}


def run_page(run: Run) -> str:
    summary, findings = analyze(run), findings_of(run)
    size = (
        f"{summary['neurons']:,} neurons, {summary['plastic_neurons']:,} plastic; seed {summary['seed']}. "
        f"Conditions: {', '.join(summary['conditions'])}."
    )
    meanings = {row.label: _MEANINGS.get(row.key) for row in findings.rows}
    main = [
        (label, value, "; ".join(filter(None, [meanings[label], note])))
        for label, value, note in metric_rows(summary, findings)
    ]
    drawings = {"Overview": overview} | (
        {"Currents between regions": currents_figure} if has_regions(run) else {}
    )
    return page(
        run.spec.name,
        tag("p", size, class_="faint"),
        *(tag("p", remark, class_="warning") for remark in summary["remarks"]),
        tag("h2", "Metrics"),
        tag(
            "p",
            f"Metrics of activity are from {counted(summary['test_steps'], 'free-running test step')}.",
            class_="faint",
        ),
        _facts(main),
        *(
            part
            for title, table in findings.tables.items()
            for part in (tag("h2", title), _table(table.rows))
        ),
        _folded("All metrics", run.metrics),
        *_notes(summary["notes"]),
        *(
            part
            for title, draw in drawings.items()
            for part in (tag("h2", title), picture(png_of(draw(run)), title))
        ),
        tag("h2", "Spec"),
        tag("pre", run.spec.to_yaml()),
        _folded("Provenance", run.provenance),
    )


def ensemble_page(seeds: Seeds) -> str:
    found = replication(seeds)
    return page(
        seeds.runs[0].spec.name,
        tag("p", ensemble_heading(found), class_="faint"),
        *(tag("p", remark, class_="warning") for remark in found["remarks"]),
        tag("p", legend(found), class_="faint"),
        *(
            part
            for title, (rows, _) in ensemble_tables(found).items()
            for part in (tag("h2", title), _table(rows))
        ),
        *_notes(found["notes"]),
        tag("h2", "Overview"),
        picture(png_of(ensemble_figure(seeds, found)), "Overview"),
        tag("h2", "Spec of the first seed"),
        tag("pre", seeds.runs[0].spec.to_yaml()),
    )


def _table(rows: Sequence[Sequence[str]]) -> Element:
    heading = tag("tr", *(tag("th", cell, scope="col") for cell in rows[0]))
    lines = (
        tag("tr", *(tag("td", cell, class_="failed" if FAILED in cell else "") for cell in row))
        for row in rows[1:]
    )
    return tag("div", tag("table", heading, *lines), class_="picture")


def _notes(notes: list[str]) -> list[Element]:
    return [tag("h2", "Notes on the data"), tag("ul", *(tag("li", note) for note in notes))] if notes else []


def _folded(title: str, values: Mapping[str, Any]) -> Element:
    rows = [(name, _shown(value), "") for name, value in sorted(values.items())]
    return tag("details", tag("summary", title), _facts(rows))


def _facts(rows: Iterable[tuple[str, str, str]]) -> Element:
    lines = (
        tag("tr", tag("th", label, scope="row"), tag("td", value, " ", tag("span", gloss, class_="faint")))
        for label, value, gloss in rows
    )
    return tag("table", *lines, class_="facts")


def _shown(value: Any) -> str:
    return "undefined" if value is None else f"{value:.3g}" if isinstance(value, float) else str(value)
