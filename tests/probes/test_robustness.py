import math
from dataclasses import replace

import numpy as np
import pytest

from pinrun.errors import InputError
from pinrun.probes import noise_tolerance, robustness, structural_tolerance
from pinrun.probes.robustness import first_crossing
from pinrun.spec import spec_from_yaml
from pinrun.training import evaluate, model_of, train

SEQUENCE = """
network: {n: 40, p: 50%}
task: {duration: 0.5}
targets: {kind: sequence, width: 0.08}
training: {steps: 5, test_steps: 2}
"""


@pytest.fixture(scope="module")
def run():
    return train(spec_from_yaml(SEQUENCE))


def two_cues(delay_input):
    epochs = [{"name": "cue", "duration": 0.3}, {"name": "delay", "input": delay_input}]
    return train(spec_from_yaml(SEQUENCE).with_values({"task.conditions": 2, "task.epochs": epochs}))


@pytest.mark.parametrize("critical", [0.003, 0.7, 1.0, 100.0])
def test_the_crossing_of_a_line_is_exact(critical):
    outcome, found = first_crossing(lambda level: 1 - level / critical / 2, 0.5)
    assert (outcome, found) == ("crosses", pytest.approx(critical))


def test_curves_that_do_not_cross_say_so():
    assert first_crossing(lambda _: 0.4, 0.5) == ("fails_without_noise", 0)
    assert first_crossing(lambda _: 0.6, 0.5) == ("never_fails", None)


def test_a_diverged_network_counts_as_failing():
    assert first_crossing(lambda level: 1 if level <= 1 else math.nan, 0.5) == ("crosses", 1)


def test_eta_c_holds_on_fresh_noise(run):
    found = noise_tolerance(run)
    assert (found.outcome, found.criterion, found.threshold, found.selectivity) == (
        "crosses",
        "pvar",
        0.5,
        None,
    )
    assert found.levels[0] == 0 and found.pvar[0] == pytest.approx(run.metrics["pvar"], abs=0.02)
    assert np.interp(found.critical, found.levels, found.pvar) == pytest.approx(0.5)
    below, above = (
        np.mean(evaluate(model_of(run), run.J, 20, factor * found.critical, first=100)["pvar"])
        for factor in (0.5, 2)
    )
    assert below > 0.5 > above


def test_a_memory_task_is_judged_by_selectivity():
    run = two_cues("common")
    found = noise_tolerance(run)
    assert (found.criterion, found.threshold) == ("selectivity", run.metrics["selectivity_targets"] / 2)
    assert np.interp(found.critical, found.levels, found.selectivity) == pytest.approx(found.threshold)


def test_a_delay_whose_input_names_the_cue_is_no_memory_task():
    assert noise_tolerance(two_cues("specific")).criterion == "pvar"


@pytest.mark.parametrize("tolerance", [noise_tolerance, structural_tolerance])
def test_an_untrained_network_fails_without_noise(run, tolerance):
    found = tolerance(replace(run, J=run.J0))
    assert (found.outcome, found.critical, list(found.levels)) == ("fails_without_noise", 0, [0])


def test_structural_noise_has_the_stated_size(run, monkeypatch):
    sizes = set()

    def measuring(model, J, *arguments, **options):
        sizes.add(np.std(J - run.J) * math.sqrt(len(J)))
        return evaluate(model, J, *arguments, **options)

    monkeypatch.setattr(robustness, "evaluate", measuring)
    found = structural_tolerance(run, draws=1)
    assert found.outcome == "crosses"
    np.testing.assert_allclose(sorted(sizes), found.levels, rtol=0.06)


def test_tolerance_is_refused_where_pvar_is_undefined():
    flat = train(spec_from_yaml(SEQUENCE).with_values({"targets": {"kind": "fixed_point"}}))
    with pytest.raises(InputError, match="pVar is undefined"):
        noise_tolerance(flat)


def test_a_memory_is_also_searched_at_the_papers_time(run):
    assert noise_tolerance(run).at_paper_time is None
    memory = two_cues("common")
    early = replace(memory, spec=memory.spec.with_values({"task.paper_time": 0.25}))  # within the cue
    found = noise_tolerance(early)
    paper = found.at_paper_time
    assert found.summary()["critical_paper"] == paper.critical != found.critical
    for level, selectivity in zip(paper.levels, paper.selectivity, strict=True):
        scores = evaluate(model_of(early), early.J, paper.steps, level)
        assert selectivity == pytest.approx(np.mean(scores["selectivity_paper"]))
    assert np.interp(paper.critical, paper.levels, paper.selectivity) == pytest.approx(paper.threshold)
