"""Regression: the dynamics of single trials or a whole session, fitted from frame to frame, as a run."""

from dataclasses import replace

import numpy as np

from pinrun.analysis.smoothing import best_width, smoothed
from pinrun.arrays import Floats
from pinrun.engine import State
from pinrun.engine.regression.dynamics import Dynamics, fitting_dynamics
from pinrun.engine.regression.pieces import FEWEST_FRAMES, FEWEST_PIECES, Cuts
from pinrun.engine.threads import MOST_BY_DEFAULT, allowed_threads
from pinrun.errors import InputError
from pinrun.model import Plan, Targets, model_for
from pinrun.model.activation import Activation
from pinrun.model.inputs import input_channels
from pinrun.model.single_trials import EXCERPT_VALUES, SingleTrials, timing
from pinrun.model.targets import make_targets
from pinrun.store import Run
from pinrun.training.journal import History, Journal, Method
from pinrun.training.phases import tested

MOST_REGIONS = 32
_TOP = 99.5  # the percentile of a smoothed trace that counts as its top
_IN_RANGE = 0.6, 1.25  # a top between these suggests values that already are the activation's rates


def regress(planned: Plan, history: History, state: State) -> Method[Run]:
    spec, excerpt, trials = planned.spec, planned.recording, planned.single_trials
    assert excerpt and trials and excerpt.scale is not None
    targets, rates, frame_rate = make_targets(spec, excerpt), trials.recording.rates, excerpt.frame_rate
    labels = excerpt.regions or ("",) * planned.neurons
    names = list(dict.fromkeys(labels))
    cuts, activation = Cuts(rates, _known_inputs(planned, targets, trials)), Activation.of(spec)
    with spec.blamed():
        _check_size(cuts, rates, len(names))

    sample = rates[: max(1, EXCERPT_VALUES // rates[0].size), :, : len(targets.time)]
    work = fitting_dynamics(
        cuts,
        np.array([names.index(label) for label in labels]),
        _scalings(smoothed(sample, best_width(sample)), excerpt.scale),
        replace(activation, theta=0.0),
        {"tau": trials.tau * frame_rate} if trials.tau else {},
        allowed_threads(spec, MOST_BY_DEFAULT),
    )
    found = yield from Journal({}).do("regression", work)  # it is quick, and starts again if stopped

    spec = spec.with_values(timing(trials.tau or float(f"{found.settings.tau / frame_rate:.6g}"), frame_rate))
    width = best_width(excerpt.rates)
    recorded = (smoothed(excerpt.rates, width) * found.gains[:, None]).clip(1 - activation.span, 1)
    notes = [
        f"The stored rates, which give the currents, are smoothed by {width / frame_rate:.2g} s."
    ] * bool(width)
    excerpt = replace(
        excerpt, rates=recorded, scale=excerpt.scale / found.gains, notes=(*excerpt.notes, *notes)
    )
    model = model_for(spec, make_targets(spec, excerpt))
    weights = np.column_stack([found.J, found.U, found.bias + activation.theta]).astype(np.float32)
    run = yield from tested(model, weights, history, Journal(state))
    metrics = run.metrics | _metrics(found) | {"tau": spec.network.tau, "rate_smoothing": width / frame_rate}
    return replace(run, metrics=metrics, regression=_arrays(found))


def _known_inputs(planned: Plan, targets: Targets, trials: SingleTrials) -> Floats:
    """(trial, channel, frame): each trial's own signals, or its condition's steps."""
    if trials.recording.signals is not None:
        return trials.recording.signals
    steps = targets.frame_steps(planned.spec.network.dt)
    frames = np.arange(trials.recording.rates.shape[2]).clip(max=len(steps) - 1)
    return input_channels(planned.spec, targets)[:, steps[frames], :-1].transpose(0, 2, 1)[trials.conditions]


def _check_size(cuts: Cuts, rates: Floats, regions: int) -> None:
    if len(cuts) < FEWEST_PIECES:
        raise InputError(
            f"a regression holds out stretches of time, and needs {FEWEST_PIECES} trials of {FEWEST_FRAMES} "
            f"frames, or {2 * FEWEST_PIECES * FEWEST_FRAMES} frames in one piece. This recording has "
            f"{len(rates)} of {rates.shape[2]}. For trial averages, use rls.",
            "training.method",
        )
    if regions > MOST_REGIONS:
        raise InputError(
            f"there are {regions}, and a regression takes {MOST_REGIONS}. Join some.", "targets.regions"
        )


def _scalings(sample: Floats, scale: Floats) -> list[Floats]:
    """Gains on rates that each peak at 1: all neurons by the same factor, or each to its own top."""
    tops = np.percentile(np.abs(sample), _TOP, axis=(0, 2)).clip(0.2, 1)
    common = np.percentile(tops * scale, 90)
    return [scale / (1.0 if _IN_RANGE[0] < common < _IN_RANGE[1] else common), 0.95 / tops]


def _metrics(found: Dynamics) -> dict[str, float]:
    weights = found.gains**2  # to the network's units
    settings = found.settings
    return {
        "prediction": 1 - float(weights @ found.errors / (weights @ found.variances)),
        "prediction_own_past": 1 - float(weights @ found.own_errors / (weights @ found.variances)),
        **{
            f"regression_{name}": float(getattr(settings, name))
            for name in ("ridge", "smoothing", "carry", "evenness")
        },
    }


def _arrays(found: Dynamics) -> dict[str, Floats]:
    variances = np.where(found.variances > 0, found.variances, np.nan)
    arrays: dict[str, Floats] = {
        "prediction": 1 - found.errors / variances,
        "prediction_own_past": 1 - found.own_errors / variances,
    }
    if found.links:
        arrays |= {
            f"link_{name}": getattr(found.links, name)
            for name in ("gain", "standard_error", "strength", "helps", "present")
        }
    return arrays
