"""This module chooses what an experienced user would for a first fit of a recording, and gives reasons."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from pinrun.analysis.smoothing import best_width
from pinrun.errors import InputError
from pinrun.recordings.prepare.recording import as_rates
from pinrun.recordings.prepare.single_trials import UNUSED, Trials
from pinrun.spec.methods import METHODS, method_named

if TYPE_CHECKING:
    from pinrun.recordings.survey import Survey, Surveyor

LONGEST_FREE_RUN = 60.0  # s; a free run cannot follow a longer recording, which so gets a regression
FEWEST_FRAMES = 200  # for a regression
MOSTLY_NOISE = 0.75  # of the variance of the trial averages; with less, smoothing lets `rls` predict as well
ENOUGH_TRIALS = 8  # of a condition, to hold a quarter out
ENOUGH_IN_ALL = 80  # trials, to leave a quarter out though some conditions have few
MOST_FRAMES_FOR_STEPS = 120  # a network can make so many by itself, from a constant input
PLASTIC_NEURONS = 450  # the cost of refinement grows with their number
TINY_RECORDING, SMALL_NETWORK = 16, 100  # neurons; hidden units make the first into the second
LONGEST_TAU = 0.1  # s
_OPERATIONS = 2e10  # the budget of refinement, in weights times time steps
_OF_RLS = {"training.steps", "training.refine", "network.p", "network.plastic"}  # keys that ask for it

Sections = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Choice:
    value: Any
    reason: str


def first_choices(surveyor: "Surveyor", survey: "Survey", given: Sections) -> dict[str, Choice]:
    """Return a choice, by its dotted key, for all that the `given` sections of a spec leave open.

    A spec that is written for a file shows its choices, so it may have a better method and hidden units. For
    arrays in memory, the same call must keep giving the same kind of network.
    """
    written = surveyor.arrays is None
    stated = {f"{section}.{key}": value for section, keys in given.items() for key, value in keys.items()}
    stated |= {f"targets.{key}": value for key, value in survey.keys.items()}
    choices: dict[str, Choice] = {}

    frames, frame = survey.traces.values.shape[-1], 1 / survey.traces.frame_rate
    if "training.method" not in stated and (choice := _first_method(stated, frames, frame)):
        choices["training.method"] = choice
    name = choices["training.method"].value if choices else stated.get("training.method")
    known = isinstance(name, str) and name in METHODS  # the spec will object to any other name
    method = method_named(str(name) if known else "rls")
    if method.data == "frames":
        return choices

    def choose(dotted: str, value: Any, reason: str) -> Any:
        if dotted not in stated and method.uses(dotted) and dotted not in method.chooses:
            choices[dotted] = Choice(value, reason)
        return stated.get(dotted, value)

    trials, conditions = survey.population.trials or 0, len(survey.traces.conditions)
    reason = f"of {trials} trials, to see whether the network has fitted noise"
    if not stated.keys() & {"targets.hold_out", "targets.hold_out_conditions", "targets.fold"}:
        if trials >= ENOUGH_TRIALS * conditions:
            with suppress(InputError):  # one condition may have a single trial
                survey = surveyor.read(survey.keys | {"hold_out": 0.25}, survey.questions)
                choose("targets.hold_out", "25%", reason)
        enough = trials >= max(ENOUGH_IN_ALL, 4 * conditions) and "task.perturbations" not in stated
        if enough and "targets.hold_out" not in choices:  # a fold needs no trial of every condition
            survey = surveyor.read(survey.keys | {"fold": (1, 4)}, survey.questions)
            choose("targets.fold", [1, 4], f"a quarter {reason}")

    if method.data == "raw":
        return choices

    free = written and "training.method" not in choices and not stated.keys() & {"training.method", *_OF_RLS}
    if free and (noise := _noise_share(survey.traces.files)) > MOSTLY_NOISE:
        reason = f"{noise:.0%} of the variance of these averages is noise, which `rls` would fit"
        method = method_named(choose("training.method", "minimal", reason))
    if written and method.hidden_units:
        reason = f"{method.hidden_units} hidden units, which stand for the neurons that were not recorded"
        choose("network.untargeted", "auto", reason)

    signed = stated.get("network.activation") == "tanh"
    rates = as_rates(survey.traces, survey.targets.model_copy(update={"smooth": 0.0}), signed=signed).values
    smooth = stated.get("targets.smooth") or 0
    if width := best_width(rates / np.abs(rates).max(axis=(0, 2), keepdims=True)):
        reason = "s; it takes the most noise out of the fitted trials"
        smooth = choose("targets.smooth", _round(width * frame), reason)

    neurons = rates.shape[1]
    large = neurons > PLASTIC_NEURONS  # then a slower network fits as well, at half the cost
    tau = _round(min(max(frame * (1 + large), smooth or 0) / 2, max(LONGEST_TAU, frame / 4)))
    if _is_number(dt := stated.get("network.dt")):
        tau = max(tau, 2 * dt)
    tau = choose("network.tau", tau, "s; fast enough to follow the targets")
    if _is_number(tau):
        dt = choose("network.dt", _round(min(tau / 2, frame)), "s; the longest that tau and the frames allow")

    refined, long = stated.get("training.refine") != 0, frames > MOST_FRAMES_FOR_STEPS
    if refined and method.uses("training.refine") and neurons < (SMALL_NETWORK if long else TINY_RECORDING):
        reason = f"hidden units for each of the {neurons} neurons, which alone make too small a network"
        hidden = choose("network.untargeted", round(SMALL_NETWORK / neurons - 0.9, 1), reason)
        neurons += round(neurons * hidden) if _is_number(hidden) else 0
    percent = min(100, math.ceil(100 * PLASTIC_NEURONS / neurons))
    reason = "the share of synapses that learn; lower it to find how few are needed"
    choose("network.p", f"{percent}%", reason)

    if refined and not any(dotted.startswith(("inputs.", "training.error")) for dotted in stated):
        if long and "task.epochs" not in stated and not method.learns_bias:
            choose("inputs.kind", "frozen_noise", f"a constant input could hardly drive {frames} frames")
            choose("inputs.h0", 3, "strong enough to keep a long run on course")
            choose("inputs.tau", _round(10 * frame), "s; so that it differs from one moment to the next")
        else:
            reason = "constant in each condition, so the network makes the dynamics; see task.epochs"
            choose("inputs.kind", "steps", reason)

    steps = conditions * frames * frame / dt if _is_number(dt) else 1
    iterations = int(np.clip(round(_OPERATIONS / (steps * neurons**2), -1), 60, 300))
    iterations = choose("training.refine", iterations, "iterations of guided descent; more fit better")
    reason = "of RLS; with none, refinement starts from ridge regression"
    choose("training.steps", 0 if iterations else 20, reason)
    if refined:
        reason = "while it learns; without any, the least noise could derail the network"
        choose("noise.learning", 0.05, reason)
    choose("training.test_steps", 20, "free runs, which give every metric")
    return choices


def _first_method(stated: Mapping[str, Any], frames: int, frame: float) -> Choice | None:
    """Choose a method other than the default for data of so many frames, each `frame` seconds long."""
    if stated.get("task.perturbations"):
        return Choice("minimal", "it learns from perturbed trials, and predicts others best")
    if stated.keys() & _OF_RLS:
        return None
    if (seconds := frames * frame) > LONGEST_FREE_RUN and frames >= FEWEST_FRAMES:
        reason = f"all {seconds:.0f} s, frame by frame; to fit trial averages, cut trials with `onsets`"
        return Choice("regression", reason)
    if stated.get("network.signs"):
        return Choice("minimal", "with the signs of cell types, it predicts perturbations best")
    return None


def _noise_share(files: Sequence[Trials]) -> float:
    """Return the share of noise in the variance of a neuron's fitted averages, as a mean over the neurons.

    The noise is the variance across trials over their number. It is 0 if no condition has two trials.
    """
    shares = []
    for file in files:
        fitted = np.where(file.held_out, UNUSED, file.conditions)
        groups = (np.ma.masked_invalid(file.rates[fitted == one]) for one in set(fitted) - {UNUSED})
        moments = [(one.mean(0), one.var(0, ddof=1) / one.count(0)) for one in groups if len(one) > 1]
        if moments:
            means, noise = (np.ma.stack(part) for part in zip(*moments, strict=True))
            shares += (noise.mean(axis=(0, 2)) / means.var(axis=(0, 2))).clip(max=1).compressed().tolist()
    return float(np.mean(shares or 0))


def _round(seconds: float) -> float:
    """Round down to three digits, so that a bound that the time meets still holds."""
    unit = 10.0 ** (math.floor(math.log10(seconds)) - 2)
    return float(f"{math.floor(seconds / unit + 1e-9) * unit:.3g}")


def _is_number(value: Any) -> TypeGuard[float]:
    """Say whether a stated value is a positive number. If it is not, the spec will object to it."""
    return isinstance(value, int | float) and 0 < value < math.inf
