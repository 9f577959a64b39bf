"""Everything that `import pinrun` offers has help, whose examples run."""

import doctest
import inspect
import re

import numpy as np
import pytest

import pinrun
from tests import surface
from tests.sweep.conftest import InProcess

PUBLIC = surface.own_names()


@pytest.fixture(scope="module")
def examples_names():
    """The names that the examples take for granted, as docs/python.md lists them."""
    time, peaks = np.arange(25) / 20, np.linspace(0.1, 1.2, 24)[:, None]
    prefers = (np.arange(2)[:, None] == np.arange(24) % 2)[..., None]
    rates = 0.05 + prefers * np.exp(-((time - peaks) ** 2) / 0.1)
    keys = {
        "regions": ["A"] * 12 + ["B"] * 12,
        "cell_types": ["E", "E", "I"] * 8,
        "task": {"epochs": [{"name": "cue", "duration": 0.4}, {"name": "delay", "input": "common"}]},
        "training": {"refine": 80, "test_steps": 2},
        "progress": False,
    }
    data = dict(zip(("left", "right"), rates, strict=True))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pinrun.sweep.execution.LocalExecutor", InProcess)
        run, ensemble = (pinrun.fit(data, 20, seeds=seeds, **keys) for seeds in (None, 2))
        counts = np.random.default_rng(0).poisson(4 * rates[[0, 1] * 10, :6])
        comparison = pinrun.compare(counts, 20, labels=[0, 1] * 10, methods=["regression"], folds=2)
        made = {"labels": [0, 1] * 10, "choices": ["left", "right"] * 10, "progress": False}
        noisy = pinrun.fit(counts, 20, **made, training={"method": "stochastic", "rank": 2})
        results = {"noisy": noisy, "run": run, "ensemble": ensemble, "comparison": comparison}
        yield {"np": np, "pinrun": pinrun, "rates": rates, **results}


@pytest.mark.parametrize("name", PUBLIC)
def test_help_begins_with_a_sentence_and_describes_every_argument(name):
    thing, text = PUBLIC[name], inspect.getdoc(PUBLIC[name]) or ""
    assert re.fullmatch(r"[A-Z`].{15,}[.?]", text.partition("\n\n")[0], re.DOTALL)
    if inspect.isroutine(thing) and callable(thing):
        described = text.partition("Args:")[2]
        names = set(inspect.signature(thing).parameters) - {"self"}
        assert not [one for one in names if not re.search(rf"\b{one}\b[\w, *]*:", described)]
    if callable(thing):
        assert ">>>" in text


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")])
def test_the_example_runs(name, examples_names):
    example = doctest.DocTestParser().get_doctest(
        PUBLIC[name].__doc__, dict(examples_names), name, None, None
    )
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(
        example
    )
    assert tried and not failed
