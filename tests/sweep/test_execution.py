from dataclasses import asdict

import numpy as np
import pytest

from pinrun.errors import InputError, RunError
from pinrun.spec import spec_from_yaml
from pinrun.store import load_inputs
from pinrun.sweep import ANALYSES, Training, execute, jobs_of, point_of, remaining_seconds
from pinrun.sweep.analyses import Analysis
from pinrun.training import runner, train


def test_a_stored_run_is_what_train_gives_without_its_inputs(tiny, store, inline):
    point = point_of(tiny())
    assert store.run(point) is store.metrics(point) is None
    assert execute([Training(point)], store, inline).ok
    direct = train(tiny())
    np.testing.assert_array_equal(store.run(point).J, direct.J)
    assert store.metrics(point.id) == direct.metrics
    assert load_inputs(store.path(point)) is None
    assert [path.name for path in store.folder.iterdir()] == [f"{point.id}.h5"]


def test_the_longest_runs_first_and_an_edit_runs_only_what_it_changed(tiny, store, inline):
    execute(jobs_of(tiny("sweep: {training.steps: [2, 9, 4]}")), store, inline)
    edited = jobs_of(tiny("sweep: {training.steps: [2, 9, 3]}"))
    assert remaining_seconds(edited, store) == edited[2].point.seconds
    report = execute(edited, store, inline)
    assert [point.values["training.steps"] for point in inline.ran] == [9, 4, 2, 3]
    assert (len(report.stored), len(report.finished)) == (2, 1)


def test_jobs_that_share_a_run_train_it_once(tiny, store, inline):
    point, renamed = point_of(tiny()), point_of(tiny().with_values({"name": "other"}))
    execute([Training(point, ("hybrid",)), Training(renamed, ("circuit",))], store, inline)
    assert len(inline.ran) == 1
    assert store.has(point, "hybrid") and store.has(point, "circuit") and not store.has(point, "noise")


@pytest.mark.parametrize("name", ANALYSES)
def test_a_cached_analysis_equals_a_fresh_one_and_leaves_the_run_alone(tiny, store, inline, name):
    point = point_of(tiny())
    execute([Training(point)], store, inline)
    before = store.path(point).stat()
    assert execute([Training(point, (name,))], store, inline).ok
    cached, fresh = store.analysis(point, name), ANALYSES[name].compute(store.run(point))
    assert type(cached) is type(fresh)
    np.testing.assert_equal(cached.summary(), fresh.summary())
    np.testing.assert_equal(asdict(cached), asdict(fresh))
    after = store.path(point).stat()
    assert (after.st_ino, after.st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_a_new_version_of_an_analysis_is_not_cached(tiny, store, inline, monkeypatch):
    execute([job := Training(point_of(tiny()), ("hybrid",))], store, inline)
    monkeypatch.setitem(ANALYSES, "hybrid", Analysis(ANALYSES["hybrid"].function, 1, version=-1))
    assert job.needs(store) == job.point


def test_an_unknown_analysis_is_refused(tiny):
    with pytest.raises(InputError, match="Did you mean 'noise'"):
        jobs_of(tiny(), ["nosie"])


def test_damaged_files_are_made_again(tiny, store, inline):
    execute([job := Training(point_of(tiny()), ("hybrid",))], store, inline)
    whole = store.path(job.point).read_bytes()
    for path in store.folder.iterdir():
        path.write_bytes(path.read_bytes()[:500])
    assert not store.has(job.point) and not store.has(job.point, "hybrid")
    assert execute([job], store, inline).finished == [job]
    assert store.path(job.point).read_bytes() == whole


def test_a_failure_is_told_at_once_and_stops_no_other(tiny, store, inline, monkeypatch):
    real = runner.train_plan

    def diverging(model, *arguments):
        if model.spec.seed == 0:
            raise RunError("It diverged.")
        return real(model, *arguments)

    monkeypatch.setattr(runner, "train_plan", diverging)
    jobs, events = jobs_of(tiny("sweep: {seed: [0, 1]}")), []
    report = execute(jobs, store, inline, lambda event: events.append((event.kind, len(inline.ran))))
    assert events == [("failed", 1), ("finished", 2)]
    assert not report.ok
    assert [report.failure_of(job.point) for job in jobs] == ["It diverged.", None]


def test_a_failed_analysis_keeps_the_run_and_the_other_analyses(tiny, store, inline):
    point = point_of(tiny(), {"network.n": 4})
    report = execute([Training(point, ("circuit", "noise"))], store, inline)
    assert "Analysis 'circuit': Fewer than 3 neurons" in report.failure_of(point)
    assert store.has(point) and store.has(point, "noise")


def test_a_run_that_another_launch_stored_meanwhile_is_kept(tiny, store, inline, monkeypatch):
    point, real = point_of(tiny()), runner.train_plan

    def overtaken(*arguments):
        monkeypatch.setattr(runner, "train_plan", real)
        train(point.spec.with_values({"name": "first"}), store.path(point))
        return real(*arguments)

    monkeypatch.setattr(runner, "train_plan", overtaken)
    assert execute([Training(point)], store, inline).ok
    assert store.run(point).spec.name == "first"


def test_data_that_changed_after_the_launch_is_not_stored_under_the_old_name(tmp_path, store, inline):
    rates = np.random.default_rng(0).random((10, 30))
    np.save(path := tmp_path / "rates.npy", rates)
    (job,) = jobs_of(spec_from_yaml(f"targets: {{kind: recording, path: '{path}', frame_rate: 20}}"))
    np.save(path, rates[::-1])
    assert "has changed" in execute([job], store, inline).failure_of(job.point)
    assert not store.has(job.point)
