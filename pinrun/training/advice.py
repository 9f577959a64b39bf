"""What to believe of a run, and what to try when it fits poorly."""

from typing import Any

import numpy as np

from pinrun.analysis.smoothing import best_width
from pinrun.store import Run
from pinrun.training.first_fit import MOST_FRAMES_FOR_STEPS
from pinrun.wording import listed

POOR = 0.8  # pVar
_LEAST_GAIN = 0.01  # of the error that a neuron's own past leaves
_FEW_NEURONS, _MANY_FRAMES = 60, 600


def links_of(run: Run) -> list[dict[str, Any]]:
    """Of a regression with regions: each link's held-out gain against its control, the greatest first."""
    arrays, names = run.regression, run.target.region_names
    if "link_gain" not in arrays:
        return []
    links = [
        {
            "source": names[source],
            "target": names[target],
            **{
                key: float(arrays[f"link_{key}"][target, source])
                for key in ("gain", "standard_error", "strength")
            },
            "present": bool(arrays["link_present"][target, source]),
            "verdict": ("absent", "too weak to tell", "present")[
                int(arrays["link_helps"][target, source]) + int(arrays["link_present"][target, source])
            ],
        }
        for target, source in np.argwhere(~np.eye(len(names), dtype=bool))
    ]
    return sorted(links, key=lambda link: -link["gain"])


def regression_remarks(run: Run) -> list[str]:
    ours, own = run.metrics["prediction"], run.metrics["prediction_own_past"]
    gain = (ours - own) / (1 - own) if own < 1 else 0.0
    said = [
        "Fitted by regression from frame to frame. A free run cannot follow noise, so its pVar is no test."
    ]
    if gain < _LEAST_GAIN:
        said.append(
            "The network predicts no better than each neuron's own past: believe none of its weights."
        )
    else:
        said.append(f"The network removes {gain:.1%} of the error that each neuron's own past leaves.")
    if links := links_of(run):
        present = [f"{link['source']} to {link['target']}" for link in links if link["present"]]
        said.append(
            f"The data support these links: {listed(present)}. The others have no weights. An unrecorded "
            "input common to two regions also looks like a link."
            if present
            else "The data support no link between regions, so none has weights."
        )
    return said


def currents_warning(run: Run) -> list[str]:
    if run.regression or len(run.target.region_names) < 2:
        return []
    return [
        "The currents between regions are those of one network. Another seed can fit as well with other "
        "currents, even of the other sign. See what replicates with `pinrun train SPEC --seeds 5`, or "
        "seeds=5 in Python."
    ]


def remedy(run: Run) -> list[str]:
    """For a poor fit of a recording, the likeliest one."""
    metrics, spec = run.metrics, run.spec
    if run.target.synthetic or run.regression or metrics["pvar"] is None:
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
