"""Options of the commands that work on the paper's studies."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_PROFILE = "quick"
DEFAULT_READING = "text"

Profile = Annotated[
    str,
    typer.Option(
        "--profile", metavar="NAME", help="quick, paper (the full protocol) or smoke (toy size, no verdicts)."
    ),
]
_READINGS = "text (the paper's text) or script (its authors' script)."
OneReading = Annotated[str, typer.Option("--reading", metavar="NAME", help=_READINGS)]
Readings = Annotated[
    str | None, typer.Option("--reading", metavar="NAME", help=f"{_READINGS} By default both, side by side.")
]
Outputs = Annotated[Path, typer.Option("--outputs", metavar="DIR", help="Where runs and figures are kept.")]
Ppc = Annotated[
    Path | None,
    typer.Option(
        "--ppc",
        metavar="FILE",
        envvar="PINRUN_PPC",
        show_envvar=True,
        help="A recording, or a YAML file that describes one, in place of the synthetic PPC data.",
    ),
]
Seeds = Annotated[
    int | None,
    typer.Option(
        "--seeds", metavar="N", min=1, max=1000, help="Seeds in place of the profile's. Verdicts need 3."
    ),
]
