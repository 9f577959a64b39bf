"""Pictures of a recording with many conditions and regions, whose clock does not begin at 0."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text

import pinrun
from pinrun.errors import InputError
from pinrun.figures.run_maps import neuron_order

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

CONDITIONS = [f"contrast {index}" for index in range(8)]
REGIONS = np.repeat([f"area {index}" for index in range(8)], 2)
TIME = 1200 + np.arange(12) / 20


@pytest.fixture(scope="module")
def recorded():
    xarray, rng = pytest.importorskip("xarray"), np.random.default_rng(0)
    peaks, heights = rng.uniform(0, 0.6, (8, 16, 1)), rng.uniform(10, 90, (16, 1))
    rates = heights * np.exp(-((TIME - 1200 - peaks) ** 2) / 0.05)
    data = xarray.DataArray(rates, {"condition": CONDITIONS, "time": TIME}, ("condition", "neuron", "time"))
    keys = {"training": {"refine": 2, "test_steps": 1}, "network": {"untargeted": 0.25}}
    return pinrun.fit(data, regions=REGIONS, progress=False, **keys)


@pytest.fixture(scope="module")
def silenced(recorded):
    return recorded.simulate(silence="area 0", during=(0.1, 0.3), compare=False)


def column():
    return Figure(figsize=(4, 3), layout="constrained").subplots()


def test_panels_are_in_the_recordings_unit_and_at_its_times(recorded):
    target, network = recorded.panels.examples(column(), 3, conditions=2).lines[:2]
    np.testing.assert_allclose(target.get_xdata(), TIME, atol=recorded.spec.network.dt)
    np.testing.assert_allclose(network.get_ydata(), recorded.in_data_units()[2, 3], rtol=1e-5)
    (image,) = recorded.panels.activity(column(), conditions=2).images
    rows = image.get_array()[:: len(image.get_array()) // 16]
    np.testing.assert_allclose(rows, recorded.in_data_units()[2, neuron_order(recorded)[:16]], rtol=1e-5)
    assert image.get_extent()[0] == pytest.approx(1200)


def test_a_simulations_change_is_signed_by_region_in_the_recordings_unit(recorded, silenced):
    change = recorded.in_data_units(silenced.rates) - recorded.in_data_units(silenced.unperturbed)
    by_region = change.mean(axis=(0, 1)).reshape(8, 2, -1).mean(axis=1)[1:]
    ax = silenced.panels.change(column())
    assert by_region.min() < 0 < by_region.max() and ax.get_yticklabels()[0].get_text() == "area 1"
    np.testing.assert_allclose(ax.images[0].get_array(), by_region, atol=1e-3)
    (period,) = ax.patches
    assert ax.transData.inverted().transform(period.get_verts())[:, 0].min() == pytest.approx(
        1200.1, abs=0.01
    )


def test_a_simulations_panels_show_its_own_rates_or_say_what_is_lacking(recorded, silenced):
    (image,) = silenced.panels.activity(column(), "difference", conditions=0).images
    row = list(neuron_order(recorded)).index(0) * (len(image.get_array()) // 16)
    lost = recorded.in_data_units(silenced.unperturbed)[0, 0, 0, 4]
    assert image.get_array()[row, 4] == pytest.approx(-lost, rel=1e-4)
    assert len(silenced.panels.examples(column()).get_yticklabels()) == 3
    for draw, message in (
        (silenced.panels.memory, "needs a delay"),
        (recorded.simulate().panels.change, "no change to draw"),
        (lambda ax: silenced.panels.choices(ax, "random"), "no choices_random"),
    ):
        with pytest.raises(InputError, match=message):
            draw(column())


@pytest.mark.parametrize("page", ["dynamics", "simulation"])
def test_every_condition_is_named_and_no_legend_leaves_the_page(recorded, silenced, page):
    figure = (recorded.dynamics() if page == "dynamics" else silenced).plot(prose=False)
    figure.savefig(io.BytesIO(), format="raw", dpi=figure.dpi)
    assert set(CONDITIONS) <= {text.get_text() for text in figure.findobj(Text)}
    boxes = [legend.get_window_extent() for legend in figure.findobj(Legend)]
    assert boxes and all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)
