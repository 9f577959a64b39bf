"""This module turns a failed validation into one message, with the place, key, value and what to do."""

from collections.abc import Iterable
from typing import Any

from pydantic import ValidationError

from pinrun.errors import InputError, did_you_mean
from pinrun.spec.base import KeyProblem, UnknownKey
from pinrun.spec.document import Document

_MISSING = object()
_BOUNDS = {
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
}
_EXPECTED = {
    "int": "a whole number",
    "float": "a number, with no unit",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "tuple": "a list, such as [a, b]",
    "list": "a list, such as [a, b]",
    "model": "a group of keys, such as {key: value}",
    "dict": "a group of keys, such as {key: value}",
}


def explain(error: ValidationError, document: Document, all_keys: Iterable[str]) -> InputError:
    """Word the first fault in `document`. The dotted `all_keys` serve to place a key in the wrong section."""
    faults = [(*_follow(fault, document.data), fault) for fault in error.errors()]
    # A key with several forms fails once for each; the form that got furthest is the one meant.
    related = [fault for fault in faults if fault[0][:2] == faults[0][0][:2]]
    path, value, fault = max(related, key=lambda fault: (len(fault[0]), _is_specific(fault[2])))
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        path.append(cause.key)
    elif fault["type"].startswith("union_tag"):
        path.append("kind")
    key = ".".join(path)

    if isinstance(cause, UnknownKey):
        text = f"unknown key {key[:80]}. {_advice_for_unknown(cause, key, all_keys)}"
    elif isinstance(cause, KeyProblem):
        text = f"{key} {str(cause).rstrip('.')}."
    elif fault["type"] in ("missing", "union_tag_not_found"):
        example = " For example, `targets: {kind: sequence}`." if key in ("targets", "targets.kind") else ""
        text = f"{key} is missing. Add it.{example}"
    elif fault["type"] == "union_tag_invalid":
        kinds = [kind.strip("' ") for kind in fault["ctx"]["expected_tags"].split(",")]
        text = f"{key} is {_show(value['kind'])}, an unknown kind. {did_you_mean(str(value['kind']), kinds)}"
    else:
        forms = [fault] if _is_specific(fault) else [other for at, _, other in related if at == path]
        text = f"{key} is {_show(value)}, but {_requirement(forms)}."
    return InputError(f"{document.place(key)}: {text}")


def _follow(fault: Any, data: Any) -> tuple[list[str], Any]:
    """Return the keys that lead to a fault, without the names that pydantic gives a union's branches."""
    path = []
    for part in fault["loc"]:
        if part in (data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ()):
            data = data[part]
            path.append(str(part))
    if fault["type"] == "missing":
        return [*path, str(fault["loc"][-1])], _MISSING
    return path, data


def _is_specific(fault: Any) -> bool:
    return fault["type"] == "value_error" or fault["type"] in _BOUNDS


def _requirement(faults: list[Any]) -> str:
    first = faults[0]
    if first["type"] == "value_error":
        return str(first["ctx"]["error"]).rstrip(".")
    if first["type"] in _BOUNDS:
        return _BOUNDS[first["type"]].format(**first["ctx"])
    forms = [
        fault["ctx"]["expected"]
        if fault["type"] == "literal_error"
        else _EXPECTED.get(fault["type"].split("_")[0], f"valid ({fault['msg']})")
        for fault in faults
    ]
    return "must be " + ", or ".join(dict.fromkeys(forms))


def _advice_for_unknown(cause: UnknownKey, key: str, all_keys: Iterable[str]) -> str:
    if cause.key.rstrip("%").isdigit():
        return "Write numbers with a decimal point, not a comma."
    if ":" in cause.key:
        return "Put a space after the colon."
    if "." in cause.key:
        return "Nest it, as in `network: {p: 0.1}`; dots are for --set and sweep."
    nearest = did_you_mean(cause.key, cause.known)
    homes = [known for known in all_keys if known.rpartition(".")[2] == cause.key]
    if key in homes:
        return f"It belongs to another kind of target. {nearest}"
    return f"Did you mean {' or '.join(dict.fromkeys(homes))}?" if homes else nearest


def _show(value: Any) -> str:
    text = "empty" if value is None else repr(value)
    return text if len(text) <= 60 else text[:60] + "…"
