import numpy as np
import pytest
from scipy.optimize import lsq_linear

from pinrun.recordings.calcium.deconvolution import Response
from pinrun.recordings.calcium.solver import most_probable_events


def reference_events(trace, a1, a2, penalty):
    """The same problem as dense bounded least squares. Unknowns: two initial values, then the events."""
    frames = len(trace)
    to_unknowns = np.eye(frames) + a1 * np.eye(frames, k=-1) + a2 * np.eye(frames, k=-2)
    to_unknowns[1, 0] = 0
    completed_square = trace - penalty * to_unknowns[2:].sum(axis=0)
    lower = np.r_[-np.inf, -np.inf, np.zeros(frames - 2)]
    fit = lsq_linear(np.linalg.inv(to_unknowns), completed_square, (lower, np.inf), method="bvls", tol=1e-14)
    return fit.x[2:]


@pytest.mark.parametrize("penalty", [0, 0.3])
@pytest.mark.parametrize(
    ("rise", "decay", "frame_rate"), [(0.052, 0.384, 15.6), (0, 0.8, 5), (0.07, 1.2, 120), (0.2, 0.2, 30)]
)
def test_the_kernel_equals_the_reference(rise, decay, frame_rate, penalty):
    rng = np.random.default_rng(0)
    response = Response.sampled(rise, decay, frame_rate)
    trace = response.apply(rng.poisson(0.1, 90) / response.gain) + rng.normal(0, 0.2, 90)
    _, a1, a2 = response.taps
    expected = reference_events(trace, a1, a2, penalty)
    assert expected.any()
    assert most_probable_events(trace, a1, a2, penalty) == pytest.approx(expected, abs=1e-4)


def test_the_norm_is_the_length_of_the_impulse_response():
    response = Response.sampled(0.05, 0.4, 30)
    assert np.linalg.norm(response.apply(np.eye(1, 500, 1)[0] / response.gain)) == pytest.approx(
        response.norm
    )
