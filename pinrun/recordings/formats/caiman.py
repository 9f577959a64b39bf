"""This module recognises the results of CaImAn and CNMF-E, which have footprints `A` beside traces `C`."""

from dataclasses import replace
from functools import partial

import numpy as np

from pinrun.arrays import Bools
from pinrun.errors import InputError
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.variable import Hints

TRACES = ("C", "C_raw", "C_df", "F_dff", "S", "YrA")
FRAME_RATE = "params/data/fr"


def recognise(source: Source) -> Source:
    """Apply CNMF's conventions to a file, if it holds such results."""
    prefixes = [name[:-1] for name in source.variables if leaf(name) == "C" and _is_cnmf(source, name[:-1])]
    if not prefixes:
        return source
    variables = dict(source.variables)
    for prefix in prefixes:
        for name in {prefix + traces for traces in TRACES} & set(variables):
            # Whatever CaImAn has not computed, it stores as the text "NoneType".
            hints = _hints if _has_numbers(source, name) else _refuse
            variables[name] = replace(variables[name], hints=partial(hints, source, prefix, name))
    format = "CaImAn" if prefixes == ["estimates/"] else f"CNMF results ({source.format})"
    preferred = [f"{prefix}C" for prefix in prefixes]
    return replace(source, format=format, variables=variables, preferred=preferred, complaint=None)


def _is_cnmf(source: Source, prefix: str) -> bool:
    """Return whether the arrays have CNMF's shapes, since any three may well be called A, B and C."""
    shape = source.variables[f"{prefix}C"].shape
    if not _has_numbers(source, f"{prefix}C") or len(shape) != 2:
        return False
    found = {name: source.variables.get(prefix + name) for name in ("A", "C_raw", "YrA")}
    shapes = {name: variable.shape for name, variable in found.items() if variable}
    footprints = shapes.pop("A", shape)
    return prefix == "estimates/" or shape in shapes.values() or footprints[-1:] == shape[:1] != shape[1:]


def _refuse(source: Source, prefix: str, name: str) -> Hints:
    raise InputError(
        f"CaImAn did not compute '{name}' for {source.path.name}. Use `variable: {prefix}C`.",
        key="targets.variable",
    )


def _hints(source: Source, prefix: str, name: str) -> Hints:
    rate = source.numbers(FRAME_RATE, "frame_rate") if _has_numbers(source, FRAME_RATE) else [0.0]
    return Hints(
        axes=("neuron", "frame"),
        frame_rate=float(rate[0]) if len(rate) and rate[0] > 0 else None,
        rate_origin=f"'{FRAME_RATE}'",
        accepted=_accepted(source, f"{prefix}idx_components", source.variables[name].shape[0]),
        calcium=leaf(name) != "S",
    )


def _accepted(source: Source, name: str, components: int) -> Bools | None:
    if not _has_numbers(source, name):
        return None
    positions = source.numbers(name, "neurons")  # Python's, so from 0 even in a MATLAB file
    # Positions beyond the array date from before the rejected components were removed.
    return np.isin(np.arange(components), positions) if np.all(positions < components) else None


def _has_numbers(source: Source, name: str) -> bool:
    return name in source.variables and source.variables[name].kind == "number"
