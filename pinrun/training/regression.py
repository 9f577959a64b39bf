"""The method `regression` fits the dynamics of single trials or a whole session, from frame to frame."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from pinrun.advice.findings import Findings
from pinrun.advice.regression import regression_findings
from pinrun.analysis.smoothing import best_width, smoothed
from pinrun.arrays import Floats, Ints
from pinrun.engine.regression.dynamics import FittedEquation, fitting_equation
from pinrun.engine.regression.pieces import FEWEST_FRAMES, FEWEST_PIECES, Cuts, TrialData
from pinrun.engine.threads import MOST_BY_DEFAULT, allowed_threads
from pinrun.errors import InputError
from pinrun.model import Model, Plan, model_for
from pinrun.model.activation import Activation
from pinrun.model.plan import plan_for, recording_of
from pinrun.model.targets import make_targets
from pinrun.notes import Note
from pinrun.recordings import Recording, Trials
from pinrun.recordings.formats.memory import Arrays
from pinrun.recordings.raw_trials import RawTrials, TrialInputs
from pinrun.spec import Spec
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.spec import given, with_chosen
from pinrun.store import Run
from pinrun.store.datasets import Datasets
from pinrun.training.forecaster import Forecaster, known_inputs
from pinrun.training.held_out import held_out_score
from pinrun.training.journal import Steps
from pinrun.training.method import Fitting, Learned, Method
from pinrun.training.progress import Phase

MOST_REGIONS = 32
EXCERPT_VALUES = 3_000_000  # a run stores about so many
EXCERPT_FRAMES = 600, 20_000  # the fewest and the most
_TOP = 99.5  # the percentile of a smoothed trace that counts as its top
_IN_RANGE = 0.6, 1.25  # a top between these suggests values that already are the activation's rates


class Regression(Method):
    """This method predicts each frame of single trials, or of a whole session, from the frames before it."""

    name = "regression"
    revision = 1
    keys = frozenset({"network.signs", "network.mask", "targets.hold_out_conditions"})
    fixed = MappingProxyType({"network.p": 1.0, "network.g": 0.0, "training.steps": 0})
    chooses = ("network.tau", "network.dt")
    depends_on_seed = False
    learns_bias = True
    data = "frames"
    abilities = frozenset({"past"})

    def resolve(self, spec: Spec, arrays: Arrays | None) -> Plan:
        keys = spec.targets
        if not isinstance(keys, RecordingTargets):
            raise InputError("it is `regression`, which fits a recording. Use `rls`.", "training.method")
        # Smoothing in both directions would put a part of each frame into the frames that are to predict it.
        test_steps = given(spec, "training.test_steps") or 1
        values = {"targets.smooth": keys.smooth or 0.0, "training.test_steps": test_steps}
        if keys.signal == "calcium":
            values["targets.calcium.smoothing"] = given(spec, "targets.calcium.smoothing") or 0.0
        spec = spec.with_values(values)
        trials = recording_of(spec, arrays)
        assert trials
        if keys.smooth or values.get("targets.calcium.smoothing"):
            leak = "Smoothing leaks each frame into its neighbours, which flatters every prediction."
            trials = replace(trials, notes=(*trials.notes, Note(leak, "change")))
        return plan_for(_timed(spec, 2, trials.frame_rate), _excerpt(trials), trials)

    def cost(self, planned: Plan) -> list[Phase]:
        values = planned.single_trials.rates.size if planned.single_trials else 0
        return [Phase("regression", "regressing", 3 + 4e-10 * planned.neurons * values)]

    def fit(self, fitting: Fitting) -> Steps[Learned]:
        planned, targets = fitting.planned, fitting.model.targets
        spec, excerpt, trials = planned.spec, planned.recording, planned.single_trials
        assert excerpt and trials and excerpt.scale is not None
        rates, frame_rate, tau = trials.rates, trials.frame_rate, given(spec, "network.tau")
        labels = excerpt.regions or ("",) * planned.neurons
        names = list(dict.fromkeys(labels))
        conditions = _conditions(trials)[1]
        inputs = TrialInputs(conditions, trials.signals, rates.shape[2])
        signals = known_inputs(spec, targets, inputs, frame_rate)
        data = TrialData(rates, signals, conditions, frame_rate, trials.recorded, trials.starts)
        activation = Activation.of(spec)
        with spec.locating_errors():
            _check_size(data, len(names))
        sample = rates[: max(1, EXCERPT_VALUES // rates[0].size), :, : len(targets.time)]
        work = fitting_equation(
            data,
            np.array([names.index(label) for label in labels]),
            _scalings(smoothed(sample, best_width(sample)), excerpt.scale),
            replace(activation, theta=0.0),
            {"tau": tau * frame_rate} if tau else {},
            allowed_threads(spec, MOST_BY_DEFAULT),
            fitting.model.bounds,
        )
        found = yield from fitting.journal.do("regression", work)

        spec, width = _timed(spec, found.settings.tau, frame_rate), best_width(excerpt.rates)
        recorded = (smoothed(excerpt.rates, width) * found.gains[:, None]).clip(1 - activation.span, 1)
        notes = list(targets.notes)
        if width:
            seconds = width / frame_rate
            notes.append(f"The stored rates, which give the currents, are smoothed by {seconds:.2g} s.")
        excerpt = replace(excerpt, rates=recorded, scale=excerpt.scale / found.gains, notes=tuple(notes))
        if 1 < len(excerpt.conditions) < len(rates):
            excerpt = replace(excerpt, trials=_stored_trials(data, recorded.shape[2], found.gains))
        model, equation = model_for(spec, make_targets(spec, excerpt)), (found.J, found.U, found.bias)
        network = Forecaster.fitted(
            model, equation, found.settings, _in_data_units(trials, len(targets.time))
        )
        score, words = _tested_score(model, found, trials.raw)
        metrics = _metrics(found) | score | {"tau": spec.network.tau, "rate_smoothing": width / frame_rate}
        assert network.model.learned
        return Learned(network.model.learned, metrics, _arrays(found) | network.datasets() | words, model)

    def network(self, model: Model, arrays: Mapping[str, Any]) -> Forecaster:
        return Forecaster(model, arrays)

    def report(self, run: Run) -> Findings:
        return regression_findings(run)

    def headline(self, run: Run) -> tuple[str, str]:
        return "prediction", "prediction"


def _timed(spec: Spec, frames: float, frame_rate: float) -> Spec:
    """Choose a tau of so many frames unless one is given, and a dt ≤ tau/4 that divides a frame."""
    stated = given(spec, "network.tau")
    tau = stated or float(f"{frames / frame_rate:.6g}")
    dt = 1 / frame_rate / np.ceil(4 / (tau * frame_rate) - 1e-9)
    return with_chosen(spec, {"network.dt": dt} if stated else {"network.tau": tau, "network.dt": dt})


def _conditions(trials: Recording) -> tuple[tuple[str, ...], Ints]:
    """Return the conditions' names, and the index of each trial's."""
    names = tuple(dict.fromkeys(trials.conditions))
    return names, np.array([names.index(name) for name in trials.conditions])


def _excerpt(trials: Recording) -> Recording:
    """Return what a run stores of the single trials: their averages, or the start of long ones."""
    (names, conditions), (_, neurons, frames), notes = _conditions(trials), trials.rates.shape, trials.notes
    kept = min(frames, int(np.clip(EXCERPT_VALUES // (len(names) * neurons), *EXCERPT_FRAMES)))
    if kept < frames:
        stored, fitted = (f"{count / trials.frame_rate:.0f} s" for count in (kept, frames))
        notes += (f"The run stores the first {stored}, which give its currents; all {fitted} were fitted.",)

    def averaged(values: Floats) -> Floats:
        return np.array([values[conditions == index, :, :kept].mean(axis=0) for index in range(len(names))])

    signals = None if trials.signals is None else averaged(trials.signals)
    return replace(trials, rates=averaged(trials.rates), conditions=names, signals=signals, notes=notes)


def _tested_score(
    model: Model, found: FittedEquation, raw: RawTrials | None
) -> tuple[dict[str, float], Datasets]:
    """Score the trials that the regression tests itself on, with its weights from before it fitted them."""
    if not raw or raw.held_out.any() or not len(found.tested_trials):
        return {}, {}
    held = np.zeros(len(raw.values), bool)
    held[np.argsort(raw.conditions, kind="stable")[found.tested_trials]] = True
    network = Forecaster.fitted(model, found.untested, found.settings, raw.only(~held))
    return held_out_score(network, replace(raw, held_out=held))


def _in_data_units(trials: Recording, frames: int) -> RawTrials:
    """Return the first frames of an even sample of the trials, with NaN where a trial lacks a neuron."""
    assert trials.scale is not None and trials.offset is not None
    some = slice(None, None, 1 + trials.rates[..., :frames].size // EXCERPT_VALUES)
    values = trials.rates[some, :, :frames] * trials.scale[:, None] + trials.offset[:, None]
    if trials.recorded is not None:
        values[~trials.recorded[some]] = np.nan
    signals = None if trials.signals is None else trials.signals[some, :, :frames]
    return RawTrials(
        values, trials.frame_rate, _conditions(trials)[1][some], np.zeros(len(values), bool), signals
    )


def _stored_trials(data: TrialData, frames: int, gains: Floats) -> Trials:
    """Return the single trials behind the stored averages, on their scale, for the tests that need them."""
    rates = data.rates[..., :frames] * gains[:, None].astype(np.float32)
    if data.recorded is not None:
        rates[~data.recorded] = np.nan
    return Trials(rates, data.conditions, np.zeros(len(rates), bool), data.starts)


def _check_size(data: TrialData, regions: int) -> None:
    if len(Cuts(data)) < FEWEST_PIECES:
        trials, frames = data.disjoint()
        apart = " that do not overlap" if data.repetition() > 1 else ""
        raise InputError(
            f"a regression holds out stretches of time, and needs {FEWEST_PIECES} trials of {FEWEST_FRAMES} "
            f"frames, or {2 * FEWEST_PIECES * FEWEST_FRAMES} frames in one piece. This recording has "
            f"{len(trials)} of {frames}{apart}. For trial averages, use rls.",
            "training.method",
        )
    if regions > MOST_REGIONS:
        raise InputError(
            f"there are {regions}, and a regression takes {MOST_REGIONS}. Join some.", "targets.regions"
        )


def _scalings(sample: Floats, scale: Floats) -> list[Floats]:
    """Propose gains on rates that each peak at 1: all neurons by the same factor, or each to its own top."""
    tops = np.percentile(np.abs(sample), _TOP, axis=(0, 2)).clip(0.2, 1)
    common = np.percentile(tops * scale, 90)
    return [scale / (1.0 if _IN_RANGE[0] < common < _IN_RANGE[1] else common), 0.95 / tops]


def _metrics(found: FittedEquation) -> dict[str, float]:
    weights = found.gains**2  # to the network's units
    settings = found.settings
    return {
        "prediction": 1 - float(weights @ found.errors / (weights @ found.variances)),
        "prediction_own_past": 1 - float(weights @ found.own_errors / (weights @ found.variances)),
        "regression_ridge": float(settings.ridge),
        "regression_smoothing": float(settings.smoothing),
        "regression_carry": float(settings.autocorrelation),
        "regression_evenness": float(settings.slope_correction),
    }


def _arrays(found: FittedEquation) -> Datasets:
    variances = np.where(found.variances > 0, found.variances, np.nan)
    arrays: Datasets = {
        "regression/prediction": (1 - found.errors / variances, "neuron", "1"),
        "regression/prediction_own_past": (1 - found.own_errors / variances, "neuron", "1"),
        "regression/coupling": (found.coupling, "neuron, neuron", "1"),
    }
    if links := found.links:
        sizes = ("gain", "standard_error", "strength", "helps", "present", "has_weights")
        by_link = {name: getattr(links, name) for name in sizes} | asdict(links.tests)
        by_link |= {"directed": links.tests.directed, "same_frame_coupled": links.tests.same_frame_coupled}
        for name, values in by_link.items():
            arrays[f"regression/link_{name}"] = values, "target region, source region", "1"
    return arrays
