"""What `import pinrun` offers."""

from pinrun.api.comparison import Comparison, compare
from pinrun.api.connectivity import Connectivity
from pinrun.api.dynamics import Dynamics, FixedPoint
from pinrun.api.ensemble import Ensemble, Simulations, load_ensemble
from pinrun.api.ensemble_dynamics import EnsembleDynamics
from pinrun.api.fitted import Fit
from pinrun.api.functions import analyze, fit, load_run, train
from pinrun.api.panels import Panels, SimulationPanels
from pinrun.api.simulation import Scan, Simulation
from pinrun.spec import Spec, load_spec
from pinrun.store import Run

__all__ = [
    "Comparison",
    "Connectivity",
    "Dynamics",
    "Ensemble",
    "EnsembleDynamics",
    "Fit",
    "FixedPoint",
    "Panels",
    "Run",
    "Scan",
    "Simulation",
    "SimulationPanels",
    "Simulations",
    "Spec",
    "analyze",
    "compare",
    "fit",
    "load_ensemble",
    "load_run",
    "load_spec",
    "train",
]
