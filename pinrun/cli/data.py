"""These commands come before any training: `inspect`, `init`, `rates` and `schema`."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pinrun.cli.options import (
    AsJson,
    Explain,
    Force,
    argument,
    check_outputs,
    flag,
    option,
    print_json,
    print_result,
)
from pinrun.description import Description, Table, Topic
from pinrun.errors import InputError, did_you_mean
from pinrun.files import atomic_write, bundled_configs, check_writable, safe_file_name
from pinrun.notes import of_kind, shortened, tell_notes
from pinrun.wording import command_line, counted, listed, printable, shape_text, tell

if TYPE_CHECKING:
    from pinrun.recordings import Traces
    from pinrun.recordings.survey import Survey
    from pinrun.spec.recording import RecordingTargets

Variable = Annotated[str | None, option("NAME", "Which array in the file holds the traces.")]
FrameRate = Annotated[float | None, option("HZ", "Frames per second.")]
TargetSettings = Annotated[
    list[str] | None, option("KEY=VALUE", "Any other key of `targets`, such as axes=frame,neuron.", "--set")
]

FOR_DATA = "recording"
_OTHER_KEYS = ("name", "seed", "network", "task", "inputs", "noise", "training", "output")

OWN_OPTIONS = {"frame_rate": "--frame-rate HZ", "variable": '--variable NAME, or --set "variable=[A, B]"'}
TRAINING_KEYS = ("kind", "signal", "floor", "smooth", "hold_out", "hold_out_seed")


def inspect(
    data: Annotated[
        list[Path], argument("DATA...", "A data file or folder, or several to be fitted together.")
    ],
    as_json: AsJson = False,
    explain: Explain = False,
    variable: Variable = None,
    frame_rate: FrameRate = None,
    settings: TargetSettings = None,
    plot: Annotated[Path | None, option("FILE.png", "Also draw what would be fitted.")] = None,
) -> None:
    """Say what a data file holds and how it would be read."""
    from pinrun.recordings.survey import Surveyor
    from pinrun.spec.spec import parse_override

    if plot:
        from pinrun.figures.style import check_picture_path

        check_picture_path(plot)
    keys = _target_keys(variable, frame_rate, dict(map(parse_override, settings or ())))
    facts = _facts(survey := Surveyor(data).first_look(keys))
    if as_json:
        print_json(facts)
    else:
        given = [("variable", variable), ("frame-rate", frame_rate), *(("set", s) for s in settings or ())]
        options = [f"--{name}={value}" for name, value in given if value]
        print_result(_description(facts, [*(f"--data={path}" for path in data), *options]), explain)
    if plot:
        from pinrun.figures.inspection import inspection_figure
        from pinrun.figures.style import save

        save(inspection_figure(survey), plot)
        tell(f"Wrote {plot}.")


def _target_keys(variable: str | None, frame_rate: float | None, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the keys of `targets` that the options set. `settings` are those of `--set`, by dotted key."""
    keys: dict[str, Any] = {}
    for dotted, value in settings.items():
        name, _, inner = dotted.removeprefix("targets.").partition(".")
        if name in ("kind", "path"):
            raise InputError(f"--set {dotted}: the data file is an argument here. Leave this out.")
        earlier = keys[name] if isinstance(keys.get(name), dict) else {}
        keys[name] = earlier | {inner: value} if inner else value
    keys |= {"variable": variable} if variable is not None else {}
    keys |= {"frame_rate": frame_rate} if frame_rate is not None else {}
    return {name: value for name, value in keys.items() if value is not None}


def _facts(survey: "Survey") -> dict[str, Any]:
    population, traces, rate = survey.population, survey.traces, survey.frame_rate
    names = list(dict.fromkeys(layout.variable for layout in population.layouts))
    spikes = sum(layout.spikes or 0 for layout in population.layouts)
    return {
        "path": str(survey.source.path),
        "paths": [str(source.path) for source in survey.sources],
        "format": ", ".join(dict.fromkeys(source.format for source in survey.sources)),
        "variable": names[0] if len(names) == 1 else names,
        "axes": list(population.layout.axes),
        "neurons": len(population.neurons.kept),
        "usable_neurons": len(traces.neuron_names),
        "rois": len(population.neurons.given),
        "frames": population.layout.frames,
        "fitted_frames": traces.values.shape[-1],
        "frame_rate": rate,
        "duration": rate and population.layout.frames / rate,
        "trials": population.trials,
        "conditions": list(traces.conditions),
        "signal": survey.keys.get("signal", "rates"),
        "spikes": spikes or None,
        "regions": list(dict.fromkeys(traces.regions or ())),
        "neuron_names": list(traces.neuron_names),
        "notes": list(traces.notes),
        "needs": survey.questions,
        "variables": [
            {"name": name, "shape": list(variable.shape), "kind": variable.kind, "file": source.path.name}
            for source in survey.sources
            for name, variable in source.variables.items()
        ],
    }


def _description(facts: dict[str, Any], options: list[str]) -> Description:
    """Describe how the data would be read. The questions that they leave open are the warnings."""
    variable = facts["variable"] if isinstance(facts["variable"], str) else listed(facts["variable"], 4)
    spikes, rate, conditions = facts["spikes"], facts["frame_rate"], facts["conditions"]
    read = f"{spikes:,} spikes" if spikes else f"{facts['signal']} [{listed(facts['axes'])}]"
    frames = f"at {rate:g} Hz ({facts['duration']:.4g} s)" if rate else "at an unknown rate"
    rows = [
        ("neurons", facts["usable_neurons"], f"of {facts['rois']}, named {listed(facts['neuron_names'], 3)}"),
        ("frames", facts["frames"], frames),
        ("trials", facts["trials"], f"of {facts['fitted_frames']} frames"),
        ("conditions", len(conditions) * (len(conditions) > 1), listed(conditions, 3)),
        ("regions", len(facts["regions"]), listed(facts["regions"], 3)),
    ]
    variables = [one | {"shape": shape_text(tuple(one["shape"]))} for one in facts["variables"]]
    unsettled = f"\n{counted(len(facts['needs']), 'question')} to settle." * bool(facts["needs"])
    return Description(
        f"{listed(facts['paths'], 3)}: {facts['format']}",
        f"Would read '{variable}' as {read}.{unsettled}",
        [row for row in rows if row[1]],
        warnings=[*facts["needs"].values(), *map(shortened, of_kind(facts["notes"], "change"))],
        details=[
            Table.of(variables, "name shape kind file", 4, "Variables"),
            Topic("Notes", [facts["notes"]]),
        ],
        command=command_line(["pinrun", "init", *options]),
    )


def init(
    template: Annotated[
        str | None, argument("[TEMPLATE]", "A bundled spec: example, recording, fig2, …")
    ] = None,
    data: Annotated[
        list[Path] | None,
        option("FILE", "Write a spec that fits this recording. Repeat it for several files."),
    ] = None,
    out: Annotated[Path | None, option("FILE", "By default named after the template or the data.")] = None,
    force: Force = False,
    variable: Variable = None,
    frame_rate: FrameRate = None,
    settings: Annotated[
        list[str] | None,
        option(
            "KEY=VALUE",
            "Any other key of `targets`, such as axes=frame,neuron, or a key of another section, such "
            "as task.perturbations=table.csv. Paths count from the working folder.",
            "--set",
        ),
    ] = None,
) -> None:
    """Copy a bundled spec to edit, or write one for a data file."""
    name = (template or (FOR_DATA if data else "example")).removesuffix(".yaml")
    text = _template(name)
    if not data and (variable or frame_rate is not None or settings):
        raise InputError("--variable, --frame-rate and --set describe a recording. Add --data FILE.")
    if data and name != FOR_DATA:
        raise InputError(f"The template '{name}' has targets of its own. With --data, leave it out.")
    out = out or Path(f"{safe_file_name(data[0].resolve().stem) if data else name}.yaml")
    if out.resolve() in [path.resolve() for path in data or ()]:
        raise InputError(f"--out {out} is the data file itself. Choose another name.")
    check_writable(out, force=force)
    if data:
        from pinrun.advice.first_spec import first_spec_text
        from pinrun.cli.asking import ask
        from pinrun.recordings.formats.questions import advice
        from pinrun.recordings.survey import Surveyor
        from pinrun.spec.spec import parse_override

        at_terminal = sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()
        surveyor = Surveyor(data, ask=ask if at_terminal else None)
        values = dict(map(parse_override, settings or ()))
        others = {key: values.pop(key) for key in list(values) if key.partition(".")[0] in _OTHER_KEYS}
        survey = surveyor.first_look(_target_keys(variable, frame_rate, values))
        text = first_spec_text(surveyor, survey, out, others)
        tell_notes(survey.traces.notes, "`pinrun inspect --explain`")
        for key, question in survey.questions.items():
            guess = advice(key, survey.keys[key])
            tell(printable(f"Warning: {question} For now the spec has {guess}: check it."))
    try:
        with atomic_write(out, replace=force) as temporary:
            temporary.write_text(text, encoding="utf-8")
    except FileExistsError:
        raise InputError(f"{out} exists. Use --force to replace it, or --out for another name.") from None
    command = "sweep" if re.search(r"(?m)^(sweep|capacity):", text) else "train"
    print(f"Wrote {out}. Next: {command_line(['pinrun', command, out])}")


def _template(name: str) -> str:
    templates = {path.stem: path for path in sorted(bundled_configs().glob("*.yaml"))}
    if name in templates:
        return templates[name].read_text(encoding="utf-8")
    for_data = f"For a recording, write --data {name}." * Path(name).exists()
    raise InputError(f"There is no template '{name}'. {for_data or did_you_mean(name, templates)}")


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
    shape = shape_text(values.shape)
    print(f"Wrote {out}: /rates is {shape} (condition, neuron, frame) at {traces.frame_rate:g} Hz.")
    if plot:
        from pinrun.figures.inspection import calcium_figure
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


def schema(
    markdown: Annotated[bool, flag("--markdown", "Print the reference page instead.")] = False,
) -> None:
    """Print the JSON Schema of specs, for an editor."""
    from pinrun.spec.reference import json_schema, reference_page

    if markdown:
        print(reference_page(), end="")
    else:
        print_json(json_schema())
