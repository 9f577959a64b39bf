"""`pinrun rates` deconvolves calcium traces into a file of rates."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pinrun.cli.inspect import FrameRate, TargetSettings, Variable
from pinrun.cli.options import Force, argument, check_outputs, option, tell
from pinrun.errors import InputError
from pinrun.files import check_writable
from pinrun.notes import tell_notes

if TYPE_CHECKING:
    from pinrun.recordings import Traces
    from pinrun.spec.recording import RecordingTargets

OWN_OPTIONS = {"frame_rate": "--frame-rate HZ", "variable": '--variable NAME, or --set "variable=[A, B]"'}
TRAINING_KEYS = ("kind", "signal", "floor", "smooth", "hold_out", "hold_out_seed")


def rates(
    data: Annotated[Path, argument("DATA", "A recording of calcium traces.")],
    out: Annotated[Path, option("FILE.h5", "Where to write the rates.")],
    frame_rate: FrameRate = None,
    method: Annotated[str | None, option("alpha|bayes", "How to deconvolve. By default bayes.")] = None,
    indicator: Annotated[str | None, option("NAME", "Sets rise and decay, as in gcamp6f.")] = None,
    rise: Annotated[float | None, option("S", "The indicator's rise time constant.")] = None,
    decay: Annotated[float | None, option("S", "The indicator's decay time constant.")] = None,
    smoothing: Annotated[float | None, option("S", "The smoothing's width. By default 0.1.")] = None,
    variable: Variable = None,
    overrides: TargetSettings = None,
    plot: Annotated[Path | None, option("FILE.png", "Also draw the traces beside their rates.")] = None,
    force: Force = False,
) -> None:
    """Deconvolve calcium traces into rates."""
    from pinrun.recordings.calcium import deconvolve
    from pinrun.recordings.calcium.decay import decay_warning, estimated_decay
    from pinrun.store.results import save_rates

    options = {
        "frame_rate": frame_rate,
        "variable": variable,
        "calcium.method": method,
        "calcium.indicator": indicator,
        "calcium.rise": rise,
        "calcium.decay": decay,
        "calcium.smoothing": smoothing,
    }
    keys = _recording_keys(data, options, overrides or [])
    check_outputs([Path(path) for path in (*keys.paths, keys.events) if path], out, plot, force=force)
    if plot:
        check_writable(plot, force=force)
    traces = _read(keys)
    keys = keys.model_copy(update={"calcium": keys.calcium.with_decay_of_file(traces.decay)})
    tell_notes(traces.notes, "`pinrun inspect --explain`")
    tell(_describe_method(keys))
    if warning := decay_warning(estimated_decay(traces.values, traces.frame_rate), keys.calcium):
        tell(f"Warning: {warning}")
    values = deconvolve(traces.values, traces.frame_rate, keys.calcium)
    try:
        save_rates(out, values, traces, keys, replace=force)
    except FileExistsError:
        raise InputError(f"{out} appeared meanwhile. Use --force to replace it.") from None
    shape = " × ".join(map(str, values.shape))
    print(f"Wrote {out}: /rates is {shape} (condition, neuron, frame) at {traces.frame_rate:g} Hz.")
    if plot:
        from pinrun.figures.calcium import calcium_figure
        from pinrun.figures.style import save

        save(calcium_figure(traces, values, keys.calcium, data.name), plot)
        print(f"Wrote {plot}.")


def _recording_keys(data: Path, options: dict[str, Any], overrides: list[str]) -> "RecordingTargets":
    """Validate the options as a spec's keys, so that both have the same ranges and messages."""
    from pinrun.spec import spec_from_yaml
    from pinrun.spec.spec import parse_override

    values = {name.removeprefix("targets."): value for name, value in map(parse_override, overrides)}
    if refused := [name for name in values if name in TRAINING_KEYS]:
        raise InputError(f"--set {refused[0]} has no effect on `pinrun rates`. Give it in the spec to train.")
    values = {"path": str(data)} | values | {name: v for name, v in options.items() if v is not None}
    blank = spec_from_yaml("targets: {kind: recording, path: ., signal: calcium}")
    try:
        spec = blank.with_values({f"targets.{name}": value for name, value in values.items()}, "pinrun rates")
    except InputError as error:
        raise InputError(str(error).replace("targets.calcium.", "").replace("targets.", "")) from None
    return spec.targets  # type: ignore[return-value]  # its kind cannot be set


def _read(keys: "RecordingTargets") -> "Traces":
    """Read the traces. A reader's advice names a spec's key, so add how to give that here."""
    from pinrun.recordings import read_traces

    try:
        return read_traces(keys)
    except InputError as error:
        name = (error.key or "path").removeprefix("targets.")
        if name in ("path", "signal"):
            raise
        option = OWN_OPTIONS.get(name, f"--set {name}=VALUE")
        raise InputError(f"{error} On the command line: {option}.") from None


def _describe_method(keys: "RecordingTargets") -> str:
    rise, decay = keys.calcium.time_constants
    text = f"Deconvolving by {keys.calcium.method}, with rise {rise:g} s and decay {decay:g} s."
    if keys.calcium.indicator or keys.calcium.decay:
        return text
    return f"{text} These suit GCaMP3: name your own indicator with --indicator."
