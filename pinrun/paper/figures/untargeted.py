"""Figure S7: neurons without a target."""

from matplotlib.ticker import PercentFormatter

from pinrun.figures.labels import percent
from pinrun.figures.order import neuron_order
from pinrun.figures.style import GREEN, VERMILION
from pinrun.paper import Study
from pinrun.paper.figures.activity import sequence_map, subtitle
from pinrun.paper.figures.curves import Plot, Series
from pinrun.paper.figures.networks import median, origin, trained
from pinrun.paper.figures.sheet import PaperFigure, Sheet

IDEALISED_PVAR, PPC_PVAR = (
    {0.05: 0.90, 0.5: 0.95, 0.75: 0.98},
    {0.25: 0.80, 0.5: 0.85, 0.75: 0.88},
)  # the paper's


def draw(sheet: Sheet, sequence: Study, ppc: Study) -> None:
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
        for place, mark, (share, pvar) in zip(
            sheet.row(1, 1, 1), (letter, "", ""), paper.items(), strict=True
        ):
            example, title = median(study, untargeted=share), f"{percent(share)} more neurons"
            run, axes = example.run, sheet.network(place, mark, title, example).subplots()
            sequence_map(axes, run.rates[0], run.time, neuron_order(run))
            axes.axhline(run.targets.shape[1] + 0.5, color="white", linewidth=0.8)
            subtitle(axes, sheet.quote("pVar", example.seeds, "pvar", pvar, title))


FIGURE = PaperFigure(
    "figS7",
    "Networks with further neurons that have no target",
    "(A) pVar of the targeted neurons against the number of untargeted ones. (B) Networks trained on the "
    "idealised and (C) on the PPC-like sequence. The untargeted neurons are below the white line.",
    studies=("sequence_untargeted", "ppc_untargeted"),
    heights=(2.9, 3.0, 3.0),
    draw=draw,
)
