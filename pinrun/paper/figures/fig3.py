"""Figure 3: the weights of sparsely and fully trained networks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from pinrun.analysis.connectivity import band_mean_matrix
from pinrun.arrays import Floats
from pinrun.figures.heat_maps import weight_map
from pinrun.figures.labels import number
from pinrun.figures.style import BLUE, GREY, VERMILION
from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.activity import sequence_map, subtitle
from pinrun.paper.figures.curves import Plot, Series
from pinrun.paper.figures.networks import Example, median, plasticity, trained
from pinrun.paper.figures.sheet import PaperFigure, Sheet
from pinrun.paper.figures.table import draw_table
from pinrun.paper.figures.weights import draw_bands

MOMENTS = ("mean", "variance", "skewness", "kurtosis")
UNTRAINED_MOMENTS, FULL_MEAN = (0, 0.005, 0, 0), 0  # the paper's
_BINS = 121


def draw(sheet: Sheet, sparse: Study, full: Study) -> None:
    few, every = median(sparse), median(full)
    a, a_initial, b = sheet.row(1, 1, 1.15)
    _draw_matrix(sheet, a, "A", few)
    axes = sheet.panel(a_initial, "", "J₀, before training", shown=few).subplots()
    weight_map(axes, few.run.J0, few.point.analysis("circuit").order)
    _draw_bands(sheet, b, "B", few)

    c, c_rates, d = sheet.row(1, 1, 1.15)
    _draw_band_network(sheet, c, c_rates, "C", few)
    _draw_matrix(sheet, d, "D", every)

    e, f, table = sheet.row(1.15, 1, 1)
    _draw_bands(sheet, e, "E", every)
    _draw_densities(sheet, sheet.panel(f, "F", "Distribution of weights", sparse), sparse, full)
    _draw_moments(sheet, sheet.panel(table, "", "Its moments: mean over seeds (paper)"), sparse, full)

    g, g_rates, whole = sheet.row(1, 1, 1.15)
    _draw_band_network(sheet, g, g_rates, "G", every)
    axes = sheet.network(whole, "", f"Rates from the whole of J, {plasticity(full)}", every).subplots()
    _draw_rates(sheet, axes, every, "trained")


def _draw_matrix(sheet: Sheet, place: SubFigure, letter: str, example: Example) -> None:
    axes = sheet.network(place, letter, f"J, {trained(example.study)}", example).subplots()
    weight_map(axes, example.run.J, example.point.analysis("circuit").order)


def _draw_bands(sheet: Sheet, place: SubFigure, letter: str, example: Example) -> None:
    circuit, name = example.point.analysis("circuit"), trained(example.study)
    panel = sheet.network(place, letter, f"Diagonals of J, {plasticity(example.study)}", example)
    draw_bands(sheet, panel, name, circuit.bands, circuit.initial_bands)


def _draw_band_network(
    sheet: Sheet, left: SubFigure, right: SubFigure, letter: str, example: Example
) -> None:
    order = example.point.analysis("circuit").order
    axes = sheet.network(left, letter, f"Band means of J, {trained(example.study)}", example).subplots()
    weight_map(axes, band_mean_matrix(example.run.J, order), order)
    axes = sheet.network(right, "", "Rates from band means alone", example).subplots()
    _draw_rates(sheet, axes, example, "band_means")


def _draw_rates(sheet: Sheet, axes: Axes, example: Example, network: str) -> None:
    circuit = example.point.analysis("circuit")
    sequence_map(axes, getattr(circuit, network).rates, circuit.time, np.arange(len(circuit.order)))

    def quote(label: str, key: str) -> str:
        name = f"{network}_{key}"
        return sheet.quote(
            label, example.seeds, lambda point: point.analysis("circuit").summary()[name], series=network
        )

    subtitle(axes, quote("bump present", "bump"), quote("bump travel", "travel"))


def _draw_densities(sheet: Sheet, panel: SubFigure, sparse: Study, full: Study) -> None:
    matrices: dict[Series, dict[int, Floats]] = {
        Series("untrained", GREY): {point.seed: point.run.J0 for point in sparse.points()},
        **{
            Series(trained(study), colour): {point.seed: point.run.J for point in study.points()}
            for study, colour in ((sparse, VERMILION), (full, BLUE))
        },
    }
    plot = Plot(sheet, panel.subplots(), "weight", "density")
    for series, by_seed in matrices.items():
        reach = max(float(np.abs(J).max()) for J in by_seed.values())
        edges = np.linspace(-reach, reach, _BINS + 1)
        centres = (edges[1:] + edges[:-1]) / 2
        plot.over_seeds(
            series, {seed: (centres, np.histogram(J, edges, density=True)[0]) for seed, J in by_seed.items()}
        )
    plot.axes.set_yscale("log")
    drawn = np.concatenate([np.asarray(line.get_ydata()) for line in plot.axes.lines])
    # Empty bins run off the lower edge, and the legend needs room above the peak.
    plot.axes.set_ylim(drawn[drawn > 0].min() / 2, drawn.max() * 300)
    plot.axes.set(xlabel="weight", ylabel="probability density")
    plot.legend("upper left")


def _draw_moments(sheet: Sheet, panel: SubFigure, sparse: Study, full: Study) -> None:
    columns: dict[str, tuple[Study, str, Sequence[float]]] = {
        "untrained": (sparse, "initial_moments", UNTRAINED_MOMENTS),
        trained(sparse): (
            sparse,
            "moments",
            [reported(sparse, f"weight_{name}") for name in MOMENTS],
        ),
        trained(full): (
            full,
            "moments",
            [FULL_MEAN, *(reported(full, f"weight_{name}") for name in MOMENTS[1:])],
        ),
    }
    rows = [["", *(name.replace(", ", "\n") for name in columns)], *([moment] for moment in MOMENTS)]
    for name, (study, field, papers) in columns.items():
        by_seed = {point.seed: getattr(point.analysis("circuit"), field) for point in study.points()}
        for row, moment, paper in zip(rows[1:], MOMENTS, papers, strict=True):
            values = {seed: getattr(moments, moment) for seed, moments in by_seed.items()}
            for seed, value in values.items():
                sheet.record(name, moment, [value], seed=seed)
            sheet.record_paper(name, moment, paper)
            mean = number(float(np.mean(list(values.values()))), small=moment == "variance")
            row.append(f"{mean}\n({paper:g})".replace("-", "−"))
    draw_table(panel.subplots(), rows)


FIGURE = PaperFigure(
    "fig3",
    "Weights of sparsely and fully trained networks",
    "(A, D) Weight matrices, with neurons in the order of the idealised sequence. (B, E) Mean and standard "
    "deviation of each diagonal; positive distances feed forward. (C, G) Each weight replaced by its "
    "diagonal's mean, and the rates of that network. A bump is present for the stated fraction of the trial, "
    "and travels the stated fraction of the network. (F) The distribution of all weights, and its moments.",
    studies=("sequence", "sequence_full"),
    heights=(2.8, 3.0, 2.8, 3.0),
    draw=draw,
)
