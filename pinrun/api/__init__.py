"""What `import pinrun` offers."""

# ruff: noqa: F401

from importlib import import_module
from typing import TYPE_CHECKING

from pinrun.api.connectivity import Connectivity
from pinrun.api.design import StimulationDesign
from pinrun.api.dynamics import Dynamics, EnsembleDynamics, FixedPoint
from pinrun.api.ensemble import Ensemble, Simulations, load_ensemble
from pinrun.api.fitted import Fit
from pinrun.api.functions import analyze, fit, load_run, train
from pinrun.api.panels import Panels, SimulationPanels
from pinrun.api.simulation import Scan, Simulation
from pinrun.spec import Spec, load_spec
from pinrun.store import Run

if TYPE_CHECKING:
    from pinrun.api.comparison import Comparison, compare
else:

    def __getattr__(name: str) -> object:
        """Import the comparison on first use, since it loads the sweeps' workers."""
        if name not in ("Comparison", "compare"):
            raise AttributeError(f"module 'pinrun.api' has no attribute {name!r}")
        return getattr(import_module("pinrun.api.comparison"), name)
