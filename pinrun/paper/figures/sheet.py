"""A figure of the paper: its page, the networks that it shows, and the numbers that go onto it."""

import math
import re
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from matplotlib.figure import SubFigure

from pinrun.figures.labels import number, percent
from pinrun.figures.page import Page
from pinrun.figures.style import plain
from pinrun.paper import Results, Study, StudyPoint
from pinrun.paper.results import Measure, measured
from pinrun.store import Run

_MEASURES = {
    "pvar": "pVar",
    "bvar": "bVar",
    "bvar_script": "bVar",
    "selectivity": "delay-end selectivity",
    "selectivity_paper": "selectivity",
}

PAPER = "paper"
SUBTITLE_SIZE = 8
_READINGS = {
    "text": "Text reading: the settings of the paper's text, with bVar aligned on each centre of mass.",
    "script": "Script reading: the settings of the authors' script, with its stereotypy measure as bVar.",
}


@dataclass(frozen=True)
class Example:
    """An example is the one network that is drawn, among the seeds at its place in a study."""

    study: Study
    point: StudyPoint
    seeds: list[StudyPoint]
    why: str  # this seed, as in `median pVar`

    @cached_property
    def run(self) -> Run:
        return self.point.run

    @property
    def label(self) -> str:
        return f"seed {self.point.seed}" + (f", {self.why}" if len(self.seeds) > 1 else "")


def median(study: Study, metric: str = "pvar", **where: Any) -> Example:
    """Return the seed with the median `metric`, at the place in the study's grid that `where` selects."""
    point = study.example(metric, **where)
    return Example(study, point, study.points(**where), f"median {_MEASURES[metric]}")


def plasticity(study: Study, **where: Any) -> str:
    return f"p = {percent(study.points(**where)[0].spec.network.p)}"


def training(study: Study) -> str:
    """Say how long a study's networks are trained, which profiles abridge unequally."""
    keys = study.points()[0].spec.training
    parts = [f"{keys.steps} steps"] * bool(keys.steps) + [f"{keys.refine} refinements"] * bool(keys.refine)
    return " + ".join(parts) or "untrained"


def trained(study: Study, **where: Any) -> str:
    """Name a study's plasticity and training, as in `p = 8%, 500 steps`."""
    return f"{plasticity(study, **where)}, {training(study)}"


def origin(study: Study) -> str:
    """Say in a word where a study's targets come from."""
    if study.synthetic:
        return "synthetic"
    return "recorded" if study.recorded else "idealised"


@dataclass(frozen=True)
class PaperFigure:
    """This declares a figure. `draw` takes a `Sheet` with rows of these `heights`, and the `studies`."""

    name: str
    title: str
    caption: str
    studies: tuple[str, ...]
    heights: tuple[float, ...]
    draw: Callable[..., None]
    reading: str | None = None  # the one reading under which it is drawn

    @property
    def label(self) -> str:
        """This is how the paper refers to it, as in `Figure S4`."""
        return f"Figure {self.name.removeprefix('fig')}" if self.name.startswith("fig") else "Our own figure"

    def studies_in(self, results: Results) -> list[Study]:
        """Return its studies. A figure of every reading does without those of another reading alone."""
        return [results[name] for name in self.studies if name in results.designs or self.reading]


def paper_figure(name: str, title: str, caption: str, **layout: Any) -> Callable[[Any], PaperFigure]:
    """Return a decorator that turns a function into the `PaperFigure` that it draws, with these fields."""
    return lambda draw: PaperFigure(name, title, caption, draw=draw, **layout)


class Number(NamedTuple):
    """This is one row of a figure's CSV file. Only values of a network have a seed."""

    panel: str
    series: str
    source: str
    seed: int | None
    x_name: str
    x: float | None
    quantity: str
    value: float


class Sheet:
    """A sheet is a page that records its numbers, under the letter and seed of the panel opened last."""

    def __init__(self, figure: PaperFigure, results: Results) -> None:
        self.results = results
        self.numbers: list[Number] = []
        studies = figure.studies_in(results)
        lead = [_READINGS[results.reading]]
        if results.ppc and (not studies or any(study.recorded for study in studies)):
            lead.append(f"{plain(results.ppc.about)} The paper's values are of its own recordings.")
        notes = [
            f"Profile {results.profile}: {results.settings.about}. A single network is the median of the "
            "seeds by the measure in its title. A quoted value is that network's, or else the seeds' median. "
            "Idealised targets are synthetic.",
            *(f"{study.about}: {study.protocol}." for study in studies),
        ]
        self.page = Page(f"{figure.label}. {figure.title}", figure.heights, lead, notes)
        self._rows: list[list[SubFigure]] = []
        self._letter = ""
        self._seed: int | None = None

    def row(self, *shares: float) -> list[SubFigure]:
        self._rows.append(self.page.row(*shares))
        return self._rows[-1]

    def level_headings(self) -> None:
        """Give the titles in a row as many lines each, and so the subtitles, for the pictures to line up."""
        for row in self._rows:
            titles = [
                text for panel in row for text in panel.texts if text.get_text() == panel.get_suptitle()
            ]
            most = max((title.get_text().count("\n") for title in titles), default=0)
            for title in titles:
                title.set_text(title.get_text() + "\n " * (most - title.get_text().count("\n")))
            plots = [axes for panel in row for axes in panel.axes[:1] if axes.get_title("left")]
            most = max((axes.get_title("left").count("\n") for axes in plots), default=0)
            for axes in plots:
                if lacking := most - axes.get_title("left").count("\n"):
                    axes.set_title(axes.get_title("left") + "\n " * lacking, fontsize=SUBTITLE_SIZE)

    def panel(
        self,
        place: SubFigure,
        letter: str,
        title: str,
        targets: Study | None = None,
        shown: Example | None = None,
    ) -> SubFigure:
        """Open a panel; with no letter, it continues the last.

        Its title names the kind of `targets`, and the seed of the network that is `shown`.
        """
        self._letter, self._seed = letter or self._letter, shown.point.seed if shown else None
        asides = [origin(targets)] if targets else []
        asides += [shown.label.replace(" ", "\N{NO-BREAK SPACE}")] if shown else []
        return self.page.label(place, letter, f"{title} ({'; '.join(asides)})" if asides else title)

    def network(self, place: SubFigure, letter: str, title: str, shown: Example) -> SubFigure:
        """Open a panel of one trained network."""
        return self.panel(place, letter, title, shown.study, shown)

    def record(
        self,
        series: str,
        quantity: str,
        values: Iterable[float],
        against: tuple[str, Iterable[float]] | None = None,
        seed: int | None = None,
        source: str = "pinrun",
    ) -> None:
        """Keep values for the CSV file, each with its place on the named x axis if there is one."""
        ys = [float(value) for value in values]
        x_name, xs = (against[0], [float(x) for x in against[1]]) if against else ("", [None] * len(ys))
        seed = self._seed if seed is None and source != PAPER else seed
        self.numbers += [
            Number(self._letter, series, source, seed, x_name, x, quantity, y)
            for x, y in zip(xs, ys, strict=True)
        ]

    def record_paper(
        self, series: str, quantity: str, value: float, at: tuple[str, float] | None = None
    ) -> None:
        self.record(series, quantity, [value], at and (at[0], [at[1]]), source=PAPER)

    def quote(
        self,
        label: str,
        points: Sequence[StudyPoint],
        measure: Measure,
        paper: float | None = None,
        series: str = "",
    ) -> str:
        """Record a measure and word it, as in `pVar 0.83 (seeds 0.81 to 0.86; paper 0.85)`.

        The first number is of the seed that the panel shows, or else the median over seeds.
        """
        values = [measured(point, measure) for point in points]
        quantity = measure if isinstance(measure, str) else re.sub(r"\W+", "_", label.lower()).strip("_")
        for point, value in zip(points, values, strict=True):
            self.record(series, quantity, [value], seed=point.seed)
        defined, asides = [value for value in values if not math.isnan(value)], []
        if len(defined) > 1:
            low, high = number(min(defined)), number(max(defined))
            asides.append(f"all seeds {low}" if low == high else f"seeds {low} to {high}")
        if paper is not None:
            self.record_paper(series, quantity, paper)
            asides.append(f"paper {paper:g}".replace("-", "−"))
        by_seed = {point.seed: value for point, value in zip(points, values, strict=True)}
        first = by_seed[self._seed] if self._seed is not None else statistics.median(defined or [math.nan])
        return f"{label} {number(first)}" + (f" ({'; '.join(asides)})" if asides else "")
