"""Figure S8: untrained networks with other thresholds."""

from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.activity import self_sorted_map, subtitle
from pinrun.paper.figures.curves import Plot, Series
from pinrun.paper.figures.networks import median
from pinrun.paper.figures.sheet import PaperFigure, Sheet

THETAS = (0, 5)  # at which the paper gives a bVar


def draw(sheet: Sheet, study: Study) -> None:
    usual, raised = THETAS
    papers: dict[float, float] = {
        usual: reported(sheet.results["random"], "bvar"),
        raised: reported(study, "bvar", theta=raised),
    }
    bvar = sheet.results.bvar
    a, *examples = sheet.row(1, 1, 1)
    axes = sheet.panel(a, "A", "Stereotypy of untrained networks").subplots()
    plot = Plot(sheet, axes, "theta", bvar)
    plot.over_grid(Series("network"), study.points())
    plot.paper(papers)
    axes.set(xlabel="threshold θ", ylabel="bVar")
    plot.legend()
    for place, letter, (theta, paper) in zip(examples, ("B", ""), papers.items(), strict=True):
        example = median(study, bvar, theta=theta)
        axes = sheet.panel(place, letter, f"θ = {theta:g}, normalised and sorted", shown=example).subplots()
        self_sorted_map(axes, example.run.rates[0], example.run.time)
        subtitle(axes, sheet.quote("bVar", example.seeds, bvar, paper, f"theta = {theta:g}"))


FIGURE = PaperFigure(
    "figS8",
    "Untrained networks with other thresholds",
    "(A) bVar against the threshold of the activation function. (B) Two of the networks, with each rate "
    "over its peak and sorted by its centre of mass.",
    studies=("threshold",),
    heights=(3.1,),
    draw=draw,
)
