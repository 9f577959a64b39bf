"""The engine learns, runs freely and takes gradients, compiled or in NumPy. It has no files or printing."""

# ruff: noqa: F401

from pinrun.engine.free import free_run, running_freely
from pinrun.engine.gradient import Differentiator
from pinrun.engine.learner import Learner
from pinrun.engine.plain import differentiator_for, learner_for
from pinrun.engine.resumable import State, Work, finish
from pinrun.engine.threads import limit_threads
