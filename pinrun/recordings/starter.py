"""A first spec for a data file: the `recording` template with its targets filled in."""

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pinrun.errors import InputError
from pinrun.recordings.formats.questions import advice, yaml_line
from pinrun.recordings.formats.vocabulary import REGION_NAMES
from pinrun.recordings.survey import Survey, Surveyor
from pinrun.spec.recording import BIN_WIDTH, SPIKE_SMOOTHING
from pinrun.wording import printable

LONGEST_WHOLE = 60.0  # s; a longer recording is first fitted in part, as the cost grows with its length
FIRST_WINDOW = 20.0  # s
FEWEST_FRAMES = 50
PLASTIC_NEURONS = 200  # the cost of learning grows with their square
DEFAULT_DT = 0.001  # s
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
            f"  {key}: {yaml_line(value)}" + (f"  # {self.comments[key]}" if key in self.comments else "")
            for key, value in self.keys.items()
        ]
        lines += [
            f"  # {key}: {printable(text)}" for key, text in self.offers.items() if key not in self.keys
        ]
        return "\n".join(["targets:", *lines, ""])


@dataclass(frozen=True)
class Starter:
    text: str
    targets: TargetsDraft


def draft_targets(surveyor: Surveyor, folder: Path, given: dict[str, Any]) -> TargetsDraft:
    """For a spec in `folder`. `given` are keys of `targets` that the user has set."""
    survey, comments, warnings = surveyor.first_look(given), {}, []
    frame_rate = survey.traces.frame_rate
    duration = survey.traces.values.shape[-1] / frame_rate
    length = math.ceil(max(FIRST_WINDOW, FEWEST_FRAMES / frame_rate))
    if duration > max(LONGEST_WHOLE, length) and (
        "window" not in survey.keys or "window" in survey.questions
    ):
        start = survey.keys.get("window", [0])[0]
        with suppress(InputError):  # every neuron may be silent at the start
            survey = surveyor.read(survey.keys | {"window": [start, start + length]}, survey.questions)
            comments["window"] = f"of {duration:.0f} s; move it, remove it, or cut trials with `onsets`"
            warnings.append(f"The spec fits the first {length} s of {duration:.0f} s (key: window).")
    guesses = {key: survey.keys[key] for key in survey.questions}
    comments |= dict.fromkeys(guesses, "a guess: check it")
    warnings[:0] = [
        f"{question} For now the spec has {advice(key, guesses[key])}: check it."
        for key, question in survey.questions.items()
    ]

    paths = [_relative(path, folder) for path in surveyor.paths]
    keys: dict[str, Any] = {"kind": "recording", "path": paths if len(paths) > 1 else paths[0]}
    keys |= _as_read(survey) | survey.keys
    for key in ("events", "timestamps"):
        if Path(file := getattr(survey.targets, key) or "").is_absolute():
            keys[key] = _relative(Path(file), folder)
    if not survey.traces.binned:
        comments["signal"] = SIGNAL_COMMENTS[keys["signal"]]
    if guesses:
        keys["guesses"], comments["guesses"] = guesses, "remove those that you have checked"
    return TargetsDraft(survey, keys, comments, _offers(survey, keys), warnings)


def starter_spec(template: str, surveyor: Surveyor, out: Path, given: dict[str, Any]) -> Starter:
    """The spec for the surveyor's data, to be saved as `out`."""
    targets = draft_targets(surveyor, out.parent, given)
    survey, frame_rate = targets.survey, targets.survey.traces.frame_rate
    neurons = survey.traces.values.shape[1]
    network = f"  p: {min(100, math.ceil(100 * PLASTIC_NEURONS / neurons))}%"
    fine_steps = (
        f"  dt: {0.999 / frame_rate:.4g}  # no longer than a frame\n" if frame_rate > 1 / DEFAULT_DT else ""
    )
    text = re.sub(
        r"\A(#.*\n)+", "# `pinrun train SPEC --dry-run` shows every key. Times are in seconds.\n", template
    )
    text = _replace(text, r"^name:.*", f"name: {yaml_line(out.stem[:200])}")
    text = _replace(text, r"^  p: \S+", fine_steps + network)
    return Starter(_replace(text, r"^targets:\n(  .*\n)+", targets.text()), targets)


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
    source, population = survey.source, survey.population
    count, near = population.values.shape[1], population.layout.variable
    per_neuron = [
        name for name in source.vectors_named(".*", near) if source.variables[name].size == count > 1
    ]
    masks = [
        name for name in per_neuron if set(source.texts(name, "neurons")) in ({"0", "1"}, {"true", "false"})
    ]
    regions = [name for name in source.vectors_named(REGION_NAMES, near) if name in per_neuron]
    offers = {}
    if masks:
        offers["neurons"] = f"{yaml_line(masks[0])}  # a mask in the file"
    if regions:
        offers["regions"] = f"{yaml_line(regions[0])}  # for the currents between regions"
    if (population.trials or 0) >= 2 * len(population.conditions):
        offers["hold_out"] = "25%  # to see whether the network has fitted noise"
    if survey.traces.binned and "frame_rate" not in keys:
        offers["bin_width"] = f"{BIN_WIDTH}  # s"
        offers["smooth"] = f"{SPIKE_SMOOTHING}  # s; the standard deviation of a Gaussian"
    if keys.get("signal") == "calcium":
        decay = survey.traces.decay
        default = f"is the file's decay of {decay:g} s" if decay else "has GCaMP3's time constants"
        offers["calcium"] = f"{{indicator: gcamp6s}}  # name yours; the default {default}"
    return offers


def _relative(data: Path, folder: Path) -> str:
    """A nearby file's path from the spec's folder, so that the two can be moved together."""
    with suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(data.resolve(), folder.resolve()))
        if path.parts.count("..") <= 1 and not str(path).startswith("~"):
            return path.as_posix()
    return data.resolve().as_posix()


def _replace(text: str, pattern: str, new: str) -> str:
    return re.sub(pattern, lambda _: new, text, count=1, flags=re.MULTILINE)
