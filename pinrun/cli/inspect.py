"""`pinrun inspect` says what a data file holds, and how it would be read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pinrun.cli.options import AsJson, Explain, argument, option, print_json, print_result, tell
from pinrun.description import Description, Table, Topic
from pinrun.errors import InputError
from pinrun.notes import of_kind, shortened
from pinrun.wording import command_line, counted, listed, shape_text

if TYPE_CHECKING:
    from pinrun.recordings.survey import Survey

Variable = Annotated[str | None, option("NAME", "Which array in the file holds the traces.")]
FrameRate = Annotated[float | None, option("HZ", "Frames per second.")]
TargetSettings = Annotated[
    list[str] | None, option("KEY=VALUE", "Any other key of `targets`, such as axes=frame,neuron.", "--set")
]


def inspect(
    data: Annotated[
        list[Path],
        argument("DATA...", "A data file or folder, or several to be fitted together."),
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
    survey = Surveyor(data).first_look(
        target_keys(variable, frame_rate, dict(map(parse_override, settings or ())))
    )
    facts = _facts(survey)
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


def target_keys(variable: str | None, frame_rate: float | None, settings: dict[str, Any]) -> dict[str, Any]:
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
    read = (
        f"{facts['spikes']:,} spikes" if facts["spikes"] else f"{facts['signal']} [{listed(facts['axes'])}]"
    )
    frames = (
        f"at {facts['frame_rate']:g} Hz ({facts['duration']:.4g} s)"
        if facts["frame_rate"]
        else "at an unknown rate"
    )
    rows = [
        ("neurons", facts["usable_neurons"], f"of {facts['rois']}, named {listed(facts['neuron_names'], 3)}"),
        ("frames", facts["frames"], frames),
        ("trials", facts["trials"], f"of {facts['fitted_frames']} frames"),
        (
            "conditions",
            len(facts["conditions"]) * (len(facts["conditions"]) > 1),
            listed(facts["conditions"], 3),
        ),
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
