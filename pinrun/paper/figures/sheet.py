"""A figure of the paper while it is drawn: its page, and the numbers that go onto it."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.figure import SubFigure

from pinrun.figures.labels import number, percent
from pinrun.figures.page import Page
from pinrun.paper import Results, Study, StudyPoint

PAPER = "paper"
Measure = str | Callable[[StudyPoint], float | None]  # a metric's name, or how to get a value from a point


@dataclass(frozen=True)
class PaperFigure:
    """`draw` takes a `Sheet` with rows of these `heights`, in inches, and then the `studies` in order."""

    name: str
    title: str
    caption: str
    studies: tuple[str, ...]
    heights: tuple[float, ...]
    draw: Callable[..., None]

    @property
    def label(self) -> str:
        """As the paper refers to it: `Figure S4`."""
        return f"Figure {self.name.removeprefix('fig')}"

    def studies_in(self, results: Results) -> list[Study]:
        return [results[name] for name in self.studies]


class Number(NamedTuple):
    """One row of a figure's CSV file. The paper's own values have the source `paper` and no seed."""

    panel: str
    series: str
    source: str
    seed: int | None
    x_name: str
    x: float | None
    quantity: str
    value: float


class Sheet:
    """Numbers are recorded under the letter of the panel that was opened last."""

    def __init__(self, figure: PaperFigure, results: Results) -> None:
        self.results = results
        self.numbers: list[Number] = []
        notes = [
            f"Profile {results.profile}: {results.settings.about}. "
            "Single networks and quoted values are seed 0's; bands span the seeds.",
            *(f"{study.about}: {study.protocol}." for study in figure.studies_in(results)),
        ]
        self.page = Page(f"{figure.label}. {figure.title}", figure.heights, notes=notes)
        self._letter = ""

    def row(self, *shares: float) -> list[SubFigure]:
        return self.page.row(*shares)

    def panel(self, place: SubFigure, letter: str, title: str, targets: Study | None = None) -> SubFigure:
        """Open a panel; with no letter, it continues the last. Its title names the kind of `targets`."""
        self._letter = letter or self._letter
        return self.page.label(place, letter, f"{title} ({origin(targets)})" if targets else title)

    def record(
        self,
        series: str,
        quantity: str,
        values: Iterable[float],
        against: tuple[str, Iterable[float]] | None = None,
        seed: int | None = 0,
        source: str = "pinrun",
    ) -> None:
        """Keep values for the CSV file, each with its place on the named x axis if there is one."""
        ys = [float(value) for value in values]
        x_name, xs = (against[0], [float(x) for x in against[1]]) if against else ("", [None] * len(ys))
        self.numbers += [
            Number(self._letter, series, source, seed, x_name, x, quantity, y)
            for x, y in zip(xs, ys, strict=True)
        ]

    def record_paper(
        self, series: str, quantity: str, value: float, at: tuple[str, float] | None = None
    ) -> None:
        self.record(series, quantity, [value], at and (at[0], [at[1]]), seed=None, source=PAPER)

    def quote(
        self,
        label: str,
        points: Sequence[StudyPoint],
        measure: Measure,
        paper: float | None = None,
        series: str = "",
    ) -> str:
        """Record a measure and word it, as in `pVar 0.83 (seeds 0.81 to 0.86; paper 0.85)`."""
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
        return f"{label} {number(values[0])}" + (f" ({'; '.join(asides)})" if asides else "")


def measured(point: StudyPoint, measure: Measure) -> float:
    """NaN where it is undefined."""
    value = point.metrics.get(measure) if isinstance(measure, str) else measure(point)
    return math.nan if value is None else value


def plasticity(point: StudyPoint) -> str:
    return f"p = {percent(point.spec.network.p)}"


def origin(study: Study) -> str:
    """Where a study's targets come from, in a word."""
    if study.synthetic:
        return "synthetic"
    return "recorded" if study.points()[0].spec.targets.kind == "recording" else "idealised"
