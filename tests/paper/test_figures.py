import csv
import math

import numpy as np
import pytest
from matplotlib.text import Text

from pinrun.errors import InputError
from pinrun.paper import NotRun, Results
from pinrun.paper.figures import FIGURES, named_figures
from pinrun.paper.figures.curves import Plot, Series
from pinrun.paper.figures.reported import reported
from pinrun.paper.figures.sheet import Sheet
from pinrun.paper.selection import select_studies


@pytest.fixture
def results(tmp_path):
    return Results("smoke", tmp_path)


@pytest.fixture
def sheet(results):
    return Sheet(FIGURES["figS12"], results)


def test_names_may_be_short_or_repeated():
    assert [figure.name for figure in named_figures(["S4", "figs4", "2"])] == ["figS4", "fig2"]
    assert len(named_figures(["fig1", "all"])) == 6 + 12
    with pytest.raises(InputError, match="Did you mean 'fig3'"):
        named_figures(["fgi3"])


@pytest.mark.parametrize("figure", FIGURES.values(), ids=FIGURES)
def test_reproducing_a_figure_trains_all_that_it_draws(figure, results):
    trained = {study.name for study in select_studies(results, [figure.name])}
    assert {study.name for study in figure.studies_in(results)} <= trained


def test_a_missing_figure_names_its_command_and_does_not_stop_the_others(command, tmp_path):
    options = ("--profile", "smoke", "--outputs", tmp_path, "--seeds", 1)
    command("reproduce", "figS8", "--jobs", 1, *options)
    with pytest.raises(
        NotRun, match=r"missing for fig4\. Run `pinrun reproduce fig4 --profile smoke --outputs"
    ):
        command("figure", "fig4", "figS8", "--dpi", 40, *options)

    folder = tmp_path / "figures-smoke"
    assert sorted(path.name for path in folder.iterdir()) == ["figS8.csv", "figS8.pdf", "figS8.png"]
    with (folder / "figS8.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["panel"] == "A"]
    study = Results("smoke", tmp_path, seeds=1)["threshold"]
    ours = {float(row["x"]): float(row["value"]) for row in rows if row["source"] == "pinrun"}
    assert ours == pytest.approx({p.values["theta"]: p.metrics["bvar"] for p in study.points()}, rel=1e-5)
    assert [row["value"] for row in rows if row["source"] == "paper"] == ["0.12", "0.22"]


def test_a_panel_names_its_targets_and_the_page_its_protocol(sheet, results):
    left, right = sheet.row(1, 1)
    assert sheet.panel(left, "A", "Rates", results["ppc"]).get_suptitle() == "Rates (synthetic)"
    assert sheet.panel(right, "B", "Rates", results["sequence"]).get_suptitle() == "Rates (idealised)"
    words = " ".join(text.get_text() for text in sheet.page.figure.findobj(Text))
    assert "Profile smoke" in words
    assert results["cross_validation"].protocol in words


def test_a_quote_gives_the_first_seed_and_not_the_best(sheet, results):
    points = results["ppc"].points()
    assert sheet.quote("pVar", points, lambda point: 0.2 + point.seed / 2, 0.85) == (
        "pVar 0.20 (seeds 0.20 to 0.70; paper 0.85)"
    )
    assert sheet.quote("pVar", points, lambda point: None) == "pVar n/a"


def test_a_curve_is_the_mean_of_the_defined_seeds_and_flags_what_is_off_scale(sheet):
    axes = sheet.row(1)[0].subplots()
    curves = {0: ([1, 2, 3], [-3.0, 0.2, math.nan]), 1: ([1, 2, 3], [-2.0, math.nan, math.nan])}
    Plot(sheet, axes, "x", "y", limits=(0, 1)).over_seeds(Series("ours"), curves)
    (mean,), _ = axes.get_legend_handles_labels()
    np.testing.assert_allclose(mean.get_ydata(), [0, 0.2, math.nan])
    assert [text.get_text() for text in axes.texts] == ["−2.50"]
    assert len(sheet.numbers) == 6


def test_the_papers_values_come_from_the_claims(results):
    assert reported(results["ppc_by_p"], "pvar", p=0.08) == 0.5
    with pytest.raises(InputError, match="no paper value"):
        reported(results["ppc_by_p"], "pvar", p=1)  # the claim there is of a difference
