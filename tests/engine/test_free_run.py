from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pinrun.engine import free_run, reference
from pinrun.engine.layout import layout_of
from pinrun.model import Stream


@pytest.mark.parametrize("steps", [1, 3, 4])  # 2, 6 and 8 trials: singly, a batch and one, a padded batch
@pytest.mark.parametrize("activation", ["logistic", "tanh"])
def test_the_kernel_equals_the_reference(toy_model, memory_task, steps, activation):
    model = toy_model(task=memory_task, network__activation=activation, network__g=0.9, network__theta=0.5)
    trials = [trial for step in range(steps) for trial in model.trials(Stream.TEST, step, eta=0.4 * step)]
    expected = [
        reference.run_trial(model, model.J0.astype(float), trial)[model.frame_steps].T for trial in trials
    ]
    np.testing.assert_allclose(free_run(model, model.J0, trials), expected, atol=2e-5)


def test_saturated_neurons_stay_in_range(toy_model):
    model = toy_model(inputs__h0=1000)
    rates = free_run(model, model.J0, model.trials(Stream.TEST, 0, 0))
    assert 0 <= rates.min() < 1e-12 and rates.max() == 1


def test_the_noise_is_standard_normal_and_independent():
    noise = np.array([reference.gaussian_noise(12345, step, 300) for step in range(1000)])
    assert stats.kstest(noise.ravel(), "norm").pvalue > 0.01
    for first, second in ((noise[1:], noise[:-1]), (noise[:, 1:], noise[:, :-1])):
        assert abs(np.mean(first * second)) < 0.008
        assert abs(np.corrcoef(first.ravel() ** 2, second.ravel() ** 2)[0, 1]) < 0.008


@pytest.mark.parametrize("dt", [0.001, 0.00025])
def test_the_effect_of_noise_does_not_depend_on_dt(toy_model, dt):
    model = toy_model(network={"n": 300, "g": 0, "dt": dt}, inputs__h0=0)
    rates = free_run(model, model.J0, model.trials(Stream.TEST, 0, eta=0.8))[0, :, 20:]
    assert np.log(rates / (1 - rates)).std() == pytest.approx(0.8 / np.sqrt(2), rel=0.05)


def test_only_a_model_with_the_same_inputs_shares_their_arranged_copy(toy_model):
    model = toy_model()
    trained = model.with_parameters(model.parameters(model.initial_weights))
    louder = replace(model, inputs=2 * model.inputs)
    assert layout_of(model).inputs is layout_of(trained).inputs
    assert np.array_equal(layout_of(louder).inputs, 2 * layout_of(model).inputs)
