"""This module asks how a trained network makes its sequence, as the paper's Figures 3, 4 and S5 do.

It runs three networks without noise: the trained one, one with only the sequence's band means, and one with
only its fluctuations. Weights to or from other neurons stay as trained. In the summary, their results begin
with `trained_`, `band_means_` and `fluctuations_`:

- `pvar` is on the sequence's targets, `bump` is the share of frames that hold a single bump, and `travel` is
  the share of the sequence that the bump sweeps without jumping.

The other results describe the weights and their currents:

- `bands` and `initial_bands` have each band's mean and standard deviation, in J and J0.
- `band_asymmetry` is 0 if the band means are symmetric, and 1 if they are antisymmetric.
- `aligned_currents` are the mean currents from band means, fluctuations and input, aligned at each neuron's
  t_COM. `current_asymmetry` is the last two in the tenth of the trial before t_COM, less those after it.
- `spectrum` has the eigenvalues of J - I, and `initial_spectrum` those of J0 - I.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.analysis.connectivity import (
    BandProfile,
    WeightMoments,
    band_mean_matrix,
    band_profile,
    bump_presence,
    bump_travel,
    spectrum,
    weight_moments,
)
from pinrun.analysis.currents import AlignedCurrents, aligned_currents
from pinrun.analysis.metrics import pvar
from pinrun.arrays import Floats, Ints
from pinrun.description import Description, show
from pinrun.engine import free_run
from pinrun.errors import InputError
from pinrun.model import Stream
from pinrun.model.order import by_t_com
from pinrun.probes.arguments import condition_index
from pinrun.store import Run
from pinrun.training.stored import model_of

FEWEST_NEURONS = 3
_OF_THE_SPECTRUM = (
    "λ is of the weights alone, without the activation's slope. For growth rates, use --dynamics."
)


@dataclass(frozen=True)
class Activity:
    """This is one free-running trial of the sequence's neurons."""

    rates: Floats  # (neuron in sequence order, frame)
    travel: float  # the fraction of the sequence that a bump sweeps
    pvar: float  # against those neurons' targets

    @classmethod
    def of(cls, rates: Floats, targets: Floats) -> "Activity":
        return cls(rates, bump_travel(rates), pvar(targets, rates))


@dataclass(frozen=True)
class NeuronCurrents:
    """These are the currents (frame,) into one neuron. Band means and fluctuations sum to its J r."""

    neuron: int
    rate: Floats
    band_means: Floats
    fluctuations: Floats
    inputs: Floats


@dataclass(frozen=True)
class Circuit:
    """This takes a sequence's weights apart. Bands are within `order`, and spectra are of all weights."""

    condition: str
    order: Ints  # the sequence's neurons, by t_COM
    time: Floats
    bands: BandProfile
    initial_bands: BandProfile
    band_asymmetry: float  # 0 if the band means are symmetric about i = j, 1 if antisymmetric
    trained: Activity
    band_means: Activity  # with each weight replaced by its band's mean
    fluctuations: Activity  # with the band means subtracted
    currents: AlignedCurrents
    example: NeuronCurrents  # the neuron in the middle of the sequence
    spectrum: NDArray[np.complex128]  # of J - I; no growth rates, as the activation's slope is left out
    initial_spectrum: NDArray[np.complex128]
    moments: WeightMoments
    initial_moments: WeightMoments

    def summary(self) -> dict[str, Any]:
        networks = {"trained": self.trained, "band_means": self.band_means, "fluctuations": self.fluctuations}
        return {
            "condition": self.condition,
            "sequence_neurons": len(self.order),
            **{f"{name}_travel": activity.travel for name, activity in networks.items()},
            **{f"{name}_bump": bump_presence(activity.rates) for name, activity in networks.items()},
            **{f"{name}_pvar": activity.pvar for name, activity in networks.items()},
            "band_asymmetry": self.band_asymmetry,
            "current_asymmetry": self.currents.asymmetry,
            "largest_real_part": float(self.spectrum.real.max()),
            "initial_largest_real_part": float(self.initial_spectrum.real.max()),
        }

    def describe(self) -> Description:
        found = {name: show(value) for name, value in self.summary().items()}
        parts = "band means alone {band_means_pvar}, fluctuations alone {fluctuations_pvar}".format_map(found)
        before = f"before training {found['initial_largest_real_part']}"
        rows = [
            ("pVar", self.trained.pvar, parts),
            ("band asymmetry", self.band_asymmetry, "0 if symmetric about i = j, 1 if antisymmetric"),
            (
                "current asymmetry",
                self.currents.asymmetry,
                "fluctuations plus input, before minus after t_COM",
            ),
            ("largest Re λ of J - I", found["largest_real_part"], before),
        ]
        return Description(
            f"Circuit of the {len(self.order)} neurons in the sequence of '{self.condition}'",
            "A bump travels {trained_travel} of the sequence: {band_means_travel} with the band means "
            "alone, and {fluctuations_travel} with the fluctuations alone.".format_map(found),
            rows,
            details=[_OF_THE_SPECTRUM],
        )

    def curves(self) -> dict[str, Any]:
        return {
            "order": self.order,
            "bands": asdict(self.bands),
            "initial_bands": asdict(self.initial_bands),
            "aligned_currents": asdict(self.currents),
            "spectrum": {"real": self.spectrum.real, "imaginary": self.spectrum.imag},
            "initial_spectrum": {"real": self.initial_spectrum.real, "imaginary": self.initial_spectrum.imag},
        }


def circuit(run: Run, condition: str | None = None) -> Circuit:
    """Take the weights along one condition's sequence apart, and run the parts without noise.

    The rebuilt networks have the trained one's input and initial state, and keep every weight from or to a
    neuron outside the sequence.
    """
    index, order = sequence_of(run, condition)
    model, among = model_of(run), np.ix_(order, order)
    trial = model.trials(Stream.ANALYSIS, 0, 0.0)[index]
    banded, fluctuating = band_mean_matrix(run.J, order), run.J.copy()
    fluctuating[among] -= banded[among]
    rates, banded_rates, fluctuating_rates = (
        free_run(model, J, [trial])[0] for J in (run.J, banded, fluctuating)
    )

    targets, inputs = run.targets[index, order], model.inputs[index, model.frame_steps].T
    bands, middle = band_profile(run.J, order), int(order[len(order) // 2])
    return Circuit(
        condition=run.target.conditions[index],
        order=order,
        time=run.time,
        bands=bands,
        initial_bands=band_profile(run.J0, order),
        band_asymmetry=band_asymmetry(bands),
        trained=Activity.of(rates[order], targets),
        band_means=Activity.of(banded_rates[order], targets),
        fluctuations=Activity.of(fluctuating_rates[order], targets),
        currents=aligned_currents(run.J, rates, inputs, run.time, order),
        example=NeuronCurrents(
            neuron=middle,
            rate=rates[middle],
            band_means=banded[middle] @ rates,
            fluctuations=(run.J[middle] - banded[middle]) @ rates,
            inputs=inputs[middle],
        ),
        spectrum=spectrum(run.J),
        initial_spectrum=spectrum(run.J0),
        moments=weight_moments(run.J),
        initial_moments=weight_moments(run.J0),
    )


def band_asymmetry(bands: BandProfile) -> float:
    """Return `‖B - Bᵀ‖ / (2 ‖B‖)` for the matrix B of band means, or NaN if B is zero."""
    lengths = bands.offsets.max() + 1 - np.abs(bands.offsets)
    whole, odd = lengths @ bands.means**2, lengths @ ((bands.means - bands.means[::-1]) / 2) ** 2
    return math.sqrt(odd / whole) if whole else math.nan


def sequence_of(run: Run, condition: str | None) -> tuple[int, Ints]:
    """Return a condition's index, and the neurons that prefer it in order of their targets' t_COM.

    By default it is the first condition with a sequence. If no neuron has a preference, all take part.
    """
    names, preference = run.target.conditions, run.target.preference
    for index in range(len(names)) if condition is None else [condition_index(condition, names)]:
        neurons = np.flatnonzero((preference == index) | (preference < 0).all())
        if len(neurons) >= FEWEST_NEURONS:
            return index, neurons[by_t_com(run.targets[index, neurons], run.time)]
    which = "any one condition" if condition is None else f"'{condition}'"
    raise InputError(f"Fewer than {FEWEST_NEURONS} neurons prefer {which}, so there is no sequence.")
