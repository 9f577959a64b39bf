"""Networks whose dynamics are known, and the probe's promises on others."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import pinrun
from benchmarks.replication import fit_in_process
from pinrun.analysis.flow import Flow
from pinrun.errors import InputError, RunError
from pinrun.model.activation import Activation
from pinrun.probes.trajectories import Trajectories, hold_input
from pinrun.recordings import Trials
from pinrun.spec import spec_from_yaml

TAU, CUE, DELAY = 0.02, 0.2, 0.4
TASK = """
network: {tau: 0.02, dt: 0.002, activation: tanh, p: 1}
task:
  epochs: [{name: cue, duration: 0.2}, {name: delay, duration: 0.4, input: none}]
inputs: {kind: steps}
targets: {kind: fixed_point}
noise: {initial: 0.01}
training: {steps: 0, test_steps: 1}
"""


def network(J, cues, activation=None, **keys):
    """A run with these weights, and this input (channel, neuron). Spare neurons have neither."""
    spare = max(len(cues) - len(J), 0)
    keys = {"network.n": len(J) + spare, "task.conditions": [f"c{i}" for i in range(len(cues))]} | {
        key.replace("__", "."): value for key, value in keys.items()
    }
    run = pinrun.train(spec_from_yaml(TASK).with_values(keys), activation=activation)
    J, weights = np.pad(np.float32(J), (0, spare)), np.pad(np.float32(cues).T, ((0, spare), (0, 0)))
    return replace(run, J=J, input_weights=weights)


def in_delay(found, condition="c0"):
    return [p for p in found.fixed_points if (p.epoch, p.condition) == ("delay", condition)]


def clipped(x):
    return np.clip(x, -1, 1)


PAIR, SIDES = [[0, -2], [-2, 0]], [[1, -1], [-1, 1]]


@pytest.fixture(scope="module")
def bistable():
    return network(PAIR, SIDES).dynamics()


def test_a_bistable_pair_has_two_stable_points_and_a_saddle(bistable):
    level = brentq(lambda x: 2 * np.tanh(x) - x, 1, 3)
    gain = 2 / np.cosh(level) ** 2
    for condition in bistable.conditions:
        left, saddle, right = sorted(in_delay(bistable, condition), key=lambda point: point.x[0])
        np.testing.assert_allclose(
            [left.x, saddle.x, right.x], np.outer([-1, 0, 1], [level, -level]), atol=1e-8
        )
        np.testing.assert_allclose(saddle.eigenvalues, [1 / TAU, -3 / TAU])
        for point in (left, right):
            np.testing.assert_allclose(point.eigenvalues, [(gain - 1) / TAU, (-gain - 1) / TAU])
            np.testing.assert_allclose(point.rates, np.tanh(point.x))
        assert [(p.stable, p.kind) for p in (left, saddle)] == [(True, "stable"), (False, "saddle")]
    said = bistable.summary()
    assert (said["memory"], said["prolonged_delay"]["kind"]) == ("attractor", "points")
    assert "near those states" in bistable.explain()
    assert bistable.growth[0, -1] == pytest.approx((gain - 1) / TAU, rel=1e-3)


def test_a_state_that_no_condition_visits_is_found_too():
    found = network(PAIR, [SIDES[0]]).dynamics()
    assert sorted(point.kind for point in in_delay(found)) == ["saddle", "stable", "stable"]
    assert found.summary()["memory"] is None


def test_a_line_attractor_has_a_neutral_mode_all_along():
    cues = [[0.02, 0.02], [0.05, 0.05], [-0.04, -0.04]]
    found = network([[0.5, 0.5], [0.5, 0.5]], cues, clipped, noise__initial=0).dynamics()
    inside = [point for point in in_delay(found) if np.abs(point.x).max() < 0.99]
    assert len(inside) >= 3 and {point.kind for point in inside} == {"marginal"}
    for point in inside:
        assert point.x[0] == pytest.approx(point.x[1])
        np.testing.assert_allclose(point.eigenvalues, [0, -1 / TAU, -1 / TAU], atol=1e-5)
    assert (found.prolonged.verdict, found.prolonged.kind) == ("attractor", "line")
    levels = found.prolonged.final_rates[:, 0]  # it integrates the cue
    np.testing.assert_allclose(levels - levels[0], (np.array(cues)[:, 0] - 0.02) * CUE / TAU, atol=1e-4)


@pytest.mark.parametrize(("leak", "kind"), [(0.1, "merging"), (0.001, "slow")])
def test_a_leaky_integrator_merges_when_its_leak_says(leak, kind):
    found = network(np.full((2, 2), (1 - leak) / 2), [[0.03, 0.03], [-0.03, -0.03]], clipped).dynamics()
    assert (found.prolonged.verdict, found.prolonged.kind) == ("transient", kind)
    assert found.prolonged.merges_after == pytest.approx(np.log(20) * TAU / leak - DELAY, 0.01, 0.015)
    assert ("line attractor" in str(found)) == (kind == "slow")


ROTATION = np.array([[1.5, -1], [1, 1.5]])


def test_an_oscillator_has_no_stable_point_and_moves_by_itself():
    found = network(ROTATION, [[2, 0], [-2, 0]]).dynamics()
    (focus,) = in_delay(found)
    assert (focus.stable, focus.kind) == (False, "unstable")
    np.testing.assert_allclose(focus.eigenvalues, np.array([0.5 + 1j, 0.5 - 1j]) / TAU)
    assert (found.prolonged.verdict, found.prolonged.kind) == ("transient", "unsettled")
    assert found.held_input.shares[0][-1] == pytest.approx(1) and not found.held_input.stopped[0][-1]


def test_a_memory_beside_an_oscillation_is_an_attractor():
    J = np.block([[ROTATION, np.zeros((2, 1))], [np.zeros((1, 2)), 1.1]])
    found = network(J, [[2, 0, 0.5], [-2, 0, -0.5]]).dynamics()
    assert (found.prolonged.verdict, found.prolonged.kind) == ("attractor", "orbits")


@pytest.mark.parametrize(("length", "kind"), [(30, "merging"), (4, "forgotten")])
def test_a_feed_forward_chain_holds_the_cue_until_it_runs_out(length, kind):
    first = np.eye(length)[0]
    found = network(np.eye(length, k=-1), [first / 10, -first / 10]).dynamics()
    (rest,) = in_delay(found)
    np.testing.assert_allclose(rest.x, 0, atol=1e-7)
    np.testing.assert_allclose(rest.eigenvalues, -1 / TAU)
    assert rest.stable and (found.prolonged.verdict, found.prolonged.kind) == ("transient", kind)
    assert length * TAU < DELAY + found.prolonged.merges_after < (length + 3 * length**0.5) * TAU


def test_the_ghost_of_a_vanished_point_is_a_slow_point():
    """Past the fold of x = 2 tanh(x) + h, the speed is least where the slope is 1."""
    fold = np.arccosh(np.sqrt(2))
    h = fold - 2 * np.tanh(fold) - 0.01
    found = network([[2]], [[h]], task__epochs=[{"name": "cue", "duration": 0.6}]).dynamics()
    (ghost,), (rest,) = found.slow_points, found.fixed_points
    assert ghost.x[0] == pytest.approx(fold, abs=0.01) and rest.x[0] < -2
    assert (ghost.residual, ghost.speed) == pytest.approx((0.01, 0.01 / TAU), rel=0.01)


def test_conditions_that_share_a_state_are_named():
    found = network(PAIR, [[1, -1], [-1, 1], [2, -2]]).dynamics()
    assert found.prolonged.groups == (("c0", "c2"), ("c1",))
    assert "only part of the cue" in str(found)


def test_activity_that_is_on_its_way_to_an_attractor_is_still_travelling():
    found = network([[0, -1.05], [-1.05, 0]], np.array(SIDES) / 500, noise__initial=0.0).dynamics()
    assert found.prolonged.kind == "points" and found.prolonged.arrives_after > 0
    assert "still travelling" in found.explain()


def test_an_input_that_names_the_cue_during_the_delay_is_no_attractor():
    run = network(np.zeros((2, 2)), SIDES, task__epochs=[{"name": "delay", "duration": 0.6}])
    found = run.dynamics()
    assert found.prolonged.input_differs and found.summary()["memory"] == "transient"
    assert "inputs differ" in str(found)


def test_conditions_with_one_input_hold_no_cue():
    found = network(PAIR, [SIDES[0], SIDES[0]]).dynamics()
    assert (found.prolonged.verdict, found.prolonged.kind) == ("transient", "no cue")


def test_without_synapses_only_the_input_moves_the_activity(toy_spec):
    run = pinrun.train(toy_spec(task__duration=4.0, training__steps=0, network__n=20))
    held, _ = hold_input(Trajectories.of(replace(run, J=np.zeros_like(run.J))))
    assert held.moved_by == "input" and held.travel < 0.1 and all(held.stopped[0]) and len(held.times) == 4


@pytest.fixture(scope="module")
def trained(toy_spec, memory_task):
    return pinrun.train(toy_spec(task=memory_task, network__untargeted=0.5, noise__initial=0))


def test_points_solve_the_equations_under_the_input_that_they_name(trained):
    found, J, spec = trained.dynamics(), trained.J.astype(float), trained.spec.network
    np.testing.assert_allclose(found.rates, trained.simulate().rates[0], atol=1e-3)
    assert {(p.condition, p.epoch) for p in found.fixed_points} == {
        (condition, epoch) for condition in ("left", "right") for epoch in ("cue", "delay", "turn")
    }
    for point in found.fixed_points:
        h = trained.inputs[trained.conditions.index(point.condition), :, round(point.time / spec.dt)]
        assert np.abs(J @ point.rates + h - point.x).max() <= 1e-9
        twins = [p for p in found.fixed_points if (p.condition, p.time) == (point.condition, point.time)]
        assert sum(np.allclose(p.x, point.x, atol=1e-3) for p in twins) == 1

    def velocity(x):
        return (J @ (1 / (1 + np.exp(-x))) - x) / spec.tau

    x = found.fixed_points[0].x
    by_differences = np.array([velocity(x + e) - velocity(x - e) for e in 1e-5 * np.eye(len(x))]).T / 2e-5
    expected = np.sort(np.linalg.eigvals(by_differences).real)[::-1]
    np.testing.assert_allclose(found.fixed_points[0].eigenvalues.real, expected, atol=1e-3)


def test_the_leading_growth_rate_of_a_large_network_is_that_of_its_whole_spectrum():
    rng = np.random.default_rng(0)
    flow = Flow(rng.normal(size=(150, 150)), rng.uniform(0.01, 0.05, 150), Activation(1, 0, 0.01), 0.001)
    for x in rng.normal(size=(3, 150)):
        assert flow.growth_rate(x) == pytest.approx(flow.eigenvalues(x)[0].real, rel=1e-3)


def test_conditions_and_times_can_be_chosen(trained):
    found = trained.dynamics(conditions="right", times=[0.3])
    assert {(point.condition, round(point.time, 2)) for point in found.fixed_points} == {("right", 0.3)}
    for arguments, message in [({"conditions": ["rihgt"]}, "Did you mean"), ({"times": 9}, "past the trial")]:
        with pytest.raises(InputError, match=message):
            trained.dynamics(**arguments)


def test_of_hundreds_of_conditions_a_sample_is_analysed():
    rates = np.random.default_rng(0).random((300, 3, 8))
    task = {"epochs": [{"name": "cue", "duration": 0.2}, {"name": "delay", "input": "none"}]}
    untrained = {"refine": 0, "steps": 0, "test_steps": 1}
    found = pinrun.fit(rates, 20, axes="condition, neuron, frame", task=task, training=untrained).dynamics()
    assert {point.condition for point in found.fixed_points} == set(found.conditions)
    assert "200 of the 300 conditions" in str(found)


def fit_trials(labels, means=2, **options):
    counts = np.random.default_rng(0).poisson(means, (len(labels), 6, 12))
    epochs = [{"name": "cue", "duration": 0.2}, {"name": "delay", "input": "none"}]
    task = {"epochs": epochs} | options.pop("task", {})
    return pinrun.fit(counts, 20, labels=labels, task=task, progress=False, **options)


def test_a_verdict_on_data_without_a_cue_says_so_first(bistable):
    found = fit_trials(["a", "b"] * 12, training={"refine": 0, "steps": 2, "test_steps": 1}).dynamics()
    assert not found.prolonged.cue_in_data and found.summary()["remarks"][0].startswith("No cue is detected")
    assert bistable.prolonged.cue_in_data


def test_a_cue_is_detected_even_if_the_neurons_change_sides():
    sides = np.resize([1, -1], 24)
    means = 3 + 2 * np.multiply.outer(
        np.outer(sides, np.resize([1, -1], 6)), np.where(np.arange(12) < 9, 1, -1)
    )
    run = fit_trials(sides, means, training={"refine": 0, "steps": 2, "test_steps": 1})
    assert run.metrics["selectivity_targets"] < 0 and run.dynamics().prolonged.cue_in_data


def test_silenced_conditions_have_their_own_points_and_no_say_in_the_memory():
    light = {"condition": "lit", "like": "a", "silence": [1, 2], "during": [0.33, 0.6]}
    run = fit_trials(
        ["a", "b", "lit"] * 8,
        task={"perturbations": [light]},
        noise={"initial": 0},
        training={"method": "minimal", "iterations": 20, "test_steps": 1},
    )
    run = replace(run, J=np.float32(np.random.default_rng(0).normal(size=run.J.shape)))
    found = run.dynamics()
    np.testing.assert_allclose(found.rates, run.simulate(noise=0).rates[0], atol=1e-4)
    last = max((point for point in found.fixed_points if point.condition == "lit"), key=lambda p: p.time)
    h = run.inputs[2, :, round(last.time / run.spec.network.dt)]
    assert not last.rates[[1, 2]].any() and np.abs(run.J @ last.rates + h - last.x).max() < 1e-8
    assert sorted(sum(found.prolonged.groups, ())) == ["a", "b"]
    assert run.dynamics(conditions="lit").conditions == ("a", "lit")


def test_a_huge_network_is_refused_and_a_diverging_one_reported(trained):
    with pytest.raises(InputError, match="5,000 neurons"):
        replace(trained, J=np.broadcast_to(0.0, (5000, 5000))).dynamics()
    with pytest.raises(RunError, match="diverges"):
        network(np.eye(2) * 1.5, SIDES, lambda x: x).dynamics()


@pytest.mark.parametrize("name", ["format_1.h5", "format_2.h5"])
def test_the_commands_work_on_old_files(name, command, tmp_path):
    path = Path(__file__).parents[1] / "store" / "released" / name
    said = json.loads(command("analyze", path, "--dynamics", "--json"))["dynamics"]
    assert said["fixed_points"] and max(point["residual"] for point in said["fixed_points"]) <= 1e-9
    assert said["remarks"][0] in " ".join(command("analyze", path, "--dynamics").split())


def test_the_figure_shows_each_point_and_its_spectrum(bistable, command, tmp_path):
    space, spectrum, *_ = bistable.plot().axes
    assert [line.get_marker() for line in space.lines].count("X") == 1
    growth_rates = sorted(line.get_xdata()[0] for line in spectrum.lines[1:])
    assert growth_rates == pytest.approx(sorted(point.eigenvalues[0].real for point in in_delay(bistable)))
    command("plot", bistable.run.save(tmp_path / "pair.h5"), "--dynamics", "--no-prose")
    assert [path.name for path in tmp_path.glob("*.png")] == ["pair_dynamics.png"]


def test_seeds_alone_only_agree_or_disagree(bistable, command, tmp_path):
    run = bistable.run
    twin, leaky = (replace(run, J=J, spec=run.spec.with_values({"seed": 1})) for J in (run.J, run.J / 4))
    agreeing = pinrun.Ensemble((run, twin), ())
    said = json.loads(command("analyze", agreeing.save(tmp_path / "seeds.h5"), "--dynamics", "--json"))
    verdict = said["dynamics"]["replication"]["memory"]
    assert said["dynamics"]["memory"] == "attractor" and verdict["seeds_agree"] and not verdict["replicates"]
    mixed = pinrun.Ensemble((run, leaky), ()).dynamics()
    assert mixed.summary()["memory"] == "mixed" and "the seeds disagree" in str(mixed)
    assert len(mixed.plot().axes) == 4


@pytest.mark.parametrize("cue", [True, False])
def test_an_attractor_replicates_only_if_the_trials_have_it(cue):
    sides = np.resize([1, -1], 48)
    means = 3 + 2.5 * cue * np.outer(sides, np.resize([1, -1], 12))[..., None] * (np.arange(12) > 0)
    epochs = [{"name": "cue", "duration": 0.2}, {"name": "delay", "input": "none"}]
    training = {"refine": 30, "test_steps": 1}
    counts = np.random.default_rng(0).poisson(means)
    arguments = {"rates": counts, "frame_rate": 20, "labels": sides, "task": {"epochs": epochs}, "seeds": 3}
    found = fit_in_process(arguments, training=training, network={"untargeted": 0}).dynamics()
    verdict = found.replication["memory"]
    assert not found.replication["moved_by"]["replicates"]  # with steps as inputs, the nulls give it too
    assert verdict["replicates"] == cue and len(verdict["by_half"]) == 2
    assert verdict["by_seed"] == ["attractor"] * 3 or not cue


@pytest.mark.parametrize(
    ("tau", "trials", "verdict", "too_short"),
    [(np.inf, 40, "attractor", True), (1.0, 40, "transient", False), (np.inf, 0, "transient", True)],
)
def test_a_slow_network_is_a_transient_only_if_the_trials_decay_too(tau, trials, verdict, too_short):
    """The network's time constant is 4 s, which is ten delays."""
    run, rng = network([[0.995]], [[0.01], [-0.01]]), np.random.default_rng(0)
    sides = np.arange(40) % 2
    rates = (0.5 - sides)[:, None, None] * np.exp(-run.time / tau) + rng.normal(
        0, 0.2, (40, 2, len(run.time))
    )
    recorded = replace(
        run.target, synthetic=False, trials=Trials(rates, sides, np.zeros(40, bool)) if trials else None
    )
    found = replace(run, target=recorded, metrics=run.metrics | {"selectivity_p": 0.002}).dynamics()
    delay = found.summary()["prolonged_delay"]
    assert (found.summary()["memory"], delay["too_short"]) == (verdict, too_short)
    assert ("too short to tell" in " ".join(str(found).split())) == too_short
    if verdict == "attractor":
        assert delay["held_for"] == pytest.approx(DELAY) and delay["shortest_time_constant"] > 2
    elif trials:
        assert 0.5 < delay["shortest_time_constant"] < 1
