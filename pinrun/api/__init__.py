"""What `import pinrun` offers."""

# ruff: noqa: F401

from pinrun.api.comparison import Comparison, compare
from pinrun.api.connectivity import Connectivity
from pinrun.api.dynamics import Dynamics, EnsembleDynamics, FixedPoint
from pinrun.api.ensemble import Ensemble, Simulations, load_ensemble
from pinrun.api.fitted import Fit
from pinrun.api.functions import analyze, fit, load_run, train
from pinrun.api.panels import Panels, SimulationPanels
from pinrun.api.simulation import Scan, Simulation
from pinrun.spec import Spec, load_spec
from pinrun.store import Run
