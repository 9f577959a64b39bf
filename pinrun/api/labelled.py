"""This module gives runs, simulations and ensembles as xarray Datasets, with named axes and labels.

Only these functions need xarray, so it is imported when one of them is called.
"""

import re
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from pinrun.api.prediction import latents
from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.model.inputs import channel_names
from pinrun.probes.simulation import Simulated
from pinrun.recordings.neurons import UNTARGETED
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.store.datasets import Datasets
from pinrun.store.layout import RATE, RUN, SIMULATION, described
from pinrun.store.results import dimensions_of, distinct
from pinrun.store.run_file import values_of
from pinrun.version import __version__

if TYPE_CHECKING:
    from xarray import Dataset

Units = Literal["network", "data"]
_EXPORTED = "test/rates", "targets", "held_out", "test/x0", "network/J", "network/J0", "unseen/targets"
_NEURON_AXES = "neuron", "other_neuron", "post", "pre"


def run_dataset(run: Run, units: Units = "network") -> "Dataset":
    """Label a run's rates, targets, weights and whatever else its method learned or measured."""
    learned, values = run.parameters, values_of(run)
    stored = described({path: values[path] for path in _EXPORTED})
    arrays: Datasets = {
        **{re.sub("test/|network/", "", path).replace("/", "_"): entry for path, entry in stored.items()},
        "plastic": (np.isin(np.arange(len(run.J)), run.plastic), "neuron", ""),
        "input_weights": (learned.input_weights, *RUN["inputs/weights"][:2]),
        "bias": (learned.bias, "neuron", "current"),
    }
    labels = {*_axis_labels(run), *_neuron_labels(run)}
    for path, entry in run.arrays.items():  # `network/start` becomes `start`, unless that name is taken
        name = path.rpartition("/")[2]
        arrays[path.replace("/", "_") if name in arrays or name in labels else name] = entry
    if method_of(run.spec).can("trial") and (trials := run.target.trials):
        arrays["latents"] = latents(run, None, None, None), "trial, latent, frame", "1"
        arrays["trial_condition"] = np.array(run.target.conditions)[trials.conditions], "trial", ""
        arrays["trial_held_out"] = trials.held_out, "trial", ""
    dataset = _dataset(run, run.timeline.times, arrays, units)
    return dataset.assign_attrs(seed=run.spec.seed, tau=run.spec.network.tau)


def simulation_dataset(simulation: Simulated, units: Units) -> "Dataset":
    """Label a simulation's trials, with the unperturbed ones if anything was changed."""
    _xarray()  # before the unperturbed trials are run
    run, perturbation = simulation.run, simulation.setup.perturbation
    neurons, unperturbed = np.arange(len(run.J)), simulation.unperturbed if simulation.control else None
    arrays: Datasets = {
        **described({"rates": simulation.rates, "unperturbed": unperturbed, "x0": simulation.x0}, SIMULATION),
        "silenced": (np.isin(neurons, perturbation.silenced), "neuron", ""),
        "stimulated": (np.isin(neurons, perturbation.stimulated), "neuron", ""),
    }
    dataset = _dataset(run, simulation.timeline.times, arrays, units).set_coords(["silenced", "stimulated"])
    dataset.attrs.update(
        changes=", ".join(simulation.changes), noise=simulation.setup.noise, seed=simulation.setup.seed
    )
    if simulation.during:
        dataset.attrs["during"] = list(simulation.during)
    return dataset


def joined_by_seed(datasets: list["Dataset"], runs: Sequence[Run]) -> "Dataset":
    """Join a Dataset of each run of an ensemble, with `seed` as the first axis of every variable."""
    joined = _xarray().concat(
        datasets,
        "seed",
        data_vars="all",
        coords="different",  # synthetic targets can give each seed other preferences
        compat="equals",
        join="outer",
        combine_attrs="drop_conflicts",
    )
    return joined.assign_coords(seed=[run.spec.seed for run in runs])


def _dataset(run: Run, time: Floats, arrays: Datasets, units: Units) -> "Dataset":
    """Build a Dataset from copies of `arrays`. Where one has only targeted neurons, the others get NaN."""
    if units not in get_args(Units):
        raise InputError(f"units is {units!r:.40}, but must be 'network' or 'data'.")
    xarray, labels = _xarray(), _axis_labels(run) | {"time": time}
    about = {"synthetic": int(run.target.synthetic)}  # netCDF has no booleans among its attributes
    dataset = xarray.Dataset(attrs={"name": run.spec.name, "pinrun_version": __version__, **about})
    for name, (values, axes, unit) in arrays.items():
        if values is None or unit == "text":
            continue
        if units == "data" and unit == RATE and axes.endswith("neuron, frame") and not run.target.synthetic:
            values, unit = run.target.in_data_units(values), run.target.unit or "the recording's unit"
        values, dimensions = np.array(values), dimensions_of(axes)
        if len(dimensions) != values.ndim:  # one value for all neurons, or axes that have no names
            dimensions = [f"{name}_axis_{axis}" for axis in range(values.ndim)]
        for axis, dimension in enumerate(dimensions):
            if dimension in _NEURON_AXES and values.shape[axis] == run.targets.shape[1] < len(run.J):
                values = _padded(values, axis, len(run.J))
            size = values.shape[axis]
            if len(labels.setdefault(dimension, range(size))) != size:  # a dimension has only one size
                dimensions[axis] = f"{dimension}_{size}"
        dataset[name] = dimensions, values, ({"units": unit} if unit else {}) | about
    unlabelled = [name for name in labels if name in dataset.dims and name not in dataset.coords]
    dataset.coords.update({name: np.array(labels[name]) for name in unlabelled})
    dataset["time"].attrs["units"] = "s"
    for dimension, prefix in (("neuron", ""), ("post", "post_"), ("pre", "pre_")):
        if dimension in dataset.dims:
            for name, values in _neuron_labels(run).items():
                dataset.coords[prefix + name] = dimension, values
    if run.target.synthetic:  # a coordinate, unlike an attribute, stays on every slice, plot and table
        dataset.coords["synthetic"] = True
    return dataset


def _axis_labels(run: Run) -> dict[str, Any]:
    """Return the labels along each axis that a run's arrays may have."""
    target, weights = run.target, run.parameters.input_weights
    channels = () if weights is None else channel_names(run.spec, target)[: weights.shape[1]]
    labels: dict[str, Any] = {
        "time": run.timeline.times,
        "condition": distinct(target.conditions),
        "unseen_condition": target.unseen.conditions if target.unseen else (),
        "channel": distinct(channels),
        **dict.fromkeys(_NEURON_AXES, distinct(run.labels.names)),
        **dict.fromkeys(("target_region", "source_region"), target.region_names),
    }
    return {axis: names for axis, names in labels.items() if len(names)}


def _neuron_labels(run: Run) -> dict[str, Any]:
    """Return each kind of label that the run has, for all of its neurons."""
    target, neurons = run.target, len(run.J)
    untargeted = [UNTARGETED] * (neurons - run.targets.shape[1])
    preferred = [target.conditions[index] if index >= 0 else "none" for index in target.preference]
    labels = {"position": np.arange(neurons), "preference": [*preferred, *untargeted]}
    if target.neurons.has_names and target.neurons.ids is not None:
        labels["id"] = _padded(target.neurons.ids * 1.0, 0, neurons) if untargeted else target.neurons.ids
    if target.regions:
        labels["region"] = run.labels.regions
    if target.cell_types:
        labels["cell_type"] = run.labels.cell_types
    if untargeted:
        labels["targeted"] = np.arange(neurons) < run.targets.shape[1]
    return labels


def _padded(values: np.ndarray, axis: int, size: int) -> Floats:
    widths = [(0, size - length if at == axis else 0) for at, length in enumerate(values.shape)]
    return np.pad(values.astype(np.result_type(values, np.float32)), widths, constant_values=np.nan)


def _xarray() -> ModuleType:
    try:
        import xarray
    except ImportError:
        raise InputError(
            "to_xarray needs xarray, the optional extra pinrun[xarray]. Run `pip install xarray`."
        ) from None
    return xarray
