"""Questions put to a trained network by running it again."""

from pinrun.probes.circuit import Circuit, circuit
from pinrun.probes.cross_validation import CrossValidation, cross_validation
from pinrun.probes.regions import currents_between_regions
from pinrun.probes.robustness import Tolerance, noise_tolerance, structural_tolerance

__all__ = [
    "Circuit",
    "CrossValidation",
    "Tolerance",
    "circuit",
    "cross_validation",
    "currents_between_regions",
    "noise_tolerance",
    "structural_tolerance",
]
