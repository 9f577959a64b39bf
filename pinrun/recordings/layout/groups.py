"""Numbered variables, such as `unit_0, unit_1` or `trial1/dff, trial2/dff`, as one array more."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial

from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.stacking import stack
from pinrun.recordings.formats.variable import Hints, Variable
from pinrun.recordings.formats.vocabulary import axis_called
from pinrun.recordings.layout.spikes.trains import are_trains

FEWEST_MEMBERS = 3


def with_numbered_groups(source: Source) -> Source:
    """Only what is surely one recording is joined: spike trains, a trace a neuron, or a matrix a trial."""
    if source.tables or source.preferred or "array" in source.variables:
        return source
    groups: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for name, variable in source.variables.items():
        numbered = re.fullmatch(r"(.*?)[/_ ]?(\d+)((?:/[^/\d]+)?)", name)
        if numbered and variable.kind != "text":
            groups[numbered[1], numbered[3]][int(numbered[2])] = name
    added, members = {}, set()
    for (stem, field), names in groups.items():
        name = (stem + field).strip("/") or "units"
        if name not in source.variables and len(names) > 1 and (whole := _joined(source, name, stem, names)):
            added[name] = whole
            members |= set(names.values())
    return replace(source, variables=added | source.variables, members=members) if added else source


def _joined(source: Source, name: str, stem: str, names: dict[int, str]) -> Variable | None:
    numbers, noun = sorted(names), stem.rpartition("/")[2]
    whole = stack([source.variables[names[number]] for number in numbers], (len(numbers),), noun)
    if whole is None or whole.rank < 2:
        return None
    role = axis_called(noun)
    if whole.rank == 2 and role != "trial":
        whole = replace(whole, hints=partial(Hints, names=tuple(map(str, numbers))))
    is_ragged = whole.container is not None and whole.container.ragged_axis is not None
    if (is_ragged or role == "neuron") and are_trains(replace(source, variables={name: whole}), name, None):
        return whole
    return (
        whole
        if len(names) >= FEWEST_MEMBERS and (role, whole.rank) in (("neuron", 2), ("trial", 3))
        else None
    )
