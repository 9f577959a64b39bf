"""These commands perturb a trained network: `simulate` says what changes, and `design` chooses the cells."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pinrun.cli.options import (
    AsJson,
    Explain,
    Force,
    Prose,
    RunFile,
    check_outputs,
    flag,
    option,
    print_answer,
    run_path,
)
from pinrun.errors import InputError

if TYPE_CHECKING:
    from pinrun.arrays import Floats
    from pinrun.probes.arguments import Signals


def simulate(
    run_file: RunFile = None,
    out: Annotated[Path | None, option("FILE.h5", "Where to write the rates.")] = None,
    silence: Annotated[
        list[str] | None,
        option(
            "WHO",
            "Hold these neurons' rates at 0: positions (3,4,9 or 10-19), names, a region or a condition.",
        ),
    ] = None,
    stimulate: Annotated[list[str] | None, option("WHO", "Add a current to these neurons' input.")] = None,
    during: Annotated[
        str | None, option("START:STOP", "When, in seconds. By default the whole trial.")
    ] = None,
    strength: Annotated[
        float | None,
        option(
            "CURRENT",
            "Of --stimulate; a negative one silences in part. By default the run's strength of the light, "
            "or else enough to take a silent neuron to its peak.",
        ),
    ] = None,
    trials: Annotated[
        int | None, option("K", "Trials of each condition. By default 1, or 5 in a scan.")
    ] = None,
    noise: Annotated[float | None, option("ETA", "Stochastic noise, in place of noise.test.")] = None,
    x0: Annotated[
        Path | None, option("FILE.npy", "The initial currents: ([trial,] [condition,] neuron).")
    ] = None,
    inputs: Annotated[
        Path | None, option("FILE.npy", "The input current: ([condition,] neuron, frame or time step).")
    ] = None,
    signals: Annotated[
        list[str] | None,
        option(
            "NAME=VALUE",
            "New input signals, in your own unit. VALUE is a number, one for each condition (1,-1), "
            "or a FILE.npy of ([condition,] frame). A FILE.npz alone gives several by name.",
        ),
    ] = None,
    duration: Annotated[float | None, option("S", "Of a trial, if not the run's.")] = None,
    cue_at: Annotated[
        float | None, option("S", "When the memory and the choice are read. By default at the delay's end.")
    ] = None,
    seed: Annotated[int | None, option("N", "Of the initial states and noise. By default the run's.")] = None,
    scan: Annotated[
        bool,
        flag("--scan", "Find which neurons, silenced when, make it forget. Each --silence is then a group."),
    ] = False,
    compare: Annotated[
        bool | None,
        flag(
            "--compare/--no-compare",
            "Try the perturbation on random neurons too. By default, unless that takes minutes.",
        ),
    ] = None,
    plot: Annotated[Path | None, option("FILE.png", "Also draw the result.")] = None,
    prose: Prose = False,
    as_json: AsJson = False,
    explain: Explain = False,
    force: Force = False,
) -> None:
    """Run a trained network again, perturbed or not, and say what changed. The run file is never altered."""
    from pinrun import api
    from pinrun.api.ensemble import opened, refuse_for_ensembles
    from pinrun.api.progress import announcing_compilation

    source = run_path(run_file)
    run = opened(source)
    files = [Path(text.partition("=")[2] or text) for text in signals or ()]
    check_outputs([source, x0, inputs, *files], out, plot, force=force)
    shared: dict[str, Any] = {"noise": noise, "seed": seed, "compare": compare}
    single: dict[str, Any] = {
        "stimulate": _joined(stimulate),
        "during": _interval(during),
        "strength": strength,
        "x0": _array("--x0", x0),
        "inputs": _array("--inputs", inputs),
        "signals": _signals(signals) if signals else None,
        "duration": duration,
        "cue_at": cue_at,
    }
    result: api.Simulation | api.Simulations | api.Scan
    if isinstance(run, api.Ensemble) and scan:
        raise refuse_for_ensembles("--scan", source)
    if scan and isinstance(run, api.Fit):
        for name in [name for name, value in single.items() if value is not None]:
            raise InputError(f"--{name.replace('_', '-')} does not apply to --scan. Leave one of them out.")
        groups = {who: who for who in silence or ()}
        result = run.scan(groups, trials=5 if trials is None else trials, progress=True, **shared)
    else:
        with announcing_compilation():
            result = run.simulate(trials=trials, silence=_joined(silence), **single, **shared)
    _write(result, out, plot, prose, force)
    command = "" if plot or isinstance(result, api.Simulations) else "add --plot FILE.png to draw it"
    print_answer(result, as_json, explain, out, plot, command=command)


def _write(result: Any, out: Path | None, plot: Path | None, prose: bool, force: bool) -> None:
    """Save a result and draw it, as far as the options ask for that."""
    if out:
        result.save(out, force=force)
    if plot:
        result.plot(plot, prose=prose)


def _joined(who: list[str] | None) -> str | None:
    """Join the values of a repeated option that names neurons."""
    return ",".join(who) if who else None


def _interval(text: str | None) -> tuple[float | None, float | None] | None:
    """Read the value of --during."""
    if text is None:
        return None
    try:
        start, stop = (float(part) if part.strip() else None for part in text.split(":"))
    except ValueError:
        raise InputError(f"--during {text}: write START:STOP in seconds, as in --during 1:2.5.") from None
    return start, stop


def _array(name: str, path: Path | None) -> "Floats | None":
    import numpy as np

    if path is None:
        return None
    try:
        return np.lib.format.open_memmap(path, mode="r")  # its shape is checked before it is read
    except (OSError, ValueError, EOFError) as error:
        reason = getattr(error, "strerror", None) or "it is not one array of numbers"
        raise InputError(f"{name} {path}: {reason}. Give a file written by numpy.save.") from None


def _signals(texts: list[str]) -> "Signals | None":
    """Read the values of every --signals: NAME=NUMBERS, NAME=FILE.npy, FILE.npz, or one FILE.npy for all."""
    named: dict[str, Any] = {}
    for text in texts:
        name, _, value = ("", "", text) if "=" not in text or Path(text).is_file() else text.partition("=")
        if text.lower().endswith(".npz") and not name:
            named |= _archive(Path(text))
        elif not name and len(texts) == 1:
            return _array("--signals", Path(text))
        elif name and value.lower().endswith(".npy"):
            named[name] = _array("--signals", Path(value))
        else:
            try:
                numbers = [float(part) for part in value.split(",")]
            except ValueError:
                raise InputError(
                    f"--signals {text}: write NAME=NUMBER, NAME=FILE.npy, or an .npz file that exists."
                ) from None
            named[name] = numbers if len(numbers) > 1 else numbers[0]
    return named


def _archive(path: Path) -> "dict[str, Floats]":
    import zlib
    from zipfile import BadZipFile

    import numpy as np

    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, MemoryError, BadZipFile, zlib.error):
        raise InputError(
            f"--signals {path}: it is not arrays of numbers. Give a file written by numpy.savez."
        ) from None


def design(
    run_file: RunFile = None,
    excite: Annotated[list[str] | None, option("WHO", "The cells to excite, named as in `simulate`.")] = None,
    inhibit: Annotated[list[str] | None, option("WHO", "The cells to inhibit.")] = None,
    cells: Annotated[int, option("K", "How many other cells to light.")] = 4,
    reachable: Annotated[
        list[str] | None, option("WHO", "The cells that can be lit. By default all.")
    ] = None,
    during: Annotated[
        str | None, option("START:STOP", "When, in seconds. By default as the fitted light.")
    ] = None,
    condition: Annotated[
        str | None, option("NAME", "Whose trials get the light. By default the first's.")
    ] = None,
    strength: Annotated[float | None, option("CURRENT", "Of the light. By default the run's own.")] = None,
    out: Annotated[Path | None, option("FILE.csv", "Write the pattern as a table of perturbations.")] = None,
    plot: Annotated[Path | None, option("FILE.png", "Draw each cell's influence, and the effect.")] = None,
    prose: Prose = False,
    as_json: AsJson = False,
    explain: Explain = False,
    force: Force = False,
) -> None:
    """Choose which cells to stimulate, to excite or inhibit others. An ensemble gives an interval too."""
    from pinrun.api.ensemble import opened
    from pinrun.api.progress import announcing_compilation

    check_outputs([source := run_path(run_file)], out, plot, force=force)
    who: dict[str, Any] = {"excite": _joined(excite), "inhibit": _joined(inhibit)}
    light: dict[str, Any] = {"during": _interval(during), "condition": condition, "strength": strength}
    with announcing_compilation():
        found = opened(source).design(cells=cells, reachable=_joined(reachable), **who, **light)
    _write(found, out, plot, prose, force)
    print_answer(found, as_json, explain, out, plot)
