import gc
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from pinrun.cli.app import app
from pinrun.model import build_model, plan
from pinrun.spec import spec_from_yaml

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks every imported library and collected test again


@pytest.fixture(scope="session", autouse=True)
def _no_lasting_limit_on_threads():
    """A sweep's task limits its worker to one thread for good, and many tests run tasks in this process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pinrun.sweep.tasks.limit_threads", lambda _: None)
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public recordings, which is not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public recordings are not beside this clone")
    return folder


@pytest.fixture(scope="session")
def toy_spec():
    """Makes a small spec, whose sizes fit no vector evenly. Keyword `a__b` sets the key `a.b`."""
    spec = spec_from_yaml(
        "network: {n: 75, p: 0.28}\n"
        "task: {duration: 0.4}\n"
        "targets: {kind: sequence, width: 0.06}\n"
        "training: {steps: 3, test_steps: 2}\n"
    )
    return lambda **keys: spec.with_values({key.replace("__", "."): value for key, value in keys.items()})


@pytest.fixture(scope="session")
def toy_model(toy_spec):
    return lambda **keys: build_model(plan(toy_spec(**keys)))


@pytest.fixture(scope="session")
def memory_task():
    """A `task` section with a cue, a delay and a turn."""
    epochs = [("cue", "specific"), ("delay", "common"), ("turn", "specific")]
    return {
        "conditions": ["left", "right"],
        "epochs": [{"name": name, "duration": 0.2, "input": kind} for name, kind in epochs],
    }


@pytest.fixture
def command():
    """Run pinrun with these arguments, and return its standard output."""
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout
