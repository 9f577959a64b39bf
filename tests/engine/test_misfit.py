"""The gradient that the minimal method descends, against finite differences of the plain equations."""

import numpy as np
import pytest

from pinrun.engine import reference
from pinrun.engine.misfit import Misfit, Stimuli, Unknowns
from pinrun.model.activation import Activation

FRAME_STEPS = np.array([0, 3, 5, 8, 20, 33, 36])


def case(conditions, neurons, span, hidden=0, **options):
    rng, steps = np.random.default_rng(0), 40
    stimuli = Stimuli(
        channels=np.dstack([rng.normal(size=(conditions, steps, 2)), np.ones((conditions, steps))]),
        rows=rng.integers(4, size=(conditions, steps // 5)).repeat(5, axis=1),
        h=rng.normal(size=(4, neurons)),
        lit=rng.random((4, neurons)) < 0.3,
        active=rng.random((4, neurons)) < 0.8,
    )
    unknowns = Unknowns(
        rng.normal(0, neurons**-0.5, (neurons, neurons + 3)),
        rng.uniform(0.1, 0.5, neurons),
        *rng.normal(size=(2, neurons)),
    )
    activation = Activation(span, 0.3, 0.005)
    targeted = neurons - hidden
    aim, guide = rng.random((2, conditions, 7, targeted)), rng.normal(size=(conditions, steps, neurons))
    misfit = Misfit(activation, stimuli, FRAME_STEPS, targeted=targeted, **options)
    misfit.aim_at(*aim)
    misfit.guide_by(guide)
    return (
        misfit,
        unknowns,
        lambda at, a: reference.misfit(activation, stimuli, FRAME_STEPS, at, aim, a, guide),
    )


@pytest.mark.parametrize("guidance", [0, 0.3])
@pytest.mark.parametrize("span", [1.0, 2.0], ids=["logistic", "tanh"])
@pytest.mark.parametrize(("conditions", "neurons", "hidden"), [(1, 64, 0), (2, 5, 0), (13, 37, 25)])
def test_every_part_of_the_gradient_equals_finite_differences(conditions, neurons, hidden, span, guidance):
    misfit, unknowns, plain = case(conditions, neurons, span, hidden)
    value, gradient = misfit.gradient(unknowns, guidance)
    expected, rates = plain(unknowns, guidance)
    assert value == pytest.approx(expected, rel=1e-5)
    np.testing.assert_allclose(misfit.rates, rates, atol=1e-5)
    J, B, bias = np.s_[:, :neurons], np.s_[:, neurons:-1], np.s_[:, -1]
    parts = [
        ("weights", J),
        ("weights", B),
        ("weights", bias),
        ("leak", ...),
        ("strength", ...),
        ("start", ...),
    ]
    for name, where in parts:
        values, direction = getattr(unknowns, name), np.zeros_like(getattr(unknowns, name))
        direction[where] = np.random.default_rng(1).normal(size=direction[where].shape)
        up, down = (
            plain(unknowns._replace(**{name: values + e * direction}), guidance)[0] for e in (1e-6, -1e-6)
        )
        size = float(np.linalg.norm(getattr(gradient, name)[where]))
        assert size > 0
        assert np.sum(getattr(gradient, name) * direction) == pytest.approx(
            (up - down) / 2e-6, abs=1e-4 * size
        )


def test_cores_change_no_bit():
    one, two = (misfit.gradient(at, 0.2) for misfit, at, _ in (case(13, 37, 1.0, cores=n) for n in (1, 2)))
    assert one[0] == two[0]
    for ours, theirs in zip(one[1], two[1], strict=True):
        np.testing.assert_array_equal(ours, theirs)
