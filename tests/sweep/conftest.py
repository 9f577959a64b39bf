import pytest

from pinrun.spec import spec_from_yaml
from pinrun.sweep import RunStore
from pinrun.sweep.tasks import perform

TINY = """\
name: tiny
network: {n: 40, p: 50%}
task:
  conditions: 2
  epochs: [{name: cue, duration: 0.3}, {name: delay, duration: 0.2, input: common}]
targets: {kind: sequence, width: 0.08}
training: {steps: 5, test_steps: 2}
"""


class InProcess:
    """An executor without workers, which records what it ran."""

    def __init__(self):
        self.queued, self.ran = [], []

    def submit(self, task):
        self.queued.append(task)

    def wait(self):
        task = max(self.queued, key=lambda task: task.priority)
        self.queued.remove(task)
        self.ran.append(task.point)
        return task, perform(task)

    def close(self):
        self.queued.clear()


@pytest.fixture
def tiny():
    return lambda more="": spec_from_yaml(TINY + more, "tiny.yaml")


@pytest.fixture
def tiny_file(tmp_path):
    def write(more=""):
        (path := tmp_path / "tiny.yaml").write_text(TINY + more)
        return path

    return write


@pytest.fixture
def store(tmp_path):
    return RunStore(tmp_path / "runs")


@pytest.fixture
def inline():
    return InProcess()
