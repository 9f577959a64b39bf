"""A command loads only what it uses."""

import subprocess
import sys

UNUSED_BY_TRAINING = (
    *("matplotlib", "PIL", "rich", "dask", "openpyxl", "scipy.io", "scipy.signal", "scipy.stats"),
    *("pinrun.figures", "pinrun.paper", "pinrun.sweep", "pinrun.report.pages"),
    *("pinrun.recordings.formats.source", "pinrun.recordings.layout", "pinrun.recordings.calcium"),
)


def test_training_on_synthetic_targets_loads_no_reader_sweep_or_figure(toy_spec, tmp_path):
    (tmp_path / "toy.yaml").write_text(toy_spec().to_yaml())
    command = [sys.executable, "-X", "importtime", "-m", "pinrun", "train", "toy.yaml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pinrun.training" in loaded and not loaded & set(UNUSED_BY_TRAINING)
