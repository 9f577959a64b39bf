import numpy as np
import pytest
from typer.testing import CliRunner

from pinrun.cli.app import app
from pinrun.model.surrogate import emit_calcium
from pinrun.recordings.calcium.decay import estimated_decay


def traces_with(decay, rng):
    events = 30 * decay * (rng.random((6, 6000)) < 0.006)
    return emit_calcium(events, 30, rng, rise=0.03, decay=decay, noise=0.05)


@pytest.mark.parametrize("decay", [0.2, 0.6, 1.5])
def test_the_decay_is_found_from_the_traces(decay):
    assert estimated_decay(traces_with(decay, np.random.default_rng(0)), 30) == pytest.approx(decay, rel=0.3)


def test_noise_has_no_decay():
    assert estimated_decay(np.random.default_rng(0).normal(size=(4, 3000)), 30) is None


@pytest.mark.parametrize(("decay", "warned"), [(0.1, True), (1.2, False), (6, True)])
def test_a_wrong_decay_is_warned_of(tmp_path, decay, warned):
    np.savez(tmp_path / "data.npz", dff=traces_with(1.2, np.random.default_rng(1)), fs=30)
    words = ["rates", tmp_path / "data.npz", "--out", tmp_path / "rates.h5", "--decay", decay]
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert ("Warning: The traces fall" in result.stderr) == warned
