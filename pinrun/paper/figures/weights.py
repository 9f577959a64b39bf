"""Figures 3, S5 and S9: the trained weights, with the neurons in the order of the sequence."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from pinrun.analysis.connectivity import BandProfile, band_mean_matrix
from pinrun.figures.heat_maps import weight_map
from pinrun.figures.labels import number, whole_ticks
from pinrun.figures.style import BLACK, BLUE, GREY, LIGHT_GREY, VERMILION, Style
from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.curves import Plot, Series
from pinrun.paper.figures.panels import PPC_BVAR, draw_table, sequence_map, subtitle
from pinrun.paper.figures.sheet import Example, Sheet, median, paper_figure, plasticity, trained

MOMENTS = ("mean", "variance", "skewness", "kurtosis")
UNTRAINED_MOMENTS, FULL_MEAN = (0, 0.005, 0, 0), 0  # the paper's
_BINS = 121
_EIGENVALUES: Style = {"markersize": 2.5, "alpha": 0.7, "mew": 0}
_LEAST_DRIFT = 0.3  # N tau / duration, as `hybrid_matrix` needs it
_LONG_DIAGONALS = 0.9  # those in the corners hold so few weights that their scatter would set the scale


@paper_figure(
    "fig3",
    "Weights of sparsely and fully trained networks",
    "(A, D) Weight matrices, with neurons in the order of the idealised sequence. (B, E) Mean and standard "
    "deviation of each diagonal; positive distances feed forward. (C, G) Each weight replaced by its "
    "diagonal's mean, and the rates of that network. A bump is present for the stated fraction of the trial, "
    "and travels the stated fraction of the network. (F) The distribution of all weights, and its moments.",
    studies=("sequence", "sequence_full"),
    heights=(2.8, 3.0, 2.8, 3.0),
)
def fig3(sheet: Sheet, sparse: Study, full: Study) -> None:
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
    matrices = {Series("untrained", GREY): {point.seed: point.run.J0 for point in sparse.points()}}
    for study, colour in ((sparse, VERMILION), (full, BLUE)):
        matrices[Series(trained(study), colour)] = {point.seed: point.run.J for point in study.points()}
    plot = Plot(sheet, panel.subplots(), "weight", "density")
    for series, by_seed in matrices.items():
        reach = max(float(np.abs(J).max()) for J in by_seed.values())
        edges = np.linspace(-reach, reach, _BINS + 1)
        centres = (edges[1:] + edges[:-1]) / 2
        curves = {seed: (centres, np.histogram(J, edges, density=True)[0]) for seed, J in by_seed.items()}
        plot.over_seeds(series, curves)
    plot.axes.set_yscale("log")
    drawn = np.concatenate([np.asarray(line.get_ydata()) for line in plot.axes.lines])
    # Empty bins run off the lower edge, and the legend needs room above the peak.
    plot.axes.set_ylim(drawn[drawn > 0].min() / 2, drawn.max() * 300)
    plot.axes.set(xlabel="weight", ylabel="probability density")
    plot.legend("upper left")


def _draw_moments(sheet: Sheet, panel: SubFigure, sparse: Study, full: Study) -> None:
    of_sparse = [reported(sparse, f"weight_{name}") for name in MOMENTS]
    of_full = [FULL_MEAN, *(reported(full, f"weight_{name}") for name in MOMENTS[1:])]
    columns: dict[str, tuple[Study, str, Sequence[float]]] = {
        "untrained": (sparse, "initial_moments", UNTRAINED_MOMENTS),
        trained(sparse): (sparse, "moments", of_sparse),
        trained(full): (full, "moments", of_full),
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


@paper_figure(
    "figS5",
    "Weights and eigenvalues before and after training",
    "(A) Each plastic weight against its initial value; all others lie on the identity. (B) The eigenvalues "
    "of J − I, as growth rates and frequencies. They leave out the slope of the activation function, at "
    "most 1/4, so a positive growth rate does not by itself make the network unstable.",
    studies=("sequence",),
    heights=(4.0,),
)
def weight_changes(sheet: Sheet, sequence: Study) -> None:
    example = median(sequence)
    run, circuit, name = example.run, example.point.analysis("circuit"), plasticity(sequence)
    a, b = sheet.row(1, 1)

    axes = sheet.network(a, "A", f"Each weight before and after training, {name}", example).subplots()
    before, after = run.J0[:, run.plastic].ravel(), run.J[:, run.plastic].ravel()
    axes.plot(before, after, ".", color=VERMILION, markersize=2, alpha=0.3, mew=0, rasterized=True)
    axes.plot([], [], ".", color=VERMILION, label=f"{len(after):,} plastic weights")
    span = run.J0.min(), run.J0.max()
    fixed, paper = run.J.size - len(after), reported(sequence, "weight_mean")
    axes.plot(span, span, color=BLACK, linewidth=1, label=f"identity: {fixed:,} fixed weights")
    axes.set(xlabel="weight in J₀", ylabel="weight in J")
    subtitle(axes, sheet.quote("mean of all weights", sequence.points(), "weight_mean", paper))
    a.legend(loc="outside lower center", ncols=2)

    axes = sheet.network(b, "B", "Eigenvalues λ of J − I", example).subplots()
    tau = run.spec.network.tau
    spectra = ("untrained", circuit.initial_spectrum, GREY, 3), (name, circuit.spectrum, VERMILION, 2)
    for label, values, colour, layer in spectra:
        growth, frequency = values.real / tau, values.imag / (2 * math.pi * tau)
        axes.plot(growth, frequency, "o", color=colour, label=label, zorder=layer, **_EIGENVALUES)
        sheet.record(label, "frequency", frequency, ("growth_rate", growth))
    axes.axvline(0, color=LIGHT_GREY, linewidth=0.8, zorder=1, label="Re λ = 0")
    axes.set(xlabel="Re λ / τ (1/s)", ylabel="Im λ / 2πτ (Hz)")
    largest = sheet.quote(
        "largest Re λ", sequence.points(), lambda point: point.analysis("circuit").spectrum.real.max()
    )
    subtitle(axes, largest)
    b.legend(loc="outside lower center", ncols=3)


@paper_figure(
    "figS9",
    "Trained weights beside a moving bump added to random weights",
    "(A) A network trained on the PPC-like sequence, and (B) the mean and standard deviation of its "
    "diagonals. (C, D) The same for the sum of its initial weights and those of a moving-bump model, with "
    "nothing learned.",
    studies=("ppc",),
    heights=(3.2, 3.3),
)
def hybrid_network(sheet: Sheet, ppc: Study) -> None:
    example, name, bvar = median(ppc), trained(ppc), sheet.results.bvar
    run, points = example.run, example.seeds
    circuit, hybrid = example.point.analysis("circuit"), example.point.analysis("hybrid")

    a, rates, b = sheet.row(1, 1, 1.1)
    weight_map(sheet.network(a, "A", f"J, {name}", example).subplots(), run.J, circuit.order)
    axes = sheet.network(rates, "", "Its rates", example).subplots()
    sequence_map(axes, run.rates[0], run.time, circuit.order)
    fit = sheet.quote("pVar", points, "pvar", reported(ppc, "pvar"))
    subtitle(axes, fit, sheet.quote("bVar", points, bvar, PPC_BVAR))
    panel = sheet.network(b, "B", "Its diagonals", example)
    draw_bands(sheet, panel, name, circuit.bands, circuit.initial_bands)

    def of_hybrid(label: str, field: str, paper: float | None = None) -> str:
        return sheet.quote(label, points, lambda point: getattr(point.analysis("hybrid"), field), paper)

    c, rates, d = sheet.row(1, 1, 1.1)
    same = replace(example, why="as in A")
    axes = sheet.panel(c, "C", "Hybrid: moving bump + J₀", shown=same).subplots()
    weight_map(axes, hybrid.J)
    if len(hybrid.order) * run.spec.network.tau < _LEAST_DRIFT * run.time[-1]:
        subtitle(axes, "With so few neurons for so long a trial,", "the input can hold the bump in place.")
    axes = sheet.network(rates, "", "Its rates, scored on the targets", same).subplots()
    sequence_map(axes, hybrid.rates, hybrid.time, np.arange(len(hybrid.order)))
    subtitle(
        axes,
        of_hybrid("pVar", "pvar", reported(ppc, "hybrid.pvar")),
        of_hybrid("bVar", bvar, reported(ppc, "hybrid.bvar")),
        of_hybrid("bump travel", "travel"),
    )
    panel = sheet.panel(d, "D", "Its diagonals", shown=same)
    draw_bands(sheet, panel, "hybrid", hybrid.bands, circuit.initial_bands)


def draw_bands(sheet: Sheet, panel: SubFigure, name: str, bands: BandProfile, initial: BandProfile) -> None:
    """Draw the mean and the standard deviation of each diagonal, apart as the second dwarfs the first."""
    means, deviations = panel.subplots(2, sharex=True, height_ratios=(1.3, 1))
    long = np.abs(bands.offsets) <= _LONG_DIAGONALS * bands.offsets.max()
    profiles = ("untrained", initial, LIGHT_GREY, 2.2), (name, bands, VERMILION, 0.9)
    for label, profile, colour, width in profiles:
        means.plot(profile.offsets[long], profile.means[long], ".", markersize=2.2, color=colour)
        deviations.plot(profile.offsets[long], profile.deviations[long], lw=width, color=colour, label=label)
        sheet.record(label, "band_mean", profile.means, ("i - j", profile.offsets))
        sheet.record(label, "band_sd", profile.deviations, ("i - j", profile.offsets))
    for axes in (means, deviations):
        axes.axvline(0, color=LIGHT_GREY, linewidth=0.6, zorder=0)
    means.set_ylabel("mean weight")
    deviations.set(xlabel="distance along the sequence, i − j (neurons)", ylabel="SD", xmargin=0.01)
    deviations.set_ylim(0, 1.45 * deviations.dataLim.y1 or 1)
    deviations.legend(loc="upper center", ncols=2, borderaxespad=0)
    whole_ticks(deviations.xaxis)
