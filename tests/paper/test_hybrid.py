import math

import numpy as np
import pytest
from scipy.special import expit

from pinrun.analysis.connectivity import bump_travel
from pinrun.paper.hybrid import hybrid_matrix, hybrid_start


@pytest.mark.parametrize(("neurons", "duration"), [(200, 4.0), (120, 2.0)])
def test_the_hybrid_bump_crosses_once_in_the_duration(neurons, duration):
    rng = np.random.default_rng(0)
    weights = hybrid_matrix(rng.normal(0, 1.5 / math.sqrt(neurons), (neurons, neurons)), duration, tau=0.01)
    x, h, history = hybrid_start(neurons), rng.normal(0, math.sqrt(0.5), neurons), []
    for _ in range(round(duration / 0.001)):
        history.append(expit(x))
        x = x + 0.1 * (-x + weights @ history[-1] + h)
    rates = np.array(history[::20]).T
    centre = np.linspace(0, 1, neurons) @ rates / rates.sum(axis=0)
    assert centre == pytest.approx(np.linspace(0.06, 0.94, len(centre)), abs=0.1)
    assert bump_travel(rates) > 0.75
