"""What `import pinrun` offers."""

from pinrun.api.ensemble import Ensemble, Simulations, load_ensemble
from pinrun.api.fitted import Fit
from pinrun.api.functions import fit, load_run, train
from pinrun.api.simulation import Scan, Simulation
from pinrun.spec import Spec, load_spec
from pinrun.store import Run
from pinrun.training import analyze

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
