"""A first spec for a data file: the `recording` template with its targets filled in."""

import json
import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pinrun.errors import InputError
from pinrun.recordings.layout.neurons import REGION_NAMES
from pinrun.recordings.survey import Survey, Surveyor
from pinrun.wording import printable

LONGEST_WHOLE = 60.0  # s; a longer recording is first fitted in part, as the cost grows with its length
FIRST_WINDOW = 20.0  # s
FEWEST_FRAMES = 50
PLASTIC_NEURONS = 200  # the cost of learning grows with their square
DEFAULT_DT = 0.001  # s
SIGNAL_COMMENTS = {"rates": "or calcium, to deconvolve", "calcium": "or rates, to fit the values as they are"}


@dataclass(frozen=True)
class Starter:
    text: str
    warnings: list[str]  # what the user should check


def starter_spec(template: str, data: Path, out: Path, given: dict[str, Any]) -> Starter:
    """The spec for `data`, to be saved as `out`. `given` are keys of `targets` that the user has set."""
    surveyor = Surveyor(data)
    survey = surveyor.first_look(given)
    comments = dict.fromkeys(survey.questions, "a guess: check it")
    warnings = [
        f"{question} For now the spec has `{key}: {_yaml(survey.keys[key])}`: check it."
        for key, question in survey.questions.items()
    ]
    frame_rate = survey.traces.frame_rate
    duration = survey.traces.values.shape[-1] / frame_rate
    stop = math.ceil(max(FIRST_WINDOW, FEWEST_FRAMES / frame_rate))
    if duration > max(LONGEST_WHOLE, stop) and "window" not in survey.keys:
        with suppress(InputError):  # every neuron may be silent at the start
            survey = surveyor.read(survey.keys | {"window": [0, stop]}, survey.questions)
            comments["window"] = f"of {duration:.0f} s; move it, remove it, or cut trials with `onsets`"
            warnings.append(f"The spec fits the first {stop} s of {duration:.0f} s (key: window).")

    layout = survey.population.layout
    keys: dict[str, Any] = {"kind": "recording", "path": _relative(data, out.parent)}
    keys |= {"variable": layout.variable, "axes": list(layout.axes), "signal": "rates"} | survey.keys
    comments["signal"] = SIGNAL_COMMENTS[keys["signal"]]
    lines = [
        f"  {key}: {_yaml(value)}" + (f"  # {comments[key]}" if key in comments else "")
        for key, value in keys.items()
    ]
    lines += [f"  # {printable(line)}" for line in _offers(survey, keys)]

    neurons = survey.traces.values.shape[1]
    network = f"  p: {min(100, math.ceil(100 * PLASTIC_NEURONS / neurons))}%"
    fine_steps = (
        f"  dt: {0.999 / frame_rate:.4g}  # no longer than a frame\n" if frame_rate > 1 / DEFAULT_DT else ""
    )
    text = re.sub(
        r"\A(#.*\n)+", "# `pinrun train SPEC --dry-run` shows every key. Times are in seconds.\n", template
    )
    text = _replace(text, r"^name:.*", f"name: {_yaml(out.stem[:200])}")
    text = _replace(text, r"^  p: \S+", fine_steps + network)
    text = _replace(text, r"^targets:\n(  .*\n)+", "\n".join(["targets:", *lines, ""]))
    return Starter(text, warnings)


def _offers(survey: Survey, keys: dict[str, Any]) -> list[str]:
    """Keys that this file could use, to be written as comments."""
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
        offers["neurons"] = f"{_yaml(masks[0])}  # a mask in the file"
    if regions:
        offers["regions"] = f"{_yaml(regions[0])}  # for the currents between regions"
    if (population.trials or 0) >= 2 * len(population.conditions):
        offers["hold_out"] = "25%  # to see whether the network has fitted noise"
    if keys["signal"] == "calcium":
        offers["calcium"] = "{indicator: gcamp6s}  # name yours; the default has GCaMP3's time constants"
    return [f"{key}: {text}" for key, text in offers.items() if key not in keys]


def _relative(data: Path, folder: Path) -> str:
    """A nearby file's path from the spec's folder, so that the two can be moved together."""
    with suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(data.resolve(), folder.resolve()))
        if path.parts.count("..") <= 1 and not str(path).startswith("~"):
            return path.as_posix()
    return data.resolve().as_posix()


def _yaml(value: Any) -> str:
    """One line of YAML. Text from a file is quoted unless it is plainly a word."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if not isinstance(value, str):
        return json.dumps(value)
    reserved = value.lower() in ("null", "true", "false", "yes", "no", "on", "off")
    if re.fullmatch(r"(\.\./|[A-Za-z_/])[\w./-]*", value) and not reserved:
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in quoted)


def _replace(text: str, pattern: str, new: str) -> str:
    return re.sub(pattern, lambda _: new, text, count=1, flags=re.MULTILINE)
