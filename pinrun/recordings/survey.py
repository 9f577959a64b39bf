"""A survey is a first look at what a file holds, and at the keys with which a spec would read it."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pinrun.errors import InputError
from pinrun.recordings.formats import Opener
from pinrun.recordings.formats.memory import Arrays
from pinrun.recordings.formats.questions import Unsettled
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.vocabulary import CALCIUM_WORDS
from pinrun.recordings.layout.events import trial_starts
from pinrun.recordings.layout.timing import PLACEHOLDER_FRAME_RATE
from pinrun.recordings.prepare.averaging import Population
from pinrun.recordings.prepare.population import open_data, read_population
from pinrun.recordings.prepare.traces import Traces, clean, looks_like_raw_fluorescence
from pinrun.spec.document import Document
from pinrun.spec.messages import explain
from pinrun.spec.recording import RecordingTargets

Ask = Callable[[Unsettled], dict[str, Any]]  # the keys with which a person answers; none if they cannot


@dataclass(frozen=True)
class Survey:
    sources: tuple[Source, ...]
    keys: dict[str, Any]  # under `targets`, beside `kind` and `path`
    targets: RecordingTargets  # the same, validated
    population: Population
    traces: Traces
    questions: dict[str, str] = field(default_factory=dict)  # by key: what had to be guessed

    @property
    def source(self) -> Source:
        return self.sources[0]

    @property
    def frame_rate(self) -> float | None:
        return None if "frame_rate" in self.questions else self.traces.frame_rate


class Surveyor:
    """A surveyor reads one file or several under changing keys, and parses each only once."""

    def __init__(
        self, path: Path | Sequence[Path], arrays: Arrays | None = None, ask: Ask | None = None
    ) -> None:
        self.paths = [path] if isinstance(path, Path) else list(path)
        self.arrays, self._ask = arrays, ask
        self._openers: dict[Any, Opener] = {}
        self._answers: dict[str, dict[str, Any]] = {}  # by question, so that none is asked twice

    def first_look(self, given: dict[str, Any]) -> Survey:
        """Read the file under the `given` keys and those that its content suggests."""
        survey, problem = None, None
        if "onsets" not in given and self._has_trial_table(given):
            try:
                survey = self.read({"onsets": "trials"} | given)
            except InputError as error:  # the trials may belong to another part of the session
                problem = error
        try:
            survey = survey or self.read(given)
        except InputError:
            if problem and given.keys() & {"labels", "hold_out", "window", "conditions"}:
                raise problem from None
            raise
        if "signal" not in given and _is_calcium(survey):
            survey = self.read(survey.keys | {"signal": "calcium"}, survey.questions)
        note = f"The file's table of trials was not used. {problem}"
        return replace(survey, traces=survey.traces.noting(note)) if problem else survey

    def read(self, keys: dict[str, Any], questions: dict[str, str] | None = None) -> Survey:
        """Read under these keys. Where training would stop at a question, ask someone, or guess and go on."""
        keys, questions = dict(keys), dict(questions or {})
        while True:
            targets = self.validated(keys)
            opener, notes = self._opener(targets), list[str]()
            try:
                population = read_population(targets, opener, notes)
            except Unsettled as open_point:
                setting, text = open_point.setting, str(open_point)
                if setting in keys:
                    raise
                if self._ask and text not in self._answers:
                    self._answers[text] = self._ask(open_point)
                if (answer := self._answers.get(text)) and keys != keys | answer:
                    keys |= answer
                else:
                    keys[setting], questions[setting] = open_point.guess or PLACEHOLDER_FRAME_RATE, text
            else:
                sources = tuple(open_data(path, targets, opener) for path in targets.paths)
                traces = clean(population, targets, notes, single_trials=False, raw=False)
                return Survey(sources, keys, targets, population, traces, questions)

    def validated(self, keys: dict[str, Any]) -> RecordingTargets:
        paths = [str(path) for path in self.paths]
        keys = {"kind": "recording", "path": paths if len(paths) > 1 else paths[0]} | keys
        try:
            return RecordingTargets.model_validate(keys)
        except ValidationError as error:
            raise explain(error, Document("The options", keys), ()) from None

    def _opener(self, targets: RecordingTargets) -> Opener:
        parsing = (targets.decimal, targets.encoding, targets.neuropil)
        return self._openers.setdefault(parsing, Opener(targets, self.arrays))

    def _has_trial_table(self, given: dict[str, Any]) -> bool:
        with suppress(InputError):  # reading will say what is wrong
            targets = self.validated(given)
            return trial_starts(self._opener(targets)(targets.paths[0])) is not None
        return False


def _is_calcium(survey: Survey) -> bool:
    layout = survey.population.layout
    if survey.traces.binned:
        return False
    in_file_units = survey.population.values[:, survey.traces.source_index]
    named = re.search(CALCIUM_WORDS, leaf(layout.variable), re.IGNORECASE)
    return bool(layout.calcium or named or looks_like_raw_fluorescence(in_file_units, calcium=False))
