"""A released import path. These names live in `pinrun` and its `training`, `probes` and `paper`."""

# ruff: noqa: F401

from pinrun.api import analyze, train
from pinrun.paper.hybrid import Hybrid, hybrid
from pinrun.probes import (
    Circuit,
    CrossValidation,
    Tolerance,
    circuit,
    cross_validation,
    currents_between_regions,
    noise_tolerance,
    structural_tolerance,
)
from pinrun.training import cost_of, evaluate, model_of
