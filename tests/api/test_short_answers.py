"""Every result answers in a few words, and what it advises and claims agrees with its numbers."""

import inspect
import json
from dataclasses import replace

import numpy as np
import pytest

import pinrun
from pinrun.description import MOST_WORDS
from pinrun.files import bundled_configs
from pinrun.notes import Note, tell_notes

REGIONS = [f"area {at % 8} of the cortex" for at in range(24)]
LABELS = [f"left {at % 4}, right {at // 4 % 4}" for at in range(64)]
QUICK = {"rls": {"refine": 5, "test_steps": 1}, "minimal": {"iterations": 20, "penalty": 1}}


def spikes():
    rng = np.random.default_rng(0)
    rates = 2 * np.exp(-((np.arange(12) - rng.uniform(0, 12, (16, 24, 1))) ** 2) / 8)
    return rng.poisson(np.tile(rates, (4, 1, 1)))


@pytest.fixture(scope="module")
def fits():
    found = {}

    def fitted(method):
        if method not in found:
            training = {"method": method} | QUICK.get(method, {})
            found[method] = pinrun.fit(
                spikes(), 20, labels=LABELS, regions=REGIONS, training=training, progress=False
            )
        return found[method]

    return fitted


def is_short(text):
    """Say whether a text keeps the limit without a sentence of its answer having been cut."""
    return len(text.split()) <= MOST_WORDS and "…" not in text.partition("\n\n")[0]


@pytest.mark.parametrize("method", ["rls", "regression", "minimal", "stochastic"])
def test_results_with_many_conditions_and_regions_are_short(fits, method, command):
    run = fits(method)
    silenced = run.simulate(silence=REGIONS[0], during=(0.1, 0.3), compare=False)
    for result in run, silenced, run.connectivity():
        assert is_short(str(result)) and len(result.explain()) > len(str(result))
    path = run.save("run.h5")
    short, full = command("analyze", path), command("analyze", path, "--explain")
    assert is_short(short) and "Next: pinrun plot run.h5" in short and REGIONS[7] in full
    assert not [name for name in ("bVar", "N_active", "χ²", "kurtosis") if name in short]
    assert json.loads(command("analyze", path, "--json")).keys() >= run.metrics.keys()


def test_an_effect_is_signed_and_in_hertz(fits):
    run = fits("rls")
    found = run.simulate(stimulate=REGIONS[0], during=(0.2, 0.4), compare=False)
    change = 20 * (run.in_data_units(found.rates) - run.in_data_units(found.unperturbed))[..., 4:8]
    others, said = np.array(run.regions) != REGIONS[0], found.summary()
    assert said["unit"] == "Hz" and said["rate"]["during"] == pytest.approx(change[:, :, others].mean(), 1e-4)
    for region in REGIONS[1:8]:
        wanted = change[:, :, np.array(run.regions) == region].mean()
        assert said["rate_by_region"][region]["during"] == pytest.approx(wanted, abs=1e-4)
    assert str(found).startswith(f"fit: 3 neurons in {REGIONS[0]} stimulated")
    verb = "rises" if said["rate"]["during"] > 0 else "falls"
    assert f"{verb} by {abs(said['rate']['during']):.2g} Hz" in str(found)


def test_a_bundled_figure_shows_the_papers_values_unless_it_was_changed():
    keys = ["training.steps=0", "training.test_steps=1", "task.duration=0.2"]
    spec = pinrun.load_spec(bundled_configs() / "fig3.yaml", keys)
    run = pinrun.train(spec)
    (line,) = [line for line in str(run).splitlines() if line.startswith("  pVar")]
    assert "paper 0.92" in line
    assert "paper 0" not in str(replace(run, spec=run.spec.with_values({"network.p": 0.5})))


@pytest.fixture(scope="module")
def forgetful(toy_spec, memory_task):
    run = pinrun.train(toy_spec(task=memory_task, training__keep="last"))
    return replace(run, metrics=run.metrics | {"pvar": 0.5, "pvar_min": 0.5, "selectivity": 0.0})


def test_checks_that_were_better_call_for_keeping_the_best_and_not_for_a_larger_p(forgetful):
    steady, flickering = (
        str(replace(forgetful, history={"check_pvar": np.array(checks)}))
        for checks in ([0.4, 0.5, 0.5], [0.96, 0.96, 0.5])
    )
    assert "2 of 3 checks" in flickering and "keep: best" in flickering and "network.p" not in flickering
    assert "Try network.p: 56%" in steady and "keep" not in steady


def test_the_dynamics_do_not_say_that_a_forgotten_cue_is_held(forgetful):
    found = forgetful.dynamics(times=0.3)
    assert "forgotten the cue" in str(forgetful) and "forgets the cue" in str(found)
    assert "holds the cue" not in found.explain()


def test_a_fit_that_already_predicts_as_well_as_its_data_is_not_told_to_fit_more(fits):
    run = fits("rls")
    run = replace(run, plastic=run.plastic[:2], target=replace(run.target, rates=np.ones_like(run.targets)))
    advice = [
        " ".join(replace(run, metrics=run.metrics | scores).summary()["remarks"])
        for scores in ({"pvar": 0.5, "pvar_ceiling": 0.2, "pvar_held_out": held} for held in (0.1, 0.22))
    ]
    assert "Try network.p" in advice[0] and "Try" not in advice[1]


def test_notes_are_few_and_short_but_a_guess_is_always_whole(capsys):
    guess = Note("Guessed " + "much " * 40 + "(key: axes).", "guess")
    notes = [*(Note(f"Dropped {at}: " + "neuron " * 40, "change") for at in range(9)), guess]
    tell_notes(notes, "`.notes`")
    first, *rest = capsys.readouterr().err.splitlines()
    assert first == f"Note: {guess}" and len(rest) == 4 and max(map(len, rest)) <= 100
    assert rest[-1] == "More notes: `.notes`"
    tell_notes(notes)
    assert capsys.readouterr().err.splitlines() == [f"Note: {note}" for note in notes]


def test_the_signature_of_fit_fits_on_a_screen():
    assert len(str(inspect.signature(pinrun.fit))) < 1200
