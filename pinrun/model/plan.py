"""A plan fills in what a spec leaves to its targets, and checks it before any large array exists."""

from dataclasses import dataclass, replace

from pinrun.arrays import Bools
from pinrun.errors import InputError
from pinrun.machine import machine_memory
from pinrun.model.constraints import notes_on_signs
from pinrun.model.inputs import step_channels
from pinrun.model.mask import MASK_IDS, read_mask
from pinrun.model.perturbed_trials import with_listed_perturbations, with_positions_and_steps
from pinrun.model.targets import (
    PPC_GROUPS,
    PPC_NON_SPECIFIC,
    frame_count,
    frame_interval,
    group_sizes,
    make_targets,
)
from pinrun.model.task import periods, signal_periods, trial_steps
from pinrun.recordings import Neurons, Recording, load_recording
from pinrun.recordings.formats.memory import Arrays
from pinrun.spec import Spec
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.spec import method_of
from pinrun.spec.targets import SurrogateTargets

DEFAULT_NEURONS = 500
DEFAULT_DURATION = 10.5  # s
WORKSPACE_BYTES = 128 * 2**20  # the most that a batch of test steps or a refinement segment may hold
_PROGRAM_BYTES = 250e6  # Python, NumPy and Numba


@dataclass(frozen=True)
class Plan:
    """A plan is a resolved spec and its sizes."""

    spec: Spec
    recording: Recording | None
    neurons: int  # untargeted ones included
    plastic: int
    conditions: int
    steps: int  # time steps in a trial
    frames: int
    channels: int = 0  # of the input, with learned weights
    single_trials: Recording | None = None  # what is fitted, if `recording` is an excerpt of its averages
    spec_notes: tuple[str, ...] = ()  # on keys that were chosen for the user, or that have no effect
    mask: Bools | None = None  # (post, pre): the synapses that are allowed among the neurons with targets

    @property
    def notes(self) -> tuple[str, ...]:
        """These say what was assumed, chosen, dropped or repaired."""
        return (*(self.recording.notes if self.recording else ()), *self.spec_notes)

    @property
    def size(self) -> str:
        """This says in a few words how much there is to fit."""
        if self.single_trials:
            trials, neurons, frames = self.single_trials.rates.shape
            return f"{neurons} neurons; {trials} × {frames:,} frames"
        return (
            f"{self.neurons} neurons, {self.plastic} plastic; "
            f"{self.conditions} × {self.steps:,} time steps a step"
        )

    def memory_by_key(self) -> dict[str, float]:
        """Estimate the peak bytes, split by the key that would lower each part."""
        n, m = self.neurons, self.plastic + self.channels
        refining = self.spec.training.refine > 0
        size = "network.untargeted" if float(self.spec.network.untargeted) > 1 else "network.n"
        # A learned input is there twice: from the initial weights, and from those on trial.
        step_bytes = (8 * n if self.spec.inputs.kind == "frozen_noise" else 16 * n + 8 * self.channels) + 256
        length = "targets.window" if self.recording else "task.duration"
        return {
            size: 4 * n * n * (7 if refining else 6),
            "network.p": 4 * n * m * (18 if refining else 4) + 8 * m * m * (5 if refining else 1),
            length: self.conditions * (step_bytes * self.steps + 80 * n * self.frames),
        }

    @property
    def memory(self) -> float:
        """This is the estimated peak, in bytes."""
        whole = 3 * self.single_trials.rates.nbytes if self.single_trials else 0
        return _PROGRAM_BYTES + WORKSPACE_BYTES + whole + sum(self.memory_by_key().values())


def plan(spec: Spec, arrays: Arrays | None = None) -> Plan:
    """Read the recording, if any, and refuse what cannot run. Messages name the spec's file and line.

    `arrays` are the recording, if it is in memory.
    """
    with spec.locating_errors():
        planned = method_of(spec).plan(spec, arrays)
        notes, recording = list(planned.spec_notes), planned.recording
        neurons = recording.neurons if recording else Neurons.named(range(planned.spec.network.n or 0))
        mask = read_mask(planned.spec, neurons, arrays, notes)
        return replace(planned, mask=mask, spec_notes=tuple(notes))


def recording_of(spec: Spec, arrays: Arrays | None, form: str | None = None) -> Recording | None:
    """Read the spec's recording, if it has one, in a `form` of `Method.data`: by default its method's."""
    if not isinstance(spec.targets, RecordingTargets):
        return None
    form = form or method_of(spec).data
    return load_recording(
        spec.targets,
        signed=spec.network.activation == "tanh" or form == "raw",
        inputs=spec.inputs,
        arrays=arrays and {name: values for name, values in arrays.items() if name != MASK_IDS},
        single_trials=form == "frames",
        raw=form == "raw",
        periods=signal_periods(spec),
    )


def plan_for(spec: Spec, recording: Recording | None, single_trials: Recording | None = None) -> Plan:
    """Fill in the sizes of a spec whose recording has been read, and refuse what cannot run."""
    names = _condition_names(spec, recording)
    # The task describes all that is fitted, though a run may keep only the start of that.
    whole = _duration(spec, single_trials or recording, recording)
    sizes = {"network.n": _targeted_neurons(spec, recording, len(names)), "task.conditions": list(names)}
    spec = spec.with_values(sizes | {"task.duration": whole})
    _check_timing(spec, recording)
    notes = notes_on_signs(spec, recording)
    if recording and (spec.task.perturbations or recording.unseen):
        spec = with_listed_perturbations(spec, recording)
    if recording and spec.task.perturbations:
        spec = with_positions_and_steps(spec, make_targets(spec, recording), notes)
    if recording and single_trials:
        spec = spec.with_values({"task.duration": _seconds(recording)})
    targeted = (spec.network.n or 0) // (2 if spec.targets.half else 1)
    if spec.network.untargeted == "auto":
        ratio = round(method_of(spec).hidden_units / max(targeted, 1), 6)
        spec = spec.with_values({"network.untargeted": ratio})
    neurons = network_size(spec, targeted)
    frames = frame_count(spec) if recording is None else recording.rates.shape[2]
    signals = recording.signals if recording else None
    channels = len(step_channels(spec)) if signals is None else signals.shape[1]
    plastic = plastic_count(spec, neurons)
    if recording and plastic and isinstance(spec.network.plastic, tuple) and not spec.targets.half:
        replace(recording.neurons, hidden=neurons - targeted).meant(spec.network.plastic, "plastic", notes)
    shape = neurons, plastic, len(names), trial_steps(spec), frames, channels
    planned = Plan(spec, recording, *shape, single_trials, tuple(dict.fromkeys(notes)))
    _check_memory(planned)
    return planned


def network_size(spec: Spec, targeted: int) -> int:
    """Count all neurons, with and without targets."""
    return targeted + round(targeted * float(spec.network.untargeted))


def plastic_count(spec: Spec, neurons: int) -> int:
    """Return the number of plastic presynaptic neurons."""
    chosen, p = spec.network.plastic, spec.network.p
    if isinstance(chosen, tuple):
        if chosen and max(chosen) >= neurons:
            raise InputError(
                f"there is no neuron {max(chosen)}. Use indices from 0 to {neurons - 1}.", "network.plastic"
            )
        return len(chosen)
    if p > 0 and round(p * neurons) == 0:
        raise InputError(
            f"{p:g} of {neurons} neurons rounds to none, so nothing would learn. Raise it, up to 100%.",
            "network.p",
        )
    return round(p * neurons)


def _condition_names(spec: Spec, recording: Recording | None) -> tuple[str, ...]:
    given = spec.task.conditions
    if recording is not None:
        found = recording.conditions
        if given is not None and (given if isinstance(given, int) else len(given)) != len(found):
            raise InputError(
                f"the recording has {len(found)} ({', '.join(found[:8])}). Name as many, or leave it out.",
                "task.conditions",
            )
        return given if isinstance(given, tuple) else found
    if isinstance(given, tuple):
        return given
    return ("trial",) if given in (None, 1) else tuple(f"cue {i + 1}" for i in range(given or 0))


def _targeted_neurons(spec: Spec, recording: Recording | None, conditions: int) -> int:
    given = spec.network.n
    if recording is not None:
        found = recording.rates.shape[1]
        if given not in (None, found):
            raise InputError(
                f"it is {given}, but the recording has {found} usable neurons. Leave it out; "
                "targets.neurons selects neurons and network.untargeted adds some.",
                "network.n",
            )
        return found
    if given is None and isinstance(spec.targets, SurrogateTargets):
        return sum(PPC_GROUPS) + (PPC_NON_SPECIFIC if conditions > 1 else 0)
    return given or DEFAULT_NEURONS


def _seconds(recording: Recording) -> float:
    return round(recording.rates.shape[2] / recording.frame_rate, 9)


def _duration(spec: Spec, recording: Recording | None, excerpt: Recording | None) -> float:
    task = spec.task
    stated = round(sum(epoch.duration or 0 for epoch in task.epochs), 9)
    complete = bool(task.epochs) and task.epochs[-1].duration is not None
    slack = spec.network.dt / 2
    if recording is None:
        duration = task.duration or (stated if complete else DEFAULT_DURATION)
    else:
        duration = _seconds(recording)
        slack += 1 / recording.frame_rate
        if (
            task.duration not in (None, _seconds(excerpt or recording))
            and abs((task.duration or 0) - duration) > slack
        ):
            raise InputError(
                f"it is {task.duration:g} s, but the recording lasts {duration:g} s. Leave it out.",
                "task.duration",
            )
    if abs(stated - duration) > slack if complete else stated >= duration:
        raise InputError(
            f"they last {stated:g} s, but the trial lasts {duration:g} s. Make them agree; "
            "a last epoch with no duration takes what remains.",
            "task.epochs",
        )
    return duration


def _check_timing(spec: Spec, recording: Recording | None) -> None:
    dt, duration = spec.network.dt, spec.task.duration or 0
    if recording is None and min(group_sizes(spec)[:-1]) < 1:
        raise InputError(f"{spec.network.n} neurons leave a condition with none. Use more.", "network.n")
    interval = frame_interval(spec) if recording is None else 1 / recording.frame_rate
    if interval < dt * (1 - 1e-9):
        raise InputError(
            f"{dt:g} s is longer than the targets' frames ({interval:g} s). Use at most that.", "network.dt"
        )
    if duration < 2 * interval * (1 - 1e-6):
        raise InputError(f"{duration:g} s is under two frames. Use a longer trial.", "task.duration")
    for index, period in enumerate(periods(spec)):
        if period.stop <= period.start:
            raise InputError("it is shorter than a time step. Lengthen it.", f"task.epochs.{index}.duration")
    if (spec.task.paper_time or 0) > duration:
        raise InputError(f"it is past the trial's end. Use at most {duration:g} s.", "task.paper_time")


def _check_memory(planned: Plan) -> None:
    if planned.memory > machine_memory():
        parts = planned.memory_by_key()
        raise InputError(
            f"{planned.neurons:,} neurons and {planned.conditions} × {planned.steps:,} time steps need about "
            f"{planned.memory / 1e9:,.1f} GB of memory; this machine has {machine_memory() / 1e9:.1f} GB. "
            "Use fewer neurons or conditions, a shorter trial, or a larger dt and tau.",
            max(parts, key=lambda key: parts[key]),
        )
