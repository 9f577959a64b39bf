"""Redraw the pictures in docs/tutorial/, by running the code that the pages show."""

import contextlib
import re
import tempfile
from pathlib import Path

import pinrun
from pinrun.files import bundled_configs
from pinrun.report.pages import shrunk

DOCS = Path(__file__).resolve().parent
WIDTH = 1100  # pixels


def main() -> None:
    tutorial = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("".join(re.findall(r"```python\n(.*?)```", tutorial, re.DOTALL)), {})
        pinrun.train(bundled_configs() / "example.yaml").scan().plot("scan.png")
        (DOCS / "tutorial").mkdir(exist_ok=True)
        for picture in Path().glob("*.png"):
            (DOCS / "tutorial" / picture.name).write_bytes(shrunk(picture.read_bytes(), WIDTH))


if __name__ == "__main__":
    main()
