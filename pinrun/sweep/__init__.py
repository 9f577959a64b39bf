"""A sweep trains many runs on an executor, and keeps them in a store that all sweeps and figures share."""

# ruff: noqa: F401

from pinrun.sweep.analyses import ANALYSES
from pinrun.sweep.capacity import CapacityResult
from pinrun.sweep.dask import DaskExecutor
from pinrun.sweep.execution import Event, Report, execute
from pinrun.sweep.jobs import CapacitySearch, Job, Training, jobs_of, remaining_seconds
from pinrun.sweep.local import LocalExecutor
from pinrun.sweep.points import Point, grid, point_of
from pinrun.sweep.store import RunStore
from pinrun.sweep.table import Table, tabulate
from pinrun.sweep.tasks import Executor
from pinrun.training.identity import run_id
