from dataclasses import replace

import numpy as np
import pytest

import pinrun
from benchmarks.silencing import UNTRAINED, cue_and_delay, fitted, labelled_trials, latches, spike_counts
from pinrun.probes.readouts import ChoiceReadout


def chosen(summary, key="choices"):
    """Each condition's commonest outcome."""
    return [max(shares, key=shares.get) for shares in summary[key].values()]


def test_left_right_and_collapse_are_told_apart_though_the_cue_is_lost_in_each():
    run = latches(0, 6)
    for silence, stimulate, outcome in (
        ("right", "left", "left"),
        ("left", "right", "right"),
        ("0-59", None, "undecided"),
        (None, "0-59", "undecided"),
    ):
        found = run.simulate(silence=silence, stimulate=stimulate, during=(0.3, 0.5), trials=3).summary()
        assert found["cue_survived"] == 0 and chosen(found) == [outcome] * 2
        assert chosen(found, "choices_unperturbed") == ["left", "right"]
        assert sum(found["choices"]["left"].values()) == 1
    assert found["readout"]["accuracy"] is None and any("no held-out accuracy" in r for r in found["remarks"])


def test_neurons_are_left_out_only_while_they_are_perturbed():
    """Driving the followers of the left side makes most neurons look like left, and changes no memory."""
    run = latches(0, 6)
    keys = {"stimulate": "6-29", "silence": "36-59", "compare": False}
    during, before = (run.simulate(**keys, during=period).summary() for period in ((0.5, None), (0.3, 0.5)))
    assert (during["readout"]["neurons"], before["readout"]["neurons"]) == (12, 60)
    assert chosen(during) == chosen(before) == ["left", "right"]
    assert run.simulate(silence="0-59").summary()["choices"] is None


def test_silence_is_not_taken_for_the_quieter_condition():
    rates = np.zeros((2, 10, 20))
    rates[0, :8] = rates[1, 8:] = np.linspace(0.5, 1, 20)
    run = pinrun.fit(rates, 20, training=UNTRAINED, progress=False)
    setup = run.simulate().setup
    trials = np.array([run.targets, 0.8 * run.targets, 0.05 * run.targets])
    np.testing.assert_allclose(ChoiceReadout.of(run, setup).shares(setup, trials) * 3, [[2, 0, 1], [0, 2, 1]])


def test_the_held_out_accuracy_is_near_what_theory_gives_and_is_read_where_the_conditions_differ(tmp_path):
    rng, sides = np.random.default_rng(0), np.arange(600) % 2
    trials = rng.normal(10, 1, (600, 4, 10))
    trials[sides == 1, :, 3:6] += (
        1  # d' = √12 over these frames, so the best read-out is right in 96% of trials
    )
    run = pinrun.load_run(fitted(trials, sides, training=UNTRAINED).save(tmp_path / "run.h5"))
    readout = run.simulate().summary()["readout"]
    assert readout["accuracy"] == pytest.approx(0.96, abs=0.02) and readout["beats_shuffled"]
    assert readout["accuracy_shuffled"] == pytest.approx(0.5, abs=0.01) and readout["trials"] == 600
    assert readout["during"] == pytest.approx([0.15, 0.25], abs=0.01)
    late = run.simulate(cue_at=0.45)
    assert late.summary()["choices"] is None and "does not beat shuffled labels" in late.explain()
    averages = replace(run, target=replace(run.target, trials=None)).simulate().summary()
    assert averages["choices"] and averages["readout"]["accuracy"] is None


def test_meaningless_labels_give_no_choices_and_true_ones_do():
    rng, designs = np.random.default_rng(0), labelled_trials(None).values()
    null, true = (
        [design(rng, depth).simulate().summary()["choices"] is not None for design in [*designs] * repeats]
        for depth, repeats in ((0, 2), (0.7, 1))
    )
    assert sum(null) <= 1 and all(true)


def test_perturbed_conditions_are_no_choices_and_their_light_is_the_default():
    kinds = np.arange(60) % 3
    trials = spike_counts(np.random.default_rng(0), kinds % 2)
    trials[kinds == 2, 1::2, 20:] += 8
    light = {"condition": "lit", "like": "left", "stimulate": list(range(1, 60, 2)), "during": [1, 1.5]}
    for given in ({}, {"strength": 3.0}):
        run = fitted(
            trials,
            np.array(["left", "right", "lit"])[kinds],
            task=cue_and_delay(0.5) | {"perturbations": [light | given]},
            training={"method": "minimal", "iterations": 60, "penalty": 10},
        )
        found = run.simulate(stimulate=[1], during=(0.6, 0.8), compare=False)
        wanted = given.get("strength") or np.broadcast_to(run.parameters.strength, 60)[1]
        assert found.setup.perturbation.currents == pytest.approx([wanted]) and "own strength" in str(found)
        assert "predict perturbations poorly" not in str(found)
    assert list(found.summary()["choices"]["lit"]) == ["left", "right", "undecided"]
    assert found.summary()["readout"]["trials"] == 40
    rates = run.targets[None].copy()  # the lit neurons prefer right, and must not turn a lit trial into one
    lit = run.conditions.index("lit")
    rates[:, lit, 1::2] = run.targets[run.conditions.index("right"), 1::2]
    assert ChoiceReadout.of(run, found.setup).shares(found.setup, rates)[lit].tolist() == [1, 0, 0]


def test_a_regression_has_choices_too_and_they_are_drawn():
    sides = np.arange(40) % 2
    counts = spike_counts(np.random.default_rng(0), sides)[:, :20]
    run = fitted(counts, sides, training={"method": "regression"})
    found = run.simulate(silence=[0, 1], during=(0.2, 0.4))
    assert found.summary()["readout"]["accuracy"] > 0.9 and list(found.summary()["choices"]) == ["0", "1"]
    drawn = [axes.images[0].get_array() for axes in found.plot().axes if axes.get_xlabel() == "read out as"]
    tables = [found.summary()[f"choices{suffix}"] for suffix in ("_unperturbed", "", "_random")]
    np.testing.assert_allclose(drawn, [[list(row.values()) for row in table.values()] for table in tables])
