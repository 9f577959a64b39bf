"""Runs, simulations and ensembles as xarray Datasets, with named axes and labels along them.

Only these functions need xarray, so it is imported when one of them is called.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.probes.simulation import Simulated
from pinrun.probes.who import UNTARGETED, neuron_names, neuron_regions
from pinrun.store import Run
from pinrun.store.datasets import Datasets
from pinrun.store.results import dimensions_of, distinct
from pinrun.version import __version__

if TYPE_CHECKING:
    from xarray import Dataset

_RATE, _FRAMES = "normalised rate", "condition, neuron, frame"


def run_dataset(run: Run) -> "Dataset":
    """Label a run's rates, targets, weights and whatever else its method learned or measured."""
    arrays: Datasets = {
        "rates": (run.rates, _FRAMES, _RATE),
        "targets": (run.targets, _FRAMES, _RATE),
        "held_out": (run.target.held_out, _FRAMES, _RATE),
        "x0": (run.x0, "condition, neuron", "current"),
        "J": (run.J, "post, pre", "current per rate"),
        "J0": (run.J0, "post, pre", "current per rate"),
        "plastic": (np.isin(np.arange(len(run.J)), run.plastic), "neuron", ""),
    }
    return _dataset(run, run.time, arrays)


def simulation_dataset(simulation: Simulated) -> "Dataset":
    """Label a simulation's trials, with the unperturbed ones if anything was changed."""
    _xarray()  # before the unperturbed trials are run
    run, perturbation = simulation.run, simulation.setup.perturbation
    neurons, trials = np.arange(len(run.J)), f"trial, {_FRAMES}"
    arrays: Datasets = {
        "rates": (simulation.rates, trials, _RATE),
        "unperturbed": (simulation.unperturbed if simulation.control else None, trials, _RATE),
        "x0": (simulation.x0, "trial, condition, neuron", "current"),
        "silenced": (np.isin(neurons, perturbation.silenced), "neuron", ""),
        "stimulated": (np.isin(neurons, perturbation.stimulated), "neuron", ""),
    }
    dataset = _dataset(run, simulation.time, arrays).set_coords(["silenced", "stimulated"])
    dataset.attrs.update(changes=", ".join(simulation.changes), noise=simulation.setup.noise)
    if simulation.during:
        dataset.attrs["during"] = list(simulation.during)
    return dataset


def ensemble_dataset(runs: Sequence[Run]) -> "Dataset":
    """Label the runs of an ensemble, with `seed` as the first axis of every variable."""
    return _by_seed([run_dataset(run) for run in runs], runs)


def simulations_dataset(by_seed: Sequence[Simulated]) -> "Dataset":
    """Label the same simulation of each run of an ensemble, with `seed` as the first axis."""
    return _by_seed([simulation_dataset(one) for one in by_seed], [one.run for one in by_seed])


def _by_seed(datasets: list["Dataset"], runs: Sequence[Run]) -> "Dataset":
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


def _dataset(run: Run, time: Floats, arrays: Datasets) -> "Dataset":
    """Build a Dataset from copies of `arrays`. Where one has only targeted neurons, the others get NaN."""
    xarray, names = _xarray(), distinct(neuron_names(run))
    labels = {
        "condition": distinct(run.target.conditions),
        "time": time,
        **dict.fromkeys(("neuron", "other_neuron", "post", "pre"), names),
    }
    about = {"synthetic": int(run.target.synthetic)}  # netCDF has no booleans among its attributes
    dataset = xarray.Dataset(
        attrs={"name": run.spec.name, "seed": run.spec.seed, "pinrun_version": __version__, **about}
    )
    for name, (values, axes, unit) in arrays.items():
        if values is None:
            continue
        values, dimensions = np.array(values), dimensions_of(axes)
        for axis, dimension in enumerate(dimensions):
            if labels.get(dimension) is names and values.shape[axis] < len(names):
                values = _padded(values, axis, len(names))
        dataset[name] = dimensions, values, ({"units": unit} if unit else {}) | about
    dataset = dataset.assign_coords(
        {name: np.array(labels.get(name, range(size))) for name, size in dataset.sizes.items()}
    )
    dataset["time"].attrs["units"] = "s"
    for dimension, prefix in (("neuron", ""), ("post", "post_"), ("pre", "pre_")):
        if dimension in dataset.dims:
            for name, values in _neuron_labels(run).items():
                dataset.coords[prefix + name] = dimension, values
    if run.target.synthetic:  # a coordinate, unlike an attribute, stays on every slice, plot and table
        dataset.coords["synthetic"] = True
    return dataset


def _neuron_labels(run: Run) -> dict[str, Any]:
    """Return each kind of label that the run has, for all of its neurons."""
    target, neurons = run.target, len(run.J)
    untargeted = [UNTARGETED] * (neurons - run.targets.shape[1])
    preferred = [target.conditions[index] if index >= 0 else "none" for index in target.preference]
    labels = {"position": np.arange(neurons), "preference": [*preferred, *untargeted]}
    if target.regions:
        labels["region"] = neuron_regions(run)
    if cell_types := getattr(target, "cell_types", None):
        labels["cell_type"] = [*cell_types, *untargeted]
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
