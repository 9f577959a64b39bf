"""Any run or ensemble can be written as one HTML page."""

from collections.abc import Mapping
from dataclasses import replace

from matplotlib.figure import Figure

from pinrun.description import Code, Description, Picture, Table, Topic
from pinrun.figures.ensemble import ensemble_figure
from pinrun.figures.overview import overview
from pinrun.figures.regions import currents_figure, has_regions
from pinrun.probes.replication import replication
from pinrun.report.ensemble import describe_ensemble
from pinrun.report.html import page
from pinrun.report.pictures import png_of
from pinrun.report.run import describe_run
from pinrun.store import Run
from pinrun.store.ensemble_file import Seeds


def run_page(run: Run) -> str:
    """Return a page with a run's full description, its pictures, its spec and every metric."""
    currents = {"Currents between regions": currents_figure(run)} if has_regions(run) else {}
    figures = {"Overview": overview(run)} | currents
    return _page(describe_run(run), figures, run, {"All metrics": run.metrics, "Provenance": run.provenance})


def ensemble_page(seeds: Seeds) -> str:
    """Return a page with an ensemble's full description, its picture and the spec of its first seed."""
    found = replication(seeds)
    return _page(
        describe_ensemble(seeds, found), {"Overview": ensemble_figure(seeds, found)}, seeds.runs[0], {}
    )


def _page(whole: Description, figures: Mapping[str, Figure], run: Run, folded: Mapping[str, dict]) -> str:
    details = [
        *(Topic(title, [Picture(title, png_of(figure))]) for title, figure in figures.items()),
        Topic("Details", whole.details),
        Topic("Spec", [Code(run.spec.to_yaml())]),
        *(Topic(title, [Table(sorted(one.items()), headed=False)], True) for title, one in folded.items()),
    ]
    return page(whole.title, *replace(whole, details=details).elements())
