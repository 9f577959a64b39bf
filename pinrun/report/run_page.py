"""Any single run as one HTML page."""

from collections.abc import Iterable, Mapping
from typing import Any
from xml.etree.ElementTree import Element

from pinrun.figures.overview import overview
from pinrun.figures.regions import currents_figure, has_regions
from pinrun.report.html import page, picture, tag
from pinrun.report.pictures import png_of
from pinrun.store import Run
from pinrun.training import analyze

_MAIN_METRICS = {
    "pvar": ("pVar", "share of the targets' variance that the network explains"),
    "pvar_min": ("pVar, worst step", ""),
    "pvar_held_out": ("pVar, held out", "against data that were not fitted"),
    "pvar_ceiling": ("pVar, data against data", "the fitted data against the held-out data"),
    "chi2": ("χ²", "mean squared rate error"),
    "selectivity": ("selectivity", "at the end of the delay"),
    "selectivity_paper": ("selectivity, paper", "at the paper's time"),
    "bvar": ("bVar", "share of the variance that one moving bump explains"),
    "q_eff": ("Q_eff", "principal components that hold 95% of the variance"),
    "synaptic_change": ("synaptic change", "relative to the initial weights"),
}


def run_page(run: Run) -> str:
    summary = analyze(run)
    size = (
        f"{summary['neurons']:,} neurons, {summary['plastic_neurons']:,} plastic; seed {summary['seed']}. "
        f"Conditions: {', '.join(summary['conditions'])}."
    )
    main = [
        (label, _shown(run.metrics[name]), gloss)
        for name, (label, gloss) in _MAIN_METRICS.items()
        if name in run.metrics
    ]
    drawings = {"Overview": overview} | (
        {"Currents between regions": currents_figure} if has_regions(run) else {}
    )
    return page(
        run.spec.name,
        tag("p", size, class_="faint"),
        *(tag("p", remark, class_="warning") for remark in summary["remarks"]),
        tag("h2", "Metrics"),
        tag("p", f"From {summary['test_steps']} free-running test steps.", class_="faint"),
        _facts(main),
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
