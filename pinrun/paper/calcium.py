"""The PPC-like sequence as fluorescence, with both deconvolutions of it: Figures 1C and S1."""

from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats
from pinrun.model import Stream, plan
from pinrun.model.streams import generator
from pinrun.model.surrogate import FRAME_INTERVAL, emit_calcium
from pinrun.model.targets import make_targets
from pinrun.recordings import read_traces
from pinrun.recordings.calcium import deconvolve, reconvolve
from pinrun.spec import Spec
from pinrun.spec.calcium import CalciumKeys
from pinrun.spec.recording import RecordingTargets


@dataclass(frozen=True)
class Calcium:
    """Arrays are (neuron, frame), in the fluorescence's unit."""

    time: Floats  # (frame,) s
    fluorescence: Floats
    alpha: Floats  # rates by the inverse of an alpha function
    bayes: Floats  # rates by non-negative deconvolution
    reconvolved: Floats  # the fluorescence above baseline that `bayes` would cause
    source: Floats | None  # the rates that the fluorescence was made from; None if it was recorded
    synthetic: bool

    @property
    def agreement(self) -> Floats:
        """(neuron,) the correlation of the two methods' rates. It is 0 where either is constant."""
        alpha, bayes = (rates - rates.mean(axis=1, keepdims=True) for rates in (self.alpha, self.bayes))
        norms = np.linalg.norm(alpha, axis=1) * np.linalg.norm(bayes, axis=1)
        return np.divide((alpha * bayes).sum(axis=1), norms, out=np.zeros(len(norms)), where=norms > 0)


def calcium_of(spec: Spec) -> Calcium:
    """Recorded fluorescence if the targets come from any; otherwise made from the target rates, with
    imaging noise drawn from the spec's seed."""
    targets, source = spec.targets, None
    keys = targets.calcium if isinstance(targets, RecordingTargets) else CalciumKeys()
    if isinstance(targets, RecordingTargets) and targets.signal == "calcium":
        traces = read_traces(targets)
        fluorescence, frame_rate = traces.values[0], traces.frame_rate
    else:
        planned = plan(spec)
        source = make_targets(planned.spec, planned.recording).rates[0]
        frame_rate = planned.recording.frame_rate if planned.recording else 1 / FRAME_INTERVAL
        rng = generator(spec.seed, Stream.SURROGATE, 1)
        fluorescence = emit_calcium(source, frame_rate, rng, *keys.time_constants)
    alpha, bayes = (
        deconvolve(fluorescence, frame_rate, keys.model_copy(update={"method": method}))
        for method in ("alpha", "bayes")
    )
    time = np.arange(fluorescence.shape[1]) / frame_rate
    reconvolved = reconvolve(bayes, frame_rate, keys)
    return Calcium(time, fluorescence, alpha, bayes, reconvolved, source, synthetic=source is not None)
