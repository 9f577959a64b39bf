"""A first look at a file: what it holds, and the keys with which a spec would read it."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pinrun.errors import InputError
from pinrun.recordings.formats import Opener
from pinrun.recordings.formats.memory import Arrays
from pinrun.recordings.formats.source import Source, Unsettled, leaf
from pinrun.recordings.layout.events import NWB_ONSETS
from pinrun.recordings.prepare.cleaning import looks_like_raw_fluorescence
from pinrun.recordings.prepare.population import Population, read_population
from pinrun.recordings.prepare.traces import Traces, clean
from pinrun.spec.document import Document
from pinrun.spec.messages import explain
from pinrun.spec.recording import RecordingTargets

PLACEHOLDER_FRAME_RATE = 30  # for the one key that cannot be guessed
CALCIUM_WORDS = r"d_?f_?[o/]?_?f|fluo|calcium"


@dataclass(frozen=True)
class Survey:
    source: Source
    keys: dict[str, Any]  # under `targets`, beside `kind` and `path`
    population: Population
    traces: Traces
    questions: dict[str, str] = field(default_factory=dict)  # by key: what had to be guessed

    @property
    def frame_rate(self) -> float | None:
        return None if "frame_rate" in self.questions else self.traces.frame_rate


class Surveyor:
    """Reads one file under changing keys, parsing it once."""

    def __init__(self, path: Path, arrays: Arrays | None = None) -> None:
        self.path, self.arrays = path, arrays
        self._openers: dict[Any, Opener] = {}

    def first_look(self, given: dict[str, Any]) -> Survey:
        """The file under the `given` keys and those that its content suggests."""
        survey = self.read(given)
        if NWB_ONSETS in survey.source.variables and "onsets" not in given:
            with suppress(InputError):  # the trials may belong to another part of the session
                survey = self.read({"onsets": "trials"} | survey.keys, survey.questions)
        if "signal" not in given and _is_calcium(survey):
            survey = self.read(survey.keys | {"signal": "calcium"}, survey.questions)
        return survey

    def read(self, keys: dict[str, Any], questions: dict[str, str] | None = None) -> Survey:
        """Where training would stop to ask for a key, guess it and go on."""
        keys, questions = dict(keys), dict(questions or {})
        while True:
            targets = self._targets(keys)
            opener = self._openers.setdefault(targets.decimal, Opener(targets, self.arrays))
            notes: list[str] = []
            try:
                population = read_population(targets, opener, notes)
            except Unsettled as open_point:
                if open_point.setting in keys:
                    raise
                keys[open_point.setting] = open_point.guess or PLACEHOLDER_FRAME_RATE
                questions[open_point.setting] = str(open_point)
            else:
                traces = clean(population, targets, notes)
                return Survey(opener(targets.paths[0]), keys, population, traces, questions)

    def _targets(self, keys: dict[str, Any]) -> RecordingTargets:
        keys = {"kind": "recording", "path": str(self.path)} | keys
        try:
            return RecordingTargets.model_validate(keys)
        except ValidationError as error:
            raise explain(error, Document("The options", keys), ()) from None


def _is_calcium(survey: Survey) -> bool:
    layout = survey.population.layout
    in_file_units = survey.population.values[:, survey.traces.source_index]
    named = re.search(CALCIUM_WORDS, leaf(layout.variable), re.IGNORECASE)
    return bool(layout.calcium or named or looks_like_raw_fluorescence(in_file_units, calcium=False))
