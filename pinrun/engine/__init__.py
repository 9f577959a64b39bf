"""Arrays to arrays: learning, free runs and gradients, compiled or in plain NumPy. No files, no printing."""

from pinrun.engine.free import free_run, running_freely
from pinrun.engine.gradient import Differentiator
from pinrun.engine.learner import Learner
from pinrun.engine.plain import differentiator_for, learner_for
from pinrun.engine.resumable import State, Work, finish
from pinrun.engine.threads import limit_threads

__all__ = [
    "Differentiator",
    "Learner",
    "State",
    "Work",
    "differentiator_for",
    "finish",
    "free_run",
    "learner_for",
    "limit_threads",
    "running_freely",
]
