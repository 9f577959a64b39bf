"""The whole protocol, from an untrained model to a run: RLS, refinement, test steps."""

import platform
from typing import Any

import h5py
import numba
import numpy as np
import scipy

from pinrun.arrays import Floats
from pinrun.engine import State
from pinrun.errors import RunError
from pinrun.model import Model, Stream
from pinrun.store import Run
from pinrun.training.journal import History, Journal, Method
from pinrun.training.refinement import refine
from pinrun.training.rls import learn_by_rls
from pinrun.training.scoring import scoring, summarise
from pinrun.version import ENGINE_VERSION, __version__


def protocol(model: Model, history: History, state: State) -> Method[Run]:
    journal = Journal(state)
    weights, kept_step = yield from journal.follow(learn_by_rls(model, history, journal.scratch))
    weights, kept_iteration = yield from journal.follow(refine(model, weights, history, journal.scratch))
    return (yield from tested(model, weights, history, journal, kept_step, kept_iteration))


def tested(
    model: Model,
    weights: Floats,
    history: History,
    journal: Journal,
    kept_step: int = 0,
    kept_iteration: int = 0,
) -> Method[Run]:
    """The run of the model with these plastic weights, from its free-running test steps."""
    spec, (model, J), steps = model.spec, model.trained(weights), range(model.spec.training.test_steps)
    test = scoring(model, J, Stream.TEST, steps, spec.noise.test, journal.scratch)
    scores, rates = yield from journal.do("test", test)
    if not np.isfinite(rates).all():
        raise RunError("The network diverged in the test steps. Lower training.alpha or network.g.")

    curves = history.curves | {f"test_{name}": values for name, values in scores.items()}
    metrics = summarise(model, J, scores, rates) | {
        "learning_steps": len(history["learning_chi2"]),
        "kept_step": kept_step,
        "refine_iterations": len(history["refine_chi2"]),
        "kept_iteration": kept_iteration,
    }
    return Run(
        spec=spec,
        J=J,
        J0=model.J0,
        plastic=model.plastic,
        input_weights=model.input_weights,
        target=model.targets,
        x0=np.array([trial.x0 for trial in model.trials(Stream.TEST, steps[-1], spec.noise.test)]),
        rates=rates,
        metrics=metrics,
        history={name: np.array(values) for name, values in curves.items()},
        provenance=_provenance(model),
        custom=model.custom.names if model.custom else {},
        sampled_activation=model.custom.sampled_activation() if model.custom else None,
        code=model.custom,
    )


def _provenance(model: Model) -> dict[str, Any]:
    """With no date or duration, so that the same spec gives the same bytes."""
    return {
        "pinrun_version": __version__,
        "engine_version": ENGINE_VERSION,
        "engine": "plain" if model.custom else "compiled",
        "seed": model.spec.seed,
        "python_version": platform.python_version(),
        **{f"{library.__name__}_version": library.__version__ for library in (np, scipy, numba, h5py)},
        "platform": f"{platform.system()} {platform.machine()}",
        **({"data_sha256": model.targets.data_hash} if model.targets.data_hash else {}),
    }
