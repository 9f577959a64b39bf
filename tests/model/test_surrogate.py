import numpy as np
import pytest

from pinrun.analysis.metrics import q_eff, selectivity
from pinrun.analysis.stereotypy import bvar, bvar_script, temporal_sparseness
from pinrun.model.surrogate import emit_calcium, ppc_surrogate

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("seed", range(5))
def test_it_has_the_statistics_that_the_paper_reports_of_its_data(seed):
    surrogate = ppc_surrogate((437,), 0, np.random.default_rng(seed))
    assert surrogate.rates.shape == (1, 437, 165)
    assert 1 / surrogate.frame_rate == pytest.approx(0.064)
    time = np.arange(165) / surrogate.frame_rate
    assert bvar(surrogate.rates[0], time) == pytest.approx(0.40, abs=0.05)
    assert bvar_script(surrogate.rates[0]) == pytest.approx(0.77, abs=0.05)  # not calibrated: see its page
    assert q_eff(surrogate.rates) == pytest.approx(24, abs=4)
    assert temporal_sparseness(surrogate.rates[0], time) == pytest.approx(0.03, abs=0.005)


def test_groups_run_in_order_in_their_own_condition_and_the_non_specific_in_all():
    surrogate = ppc_surrogate((211, 226), 132, np.random.default_rng(0))
    rates, preference = surrogate.rates, surrogate.preference
    assert preference.tolist() == [0] * 211 + [1] * 226 + [-1] * 132
    assert rates.min() >= 0
    assert (rates.max(axis=(0, 2)) == 1).all()
    assert selectivity(rates.mean(axis=2), preference)[1] > 0.8
    assert rates[0, preference < 0] == pytest.approx(rates[1, preference < 0], abs=0.1)
    assert np.corrcoef(np.arange(226), rates[1, preference == 1].argmax(axis=1))[0, 1] > 0.98


def test_the_seed_decides_it():
    first, again, other = (ppc_surrogate((9,), 2, np.random.default_rng(seed)).rates for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_tiny_surrogate_is_still_normalised():
    assert ppc_surrogate((1,), 0, np.random.default_rng(0), duration=0.128).rates.max() == 1


def test_emitted_calcium_is_the_indicators_response_plus_noise():
    rates = np.zeros((50, 201))
    rates[:, 1] = 100  # unit area at 100 Hz
    since = np.arange(201) / 100
    response = (np.exp(-since / 0.384) - np.exp(-since / 0.052)) / (0.384 - 0.052)
    residual = emit_calcium(rates, 100, np.random.default_rng(0), noise=0.02) - response
    assert residual.std() == pytest.approx(0.02, rel=0.05)
    assert np.abs(residual.mean(axis=0)).max() < 0.015
