"""A first spec for a recording: as commented text for a file, and as a plan for arrays in memory."""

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
from pinrun.spec import load_spec
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.document import parse_document, plain_values

if TYPE_CHECKING:
    from pinrun.recordings.starter import TargetsDraft
    from pinrun.recordings.survey import Surveyor

_FILE_KEYS = ("network.mask", "task.perturbations", "inputs.path", "output.path")
# The user's own rule or activation is to be seen at work, and an unbounded activation needs weak weights.
_FOR_CUSTOM: dict[str, dict[str, dict[str, Any]]] = {
    "rule": {"training": {"method": "rls", "refine": 0, "steps": 20}},
    "activation": {"training": {"method": "rls"}, "network": {"g": 0.5}},
    "constraint": {"training": {"method": "rls"}},
}


def first_spec_text(
    surveyor: "Surveyor", out: Path, given: dict[str, Any], others: dict[str, Any] | None = None
) -> tuple[str, "TargetsDraft"]:
    """Return the spec to be saved as `out`, and its targets.

    `given` are the keys of `targets` that the user has set, and `others` their other values by dotted key.
    """
    from pinrun.recordings.starter import draft_targets, relative_path

    survey, stated = surveyor.first_look(given), _nested(others or {})
    draft = draft_targets(surveyor, survey, out.parent)
    name, seed = stated.pop("name", out.stem[:200]), stated.pop("seed", 0)
    sections = _by_section(first_choices(surveyor, survey, stated))
    if stated.get("network", {}).get("signs") and "cell_types" in draft.offers.keys() - draft.keys.keys():
        variable = parse_document(draft.offers["cell_types"], "targets.cell_types").data
        sections.setdefault("targets", {})["cell_types"] = Choice(variable, "for `network.signs`")
    if others:  # they may name types, conditions and files, so see that the spec will train
        paths = [str(path) for path in surveyor.paths]
        targets = {"kind": "recording", "path": paths if len(paths) > 1 else paths[0]} | survey.keys
        spec = load_spec(
            _merged(_values(sections), stated | {"targets": targets, "name": name, "seed": seed})
        )
        plan(spec)
    for key, choice in sections.pop("targets", {}).items():
        draft.keys[key], draft.comments[key] = choice.value, choice.reason
    lines = [
        "# `pinrun train SPEC --dry-run` shows every key. Times are in seconds.",
        f"name: {yaml_line(name)}",
        f"seed: {seed}",
        draft.text().rstrip(),
    ]
    for section in sections | stated:
        lines.append(f"{section}:")
        for key, value in stated.get(section, {}).items():
            if f"{section}.{key}" in _FILE_KEYS and isinstance(value, str):
                value = relative_path(Path(value).expanduser(), out.parent)
            lines.append(f"  {key}: {yaml_line(value)}")
        lines += [
            f"  {key}: {_written(c.value)}  # {c.reason}" for key, c in sections.get(section, {}).items()
        ]
    return "\n".join([*lines, ""]), draft


def first_plan(given: dict[str, Any], arrays: Arrays, custom: Custom | None) -> Plan:
    """The `given` sections, and choices for what they leave open, which the notes list."""
    from pinrun.recordings.survey import Surveyor

    spec = plain_values(given)
    for part in custom.names if custom else ():
        spec = _merged(_FOR_CUSTOM[part], spec)
    targets = {"kind": "recording", "path": IN_MEMORY} | spec.setdefault("targets", {})
    checked = load_spec({"targets": targets})
    surveyor = Surveyor(Path(IN_MEMORY), arrays)
    with checked.locating_errors():
        survey = surveyor.read(spec["targets"])
        for key, question in survey.questions.items():
            raise InputError(question, f"targets.{key}")
        choices = first_choices(
            surveyor, survey, {name: keys for name, keys in spec.items() if isinstance(keys, dict)}
        )
    del surveyor, survey  # a long recording is large
    chosen = _values(_by_section(choices))
    planned = plan(load_spec(_merged(chosen, spec | {"targets": targets})), arrays)
    if not choices:
        return planned
    note = Note(f"Chose {', '.join(f'{key} {choice.value}' for key, choice in choices.items())}.", "choice")
    return replace(planned, spec_notes=(*planned.spec_notes, note))


def _by_section(choices: dict[str, Choice]) -> dict[str, dict[str, Choice]]:
    sections: dict[str, dict[str, Choice]] = {}
    for dotted, choice in choices.items():
        section, key = dotted.split(".")
        sections.setdefault(section, {})[key] = choice
    return sections


def _values(sections: dict[str, dict[str, Choice]]) -> dict[str, dict[str, Any]]:
    return {name: {key: choice.value for key, choice in own.items()} for name, own in sections.items()}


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
    return value if isinstance(value, str) else f"{value:g}"
