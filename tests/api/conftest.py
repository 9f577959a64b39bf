import numpy as np
import pytest


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def bumps():
    """Eight neurons over 30 frames, each with a height of its own."""
    centres, heights = np.linspace(3, 27, 8)[:, None], np.arange(1.0, 9)[:, None]
    return heights * np.exp(-0.5 * ((np.arange(30) - centres) / 3) ** 2)


@pytest.fixture(scope="session")
def quick():
    return {
        "training": {"steps": 5, "refine": 0, "test_steps": 2},
        "network": {"untargeted": 0},
        "progress": False,
    }
