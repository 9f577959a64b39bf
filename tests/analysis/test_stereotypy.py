import math
from dataclasses import replace
from statistics import fmean, pvariance

import numpy as np
import pytest
from scipy.optimize import least_squares

from pinrun.analysis.stereotypy import (
    Gaussian,
    aligned,
    bvar,
    bvar_script,
    fit_gaussian,
    mean_waveform,
    network_sparseness,
    preferred_traces,
    sequence_order,
    temporal_sparseness,
)
from pinrun.engine import free_run
from pinrun.model import Stream

pytestmark = pytest.mark.filterwarnings("error")

TIME = np.linspace(0, 10, 201)


def bumps(centres, width):
    return np.exp(-0.5 * ((TIME - np.asarray(centres)[:, None]) / width) ** 2)


def test_preferred_traces_average_only_the_non_specific():
    rates = np.arange(6.0).reshape(2, 3, 1)
    assert preferred_traces(rates, np.array([1, 0, -1]))[:, 0].tolist() == [3, 1, 3.5]
    assert rates.ravel().tolist() == [0, 1, 2, 3, 4, 5]


def test_order_is_by_group_then_time_with_non_specific_last():
    rates = np.stack([bumps([1, 9, 8, 1, 3], 0.3), bumps([1, 2, 1, 6, 9], 0.3)])
    assert sequence_order(rates, TIME, np.array([-1, 1, 0, 1, 0])).tolist() == [4, 2, 1, 3, 0]


def test_aligned_traces_peak_at_lag_zero_and_are_nan_outside_the_trial():
    lags, traces = aligned(bumps([3, 7], 0.3), TIME)
    assert lags[np.nanargmax(traces, axis=1)] == pytest.approx([0, 0])
    assert np.array_equal(np.isnan(traces[0]), lags < -3.001)


def test_mean_waveform_recovers_the_bump():
    fit = fit_gaussian(*mean_waveform(bumps(np.linspace(2, 8, 37), 0.4), TIME))
    assert (fit.height, fit.centre, fit.width) == pytest.approx((1, 0, 0.4), abs=0.005)


def test_gaussian_fit_is_exact_at_any_scale():
    fit = fit_gaussian(TIME, Gaussian(3e-9, 6.0, 0.7)(TIME))
    assert (fit.height * 1e9, fit.centre, fit.width) == pytest.approx((3, 6, 0.7), rel=1e-4)


@pytest.mark.parametrize("centre", [-0.3, 0.4, 5.0, 10.2])
@pytest.mark.parametrize("width", [0.4, 2.5])
def test_the_gaussian_fit_equals_scipys_on_a_noisy_bump_over_a_floor(centre, width):
    y = Gaussian(1, centre, width)(TIME) + np.random.default_rng(0).normal(0.05, 0.02, len(TIME))
    bounds = (0, TIME[0], 0.01), (np.inf, TIME[-1], 100)
    start = 1, TIME[y.argmax()], width
    wanted = least_squares(lambda values: Gaussian(*values)(TIME) - y, start, bounds=bounds, ftol=1e-14).x
    fit = fit_gaussian(TIME, y)
    assert (fit.height, fit.centre, fit.width) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("level", [0.0, 0.5, -1.0, math.nan])
def test_a_flat_curve_has_no_gaussian(level):
    assert fit_gaussian(TIME, np.full_like(TIME, level)) is None


def test_bvar_is_one_for_translated_bumps_whatever_their_heights():
    traces = bumps(np.linspace(2, 8, 50), 0.4) * np.linspace(0, 3, 50)[:, None]  # the first is silent
    assert bvar(traces, TIME) == pytest.approx(1, abs=1e-3)


def test_bvar_of_an_idealised_sequence_loses_little_to_its_cut_ends():
    assert 0.96 < bvar(bumps(np.linspace(0, 10, 200), math.sqrt(0.3)), TIME) < 1


def test_background_lowers_bvar_unless_bumps_are_aligned_at_their_peaks():
    traces = bumps(np.linspace(2, 8, 41), 0.2) + 0.02
    assert bvar(traces, TIME) < 0.7
    assert bvar(traces, TIME, at_peaks=True) == pytest.approx(1)


def test_bvar_by_hand():
    # R_ave is (1/2, 1, 1/2), which leaves 4 × 1/4 of the 8 × 1/4 about the mean neuron.
    traces = np.array([[0.0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1, 1]])
    assert bvar(traces, np.arange(7.0)) == pytest.approx(1 - 1 / 2)


def test_bvar_of_noise_is_near_zero():
    assert abs(bvar(np.random.default_rng(0).random((200, 201)), TIME)) < 0.02


@pytest.mark.parametrize("frames", [20, 21])
def test_the_scripts_bvar_matches_a_plain_computation(frames):
    def centred(row, frame):
        cut = (frame - frames // 2) % frames
        return row[cut:] + row[:cut]

    traces, rows = np.random.default_rng(0).random((9, frames)) ** 4 * np.arange(1, 10)[:, None], []
    for trace in traces.tolist():
        row = centred([value / max(trace) for value in trace], trace.index(max(trace)))
        rows.append(centred(row, round(sum(frame * value for frame, value in enumerate(row)) / sum(row))))
    across = fmean(map(pvariance, zip(*rows, strict=True)))
    assert bvar_script(traces) == pytest.approx(1 - across / pvariance([x for row in rows for x in row]))


def test_the_scripts_bvar_is_one_for_translated_bumps_even_on_a_background():
    assert bvar_script(bumps(np.linspace(2, 8, 41), 0.2) + 0.02) == pytest.approx(1)


def test_neurons_at_the_kernels_clamp_are_silent(toy_model):
    model = toy_model()
    trial = model.trials(Stream.TEST, 0, 0.0)[0]
    clamped = free_run(model, np.zeros_like(model.J0), [replace(trial, x0=trial.x0 - 1000)])[0, :, 0]
    assert 0 < clamped.min() == clamped.max()
    traces = bumps(np.linspace(2, 8, 41), 0.2)
    with_clamped = np.vstack([traces, np.full((20, len(TIME)), clamped[0])])
    assert bvar(with_clamped, TIME) == bvar(traces, TIME)
    assert bvar_script(with_clamped) == bvar_script(traces)


@pytest.mark.parametrize("width", [0.15, 0.3])
def test_sparseness_is_the_width_over_the_duration_in_any_neuron_order(width):
    centres = np.random.default_rng(0).permutation(np.linspace(0, 10, 400))
    assert temporal_sparseness(bumps(centres, width), TIME) == pytest.approx(width / 10, rel=0.05)


def test_network_sparseness_counts_one_group_against_the_whole_network():
    rates = np.full((2, 400, len(TIME)), 0.01)
    rates[0, :200] = rates[1, 200:] = bumps(np.linspace(0, 10, 200), 0.3)
    assert network_sparseness(rates, TIME, np.repeat([0, 1], 200)) == pytest.approx(0.015, rel=0.05)


@pytest.mark.parametrize(
    "traces", [np.zeros((5, 9)), np.ones((5, 9)), np.ones((5, 1)), np.eye(1, 9), -np.ones((5, 9))]
)
def test_degenerate_traces_give_nan(traces):
    time = np.arange(traces.shape[1]) * 0.1
    assert math.isnan(bvar(traces, time))
    assert math.isnan(bvar_script(traces))
    assert math.isnan(temporal_sparseness(traces, time))
    assert math.isnan(network_sparseness(traces[None], time, np.full(len(traces), -1)))
