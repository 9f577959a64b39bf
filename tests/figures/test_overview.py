import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Text

from pinrun.errors import InputError
from pinrun.figures.examples import evenly_ranked
from pinrun.figures.heat_maps import MOST_PIXELS
from pinrun.figures.overview import learning_curves, overview
from pinrun.figures.run_maps import neuron_order
from pinrun.figures.style import save
from pinrun.probes.regions import currents_of
from pinrun.recordings.neurons import Neurons
from pinrun.store import save_run

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def images(figure):
    return [image for axes in figure.axes for image in axes.images]


def resized(run, conditions, neurons, frames, untargeted=0):
    """`run` with random activity of another shape."""
    rng, total = np.random.default_rng(0), neurons + untargeted
    rates = rng.random((conditions, total, frames), np.float32)
    target = replace(
        run.target,
        rates=rates[:, :neurons].copy(),
        time=0.005 * np.arange(frames),
        conditions=tuple(f"odour number {index}" for index in range(conditions)),
        preference=np.arange(neurons) % conditions,
        neurons=Neurons.named(range(neurons)),
    )
    return replace(run, target=target, rates=rates, J=rng.normal(size=(total, total)))


def test_plot_writes_a_png_beside_the_run_and_leaves_the_run_alone(run, command):
    before = run.path.read_bytes()
    assert command("plot", run.path, "--dpi", 40) == f"Wrote {run.path.with_suffix('.png')}\n"
    assert run.path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert run.path.read_bytes() == before


def test_a_run_named_like_a_picture_is_not_overwritten(run, command, tmp_path):
    disguised = shutil.copy(run.path, tmp_path / "run.png")
    with pytest.raises(InputError, match="already this command's run"):
        command("plot", disguised)
    assert disguised.read_bytes() == run.path.read_bytes()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("picture.jpeg", "End its name in"),
        ("folder.png", "is a folder"),
        ("file/picture.png", "Cannot write"),
    ],
)
def test_a_bad_output_is_explained(run, command, tmp_path, name, message):
    (tmp_path / "folder.png").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        command("plot", run.path, "--out", tmp_path / name)


def test_the_page_shows_the_runs_own_rates_and_on_request_its_remarks(run):
    forgetful = replace(run, metrics=run.metrics | {"selectivity": 0.0})
    figure = overview(forgetful)
    assert "cue | delay" in words(figure) and "test step" not in words(figure)
    assert "forgotten the cue" in words(overview(forgetful, prose=True)) and len(figure.texts) == 1
    rows = images(figure)[2].get_array()  # the network, in the first condition
    np.testing.assert_allclose(rows[:: len(rows) // len(run.J)], run.rates[0, neuron_order(run)])


def test_curves_that_say_nothing_of_learning_are_left_out(run):
    guided = dict.fromkeys(
        ["refine_chi2", "refine_guidance", "refine_step_size", "validation_pvar"], np.ones(3)
    )
    assert learning_curves(replace(run, history=guided | {"test_pvar": np.ones(3)})) == ["validation_pvar"]


def test_neurons_are_sorted_by_their_targets(run):
    shuffle = np.random.default_rng(0).permutation(len(run.J))
    target = replace(run.target, rates=run.targets[:, shuffle], preference=run.target.preference[shuffle])
    assert shuffle[neuron_order(replace(run, target=target))].tolist() == list(range(len(run.J)))


def test_examples_are_evenly_spread_over_the_ranking():
    assert evenly_ranked(np.arange(100.0)[::-1], 5).tolist() == [89, 69, 49, 29, 9]
    assert evenly_ranked(np.array([3.0, 1.0]), 5).tolist() == [1, 0]


@pytest.mark.parametrize("shape", [(20, 40, 10, 5), (1, 3, 20_000, 0), (1, 1500, 10, 0)])
def test_extreme_shapes_give_images_of_bounded_size(run, shape):
    figure = overview(resized(run, *shape))
    assert len(images(figure)) == 2 * shape[0] + 1
    assert max(max(image.get_array().shape) for image in images(figure)) <= MOST_PIXELS


def test_signed_untrained_held_out_and_undefined(run, tmp_path):
    undefined = {"pvar": None, "pvar_min": None, "learning_steps": 0, "kept_step": 0}
    odd = replace(
        run,
        spec=run.spec.with_values({"network.activation": "tanh"}, "test"),
        target=replace(run.target, held_out=run.targets),
        J=np.zeros_like(run.J),
        J0=np.zeros_like(run.J),
        metrics=run.metrics | undefined,
        history={"test_chi2": np.zeros(2), "test_pvar": np.full(2, np.nan)},
    )
    figure = overview(odd)
    save(figure, tmp_path / "picture.png", dpi=40)
    assert images(figure)[0].get_clim() == (-1, 1)
    for expected in ("Held-out data", "untrained"):
        assert expected in words(figure)


def test_a_run_with_regions_also_gets_its_currents(run, command, tmp_path):
    labelled = replace(run, target=replace(run.target, regions=("$a", "_b$") * 6))
    save_run(tmp_path / "areas.h5", labelled, None, replace=False)
    command("plot", tmp_path / "areas.h5", "--out", tmp_path / "fit.svg")
    assert "into $a" in (tmp_path / "fit_currents.svg").read_text(encoding="utf-8")


def test_currents_sum_to_the_whole_with_untargeted_neurons(run):
    larger = resized(run, 2, 6, 10, untargeted=3)
    currents = currents_of(replace(larger, target=replace(larger.target, regions=("a", "b") * 3)))
    assert currents.names == ("a", "b", "no target")
    np.testing.assert_allclose(currents.currents.sum(axis=0), larger.J @ larger.rates)


def test_plot_can_leave_out_the_prose(run, command, tmp_path):
    command("plot", run.path, "--no-prose", "--out", tmp_path / "bare.svg")
    picture = (tmp_path / "bare.svg").read_text(encoding="utf-8")
    assert "synthetic data" in picture and "Targets" in picture and "Driven by" not in picture
