import numpy as np
import pytest

from pinrun.analysis.stereotypy import network_sparseness
from pinrun.model import Stream
from pinrun.model.inputs import input_current
from pinrun.model.task import selectivity_frames


def test_initial_weights_have_variance_g_squared_over_n(toy_model):
    assert toy_model(network__n=300, network__g=2).J0.var() == pytest.approx(4 / 300, rel=0.02)


def test_inputs_are_stationary_with_the_stated_scale_and_correlation_time(toy_model):
    h = toy_model(network__n=3000, inputs={"h0": 2, "tau": 0.2}).inputs[0]
    assert [h[0].std(), h[-1].std()] == pytest.approx([np.sqrt(2)] * 2, rel=0.05)
    assert np.corrcoef(h[100], h[300])[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


def test_the_delay_input_does_not_carry_the_cue(toy_model, memory_task):
    left, right = toy_model(network__n=1000, task=memory_task).inputs
    assert np.flatnonzero((left == right).all(axis=1)).tolist() == list(range(200, 400))
    for cue in (left[199], right[199]):
        assert abs(np.corrcoef(cue, left[200])[0, 1]) < 0.1


def test_initial_states_are_fresh_and_do_not_carry_the_cue(toy_model, memory_task):
    model = toy_model(task=memory_task)
    starts = np.array([[trial.x0 for trial in model.trials(Stream.TEST, step, 0)] for step in range(200)])
    assert starts.std(axis=0).mean() == pytest.approx(0.1, rel=0.03)
    assert np.abs(starts[:, 0].mean(axis=0) - starts[:, 1].mean(axis=0)).max() < 0.05


def test_p_changes_neither_weights_nor_inputs_and_adds_to_the_plastic_set(toy_model):
    few, many = toy_model(network__p=0.2), toy_model(network__p=0.6)
    assert np.array_equal(few.J0, many.J0) and np.array_equal(few.inputs, many.inputs)
    assert (len(few.plastic), len(many.plastic)) == (15, 45) and set(few.plastic) < set(many.plastic)


def test_sparseness_is_counted_over_the_whole_network(toy_model):
    keys = {"kind": "sequence", "sparseness": 0.02}
    targets = toy_model(network__n=500, task={"conditions": 5, "duration": 1}, targets=keys).targets
    assert network_sparseness(targets.rates, targets.time, targets.preference) == pytest.approx(0.02, rel=0.1)


def test_groups_fire_in_their_own_condition_and_non_specific_neurons_in_all(toy_model):
    targets = toy_model(task__conditions=3, targets__non_specific=0.2).targets
    assert np.bincount(targets.preference + 1).tolist() == [15, 20, 20, 20]
    fires = targets.rates.max(axis=2) > 0.9
    assert all(np.array_equal(fires[c], np.isin(targets.preference, (c, -1))) for c in range(3))


def test_fixed_points_ramp_and_hold(toy_model):
    targets = toy_model(task__conditions=2, targets={"kind": "fixed_point", "ramp": 0.2}).targets
    assert targets.rates[0, 0] == pytest.approx(np.minimum(targets.time / 0.2, 1) * 0.9)
    assert not targets.rates[1, 0].any()


@pytest.mark.parametrize("signal", ["rates", "calcium"])
def test_the_surrogate_for_two_conditions_has_the_papers_groups(toy_model, signal):
    keys = {"kind": "ppc_surrogate", "signal": signal}
    targets = toy_model(network__n=None, task={"conditions": 2}, targets=keys).targets
    assert np.bincount(targets.preference + 1).tolist() == [132, 211, 226]
    assert targets.synthetic and targets.rates.max(axis=(0, 2)) == pytest.approx(1)


def test_selectivity_is_read_inside_the_delay_and_at_the_papers_time(toy_model, memory_task):
    model = toy_model(task=memory_task)
    time = model.targets.time
    end, paper = selectivity_frames(model.spec, time)
    assert time[end] < 0.4 <= time[end + 1] and time[paper] == pytest.approx(0.6 * 10 / 10.5, abs=0.004)


@pytest.mark.parametrize(
    ("name", "function"), [("logistic", lambda x: 1 / (1 + np.exp(-x))), ("tanh", np.tanh)]
)
def test_activation_its_slope_and_its_inverse(toy_model, name, function):
    activation = toy_model(network__activation=name, network__theta=1, targets__floor=1e-6).activation
    x = np.linspace(-1, 3, 9)
    rate = activation.rate(x)
    assert rate == pytest.approx(function(x - 1))
    assert activation.current(rate) == pytest.approx(x, abs=1e-3)
    assert activation.slope(x) == pytest.approx((activation.rate(x + 1e-6) - rate) / 1e-6, rel=1e-4)


def test_spread_leaves_no_long_gap_in_any_sequence(toy_model):
    model = toy_model(network={"n": 200, "p": 0.1, "plastic": "spread"}, task__conditions=2)
    assert np.diff([0, *model.plastic, 199]).max() <= 20


def test_a_list_names_the_plastic_neurons(toy_model):
    assert toy_model(network__plastic=[9, 2]).plastic.tolist() == [2, 9]


def test_the_current_of_held_and_changing_channels_is_their_product_with_the_weights():
    rng = np.random.default_rng(0)
    u = rng.normal(size=(3, 6, 4)).astype(np.float32).repeat([1, 5, 1, 1, 3, 2], axis=1)
    u[1, 0] = u[0, -1]
    u[2, 3, 1] = 0
    B = rng.normal(size=(7, 4)).astype(np.float32)
    np.testing.assert_allclose(input_current(u, B), u @ B.T, atol=1e-6)
