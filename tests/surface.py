"""What pinrun offers, in the form of released.json. `python -m tests.surface` prints today's."""

import inspect
import json
import pkgutil
from importlib import import_module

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


def names():
    packages = [found.name for found in pkgutil.walk_packages(pinrun.__path__, "pinrun.") if found.ispkg]
    modules = [pinrun, *map(import_module, packages)]
    return {
        f"{module.__name__}:{name}": arguments(getattr(module, name))
        for module in modules
        for name in getattr(module, "__all__", ())
    }


if __name__ == "__main__":
    print(json.dumps({"flags": flags(), "keys": keys(), "names": names()}, indent=0))
