"""From a stored run back to its model, to run it again. No data file is needed."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.model import Model
from pinrun.model.custom import PARTS, Custom
from pinrun.model.inputs import at_time_steps, frozen_inputs, input_channels, input_current
from pinrun.model.targets import nearest_steps
from pinrun.store import Run
from pinrun.store.run_file import stored_inputs

AnyRun = TypeVar("AnyRun", bound=Run)


def model_of(run: Run) -> Model:
    """The model of a stored run, for further simulation: J0, and the input as it was in the test steps."""
    code = code_of(run, "activation")
    custom = code if code and code.activation else None
    return Model(run.spec, run.target, run.J0, run.plastic, inputs_of(run), custom, run.input_weights)


def inputs_of(run: Run) -> Floats:
    """`h` as (condition, time step, neuron). Frozen noise is read from the run's file if that has it."""
    if run.input_weights is not None:
        return input_current(input_channels(run.spec, run.target), run.input_weights)
    inputs = stored_inputs(run)
    return frozen_inputs(run.spec, len(run.target.conditions), len(run.J0)) if inputs is None else inputs


def inputs_from_signals(run: Run, signals: Floats) -> Floats:
    """`h` as (condition, time step, neuron), from the run's input weights and other `signals`.

    They are (condition, channel, frame), at the run's frame rate and on the scale of its own channels. They
    may have any length, and are taken as they are, whatever the epochs say.
    """
    if run.input_weights is None:
        raise InputError("This run was driven by frozen noise, so it has no weights for signals.")
    shape = len(run.target.conditions), run.input_weights.shape[1]
    if signals.ndim != 3 or signals.shape[:2] != shape or not signals.shape[2]:
        raise InputError(
            f"The signals must have the shape (condition, channel, frame) = ({shape[0]}, {shape[1]}, any), "
            f"not {signals.shape}."
        )
    interval = run.seconds_per_frame
    *frame_steps, steps = nearest_steps(signals.shape[2] + 1, interval, run.spec.network.dt)
    return input_current(at_time_steps(signals, np.array(frame_steps), steps), run.input_weights)


def code_of(run: Run, *needed: str) -> Custom | None:
    """The run's custom parts. Those that are `needed` must have been given again, if it came from a file."""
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
    """The run with its custom parts given again. An activation must be the one that it was trained with."""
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
