import json
import lzma
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pinrun

RELEASED = Path(__file__).parents[1] / "store" / "released"
KEYS = {
    "regions": ["=A"] * 4 + ["B"] * 4,
    "network": {"untargeted": 0},
    "inputs": {"kind": "frozen_noise"},
    "training": {"steps": 10, "refine": 0, "test_steps": 1},
    "progress": False,
}


@pytest.fixture(scope="module")
def ensemble(bumps):
    return pinrun.fit(bumps, 20, seed=4, seeds=3, **KEYS)


def test_its_members_are_the_runs_of_their_seeds(ensemble, bumps):
    assert [run.spec.seed for run in ensemble.runs] == [4, 5, 6]
    assert np.array_equal(ensemble.runs[1].J, pinrun.fit(bumps, 20, seed=5, **KEYS).J)
    assert ensemble.summary()["metrics"]["pvar"]["sd"] == pytest.approx(
        np.std([run.pvar for run in ensemble.runs], ddof=1)
    )


def test_the_control_keeps_each_neurons_activity_and_shifts_the_regions(ensemble):
    real, control = ensemble.runs[0].targets, ensemble.controls[0].targets
    assert np.array_equal(control[:, :4], real[:, :4])
    assert np.array_equal(control[:, 4:], np.roll(real[:, 4:], 15, axis=2))


def test_without_single_trials_only_the_seeds_are_compared(ensemble):
    first = ensemble.runs[0]
    alike = pinrun.Ensemble(tuple(replace(first, J=first.J * (1 + seed / 1e4)) for seed in range(3)), ())
    unlike = pinrun.Ensemble(tuple(replace(first, J=first.J * sign) for sign in (1, -1, 1)), ())
    for found, verdict in ((alike.summary(), True), (unlike.summary(), False)):
        patterns = [found["weights"], *found["currents"], *(entry["mean"] for entry in found["currents"])]
        assert {pattern["seeds_agree"] for pattern in patterns} == {verdict}
        assert '"replicates": true' not in json.dumps(found) and not found["split_half"]["tested"]
    assert all(effect["seeds_agree"] for effect in alike.summary()["perturbations"])
    assert alike.explain().count("✗") == 1 < unlike.explain().count("✗")  # the legend has one
    assert "The seeds agree on the weights" in str(alike) and "replicate" not in str(alike)


def test_a_current_exceeds_the_control_only_if_it_is_larger(ensemble):
    def verdicts(factor):
        controls = tuple(replace(run, J=run.J * factor) for run in [ensemble.runs[0]] * 3)
        currents = pinrun.Ensemble((ensemble.runs[0],) * 3, controls).summary()["currents"]
        return {(one["control"]["exceeded"], one["above_control"]) for one in currents if "control" in one}

    assert (verdicts(0.5), verdicts(1)) == ({(True, False)}, {(False, False)})  # it has no single trials


@pytest.mark.parametrize("seeds", [2.0, np.arange(3), [0, 1], True, "3", 1, 101])
def test_seeds_must_be_a_count(bumps, seeds):
    with pytest.raises(pinrun.InputError, match="a whole number from 2 to 100"):
        pinrun.fit(bumps, 20, seeds=seeds, **KEYS)


def test_a_file_of_format_2_opens_whole_and_claims_no_replication():
    Path("old.h5").write_bytes(lzma.decompress((RELEASED / "ensemble_2.h5.xz").read_bytes()))
    old = pinrun.load_ensemble("old.h5")
    found = old.summary()
    assert (len(old.runs), len(old.controls), old.halves, old.nulls) == (2, 2, (), ())
    assert found["weights"]["agreement"] == pytest.approx(0.96, abs=0.005)  # that release said it replicates
    assert found["weights"]["seeds_agree"] and not found["weights"]["replicates"]
    assert "holds no single trials" in " ".join(old.simulate(silence="x").summary()["remarks"])
    assert pinrun.load_ensemble(old.save("new.h5")).summary() == found


def test_a_file_of_format_3_opens_with_its_trials_halves_and_null():
    Path("kept.h5").write_bytes(lzma.decompress((RELEASED / "ensemble_3.h5.xz").read_bytes()))
    kept = pinrun.load_ensemble("kept.h5")
    assert (len(kept.runs), len(kept.controls), len(kept.halves), len(kept.nulls)) == (3, 0, 2, 1)
    assert kept.runs[2].target.trials.rates.shape == (24, 6, 10)
    found = kept.summary()
    assert found["split_half"]["has_signal"] and found["split_half"]["trials"] == [12, 12]
    assert found["weights"]["halves_agreement"] < found["weights"]["agreement"]


def test_its_file_is_whole_and_every_command_takes_it(ensemble, command):
    path = ensemble.save("ensemble.h5")
    assert (
        json.loads(command("analyze", path, "--json"))
        == pinrun.load_ensemble(path).summary()
        == ensemble.summary()
    )
    assert "agreement" in command(
        "simulate", path, "--explain", "--silence", "B", "--during", "0.5:1", "--out", "sim.h5"
    )
    command("plot", path), command("report", path)
    assert Path("ensemble.png").exists() and "Currents between" in Path("ensemble.html").read_text(
        encoding="utf-8"
    )
    with pytest.raises(pinrun.InputError, match="load_ensemble"):
        pinrun.load_run(path)


def test_a_single_run_warns_and_the_command_that_it_names_works(ensemble, toy_spec, command):
    assert "--seeds 5" in ensemble.runs[0].explain().replace("\n", " ")
    Path("toy.yaml").write_text(toy_spec(name="toy").to_yaml())
    assert "seeds 0-1" in command("train", "toy.yaml", "--seeds", 2)
    assert json.loads(command("analyze", "--json"))["seeds"] == [0, 1]
    with pytest.raises(pinrun.InputError, match="2 to 100"):
        pinrun.train("toy.yaml", seeds=1)
