import math

import numpy as np
import pytest
from pydantic import ValidationError

from pinrun.errors import InputError
from pinrun.paper import NotRun
from pinrun.paper.claims import Claim, Quantity, load_claims
from pinrun.paper.measurement import measure, r_squared_through_origin, slopes
from pinrun.paper.scorecard import score
from tests.paper.invented import invented

CLAIMS = {claim.id: claim for claim in load_claims()}


@pytest.fixture(autouse=True)
def empty_outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def row_of(claim, metrics_of, **options):
    return score(invented(metrics_of, **options), [CLAIMS[claim]]).rows[0]


@pytest.mark.parametrize(
    ("by_seed", "verdict"), [([0.7, 0.9, 0.9], "reproduced"), ([0.9, 0.9, 0.3], "differs")]
)
def test_the_mean_of_all_seeds_decides(by_seed, verdict):
    row = row_of(21, lambda study, values, seed: {"selectivity": by_seed[seed]})
    assert row.verdict == verdict
    assert row.findings[0].ours.by_seed == tuple(by_seed)
    assert row.findings[0].ours.sd == pytest.approx(np.std(by_seed, ddof=1))


@pytest.mark.parametrize(
    ("bvar", "verdict"), [(0.45, "reproduced on surrogate"), (0.55, "differs on surrogate")]
)
def test_one_failed_rule_is_enough_and_the_surrogate_is_named(bvar, verdict):
    assert row_of(3, lambda *_: {"pvar": 0.85, "bvar": bvar, "bvar_targets": 0.4}).verdict == verdict


def test_real_recordings_drop_the_surrogate_from_the_verdict(tmp_path):
    (tmp_path / "ppc.yaml").write_text("sequence: {path: rates.npy, frame_rate: 10}")
    row = row_of(3, lambda *_: {"pvar": 0.85, "bvar": 0.4, "bvar_targets": 0.4}, ppc=tmp_path / "ppc.yaml")
    assert row.verdict == "reproduced"


def test_each_reading_has_its_verdict_and_refinement_changes_none():
    def metrics(study, values, seed):
        return {"selectivity": 0.99 if study == "memory_refined" else 0.0, "selectivity_paper": 0.9}

    row = row_of(17, metrics)
    assert [[found.holds for found in findings] for findings in row.readings.values()] == [[False], [True]]
    assert row.verdict == "differs"
    assert row.findings[0].refined.value == pytest.approx(0.99)


def test_an_undefined_metric_differs():
    assert row_of(22, lambda *_: {"selectivity": None}).verdict == "differs"


@pytest.mark.parametrize("options", [{"profile": "smoke", "seeds": 3}, {"seeds": 2}])
def test_toy_networks_and_few_seeds_give_no_verdict(options):
    card = score(invented(lambda *_: {"selectivity": 0.9}, **options), [CLAIMS[21]])
    assert card.withheld
    assert card.rows[0].verdict is None
    assert card.rows[0].findings[0].ours.value == pytest.approx(0.9)


def test_a_missing_seed_leaves_a_gap_rather_than_a_mean_of_the_rest():
    results = invented(
        lambda study, values, seed: None if (study, seed) == ("five", 2) else {"selectivity": 0.9}
    )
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
    ratio, rise = found["sequences / fixed points at 10%"], found["rise from 10% to 100%, fixed points"]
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
