"""CaImAn's saved results. Whatever it has not computed, it stores as the text "NoneType"."""

from dataclasses import replace
from functools import partial

import numpy as np

from pinrun.arrays import Bools
from pinrun.errors import InputError
from pinrun.recordings.formats.source import Hints, Source

TRACES = ("estimates/C", "estimates/F_dff", "estimates/S", "estimates/YrA")
FRAME_RATE = "params/data/fr"
ACCEPTED = "estimates/idx_components"


def recognise(source: Source) -> Source:
    """The HDF5 file with CaImAn's conventions applied, if CaImAn wrote it."""
    if not _has_numbers(source, "estimates/C"):
        return source
    variables = dict(source.variables)
    for name in set(TRACES) & set(variables):
        computed = _has_numbers(source, name)
        variables[name] = replace(
            variables[name], hints=partial(_hints if computed else _refuse, source, name)
        )
    return replace(source, format="CaImAn", variables=variables, preferred=["estimates/C"])


def _refuse(source: Source, name: str) -> Hints:
    raise InputError(
        f"CaImAn did not compute '{name}' for {source.path.name}. Use `variable: estimates/C`.",
        key="targets.variable",
    )


def _hints(source: Source, name: str) -> Hints:
    rate = source.numbers(FRAME_RATE, "frame_rate") if _has_numbers(source, FRAME_RATE) else [0.0]
    return Hints(
        axes=("neuron", "frame"),
        frame_rate=float(rate[0]) if len(rate) and rate[0] > 0 else None,
        rate_origin=f"'{FRAME_RATE}'",
        accepted=_accepted(source, source.variables[name].shape[0]),
        calcium=name != "estimates/S",
    )


def _accepted(source: Source, components: int) -> Bools | None:
    if not _has_numbers(source, ACCEPTED):
        return None
    positions = source.numbers(ACCEPTED, "neurons")
    # Positions beyond the array date from before the rejected components were removed.
    return np.isin(np.arange(components), positions) if np.all(positions < components) else None


def _has_numbers(source: Source, name: str) -> bool:
    return name in source.variables and source.variables[name].kind == "number"
