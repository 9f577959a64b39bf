"""Partial In-Network Training of rate networks. Start with `fit` for an array, or `train` for a spec."""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

from pinrun.errors import InputError, PinrunError, RunError
from pinrun.version import __version__

__all__ = [
    "Comparison",
    "Connectivity",
    "Dynamics",
    "Ensemble",
    "EnsembleDynamics",
    "Fit",
    "FixedPoint",
    "InputError",
    "Panels",
    "PinrunError",
    "Run",
    "RunError",
    "Scan",
    "Simulation",
    "SimulationPanels",
    "Simulations",
    "Spec",
    "StimulationDesign",
    "__version__",
    "analyze",
    "compare",
    "fit",
    "load_ensemble",
    "load_run",
    "load_spec",
    "train",
]

if TYPE_CHECKING:
    from pinrun.api import *
else:

    def __getattr__(name: str) -> object:
        """Import on first use, so that `pinrun --help` loads neither NumPy nor Numba."""
        from importlib import import_module

        if name not in __all__:
            raise AttributeError(f"module 'pinrun' has no attribute {name!r}")
        return getattr(import_module("pinrun.spec" if name in ("Spec", "load_spec") else "pinrun.api"), name)

    def __dir__() -> list[str]:
        return __all__
