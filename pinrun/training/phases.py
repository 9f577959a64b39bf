"""The whole protocol, from an untrained model to a run: RLS, refinement, test steps."""

import platform
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import h5py
import numba
import numpy as np
import scipy

from pinrun.engine import State, Work
from pinrun.engine.resumable import share
from pinrun.errors import RunError
from pinrun.model import Model, Stream
from pinrun.store import Run
from pinrun.training.cost import Cost
from pinrun.training.refinement import refining
from pinrun.training.rls import learning
from pinrun.training.scoring import scoring, summarise
from pinrun.version import ENGINE_VERSION, __version__


@dataclass(frozen=True)
class Progress:
    fraction: float  # of the whole run's expected time
    phase: str  # learning, refining or testing
    done: int  # steps or iterations of this phase
    total: int
    chi2: float | None  # the latest error
    pvar: float | None  # of the latest free-running check


def protocol(model: Model, cost: Cost, state: State) -> Generator[float, None, Run]:
    """Resumable, as `pinrun.engine.resumable` describes. Yields the fraction done."""
    spec, history = model.spec, state.setdefault("history", {})
    state.setdefault("phase", "learning")

    def phase(work: Work[Any], start: float, size: float) -> Work[Any]:
        result = yield from share(work, start / cost.total, size / cost.total)
        del state["work"]
        return result

    if state["phase"] == "learning":
        work = learning(model, cost, history, state.setdefault("work", {}))
        state["weights"], state["kept_step"] = yield from phase(work, 0, cost.learning)
        state["phase"] = "refining"
    if state["phase"] == "refining":
        work = refining(model, state["weights"], cost, history, state.setdefault("work", {}))
        state["weights"], state["kept_iteration"] = yield from phase(work, cost.learning, cost.refinement)
        state["phase"] = "testing"
    J, steps = model.J(state["weights"]), range(spec.training.test_steps)
    test = scoring(model, J, Stream.TEST, steps, spec.noise.test, state.setdefault("work", {}))
    scores, rates = yield from phase(test, cost.total - cost.test, cost.test)
    if not np.isfinite(rates).all():
        raise RunError("The network diverged in the test steps. Lower training.alpha or network.g.")

    history = history | {f"test_{name}": values for name, values in scores.items()}
    metrics = summarise(model, J, scores, rates) | {
        "learning_steps": len(history.get("learning_chi2", ())),
        "kept_step": state["kept_step"],
        "refine_iterations": len(history.get("refine_chi2", ())),
        "kept_iteration": state["kept_iteration"],
    }
    return Run(
        spec=spec,
        J=J,
        J0=model.J0,
        plastic=model.plastic,
        target=model.targets,
        x0=np.array([trial.x0 for trial in model.trials(Stream.TEST, steps[-1], spec.noise.test)]),
        rates=rates,
        metrics=metrics,
        history={name: np.array(values) for name, values in history.items()},
        provenance=_provenance(model),
    )


def progress_of(model: Model, state: State, fraction: float) -> Progress:
    """Where a `protocol` that has just yielded stands."""
    history, training, phase = state["history"], model.spec.training, state["phase"]
    errors, checks, total = {
        "learning": (history.get("learning_chi2"), history.get("check_pvar"), training.steps),
        "refining": (history.get("refine_chi2"), history.get("validation_pvar"), training.refine),
        "testing": (state["work"].get("scores", {}).get("chi2"), None, training.test_steps),
    }[phase]
    chi2, pvar = (curve[-1] if curve else None for curve in (errors, checks))
    return Progress(fraction, phase, len(errors or ()), total, chi2, pvar)


def _provenance(model: Model) -> dict[str, Any]:
    """With no date or duration, so that the same spec gives the same bytes."""
    return {
        "pinrun_version": __version__,
        "engine_version": ENGINE_VERSION,
        "seed": model.spec.seed,
        "python_version": platform.python_version(),
        **{f"{library.__name__}_version": library.__version__ for library in (np, scipy, numba, h5py)},
        "platform": f"{platform.system()} {platform.machine()}",
        **({"data_sha256": model.targets.data_hash} if model.targets.data_hash else {}),
    }
