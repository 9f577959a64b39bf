"""Figure S4: PINning on the idealised sequence."""

from pinrun.figures.labels import Q_EFF
from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.activity import sequence_map, subtitle, target_order
from pinrun.paper.figures.curves import PVAR_RANGE, Series, against_p
from pinrun.paper.figures.networks import median, trained
from pinrun.paper.figures.shapes import IDEALISED_BVAR, draw_dimensions, draw_waveform
from pinrun.paper.figures.sheet import PaperFigure, Sheet


def draw(sheet: Sheet, ppc: Study, sequence: Study, by_p: Study) -> None:
    example = median(sequence)
    data, run, name = ppc.points()[0].run, example.run, trained(sequence)
    a, targets, network = sheet.row(1, 1, 1)
    draw_waveform(
        sheet, sheet.panel(a, "A", "Typical PPC-like bump", ppc).subplots(), data.targets[0], data.time
    )
    axes = sheet.panel(targets, "", "Target rates", sequence).subplots()
    sequence_map(axes, run.targets[0], run.time, target_order(run))
    subtitle(axes, sheet.quote("bVar", [example.point], f"{sheet.results.bvar}_targets", IDEALISED_BVAR))
    axes = sheet.network(network, "", f"Network, {name}", example).subplots()
    sequence_map(axes, run.rates[0], run.time, target_order(run))
    subtitle(axes, sheet.quote("pVar", sequence.points(), "pvar", reported(sequence, "pvar")))

    b, inset, c = sheet.row(1, 1, 1)
    plot = against_p(
        sheet, sheet.panel(b, "B", "Variance explained", by_p).subplots(), "pvar", "pVar", PVAR_RANGE
    )
    plot.by_steps(by_p.points(), sequence.points())
    plot.paper({0.08: reported(sequence, "pvar")})
    plot.legend("lower right")
    axes = sheet.panel(inset, "", "Synaptic change", by_p).subplots()
    plot = against_p(sheet, axes, "synaptic_change", "Σ|J − J₀| / Σ|J₀|")
    plot.by_steps(by_p.points(), sequence.points())
    plot.paper(
        {
            0.08: reported(sequence, "synaptic_change"),
            1: reported(by_p, "synaptic_change", p=1),
        }
    )
    axes.set_ylim(bottom=0)
    plot.legend()
    axes = sheet.panel(c, "C", "Principal components", sequence).subplots()
    draw_dimensions(sheet, axes, {Series(name): sequence})
    subtitle(axes, sheet.quote(Q_EFF, sequence.points(), "q_eff", reported(sequence, "q_eff")))


FIGURE = PaperFigure(
    "figS4",
    "Networks trained on the idealised sequence",
    "(A) The typical bump of the PPC-like sequence, the idealised targets, whose width the reading sets, "
    "and a trained network. (B) pVar and synaptic change against the fraction p of plastic synapses. (C) "
    "Cumulative variance of the network's principal components.",
    studies=("ppc", "sequence", "sequence_by_p"),
    heights=(3.0, 2.9),
    draw=draw,
)
