"""What `import pinrun` offers."""

from pinrun.api.ensemble import Ensemble, Simulations, load_ensemble
from pinrun.api.fitted import Fit
from pinrun.api.functions import analyze, fit, load_run, train
from pinrun.api.simulation import Scan, Simulation
from pinrun.spec import Spec, load_spec
from pinrun.store import Run

__all__ = [
    "Ensemble",
    "Fit",
    "Run",
    "Scan",
    "Simulation",
    "Simulations",
    "Spec",
    "analyze",
    "fit",
    "load_ensemble",
    "load_run",
    "load_spec",
    "train",
]
