"""The optimiser, the guidance and their linear algebra, on problems with known answers."""

import math

import numpy as np
import pytest

from pinrun.engine.descent import RIDGE, Descent
from pinrun.engine.guidance import FIRST, Guidance
from pinrun.engine.spectra import evened, second_moment, times_power


@pytest.mark.parametrize("samples", [8, 60])
@pytest.mark.parametrize("power", [-1, -0.5])
def test_a_power_of_the_second_moment_is_that_of_the_whole_matrix(samples, power):
    rng = np.random.default_rng(0)
    X, matrix = rng.random((samples, 20)), rng.normal(size=(5, 20))
    values, vectors = np.linalg.eigh(X.T @ X / samples)
    expected = matrix @ (vectors * (values + 0.01 * values.mean()) ** power) @ vectors.T
    np.testing.assert_allclose(times_power(matrix, *second_moment(X), power, 0.01), expected, atol=2e-3)


@pytest.mark.parametrize("samples", [150, 2000])
def test_float32_is_enough_to_whiten_nearly_equal_sources(samples):
    rng = np.random.default_rng(0)
    X = (0.5 + 0.1 * rng.normal(size=(samples, 3)) @ rng.normal(size=(3, 300))).astype(np.float32)
    matrix = rng.normal(size=(5, 300)).astype(np.float32)
    single, double = (times_power(matrix, *second_moment(one), -0.5, RIDGE) for one in (X, X.astype(float)))
    assert np.linalg.norm(single - double) < 0.01 * np.linalg.norm(double)


@pytest.mark.parametrize("shape", [(40, 10), (10, 40)])
def test_evening_a_small_matrix_keeps_its_singular_vectors_alone(shape):
    matrix = np.random.default_rng(0).normal(size=shape)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    np.testing.assert_allclose(evened(matrix) / values[-1], left @ right, atol=5e-3)


def test_evening_a_large_matrix_lowers_its_dominant_modes():
    rng = np.random.default_rng(0)
    bulk = rng.normal(size=(300, 200))
    found = evened(bulk + rng.normal(size=(300, 3)) @ rng.normal(size=(3, 200)) * 5)
    assert np.linalg.norm(found, 2) < 1.1 * np.linalg.norm(bulk, 2)
    assert np.corrcoef(found.ravel(), bulk.ravel())[0, 1] > 0.9


@pytest.mark.parametrize(("scale", "size"), [(1e-4, 1), (1e4, 1), (1, 0.01)])
def test_descent_needs_no_learning_rate(scale, size):
    rng = np.random.default_rng(0)
    rates = rng.random((200, 6)) + rng.random((200, 1))
    wanted = rates @ rng.normal(0, size / 2, (6, 4))
    descent = Descent(np.zeros((4, 6), np.float32), [np.arange(4)], 150, {})
    for _ in range(150):
        miss = rates @ descent.weights.T - wanted
        descent.step(scale * np.sum(miss**2), scale * miss.T @ rates, rates)
    assert np.mean((rates @ descent.weights.T - wanted) ** 2) < 1e-3 * np.mean(wanted**2)


def test_descent_goes_back_from_a_gradient_that_is_not_finite():
    descent = Descent(np.zeros((2, 2), np.float32), [np.arange(2)], 10, {})
    descent.step(1.0, np.ones((2, 2)), np.eye(2))
    assert descent.weights.all()
    size = descent.size
    descent.step(math.nan, np.full((2, 2), math.nan), np.eye(2))
    assert not descent.weights.any() and descent.size < size


@pytest.mark.parametrize("iterations", [4, 20, 1000])
def test_guidance_is_withdrawn_while_the_network_holds(iterations):
    guidance, strengths = Guidance(iterations, {}), []
    for _ in range(iterations):
        strengths.append(guidance.strength)
        guidance.adapt(np.full((2, 50), 0.3))
    assert strengths[0] == FIRST and np.diff(strengths).max() <= 0 and not any(strengths[iterations // 2 :])


def test_guidance_returns_when_a_stretch_of_one_trial_is_lost_and_then_gives_up():
    guidance, errors = Guidance(200, {}), np.full((2, 50), 0.05)
    for _ in range(100):
        guidance.adapt(errors)
    errors[1, 30:35] = 0.4  # the mean grows by only a third
    strengths = []
    for _ in range(100):
        guidance.adapt(errors)
        strengths.append(guidance.strength)
    assert strengths[0] > 0 and strengths[-1] == 0


def test_guidance_that_is_not_needed_never_comes_in():
    guidance = Guidance(200, {}, needed=False)
    for error in (0.01, 1.0, math.nan):
        guidance.adapt(np.full((2, 50), error))
        assert guidance.strength == 0


def test_the_second_moment_of_exploded_rates_does_not_overflow():
    X = np.random.default_rng(0).random((60, 5), np.float32)
    np.testing.assert_allclose(second_moment(X * 1e25)[0], second_moment(X)[0] * 1e50, rtol=1e-4)
