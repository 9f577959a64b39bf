"""Which array, which axes and which clock, from synthetic files that do not say so outright."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io

from pinrun.recordings import data_hash, read_traces
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.recording import RecordingTargets

RANDOM = np.random.default_rng(3)
CENTRES = RANDOM.random((14, 1))
COUNTS = RANDOM.poisson(0.2 + 2 * np.exp(-((np.linspace(0, 1, 45) - CENTRES) ** 2) / 0.02), (24, 14, 45))
NOISE = RANDOM.random((9, 31, 17))


@pytest.mark.parametrize("prefix", ["", "neuron_"])
def test_footprints_are_not_traces(read, rates, prefix):
    arrays = {"A": np.eye(400, 6), "C": rates, "S": rates**2, "Cn": np.ones((20, 20))}
    io.savemat("data.mat", {"obj": arrays} if prefix else arrays)
    traces = read("data.mat", frame_rate=10)
    assert_array_equal(traces.values[0], rates)
    assert traces.calcium


def test_an_array_with_an_entry_for_each_pixel_loses_whatever_it_is_called(read, npz, rates):
    assert_array_equal(read(npz(U=np.eye(400, 6), V=rates, mean_image=np.ones((20, 20)))).values[0], rates)


def test_three_conditions_may_be_called_a_b_and_c(follow, npz, rates):
    assert follow(npz(A=rates, B=2 * rates, C=3 * rates), "variable").conditions == ("A", "B", "C")


def test_the_largest_array_is_not_the_first_offer(follow, npz, rates):
    assert_array_equal(follow(npz(W=NOISE.reshape(279, 17), X=rates), "variable").values[0], rates)


def test_behaviour_is_not_taken_for_neurons(read, refusal, npz, rates):
    assert "behavioural signal" in refusal(npz(hand_vel=rates[:2]))
    assert_array_equal(read(npz(hand_vel=rates[:2], X=rates)).values[0], rates)


@pytest.mark.parametrize(
    ("beside", "axes"),
    [
        ({"t": np.arange(31) / 10, "cell_depth": np.arange(9)}, (2, 0, 1)),
        ({"bin_edges": np.arange(18) / 10, "brain_area": ["V1"] * 9}, (1, 0, 2)),
        ({"trial_start": np.arange(17) * 5.0, "roi_names": list("abcdefghi")}, (2, 0, 1)),
    ],
    ids=["times", "edges", "lists"],
)
def test_vectors_beside_an_array_tell_its_axes_even_in_noise(read, npz, beside, axes):
    assert_allclose(read(npz(x=NOISE, **beside), labels="none").values[0], NOISE.transpose(axes).mean(axis=0))


def test_numbered_variables_are_the_neurons_or_the_trials(read, npz, rates):
    by_neuron = read(npz(**{f"roi_{7 + n}": trace for n, trace in enumerate(rates)}))
    assert_array_equal(by_neuron.values[0], rates)
    assert by_neuron.neuron_names[-1] == "12"
    by_trial = npz(**{f"trial{gain}": gain * rates for gain in (1, 2, 6)})
    assert_allclose(read(by_trial).values, [3 * rates])
    assert_allclose(read(by_trial, variable="trial2").values, [2 * rates])


def test_neurons_differ_in_their_rates_even_without_a_time_course(refusal, npz):
    counts = RANDOM.poisson(RANDOM.uniform(0.1, 3, 40), (150, 40))
    assert "`axes: [frame, neuron]`" in refusal(npz(counts=counts))


@pytest.mark.parametrize("shape", [(1, 20), (3, 5), (500, 12), (2, 1, 30), (12, 3, 30)], ids=str)
def test_an_array_from_python_is_in_the_usual_order_however_odd_its_shape(shape):
    values = np.random.default_rng(0).random(shape)
    targets = RecordingTargets(kind="recording", path=IN_MEMORY, frame_rate=10)
    assert_array_equal(read_traces(targets, arrays={"rates": values}).values.reshape(shape), values)


def test_dimension_scales_name_the_axes(read):
    with h5py.File("data.nc", "w") as file:
        file["C"] = NOISE[0]
        for axis, (name, size) in enumerate((("frame", 31), ("unit_id", 17))):
            file[name] = np.arange(size)
            file[name].make_scale()
            file["C"].dims[axis].attach_scale(file[name])
    assert_array_equal(read("data.nc", frame_rate=10).values[0], NOISE[0].T)


def test_trials_of_counts_are_averaged_without_labels(read, follow, npz):
    assert_allclose(read(npz(x=COUNTS)).values[0], COUNTS.mean(axis=0))
    assert_allclose(follow(npz(x=COUNTS.transpose(1, 0, 2)), "axes").values[0], COUNTS.mean(axis=0))
    assert_allclose(follow(npz(x=COUNTS.transpose(0, 2, 1)), "axes").values[0], COUNTS.mean(axis=0))


def test_several_axes_may_be_conditions(read, follow, npz):
    split = COUNTS.reshape(2, 3, 4, 14, 45)
    averages = read(npz(mean_rates=split.mean(axis=2).transpose(2, 0, 1, 3)))
    assert averages.conditions == ("0-0", "0-1", "0-2", "1-0", "1-1", "1-2")
    assert_allclose(averages.values, split.mean(axis=2).reshape(6, 14, 45))
    assert_allclose(follow(npz(x=split.transpose(3, 0, 1, 4, 2)), "axes").values, averages.values)


@pytest.mark.parametrize(("shape", "read_as"), [((1, 50), (1, 50)), ((4, 6), (4, 6)), ((900, 8), (8, 900))])
def test_an_odd_shape_is_queried(follow, npz, shape, read_as):
    assert follow(npz(rates=RANDOM.random(shape)), "axes").values.shape[1:] == read_as


@pytest.mark.parametrize(
    ("clock", "rate"),
    [
        ({"dt": 1}, 1000),
        ({"binSize": 25}, 40),
        ({"fs": 0.2}, 0.2),
        ({"fs": 30000}, 30),
        ({"time": 20 * np.arange(60)}, 50),
        ({"fs": 30000, "x": np.arange(60) / 8}, 8),
        ({"fs": 1000, "bin_width": 0.05}, 20),
    ],
    ids=str,
)
def test_an_odd_rate_is_queried(follow, npz, rates, clock, rate):
    assert follow(npz(rates=rates, **{"fs": None} | clock), "frame_rate").frame_rate == rate


@pytest.mark.parametrize(
    "clock", [{"binCentres": np.arange(60) / 25}, {"bin_size": 0.04}], ids=["times", "width"]
)
def test_the_amplifiers_rate_yields_to_the_bins(read, npz, rates, clock):
    assert read(npz(rates=rates, fs=32000, **clock)).frame_rate == 25


@pytest.mark.parametrize("keys", [{}, {"axes": ["frame", "neuron"]}, {"frame_rate": 25}], ids=str)
@pytest.mark.parametrize("index", [False, True])
def test_a_clock_in_the_matrix_is_no_neuron(read, npz, rates, keys, index):
    traces = read(
        npz(x=np.column_stack([np.arange(60)] * index + [3 + np.arange(60) / 25, rates.T]), fs=None), **keys
    )
    assert_array_equal(traces.values[0], rates)
    assert traces.frame_rate == 25


def test_a_ramping_neuron_is_no_clock(read, npz, rates):
    rates[0] = np.linspace(0, 1, 60)
    assert_array_equal(read(npz(rates=rates)).values[0], rates)


def test_times_may_lie_in_another_file(read, table, rates):
    np.save("m1_dff.npy", rates.T)
    np.save("m2_times.npy", np.arange(60) / 99)
    np.save("m1_times.npy", np.arange(60) / 4)
    assert_array_equal(read("m1_dff.npy").values[0], rates)
    assert read("m1_dff.npy").frame_rate == 4
    assert read("m1_dff.npy", timestamps="m2_times.npy").frame_rate == 99
    table(
        ("Frame Number", "Time Stamp (ms)", "Buffer"), *((f, 50 * f, 0) for f in range(60)), name="stamps.csv"
    )
    assert read("m1_dff.npy", timestamps="stamps.csv").frame_rate == 20

    targets = RecordingTargets(kind="recording", path="m1_dff.npy")
    before = data_hash(targets)
    np.save("m1_times.npy", np.arange(60) / 5)
    assert data_hash(targets) != before


@pytest.mark.filterwarnings("error")
def test_a_header_from_python_2_gives_no_warning(read, rates):
    np.save("data.npy", rates)
    Path("data.npy").write_bytes(Path("data.npy").read_bytes().replace(b"(6, 60), }  ", b"(6L, 60L), }"))
    assert_array_equal(read("data.npy", frame_rate=10).values[0], rates)


@pytest.mark.parametrize(
    "keys",
    [
        {"neuropil": 0.7},
        {"onset_unit": "ms"},
        {"sample_rate": 3e4},
        {"bin_width": 0.25},
        {"quality": "good"},
        {"time_unit": "ms"},
    ],
    ids=str,
)
def test_a_key_that_cannot_apply_is_refused(refusal, npz, rates, keys):
    assert refusal(npz(rates=rates), **keys).startswith(f"targets.{next(iter(keys))}")


@pytest.mark.parametrize(
    "keys",
    [{"encoding": "cp1250"}, {"decimal": "comma"}, {"hold_out_seed": 1}, {"calcium": {"decay": 1}}],
    ids=str,
)
def test_an_idle_key_is_noted(read, npz, rates, keys):
    assert any(f"`{next(iter(keys))}` has no effect" in note for note in read(npz(rates=rates), **keys).notes)
