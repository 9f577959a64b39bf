"""What pinrun offers, in the form of released.json. `python -m tests.surface` adds what is new to that."""

import inspect
import json
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import typer

import pinrun
from pinrun.cli.app import app
from pinrun.spec.spec import sections_of


def flags():
    commands = typer.main.get_command(app).commands
    return [f"{name} {flag}" for name, command in commands.items() for p in command.params for flag in p.opts]


def keys():
    return sorted({prefix + name for prefix, section in sections_of() for name in section.model_fields})


def arguments(thing):
    """Those that can be given by position, in order, and then those that cannot, marked with a star."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return ""
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return " ".join(
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty) for p in named
    )


def takes_the_old_calls(old, new):
    old, new = old.split(), new.split()
    positional = [name.rstrip("=") for name in old if not name.startswith("*")]
    optional = {name.strip("*=") for name in new if name.endswith("=")}
    required = {name.strip("*=") for name in new} - optional
    return (
        [name.rstrip("=") for name in new[: len(positional)]] == positional
        and {name.strip("*=") for name in old} <= optional | required
        and required <= {name.strip("*") for name in old if not name.endswith("=")}
    )


def own_names():
    """pinrun's own names, with the methods and properties that pinrun gives its classes."""
    found = {name: getattr(pinrun, name) for name in pinrun.__all__ if name != "__version__"}
    for name, kind in list(found.items()):
        for owner in kind.__mro__ if inspect.isclass(kind) else ():
            own = vars(owner) if owner.__module__.startswith("pinrun.") else {}
            for member, value in own.items():
                is_code = inspect.isroutine(value) or isinstance(value, property | cached_property)
                if is_code and not member.startswith(("_", "model_")):
                    found[f"{name}.{member}"] = getattr(kind, member)
    return found


def names():
    """What is public: pinrun's own names, and every import that the manual shows."""
    found = {f"pinrun:{name}": thing for name, thing in own_names().items()}
    for page in (Path(__file__).parents[1] / "docs").glob("*.md"):
        for module, listed in re.findall(
            r"^from (pinrun\S*) import (.*)", page.read_text("utf-8"), re.MULTILINE
        ):
            found |= {f"{module}:{name}": getattr(import_module(module), name) for name in listed.split(", ")}
    return {name: arguments(thing) for name, thing in found.items()}


if __name__ == "__main__":
    path = Path(__file__).with_name("released.json")
    released = json.loads(path.read_text())
    lists = {kind: sorted({*released[kind], *today()}) for kind, today in (("flags", flags), ("keys", keys))}
    old = released["names"]
    wider = {name: new for name, new in names().items() if takes_the_old_calls(old.get(name, new), new)}
    path.write_text(json.dumps(lists | {"names": dict(sorted((old | wider).items()))}, indent=0) + "\n")
