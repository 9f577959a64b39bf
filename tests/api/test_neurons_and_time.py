"""Whatever is addressed by a neuron's name or by the data's time reaches that neuron at that time."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pinrun
from pinrun import InputError
from pinrun.model import Targets
from pinrun.recordings import Neurons, read_traces
from pinrun.spec.recording import RecordingTargets

N, FRAMES = 8, 24
NAMES, IDS = [f"c{k}" for k in range(N)], np.array([40, 7, 12, 3, 25, 9, 31, 18])
AREAS, TYPES = np.repeat(["A", "B"], 4), np.array(list("EEEIEEIE"))
LABELS = np.tile(["ctl", "lit"], 8)
MASK = np.random.default_rng(1).random((N, N)) < 0.5
SHUFFLE = np.array([5, 2, 7, 0, 3, 6, 1, 4])
METHODS = {
    "rls": {"method": "rls", "steps": 0, "refine": 2, "test_steps": 1},
    "minimal": {"method": "minimal", "penalty": 3.0, "iterations": 20, "test_steps": 1},
    "regression": {"method": "regression", "test_steps": 1},
    "stochastic": {"method": "stochastic", "rank": 2, "iterations": 20, "test_steps": 1},
}


def counts(silent=(), seed=0):
    """Return synthetic trials in which neuron k peaks at its own time, with a mean that tells it apart."""
    k, time = np.arange(N)[:, None], np.linspace(0, 1, FRAMES)
    mean = 0.3 * (1 + k) + 3 * np.exp(-((time - k / N) ** 2) / 0.03)
    trials = np.random.default_rng(seed).poisson(mean, (len(LABELS), N, FRAMES)).astype(float)
    trials[:, list(silent)] = 0
    return trials


def fit(trials=None, method="minimal", **keys):
    trials = counts() if trials is None else trials
    given = {"frame_rate": 20, "axes": "trial, neuron, frame"} if isinstance(trials, np.ndarray) else {}
    return pinrun.fit(trials, labels=LABELS, training=METHODS[method], progress=False, **given | keys)


def timed(trials, origin, rate=20):
    time = origin + np.arange(trials.shape[2]) / rate
    return xr.DataArray(trials, dims=("trial", "neuron", "time"), coords={"time": time})


def saved(table, name="table.csv"):
    Path(name).write_text(table if isinstance(table, str) else table.to_csv(), encoding="utf-8")
    return name


def light(run):
    """Return the names of the neurons that get light, and the time steps at which they do."""
    lit = np.abs(run.inputs[1] - run.inputs[0]) > 1e-6
    return [run.names[at] for at in np.flatnonzero(lit.any(axis=1))], np.flatnonzero(lit.any(axis=0)).tolist()


def pulse(stimulate=(2,), during=(0.5, 0.8)):
    return {"perturbations": [{"condition": "lit", "stimulate": stimulate, "during": during, "strength": 2}]}


def noted(run, words):
    return any(words in note for note in run.notes)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def gappy():
    """Its first neuron is silent, and its last is left out."""
    keys = {"names": NAMES, "regions": ["Z", *AREAS[1:]], "targets": {"neurons": list(range(N - 1))}}
    return fit(timed(counts(silent=[0]), -0.5), **keys)


def frame(labels, rows=SHUFFLE, columns=SHUFFLE[::-1]):
    return pd.DataFrame(MASK * 1, labels, labels).iloc[rows, columns]


@pytest.mark.parametrize("silent", [[0], [3, N - 1]])
@pytest.mark.parametrize(
    ("mask", "names"),
    [
        (lambda: saved(pd.DataFrame(MASK * 1, range(1, N + 1), range(1, N + 1))), None),
        (lambda: pd.DataFrame(MASK, range(1, N + 1), range(1, N + 1)), None),
        (lambda: saved(frame(range(N))), None),
        (lambda: frame(IDS), IDS),
        (lambda: saved(frame(IDS)), IDS),
        (lambda: saved(frame(IDS * 1.0)), IDS),
        (
            lambda: saved(frame(NAMES).assign(name=lambda t: t.index, remark="seen").to_csv(index=False)),
            NAMES,
        ),
        (lambda: xr.DataArray(frame(NAMES), dims=("post", "pre")), NAMES),
        (lambda: pd.read_csv(saved(frame(NAMES))), NAMES),
        (lambda: pd.DataFrame(MASK[np.ix_(SHUFFLE, SHUFFLE)], index=IDS[SHUFFLE]), IDS),
        (lambda: frame(NAMES).reindex(index=["x", *NAMES], columns=[*NAMES, "x"], fill_value=0), NAMES),
    ],
)
def test_a_mask_reaches_the_synapses_that_it_names(mask, names, silent):
    run = fit(counts(silent), names=names, network={"mask": mask()})
    kept = np.delete(np.arange(N), silent)
    assert_array_equal(run.target.mask, MASK[np.ix_(kept, kept)])
    assert not run.J[~run.target.mask].any()


@pytest.mark.parametrize(
    ("mask", "names", "message"),
    [
        (lambda: saved(frame(NAMES)), [f"cell_{k}" for k in range(N)], "but not 'cell_0'"),
        (lambda: frame(IDS), [*IDS[:-1], 99], "but not '99'"),
        (lambda: frame(range(1, N + 1)), None, "but not '0'"),
        (lambda: frame(NAMES).rename(index={"c2": "x"}), NAMES, "only one has 'c2'"),
        (lambda: frame(NAMES).rename_axis("pre"), NAMES, "Transpose it"),
        (lambda: [[1, 0], [1]], None, "rows differ in length"),
        (lambda: {"c0": "c1"}, NAMES, r"must be \(post, pre\)"),
    ],
)
def test_a_mask_that_cannot_be_matched_is_refused(mask, names, message):
    with pytest.raises(InputError, match=message):
        fit(names=names, network={"mask": mask()})


def test_a_default_index_is_no_label_even_where_it_could_be_the_ids():
    run = fit(names=SHUFFLE, network={"mask": pd.DataFrame(MASK)})
    assert_array_equal(run.target.mask, MASK)
    assert noted(run, "Took the mask in the data's order")
    assert not noted(fit(names=IDS, network={"mask": pd.DataFrame(MASK)}), "mask")


def test_labels_that_name_no_neuron_are_taken_by_position_with_a_note():
    run = fit(network={"mask": pd.DataFrame(MASK, NAMES, NAMES)}, regions=pd.Series(AREAS, IDS + 100))
    assert_array_equal(run.target.mask, MASK)
    assert noted(run, "Took the mask in the data's order") and noted(
        run, "Took `regions` in the data's order"
    )


@pytest.mark.parametrize("names", [NAMES, IDS])
def test_labelled_vectors_are_matched_by_name(names):
    def series(values):
        return pd.Series(values, names).iloc[SHUFFLE]

    run = fit(
        timed(counts(), 0).assign_coords(neuron=names),
        regions=series(AREAS),
        cell_types=series(TYPES).to_dict(),
        targets={"neurons": series(np.arange(N) != 1)},
        task=pulse(series(np.arange(N) == 4)),
    )
    assert run.names == tuple(str(name) for name in np.delete(names, 1))
    assert (run.regions, run.cell_types) == (tuple(np.delete(AREAS, 1)), tuple(np.delete(TYPES, 1)))
    assert light(run)[0] == [str(names[4])]
    silenced = run.simulate(silence=series(np.arange(N) == 6), compare=False).to_xarray()["silenced"]
    assert silenced.neuron[silenced].values.tolist() == [str(names[6])]


def test_columns_of_one_table_stay_together_whatever_its_index():
    units = pd.DataFrame({"id": IDS, "area": AREAS}, index=IDS[SHUFFLE])
    run = fit(names=units["id"], regions=units["area"])
    assert run.regions == tuple(AREAS) and run.to_xarray()["id"].values.tolist() == IDS.tolist()
    with pytest.raises(InputError, match="sort_index"):
        fit(regions=pd.Series(AREAS, SHUFFLE))


def test_labelled_states_and_inputs_are_matched_by_name(gappy):
    x0 = gappy.to_xarray()["x0"]
    assert_array_equal(gappy.simulate(x0=x0[:, ::-1]).x0[0], gappy.x0)
    inputs = xr.DataArray(gappy.inputs, dims=("condition", "neuron", "step"), coords={"neuron": x0.neuron})
    assert_array_equal(gappy.simulate(inputs=inputs[:, ::-1]).rates, gappy.simulate().rates)


def test_numbers_in_a_table_are_positions_and_a_note_says_how_to_give_ids():
    table = "condition,stimulate,start,stop\nlit,{},0.5,0.8\n"
    run = fit(names=IDS, task={"perturbations": saved(table.format("3 7"))})
    assert light(run)[0] == ["3", "18"] and noted(run, "7 is '18'. For ids, write name:7")
    run = fit(names=IDS, task={"perturbations": saved(table.format("name:3 name:7"))})
    assert light(run)[0] == ["7", "3"] and not noted(run, "Positions")
    with pytest.raises(InputError, match="write name:40"):
        fit(names=IDS, task={"perturbations": saved(table.format("40"))})


def test_one_row_of_a_table_serves_as_the_table():
    row = pd.Series({"condition": "lit", "stimulate": 3, "start": 0.5, "stop": 0.55})
    assert light(fit(task={"perturbations": row})) == (["3"], [20, 21])


def test_a_dropped_neuron_is_said_to_be_dropped(gappy):
    for who, message in (
        ("c0", "silent or constant"),
        ("Z", "'c0' was dropped"),
        (["c7"], "not selected"),
        (np.arange(N) == 0, "'c0' was dropped"),
    ):
        with pytest.raises(InputError, match=message):
            gappy.simulate(silence=who)
    run = fit(counts(silent=[0]), names=NAMES, task=pulse(["c0", "c3"]))
    assert light(run)[0] == ["c3"] and noted(run, "'c0' was dropped")


def test_a_simulation_names_its_neurons_as_the_data_do(gappy):
    simulation = gappy.simulate(silence=[2], compare=False)
    assert "c3" in str(simulation).splitlines()[0]
    in_data = gappy.simulate(silence=np.arange(N) == 3, compare=False)
    assert_array_equal(in_data.rates, simulation.rates)


def test_a_condition_that_nobody_prefers_is_named_as_such():
    run = fit(counts() + 4 * (LABELS == "lit")[:, None, None])
    with pytest.raises(InputError, match="no neuron prefers the condition 'ctl'"):
        run.simulate(silence="ctl")


def test_the_file_keeps_every_given_neuron_and_the_clock(gappy):
    run = pinrun.load_run(gappy.save("run.h5"))
    neurons = run.target.neurons
    assert neurons.given == tuple(NAMES) and sorted(neurons.dropped) == [0, N - 1]
    assert neurons.dropped == gappy.target.neurons.dropped and not run.arrays.keys() - gappy.arrays.keys()
    assert_array_equal(run.timeline.times, -0.5 + np.arange(FRAMES) / 20)
    assert run.time[0] == 0 and run.target.unit == "counts"


def test_a_dropped_neuron_is_spread_as_its_mean():
    trials = counts(silent=[2])
    run = fit(trials, targets={"neurons": list(range(1, N)), "hold_out": 0})
    every = run.target.neurons.spread(run.rates)
    assert_allclose(every[:, 0], trials[:, 0].mean(), rtol=1e-6)
    assert not every[:, 2].any()
    assert_array_equal(every[:, [1, *range(3, N)]], run.rates)


def test_cell_types_that_differ_in_spelling_do_not_escape_their_sign():
    signs = {"signs": {"E": 1, "I": -1}}
    with pytest.raises(InputError, match="'e' differs only slightly from 'E'"):
        fit(cell_types=["e", *TYPES[1:]], network=signs)
    assert noted(fit(cell_types=["Exc", *TYPES[1:]], network=signs), "their synapses are free: Exc")
    assert noted(fit(regions=["a", *AREAS[1:]]), "regions differ only slightly")


@pytest.mark.parametrize(("during", "step"), [((0.505, 0.515), 20), ((0.52, 0.524), 21), ((1.19, 1.2), 47)])
def test_a_pulse_between_two_time_steps_gets_the_nearest(during, step):
    run = fit(task=pulse(during=during))
    assert light(run) == (["2"], [step]) and noted(run, "Widened 1 pulse")
    assert light(pinrun.load_run(run.save("run.h5"))) == (["2"], [step])
    simulation = run.simulate(stimulate=[2], during=during, compare=False)
    assert simulation.setup.perturbation.start == step == simulation.setup.perturbation.stop - 1
    assert noted(simulation, "Widened the pulse")


def test_a_note_says_where_the_light_lies_on_the_clock_of_the_data(gappy):
    run = fit(task=pulse(), targets={"window": (0.2, 1.2)})
    assert light(run)[1] == list(range(20, 32)) and noted(run, "0.5 to 0.8 s is 0.7 to 1 s of the data")
    assert noted(gappy.simulate(silence="A", during=(0.5, 0.8), compare=False), "is 0 to 0.3 s of the data")
    assert not noted(fit(task=pulse()), "of the data")


def test_what_lasts_the_whole_trial_goes_on_in_a_longer_one():
    table = [{"condition": "lit", "silence": [5]}, {"condition": "lit", "silence": [6], "during": [0, 1]}]
    rates = fit(task={"perturbations": table}).simulate(duration=2).rates[0, 1]
    assert not rates[5].any() and rates[6, -1] > 0


def test_the_export_has_the_frame_times_of_the_data(gappy):
    assert_array_equal(gappy.to_xarray()["time"], -0.5 + np.arange(FRAMES) / 20)
    assert_allclose(gappy.simulate(duration=2).to_xarray()["time"], -0.5 + np.arange(40) / 20, atol=1e-12)
    jittered = 100 + np.arange(FRAMES) / 30 + np.random.default_rng(0).uniform(0, 0.003, FRAMES)
    run = fit(timed(counts(), 0).assign_coords(time=jittered), "rls", targets={"window": (0.1, 0.7)})
    assert_array_equal(run.to_xarray()["time"], jittered[3:21])


@pytest.mark.parametrize(
    ("keys", "first", "step"),
    [
        ({"variable": "rates", "window": [1, 3]}, 51, 0.1),
        ({"variable": "rates", "bin_width": 0.2}, 50, 0.2),
        ({"variable": "rates", "frame_rate": 20}, 50, 0.05),
        ({"variable": "rates", "onsets": [52, 55], "window": [-0.5, 1]}, -0.5, 0.1),
        ({"path": "spikes.npz", "bin_width": 0.25, "window": [2, 5]}, 2, 0.25),
        ({"path": "spikes.npz", "bin_width": 0.25, "onsets": [2, 5], "window": [-1, 2]}, -1, 0.25),
    ],
)
def test_every_way_of_cutting_keeps_the_clock(keys, first, step):
    rng = np.random.default_rng(0)
    np.savez("data.npz", rates=rng.random((3, 100)), time=50 + np.arange(100) / 10)
    np.savez("spikes.npz", spike_times=np.sort(rng.uniform(0, 10, 300)), spike_clusters=np.arange(300) % 3)
    traces = read_traces(RecordingTargets(**{"kind": "recording", "path": "data.npz"} | keys))
    assert_allclose(traces.timeline.times, first + step * np.arange(traces.values.shape[2]), atol=1e-9)


def by_name(run, method):
    """Return what a user would look up by names and by times since the first frame, in a fixed order."""
    data = run.to_xarray()
    data = data.assign_coords(time=(data.time - data.time[0]).round(9))
    data = data.sel(neuron=NAMES, post=NAMES, pre=NAMES)
    silenced = run.simulate(silence="B", stimulate="c1", during=(0.4, 0.8), compare=False)
    off = silenced.to_xarray()["rates"].sel(neuron=NAMES).values == 0
    obeys = not data["J"].values[~MASK].any() and (data["J"] * np.where(TYPES == "E", 1, -1) >= 0).all()
    assert obeys or method == "stochastic"  # which takes no constraints
    assert data["region"].values.tolist() == AREAS.tolist() and off[..., 4:, 9:16].all()
    assert method != "minimal" or light(run) == (["c2"], list(range(20, 32)))
    return data, silenced.to_xarray()["rates"].sel(neuron=NAMES).values


@pytest.mark.parametrize(("seed", "method"), list(enumerate(METHODS)))
def test_permuting_neurons_adding_a_silent_one_or_shifting_the_clock_changes_nothing_named(method, seed):
    rng, trials = np.random.default_rng(seed), counts(seed=seed)
    mask = frame(NAMES).reindex(index=["x", *NAMES], columns=[*NAMES, "x"], fill_value=1)

    own = {"regression": {"tau": 0.1}, "rls": {"g": 0, "p": 1, "untargeted": 0}}.get(method, {})

    def fitted(order=range(N), origin=0.0):
        """Nothing is drawn here. Initial states and weights are drawn by position, and act as a new seed."""
        values = np.concatenate([trials, 0 * trials[:, :1]], axis=1)[:, order]
        return fit(
            timed(values, origin).assign_coords(neuron=np.array([*NAMES, "x"])[order]),
            method,
            regions=pd.Series([*AREAS, "A"], [*NAMES, "x"]),
            cell_types=pd.Series([*TYPES, "I"], [*NAMES, "x"]),
            network=({} if method == "stochastic" else {"mask": mask, "signs": {"E": 1, "I": -1}}) | own,
            noise={"initial": 0, "learning": 0},
            inputs={"kind": "steps", "h0": 0} if method == "rls" else None,
            task=pulse(["c2"]) if method == "minimal" else None,
        )

    usual, simulated = by_name(first := fitted(), method)
    for run, tolerance in (
        (fitted(np.insert(np.arange(N), rng.integers(N), N)), 1e-5),
        (fitted(origin=rng.uniform(-50, 50)), 1e-5),
        (fitted(rng.permutation(N)), 5e-3),  # sums in another order round otherwise
    ):
        data, rates = by_name(run, method)
        assert_allclose(data["targets"], usual["targets"], atol=1e-5)
        assert_allclose(data["J"], usual["J"], atol=tolerance)
        order = [run.target.neurons.given.index(name) for name in NAMES]
        assert_allclose(run.predict()[:, order], first.predict(), atol=tolerance)
        assert_allclose(rates, simulated, atol=tolerance)
    assert np.abs(usual["J"]).max() > 0.1


def test_a_spec_of_any_length_comes_back_from_its_run_file(monkeypatch):
    monkeypatch.setattr("pinrun.spec.document.MAX_VALUES", 300)
    monkeypatch.setattr("pinrun.spec.document.MAX_BYTES", 300)
    rows = [{"condition": "lit", "stimulate": "E", "start": k / 40, "stop": (k + 1) / 40} for k in range(40)]
    run = fit(cell_types=TYPES, task={"perturbations": pd.DataFrame(rows)})
    assert pinrun.load_run(run.save("run.h5")).spec.task.perturbations == run.spec.task.perturbations
    assert pinrun.load_spec(saved(run.spec.to_yaml(), "spec.yaml")).task == run.spec.task


def test_the_conditions_of_two_files_are_matched_by_the_numbers_in_their_names():
    rates = counts()[0].T
    left = saved(pd.DataFrame(rates).add_prefix("left_").to_csv(index=False), "left.csv")
    right = saved(pd.DataFrame(rates).add_prefix("right_").iloc[:, SHUFFLE].to_csv(index=False), "right.csv")
    traces = read_traces(RecordingTargets(kind="recording", path=[left, right], frame_rate=20))
    assert_array_equal(traces.values, [rates.T, rates.T])


def test_targets_are_still_made_from_loose_labels():
    rates, time = np.ones((1, 2, 3)), np.arange(3) / 10
    targets = Targets(rates, time, ("a",), np.zeros(2, int), False, None, ("p", "q"), np.array([1, 3]))
    assert targets.neurons.given == ("0", "p", "2", "q") and targets.frame_rate == 10
    assert targets.neurons.meant("q", "who", [], "data").tolist() == [3]
    assert Neurons.named("abc").only([0, 2]).meant("c", "who", []).tolist() == [1]


def test_runs_and_simulations_are_exported_in_the_unit_of_the_data_on_request():
    run = fit(method="rls", network={"untargeted": 0.5}, targets={"hold_out": 0, "smooth": 0})
    averages = [counts()[label == LABELS].mean(axis=0) for label in ("ctl", "lit")]
    assert_allclose(run.to_xarray(units="data")["targets"][:, :N], averages, atol=1e-5)
    simulation = run.simulate(silence=[1], trials=2, compare=False)
    data = simulation.to_xarray(units="data")
    assert_allclose(data["rates"][:, :, :N], run.in_data_units(simulation.rates), rtol=1e-6)
    assert (
        data["rates"].units == data["unperturbed"].units == "counts"
        and data["rates"][:, :, N:].isnull().all()
    )
    assert_array_equal(data["x0"], simulation.x0)
    with pytest.raises(InputError, match="must be 'network' or 'data'"):
        simulation.to_xarray(units="Hz")


def test_a_simulation_reads_a_signal_on_its_own_clock():
    time = -0.5 + np.arange(FRAMES) / 20
    run = fit(timed(counts(), -0.5), signals={"cue": 1.0 * (time > 0)})

    def rates(cue):
        return run.simulate(signals={"cue": cue}, compare=False).rates

    fine = np.arange(-100, 200) / 100
    expected, box = rates(1.0 * (np.abs(time - 0.275) < 0.1)), 1.0 * (np.abs(fine - 0.295) < 0.1)
    assert_allclose(rates(xr.DataArray(box, {"time": fine})), expected, atol=1e-5)
    assert_allclose(rates(pd.Series(box, pd.Index(fine, name="time"))), expected, atol=1e-5)
    with pytest.raises(InputError, match="do not cover the run's frames"):
        rates(xr.DataArray(np.ones(FRAMES), {"time": time + 0.5}))
