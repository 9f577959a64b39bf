"""Real PPC recordings in place of the synthetic ones."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import field_validator, model_validator

from pinrun.errors import InputError
from pinrun.model import Plan, plan
from pinrun.model.task import delay_period
from pinrun.paper.catalogue import validated
from pinrun.spec import Spec, load_spec
from pinrun.spec.base import KeyProblem, Number, Section, key
from pinrun.spec.document import Document, read_document
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.sections import Epoch, TaskKeys
from pinrun.spec.targets import SurrogateTargets
from pinrun.wording import listed

FEWEST_NEURONS = 10  # cross-validation halves them, and a figure shows four examples
PAPER_EPOCHS = (
    Epoch(name="cue", duration=4.0, input="specific"),
    Epoch(name="delay", duration=3.0, input="common"),
    Epoch(name="turn", duration=None, input="specific"),
)
_DESCRIPTIONS = (".yaml", ".yml", ".json", "")  # any other file holds data
_EXAMPLE = "`epochs: [{name: cue, duration: 2}, {name: delay, duration: 3, input: common}, {name: turn}]`"


class PpcFile(Section):
    """The YAML file that `--ppc` names. Its first three keys take those of a spec's `targets`."""

    recording: RecordingTargets | None = key(None, "For both kinds of study, if it has two conditions.")
    sequence: RecordingTargets | None = key(None, "For the studies of one sequence.")
    memory: RecordingTargets | None = key(None, "For the memory studies: left trials, then right trials.")
    epochs: tuple[Epoch, ...] = key((), "The memory task's, as in a spec's `task`.")
    paper_time: Number | None = key(None, "When the paper's selectivity is read.", unit="s", ge=0)

    @field_validator("recording", "sequence", "memory", mode="before")
    @classmethod
    def _imply_keys(cls, keys: Any) -> Any:
        keys = {"path": keys} if isinstance(keys, str) else keys
        # The paper's rule has no lead, and neither have the runs on the synthetic data.
        return {"kind": "recording", "lead": 0} | keys if isinstance(keys, dict) else keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.recording or self.sequence or self.memory):
            raise KeyProblem("recording", "is missing. Give at least one of recording, sequence and memory")
        if self.recording and (self.sequence or self.memory):
            raise KeyProblem("recording", "stands for both sequence and memory. Give it, or those")
        if (self.epochs or self.paper_time is not None) and not (self.recording or self.memory):
            name = "epochs" if self.epochs else "paper_time"
            raise KeyProblem(name, "is for the memory studies. Give their data as recording or memory")
        if self.recording and self.paper_time is not None and not self.epochs:
            raise KeyProblem("epochs", f"is missing, and paper_time needs it. For example, {_EXAMPLE}")
        for index, epoch in enumerate(self.epochs[:-1]):
            if epoch.duration is None:
                raise KeyProblem(f"epochs.{index}.duration", "is missing. Only the last epoch may omit it")
        return self


@dataclass(frozen=True)
class Substitute:
    """A recording, read and checked, and the task that goes with it."""

    targets: RecordingTargets
    task: TaskKeys
    neurons: int
    duration: float  # s

    @property
    def about(self) -> str:
        files = listed((Path(path).name for path in self.targets.paths), 3)
        return f"{files} ({self.neurons} neurons, {self.duration:.3g} s)"


@dataclass(frozen=True)
class PpcRecordings:
    """What replaces the synthetic data. A kind of study that has None keeps them."""

    sequence: Substitute | None
    memory: Substitute | None
    notes: tuple[str, ...]  # what was assumed, and what stays synthetic

    @property
    def about(self) -> str:
        """One sentence for whatever shows their results."""
        one, two = (found.about if found else "synthetic data" for found in (self.sequence, self.memory))
        uses = one if one == two else f"{one} for one sequence, and {two} for memory"
        return f"The recording given with --ppc stands in for the paper's PPC data: {uses}."


def load_ppc(path: Path) -> PpcRecordings:
    """From a YAML file that describes the recordings, or from a data file alone."""
    reader = _PpcReader(path)
    keys = reader.keys
    sequence = memory = None
    if name := "recording" if keys.recording else "sequence" if keys.sequence else None:
        sequence = reader.sequence(name)
    if keys.memory and not keys.epochs:
        reader.notes.append(
            f"{path} has no `epochs`, so the cue lasts 4 s and the delay 3 s, as in Figure 5."
        )
    if keys.memory or keys.epochs:
        memory = reader.memory("memory" if keys.memory else "recording")
    elif keys.recording:
        reader.notes.append(
            "The memory studies stay synthetic: they need two conditions, and a data file does not say when "
            f"the delay is. To fit those too, give --ppc a YAML file with `recording: FILE` and {_EXAMPLE}, "
            "in your own seconds."
        )
    if not keys.recording and not (sequence and memory):
        kind = "memory" if sequence else "sequence"
        reader.notes.append(f"{path} has no `{kind}`, so the {kind} studies stay synthetic.")
    return PpcRecordings(sequence, memory, tuple(dict.fromkeys(reader.notes)))


def with_recordings(spec: Spec, recordings: PpcRecordings | None, place: str) -> Spec:
    """`spec` with the matching recording for its targets, if those are the surrogate."""
    if recordings is None or not isinstance(spec.targets, SurrogateTargets):
        return spec
    found = recordings.memory if spec.task.epochs else recordings.sequence
    if found is None:
        return spec
    of_study = spec.targets.model_dump(mode="json", include={"floor", "half"}, exclude_unset=True)
    values = {
        "targets": of_study | found.targets.model_dump(mode="json", exclude_unset=True),
        "task": found.task.model_dump(mode="json", exclude_unset=True),
        "network.n": found.neurons,
    }
    fitted = found.neurons // (2 if spec.targets.half else 1)
    if spec.network.p and not round(spec.network.p * fitted):
        values["network.p"] = 1 / fitted  # the least that learns anything
    return spec.with_values(values, place)


class _PpcReader:
    """Reads each recording now, so that a fault is reported once, at its line, and before any training."""

    def __init__(self, path: Path) -> None:
        if not os.path.exists(path):  # noqa: PTH110 (never raises)
            raise InputError(
                f"--ppc: {path} does not exist. Name a recording, or a YAML file that describes one."
            )
        self.notes: list[str] = []
        self._described = path.suffix.lower() in _DESCRIPTIONS and not path.is_dir()
        if self._described:
            self._document = read_document(path)
            self._document.require_keys("Name your data in it, as in `recording: means.npz`.")
            self.keys = validated(self._document, PpcFile, path.parent)
        else:
            self._document, self.keys = Document("--ppc"), PpcFile.model_validate({"recording": str(path)})

    def sequence(self, name: str) -> Substitute:
        spec = self._spec(name).with_values({"targets.merge": "preferred"})
        return self._substitute(spec, self._plan(spec))

    def memory(self, name: str) -> Substitute:
        epochs = [epoch.model_dump() for epoch in self.keys.epochs or PAPER_EPOCHS]
        place = self._document.place("epochs")
        if not self.keys.epochs:
            place += ", which has no `epochs` and so those of Figure 5"
        spec = self._spec(name).with_values({"task.epochs": epochs}, place)
        spec = spec.with_values({"task.paper_time": self.keys.paper_time}, self._document.place("paper_time"))
        planned = self._plan(spec)
        delay = delay_period(planned.spec)
        if planned.conditions != 2:
            raise InputError(
                f"{spec.place('targets')}: the memory task needs two conditions, but the recording has "
                f"{planned.conditions}. Choose two with `conditions`, or give the file as `sequence` alone."
            )
        if delay is None or not delay.common or not delay.start:
            raise InputError(
                f"{place}: a test of memory needs a cue, and then a delay with `input: common` or "
                f"`input: none`. For example, {_EXAMPLE}."
            )
        named = {"task.conditions": ["left", "right"]} if name == "memory" else {}
        return self._substitute(spec.with_values(named), planned)

    def _spec(self, name: str) -> Spec:
        targets, place = getattr(self.keys, name), self._document.place(name)
        if targets.half:
            raise InputError(f"{place}: Figure S12 halves the neurons itself. Remove `half`.")
        keys = targets.model_dump(mode="json", exclude_unset=True)
        return load_spec({"targets": keys, "network": {"p": 0}}).with_values({"targets": keys}, place)

    def _plan(self, spec: Spec) -> Plan:
        try:
            return plan(spec)
        except InputError as error:
            if self._described:
                raise
            advice = "To set a key, give --ppc a YAML file with `recording: {path: FILE, KEY: VALUE}`."
            raise InputError(f"{error} {advice}") from None

    def _substitute(self, spec: Spec, planned: Plan) -> Substitute:
        assert isinstance(spec.targets, RecordingTargets) and planned.recording
        if planned.neurons < FEWEST_NEURONS:
            raise InputError(
                f"{spec.place('targets')}: the paper's studies need {FEWEST_NEURONS} neurons, but the "
                f"recording has {planned.neurons} usable ones. Fit it with `pinrun init --data FILE` instead."
            )
        self.notes += planned.recording.notes
        return Substitute(spec.targets, spec.task, planned.neurons, planned.spec.task.duration or 0)
