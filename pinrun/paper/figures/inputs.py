"""The frozen input of a few neurons."""

import numpy as np
from matplotlib.axes import Axes

from pinrun.figures.heat_maps import epoch_edges
from pinrun.figures.style import BLUE, LIGHT_GREY, ORANGE, PURPLE, VERMILION, plain
from pinrun.model.inputs import frozen_inputs
from pinrun.paper.figures.activity import EXAMPLES, stacked_traces
from pinrun.paper.figures.sheet import Sheet
from pinrun.store import Run


def inputs_title(run: Run) -> str:
    return (
        f"Input h of four neurons: {', '.join(plain(epoch.name, 16) for epoch in run.spec.task.epochs[:6])}"
    )


def draw_inputs(sheet: Sheet, axes: Axes, run: Run) -> None:
    """The first neurons' input at the frames. Where two conditions have the same, it is drawn once."""
    names, neurons = run.target.conditions, np.arange(min(EXAMPLES, len(run.J)))
    steps = run.target.frame_steps(run.spec.network.dt)
    inputs = frozen_inputs(run.spec, len(names), len(run.J))[:, steps].transpose(0, 2, 1)
    if len(names) == 1:
        traces = {"input": (inputs[0], ORANGE)}
    else:
        common = (inputs[0] == inputs[1]).all(axis=0)
        traces = {
            f"{plain(names[0], 14)} trial": (np.where(common, np.nan, inputs[0]), BLUE),
            f"{plain(names[1], 14)} trial": (np.where(common, np.nan, inputs[1]), VERMILION),
            "both": (np.where(common, inputs[0], np.nan), PURPLE),
        }
    stacked_traces(
        sheet,
        axes,
        run.time,
        neurons,
        traces,
        "input",
        spacing=3.5 * run.spec.inputs.h0 or 1,
        reference=False,
    )
    for edge in epoch_edges(run.spec):
        axes.axvline(edge, color=LIGHT_GREY, linewidth=0.6, linestyle=(0, (4, 3)))
