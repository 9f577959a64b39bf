"""These functions rebuild the model of a stored run, so that it can be run again without its data file."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.model import Model
from pinrun.model.custom import PARTS, Custom
from pinrun.model.inputs import frozen_inputs
from pinrun.model.model import input_through
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.store.datasets import Datasets
from pinrun.store.run_file import stored_inputs
from pinrun.training.network import FittedNetwork

AnyRun = TypeVar("AnyRun", bound=Run)


def model_of(run: Run) -> Model:
    """Return a stored run's model for further simulation, with J0 and the input of its test steps."""
    code = code_of(run, "activation")
    custom = code if code and code.activation else None
    parts = run.spec, run.target, run.J0, run.plastic, inputs_of(run)
    return Model(*parts, custom, run.input_weights, run.parameters)


def network_of(run: Run) -> FittedNetwork:
    """Return the fitted network of a stored run, which predicts and runs as it did before it was saved."""
    return method_of(run.spec).network(model_of(run), values_of(run.arrays))


def values_of(arrays: Datasets) -> dict[str, Any]:
    """Return the values of a run's arrays by path, without their axes and units."""
    return {path: array[0] for path, array in arrays.items()}


def inputs_of(run: Run) -> Floats:
    """Return `h` as (condition, time step, neuron). Frozen noise comes from the run's file if it is there."""
    if run.input_weights is not None:
        return input_through(run.spec, run.target, run.input_weights, run.parameters.strength)
    inputs = stored_inputs(run)
    return frozen_inputs(run.spec, len(run.target.conditions), len(run.J0)) if inputs is None else inputs


def code_of(run: Run, *needed: str) -> Custom | None:
    """Return the run's custom parts. For a run from a file, the `needed` ones must have been given again."""
    given = run.code.names if run.code else {}
    if missing := [part for part in needed if part in run.custom and part not in given]:
        described = " and ".join(f"{part} ({run.custom[part]})" for part in missing)
        arguments = ", ".join(f"{part}=…" for part in missing)
        raise InputError(
            f"This run was trained with a custom {described}, and a run file holds no code. "
            f"In Python, give it again: pinrun.load_run(path, {arguments})."
        )
    return run.code


def with_code(run: AnyRun, code: Custom) -> AnyRun:
    """Return the run with its custom parts given again. An activation must be the one it was trained with."""
    for part in PARTS:
        if part in code.names and part not in run.custom:
            raise InputError(f"This run was trained with no custom {part}. Leave `{part}` out.")
    sampled = code.sampled_activation()
    if sampled is not None and not np.allclose(sampled, np.asarray(run.sampled_activation), atol=1e-6):
        raise InputError(
            f"This activation gives other rates than the one that the run was trained with "
            f"({run.custom['activation']}). Give that one."
        )
    return replace(run, code=code) if code.names else run
