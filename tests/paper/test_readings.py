import math

import pytest

from pinrun.errors import InputError
from pinrun.paper import Results
from pinrun.paper.claims import load_claims
from pinrun.paper.conclusions import score_readings
from pinrun.paper.measurement import STUDIES as CHOICES
from pinrun.paper.report.layout import whole_scorecard
from pinrun.paper.selection import select_studies
from tests.paper.invented import invented

FULL_LENGTH = {"ppc", "sequence", "memory", "ppc_memory", "five", "sequence_noisy"}


def last_specs(results):
    return {name: results[name].points()[-1].spec for name in results.designs if name not in CHOICES}


@pytest.mark.parametrize(("profile", "update_every"), [("quick", 64), ("smoke", 13)])
def test_the_script_reading_applies_to_every_study(profile, update_every):
    results = Results(profile, seeds=1, reading="script")
    assert (results.reading, results.bvar) == ("script", "bvar_script")
    for name, spec in last_specs(results).items():
        training = spec.training
        assert (training.update_every, training.error, spec.targets.floor) == (update_every, "total", 0.01)
        assert spec.seed == 20
        one_idealised_sequence = spec.targets.kind == "sequence" and not spec.task.epochs
        assert getattr(spec.targets, "width", None) == (0.36 if one_idealised_sequence else None)
        if profile == "smoke":
            assert training.steps == 3
        elif spec.network.p == 0:
            assert training.steps == 0
        elif name not in ("capacity", "load"):
            assert training.steps == (500 if name in FULL_LENGTH else 120)


def test_the_paper_profile_abridges_nothing_of_the_script_reading():
    results = Results("paper", seeds=1, reading="script")
    assert {results[name].points()[0].spec.training.steps for name in ("capacity", "load")} == {120}


@pytest.mark.parametrize("reading", ["text", "script"])
def test_the_idealised_memory_is_read_inside_its_delay(reading):
    results = Results(seeds=1, reading=reading)
    claims = [claim for claim in load_claims() if claim.id in (17, 18, 19, 30)]
    studies = {value.study for claim in claims for check in claim.checks for value in check.quantities}
    for name in studies - {"ppc_memory"}:
        task = results[name].points()[0].spec.task
        assert [(epoch.duration, epoch.input) for epoch in task.epochs] == [(5, "specific"), (5.5, "common")]
        assert task.paper_time == 10


@pytest.mark.parametrize("profile", ["quick", "paper", "smoke"])
def test_refinement_is_shown_only_where_rls_is(profile):
    results = Results(profile, seeds=1)
    for name in ("sequence", "memory"):
        assert set(results[f"{name}_refined_by_p"].axis("p")) < set(results[f"{name}_by_p"].axis("p"))


def test_each_reading_names_its_own_files_and_commands():
    assert (Results().suffix, Results().command("figure")) == ("", "pinrun figure")
    script = Results("smoke", reading="script")
    assert script.suffix == "-smoke-script"
    assert script.command("figure") == "pinrun figure --profile smoke --reading script"
    assert script.calcium().synthetic
    with pytest.raises(InputError, match="Did you mean 'script'"):
        Results(reading="scrip")


@pytest.mark.parametrize(
    ("by_seed", "median"),
    [([0.1, 0.9, 0.5], 22), ([0.9, 0.2, 0.1, 0.8], 21), ([0.3, None, -5, math.nan, 1], 22)],
)
def test_the_example_is_the_median_seed(by_seed, median):
    def metrics(study, values, seed):
        return {"pvar": by_seed[seed - 20], "other": -seed if values["p"] == 0.08 else seed}

    study = invented(metrics, seeds=len(by_seed), reading="script")["sequence_by_p"]
    assert (study.example().seed, study.example().values) == (median, {"p": 0.02})
    assert study.example("other", p=0.08).seed == 20 + len(by_seed) // 2


def test_seeds_that_all_forget_are_ranked_by_pvar_and_not_by_rounding():
    def metrics(study, values, seed):
        return {"pvar": [0.7, 0.8, 0.6][seed], "selectivity": [-1e-7, 0.0, 1e-7][seed]}

    assert invented(metrics, seeds=3)["ppc_memory"].example("selectivity").seed == 0


def test_refinement_is_run_under_the_text_reading_alone():
    found = {"selectivity": 0.9, "selectivity_paper": 0.9, "pvar": 0.9}
    text, script = (invented(lambda *_: found, seeds=1, reading=reading) for reading in ("text", "script"))
    assert not any(spec.training.refine for spec in last_specs(script).values())
    claims = [claim for claim in load_claims() if claim.id == 17]
    board = score_readings([script, text], claims)
    assert [card.incomplete for card in board.cards] == [[], []]
    assert [card.rows[0].findings[0].refined is None for card in board.cards] == [True, False]
    assert "| memory_refined | 17 |  | N = 500" in whole_scorecard(board, "pinrun").markdown()


@pytest.mark.parametrize("name", ["refinement", "memory_refined_by_p"])
def test_the_script_reading_is_refined_on_request(name):
    def refined(*names):
        studies = select_studies(Results("smoke", reading="script"), names)
        return [study.name for study in studies if "refined" in study.name]

    assert "memory_refined_by_p" in refined(name) and not refined() and not refined("fig5")
