"""`pinrun predict`."""

from pathlib import Path
from typing import Annotated

from pinrun.cli.options import Force, RunFile, check_distinct, option, run_path
from pinrun.files import check_writable


def predict(
    out: Annotated[Path, option("FILE.h5", "Where to write the predictions.")],
    run_file: RunFile = None,
    given: Annotated[
        str | None,
        option("WHAT", "inputs, past or trial. By default the trial for `stochastic`, and else the inputs."),
    ] = None,
    samples: Annotated[int, option("K", "Also draw so many new trials for each recorded one.", min=0)] = 0,
    seed: Annotated[int, option("N", "Of the samples.", min=0)] = 0,
    force: Force = False,
) -> None:
    """Write a run's predictions of its own trials, with their latent paths, choices and any samples."""
    from pinrun.api.prediction import write_predictions
    from pinrun.store import load_run

    check_distinct([out], [source := run_path(run_file)])
    check_writable(out, force=force)
    written = write_predictions(load_run(source), out, given, samples, seed, force)
    print(f"Wrote {out}, with {', '.join(written)}")
