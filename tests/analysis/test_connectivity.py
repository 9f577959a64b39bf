import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from pinrun.analysis.connectivity import (
    band_mean_matrix,
    band_profile,
    bump_travel,
    spectrum,
    synaptic_change,
    weight_moments,
)

pytestmark = pytest.mark.filterwarnings("error")

J = np.array([[1.0, 2, 3], [4, 5, 8], [7, 6, 0]])


def bump_at(path, neurons=300, width=0.04):
    """Rates (neuron, frame) of a bump whose centre is at the given fractions of the network."""
    return np.exp(-0.5 * ((np.linspace(0, 1, neurons)[:, None] - path) / width) ** 2)


def test_synaptic_change_by_hand():
    assert synaptic_change(np.array([[2.0, -1], [1, 4]]), np.array([[1.0, -1], [-1, 1]])) == 1.5
    assert math.isnan(synaptic_change(J, np.zeros_like(J)))


def test_weight_moments_equal_scipy():
    weights = -np.random.default_rng(0).exponential(size=(400, 400))
    expected = weights.mean(), weights.var(), stats.skew(weights, None), stats.kurtosis(weights, None)
    assert astuple(weight_moments(weights)) == pytest.approx(expected)


def test_equal_weights_have_no_shape():
    moments = astuple(weight_moments(np.full((3, 3), 0.1)))
    assert moments == pytest.approx((0.1, 0, math.nan, math.nan), nan_ok=True)


def test_band_profile_by_hand():
    profile = band_profile(J)
    assert profile.offsets.tolist() == [-2, -1, 0, 1, 2]
    assert profile.means.tolist() == [3, 5, 2, 5, 7]
    assert profile.deviations == pytest.approx([0, 3, math.sqrt(14 / 3), 1, 0])


def test_band_means_follow_the_order_and_keep_the_numbering():
    expected = np.array([[2, 5, 3], [5, 2, 5], [7, 5, 2]])
    shuffle = np.array([2, 0, 1])
    shuffled = np.ix_(shuffle, shuffle)
    assert np.array_equal(band_mean_matrix(J), expected)
    assert np.array_equal(band_mean_matrix(J[shuffled], np.argsort(shuffle)), expected[shuffled])


def test_neurons_outside_the_sequence_keep_their_weights():
    assert band_mean_matrix(J, np.array([0, 1])).tolist() == [[3, 2, 3], [4, 3, 8], [7, 6, 0]]


def test_spectrum_of_a_rotation_and_a_growing_mode():
    assert spectrum(np.array([[0.0, -2, 0], [2, 0, 0], [0, 0, 3]])) == pytest.approx([2, -1 + 2j, -1 - 2j])


@pytest.mark.parametrize(("start", "stop"), [(0.1, 0.9), (0.7, 0.4), (0.5, 0.5)])
def test_bump_travel_is_the_distance_covered_despite_noise(start, stop):
    rates = bump_at(np.linspace(start, stop, 100)) + 0.2 * np.random.default_rng(0).random((300, 100))
    assert bump_travel(rates) == pytest.approx(abs(stop - start), abs=0.02)


def test_neither_jumping_nor_wobbling_is_travel():
    assert bump_travel(bump_at(np.repeat([0.1, 0.8, 0.4], 30))) == 0
    assert bump_travel(bump_at(0.5 + 0.02 * np.sin(np.arange(200.0)))) < 0.05


def test_no_bump_travels_nowhere():
    drifting = expit(np.random.default_rng(0).normal(size=(300, 100)).cumsum(axis=1) / 5)
    ripple = 0.9 + 0.01 * bump_at(np.linspace(0, 1, 100))
    patches = sum(bump_at(np.linspace(start, start + 0.2, 100)) for start in (0.1, 0.4, 0.7))
    for rates in (
        drifting,
        ripple,
        patches,
        1 - bump_at(np.linspace(0, 1, 100)),
        np.zeros((50, 9)),
        np.ones((50, 9)),
        np.ones((1, 1)),
    ):
        assert bump_travel(rates) == 0
