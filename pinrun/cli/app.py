"""This module lists the commands."""

from typing import Annotated

import typer

from pinrun.cli.analyze import analyze, plot, predict
from pinrun.cli.data import init, inspect, rates, schema
from pinrun.cli.paper import figure, report, reproduce, scorecard
from pinrun.cli.simulate import design, simulate
from pinrun.cli.sweep import sweep
from pinrun.cli.train import compare, train
from pinrun.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help appears in half the time
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pinrun {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Partial In-Network Training of rate networks. Start with `pinrun init`."""


_OF_RUNS = train, compare, analyze, plot, predict, simulate, design
_OF_THE_PAPER = figure, reproduce, scorecard, report
for command in (*_OF_RUNS, *_OF_THE_PAPER, sweep, rates, inspect, init, schema):
    app.command()(command)
