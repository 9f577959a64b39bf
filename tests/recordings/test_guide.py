"""docs/your-data.md, followed from top to bottom."""

import json
import re
import shlex
from pathlib import Path

from pinrun.spec import spec_from_yaml

GUIDE = (Path(__file__).parents[2] / "docs" / "your-data.md").read_text(encoding="utf-8")


def test_the_commands_run_and_fit_the_example(pinrun):
    for language, block in re.findall(r"```(\w+)\n(.*?)```", GUIDE, re.DOTALL):
        if language == "python":
            exec(block, {})
        else:
            for line in block.splitlines():
                quick = ("--methods", "stochastic", "--folds", 2) if line.startswith("pinrun compare") else ()
                pinrun(*shlex.split(line.removeprefix("pinrun ")), *quick)

    checked = json.loads(pinrun("analyze", "first.h5", "--json").stdout)
    assert checked["pvar"] > 0.85
    assert checked["pvar_held_out"] > checked["pvar_ceiling"] - 0.1
    assert all(Path(f"{name}.png").stat().st_size > 0 for name in ("data", "scores", "chosen", "silenced"))


def test_the_other_layouts_are_valid_specs():
    layouts = re.findall(r"`\{(path: .*)\}`", GUIDE)
    assert layouts
    for keys in layouts:
        assert spec_from_yaml(f"targets: {{kind: recording, {keys}}}").targets.paths
