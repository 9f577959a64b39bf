from types import SimpleNamespace

import numpy as np
import pytest

from pinrun.analysis.flow import Flow


@pytest.mark.parametrize("seed", range(20, 28))
def test_the_growth_rate_of_a_large_network_is_its_leading_eigenvalue(seed):
    J = np.random.default_rng(seed).normal(0, 200**-0.5, (200, 200))
    flow = Flow(J, np.full(200, 0.01), SimpleNamespace(slope=np.ones_like), 0.001)
    assert flow.growth_rate(np.zeros(200)) == pytest.approx(
        100 * (np.linalg.eigvals(J).real.max() - 1), abs=0.1
    )
