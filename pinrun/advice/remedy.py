"""What to try when PINning fits a recording poorly."""

import numpy as np

from pinrun.advice.first_fit import MOST_FRAMES_FOR_STEPS
from pinrun.advice.summary import shows_no_signal
from pinrun.analysis.smoothing import best_width
from pinrun.store import Run

POOR = 0.8  # pVar
_FEW_NEURONS, _MANY_FRAMES = 60, 600


def remedy_for_rls(run: Run) -> list[str]:
    """Return the likeliest remedy for a poor fit of a recording, or nothing if it needs none."""
    metrics, spec = run.metrics, run.spec
    if run.target.synthetic or metrics["pvar"] is None or shows_no_signal(run):
        return []
    if metrics["pvar"] >= POOR:
        held, ceiling = metrics.get("pvar_held_out"), metrics.get("pvar_ceiling")
        if held is None or ceiling is None or held > metrics["pvar"] - 0.3 or spec.targets.half:
            return []
        return [
            f"Much of what was fitted is noise: the fitted trials themselves explain {ceiling:.2f} of the "
            "held-out ones. Try more trials, a larger targets.smooth, or targets.most_active."
        ]
    return [f"The fit is poor. {_likeliest(run)}"]


def _likeliest(run: Run) -> str:
    spec, neurons, interval = run.spec, len(run.J), run.seconds_per_frame
    if not (spec.training.steps or spec.training.refine):
        return "Nothing was trained: set training.refine: 100."
    if width := best_width(run.targets):
        seconds = float(np.hypot(width * interval, getattr(spec.targets, "smooth", 0) or 0))
        return f"The targets are noisy from frame to frame: try targets.smooth: {seconds:.2g}."
    if spec.inputs.kind == "steps" and len(run.time) > MOST_FRAMES_FOR_STEPS * max(1, len(spec.task.epochs)):
        return (
            "A constant input can hardly drive so many frames: try task.epochs, or inputs.kind: frozen_noise."
        )
    if len(run.time) > _MANY_FRAMES:
        return (
            "A free run can hardly follow so long a stretch: cut trials with targets.onsets, or try "
            "training.method: regression."
        )
    if spec.network.tau > 2 * interval:
        return f"The neurons are too slow: try network.tau: {interval:.2g} and dt: {interval / 4:.2g}."
    if len(run.plastic) < min(neurons, 200):
        return f"Few synapses learn: try network.p: {min(1, 2 * len(run.plastic) / neurons + 0.1):.0%}."
    if neurons < _FEW_NEURONS:
        ratio = round(100 / run.targets.shape[1], 1)
        return f"The network is small: try network.untargeted: {ratio:g}, with training.refine."
    if spec.training.refine < 400:
        return f"Try more refinement: training.refine: {max(100, 3 * spec.training.refine)}."
    if spec.inputs.kind != "frozen_noise":
        return "The input may be too plain: mark events with task.epochs, or use inputs.kind: signals."
    return "Try a larger targets.smooth, or fewer and more active neurons with targets.most_active."
