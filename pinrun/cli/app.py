"""The list of commands."""

from typing import Annotated

import typer

from pinrun.cli.analyze import analyze
from pinrun.cli.compare import compare
from pinrun.cli.design import design
from pinrun.cli.init import init
from pinrun.cli.inspect import inspect
from pinrun.cli.paper import figure, reproduce, scorecard
from pinrun.cli.plot import plot
from pinrun.cli.predict import predict
from pinrun.cli.rates import rates
from pinrun.cli.report import report
from pinrun.cli.schema import schema
from pinrun.cli.simulate import simulate
from pinrun.cli.sweep import sweep
from pinrun.cli.train import train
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


for command in (
    train,
    compare,
    analyze,
    plot,
    predict,
    simulate,
    design,
    figure,
    reproduce,
    scorecard,
    report,
    sweep,
    rates,
    inspect,
    init,
    schema,
):
    app.command()(command)
