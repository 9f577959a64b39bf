import numpy as np
from scipy.optimize import nnls

from pinrun.engine.projection import nearest_allowed


def test_with_a_sign_constraint_it_is_non_negative_least_squares():
    rng = np.random.default_rng(0)
    rates, weights = rng.random((50, 6)) + rng.random((50, 1)), rng.normal(size=(4, 6))
    found = nearest_allowed(weights, np.linalg.inv(rates.T @ rates), lambda W: np.maximum(W, 0))
    np.testing.assert_allclose(found, [nnls(rates, rates @ row)[0] for row in weights], atol=1e-6)
