"""Print pyproject.toml's requirements pinned: `lowest`, with the users' extras, or `installed`, without."""

import re
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def lowest() -> list[str]:
    extras = [
        line for name, lines in PROJECT["optional-dependencies"].items() if name != "dev" for line in lines
    ]
    return [f"{name}=={floor}" for name, floor in _floors(PROJECT["dependencies"] + extras).items()]


def installed() -> list[str]:
    return [f"{name}=={version(name)}" for name in _floors(PROJECT["dependencies"])]


def _floors(requirements: list[str]) -> dict[str, str]:
    floors = {}
    for requirement in requirements:
        if ";" in requirement:  # a further limit on another system
            continue
        if not (found := re.match(r"(.+?)>=([\d.]+)", requirement)):
            sys.exit(f"pyproject.toml: give '{requirement}' a lowest version, with >=.")
        floors[found[1]] = found[2]
    return floors


if __name__ == "__main__":
    print("\n".join({"lowest": lowest, "installed": installed}[sys.argv[1]]()))
