"""Figures 2, S2, S4, S7 and S12, and that of refinement: how well networks fit their targets."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import PercentFormatter

from pinrun.analysis.metrics import Q_EFF_VARIANCE, explained_variance
from pinrun.arrays import Floats
from pinrun.figures.labels import Q_EFF, logarithmic_y, number, percent, whole_ticks
from pinrun.figures.run_maps import neuron_order
from pinrun.figures.style import BLUE, GREEN, GREY, VERMILION
from pinrun.paper import Study, StudyPoint
from pinrun.paper.claims import reported
from pinrun.paper.figures.curves import CHANGE, PVAR_RANGE, SELECTIVITY_RANGE, Plot, Series, against_p
from pinrun.paper.figures.panels import (
    DELAY_END,
    IDEALISED_BVAR,
    PPC_BVAR,
    draw_table,
    draw_waveform,
    sequence_map,
    subtitle,
    target_order,
)
from pinrun.paper.figures.sheet import Sheet, median, origin, paper_figure, trained, training
from pinrun.paper.results import measured
from pinrun.store import Run

_COMPONENTS = 50
DATA_Q_EFF = 24  # the paper's
_SWEPT = {  # the title, label and limits of each metric that is drawn against p
    "pvar": ("Variance explained", "pVar", PVAR_RANGE),
    "synaptic_change": ("Synaptic change", CHANGE, None),
    "q_eff": ("Effective dimensionality", Q_EFF, None),
}
CRITERION, FINAL_STEP = 0.02, 500  # the paper's
IDEALISED_PVAR = {0.05: 0.90, 0.5: 0.95, 0.75: 0.98}  # the paper's, by the share of untargeted neurons
PPC_PVAR = {0.25: 0.80, 0.5: 0.85, 0.75: 0.88}
_ROWS = (  # the half that is fitted, the metric, and the paper's value. Its sequence A is the even neurons.
    ("Trained on A, tested on A", "even", "pvar", 0.91),
    ("Trained on A, tested on B", "even", "pvar_held_out", 0.45),
    ("Trained on B, tested on B", "odd", "pvar", 0.90),
    ("Trained on B, tested on A", "odd", "pvar_held_out", 0.46),
    ("Data of A against data of B", "even", "pvar_ceiling", 0.49),
)


@paper_figure(
    "fig2",
    "Networks trained on the PPC-like sequence",
    "(A) The targets. (C) A trained network running freely, in the targets' order. (D) pVar, (E) synaptic "
    "change and (F) dimensionality against the fraction p of plastic synapses. Lines are means over seeds, "
    "bands their range, and stars the paper's values. A triangle marks a mean below the axis.",
    studies=("random", "ppc", "ppc_by_p"),
    heights=(3.2, 2.9),
)
def fig2(sheet: Sheet, random: Study, ppc: Study, by_p: Study) -> None:
    example, bvar = median(ppc), sheet.results.bvar
    run = example.run
    a, c, d = sheet.row(1, 1, 1)
    axes = _sequence(sheet.panel(a, "A", "Target rates", ppc), run, run.targets)
    dimensions = sheet.quote(Q_EFF, [example.point], "q_eff_targets", DATA_Q_EFF)
    subtitle(axes, dimensions, sheet.quote("bVar", [example.point], f"{bvar}_targets", PPC_BVAR))

    axes = _sequence(sheet.network(c, "C", f"Network, {trained(ppc)}", example), run, run.rates)
    fit = sheet.quote("pVar", ppc.points(), "pvar", reported(ppc, "pvar"))
    subtitle(axes, fit, sheet.quote("bVar", ppc.points(), bvar, PPC_BVAR))

    sweep = partial(_draw_sweep, sheet, by_p, random.points() + by_p.points(), ppc)
    papers = {0: reported(random, "pvar"), 0.08: reported(by_p, "pvar", p=0.08), 0.12: reported(ppc, "pvar")}
    sweep(d, "D", "pvar", papers).legend("lower right")
    e, f, inset = sheet.row(1, 1, 1)
    papers = {0.12: reported(ppc, "synaptic_change"), 1: reported(by_p, "synaptic_change", p=1)}
    sweep(e, "E", "synaptic_change", papers).legend()
    networks = {Series("untrained", GREY): random, Series(trained(ppc)): ppc}
    _draw_dimensions(sheet, sheet.panel(f, "F", "Principal components", ppc).subplots(), networks)
    plot = sweep(inset, "", "q_eff", {0: reported(random, "q_eff"), 0.12: reported(ppc, "q_eff")})
    plot.level(run.metrics["q_eff_targets"], "targets")
    plot.axes.set_ylim(bottom=0)
    plot.legend("lower right")


def _sequence(panel: SubFigure, run: Run, rates: Floats) -> Axes:
    """Draw the first condition of these rates in the order of the run's targets, and return the Axes."""
    sequence_map(axes := panel.subplots(), rates[0], run.time, target_order(run))
    return axes


def _draw_sweep(
    sheet: Sheet,
    by_p: Study,
    points: list[StudyPoint],
    headline: Study,
    place: SubFigure,
    letter: str,
    metric: str,
    papers: dict[float, float],
) -> Plot:
    """Draw a metric against p, and beside it the headline network's if that was trained for longer."""
    title, label, limits = _SWEPT[metric]
    plot = against_p(sheet, sheet.panel(place, letter, title, by_p).subplots(), metric, label, limits)
    steps, longer = (own[-1].spec.training.steps for own in (points, headline.points()))
    plot.over_grid(Series(f"{steps} learning steps"), points)
    if longer != steps:
        plot.over_grid(Series(f"{longer} learning steps", VERMILION, "D", linestyle=""), headline.points())
    plot.paper(papers)
    return plot


@paper_figure(
    "figS4",
    "Networks trained on the idealised sequence",
    "(A) The typical bump of the PPC-like sequence, the idealised targets, whose width the reading sets, "
    "and a trained network. (B) pVar and synaptic change against the fraction p of plastic synapses. (C) "
    "Cumulative variance of the network's principal components.",
    studies=("ppc", "sequence", "sequence_by_p"),
    heights=(3.0, 2.9),
)
def idealised(sheet: Sheet, ppc: Study, sequence: Study, by_p: Study) -> None:
    example = median(sequence)
    data, run, name = ppc.points()[0].run, example.run, trained(sequence)
    a, targets, network = sheet.row(1, 1, 1)
    axes = sheet.panel(a, "A", "Typical PPC-like bump", ppc).subplots()
    draw_waveform(sheet, axes, data.targets[0], data.time)
    axes = _sequence(sheet.panel(targets, "", "Target rates", sequence), run, run.targets)
    subtitle(axes, sheet.quote("bVar", [example.point], f"{sheet.results.bvar}_targets", IDEALISED_BVAR))
    axes = _sequence(sheet.network(network, "", f"Network, {name}", example), run, run.rates)
    subtitle(axes, sheet.quote("pVar", sequence.points(), "pvar", reported(sequence, "pvar")))

    b, inset, c = sheet.row(1, 1, 1)
    sweep = partial(_draw_sweep, sheet, by_p, by_p.points(), sequence)
    sweep(b, "B", "pvar", {0.08: reported(sequence, "pvar")}).legend("lower right")
    papers = {0.08: reported(sequence, "synaptic_change"), 1: reported(by_p, "synaptic_change", p=1)}
    plot = sweep(inset, "", "synaptic_change", papers)
    plot.axes.set_ylim(bottom=0)
    plot.legend()
    axes = sheet.panel(c, "C", "Principal components", sequence).subplots()
    _draw_dimensions(sheet, axes, {Series(name): sequence})
    subtitle(axes, sheet.quote(Q_EFF, sequence.points(), "q_eff", reported(sequence, "q_eff")))


@paper_figure(
    "figS2",
    "Error against learning steps",
    "χ² between rates and targets for a sparsely and a fully trained network: (A) during the learning "
    "steps, when RLS holds the network near its targets, and (B) in free runs between them. Lines are means "
    "over seeds and bands their range.",
    studies=("sequence", "sequence_full"),
    heights=(3.4,),
)
def convergence(sheet: Sheet, sparse: Study, full: Study) -> None:
    networks = {
        Series(trained(study), colour): {point.seed: point.run.history for point in study.points()}
        for study, colour in ((sparse, VERMILION), (full, BLUE))
    }
    a, b = sheet.row(1, 1)
    axes = sheet.panel(a, "A", "While RLS corrects the network", sparse).subplots()
    learning = Plot(sheet, axes, "step", "learning_chi2")
    for series, histories in networks.items():
        errors = {seed: history["learning_chi2"] for seed, history in histories.items()}
        learning.over_seeds(series, {seed: (np.arange(1.0, len(y) + 1), y) for seed, y in errors.items()})
    learning.paper({FINAL_STEP: reported(sparse, "chi2")}, next(iter(networks)))

    axes = sheet.panel(b, "B", "Running freely between learning steps", sparse).subplots()
    axes.sharex(learning.axes)
    axes.sharey(learning.axes)
    free = Plot(sheet, axes, "step", "check_chi2")
    for series, histories in networks.items():
        free.over_seeds(series, {seed: (h["check_step"], h["check_chi2"]) for seed, h in histories.items()})
    for plot in (learning, free):
        plot.level(CRITERION, "the paper's criterion")
        plot.axes.set(xlabel="learning step", ylabel="χ², mean squared rate error")
        plot.legend("below", 2)
    logarithmic_y(axes)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")


@paper_figure(
    "figS7",
    "Networks with further neurons that have no target",
    "(A) pVar of the targeted neurons against the number of untargeted ones. (B) Networks trained on the "
    "idealised and (C) on the PPC-like sequence. The untargeted neurons are below the white line.",
    studies=("sequence_untargeted", "ppc_untargeted"),
    heights=(2.9, 3.0, 3.0),
)
def untargeted(sheet: Sheet, sequence: Study, ppc: Study) -> None:
    networks = {
        Series(f"idealised, {trained(sequence)}", VERMILION): (sequence, IDEALISED_PVAR),
        Series(f"PPC-like ({origin(ppc)}), {trained(ppc)}", GREEN, "s"): (ppc, PPC_PVAR),
    }
    _, place, _ = sheet.row(1, 4, 1)
    axes = sheet.panel(place, "A", "Variance of the targets explained").subplots()
    plot = Plot(sheet, axes, "untargeted", "pvar")
    for series, (study, paper) in networks.items():
        plot.over_grid(series, study.points())
        plot.paper(paper, series)
    axes.set(xlabel="neurons without a target, per neuron with one", ylabel="pVar")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    plot.legend("below", 3)

    for letter, (study, paper) in zip("BC", networks.values(), strict=True):
        row = sheet.row(1, 1, 1)
        for place, mark, (share, pvar) in zip(row, (letter, "", ""), paper.items(), strict=True):
            example, title = median(study, untargeted=share), f"{percent(share)} more neurons"
            run, axes = example.run, sheet.network(place, mark, title, example).subplots()
            sequence_map(axes, run.rates[0], run.time, neuron_order(run))
            axes.axhline(run.targets.shape[1] + 0.5, color="white", linewidth=0.8)
            subtitle(axes, sheet.quote("pVar", example.seeds, "pvar", pvar, title))


@paper_figure(
    "figS12",
    "Cross-validation on neighbouring neurons",
    "The PPC-like sequence is split into its even and odd neurons. A network is fitted to one half, and "
    "scored on that half and on the other. The last row scores one half of the data on the other.",
    studies=("cross_validation",),
    heights=(2.3,),
)
def cross_validation(sheet: Sheet, study: Study) -> None:
    title = "pVar, as mean ± SD over seeds. A is the even neurons of the sequence and B the odd ones"
    axes = sheet.panel(sheet.row(1)[0], "", title, study).subplots()
    rows = [["", *(f"p = {percent(p)}" for p in study.axis("p")), "paper, any p"]]
    for name, half, metric, paper in _ROWS:
        cells = [_cell(sheet, name, study.points(half=half, p=p), metric) for p in study.axis("p")]
        sheet.record_paper(name, metric, paper)
        rows.append([name, *cells, number(paper)])
    draw_table(axes, rows, first_width=1.4)


def _cell(sheet: Sheet, name: str, points: list[StudyPoint], metric: str) -> str:
    values = [measured(point, metric) for point in points]
    for point, value in zip(points, values, strict=True):
        sheet.record(name, metric, [value], ("p", [point.values["p"]]), point.seed)
    spread = f" ± {number(float(np.std(values, ddof=1)))}" if len(values) > 1 else ""
    return number(float(np.mean(values))) + spread


@paper_figure(
    "refinement",
    "RLS beside refinement, which is not in the paper",
    "The paper trains by recursive least squares (RLS) alone. Refinement descends the error of a whole "
    "free run, and changes the same synapses. (A) pVar of one idealised sequence, (B) pVar of a two-choice "
    "memory and (C) its selectivity at the end of the delay, against the fraction p of plastic synapses. The "
    "two methods' training is not equal, and the legends state each.",
    studies=(
        *("sequence_by_p", "sequence", "sequence_refined_by_p"),
        *("memory_by_p", "memory", "memory_refined_by_p"),
    ),
    heights=(3.7,),
    reading="text",
)
def refinement(sheet: Sheet, *studies: Study) -> None:
    sequence, memory = studies[:3], studies[3:]
    panels = (
        ("A", "One sequence", sequence, "pvar", "pVar", PVAR_RANGE),
        ("B", "Two-choice memory", memory, "pvar", "pVar", PVAR_RANGE),
        ("C", "The same memory", memory, "selectivity", DELAY_END, SELECTIVITY_RANGE),
    )
    for place, panel in zip(sheet.row(1, 1, 1), panels, strict=True):
        letter, title, (rls, longer, refined), metric, label, limits = panel
        plot = against_p(sheet, sheet.panel(place, letter, title, rls).subplots(), metric, label, limits)
        plot.over_grid(Series(f"RLS, {training(rls)}", BLUE), rls.points())
        if training(longer) != training(rls):
            plot.over_grid(Series(f"RLS, {training(longer)}", VERMILION, "D", linestyle=""), longer.points())
        plot.over_grid(Series(f"refined, {training(refined)}", GREEN, "s"), refined.points())
        plot.legend("below")


def _draw_dimensions(sheet: Sheet, axes: Axes, networks: dict[Series, Study]) -> None:
    """Draw each study's cumulative variance against the principal components, with the paper's Q_eff."""
    plot = Plot(sheet, axes, "components", "variance_explained")
    for series, study in networks.items():
        fractions = {one.seed: explained_variance(one.run.rates)[:_COMPONENTS] for one in study.points()}
        plot.over_seeds(series, {seed: (np.arange(1.0, len(y) + 1), y) for seed, y in fractions.items()})
        plot.paper({reported(study, "q_eff"): Q_EFF_VARIANCE}, series)
    plot.level(Q_EFF_VARIANCE, f"{Q_EFF_VARIANCE:.0%} of the variance")
    axes.set(xlabel="principal components", xlim=(0, None))
    axes.set(ylabel="cumulative variance explained", ylim=(0, 1.04))
    whole_ticks(axes.xaxis)
    plot.legend("lower right")
