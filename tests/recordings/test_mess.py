import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal

from pinrun.errors import InputError


def noted(recording, text):
    return any(text in note for note in recording.notes)


def test_time_down_the_rows_is_queried_or_settled_by_timestamps(read, refusal, npz, rates):
    assert "Write `axes: [frame, neuron]`" in refusal(npz(rates=rates.T))
    assert_array_equal(read("data.npz", axes=["frame", "neuron"]).values[0], rates)
    assert_array_equal(read(npz(rates=rates.T, time=np.arange(60) / 10)).values[0], rates)
    assert "names 3 axes" in refusal("data.npz", axes=["trial", "frame", "neuron"])


def test_a_sorted_sequence_of_many_neurons_is_not_taken_for_transposed(read, npz):
    sequence = np.exp(-((np.linspace(0, 1, 300)[:, None] - np.linspace(0, 1, 40)) ** 2) / 0.005)
    assert read(npz(rates=sequence)).values.shape == (1, 300, 40)


@pytest.mark.parametrize(
    "timing", [{"fs": 25}, {"dt": np.float32(0.04)}, {"bin_size_ms": 40}, {"t": np.arange(60) / 25}]
)
def test_the_rate_is_found_under_its_usual_names(read, npz, rates, timing):
    assert read(npz(rates=rates, **{"fs": None} | timing)).frame_rate == 25


@pytest.mark.parametrize("timing", [{"fs": None}, {"fs": 0}, {"fs": np.nan}, {"dt": 0.5}, {"t": np.ones(60)}])
def test_an_absent_or_doubtful_rate_is_asked_for(read, refusal, npz, rates, timing):
    assert refusal(npz(rates=rates, **timing)).startswith("targets.frame_rate")
    assert read("data.npz", frame_rate=8).frame_rate == 8


def test_dropped_frames_do_not_shift_later_ones(read, npz, rates):
    kept = np.delete(np.arange(60), [3, 30, 31])
    traces = read(npz(rates=rates[:, kept], time=kept / 10))
    assert traces.frame_rate == 10
    assert_allclose(traces.values[0][:, kept], rates[:, kept], atol=1e-9)


def test_unusable_neurons_are_dropped_by_name(load, npz, rates):
    messy = np.insert(rates, [1, 1, 4], [[0.0], [7.0], [np.nan]], axis=0)
    recording = load(npz(rates=messy, names=list("aZKbcdNef")))
    assert_array_equal(recording.rates, load(npz(rates=rates)).rates)
    assert recording.source_index.tolist() == [0, 3, 4, 5, 7, 8]
    assert noted(recording, "constant trace: Z, K.") and noted(recording, "most frames: N.")


def test_a_neuron_silent_in_one_condition_is_kept(load, npz, rates):
    assert load(npz(rates=[rates, 0 * rates])).rates.shape == (2, 6, 60)


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_recording_with_nothing_usable_is_refused(refusal, npz, value):
    assert "No neuron is left" in refusal(npz(rates=np.full((3, 20), value)))


def test_missing_frames_are_interpolated(read, npz, rates):
    messy = rates.copy()
    messy[:, 20], messy[2, 0] = np.nan, np.inf
    traces = read(npz(rates=messy))
    assert_allclose(traces.values[0, :, 20], (rates[:, 19] + rates[:, 21]) / 2)
    assert traces.values[0, 2, 0] == rates[2, 1]
    assert noted(traces, "Filled in missing values of 6 neurons")


def test_negative_values_are_clipped_raised_or_kept(load, npz, rates):
    path = npz(rates=[rates[0] - 0.2, rates[1] - 9])
    unsigned = load(path)
    assert_allclose(unsigned.rates[0], [np.maximum(rates[0] - 0.2, 0) / 0.8, rates[1] / 2.5], atol=1e-12)
    assert noted(unsigned, "tanh` keeps them) in 1 neuron: 0.") and noted(unsigned, "minimum of 0: 1.")
    assert_allclose(load(path, signed=True).rates[0], [(rates[0] - 0.2) / 0.8, (rates[1] - 9) / 9])


def test_raw_fluorescence_loses_its_baseline(load, npz, rates):
    clean = load(npz(rates=rates))
    raw = npz(rates=900 + 100 * rates)
    assert_allclose(load(raw).rates, clean.rates, atol=1e-9)
    assert load(raw, baseline="keep").rates.min() > 0.6


def test_spontaneous_firing_is_not_taken_for_a_baseline(read, npz, rates):
    assert_array_equal(read(npz(rates=5 + 10 * rates)).values[0], 5 + 10 * rates)


@pytest.mark.parametrize("neurons", [2, slice(None)], ids=["one neuron", "a whole frame"])
def test_a_lone_extreme_value_does_not_flatten_a_neuron(load, npz, rates, neurons):
    clean = load(npz(rates=rates))
    rates[neurons, 1] = 1e4
    assert_allclose(load(npz(rates=rates)).rates, clean.rates, atol=0.01)
    assert load("data.npz", outliers="keep").rates[0, 2, 25] < 1e-3


@pytest.mark.parametrize("noise", [0, 0.01])
def test_brief_events_are_not_outliers(read, npz, noise):
    events = np.eye(12, 40) + noise * np.random.default_rng(0).random((12, 40))
    assert_array_equal(read(npz(rates=events)).values[0], events)


def test_calcium_is_deconvolved(load, npz):
    time = np.arange(200) / 20
    after = np.maximum(time - np.array([[2.0], [6.0]]), 0)
    path = npz(F=500 + 300 * (np.exp(-after / 1.0) - np.exp(-after / 0.05)), fs=20)
    rates = load(path, signal="calcium", calcium={"rise": 0.05, "decay": 1.0}).rates[0]
    assert_allclose(time[rates.argmax(axis=1)], [2, 6], atol=0.11)
    assert rates[0, 55:].max() < 0.05


def test_smoothing_has_its_width_in_seconds(load, npz):
    smoothed = load(npz(rates=np.eye(1, 41, 20)), variable="rates", smooth=0.2).rates[0, 0]
    assert smoothed[22] == pytest.approx(np.exp(-0.5))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(arrays(float, array_shapes(min_dims=1, max_dims=4, max_side=12)), st.booleans())
@pytest.mark.filterwarnings("error")
def test_any_array_gives_finite_normalised_rates_or_a_message(load, npz, values, signed):
    try:
        rates = load(npz(rates=values), signed=signed).rates
    except InputError as error:
        assert error.key.startswith("targets.")
    else:
        assert_allclose(np.abs(rates).max(axis=(0, 2)), 1)
        assert signed or rates.min() >= 0


def test_names_give_away_transposed_noise(read, npz):
    noise = np.random.default_rng(0).random((30, 4))
    assert_array_equal(read(npz(rates=noise, names=list("abcd"))).values[0], noise.T)


def test_too_many_neurons_are_refused_unless_some_are_chosen(read, refusal, npz, rates, monkeypatch):
    monkeypatch.setattr("pinrun.recordings.formats.limits.MAX_NEURONS", 4)
    assert "6 neurons are beyond the limit of 4" in refusal(npz(rates=rates))
    assert "5 neurons are beyond" in refusal("data.npz", most_active=5)
    assert len(read("data.npz", most_active=4).neuron_names) == 4
