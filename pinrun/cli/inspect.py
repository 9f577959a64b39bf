"""`pinrun inspect`: what a data file holds, and how it would be read."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pinrun.cli.options import AsJson, tell
from pinrun.errors import InputError

if TYPE_CHECKING:
    from pinrun.recordings.survey import Survey

MOST_VARIABLES_SHOWN = 15

Variable = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which array in the file holds the traces.")
]
FrameRate = Annotated[float | None, typer.Option(metavar="HZ", help="Frames per second.")]
TargetSettings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any other key of `targets`, such as axes=frame,neuron."),
]


def inspect(
    data: Annotated[
        list[Path],
        typer.Argument(metavar="DATA...", help="A data file or folder, or several to be fitted together."),
    ],
    as_json: AsJson = False,
    variable: Variable = None,
    frame_rate: FrameRate = None,
    settings: TargetSettings = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Also draw what would be fitted.")
    ] = None,
) -> None:
    """Say what a data file holds and how it would be read."""
    from pinrun.recordings.survey import Surveyor
    from pinrun.wording import printable

    if plot:
        from pinrun.figures.style import check_picture_path

        check_picture_path(plot)
    survey = Surveyor(data).first_look(target_keys(variable, frame_rate, settings))
    facts = _facts(survey)
    print(json.dumps(facts, indent=2) if as_json else "\n".join(map(printable, _lines(facts))))
    if plot:
        from pinrun.figures.inspection import inspection_figure
        from pinrun.figures.style import save

        save(inspection_figure(survey), plot)
        tell(f"Wrote {plot}.")


def target_keys(variable: str | None, frame_rate: float | None, settings: list[str] | None) -> dict[str, Any]:
    """The keys of `targets` that the options set."""
    from pinrun.spec.spec import parse_override

    keys: dict[str, Any] = {}
    for dotted, value in map(parse_override, settings or ()):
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


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    from pinrun.wording import listed, shape_text

    variable = facts["variable"] if isinstance(facts["variable"], str) else listed(facts["variable"])
    neurons = str(facts["neurons"])
    neurons += (
        f" of {facts['rois']} {'units' if facts['spikes'] else 'ROIs'}"
        if facts["rois"] != facts["neurons"]
        else ""
    )
    neurons += f", {facts['usable_neurons']} usable" if facts["usable_neurons"] != facts["neurons"] else ""
    rows = {
        "Format": facts["format"],
        "Traces": facts["axes"] and f"{variable}, as [{listed(facts['axes'])}]",
        "Spike times": facts["spikes"] and f"{variable}, {facts['spikes']:,} in all",
        "Neurons": f"{neurons} (named {listed(facts['neuron_names'], 4)})",
        "Frames": f"{facts['frames']}" + (f" ({facts['duration']:.4g} s)" if facts["duration"] else ""),
        "Frame rate": f"{facts['frame_rate']:g} Hz" if facts["frame_rate"] else "unknown",
        "Trials": facts["trials"] and f"{facts['trials']}, of {facts['fitted_frames']} frames",
        "Conditions": len(facts["conditions"]) > 1 and listed(facts["conditions"]),
        "Regions": listed(facts["regions"]),
        "Signal": not facts["spikes"] and facts["signal"] + " (assumed)" * (facts["signal"] == "rates"),
    }
    yield from facts["paths"]
    yield from (f"  {label:<12}{text}" for label, text in rows.items() if text)

    several = len(facts["paths"]) > 1
    variables = [v | {"name": f"{v['file']}: " * several + v["name"]} for v in facts["variables"]]
    if len(variables) > MOST_VARIABLES_SHOWN:  # arrays before vectors, and those before settings
        variables = sorted(variables, key=lambda entry: -sum(size > 1 for size in entry["shape"]))
    shown = variables[:MOST_VARIABLES_SHOWN]
    width = max(len(entry["name"]) for entry in shown)
    table = [
        f"{v['name']:<{width}}  {shape_text(tuple(v['shape']))}{' (text)' * (v['kind'] == 'text')}"
        for v in shown
    ]
    table += [f"and {len(variables) - len(shown)} more, which --json lists"] * (len(variables) > len(shown))
    for title, entries in (
        ("Variables", table),
        ("Notes", facts["notes"]),
        ("To settle", facts["needs"].values()),
    ):
        if entries:
            yield from ("", title, *(f"  {entry}" for entry in entries))
