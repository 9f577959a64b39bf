import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from pinrun.analysis.connectivity import band_profile
from pinrun.analysis.stereotypy import bvar
from pinrun.cli.app import app
from pinrun.errors import InputError
from pinrun.paper.hybrid import hybrid
from pinrun.probes import circuit, currents_between_regions
from pinrun.probes.circuit import band_asymmetry
from pinrun.spec import spec_from_yaml
from pinrun.training import train

SEQUENCE = """
network: {n: 80, p: 100%}
task: {duration: 1.0}
targets: {kind: sequence, width: 0.07}
training: {steps: 8, test_steps: 1}
"""


@pytest.fixture(scope="module")
def run():
    return train(spec_from_yaml(SEQUENCE))


def test_a_trained_bump_travels_and_its_currents_add_up(run):
    found = circuit(run)
    assert found.trained.travel > 0.8
    assert found.trained.pvar == pytest.approx(run.metrics["pvar"], abs=0.02)
    example = found.example
    total = run.J[example.neuron] @ found.trained.rates  # the neurons are in sequence order already
    np.testing.assert_allclose(example.band_means + example.fluctuations, total, atol=1e-3)
    assert found.bands.means[found.bands.offsets == 1] == pytest.approx(run.J.diagonal(-1).mean(), abs=1e-5)
    assert found.initial_bands.deviations[79] == pytest.approx(run.J0.diagonal().std(), abs=1e-5)
    assert found.spectrum.sum() == pytest.approx(np.trace(run.J) - 80, abs=1e-2)
    assert found.initial_spectrum.sum() == pytest.approx(np.trace(run.J0) - 80, abs=1e-2)


def test_a_banded_matrix_is_all_band_means_along_the_targets_order(run):
    position = np.random.default_rng(0).permutation(80)  # of each neuron in the sequence
    shuffled = replace(run, target=replace(run.target, rates=run.targets[:, position]))
    banded = np.cos((position[:, None] - position) / 9 + 0.5).astype(np.float32)
    found, unconnected = (circuit(replace(shuffled, J=J)) for J in (banded, np.zeros_like(banded)))
    np.testing.assert_array_equal(position[found.order], np.arange(80))
    np.testing.assert_allclose(found.band_means.rates, found.trained.rates, atol=1e-5)
    np.testing.assert_allclose(found.fluctuations.rates, unconnected.trained.rates, atol=1e-5)
    assert unconnected.trained.travel < 0.1


def test_no_bump_is_told_from_a_stationary_one(run):
    near = np.abs(np.arange(80)[:, None] - np.arange(80)) < 8
    held, none = (circuit(replace(run, J=np.float32(J))).summary() for J in (near * 6.0 - 4, near * 0))
    assert max(held["band_means_travel"], none["band_means_travel"]) < 0.2
    assert held["band_means_bump"] > 0.8 and none["band_means_bump"] < 0.2


def test_band_asymmetry_is_the_antisymmetric_share():
    forward = np.eye(6, k=-1)
    shares = [band_asymmetry(band_profile(forward + sign * forward.T)) for sign in (1, 0, -1)]
    assert shares == pytest.approx([0, np.sqrt(0.5), 1])


def test_the_hybrid_moves_a_bump_with_nothing_learned(run):
    found = hybrid(run)
    assert found.travel > 0.6
    np.testing.assert_array_equal(hybrid(replace(run, J=np.zeros_like(run.J))).rates, found.rates)


def test_neurons_that_the_hybrid_never_reaches_are_left_out_of_its_bvar(run):
    half = run.time < 0.5  # the bump takes the spec's whole trial to cross
    found = hybrid(
        replace(run, target=replace(run.target, time=run.time[half], rates=run.targets[..., half]))
    )
    assert 20 < found.silent < 50
    assert found.bvar == pytest.approx(bvar(found.rates[: 80 - found.silent], found.time))


def test_each_condition_has_its_own_sequence():
    values = {"task.conditions": ["left", "right"], "network.untargeted": 0.25}
    run = train(spec_from_yaml(SEQUENCE).with_values(values))
    assert circuit(run).condition == "left"
    right = circuit(run, "right")
    np.testing.assert_array_equal(right.order, np.arange(40, 80))
    assert right.trained.pvar > 0.8
    with pytest.raises(InputError, match="Did you mean 'right'"):
        hybrid(run, "rigth")


def test_region_currents_go_from_source_to_target(run):
    assert currents_between_regions(run) == []
    J = np.zeros_like(run.J)
    J[30:, :30] = -0.1
    regions = ("A",) * 30 + ("B",) * 50
    labelled = replace(run, J=J, rates=np.ones_like(run.rates), target=replace(run.target, regions=regions))
    found = {(p["source"], p["target"]): (p["mean"], p["rms"]) for p in currents_between_regions(labelled)}
    assert found.pop(("A", "B")) == pytest.approx((-3, 3))
    assert list(found.values()) == [(0, 0)] * 3


def test_analyze_prints_every_analysis_and_leaves_the_file_alone(tmp_path):
    time = np.arange(40)
    np.save(data := tmp_path / "rates.npy", np.exp(-(((time - np.linspace(2, 38, 20)[:, None]) / 4) ** 2)))
    targets = {"kind": "recording", "path": str(data), "frame_rate": 80, "regions": ["A", "B"] * 10}
    spec = spec_from_yaml(SEQUENCE).with_values({"targets": targets, "network.n": None, "task": {}})
    train(spec, path := tmp_path / "run.h5")
    data.unlink()
    before = path.read_bytes()
    command = ["analyze", str(path), "--circuit", "--hybrid", "--noise", "--structural-noise"]
    command.append("--cross-validate")

    found = json.loads(CliRunner().invoke(app, [*command, "--json"], catch_exceptions=False).stdout)
    assert found["pvar"] > 0.8 and len(found["region_currents"]) == 4
    assert len(found["circuit"]["bands"]["means"]) == len(found["hybrid"]["bands"]["means"]) == 39
    assert found["noise"]["outcome"] == found["structural_noise"]["outcome"] == "crosses"
    assert found["cross_validation"]["neurons"] == 10

    text = CliRunner().invoke(app, command, catch_exceptions=False).stdout
    for words in ("band means alone", "moving bump", "structural noise", "other half"):
        assert words in text
    assert f"η_c\nIt is {found['noise']['critical']:.3g}, where pVar falls below 0.50" in text
    assert path.read_bytes() == before
