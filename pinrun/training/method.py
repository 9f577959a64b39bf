"""This module defines what a training method is. docs/development.md#how-to-add shows how to write one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

from pinrun.advice.findings import Findings
from pinrun.advice.summary import free_run_remarks
from pinrun.errors import InputError
from pinrun.model import Model, Plan
from pinrun.model.custom import Custom
from pinrun.model.parameters import Parameters
from pinrun.model.plan import plan_for, recording_of
from pinrun.notes import Note
from pinrun.recordings.formats.memory import Arrays
from pinrun.spec import Spec
from pinrun.spec.methods import METHODS, method_named
from pinrun.spec.sections import TrainingKeys
from pinrun.spec.spec import default_of, given, has_key, value_of, with_chosen
from pinrun.store import Run
from pinrun.store.datasets import Datasets
from pinrun.training.choice_readout import check_choices
from pinrun.training.journal import History, Journal, Steps
from pinrun.training.network import FittedNetwork
from pinrun.training.progress import Phase, free_run_seconds
from pinrun.training.sharing import Learning, SharedLearning
from pinrun.wording import listed

# A method that lacks one of these refuses it, since the result would answer another question.
_ESSENTIAL = (
    "control",
    "targets.half",
    "targets.hold_out_conditions",
    "task.perturbations",
    "network.signs",
    "network.mask",
)
_ALWAYS_USED = ("method", "test_steps", "threads", "chosen")  # of the keys of `training`
# A method that lacks one of these puts it back to its default, with a note. All other keys hold for all.
_OPTIONAL = (
    *(f"network.{name}" for name in ("p", "g", "plastic", "untargeted", "dt")),
    *(f"inputs.{name}" for name in ("h0", "tau")),
    *(f"targets.{name}" for name in ("hold_out", "hold_out_seed", "peak", "lead")),
    "noise.learning",
    *(f"training.{name}" for name in TrainingKeys.model_fields if name not in _ALWAYS_USED),
)
# These act on the model before any method sees it.
MODEL_KEYS = frozenset(
    {key for key in _OPTIONAL if key.startswith(("network.", "inputs.", "targets.hold_out", "targets.peak"))}
    | {"control", "targets.half", "targets.hold_out_conditions"}
)

# Every network predicts trials from their inputs. This is what else it may do, and how a refusal words each.
ABILITIES = {
    "past": "predict a frame from the frames before it",
    "trial": "infer a trial's activity from what was observed of it",
    "sample": "draw new noisy trials",
    "trajectory": "follow the trial averages in a free run",
    "refit": "be fitted again from what its run keeps of the recording",
}


@dataclass(frozen=True)
class Fitting:
    """This is all that a method's `fit` is given."""

    planned: Plan  # it has no recording when a stored run's targets are fitted again
    model: Model  # untrained
    history: History  # for the curves of /history
    journal: Journal  # for the work so far, if the method resumes
    shared: SharedLearning | None = None  # of the runs with the same `Method.learning`


@dataclass(frozen=True)
class Learned:
    """This is what a method's `fit` returns. The test steps and the run file follow from it."""

    parameters: Parameters
    metrics: Mapping[str, float] = field(default_factory=dict)
    arrays: Datasets = field(default_factory=dict)  # by path in the run file: values, axes and unit
    model: Model | None = None  # in place of the given one, if the method rescaled its targets or changed dt


class Method(ABC):
    """A method fits a network to targets. A subclass's `name` becomes a value of `training.method`."""

    name: ClassVar[str]
    keys: ClassVar[frozenset[str]] = MODEL_KEYS  # those of the essential and optional keys that it uses
    fixed: ClassVar[Mapping[str, Any]] = {}  # values for keys that it does not use, other than their defaults
    chooses: ClassVar[tuple[str, ...]] = ()  # keys that it settles itself, unless the user gave them
    in_ensembles: ClassVar[Mapping[str, Any]] = {}  # values that an ensemble sets, unless the user gave them
    in_comparisons: ClassVar[Mapping[str, Any]] = {}  # and those that `compare` sets
    hidden_units: ClassVar[int] = 0  # how many `network.untargeted: auto` adds
    revision: ClassVar[int] = 0  # raised when this method alone gives other numbers, so that its runs rerun
    resumes: ClassVar[bool] = False  # whether `fit` keeps all its work in the journal
    depends_on_seed: ClassVar[bool] = True
    learns_bias: ClassVar[bool] = False  # the input then has a last channel that is always 1
    # What it is fitted to: scaled "averages"; "frames" of scaled single trials, in `Plan.single_trials`; or
    # "raw" single trials, neither scaled nor smoothed, which `model.raw.raw_trials` gives.
    data: ClassVar[Literal["averages", "frames", "raw"]] = "averages"
    abilities: ClassVar[frozenset[str]] = frozenset({"trajectory", "refit"})  # of `ABILITIES`
    # This names a method that benchmarks/comparison.py shows to predict noisy trials better.
    outdone_by: ClassVar[str] = ""
    caution: ClassVar[str] = ""  # what a user must know before believing its response to a perturbation

    def __init_subclass__(cls) -> None:
        METHODS[cls.name] = cls

    def resolve(self, spec: Spec, arrays: Arrays | None) -> Plan:
        """Read the recording, which may be `arrays` in memory, and fill in what the spec leaves open."""
        return plan_for(spec, recording_of(spec, arrays))

    def check_code(self, spec: Spec, custom: Custom) -> None:
        """Raise InputError unless the method would use all of the user's own functions."""
        raise InputError(
            f"The method `{self.name}` takes no custom activation, rule, constraint or engine. Use rls."
        )

    def cost(self, planned: Plan) -> Sequence[Phase]:
        """Estimate the phases of `fit`. Each tick of `fit` names one of them, or one of its pieces."""
        return [Phase("fit", "fitting", free_run_seconds(planned, 10))]

    def learning(self, planned: Plan) -> Learning | None:
        """Say which part of the fit other runs may have in common with this one, if any."""
        return None

    @abstractmethod
    def fit(self, fitting: Fitting) -> Steps[Learned]:
        """Train the network, and yield a tick about once a second, whenever the work could stop."""

    def network(self, model: Model, arrays: Mapping[str, Any]) -> FittedNetwork:
        """Return the fitted network, from the trained model and the values of `fit`'s own `arrays`."""
        return FittedNetwork(model, arrays)

    def can(self, ability: str) -> bool:
        """Say whether this method's network has one of the `ABILITIES`."""
        return ability == "inputs" or ability in self.abilities

    def require(self, ability: str) -> None:
        """Raise InputError, and name the methods that would do, unless the network has this ability."""
        if not self.can(ability):
            able = " or ".join(name for name in list(METHODS) if method_named(name).can(ability))
            advice = f" Fit with training.method: {able}." if able else ""
            raise InputError(f"A network of the method `{self.name}` cannot {ABILITIES[ability]}.{advice}")

    def report(self, run: Run) -> Findings:
        """Say which of a finished run's results to show, and what to know about them."""
        return Findings(remarks=free_run_remarks(run))

    def headline(self, run: Run) -> tuple[str, str]:
        """Return the label and the name of the one metric that best says how good a run is."""
        return "pVar", "pvar"

    def uses(self, dotted: str) -> bool:
        """Say whether a key of the spec can have any effect under this method."""
        return dotted in self.keys or dotted not in (*_ESSENTIAL, *_OPTIONAL)

    def plan(self, spec: Spec, arrays: Arrays | None) -> Plan:
        """Resolve the spec, so that it holds only what will be used. A note names what was set aside."""
        for dotted in _ESSENTIAL:
            if value_of(spec, dotted) and not self.uses(dotted):
                able = " or ".join(name for name in list(METHODS) if method_named(name).uses(dotted))
                advice = f"Remove it, or set training.method: {able}."
                raise InputError(f"the method `{self.name}` cannot use it. {advice}", dotted)
        unused = [key for key in _OPTIONAL if not self.uses(key) and key not in self.chooses]
        if value_of(spec, "targets.fold"):  # the seed deals the folds, alike under every method
            unused = [key for key in unused if key != "targets.hold_out_seed"]
        values = {key: default_of(key) for key in unused if given(spec, key) is not None} | dict(self.fixed)
        if self.data == "raw" and has_key(spec, "targets.smooth"):
            calcium = value_of(spec, "targets.signal") == "calcium"
            values |= dict.fromkeys(["targets.smooth", *["targets.calcium.smoothing"] * calcium], 0.0)
        if self.learns_bias and spec.inputs.kind == "frozen_noise":
            values |= {"inputs.kind": "steps", "inputs.tau": default_of("inputs.tau")}
        open_keys = [key for key in self.chooses if given(spec, key) is None or not self.uses(key)]
        open_keys = [key for key in open_keys if has_key(spec, key)]
        used = with_chosen(spec.with_values(values), {key: value_of(spec, key) for key in open_keys})
        planned = self.resolve(used, arrays)
        if planned.recording and value_of(spec, "targets.choices"):
            check_choices(planned.recording.raw)
        unsmoothed = ["targets.smooth"] * (self.data == "raw")
        set_aside = [
            key
            for key in dict.fromkeys([*_OPTIONAL, "inputs.kind", *self.fixed, *unsmoothed])
            if given(spec, key) not in (None, value_of(planned.spec, key))
            and not (given(spec, key) == "auto" and self.uses(key))
        ]
        if not set_aside:
            return planned
        note = Note(f"The method `{self.name}` has no use for {listed(set_aside, None)}.", "unused")
        return replace(planned, spec_notes=(*planned.spec_notes, note))
