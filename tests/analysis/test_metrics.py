import math

import numpy as np
import pytest

from pinrun.analysis.metrics import (
    chi2,
    explained_variance,
    pvar,
    q_eff,
    selectivity,
    squared_correlation,
    t_com,
)

pytestmark = pytest.mark.filterwarnings("error")

TARGETS = np.array([[[1.0, 0.0], [0.0, 1.0]]])


def test_pvar_and_chi2_by_hand():
    assert chi2(TARGETS, TARGETS + 0.1) == pytest.approx(0.01)
    assert pvar(TARGETS, TARGETS + 0.1) == pytest.approx(1 - 0.01 / 0.25)


def test_pvar_is_not_clipped():
    assert pvar(TARGETS, 1 - TARGETS) == pytest.approx(-3)


def test_pvar_is_zero_for_the_mean_over_neurons_in_each_condition():
    targets = np.random.default_rng(0).random((2, 5, 7)) * np.array([1, 0.2])[:, None, None]
    population = np.broadcast_to(targets.mean(axis=1, keepdims=True), targets.shape)
    assert pvar(targets, population) == pytest.approx(0, abs=1e-12)


def test_pvar_is_undefined_when_neurons_do_not_differ():
    for targets in (np.zeros((1, 3, 4)), np.full((1, 3, 4), 0.1), np.array([[[0.2, 0.9]]])):
        assert math.isnan(pvar(targets, targets))


def test_shapes_are_never_broadcast():
    with pytest.raises(ValueError, match=r"\(1, 2, 2\), got \(2, 2\)"):
        pvar(TARGETS, TARGETS[0])


def test_squared_correlation():
    first, second = np.random.default_rng(0).random((2, 2, 5, 7))
    expected = np.corrcoef(first.ravel(), second.ravel())[0, 1] ** 2
    assert squared_correlation(first, second) == pytest.approx(expected)
    assert math.isnan(squared_correlation(first, np.full_like(first, 0.1)))


def test_t_com_of_weighted_silent_and_signed_traces():
    rates = np.array([[1.0, 0, 0, 3], [0, 0, 0, 0], [-1, 0, 1, 0]])
    assert t_com(rates, np.array([0.0, 1, 2, 3])) == pytest.approx([2.25, 1.5, 2])


@pytest.mark.parametrize("neurons", [4, 300])
def test_explained_variance_of_orthogonal_modes(neurons):
    modes = np.sin(np.outer([1, 2, 3, 4], np.arange(40) * 2 * np.pi / 40))
    directions = np.linalg.qr(np.random.default_rng(0).normal(size=(neurons, 4)))[0]
    activity = 5 + directions * np.sqrt([0.6, 0.3, 0.06, 0.04]) @ modes
    rates = np.stack(np.split(activity, 2, axis=1))
    assert explained_variance(rates)[:4] == pytest.approx([0.6, 0.9, 0.96, 1])
    assert q_eff(rates) == 3


def test_constant_rates_have_no_dimensions():
    assert explained_variance(np.full((1, 3, 7), 0.1)).size == 0
    assert q_eff(np.full((1, 3, 7), 0.1)) == 0


def test_selectivity_by_hand_ignores_non_specific_neurons():
    rates = np.array([[0.9, 0.2, 1.0], [0.1, 0.6, 0.0]])
    assert selectivity(rates, np.array([0, 1, -1])) == pytest.approx((0.65, 0.5))


def test_selectivity_compares_with_the_mean_of_the_other_conditions():
    assert selectivity(np.array([[0.6], [0.4], [0.0]]), np.array([0])) == pytest.approx((0.5, 0.5))


def test_selectivity_of_degenerate_tasks():
    assert selectivity(np.zeros((2, 2)), np.array([0, 1])) == (0, 0)
    assert np.isnan(selectivity(np.ones((1, 2)), np.array([0, 0]))).all()
    assert np.isnan(selectivity(np.ones((2, 2)), np.array([-1, -1]))).all()


def test_pvar_leaves_out_targets_that_were_not_recorded():
    targets, rates = np.random.default_rng(0).random((2, 2, 5, 7))
    gappy = np.where(np.arange(5)[:, None] == 0, np.nan, targets)
    assert pvar(gappy, rates) == pytest.approx(pvar(targets[:, 1:], rates[:, 1:]))
