"""The `targets` of a first spec for a data file, with their comments."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pinrun.recordings.formats.questions import advice, yaml_line
from pinrun.recordings.formats.source import leaf
from pinrun.recordings.formats.vocabulary import CELL_TYPE_NAMES, PLACE_NAMES, REGION_NAMES, is_called
from pinrun.recordings.survey import Survey, Surveyor
from pinrun.spec.recording import BIN_WIDTH, SPIKE_SMOOTHING
from pinrun.wording import printable

SIGNAL_COMMENTS = {"rates": "or calcium, to deconvolve", "calcium": "or rates, to fit the values as they are"}


@dataclass(frozen=True)
class TargetsDraft:
    """The `targets` of a first spec."""

    survey: Survey  # under these keys
    keys: dict[str, Any]
    comments: dict[str, str]  # by key
    offers: dict[str, str]  # keys that the file could use, with a value and a comment
    warnings: list[str]  # what the user should check

    def text(self) -> str:
        lines = [
            f"  {key}: {_written(value)}" + (f"  # {self.comments[key]}" if key in self.comments else "")
            for key, value in self.keys.items()
        ]
        lines += [
            f"  # {key}: {printable(text)}" for key, text in self.offers.items() if key not in self.keys
        ]
        return "\n".join(["targets:", *lines, ""])


def draft_targets(surveyor: Surveyor, survey: Survey, folder: Path) -> TargetsDraft:
    """For a spec in `folder`."""
    guesses = {key: survey.keys[key] for key in survey.questions}
    comments = dict.fromkeys(guesses, "a guess: check it")
    warnings = [
        f"{question} For now the spec has {advice(key, guesses[key])}: check it."
        for key, question in survey.questions.items()
    ]

    paths = [relative_path(path, folder) for path in surveyor.paths]
    keys: dict[str, Any] = {"kind": "recording", "path": paths if len(paths) > 1 else paths[0]}
    keys |= _as_read(survey) | survey.keys
    for key in ("events", "timestamps"):
        if Path(file := getattr(survey.targets, key) or "").is_absolute():
            keys[key] = relative_path(Path(file), folder)
    if not survey.traces.binned:
        comments["signal"] = SIGNAL_COMMENTS[keys["signal"]]
    if guesses:
        keys["guesses"], comments["guesses"] = guesses, "remove those that you have checked"
    return TargetsDraft(survey, keys, comments, _offers(survey, keys), warnings)


def _as_read(survey: Survey) -> dict[str, Any]:
    """The choices that were made from the evidence, where all the files agree on them."""
    layouts = survey.population.layouts
    keys: dict[str, Any] = {}
    if len({layout.variable for layout in layouts}) == 1:
        keys["variable"] = layouts[0].variable
    if len({layout.axes for layout in layouts}) == 1 and layouts[0].axes:
        keys["axes"] = list(layouts[0].axes)
    return keys if survey.traces.binned else keys | {"signal": "rates"}


def _offers(survey: Survey, keys: dict[str, Any]) -> dict[str, str]:
    population, columns = survey.population, survey.population.layout.columns
    offers: dict[str, str] = {}
    for key, pattern, use in (
        ("neurons", ".*", "a mask in the file"),
        ("regions", f"{REGION_NAMES}|{PLACE_NAMES}", "for the currents between regions"),
        ("cell_types", CELL_TYPE_NAMES, "for `network.signs`"),
    ):
        for name in (name for name in columns.variables if is_called(leaf(name), pattern)):
            labels = set(columns.texts(name, key))
            if labels in ({"0", "1"}, {"true", "false"}) if key == "neurons" else len(labels) > 1:
                offers.setdefault(key, f"{yaml_line(name)}  # {use}")
    if (population.trials or 0) >= 2 * len(population.conditions):
        offers["hold_out"] = "25%  # to see whether the network has fitted noise"
    if population.layout.spikes and "frame_rate" not in keys:
        offers["bin_width"] = f"{BIN_WIDTH}  # s"
        offers["smooth"] = f"{SPIKE_SMOOTHING}  # s; the standard deviation of a Gaussian"
    if keys.get("signal") == "calcium":
        decay = survey.traces.decay
        default = f"is the file's decay of {decay:g} s" if decay else "has GCaMP3's time constants"
        offers["calcium"] = f"{{indicator: gcamp6s}}  # name yours; the default {default}"
    return offers


def relative_path(data: Path, folder: Path) -> str:
    """A nearby file's path from the spec's folder, so that the two can be moved together."""
    with suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(data.resolve(), folder.resolve()))
        if path.parts.count("..") <= 1 and not str(path).startswith("~"):
            return path.as_posix()
    return data.resolve().as_posix()


def _written(value: Any) -> str:
    return value if isinstance(value, str) and re.fullmatch(r"\d+%", value) else yaml_line(value)
