"""This module makes a recording's first spec: commented text for a file, or a plan for arrays in memory."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pinrun.advice.first_fit import Choice, first_choices
from pinrun.errors import InputError
from pinrun.model import Plan, plan
from pinrun.model.custom import Custom
from pinrun.notes import Note
from pinrun.recordings.formats.memory import Arrays
from pinrun.recordings.formats.questions import yaml_line
from pinrun.recordings.formats.vocabulary import CELL_TYPE_NAMES, PLACE_NAMES, REGION_NAMES, is_called
from pinrun.spec import load_spec
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.document import plain_values
from pinrun.spec.recording import BIN_WIDTH, SPIKE_SMOOTHING

if TYPE_CHECKING:
    from pinrun.recordings.survey import Survey, Surveyor

_FILE_KEYS = (
    "targets.path",
    "targets.events",
    "network.mask",
    "task.perturbations",
    "inputs.path",
    "output.path",
)
_OFFERED_COLUMNS = {
    "neurons": (".*", "a mask in the file"),
    "regions": (f"{REGION_NAMES}|{PLACE_NAMES}", "for the currents between regions"),
    "cell_types": (CELL_TYPE_NAMES, "for `network.signs`"),
}
# The user's own rule or activation is to be seen at work, and an unbounded activation needs weak weights.
_FOR_CUSTOM: dict[str, dict[str, dict[str, Any]]] = {
    "rule": {"training": {"method": "rls", "refine": 0, "steps": 20}},
    "activation": {"training": {"method": "rls"}, "network": {"g": 0.5}},
    "constraint": {"training": {"method": "rls"}},
}


def first_spec_text(surveyor: "Surveyor", survey: "Survey", out: Path, others: dict[str, Any]) -> str:
    """Return the spec to be saved as `out`. `others` are the user's keys outside `targets`, dotted."""
    stated = _nested(others)
    spec = {"name": stated.pop("name", out.stem[:200]), "seed": stated.pop("seed", 0)}
    spec |= {"targets": _as_read(survey)} | stated
    offers, guesses = _offers(survey), {key: survey.keys[key] for key in survey.questions}
    choices = first_choices(surveyor, survey, stated)
    if spec.get("network", {}).get("signs") and "cell_types" in offers.keys() - survey.keys.keys():
        choices["targets.cell_types"] = Choice(offers["cell_types"].value, "for `network.signs`")
    comments = {f"targets.{key}": "a guess: check it" for key in guesses}
    if guesses:
        spec["targets"]["guesses"] = guesses
        comments["targets.guesses"] = "remove those that you have checked"
    if not survey.traces.binned:
        other = {"rates": "calcium, to deconvolve", "calcium": "rates, to fit the values as they are"}
        comments["targets.signal"] = f"or {other[spec['targets']['signal']]}"
    for dotted, choice in choices.items():
        section, key = dotted.split(".")
        spec.setdefault(section, {})[key], comments[dotted] = choice.value, choice.reason
    if others:  # they may name types, conditions and files, so see that the spec will train
        plan(load_spec(spec))

    lines = ["# `pinrun train SPEC --dry-run` shows every key. Times are in seconds."]
    for section, keys in spec.items():
        lines.append(f"{section}:" if isinstance(keys, dict) else f"{section}: {yaml_line(keys)}")
        for key, value in keys.items() if isinstance(keys, dict) else ():
            dotted = f"{section}.{key}"
            is_file = dotted in _FILE_KEYS or (dotted == "targets.timestamps" and Path(value).is_absolute())
            written = _written(_relative(value, out.parent) if is_file else value)
            lines.append(f"  {key}: {written}" + (f"  # {comments[dotted]}" if dotted in comments else ""))
        for key in (key for key in offers if section == "targets" and key not in keys):
            lines.append(f"  # {key}: {_written(offers[key].value)}  # {offers[key].reason}")
    return "\n".join([*lines, ""])


def first_plan(given: dict[str, Any], arrays: Arrays, custom: Custom | None) -> Plan:
    """Plan the `given` sections, with choices for what they leave open, which the notes list."""
    from pinrun.recordings.survey import Surveyor

    spec = plain_values(given)
    for part in custom.names if custom else ():
        spec = _merged(_FOR_CUSTOM[part], spec)
    targets = {"kind": "recording", "path": IN_MEMORY} | spec["targets"]
    checked = load_spec({"targets": targets})
    surveyor = Surveyor(Path(IN_MEMORY), arrays)
    with checked.locating_errors():
        survey = surveyor.read(spec["targets"])
        for key, question in survey.questions.items():
            raise InputError(question, f"targets.{key}")
        sections = {name: keys for name, keys in spec.items() if isinstance(keys, dict)}
        choices = first_choices(surveyor, survey, sections)
    del surveyor, survey  # a long recording is large
    chosen = _nested({dotted: choice.value for dotted, choice in choices.items()})
    planned = plan(load_spec(_merged(chosen, spec | {"targets": targets})), arrays)
    if not choices:
        return planned
    note = Note(f"Chose {', '.join(f'{key} {choice.value}' for key, choice in choices.items())}.", "choice")
    return replace(planned, spec_notes=(*planned.spec_notes, note))


def _as_read(survey: "Survey") -> dict[str, Any]:
    """Return the keys of `targets`, with the readings of the evidence on which all the files agree."""
    targets, layouts = survey.targets, survey.population.layouts
    keys: dict[str, Any] = {"kind": "recording", "path": targets.path}
    if len({layout.variable for layout in layouts}) == 1:
        keys["variable"] = layouts[0].variable
    if len({layout.axes for layout in layouts}) == 1 and layouts[0].axes:
        keys["axes"] = list(layouts[0].axes)
    if not survey.traces.binned:
        keys["signal"] = "rates"
    return keys | survey.keys | ({"timestamps": targets.timestamps} if targets.timestamps else {})


def _offers(survey: "Survey") -> dict[str, Choice]:
    """List the keys of `targets` that the file could use, which the spec shows as comments."""
    population, columns = survey.population, survey.population.layout.columns
    offers: dict[str, Choice] = {}
    for key, (pattern, use) in _OFFERED_COLUMNS.items():
        for name in (name for name in columns.variables if is_called(name.rpartition("/")[2], pattern)):
            labels = set(columns.texts(name, key))
            if labels in ({"0", "1"}, {"true", "false"}) if key == "neurons" else len(labels) > 1:
                offers.setdefault(key, Choice(name, use))
    if (population.trials or 0) >= 2 * len(population.conditions):
        offers["hold_out"] = Choice("25%", "to see whether the network has fitted noise")
    if population.layout.spikes and "frame_rate" not in survey.keys:
        offers["bin_width"] = Choice(BIN_WIDTH, "s")
        offers["smooth"] = Choice(SPIKE_SMOOTHING, "s; the standard deviation of a Gaussian")
    if survey.targets.signal == "calcium":
        decay = survey.traces.decay
        default = f"is the file's decay of {decay:g} s" if decay else "has GCaMP3's time constants"
        offers["calcium"] = Choice({"indicator": "gcamp6s"}, f"name yours; the default {default}")
    return offers


def _relative(files: Any, folder: Path) -> Any:
    """Give nearby files' paths from the spec's folder, so that they can be moved together with it."""
    if not isinstance(files, str):
        return [_relative(file, folder) for file in files] if isinstance(files, tuple) else files
    file = Path(files).expanduser().resolve()
    with suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(file, folder.resolve()))
        if path.parts.count("..") <= 1 and not str(path).startswith("~"):
            return path.as_posix()
    return file.as_posix()


def _nested(values: dict[str, Any]) -> dict[str, Any]:
    """Turn values by dotted key into sections."""
    spec: dict[str, Any] = {}
    for dotted, value in values.items():
        *outer, last = dotted.split(".")
        if not outer and last not in ("name", "seed") and not isinstance(value, dict):
            raise InputError(
                f"--set {dotted}: that is a section. Set one of its keys, as {dotted}.KEY=VALUE."
            )
        part = spec
        for name in outer:
            if name in ("name", "seed") or not isinstance(part := part.setdefault(name, {}), dict):
                raise InputError(f"--set {dotted}: {name} is set as a whole. Give it one value.")
        part[last] = value
    return spec


def _merged(defaults: dict[str, dict[str, Any]], spec: dict[str, Any]) -> dict[str, Any]:
    return spec | {name: keys | spec.get(name, {}) for name, keys in defaults.items()}


def _written(value: Any) -> str:
    return value if isinstance(value, str) and re.fullmatch(r"\d+%", value) else yaml_line(value)
