from types import SimpleNamespace

import numpy as np
import pytest

from pinrun.paper import NotRun, Results, StudyPoint
from pinrun.paper.boundary import find_boundary
from pinrun.paper.claims import load_claims
from pinrun.paper.conclusions import judge_conclusions, score_readings
from pinrun.paper.held_bump import held_bump
from pinrun.paper.measurement import sensitivities
from pinrun.paper.report import wording
from pinrun.paper.scorecard import score
from pinrun.probes.trajectories import Trajectories, hold_input
from pinrun.training import train
from tests.paper.invented import invented

CLAIMS = {claim.id: claim for claim in load_claims()}


@pytest.fixture(autouse=True)
def empty_outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def judged(claim, metrics_of, **options):
    (only,) = judge_conclusions(score(invented(metrics_of, **options), [CLAIMS[claim]]))
    return only


def remembering(remembers):
    def metrics(study, values, seed):
        kept = 0.41 if remembers(study, values.get("p", 0), seed) else 0.39
        return {"selectivity": kept, "selectivity_paper": 0.9, "selectivity_targets": 0.8}

    return metrics


@pytest.mark.parametrize("least", [0.01, 0.03, 0.11, 0.13, 0.16, 0.24, 0.25])
def test_a_boundary_between_the_grids_points_is_found(least):
    found = find_boundary(invented(remembering(lambda _, p, seed: p >= least), seeds=1)["memory_by_p"])
    assert least <= found.least <= 1.1 * least
    assert (found.least <= 0.25, len(found.tried) <= 10) == (True, True)


def test_most_seeds_decide_and_a_lapse_is_named():
    def remembers(study, p, seed):
        return p >= (0.05, 0.13, 0.5)[seed] and p != 0.23

    idealised = judged(17, remembering(remembers)).evidence[0]
    assert idealised.brief == "from p = 13%, though not at 23%"
    assert (
        "2 of 3 seeds pass at 13%, and 1 at 12%, and 0 at 23%. After 500 learning steps, 0 of them"
        in idealised.support
    )
    assert (idealised.paper, idealised.abridged) == ("10%", True)


@pytest.mark.parametrize(
    ("idealised", "ppc_like", "verdict"),
    [(0.13, 0.25, "holds"), (0.13, 0.26, "holds in part"), (0.3, 2, "does not hold")],
)
def test_the_kinds_of_memory_are_judged_apart_and_fixed_points_decide_nothing(idealised, ppc_like, verdict):
    least = {"memory_by_p": idealised, "ppc_memory_by_p": ppc_like}
    found = judged(17, remembering(lambda study, p, seed: p >= least.get(study, 2)))
    assert found.verdict == verdict
    assert found.evidence[2].brief == "at no p up to 100%"


def test_a_missing_run_between_the_grids_points_is_named_and_leaves_no_verdict():
    def metrics(study, values, seed):
        return None if values.get("p") == 0.13 else remembering(lambda _, p, s: p > 0.1)(study, values, seed)

    with pytest.raises(NotRun) as lacking:
        find_boundary(invented(metrics)["memory_by_p"])
    assert lacking.value.run.spec.network.p == 0.13
    found = judged(17, metrics)
    assert (found.verdict, found.complete) == (None, False)


@pytest.mark.parametrize(
    ("few", "every", "verdict"),
    [
        ((5, 6, 7), (9, 9, 9), "holds"),
        ((4, 8, 12), (5, 9.1, 13), "holds"),  # the seeds are paired
        ((8, 8.5, 9.4), (9, 9, 9), "does not hold"),  # less in most seeds, and in the mean
        ((1, 8.9, 8.9), (9, 9, 9), "does not hold"),
    ],
)
def test_the_difference_in_change_must_beat_the_seeds_spread(few, every, verdict):
    def metrics(study, values, seed):
        return {"synaptic_change": {1: every, 0.04: (20, 20, 20)}.get(values.get("p"), few)[seed]}

    found = judged(8, metrics)
    assert found.verdict == verdict
    assert found.evidence[0].support.endswith("The change is larger at p = 4% than at 100%.")


@pytest.mark.parametrize(
    ("shares", "verdict"), [([0.0, 0.1, 0.9, np.nan], "holds"), ([0.0, 0.3, 0.3, 1], "does not hold")]
)
def test_the_median_travel_at_the_papers_p_decides(shares, verdict, monkeypatch):
    def analysis(point, name):
        held = np.array(shares if point.spec.network.p < 1 else [1.0] * 4)
        return SimpleNamespace(shares=held, summary=lambda: {"current_asymmetry": 1})

    monkeypatch.setattr(StudyPoint, "analysis", analysis)
    assert judged(15, lambda *_: {}).verdict == verdict


def test_the_held_bump_has_the_travel_of_the_dynamics_and_starts_where_the_trial_was(toy_spec):
    run = train(toy_spec())
    found = held_bump(run)
    assert found.summary()["travel"] == pytest.approx(hold_input(Trajectories.of(run))[0].travel)
    at_starts = found.usual[:, np.searchsorted(found.time, found.starts)].T
    np.testing.assert_allclose(found.held[:, :, 0], at_starts, atol=1e-6)


def test_each_open_choice_changes_one_key_of_the_script_reading_and_of_no_other():
    script = Results(seeds=1, reading="script")
    for study, sweep, p in (
        ("sequence_choices", "sequence_by_p", 0.08),
        ("memory_choices", "memory_by_p", 0.1),
    ):
        unchanged, *changed = script[study].points()
        assert unchanged.job.point.id == script[sweep].points(p=p)[0].job.point.id
        base = unchanged.spec.model_dump()
        for point in changed:
            sections = [
                (base[name], own) for name, own in point.spec.model_dump().items() if own != base[name]
            ]
            assert sum(old[key] != new[key] for old, new in sections for key in old) == 1, point.values
    assert sensitivities(Results(seeds=1)) == []


def test_a_difference_is_said_to_survive_only_if_no_choice_closes_it(monkeypatch):
    def metrics(study, values, seed):
        change = {"noise": 3.5}.get(values.get("variant"), 5)
        found = {"pvar": 0.5 if change < 4 else 0.92, "synaptic_change": change, "weight_kurtosis": 30}
        return found | {"selectivity": 0.3 * (values.get("variant") == "width"), "selectivity_paper": 0}

    monkeypatch.setattr(StudyPoint, "analysis", lambda *_: SimpleNamespace(summary=lambda: {"critical": 1}))
    said = wording.open_choices(score_readings([invented(metrics, reading="script")], [CLAIMS[21]]))
    assert "in range, but not after a change of the noise (0.500)" in said[0]
    assert "A change of the noise (3.50) brings it into range" in said[1]
    assert "stays so after every change" in said[2]
    assert "survives every change. That of the width (0.300) comes nearest" in said[4]
