from dataclasses import replace

import numpy as np
import pytest

from benchmarks.silencing import hubs, latches, null_scans
from pinrun.model.custom import Custom
from pinrun.probes import random_groups
from pinrun.probes.simulation import Repeats

DURING = (0.35, 0.55)


@pytest.fixture(scope="module")
def run():
    """Neurons 0-5 hold the left cue, and 30-35 the right one."""
    return latches(0, 6)


def test_the_neurons_that_hold_the_cue_are_special_and_others_are_not(run):
    holders, followers = (
        run.simulate(silence=who, during=DURING, trials=2).summary()
        for who in ([*range(4), *range(30, 34)], "8-15")
    )
    assert holders["special"] is True and holders["cue_survived"] == 0 < 0.8 < holders["cue_survived_random"]
    assert holders["choices"]["left"]["undecided"] == 1 and holders["choices_random"]["left"]["left"] > 0.8
    assert followers["special"] is False and any("not special" in line for line in followers["remarks"])


def test_without_a_memory_the_size_of_the_change_is_tested():
    found = hubs(0).simulate(silence=range(6)).summary()
    assert found["special"] and found["special_measure"] == "change" and "cue_survived_random" not in found
    assert found["change"] > 1.5 * found["change_random"]


def test_random_groups_are_rarely_special_though_many_hold_an_indispensable_neuron():
    """Against draws from the other neurons alone, a group that holds both would always be special."""
    run, rng = latches(0, 1), np.random.default_rng(0)
    found = [
        run.simulate(silence=rng.choice(60, 28, replace=False), during=DURING).summary() for _ in range(40)
    ]
    assert sum(one["cue_survived_random"] == 1 and one["cue_survived"] == 0 for one in found) >= 5
    assert sum(one["special"] for one in found) <= 2


def test_the_draws_are_as_many_other_neurons_perturbed_alike_and_wait_until_needed(run, monkeypatch):
    tried, rates = [], Repeats.rates
    monkeypatch.setattr(Repeats, "rates", lambda self, one: tried.append(one) or rates(self, one))
    found = run.simulate(silence=[10, 11], stimulate=[11, 40, 41], strength=0.5, during=DURING)
    assert found.unperturbed.shape == found.rates.shape and not tried
    found.summary()["remarks"].clear()
    count = len(tried)
    assert found.summary()["remarks"] and len(tried) == count >= 20
    for one in tried[:20]:
        assert (len(one.silenced), len(one.stimulated), len(one.neurons)) == (2, 3, 4)
        assert (one.start, one.stop, one.strength) == (70, 110, 0.5) and not {10, 11, 40, 41} & {*one.neurons}


def test_it_says_when_there_is_nothing_to_compare_with(run, monkeypatch, toy_spec):
    most, everyone = (run.simulate(silence=range(count), during=DURING) for count in (40, 60))
    assert "too few others" in most.explain() and most.summary()["cue_survived_random"] is not None
    assert "Every neuron" in str(everyone) and everyone.summary()["special"] is None
    few = latches(0, 1, neurons=20).simulate(silence=[0], during=DURING)
    assert "too few neurons to test" in str(few) and few.summary()["special"] is None
    assert run.simulate(silence=[0], compare=False).summary()["cue_survived_random"] is None
    monkeypatch.setattr(random_groups, "_MOST_WORK", 1)
    assert "--compare" in str(run.simulate(silence=[0])) and "--compare" in str(
        run.scan({"one": [0]}, periods=1)
    )
    assert run.simulate(silence=[0], compare=True).summary()["cue_survived_random"] == 1


def test_a_scan_marks_the_holders_once_the_cue_is_over(run, command, tmp_path):
    groups = {"holders": [*range(4), *range(30, 34)], "followers": range(8, 15)}
    scan = run.scan(groups, periods=4, trials=2)
    special = scan.summary()["special"]
    assert special[0][1:] == [True] * 3 and not any(special[1]) and "Special" in scan.explain()
    assert len(scan.plot(prose=False).axes[0].patches) == sum(special[0])
    assert "Silencing" in scan._repr_html_() and "*0%" in scan._repr_html_()
    assert "as many others" in command(
        "simulate", run.save(tmp_path / "run.h5"), "--scan", "--silence", "0-3,30-33"
    )


def test_scans_of_random_groups_rarely_have_a_special_cell():
    assert sum(null_scans(latches(0, 1), np.random.default_rng(0), 8)) <= 1


def test_a_draw_that_diverges_costs_only_the_comparison(run):
    """With unbounded rates, every neuron but the last excites itself without end once it is lit."""
    J = np.diag(np.where(np.arange(60) == 59, 0, 50)).astype(np.float32)
    unbounded = Custom(activation=lambda x: np.maximum(x, 0))
    run = replace(run, J=J, input_weights=-np.ones_like(run.input_weights), code=unbounded)
    found = run.simulate(stimulate=[59], strength=5, x0=-np.ones(60))
    assert "diverged with one of them" in str(found) and found.summary()["special"] is None
