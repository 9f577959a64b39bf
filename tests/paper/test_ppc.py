import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

from pinrun.errors import InputError
from pinrun.model import build_model, plan
from pinrun.model.task import periods, selectivity_frames
from pinrun.paper import Results
from pinrun.paper.figures import FIGURES, draw_figure
from pinrun.paper.ppc import load_ppc, with_recordings
from pinrun.spec import load_spec

EPOCHS = """
epochs:
  - {name: wait, duration: 0.2, input: none}
  - {name: sample, duration: 0.7}
  - {name: delay, duration: 1.1, input: common}
  - {name: go}
"""
GUIDE = Path(__file__).parents[2] / "docs" / "real-ppc.md"


@pytest.fixture
def described(tmp_path):
    """Writes ppc.yaml beside odd.npz: 23 neurons and 37 frames at 14 Hz, of which 9 neurons prefer `up`."""
    bumps = np.exp(-((np.arange(37) - np.linspace(2, 35, 23)[:, None]) ** 2) / 12)
    up = np.arange(23) % 5 % 3 == 1
    activity = np.where(np.array([up, ~up])[:, :, None], bumps, 0.2 * bumps)
    np.savez(tmp_path / "odd.npz", activity=activity, frame_rate=14, conditions=["up", "$down"])
    np.save(tmp_path / "bare.npy", bumps)

    def write(text):
        (tmp_path / "ppc.yaml").write_text(text)
        return tmp_path / "ppc.yaml"

    return write


def first(results, study, **where):
    return results[study].points(**where)[0]


def test_one_file_of_any_size_and_epochs_serves_both_kinds_of_study(described):
    results = Results(ppc=described(f"recording: odd.npz{EPOCHS}paper_time: 2.5"), seeds=1)
    assert not any(results[name].synthetic for name in results.designs)
    one, two = (build_model(plan(first(results, name).spec)) for name in ("ppc", "ppc_memory"))
    assert two.targets.conditions == ("up", "$down")
    assert [period.stop for period in periods(two.spec)] == [200, 900, 2000, 2643]
    assert selectivity_frames(two.spec, two.targets.time) == (27, 35)
    np.testing.assert_array_equal(one.targets.rates, two.targets.rates.max(axis=0, keepdims=True))
    assert "N = 23" in results["ppc"].protocol
    assert first(results, "cross_validation", half="even").spec.targets.half == "even"
    assert first(results, "sequence").spec.targets.kind == "sequence"
    assert first(results, "ppc_by_p", p=0.02).job.point.spec.network.p == 1 / 23  # and not no neuron at all


def test_a_recording_keeps_the_studys_floor_and_the_papers_rule(described):
    study = load_spec({"targets": {"kind": "ppc_surrogate", "floor": 0.01}})
    targets = with_recordings(study, load_ppc(described("recording: odd.npz")), "ppc").targets
    assert (targets.kind, targets.floor, targets.lead) == ("recording", 0.01, 0)


def test_a_data_file_alone_gives_the_sequence_and_says_what_memory_needs(described, tmp_path):
    recordings = load_ppc(tmp_path / "odd.npz")
    assert (recordings.sequence.neurons, recordings.memory) == (23, None)
    assert "9 up, 14 $down" in " ".join(recordings.notes)
    assert re.search("memory studies stay synthetic.*epochs", recordings.notes[-1])
    assert "odd.npz (23 neurons, 2.64 s) for one sequence, and synthetic data for memory" in recordings.about
    with pytest.raises(InputError, match=r"frame_rate.*give --ppc a YAML file"):
        load_ppc(tmp_path / "bare.npy")
    with pytest.raises(InputError, match=r"does not exist\. Name a recording"):
        load_ppc(tmp_path / "gone.npz")


def test_an_entry_for_memory_alone_has_the_papers_epochs_and_leaves_the_sequence_synthetic(described):
    recordings = load_ppc(described("memory: {path: odd.npz, frame_rate: 4}"))
    assert recordings.sequence is None
    assert recordings.memory.task.conditions == ("left", "right")
    assert [epoch.duration for epoch in recordings.memory.task.epochs] == [4, 3, None]
    assert "the cue lasts 4 s and the delay 3 s" in recordings.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("memory: odd.npz", "no `epochs`.*they last 7 s, but the trial lasts 2.64"),
        ("recording: odd.npz\nepochs: [{name: cue, duration: 1}, {name: delay}]", r"2: .*`input: common`"),
        (f"recording: odd.npz{EPOCHS}paper_time: 10", r"7: .*past the trial's end"),
        (f"recording: {{path: bare.npy, frame_rate: 14}}{EPOCHS}", "two conditions, but the recording has 1"),
        (f"sequence: odd.npz{EPOCHS}", "is for the memory studies"),
        ("recording: odd.npz\nmemory: odd.npz", "stands for both"),
        ("recording: {path: odd.npz, most_active: 4}", "need 10 neurons"),
        ("recording: {path: odd.npz, half: odd}", "Remove `half`"),
        ("", r"ppc\.yaml is empty\. .*`recording: "),
        ("- odd.npz", r"ppc\.yaml has no `key: value` lines"),
        ("recording: gone.npz", r"ppc\.yaml.*gone\.npz"),
    ],
)
def test_what_cannot_run_is_refused_at_once(described, text, message):
    with pytest.raises(InputError, match=message):
        load_ppc(described(text))


def test_merged_conditions_have_no_single_trials(described, tmp_path):
    targets = {"kind": "recording", "path": tmp_path / "odd.npz", "merge": "preferred"}
    with pytest.raises(InputError, match="cannot be merged"):
        plan(load_spec({"targets": targets, "training": {"method": "regression"}}))


def test_an_odd_recording_trains_and_its_figures_say_what_it_is(described, command, tmp_path):
    ppc = described(f"recording: odd.npz{EPOCHS}")
    options = ("--profile", "smoke", "--outputs", tmp_path, "--seeds", 1, "--ppc", ppc)
    command("reproduce", "ppc", "cross_validation", "--jobs", 1, *options)
    results = Results("smoke", tmp_path, ppc, seeds=1)
    for name, said in (
        ("figS1", "from the recorded rates"),
        ("figS9", "so few neurons"),
        ("figS12", "N = 11"),
    ):
        page = draw_figure(FIGURES[name], results).page.figure
        words = " ".join(" ".join(text.get_text() for text in page.findobj(Text)).split())
        assert said in words
        assert "odd.npz (23 neurons, 2.64 s)" in words
        assert "(synthetic)" not in words


def test_the_guides_file_fits_the_public_recording(shared_data, described, command, tmp_path):
    text = re.search(r"```yaml\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.DOTALL)[1]
    ppc = described(text.replace("means.npz", str(shared_data / "ppc" / "means.npz")))
    options = ("--profile", "smoke", "--outputs", tmp_path, "--seeds", 1, "--ppc", ppc)
    command("reproduce", "ppc_memory_by_p", "--jobs", 1, *options)
    *_, best = Results("smoke", tmp_path, ppc, seeds=1)["ppc_memory_by_p"].points()
    run = best.run
    assert run.targets.shape == (2, 131, 63)
    assert selectivity_frames(run.spec, run.time) == (50, 60)
    assert run.metrics["selectivity_targets"] == pytest.approx(0.375, abs=0.01)
    assert run.metrics["pvar"] > 0.3
