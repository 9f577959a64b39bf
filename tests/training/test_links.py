"""The regression's verdicts on links: a seeded part of benchmarks/links.py, and what surrounds it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import pinrun
from pinrun.engine import finish
from pinrun.engine.regression import links
from pinrun.engine.regression.forecast import Batch, Settings
from pinrun.engine.regression.pieces import Cuts, TrialData
from pinrun.engine.regression.residuals import partial_correlations, residuals_of
from pinrun.engine.regression.solver import Solver
from pinrun.model.activation import Activation
from pinrun.model.constraints import Bounds


@pytest.fixture(scope="module")
def nulls():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
        import link_nulls
    return link_nulls


def trial_data(arguments):
    """Take a design straight to the engine, which is much quicker than a fit."""
    rates = np.asarray(arguments["rates"], np.float32).reshape(-1, *arguments["rates"].shape[-2:])
    signals = [np.reshape(one, (len(rates), 1, -1)) for one in arguments.get("signals", {}).values()]
    recorded = np.isfinite(rates[..., 0])
    labels = np.asarray(arguments.get("labels", np.zeros(len(rates), int)))
    return TrialData(np.nan_to_num(rates), np.hstack([rates[:, :0], *signals]), labels, 20, recorded)


def judged(arguments):
    regions = np.unique(arguments["regions"], return_inverse=True)[1]
    residuals = residuals_of(trial_data(arguments), links.fewest_pairs(3))
    return finish(links.testing_links(residuals, regions))


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


def findings(run):
    return {link["source"] + link["target"]: link["finding"] for link in run.summary()["links"]}


def test_independent_regions_are_seldom_called_coupled_and_p_values_are_not_merely_large(nulls):
    slow = ("overlapping windows with responses", "recurrent networks with no link")
    designs = [design for name, design in nulls.SYNTHETIC.items() if name not in slow]
    found = [judged(design(np.random.default_rng(seed))) for design in designs for seed in range(500, 504)]
    least = np.array([np.nanmin([one.p_value, one.same_frame_p_value]) for one in found])
    assert len(found) == 40 and sum(one.coupled.any() for one in found) <= 2
    assert 0.15 < np.mean(least < 0.5) < 0.7


def test_real_trials_in_another_order_are_not_coupled(nulls, shared_data):
    designs = nulls.real_designs(shared_data).values()
    found = [judged(design(np.random.default_rng(seed))) for design in designs for seed in range(500, 505)]
    assert sum(one.coupled.any() for one in found) <= 1 and all(
        np.isfinite(one.p_value[0, 1]) for one in found
    )


def test_a_link_is_found_beneath_the_trial_and_a_signal_and_turns_round_with_time(nulls):
    rates, speed, labels = noise(0, 40, 24, 40), noise(1, 40, 1, 43), np.arange(40) % 2
    rates[:, 8:16, 1:] += 0.2 * noise(2, 8, 8) @ rates[:, :8, :-1]
    rates += 2 * noise(3, 2, 24, 40)[labels] + noise(4, 24, 1) * speed[..., :-3]
    forwards, backwards = (
        judged(
            nulls.arguments(rates[..., ::way], labels=labels, signals={"speed": speed[..., 3:][..., ::way]})
        )
        for way in (1, -1)
    )
    assert np.argwhere(forwards.directed).tolist() == [[1, 0]] and not forwards.coupled[2].any()
    assert np.argwhere(backwards.directed).tolist() == [[0, 1]]


def test_a_two_way_link_is_reported_both_ways(nulls):
    rates, weights = noise(0, 24, 1200), np.zeros((24, 24))
    weights[:8, 8:16], weights[8:16, :8] = 0.2 * noise(1, 8, 8), 0.1 * noise(2, 8, 8)
    for frame in range(1, 1200):
        rates[:, frame] += weights @ rates[:, frame - 1]
    said = findings(pinrun.fit(**nulls.arguments(rates + 9)))
    assert said.pop("AB") in ("present", "coupled, direction unknown") and said.pop("BA") == "present"
    assert set(said.values()) == {"not detected"}


def test_coupling_within_the_frame_has_no_direction_and_is_stored(nulls, tmp_path):
    rates = noise(0, 24, 1200)
    rates[8:16] += 0.6 * rates[:8]
    run = pinrun.load_run(pinrun.fit(**nulls.arguments(rates + 9)).save(tmp_path / "run.h5"))
    summary, coupling = run.summary(), run.coupling
    assert findings(run)["AB"] == findings(run)["BA"] == "coupled, direction unknown"
    assert [pair["regions"] for pair in summary["same_frame_coupling"] if pair["coupled"]] == [["A", "B"]]
    assert summary["same_frame_coupling"][0]["gain"] == pytest.approx(0.36 / 1.36, abs=0.05)
    assert np.array_equal(coupling, coupling.T) and np.diag(coupling, 8)[:8].min() > 0.3 > coupling[16:].max()
    assert "absent" not in str(run) and "absent" in {link["verdict"] for link in summary["links"]}

    released = (
        "prediction",
        "link_gain",
        "link_standard_error",
        "link_strength",
        "link_helps",
        "link_present",
    )
    kept = {path: array for path, array in run.arrays.items() if path.split("/")[1].startswith(released)}
    old = replace(run, arrays=kept, regression={})
    assert "Fit again" in str(old) and findings(old)["AB"] == "too weak to tell" and old.plot()


def test_the_coupling_is_each_neurons_ridge_regression_on_the_others():
    rates = noise(0, 6, 6) @ noise(1, 6, 900)
    residuals = residuals_of(trial_data({"rates": rates}), 9)
    values, weights = residuals.values.reshape(-1, 6), np.zeros((6, 6))
    for neuron, others in enumerate(~np.eye(6, dtype=bool)):
        moment = values[:, others].T @ values[:, others] + len(values) / 4 * np.eye(5)
        weights[neuron, others] = np.linalg.solve(moment, values[:, others].T @ values[:, neuron])
    expected = np.sign(weights) * np.sqrt(weights * weights.T)
    np.testing.assert_allclose(partial_correlations(residuals), expected, atol=1e-4)


def test_sessions_with_other_neurons_are_pooled_under_signs_and_what_is_unknown_is_marked(nulls):
    rates, session = noise(0, 40, 24, 20), np.arange(40) // 20
    rates[:, 8:16, 1:] += 0.8 * rates[:, :8, :-1]
    rates[session == 0, 16:], rates[session == 1, :8], rates[3, 9] = np.nan, np.nan, np.nan
    keys = {"labels": np.arange(40) % 2, "cell_types": ["e"] * 16 + ["i"] * 8}
    run = pinrun.fit(**nulls.arguments(rates + 9, network={"signs": {"e": 1, "i": -1}}, **keys))
    assert len(run.J) == 24 and np.isnan(run.coupling).sum() == 128 and np.isnan(run.coupling[:8, 16:]).all()
    assert (findings(run)["AB"], findings(run)["AC"]) == ("present", "not tested")
    assert run.J[:, :16].min() == 0 == run.J[:, 16:].max() and not run.J[np.isnan(run.coupling)].any()
    assert (run.J[8:16, :8].argmax(axis=1) == np.arange(8)).all()
    assert "never recorded together" in " ".join(run.summary()["remarks"])
    assert np.isnan(run.target.trials.rates[:, 9, 0]).sum() == 1


def test_trials_that_no_condition_repeats_are_not_tested(nulls):
    assert np.isnan(judged(nulls.locked(np.random.default_rng(0), (1,) * 12, 40)).p_value).all()


def test_no_frame_of_overlapping_windows_is_in_two_pieces(nulls):
    starts = np.cumsum(np.random.default_rng(0).integers(5, 50, 80))
    clock = (starts[:, None] + np.arange(60.0))[:, None]
    cuts = Cuts(TrialData(clock, clock[:, :0], np.zeros(80, int), 20, starts=starts))
    frames = cuts.take(np.arange(len(cuts))).rates
    assert len(np.unique(frames)) == frames.size > 0.6 * starts[-1]
    run = pinrun.fit(**nulls.overlapping(np.random.default_rng(500)))
    assert set(findings(run).values()) == {"not detected"}


def test_a_control_keeps_the_condition_and_the_time_in_the_trial():
    conditions = np.arange(12) % 3
    trial, _, frame = np.indices((12, 1, 90))
    rates = np.hstack([trial, conditions[trial], frame])
    cuts = Cuts(TrialData(rates, rates[:, :0], conditions, 20))
    true = cuts.take(everything := np.arange(len(cuts)))
    control = true.swapped(np.ones(3, bool), cuts.partners(everything))
    assert (control.rates[..., 0] != true.rates[..., 0]).all() and len(cuts) > 12
    assert np.array_equal(control.rates[..., 1:], true.rates[..., 1:])


def test_the_bounded_solver_agrees_with_scipy_and_beats_clipping():
    rates = np.tanh(0.1 * (noise(0, 8, 3) @ noise(1, 3, 400) + noise(2, 8, 400)).cumsum(axis=1) / 4)
    cuts = Cuts(trial_data({"rates": rates}))
    tanh = Activation(2.0, 0.0, 0.005)
    batch = Batch(
        cuts.take(np.arange(len(cuts))), np.arange(8), Settings(), tanh, rates.mean(1), np.ones(8) / 50
    )
    positive = noise(3, 8, 8) > 0
    bounds = Bounds(np.where(positive, 0, -np.inf), np.where(positive, np.inf, 0))
    given = lambda function: function(batch), np.full((1, 8), 3.0), np.zeros(8, int)
    free, weights = Solver(*given), finish(Solver(*given, bounds=bounds).solving(30))

    def loss(flat):
        losses, gradient = free._objective(flat.reshape(8, 9).astype(np.float32))
        return losses.sum(), gradient.ravel().astype(float)

    lower, upper = (
        np.c_[bound, np.full(8, end)].ravel() for bound, end in zip(bounds, (-np.inf, np.inf), strict=True)
    )
    best = minimize(loss, np.zeros(72), jac=True, bounds=np.c_[lower, upper]).fun
    assert np.array_equal(weights.ravel().clip(lower, upper), weights.ravel())
    assert loss(weights)[0] < 1.01 * best < loss(finish(free.solving(30)).ravel().clip(lower, upper))[0]
