"""A probe puts a question to a trained network, by running it again."""

# ruff: noqa: F401

from pinrun.probes.circuit import Circuit, circuit
from pinrun.probes.cross_validation import CrossValidation, cross_validation
from pinrun.probes.effect import effect_of
from pinrun.probes.forgetting import Forgetting, forgetting
from pinrun.probes.regions import currents_between_regions
from pinrun.probes.robustness import Tolerance, noise_tolerance, structural_tolerance
from pinrun.probes.simulation import Simulated, simulate
