"""A figure that the paper does not have: RLS beside refinement."""

from pinrun.figures.style import BLUE, GREEN, VERMILION
from pinrun.paper import Study
from pinrun.paper.figures.curves import PVAR_RANGE, SELECTIVITY_RANGE, Series, against_p
from pinrun.paper.figures.memory import DELAY_END
from pinrun.paper.figures.networks import training
from pinrun.paper.figures.sheet import PaperFigure, Sheet


def draw(sheet: Sheet, *studies: Study) -> None:
    sequence, memory = studies[:3], studies[3:]
    panels = (
        ("A", "One sequence", sequence, "pvar", "pVar", PVAR_RANGE),
        ("B", "Two-choice memory", memory, "pvar", "pVar", PVAR_RANGE),
        ("C", "The same memory", memory, "selectivity", DELAY_END, SELECTIVITY_RANGE),
    )
    for place, (letter, title, (rls, longer, refined), metric, label, limits) in zip(
        sheet.row(1, 1, 1), panels, strict=True
    ):
        plot = against_p(sheet, sheet.panel(place, letter, title, rls).subplots(), metric, label, limits)
        plot.over_grid(Series(f"RLS, {training(rls)}", BLUE), rls.points())
        if training(longer) != training(rls):
            plot.over_grid(Series(f"RLS, {training(longer)}", VERMILION, "D", linestyle=""), longer.points())
        plot.over_grid(Series(f"refined, {training(refined)}", GREEN, "s"), refined.points())
        plot.legend("below")


FIGURE = PaperFigure(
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
    draw=draw,
)
