"""This module puts the labelled vectors of `fit`, such as a Series of regions, in the data's order."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pinrun.errors import InputError
from pinrun.recordings import Neurons
from pinrun.recordings.neurons import Labels, labels_along
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.document import plain_values
from pinrun.spec.recording import NEURON_LABELS
from pinrun.wording import label_text

# These are keys of `targets`, each of which may need those before it.
_OF_NEURONS = ("names", "neurons", *NEURON_LABELS)


def in_data_order(
    rates: Any, keys: Mapping[str, Any], task: Mapping[str, Any] | None, notes: list[str]
) -> tuple[dict[str, Any], Mapping[str, Any] | None]:
    """Return the keys of `targets` and of `task`, with each labelled vector as a plain one.

    Labels may be the neurons' names in the data, the `names` that replace those, or the index of `names`.
    """
    from pinrun.api.arrays import as_recording  # the readers are slow to import
    from pinrun.recordings.survey import Survey, Surveyor

    keys, references = dict(keys), list[Neurons]()

    def read(*vectors: str) -> Survey:
        """Read the data with the names of any columns, and with these of the neurons' vectors."""
        left_out = {key for key in _OF_NEURONS if key not in vectors and not isinstance(keys.get(key), str)}
        arrays, plain, _ = as_recording(rates, {key: keys[key] for key in keys.keys() - left_out}, None)
        return Surveyor(Path(IN_MEMORY), arrays).read(plain_values(plain))

    @cache
    def in_data() -> Neurons:
        return Neurons.named(read().population.neurons.given)

    def aligned(key: str, vector: Any) -> Any:
        labels, values = _parts(vector)
        if labels is None:
            return vector
        if key not in ("names", *NEURON_LABELS) and not (len(values) > 2 and np.isin(values, (0, 1)).all()):
            return vector  # a selection that is no mask lists neurons, in any order
        known, texts = [*references, in_data()], set(map(str, labels))
        neurons = next((own for own in known if texts >= set(own.given)), known[-min(len(known), 2)])
        if key not in ("names", "neurons") and not isinstance(labels, range) and texts < set(neurons.given):
            kept = replace(neurons, kept=read("names", "neurons").traces.source_index)
            if texts >= set(kept.names):  # it need not list the neurons that are dropped
                lacking = [name for name in neurons.given if name not in texts]
                blank = None if key in NEURON_LABELS else False
                labels = [*map(str, labels), *lacking]
                values = np.array([*values, *[blank] * len(lacking)], object)
        by_position = key == "names" and not neurons.has_names
        order = np.arange(len(values)) if by_position else neurons.order_of(labels, f"`{key}`", notes)
        if neurons is in_data() and not neurons.has_names and np.any(order != np.arange(len(order))):
            raise InputError(
                f"`{key}` has an index that is not 0, 1, 2, … in order, and the neurons have no names. If it "
                "holds their positions, use .sort_index(); if it is in the data's order, use .to_numpy()."
            )
        if key == "names" and not isinstance(labels, range):
            references.append(Neurons.named(labels[at] for at in order.tolist()))
        return values[order]

    for key in (key for key in _OF_NEURONS if keys.get(key) is not None):
        keys[key] = aligned(key, keys[key])
        if key == "names" and not isinstance(keys[key], str):
            references.append(Neurons.named(map(label_text, np.ravel(keys[key]).tolist())))
    if task and isinstance(entries := task.get("perturbations"), list | tuple):
        entries = [
            {**entry, **{key: aligned(key, entry[key]) for key in {"silence", "stimulate"} & set(entry)}}
            if isinstance(entry, Mapping)
            else entry
            for entry in entries
        ]
        task = {**task, "perturbations": entries}
    return keys, task


def _parts(vector: Any) -> tuple[Labels | None, Any]:
    """Return the labels of a dict, a Series or a DataArray, if it has any, and its values."""
    if isinstance(vector, Mapping):
        return [label_text(name) for name in vector], np.array(list(vector.values()), object)
    labels = labels_along(vector)
    return labels, None if labels is None else np.asarray(vector, object)
