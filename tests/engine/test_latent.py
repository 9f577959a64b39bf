"""The stochastic network's inference against independent answers, and its learning on awkward trials."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit

from pinrun.engine import finish
from pinrun.engine.latent import learning as em
from pinrun.engine.latent import prediction
from pinrun.engine.latent.calibration import FreeRunMisfit
from pinrun.engine.latent.inference import Belief, filtered, smoothed
from pinrun.engine.latent.network import LatentNetwork
from pinrun.errors import RunError

NEURONS, RANK, FRAMES = 7, 3, 6


def network(counts, linear, neurons=NEURONS):
    rng, ones = np.random.default_rng(0), np.ones(neurons)
    M, N = rng.normal(0, 0.7, (neurons, RANK)), rng.normal(0, 2 / neurons, (neurons, RANK))
    W, W0 = rng.normal(0, 0.3, (2, 2, RANK))
    W[-1] = -0.5 * N.sum(axis=0)
    Q, Q0 = (size * (np.eye(RANK) + 0.3) for size in (0.1, 0.7))
    noise = ones if counts else rng.uniform(0.5, 1, neurons)
    each = ones, 0 * ones, ones, noise**2, noise, np.zeros((neurons, 4))
    return LatentNetwork(M, rng.normal(0, 0.3, neurons), N, W, Q, W0, Q0, *each, 0.2, counts, linear)


def trials_of(true, count, frames, seed=1):
    rng = np.random.default_rng(seed)
    inputs = rng.choice([-1.0, 1.0], (count, 1, 1)) * (np.arange(frames) % 8 < 5)
    return prediction.sample(true, inputs, rng), inputs


def with_gaps(true):
    trials, inputs = trials_of(true, 2, FRAMES)
    trials[0, :3, 1] = trials[0, :, 3] = trials[1, 5] = np.nan
    return trials, inputs, next(true.batches(trials, inputs))


def kalman(net, y, u):
    """The textbook filter and Rauch-Tung-Striebel smoother of one trial y[frame, neuron]."""
    A = (1 - net.leak) * np.eye(RANK) + net.N.T @ net.M / 4
    before, after = [], []
    for t in range(len(y)):
        if t == 0:
            m, P = u[0] @ net.W0, net.Q0
        else:
            m, P = A @ m + net.N.T @ (0.5 + net.b / 4) + u[t] @ net.W, A @ P @ A.T + net.Q
        before.append((m, P))
        seen = ~np.isnan(y[t])
        C = net.M[seen]
        K = P @ C.T @ np.linalg.inv(C @ P @ C.T + np.diag(net.dispersion[seen]))
        m, P = m + K @ (y[t, seen] - C @ m - net.b[seen]), P - K @ C @ P
        after.append((m, P))
    whole = [after[-1]]
    for (m, P), (ahead, spread) in zip(after[-2::-1], before[:0:-1], strict=True):
        G = P @ A.T @ np.linalg.inv(spread)
        whole.insert(0, (m + G @ (whole[0][0] - ahead), P + G @ (whole[0][1] - spread) @ G.T))
    return [[np.array(part) for part in zip(*beliefs, strict=True)] for beliefs in (before, after, whole)]


def test_a_linear_gaussian_network_is_inferred_as_by_kalman():
    net = network(counts=False, linear=True)
    trials, inputs, batch = with_gaps(net)
    forecasts, online = filtered(net, batch)
    offline = smoothed(net, Belief(0 * online.mean, online.covariance), batch)[0]
    for trial in range(2):
        before, after, whole = kalman(net, trials[trial].T, batch.inputs[:, trial])
        np.testing.assert_allclose(forecasts[:, trial], before[0] @ net.M.T + net.b, atol=1e-4)
        for ours, theirs in zip((*online, *offline), (*after, *whole), strict=True):
            np.testing.assert_allclose(ours[:, trial], theirs, atol=1e-4)
        inferred = prediction.infer(net, trials, inputs)[0][trial]
        np.testing.assert_allclose(inferred.T, whole[0] @ net.M.T + net.b, atol=1e-4)


def plain_newton_step(net, mean, covariance, y, u):
    """One trial's Newton step as a dense system, neuron by neuron, in double precision."""
    H, h = np.zeros((FRAMES, RANK, FRAMES, RANK)), np.zeros((FRAMES, RANK))
    for t in range(FRAMES):
        A, drift = (1 - net.leak) * np.eye(RANK), (1 - net.leak) * mean[t]
        for i, row in enumerate(net.M):
            sd = np.sqrt(row @ covariance[t] @ row)
            x = row @ mean[t] + net.b[i] + np.array([sd, -sd])
            A += np.outer(net.N[i], row) * (expit(x[0]) - expit(x[1])) / (2 * sd)
            drift += net.N[i] * expit(x).mean()
            if not np.isnan(y[t, i]):
                up, down = (y[t, i] / np.logaddexp(0, x) - net.gain[i]) * expit(x)
                H[t, :, t] += np.outer(row, row) * (down - up) / (2 * sd)
                h[t] += row * ((up + down) / 2 + (down - up) / (2 * sd) * row @ mean[t])
        if t + 1 < FRAMES:
            difference = np.zeros((RANK, FRAMES, RANK))
            difference[:, t], difference[:, t + 1] = -A, np.eye(RANK)
            weighted = np.einsum("ij,jtk->tki", np.linalg.inv(net.Q), difference)
            H += np.tensordot(weighted, difference, 1)
            h += weighted @ (drift + u[t + 1] @ net.W - A @ mean[t])
    H[0, :, 0] += np.linalg.inv(net.Q0)
    h[0] += np.linalg.solve(net.Q0, u[0] @ net.W0)
    joint = np.linalg.inv(H.reshape(h.size, h.size))
    return (joint @ h.ravel()).reshape(h.shape), joint


def test_the_smoother_and_its_draws_equal_a_plain_dense_solution():
    net = network(counts=True, linear=False)
    trials, _, batch = with_gaps(net)
    start, size = filtered(net, batch)[1], FRAMES * RANK
    found = smoothed(net, start, batch)[0]
    basis = np.eye(size).reshape(size, FRAMES, 1, RANK).repeat(2, axis=2)
    roots = np.array([smoothed(net, start, batch, normals)[1] for normals in basis])
    for trial in range(2):
        mean, covariance = (part[:, trial] for part in start)
        goal, joint = plain_newton_step(net, mean, covariance, trials[trial].T, batch.inputs[:, trial])
        step, full = found.mean[:, trial] - mean, goal - mean
        share = np.vdot(step, full) / np.vdot(full, full)
        assert 0.7 < share < 1.001 and np.allclose(step, share * full, atol=1e-4)
        blocks = np.einsum("titj->tij", joint.reshape(FRAMES, RANK, FRAMES, RANK))
        np.testing.assert_allclose(found.covariance[:, trial], blocks, atol=1e-4)
        root = roots[:, :, trial].reshape(size, size)
        np.testing.assert_allclose(root.T @ root, joint, atol=1e-4)


@pytest.mark.parametrize(("counts", "linear"), [(True, False), (False, True)])
def test_the_gradient_of_the_free_runs_misfit_equals_finite_differences(counts, linear):
    net = network(counts, linear)
    misfit = FreeRunMisfit(net, *trials_of(net, 8, FRAMES), np.random.default_rng(0))
    change = np.random.default_rng(1).normal(0, 0.5, 2 * net.W.size + 1)
    numeric = (approx_fprime(change, lambda at: misfit(at)[0], step) for step in (0.01, -0.01))
    np.testing.assert_allclose(misfit(change)[1], sum(numeric) / 2, atol=0.01)


def test_a_long_trial_is_inferred_in_pieces_as_in_one(monkeypatch):
    net = network(counts=True, linear=False)
    trials, inputs = trials_of(net, 1, 70)
    whole = prediction.forecast(net, trials, inputs), *prediction.infer(net, trials, inputs)
    monkeypatch.setattr(prediction, "_PIECE", 30)
    monkeypatch.setattr(prediction, "_MARGIN", 25)
    pieces = prediction.forecast(net, trials, inputs), *prediction.infer(net, trials, inputs)
    for one, other in zip(whole, pieces, strict=True):
        np.testing.assert_allclose(one, other, atol=0.02)


def work(trials, inputs, spikes=1.0, state=None, linear=False):
    settings = em.LatentSettings(4, 0.2, spikes, linear, 30)
    return em.learning(trials, inputs, settings, np.random.default_rng, {} if state is None else state)


def loss(trials, mean, counts):
    return np.nanmean(mean - trials * np.log(mean) if counts else (trials - mean) ** 2)


@pytest.mark.parametrize("counts", [True, False])
def test_learning_comes_close_to_the_true_networks_forecasts(counts):
    true = network(counts, linear=False, neurons=20)
    (trials, inputs), new = trials_of(true, 60, 16), trials_of(true, 60, 16, seed=2)
    learnt = finish(work(trials, inputs, 1.0 if counts else None))
    best, ours = (loss(new[0], prediction.forecast(one, *new), counts) for one in (true, learnt.network))
    constant = loss(new[0], trials.mean(axis=(0, 2))[:, None], counts)
    assert (constant - ours) / (constant - best) > 0.9 and learnt.iterations < 30 and not learnt.diverged
    samples = prediction.sample(learnt.network, inputs.repeat(10, axis=0), np.random.default_rng(0))
    assert np.median(samples.std(axis=(0, 2)) / trials.std(axis=(0, 2))) == pytest.approx(1, abs=0.07)


def test_a_neurons_own_bursts_are_learned_and_sampled():
    plain = network(counts=True, linear=False, neurons=20)
    true = replace(plain, history=np.tile([0.3, 0.2, 0, 0], (20, 1)))
    steady, bursty = (trials_of(one, 60, 16) for one in (plain, true))
    assert bursty[0].sum(axis=2).var(axis=0).sum() > 1.2 * steady[0].sum(axis=2).var(axis=0).sum()
    none, some = (finish(work(*one)).network.history[:, :2].sum(axis=1).mean() for one in (steady, bursty))
    assert abs(none) < 0.1 and some > 0.2  # the shared state takes up a part of the true 0.5


@pytest.mark.parametrize("spikes", [1.0, None])
def test_bursts_and_silent_or_unseen_neurons_give_finite_results(spikes):
    trials, inputs = trials_of(network(counts=True, linear=False, neurons=12), 16, 10)
    trials[:, 0], trials[:, 1], trials[2], trials[5, :, 4:] = 0, np.nan, np.nan, np.nan
    trials[3, 2:, 5:7], trials[7, 4, 2] = 300, 1e5
    net = finish(work(trials, inputs, spikes)).network
    trials[4, :2] = 50
    results = prediction.forecast(net, trials, inputs), *prediction.infer(net, trials, inputs)
    free = prediction.expected_run(net, inputs), prediction.sample(net, inputs, np.random.default_rng(0))
    assert all(np.isfinite(one).all() for one in (*results, *free))
    assert np.abs(free[0][:, :2]).max() < 0.01


@pytest.fixture(scope="module")
def small():
    return trials_of(network(counts=True, linear=False), 12, 8)


def test_learning_goes_on_from_any_saved_state_with_the_same_bits(small):
    state = {}
    steps = work(*small, state=state)
    saved = [copy.deepcopy(state) for _ in zip(range(5), steps, strict=False)][-1]
    first, second = finish(steps).network, finish(work(*small, state=saved)).network
    assert np.array_equal(first.W, second.W) and np.array_equal(first.history, second.history)


@pytest.mark.parametrize("when", [1, 5])
def test_a_fit_that_diverges_keeps_its_best_network_or_says_so(small, monkeypatch, when):
    def iterate(state, *arguments, real=em._iterate):
        if state["done"] == when:
            state["next"] = state["next"] | {"N": 1e200 * state["next"]["N"]}
        real(state, *arguments)

    monkeypatch.setattr(em, "_iterate", iterate)
    if when == 1:
        with pytest.raises(RunError, match="diverged"):
            finish(work(*small))
    else:
        learnt = finish(work(*small))
        assert learnt.diverged and np.isfinite(prediction.expected_run(learnt.network, small[1])).all()
