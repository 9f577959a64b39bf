"""Panels in a user's own Axes, and pages without their prose."""

import io
import re
from dataclasses import replace
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import pinrun
from pinrun.errors import InputError
from pinrun.figures.run_maps import neuron_order
from pinrun.figures.style import plain

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

PANELS = {
    "activity": lambda panels, ax: panels.activity(ax),
    "examples": lambda panels, ax: panels.examples(ax),
    "weights": lambda panels, ax: panels.weights(ax),
    "current sizes": lambda panels, ax: panels.currents(ax, into="$a"),
    "current map": lambda panels, ax: panels.currents(ax, into="$a", source="_b$"),
    "state space": lambda panels, ax: panels.state_space(ax),
}
OWN_STYLE = {
    "font.family": "serif",
    "font.size": 7,
    "lines.linewidth": 0.5,
    "axes.prop_cycle": mpl.cycler(color=["#110000", "#002200", "#000033"]),
    "image.cmap": "magma",
    "image.origin": "lower",
}


@pytest.fixture(scope="module")
def regional(run):
    return replace(run, target=replace(run.target, regions=("$a", "_b$") * 6))


def column():
    return Figure(figsize=(3.3, 2.4), layout="constrained").subplots()


def texts(artist):
    return [text for text in artist.findobj(Text) if text.get_text() and text.get_visible()]


def words(artist):
    return " ".join(text.get_text() for text in texts(artist))


def rows_of(image, count):
    return np.ma.filled(image.get_array(), np.nan)[:: len(image.get_array()) // count]


@pytest.mark.parametrize("name", PANELS)
def test_a_panel_fits_a_column_in_the_users_style_and_is_marked_synthetic(regional, name):
    with mpl.rc_context(OWN_STYLE):
        before, ax = dict(mpl.rcParams), column()
        assert PANELS[name](regional.panels, ax) is ax
        ax.figure.savefig(io.BytesIO(), format="png", dpi=ax.figure.dpi)
        assert dict(mpl.rcParams) == before
        box = ax.get_tightbbox()
    assert ax.figure.axes == [ax] and not ax.figure.texts and not ax.figure.legends and not ax.get_title()
    assert ax.figure.bbox.padded(1).contains(*box.min) and ax.figure.bbox.padded(1).contains(*box.max)
    assert ax.get_position().width > 0.6 and "synthetic" in words(ax)
    assert all(text.get_fontfamily() == ["serif"] and text.get_fontsize() <= 7 for text in texts(ax))
    if ax.images:
        assert ax.images[0].origin == "upper" and (ax.images[0].cmap.name == "magma") == (name == "activity")
    else:
        assert {"#110000", "#002200"} <= {mpl.colors.to_hex(line.get_color()) for line in ax.lines}


def test_a_recording_is_not_called_synthetic(regional):
    recorded = replace(regional, target=replace(regional.target, synthetic=False))
    assert "synthetic" not in words(recorded.panels.activity(column())) + words(recorded.plot(prose=False))


def test_activity_shows_the_chosen_rates_in_the_overviews_order(run):
    ax = run.panels.activity(column(), "targets", conditions="$right^^$", during=(0.1, 0.3))
    frames = (run.time > 0.0999) & (run.time < 0.2999)
    (image,) = ax.images
    np.testing.assert_array_equal(rows_of(image, 12), run.targets[1, neuron_order(run)][:, frames])
    assert ax.get_xlim() == pytest.approx((0.1, 0.3))


def test_examples_show_the_chosen_neuron_in_the_cycle_of_the_axes(run):
    ax = column()
    ax.set_prop_cycle(color=["teal"])
    target, network = run.panels.examples(ax, 7, conditions=[1]).lines[:2]
    np.testing.assert_allclose(target.get_ydata(), run.targets[1, 7])
    np.testing.assert_allclose(network.get_ydata(), run.rates[1, 7])
    assert target.get_color() == network.get_color() == "teal"


def test_currents_are_the_weights_times_the_rates(regional):
    order = neuron_order(regional)
    into, source = order[order % 2 == 0], np.arange(1, 12, 2)
    current = regional.J[np.ix_(into, source)] @ regional.rates[:, source]
    current -= current.mean(axis=(0, 2), keepdims=True)
    image = PANELS["current map"](regional.panels, column()).images[1]
    np.testing.assert_allclose(rows_of(image, 6), current[1], atol=1e-5)
    line = PANELS["current sizes"](regional.panels, column()).lines[1]
    np.testing.assert_allclose(line.get_ydata(), np.sqrt(np.square(current).mean(axis=(0, 1))), atol=1e-5)


@pytest.mark.parametrize(
    ("panel", "arguments", "message"),
    [
        ("activity", {"of": "target"}, "Did you mean 'targets'"),
        ("activity", {"of": "held_out"}, "no held-out data"),
        ("activity", {"conditions": ["left"]}, "Did you mean '_left'"),
        ("activity", {"conditions": 2}, "there is no '2'"),
        ("activity", {"during": (3, 4)}, "fewer than two frames"),
        ("activity", {"during": 3}, r"must be \(start, stop\)"),
        ("examples", {"neurons": [12]}, "there is no neuron 12"),
        ("currents", {"into": "c"}, "into: there is no 'c'"),
        ("weights", {"cmap": "virdis"}, "Did you mean 'viridis'"),
        ("weights", {"ax": "figure.png"}, "must be one Matplotlib Axes"),
    ],
)
def test_a_bad_argument_is_explained_and_nothing_is_drawn(regional, panel, arguments, message):
    ax = column()
    with pytest.raises(InputError, match=message):
        getattr(regional.panels, panel)(**{"ax": ax} | arguments)
    assert not ax.has_data()


def test_names_stay_text_in_a_style_that_uses_tex():
    with mpl.rc_context({"text.usetex": True}):
        assert plain(r"a_1 \b") == r"a\symbol{95}1 \symbol{92}b"


@pytest.mark.parametrize("page", ["overview", "currents", "simulation"])
def test_a_page_without_prose_keeps_its_panels_its_title_and_its_synthetic_mark(regional, page):
    plot = {
        "overview": lambda: regional.plot,
        "currents": lambda: regional.plot_currents,
        "simulation": lambda: regional.simulate(silence=[1]).plot,
    }[page]()
    full, bare = plot(prose=True), plot(prose=False)
    (title,) = bare.texts
    assert title.get_text().endswith("(synthetic data)") and len(full.texts) > 1
    assert len(bare.axes) == len(full.axes) and bare.get_figheight() < full.get_figheight()


def test_times_that_were_rounded_to_time_steps_read_as_they_were_given(toy_spec):
    epochs = [{"name": "cue", "duration": 0.2}, {"name": "delay", "duration": 0.3, "input": "common"}]
    odd = pinrun.train(toy_spec(network={"n": 12, "dt": 0.00428}, task={"conditions": 2, "epochs": epochs}))
    said = words(odd.plot()) + words(odd.simulate(silence=[1], during=(0.1, 0.3)).plot())
    assert "silenced from 0.1" in said and not re.findall(r"\d\.\d{4,} s", said)


def test_the_manuals_example_makes_its_figure_and_its_table(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "figures.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    made = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), made)
    figure, table, run = made["figure"], made["table"], made["run"]
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF") and figure.get_figwidth() == 7
    assert len({ax.get_subplotspec().colspan.start for ax in figure.axes}) == 2
    assert all(ax.has_data() for ax in figure.axes) and "synthetic" in words(figure).lower()
    assert table.index.names == ["neuron", "condition", "time"] and len(table) == run.rates.size
    assert table.loc[("3", "right", run.time[5]), "rates"] == run.rates[1, 3, 5]
    assert (tmp_path / "rates.csv").read_text().startswith("neuron,condition,time,")
