"""Figure 2: PINning on the PPC-like sequence."""

from pinrun.figures.labels import Q_EFF
from pinrun.figures.style import GREY
from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.activity import sequence_map, subtitle, target_order
from pinrun.paper.figures.curves import PVAR_RANGE, Series, against_p
from pinrun.paper.figures.networks import median, trained
from pinrun.paper.figures.shapes import PPC_BVAR, draw_dimensions
from pinrun.paper.figures.sheet import PaperFigure, Sheet

DATA_Q_EFF = 24  # the paper's


def draw(sheet: Sheet, random: Study, ppc: Study, by_p: Study) -> None:
    example, bvar = median(ppc), sheet.results.bvar
    run = example.run
    a, c, d = sheet.row(1, 1, 1)
    axes = sheet.panel(a, "A", "Target rates", ppc).subplots()
    sequence_map(axes, run.targets[0], run.time, target_order(run))
    subtitle(
        axes,
        sheet.quote(Q_EFF, [example.point], "q_eff_targets", DATA_Q_EFF),
        sheet.quote("bVar", [example.point], f"{bvar}_targets", PPC_BVAR),
    )
    axes = sheet.network(c, "C", f"Network, {trained(ppc)}", example).subplots()
    sequence_map(axes, run.rates[0], run.time, target_order(run))
    subtitle(
        axes,
        sheet.quote("pVar", ppc.points(), "pvar", reported(ppc, "pvar")),
        sheet.quote("bVar", ppc.points(), bvar, PPC_BVAR),
    )

    points = random.points() + by_p.points()
    axes = sheet.panel(d, "D", "Variance explained", by_p).subplots()
    plot = against_p(sheet, axes, "pvar", "pVar", PVAR_RANGE)
    plot.by_steps(points, ppc.points())
    plot.paper(
        {0: reported(random, "pvar"), 0.08: reported(by_p, "pvar", p=0.08), 0.12: reported(ppc, "pvar")}
    )
    plot.legend("lower right")

    e, f, inset = sheet.row(1, 1, 1)
    axes = sheet.panel(e, "E", "Synaptic change", by_p).subplots()
    plot = against_p(sheet, axes, "synaptic_change", "Σ|J − J₀| / Σ|J₀|")
    plot.by_steps(points, ppc.points())
    plot.paper({0.12: reported(ppc, "synaptic_change"), 1: reported(by_p, "synaptic_change", p=1)})
    plot.legend()
    networks = {
        Series("untrained", GREY): random,
        Series(trained(ppc)): ppc,
    }
    draw_dimensions(sheet, sheet.panel(f, "F", "Principal components", ppc).subplots(), networks)
    axes = sheet.panel(inset, "", "Effective dimensionality", by_p).subplots()
    plot = against_p(sheet, axes, "q_eff", Q_EFF)
    plot.by_steps(points, ppc.points())
    plot.level(run.metrics["q_eff_targets"], "targets")
    plot.paper({0: reported(random, "q_eff"), 0.12: reported(ppc, "q_eff")})
    axes.set_ylim(bottom=0)
    plot.legend("lower right")


FIGURE = PaperFigure(
    "fig2",
    "Networks trained on the PPC-like sequence",
    "(A) The targets. (C) A trained network running freely, in the targets' order. (D) pVar, (E) synaptic "
    "change and (F) dimensionality against the fraction p of plastic synapses. Lines are means over seeds, "
    "bands their range, and stars the paper's values. A triangle marks a mean below the axis.",
    studies=("random", "ppc", "ppc_by_p"),
    heights=(3.2, 2.9),
    draw=draw,
)
