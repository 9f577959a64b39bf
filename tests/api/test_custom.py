"""The plain engine, and parts of the model as Python functions."""

import h5py
import numpy as np
import pytest
from scipy.special import expit

import pinrun
from pinrun.probes import cross_validation, noise_tolerance


def softplus(x):
    return np.logaddexp(0, x)


@pytest.fixture(scope="module")
def spec(toy_spec):
    return toy_spec(network__n=30, network__p=0.5, training={"steps": 2, "test_steps": 2, "refresh_every": 1})


def test_the_plain_engine_equals_the_compiled_one(spec):
    noisy = spec.with_values({"noise": {"learning": 0.1, "test": 0.1}})
    compiled, plain = pinrun.train(noisy), pinrun.train(noisy, engine="plain")
    assert (compiled.provenance["engine"], plain.provenance["engine"]) == ("compiled", "plain")
    np.testing.assert_allclose(plain.J, compiled.J, atol=2e-3)
    np.testing.assert_allclose(plain.rates, compiled.rates, atol=2e-3)


def test_a_custom_logistic_equals_the_built_in_one(spec):
    refined = spec.with_values({"training.refine": 3, "network.theta": 0.5})
    built_in, custom = pinrun.train(refined, engine="plain"), pinrun.train(refined, activation=expit)
    np.testing.assert_allclose(custom.J, built_in.J, atol=1e-2)


def test_a_rule_replaces_rls_and_keeps_its_memory(spec):
    def counting(error, rates, memory):
        memory["calls"] = memory.get("calls", 0) + 1
        return np.full((len(error), len(rates)), 1.0 * (memory["calls"] == 2 * 400))

    run = pinrun.train(spec, rule=counting)
    np.testing.assert_allclose((run.J - run.J0)[:, run.plastic], 1, atol=1e-6)
    assert "custom rule (counting)" in str(run)


def test_a_file_holds_no_code_and_asks_for_it_again(spec):
    run = pinrun.train(
        spec.with_values({"network.g": 0.3}),
        "run.h5",
        activation=softplus,
        constraint=lambda J: J.clip(-1, 1),
    )
    with h5py.File("run.h5") as file:
        assert (
            file["custom/activation"].asstr()[0] == "softplus" and "softplus" not in file["spec"].asstr()[()]
        )
    bare = pinrun.load_run("run.h5")
    assert bare.summary() == run.summary() and bare.custom == {
        "activation": "softplus",
        "constraint": "<lambda>",
    }
    for probe in (pinrun.Fit.simulate, noise_tolerance):
        with pytest.raises(pinrun.InputError, match=r"activation \(softplus\).*load_run"):
            probe(bare)
    with pytest.raises(pinrun.InputError, match="other rates"):
        pinrun.load_run("run.h5", activation=expit)
    again = pinrun.load_run("run.h5", activation=softplus)
    np.testing.assert_allclose(again.simulate(x0=run.x0).rates[0], run.rates, atol=1e-6)
    with pytest.raises(pinrun.InputError, match="constraint"):
        cross_validation(again)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"activation": lambda x: expit(x) / 2}, "every rate from 0 to 1"),
        ({"activation": lambda x: 1.0}, "activation returned the shape"),
        (
            {"rule": lambda error, rates, memory: np.outer(rates, error)},
            r"rule returned the shape \(15, 30\)",
        ),
        ({"constraint": lambda J: None}, "constraint returned None"),
        ({"constraint": lambda J: J / np.linalg.norm(J)}, "not plastic"),
        ({"engine": "plain", "resume": True}, "cannot be resumed"),
    ],
    ids=range(6),
)
def test_a_part_that_cannot_work_is_explained(spec, parts, message):
    with pytest.raises(pinrun.InputError, match=message):
        pinrun.train(spec, **parts)


def test_a_rule_that_diverges_says_so(spec):
    with pytest.raises(pinrun.RunError, match="custom rule"):
        pinrun.train(spec, rule=lambda error, rates, memory: np.outer(error, rates))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_hidden_units_that_explode_before_refinement_end_in_the_message_on_divergence():
    spec = {
        "network": {"n": 20, "p": 0.3, "g": 30, "tau": 0.05, "dt": 0.01, "untargeted": 2},
        "task": {"duration": 1},
        "targets": {"kind": "sequence", "width": 0.3},
        "training": {"steps": 0, "refine": 8, "test_steps": 1},
    }
    with pytest.raises(pinrun.RunError, match="diverged"):
        pinrun.train(spec, activation=lambda x: np.maximum(x, 0))
