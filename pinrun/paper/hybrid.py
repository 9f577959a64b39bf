"""The alternative to PINning in the paper's Figure S9: a moving-bump matrix added to the random weights."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from pinrun.analysis.connectivity import BandProfile, band_profile, bump_travel
from pinrun.analysis.metrics import pvar
from pinrun.analysis.stereotypy import bvar, bvar_script, fires
from pinrun.arrays import Floats, Ints
from pinrun.description import Description
from pinrun.engine import free_run
from pinrun.model import Stream
from pinrun.probes.circuit import sequence_of
from pinrun.store import Run
from pinrun.training.stored import model_of

HYBRID_HALF_ANGLE = 0.06 * math.pi  # 12% of the network is on, as at half height in the idealised sequence
HYBRID_EDGE_SLOPE = 4.0  # current per neuron: the logistic goes from off to on over about 4


@dataclass(frozen=True)
class Hybrid:
    """`J` and `rates` are of the sequence's neurons, in `order`."""

    condition: str
    order: Ints
    time: Floats
    J: Floats  # (post, pre)
    bands: BandProfile
    rates: Floats  # (neuron, frame)
    bvar: float  # of the neurons that fire
    silent: int  # the neurons that never do: the ring's inhibition holds them at the kernel's clamp
    bvar_with_silent: float  # if those too are scaled to their peaks, and so count as always on
    pvar: float  # against the run's targets
    travel: float

    @property
    def bvar_script(self) -> float:
        return bvar_script(self.rates)

    def summary(self) -> dict[str, Any]:
        names = ("condition", "bvar", "bvar_script", "silent", "bvar_with_silent", "pvar", "travel")
        return {name: getattr(self, name) for name in names}

    def describe(self) -> Description:
        silent = f"{self.bvar_with_silent:.3f} with the {self.silent} neurons that never fire"
        rows = [
            ("bVar", self.bvar, silent if self.silent else ""),
            ("pVar", self.pvar, f"against the targets of '{self.condition}'"),
            ("bump travel", self.travel, "share of the sequence"),
        ]
        return Description("A moving bump plus the random weights, with nothing learned", rows=rows)

    def curves(self) -> dict[str, Any]:
        return {"order": self.order, "bands": asdict(self.bands)}


def hybrid(run: Run, condition: str | None = None) -> Hybrid:
    """Lay a moving bump along one condition's sequence, on the run's J0 and input, with nothing learned."""
    index, order = sequence_of(run, condition)
    model, among, network = model_of(run), np.ix_(order, order), run.spec.network
    J = run.J0.copy()
    J[among] = hybrid_matrix(J[among], run.spec.task.duration or 0, network.tau)
    trial = model.trials(Stream.ANALYSIS, 0, 0.0)[index]
    x0 = trial.x0.copy()
    x0[order] = network.theta + hybrid_start(len(order))
    rates = free_run(model, J, [replace(trial, x0=x0)])[0, order]
    return Hybrid(
        condition=run.target.conditions[index],
        order=order,
        time=run.time,
        J=J[among],
        bands=band_profile(J, order),
        rates=rates,
        bvar=bvar(rates, run.time),
        silent=int(np.sum(~fires(rates))),
        bvar_with_silent=bvar(rates / np.abs(rates).max(axis=1, keepdims=True).clip(min=1e-30), run.time),
        pvar=pvar(run.targets[index, order], rates),
        travel=bump_travel(rates),
    )


def hybrid_matrix(J0: Floats, duration: float, tau: float) -> Floats:
    """J0 plus a moving-bump matrix (Figure S9) whose bump crosses the network once in `duration` seconds.

    With φ from 0 to π along the neurons, the added weights are `a [cos(φi - φj) - c + ε sin(φi - φj)]`.
    The paper gives no amplitudes. For a bump of half-angle w they follow from three requirements:

        c = sin(w) cos(w) / w            the current is 0 at the bump's edges
        a = slope / (2 sin²(w))          each edge is one neuron wide, so J0 and the input barely hold it
        ε = (π - 2w) tau / duration      the bump moves at ε / tau, and has π - 2w to go

    Run it from `hybrid_start`. It needs N tau / duration ≳ 0.3, or the input outweighs the drift.
    """
    w = HYBRID_HALF_ANGLE
    angles = _hybrid_angles(len(J0))
    apart = angles[:, None] - angles
    asymmetry = (math.pi - 2 * w) * tau / duration
    profile = np.cos(apart) - math.sin(w) * math.cos(w) / w + asymmetry * np.sin(apart)
    return J0 + HYBRID_EDGE_SLOPE / (2 * math.sin(w) ** 2) * profile


def hybrid_start(neurons: int) -> Floats:
    """The state x[neuron] of the hybrid network with its bump on the first neurons."""
    w = HYBRID_HALF_ANGLE
    height = HYBRID_EDGE_SLOPE * neurons / (math.pi * math.sin(w))
    return height * (np.cos(_hybrid_angles(neurons) - w) - math.cos(w))


def _hybrid_angles(neurons: int) -> Floats:
    return (np.arange(neurons) + 0.5) * math.pi / neurons
