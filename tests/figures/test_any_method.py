"""The pictures know no method by name: they follow from a method's report and from what the run holds."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

import pinrun
from pinrun.advice.findings import METRIC_ROWS, Findings, MetricRow
from pinrun.api.labelled import run_dataset
from pinrun.figures.regions import has_regions
from pinrun.figures.style import save
from pinrun.model.parameters import Parameters
from pinrun.spec.methods import METHODS
from pinrun.training.method import Learned, Method

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


@pytest.fixture(scope="module")
def shrunk(toy_spec):
    """A run of a method that the package does not know, with curves, a metric and arrays of its own."""

    class Shrinking(Method):
        name = "shrinking"

        def fit(self, fitting):
            for step in range(1, 7):
                fitting.history.add(loss=10.0**-step, shrink_size=7 - step)
                if step % 3 == 0:
                    fitting.history.add(probe_step=step, probe_pvar=step / 10)
                yield "fit", step / 6
            arrays = {
                "shrink/pairs": (np.eye(12), "neuron, neuron", "1"),
                "shrink/rates": (np.arange(3.0), "stage", "1/s"),
            }
            return Learned(Parameters(0.5 * fitting.model.J0), {"shrinkage": 0.5}, arrays)

        def report(self, run):
            rows = (*METRIC_ROWS, MetricRow("lost $weight", "shrinkage", "from seed {seed}"))
            return Findings(rows, remarks=["It only shrinks."], protocol=["6 halvings"])

    yield pinrun.train(toy_spec(network={"n": 12}, training={"method": "shrinking", "test_steps": 2}))
    del METHODS["shrinking"]


def test_an_outside_method_has_its_report_and_its_curves_on_the_page(shrunk, tmp_path):
    figure = shrunk.plot(prose=True)
    save(figure, tmp_path / "page.png", dpi=40)
    assert "It only shrinks." in words(figure)
    assert "RLS" not in words(figure) and "untrained" not in words(figure)
    by_label = {axes.get_ylabel(): axes for axes in figure.axes}
    assert by_label["loss"].get_yscale() == "log" and "probe step" not in by_label
    assert by_label["shrink size"].lines[0].get_ydata().tolist() == [6, 5, 4, 3, 2, 1]
    assert by_label["probe pVar"].lines[0].get_xydata().tolist() == [[3, 0.3], [6, 0.6]]


def test_an_outside_methods_arrays_are_labelled(shrunk):
    data = run_dataset(shrunk)
    assert data["pairs"].dims == ("neuron", "other_neuron") and data["rates"].ndim == 3
    assert data["shrink_rates"].dims == ("stage",) and data["shrink_rates"].units == "1/s"


def test_residuals_with_no_mean_get_no_blank_heat_map():
    trials = np.random.default_rng(0).normal(size=(24, 6, 20))
    residuals = trials - trials.mean(axis=0)
    keys = {"network": {"activation": "tanh"}, "training": {"method": "regression"}}
    run = pinrun.fit(residuals, 20, axes="trial, neuron, frame", regions=["a", "b"] * 3, **keys)
    with pytest.raises(pinrun.InputError, match="averages are flat"):
        run.plot_currents()
    assert not has_regions(run)  # so `pinrun plot` and the report leave that page out
    figure = run.plot()
    labels = [axes.get_xlabel() for axes in figure.axes if axes.images]
    assert (
        "presynaptic neuron j" in labels and "time (s)" not in labels and "averages are flat" in words(figure)
    )


def test_no_figure_asks_which_method_made_a_run():
    sources = (Path(pinrun.__file__).parent / "figures").glob("*.py")
    asking = re.compile(r"training\.method|run\.regression|\[.method.\]|method_of\([\w.]+\)\.name")
    assert [path.name for path in sources if asking.search(path.read_text(encoding="utf-8"))] == []
