"""J by cell type, and its test against shuffled types."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pinrun
from pinrun.probes import cell_types
from pinrun.probes.cell_types import LEVEL, corrected_p

N = 24
TYPES = np.where(np.arange(N) % 3 == 0, "$I$", "E")
SIDE = np.arange(N) % 2


def fitted(**options):
    bumps = np.exp(-((np.arange(16) - np.linspace(2, 14, N)[:, None]) ** 2) / 20)
    rates = {name: 0.1 + bumps * np.equal(SIDE, side)[:, None] for side, name in enumerate(("left", "right"))}
    training = {"method": "minimal", "iterations": 20, "penalty": 5, "test_steps": 1}
    return pinrun.fit(rates, 20, regions=np.repeat(["A", "B"], N // 2), training=training, **options)


@pytest.fixture(scope="module")
def free():
    return fitted(cell_types=TYPES)


def test_a_planted_motif_is_measured_and_beats_the_shuffles(free):
    opposed = (TYPES == "E")[:, None] & (TYPES != "E") & (SIDE[:, None] != SIDE)
    found = replace(free, J=np.eye(N) - 2.0 * opposed).connectivity(inhibitory="$I$", shuffles=99)
    assert (found.motif.value, found.motif.p, found.refitted) == (2, 0.02, False)
    table = found.blocks["preference"]
    assert table.groups == ("$I$, left", "$I$, right", "E, left", "E, right")
    assert np.argwhere(table.weights).tolist() == [[2, 1], [3, 0]] and table.neurons.tolist() == [4, 4, 8, 8]
    assert "Opponent inhibition beats shuffled types" in str(found)
    reverse = replace(free, J=2.0 * opposed).connectivity(inhibitory="$I$", shuffles=99)
    assert not reverse.motif.beats_shuffles and "no opponent inhibition" in str(reverse)


def test_a_motif_that_all_neurons_share_does_not(free):
    found = replace(free, J=-1.0 * (SIDE[:, None] != SIDE)).connectivity(inhibitory="$I$", shuffles=39)
    assert found.motif.value == 1 and not any(measure.beats_shuffles for measure in found.measures)


def test_at_most_one_fit_in_twenty_could_pass_for_the_real_one():
    values, is_motif = np.random.default_rng(0).exponential(size=(40, 9)), np.arange(9) == 0
    passing = [corrected_p(np.roll(values, k, axis=0), is_motif).min() <= LEVEL for k in range(40)]
    assert 0 < sum(passing) <= 2


def test_under_signs_the_real_and_the_shuffled_types_are_fitted_alike(tmp_path, monkeypatch):
    run = pinrun.load_run(
        fitted(cell_types=TYPES, network={"signs": {"E": 1, "$I$": -1}}).save(tmp_path / "r.h5")
    )
    fits, fit = [], cell_types.refitted_parameters

    def recorded(run, targets):
        fits.append((np.array(targets.cell_types), (found := fit(run, targets)).J))
        return found

    monkeypatch.setattr(cell_types, "refitted_parameters", recorded)
    found = run.connectivity(shuffles=39, progress=False)
    assert found.refitted and len({tuple(types) for types, _ in fits}) == 40
    assert np.array_equal(fits[0][1], run.J)
    for types, J in fits:
        assert (J * np.where(types == "E", 1, -1) >= 0).all()
        assert np.bincount((SIDE + 2 * (np.arange(N) >= 12))[types != "E"]).tolist() == [2, 2, 2, 2]


def test_without_types_it_only_summarises():
    found = fitted().connectivity()
    assert (found.shuffles, found.motif) == (0, None) and "no cell types" in str(found)
    assert found.summary()["blocks"]["region"]["groups"] == ["A", "B"]


def test_the_commands(free, command, tmp_path):
    path, flags = free.save(tmp_path / "r.h5"), ("--connectivity", "--inhibitory", "$I$", "--shuffles", 39)
    said = json.loads(command("analyze", path, "--json", *flags))["connectivity"]
    assert said == free.connectivity(inhibitory=["$I$"], shuffles=39).summary()
    command("plot", path, "--dpi", 30, *flags)
    assert (tmp_path / "r_connectivity.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"shuffles": 5}, "from 39"), ({"seed": -1}, "seed"), ({"inhibitory": "PV"}, "cell type 'PV'")],
)
def test_bad_arguments_are_explained(free, arguments, message):
    with pytest.raises(pinrun.InputError, match=message):
        free.connectivity(**arguments)
