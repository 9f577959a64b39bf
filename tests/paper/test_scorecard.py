import math
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pydantic import ValidationError

from pinrun.errors import InputError
from pinrun.paper import NotRun, Results
from pinrun.paper.claims import Claim, Quantity, load_claims, load_conclusions
from pinrun.paper.conclusions import score_readings
from pinrun.paper.measurement import learning_steps, measure, r_squared_through_origin, slopes
from pinrun.paper.report.layout import whole_scorecard
from pinrun.paper.scorecard import score
from tests.paper.invented import invented

CLAIMS = {claim.id: claim for claim in load_claims()}


@pytest.fixture(autouse=True)
def empty_outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def row_of(claim, metrics_of, **options):
    return score(invented(metrics_of, **options), [CLAIMS[claim]]).rows[0]


def selective(at_paper_time, at_delay_end=0.0):
    return {"selectivity_paper": at_paper_time, "selectivity": at_delay_end}


def stereotyped(bvar, script=0.0):
    return {
        "pvar": 0.85,
        "bvar": bvar,
        "bvar_targets": 0.7,
        "bvar_script": script,
        "bvar_script_targets": 0.2,
    }


@pytest.mark.parametrize(
    ("by_seed", "verdict"), [([0.7, 0.9, 0.9], "reproduced"), ([0.9, 0.9, 0.3], "differs")]
)
def test_the_mean_of_all_seeds_decides(by_seed, verdict):
    row = row_of(21, lambda study, values, seed: selective(by_seed[seed]))
    assert row.verdict == verdict
    assert row.findings[0].ours.by_seed == tuple(by_seed)
    assert row.findings[0].ours.sd == pytest.approx(np.std(by_seed, ddof=1))


@pytest.mark.parametrize(
    ("bvar", "verdict"), [(0.65, "reproduced on surrogate"), (0.40, "differs on surrogate")]
)
def test_one_failed_rule_is_enough_and_the_surrogate_is_named(bvar, verdict):
    assert row_of(3, lambda *_: stereotyped(bvar)).verdict == verdict


def test_each_reading_takes_its_own_bvar():
    text, script = (row_of(3, lambda *_: stereotyped(0.4, 0.25), reading=name) for name in ("text", "script"))
    assert (text.holds, script.holds) == (False, True)
    assert [found.ours.value for found in script.findings[1:]] == pytest.approx([0.05, 0.25, 0.2])


def test_real_recordings_drop_the_surrogate_from_the_verdict_and_are_named(tmp_path):
    np.save(tmp_path / "_rates_.npy", np.random.default_rng(0).random((12, 60)))
    (tmp_path / "ppc.yaml").write_text("sequence: {path: _rates_.npy, frame_rate: 10}")
    results = invented(lambda *_: stereotyped(0.7), ppc=tmp_path / "ppc.yaml")
    board = score_readings([results], [CLAIMS[3]])
    assert (board.cards[0].rows[0].verdict, results.suffix) == ("reproduced", "-ppc")
    page = whole_scorecard(board, "").markdown()
    assert r"\_rates\_.npy (12 neurons" in page and "recorded data" in page
    assert "synthetic PPC" not in page and "†" not in page


def test_the_papers_time_decides_and_neither_the_delays_end_nor_refinement_does():
    row = row_of(17, lambda study, *_: selective(0.1, 0.99) if study == "memory_refined" else selective(0.9))
    assert [(found.holds, found.stricter) for found in row.findings] == [(True, False), (False, True)]
    assert (row.verdict, row.stricter_verdict, row.holds_at_delay_end) == ("reproduced", "differs", False)
    assert [found.refined.value for found in row.findings] == pytest.approx([0.1, 0.99])


def test_capacity_is_found_at_both_times():
    point = Results(seeds=1)["capacity"].points()[0]
    conditions = {job.point.id: len(job.point.spec.task.conditions) for job in point.jobs}
    store = SimpleNamespace(metrics=lambda run: selective(conditions[run.id] <= 6, conditions[run.id] == 4))
    point = replace(point, store=store)
    assert (point.capacity.capacity, point.capacity_at_delay_end.capacity) == (6, 4)
    assert list(point.capacity_at_delay_end.selectivities) == [12, 8, 6, 4]  # no lower rung is trained


@pytest.mark.parametrize("reading", ["text", "script"])
@pytest.mark.parametrize("profile", ["quick", "paper"])
def test_no_claim_compares_unequal_training(profile, reading):
    results = Results(profile, seeds=1, reading=reading)
    for claim in CLAIMS.values():
        assert len(learning_steps([check for check in claim.checks if check.holds], results)) <= 1, claim.id


def test_a_claim_that_compares_unequal_training_is_refused():
    short, long = {"study": "ppc_by_p", "metric": "pvar", "at": {"p": 1}}, {"study": "ppc", "metric": "pvar"}
    rule = {"label": "x", "holds": {"above": 0}}
    for checks in (
        [rule | {"value": short}, rule | {"value": long}],
        [rule | {"value": long}, {"label": "x", "value": short, "minus": long}],
    ):
        with pytest.raises(InputError, match="networks of 40 and 500 learning steps"):
            score(Results(), [Claim(id=1, figure="1", claim="x", checks=checks)])


@pytest.mark.parametrize(
    ("options", "abridged"),
    [({}, [False, False, True]), ({"reading": "script"}, [False] * 3), ({"profile": "paper"}, [False] * 3)],
)
def test_a_verdict_is_abridged_if_it_has_fewer_steps_than_its_reading_asks_for(options, abridged):
    card = score(invented(lambda *_: selective(0.9), **options), [CLAIMS[20], CLAIMS[21], CLAIMS[23]])
    assert [row.abridged for row in card.rows] == abridged


def test_no_note_holds_a_typed_number():
    texts = [text for claim in CLAIMS.values() for text in (claim.note, claim.if_differs)]
    for text in texts + [conclusion.says for conclusion in load_conclusions()]:
        assert not re.search(r"\d", re.sub(r"claim \d+|Figure S?\d+[A-H]?", "", text)), text
        assert len(re.findall(r"\.( |$)", text)) <= 2, text


def test_a_conclusion_rests_on_claims_and_checks_that_exist():
    for conclusion in load_conclusions():
        assert set(conclusion.claims) <= set(CLAIMS)
        for part in (part for part in conclusion.parts if part.claim):
            (check,) = (check for check in CLAIMS[part.claim].checks if check.label == part.check)
            assert part.claim in conclusion.claims and (check.at_delay_end or not part.at_delay_end)


def test_an_undefined_metric_differs():
    assert row_of(22, lambda *_: selective(None)).verdict == "differs"


@pytest.mark.parametrize("options", [{"profile": "smoke", "seeds": 3}, {"seeds": 2}])
def test_toy_networks_and_few_seeds_give_no_verdict(options):
    card = score(invented(lambda *_: selective(0.9), **options), [CLAIMS[21]])
    assert card.withheld
    assert card.rows[0].verdict is None
    assert card.rows[0].findings[0].ours.value == pytest.approx(0.9)


def test_a_missing_seed_leaves_a_gap_rather_than_a_mean_of_the_rest():
    results = invented(lambda study, values, seed: None if (study, seed) == ("five", 2) else selective(0.9))
    card = score(results, [CLAIMS[21], CLAIMS[23]])
    assert [row.verdict for row in card.rows] == [None, "reproduced"]
    assert card.incomplete == [21]


def test_no_runs_at_all_names_the_command():
    with pytest.raises(NotRun, match="`pinrun reproduce --profile paper`"):
        score(invented(lambda *_: None, profile="paper"), [CLAIMS[21]])


def test_differences_and_ratios_pair_the_seeds():
    def metrics(study, values, seed):
        return {"synaptic_change": (1 + seed) * (1 + values["p"]) * (2 if study == "memory_by_p" else 1)}

    found = {finding.check.label: finding for finding in row_of(19, metrics).findings}
    ratio, rise = found["ratio of the two at 10%"], found["rise to 100%, fixed points"]
    assert ratio.ours.by_seed == pytest.approx([2, 2, 2])
    assert rise.ours.by_seed == pytest.approx([0.9, 1.8, 2.7])
    assert (ratio.holds, rise.holds) == (False, True)


def test_the_largest_drop_is_at_the_worst_place_in_the_grid():
    row = row_of(26, lambda study, values, seed: {"pvar": {0: 0.9, 0.5: 0.8}.get(values["untargeted"], 0.95)})
    assert row.findings[0].ours.value == pytest.approx(0.1)
    assert row.verdict == "differs"


def test_reductions_over_a_grid():
    results = invented(lambda study, values, seed: {"x": 3 * values["p"] * values["n"] + seed - 1})

    def reduced(**keys):
        return measure(Quantity(study="capacity", metric="x", **keys), results)

    assert reduced(at={"p": 1}, slope="n").by_seed == pytest.approx([3, 3, 3])
    assert reduced(reduce="proportional_to_pn").value == pytest.approx(1)
    assert reduced(at={"n": 200}, reduce="mean").by_seed == pytest.approx([374, 375, 376])
    with pytest.raises(InputError, match="Select one with `at`"):
        reduced()
    with pytest.raises(InputError, match="no point"):
        reduced(at={"p": 0.123})


def test_a_flat_capacity_neither_rises_nor_passes_as_proportional():
    x = np.array([25.0, 37.5, 50, 100, 150, 200])
    assert slopes(x[:, None], np.full((6, 1), 0.1)) == [0]
    assert math.isnan(r_squared_through_origin(x, np.full(6, 16.0)))
    assert r_squared_through_origin(x, np.array([14.0, 15, 15, 16, 16, 16])) < 0


def test_a_slope_is_not_confounded_by_gaps_in_the_grid():
    results = invented(lambda study, values, seed: {"x": 0.01 * values["n"] + 20 * values["p"]})
    assert measure(Quantity(study="capacity", metric="x", slope="n"), results).value == pytest.approx(0.01)


def test_a_claim_that_could_not_fail_is_refused():
    check = {"label": "x", "value": {"study": "five", "metric": "pvar"}}
    with pytest.raises(ValidationError, match="nothing could fail"):
        Claim(id=1, figure="1", claim="x", checks=[check])
    with pytest.raises(ValidationError, match="relative to it"):
        Claim(id=1, figure="1", claim="x", checks=[check | {"holds": {"within": 1}}])
