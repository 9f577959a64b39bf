"""This module says what to try when PINning fits poorly. benchmarks/remedies.py tests each remedy."""

import numpy as np

from pinrun.advice.summary import remembers_cue, shows_no_signal
from pinrun.analysis.smoothing import best_width
from pinrun.model.inputs import delay_tests_memory
from pinrun.store import Run

POOR = 0.8  # pVar
_FAR_BETTER = 0.1  # a difference of pVar
_ENOUGH_PLASTIC = 200  # neurons


def remedy_for_rls(run: Run) -> list[str]:
    """Return the likeliest remedy for a poor fit or a forgotten cue, or nothing if none is known to help."""
    metrics, keys = run.metrics, run.spec.training
    if metrics["pvar"] is None or shows_no_signal(run):
        return []
    checks = np.asarray(run.history.get("check_pvar", []))
    if keys.keep == "last" and not keys.refine and (better := np.sum(checks > metrics["pvar"] + _FAR_BETTER)):
        return [f"In training, {better} of {len(checks)} checks were far better. Try training.keep: best."]
    if not keys.refine and remembers_cue(run) is False and delay_tests_memory(run.spec, run.target):
        larger = f"network.p: {2 * len(run.plastic) / len(run.J):.0%}, or " * (
            0 < len(run.plastic) <= len(run.J) / 2
        )
        return [f"Try {larger}training.refine: 100."]
    if run.target.synthetic or metrics["pvar"] >= POOR:
        return []
    if not (keys.steps or keys.refine):
        return ["Nothing was trained. Try training.refine: 100."]
    if best_width(run.targets):  # smoothing them raises the pVar, but did not predict new trials better
        return ["The targets are noisy from frame to frame, which limits the pVar."]
    # A network that predicts held-out data as well as its targets do could only learn more of their noise.
    if (metrics.get("pvar_held_out") or 0) > (metrics.get("pvar_ceiling") or np.inf) - 0.02:
        return []
    if not keys.refine:
        return ["Try training.refine: 100."]
    if len(run.plastic) < min(len(run.J), _ENOUGH_PLASTIC) / 2:
        return [f"Few synapses learn. Try network.p: {min(1, _ENOUGH_PLASTIC / len(run.J)):.0%}."]
    return []
