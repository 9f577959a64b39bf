import pytest

from pinrun.engine.learner import Learner
from pinrun.errors import RunError
from pinrun.model import plan
from pinrun.sweep import RunStore, Training, execute, point_of
from pinrun.sweep.points import learning_alike
from pinrun.training import rls
from pinrun.training.runner import train_plan
from pinrun.training.sharing import SharedLearning

ALIKE = [
    {"training.steps": 7, "training.refine": 2},  # first, since it must leave the shared weights as they were
    {"training.steps": 12},
    {"training.steps": 7, "training.check_every": 2},
    {"training.steps": 9, "training.keep": "last", "noise.test": 0.3, "training.test_steps": 1},
]


@pytest.fixture
def trials(monkeypatch):
    """It gains an entry for each learning trial."""
    learned, learn = [], Learner.learn
    monkeypatch.setattr(Learner, "learn", lambda self, trial: learned.append(1) or learn(self, trial))
    return learned


def test_runs_that_learn_alike_learn_once_and_have_the_same_bytes(tiny, store, inline, trials, tmp_path):
    jobs = [Training(point_of(tiny(), values)) for values in ALIKE]
    assert execute(jobs, store, inline, share_learning=True).ok
    assert len(trials) == 12 * 2
    apart = RunStore(tmp_path / "apart")
    execute(jobs, apart, inline)
    assert len(trials) == (12 + 7 + 12 + 7 + 9) * 2
    for job in jobs:
        assert store.path(job.point).read_bytes() == apart.path(job.point).read_bytes()


@pytest.mark.parametrize(
    "values", [{"seed": 1}, {"noise.learning": 0.1}, {"training.update_every": 2}, {"targets.floor": 0.02}]
)
def test_runs_that_learn_differently_share_nothing(tiny, values):
    assert len(learning_alike([point_of(tiny()), point_of(tiny(), values)])) == 2


def test_a_failure_is_reported_for_its_own_run_alone(tiny, store, inline, monkeypatch):
    refine = rls.refine

    def fail_to_refine(model, *rest):
        if model.spec.training.refine:
            raise RunError("It failed.")
        return refine(model, *rest)

    monkeypatch.setattr(rls, "refine", fail_to_refine)
    report = execute(
        [Training(point_of(tiny(), values)) for values in ALIKE], store, inline, share_learning=True
    )
    assert [(event.point.spec.training.refine, event.message) for event in report.failed] == [
        (2, "It failed.")
    ]
    assert len(report.finished) == 3


def test_a_run_that_is_stopped_while_it_recalls_goes_on_alone(tiny, trials):
    short = tiny().with_values(ALIKE[2])
    shared, state = SharedLearning(point_of(short).learning.steps), {}
    whole = train_plan(plan(short), shared=shared)

    def stop(progress):
        if progress.done >= 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_plan(plan(short), state, observe=stop, shared=shared)
    assert train_plan(plan(short), state).metrics == whole.metrics
    assert len(trials) == 7 * 2
