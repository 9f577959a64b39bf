"""The JSON Schema and the reference page, both from the keys' declarations."""

import inspect
import json
from typing import Any, get_args

from pinrun.spec.base import PERCENTAGE, Section, TargetKeys
from pinrun.spec.spec import Spec, sections_in, sections_of

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_SIGNS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_TYPES = {"integer": "integer", "number": "number", "string": "text", "boolean": "true or false"}

_INTRODUCTION = """\
# The spec

<!-- Written by `make docs` from the declarations in pinrun/spec/. -->

This page lists every key of a spec, the YAML file that describes an experiment. Times are in seconds.
[The model](model.md) explains the symbols, and [the tutorial](tutorial.md#terms) the terms.

```yaml
network: {n: 300, p: 12%}
targets: {kind: sequence}
training: {steps: 100}
```

- `--set network.p=0.2` overrides a key, and `--set task.epochs.1.duration=2` reaches into a list.
- `--dry-run` prints the spec with every default filled in, and the memory it needs.
- Fractions are written `0.12` or `12%`. `1e-3` is a number, `010` is ten, and `no` is text.
- The file may be UTF-8, UTF-16 or Windows-1252, up to 256 kB. YAML tags are refused.
- Unknown or repeated keys, values out of range and sizes beyond the machine's memory are refused before any
  work, with the file, line and key.
- For completion in an editor, run `pinrun schema > pinrun.schema.json` and begin the spec with
  `# yaml-language-server: $schema=pinrun.schema.json`.
"""
_NEXT = "Next: [Recordings](recordings.md) says how the keys of a recording are used.\n"


def json_schema() -> dict[str, Any]:
    """The schema of a spec file."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **_standard(Spec.model_json_schema())}


def reference_page() -> str:
    """Every key, as Markdown."""
    parts = [_INTRODUCTION]
    sections = list(sections_of())
    first_target = next(index for index, (prefix, _) in enumerate(sections) if prefix == "targets.")
    sections.insert(first_target, ("targets.", TargetKeys))
    for prefix, section in sections:
        kind = get_args(section.model_fields["kind"].annotation) if "kind" in section.model_fields else ()
        title = f"`{prefix[:-1]}`" if prefix else "Top level"
        parts.append(f"## {title}" + (f" with `kind: {kind[0]}`" if len(kind) == 1 else "") + "\n")
        parts.append(
            " ".join(inspect.cleandoc(section.__doc__ or "").partition("Example:")[0].split()) + "\n"
        )
        parts.append(_table(section))
    return "\n".join([*parts, _NEXT])


def _standard(node: Any) -> Any:
    """Pydantic's schema, with percentages allowed and all bounds under their standard names."""
    if isinstance(node, list):
        return [_standard(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {_BOUNDS.get(name, name): _standard(value) for name, value in node.items()}
    if node.pop("percent", False):
        node["type"], node["pattern"] = ["number", "string"], PERCENTAGE
    return node


def _table(section: type[Section]) -> str:
    schema = _standard(section.model_json_schema())
    rows = ["| key | values | default | meaning |", "| --- | --- | --- | --- |"]
    for name, field in section.model_fields.items():
        shared = name == "kind" or (section is not TargetKeys and name in TargetKeys.model_fields)
        if field.description is None or (shared and issubclass(section, TargetKeys)):
            continue
        keys = schema["properties"][name]
        nested = any(sections_in(field.annotation))
        default = "required" if field.is_required() else _default(None if nested else keys.get("default"))
        values = _values(keys) + (f" ({keys['unit']})" if "unit" in keys else "")
        meaning = field.description.replace("|", r"\|")
        rows.append(f"| `{name}` | {values} | {default} | {meaning} |")
    return "\n".join(rows) + "\n"


def _default(value: Any) -> str:
    return "" if value in (None, [], {}) else f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _values(keys: dict[str, Any]) -> str:
    limits = [f"{sign} {keys[name]:g}" for name, sign in _SIGNS.items() if name in keys]
    if "anyOf" in keys:
        form = ", or ".join(dict.fromkeys(_values(f) for f in keys["anyOf"] if f.get("type") != "null"))
    elif "enum" in keys or "const" in keys:
        form = ", ".join(f"`{choice}`" for choice in keys.get("enum", [keys.get("const")]))
    elif keys.get("type") == "array":
        form = "list"
    else:
        form = "fraction" if isinstance(keys.get("type"), list) else _TYPES.get(keys.get("type", ""), "keys")
    return " ".join([form, ", ".join(limits)]).strip()
