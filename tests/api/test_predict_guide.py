"""The guide to predicting an experiment, run as it stands."""

import shlex
from pathlib import Path

import numpy as np

import pinrun
from tests.api.test_pages import blocks


def test_the_guide_predicts_what_it_says(command):
    exec("".join(blocks("predict.md")), found := {})
    scores = found["run"].summary()
    assert found["run"].spec.training.method == "minimal" and len(found["run"].conditions) == 12
    assert scores["effect_correlation"] > scores["effect_correlation_mean_fitted"] + 0.1
    assert scores["effect_explained"] > max(
        0, scores["effect_explained_mean_fitted"], scores["effect_explained_ridge"]
    )
    effect, sd, truth = (found[name][:32, 16:] for name in ("effect", "sd", "truth"))
    assert np.corrcoef(effect.ravel(), truth.ravel())[0, 1] > 0.6
    assert 0 < sd.mean() < np.abs(effect).mean() and Path("connectivity.png").exists()

    exec("".join(blocks("design.md")), found)
    assert len(found["plan"].neurons) == 4 and Path("next.csv").exists()

    (line,) = blocks("predict.md", "sh")
    command(*shlex.split(line.replace("\\\n", ""))[1:])
    spec = pinrun.load_spec("cells.yaml")
    assert spec.training.method == "minimal" and spec.targets.hold_out_conditions == ("lit10", "lit11")
