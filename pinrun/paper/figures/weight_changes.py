"""Figure S5: weights and eigenvalues before and after training."""

import math

from pinrun.figures.style import BLACK, GREY, LIGHT_GREY, VERMILION
from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.activity import subtitle
from pinrun.paper.figures.networks import median, plasticity
from pinrun.paper.figures.sheet import PaperFigure, Sheet


def draw(sheet: Sheet, sequence: Study) -> None:
    example = median(sequence)
    run, circuit, name = example.run, example.point.analysis("circuit"), plasticity(sequence)
    a, b = sheet.row(1, 1)

    axes = sheet.network(a, "A", f"Each weight before and after training, {name}", example).subplots()
    before, after = run.J0[:, run.plastic].ravel(), run.J[:, run.plastic].ravel()
    axes.plot(before, after, ".", color=VERMILION, markersize=2, alpha=0.3, mew=0, rasterized=True)
    axes.plot([], [], ".", color=VERMILION, label=f"{len(after):,} plastic weights")
    span = run.J0.min(), run.J0.max()
    axes.plot(
        span, span, color=BLACK, linewidth=1, label=f"identity: {run.J.size - len(after):,} fixed weights"
    )
    axes.set(xlabel="weight in J₀", ylabel="weight in J")
    subtitle(
        axes,
        sheet.quote(
            "mean of all weights", sequence.points(), "weight_mean", reported(sequence, "weight_mean")
        ),
    )
    a.legend(loc="outside lower center", ncols=2)

    axes = sheet.network(b, "B", "Eigenvalues λ of J − I", example).subplots()
    tau = run.spec.network.tau
    for label, values, colour in (
        ("untrained", circuit.initial_spectrum, GREY),
        (name, circuit.spectrum, VERMILION),
    ):
        growth, frequency = values.real / tau, values.imag / (2 * math.pi * tau)
        axes.plot(
            growth,
            frequency,
            "o",
            color=colour,
            markersize=2.5,
            alpha=0.7,
            mew=0,
            label=label,
            zorder=3 if colour == GREY else 2,
        )
        sheet.record(label, "frequency", frequency, ("growth_rate", growth))
    axes.axvline(0, color=LIGHT_GREY, linewidth=0.8, zorder=1, label="Re λ = 0")
    axes.set(xlabel="Re λ / τ (1/s)", ylabel="Im λ / 2πτ (Hz)")
    largest = sheet.quote(
        "largest Re λ", sequence.points(), lambda point: point.analysis("circuit").spectrum.real.max()
    )
    subtitle(axes, largest)
    b.legend(loc="outside lower center", ncols=3)


FIGURE = PaperFigure(
    "figS5",
    "Weights and eigenvalues before and after training",
    "(A) Each plastic weight against its initial value; all others lie on the identity. (B) The eigenvalues "
    "of J − I, as growth rates and frequencies. They leave out the slope of the activation function, at "
    "most 1/4, so a positive growth rate does not by itself make the network unstable.",
    studies=("sequence",),
    heights=(4.0,),
    draw=draw,
)
