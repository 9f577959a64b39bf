import numpy as np
import pytest

from pinrun.errors import InputError
from pinrun.files import bundled_configs
from pinrun.paper import NotRun, Results
from pinrun.paper.claims import load_claims
from pinrun.paper.measurement import selected_points
from pinrun.paper.selection import jobs_for, outstanding, select_studies
from pinrun.spec import load_spec
from pinrun.sweep import remaining_seconds, run_id

HEADLINES = {
    "ppc": "fig2",
    "sequence": "fig3",
    "memory": "figS10",
    "ppc_memory": "fig5",
    "five": "fig6",
}


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    return Results("quick", tmp_path_factory.mktemp("outputs"))


def test_there_are_33_claims():
    assert [claim.id for claim in load_claims()] == list(range(1, 34))


@pytest.mark.parametrize("profile", ["quick", "paper", "smoke"])
def test_every_claim_finds_its_points_and_no_verdict_rests_on_refinement(profile):
    results = Results(profile, seeds=1)
    for check in (check for claim in load_claims() for check in claim.checks):
        for quantity in check.quantities:
            for point in selected_points(quantity, results):
                assert (point.spec.training.refine, point.spec.network.plastic) == (0, "random")
                assert quantity.metric.rpartition(".")[0] in ("", *point.analyses)
        if check.refined:
            plain, refined = (results[study].points()[0].spec for study in (check.value.study, check.refined))
            assert refined.training.refine > 0
            assert (refined.network, refined.task, refined.targets) == (
                plain.network,
                plain.task,
                plain.targets,
            )


@pytest.mark.parametrize(("study", "spec"), HEADLINES.items())
def test_headline_networks_are_the_bundled_specs(quick, study, spec):
    assert [point.seed for point in quick[study].points()] == [0, 1, 2]
    assert quick[study].points()[0].job.point.id == run_id(load_spec(bundled_configs() / f"{spec}.yaml"))


def test_the_paper_profile_shortens_nothing():
    results = Results("paper")
    for name in results.designs:
        training = results[name].points()[0].spec.training
        assert training.test_steps == 50
        assert training.refine or training.steps in (0, 500)
        assert "5 seeds" in results[name].protocol


@pytest.mark.parametrize("reading", ["text", "script"])
def test_the_default_profile_keeps_to_its_budget_and_counts_shared_work_once(reading, tmp_path):
    quick = Results("quick", tmp_path, reading=reading)
    studies = select_studies(quick, [])
    seconds = sum(entry.seconds for entry in outstanding(studies, quick.store))
    assert seconds < 4400
    assert 0.85 < seconds / remaining_seconds(jobs_for(studies), quick.store) < 0.98


def test_the_protocol_admits_shortened_training_and_synthetic_data(quick):
    assert "learning steps (paper: 500)" in quick["ppc_by_p"].protocol
    assert "synthetic" in quick["ppc_by_p"].protocol
    assert quick["sequence"].protocol == "N = 500, p = 8%, 500 learning steps, 50 test steps, 3 seeds"


def test_figures_and_studies_select_studies(quick):
    assert [study.name for study in select_studies(quick, ["FIGs3", "five"])] == ["random_memory", "five"]
    with pytest.raises(InputError, match="Did you mean 'figS12'"):
        select_studies(quick, ["figS122"])
    with pytest.raises(InputError, match="Did you mean 'quick'"):
        Results("quik")


def test_what_is_missing_names_its_command(tmp_path):
    results = Results("smoke", tmp_path / "my runs", seeds=1)
    asks = {
        "five": lambda point: point.metrics,
        "ppc": lambda point: point.run,
        "sequence": lambda point: point.analysis("noise"),
        "capacity": lambda point: point.capacity,
    }
    for study, ask in asks.items():
        with pytest.raises(
            NotRun, match=f"pinrun reproduce {study} --profile smoke --outputs '.*my runs' --seeds 1"
        ):
            ask(results[study].points()[0])
    assert not list(tmp_path.iterdir())


def test_one_file_swaps_recordings_for_the_surrogate(tmp_path):
    rng = np.random.default_rng(0)
    np.save(tmp_path / "one.npy", np.exp(-((np.arange(100) - rng.uniform(20, 80, (30, 1))) ** 2) / 50))
    np.save(tmp_path / "two.npy", rng.random((2, 40, 110)))
    (tmp_path / "ppc.yaml").write_text(
        "sequence: {path: one.npy, frame_rate: 10, signal: calcium}\nmemory: {path: two.npy, frame_rate: 10}"
    )
    results = Results(ppc=tmp_path / "ppc.yaml", seeds=1)
    assert not any(results[name].synthetic for name in results.designs)
    recorded = {study.name for study in select_studies(results, ["recorded"])}
    assert {"ppc", "ppc_memory"} < recorded and "memory" not in recorded
    with pytest.raises(InputError, match="Name one with --ppc"):
        select_studies(Results(), ["recorded"])
    one, two = (results[name].points()[0].job.point.spec for name in ("ppc", "ppc_memory"))
    assert (one.network.n, one.network.p, two.network.n, two.task.duration) == (30, 0.12, 40, 11)
    assert results["cross_validation"].points(half="even")[0].spec.targets.half == "even"
    assert results["sequence"].points()[0].spec.targets.kind == "sequence"
    calcium = results.calcium()
    assert (calcium.fluorescence.shape, calcium.synthetic) == ((30, 100), False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sequense: {path: a.npy}", "Did you mean 'sequence'"),
        ("sequence: {path: a.npy, frame_rate: -1}", "frame_rate"),
        ("{}", "at least one"),
        ("", "ppc.yaml"),
    ],
)
def test_a_faulty_ppc_file_is_explained(tmp_path, text, message):
    (tmp_path / "ppc.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        Results(ppc=tmp_path / "ppc.yaml")


def test_synthetic_calcium_deconvolves_to_its_source():
    results = Results("smoke")
    calcium = results.calcium()
    assert calcium.synthetic
    for rates in (calcium.alpha, calcium.bayes):
        assert np.corrcoef(rates.ravel(), calcium.source.ravel())[0, 1] > 0.9
    assert not np.array_equal(calcium.fluorescence, results.calcium(seed=1).fluorescence)
