import csv
import math
import re

import numpy as np
import pytest
from matplotlib.text import Text

from pinrun.errors import InputError
from pinrun.paper import NotRun, Results
from pinrun.paper.claims import reported
from pinrun.paper.figures import FIGURES, draw_figure, named_figures
from pinrun.paper.figures.curves import Plot, Series
from pinrun.paper.figures.fitting import IDEALISED_PVAR, PPC_PVAR
from pinrun.paper.figures.memory import FIXED_POINT_P
from pinrun.paper.figures.sheet import Sheet, median
from pinrun.paper.figures.stereotypy import THETAS
from pinrun.paper.selection import select_studies
from tests.paper.invented import invented


@pytest.fixture
def results(tmp_path):
    return Results("smoke", tmp_path)


@pytest.fixture
def sheet(results):
    return Sheet(FIGURES["figS12"], results)


def test_names_may_be_short_or_repeated():
    assert [figure.name for figure in named_figures(["S4", "figs4", "2"])] == ["figS4", "fig2"]
    assert len(named_figures(["fig1", "all"])) == 6 + 12 + 3
    assert len(named_figures(["all"], "text")) == 6 + 12 + 2
    with pytest.raises(InputError, match="Did you mean 'fig3'"):
        named_figures(["fgi3"])


@pytest.mark.parametrize("figure", FIGURES.values(), ids=FIGURES)
def test_reproducing_a_figure_trains_all_that_it_draws(figure):
    results = Results("smoke", seeds=1, reading=figure.reading or "text")
    trained = {study.name for study in select_studies(results, [figure.name])}
    assert {study.name for study in figure.studies_in(results)} <= trained


@pytest.mark.parametrize(
    ("reading", "name", "bvar"),
    [("text", "figures-smoke", "bvar"), ("script", "figures-smoke-script", "bvar_script")],
)
def test_a_reading_has_its_folder_and_bvar_and_a_missing_figure_stops_no_other(
    command, tmp_path, reading, name, bvar
):
    options = ("--profile", "smoke", "--reading", reading, "--outputs", tmp_path, "--seeds", 1)
    command("reproduce", "figS8", "--jobs", 1, *options)
    with pytest.raises(
        NotRun, match=r"missing for fig4\. Run `pinrun reproduce fig4 --profile smoke .*--outputs"
    ):
        command("figure", "fig4", "figS8", "--dpi", 40, *options)

    folder = tmp_path / name
    assert sorted(path.name for path in folder.iterdir()) == ["figS8.csv", "figS8.pdf", "figS8.png"]
    with (folder / "figS8.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["panel"] == "A"]
    study = Results("smoke", tmp_path, seeds=1, reading=reading)["threshold"]
    ours = {float(row["x"]): float(row["value"]) for row in rows if row["source"] == "pinrun"}
    assert ours == pytest.approx({p.values["theta"]: p.metrics[bvar] for p in study.points()}, rel=1e-5)
    assert [row["value"] for row in rows if row["source"] == "paper"] == ["0.12", "0.22"]


@pytest.mark.parametrize("verb", ["figure", "reproduce"])
def test_a_figure_of_another_reading_names_that(command, verb):
    with pytest.raises(InputError, match="Use --reading script"):
        command(verb, "open_choices", "--profile", "smoke")


def test_a_panel_names_its_targets_and_the_page_its_protocol(sheet, results):
    left, right = sheet.row(1, 1)
    assert sheet.panel(left, "A", "Rates", results["ppc"]).get_suptitle() == "Rates (synthetic)"
    assert sheet.panel(right, "B", "Rates", results["sequence"]).get_suptitle() == "Rates (idealised)"
    words = " ".join(text.get_text() for text in sheet.page.figure.findobj(Text))
    assert "Profile smoke" in words
    assert "Text reading" in words
    assert results["cross_validation"].protocol in words


def test_a_panel_shows_the_median_seed_and_quotes_that_network():
    by_seed = {20: {"pvar": 0.1, "q_eff": 9}, 21: {"pvar": 0.9, "q_eff": 7}, 22: {"pvar": 0.8, "q_eff": 3}}
    results = invented(lambda study, values, seed: by_seed[seed], reading="script")
    sheet, example = Sheet(FIGURES["figS12"], results), median(results["ppc"])
    left, right = sheet.row(1, 1)
    assert (
        " ".join(sheet.network(left, "A", "Rates", example).get_suptitle().split())
        == "Rates (synthetic; seed 22, median pVar)"
    )
    assert sheet.quote("pVar", example.seeds, "pvar", 0.85) == "pVar 0.80 (seeds 0.10 to 0.90; paper 0.85)"
    assert sheet.quote("Q", example.seeds, "q_eff") == "Q 3 (seeds 3 to 9)"
    sheet.record("trace", "rate", [0.5])
    assert sheet.numbers[-1].seed == 22

    sheet.panel(right, "B", "All seeds")
    assert sheet.quote("Q", example.seeds, "q_eff") == "Q 7 (seeds 3 to 9)"
    assert sheet.quote("pVar", example.seeds, lambda point: None) == "pVar n/a"


@pytest.mark.parametrize("profile", ["quick", "paper"])
def test_the_real_grids_have_every_place_that_a_figure_names(profile):
    """Whole figures are drawn only at the smoke profile's grids."""
    results = Results(profile, seeds=1)
    for study, axis, values in (
        ("fixed_point_by_p", "p", FIXED_POINT_P),
        ("threshold", "theta", THETAS),
        ("sequence_untargeted", "untargeted", IDEALISED_PVAR),
        ("ppc_untargeted", "untargeted", PPC_PVAR),
    ):
        assert set(values) <= set(results[study].axis(axis))


def test_the_refinement_figure_states_each_sides_training():
    results = invented(lambda *_: {"pvar": 0.5, "selectivity": 0.2}, seeds=1)
    page = draw_figure(FIGURES["refinement"], results).page.figure
    words = [text.get_text() for text in page.findobj(Text)]
    assert any("not in the paper" in text for text in words)
    rls, refined = (
        results[name].points()[0].spec.training for name in ("memory_by_p", "memory_refined_by_p")
    )
    assert f"RLS, {rls.steps} steps" in words
    assert any(re.fullmatch(f"refined, .*{refined.refine} refinements", text) for text in words)


def test_a_curve_is_the_mean_of_the_defined_seeds_and_flags_what_is_off_scale(sheet):
    axes = sheet.row(1)[0].subplots()
    curves = {0: ([1, 2, 3], [-3.0, 0.2, math.nan]), 1: ([1, 2, 3], [-2.0, math.nan, math.nan])}
    plot = Plot(sheet, axes, "x", "y", limits=(0, 1))
    plot.over_seeds(Series("ours"), curves)
    plot.legend()
    (mean,), _ = axes.get_legend_handles_labels()
    np.testing.assert_allclose(mean.get_ydata(), [0, 0.2, math.nan])
    assert [text.get_text() for text in axes.get_legend().texts] == ["ours", "off scale, −2.50"]
    assert len(sheet.numbers) == 6


def test_the_papers_values_come_from_the_claims(results):
    assert reported(results["ppc_by_p"], "pvar", p=0.08) == 0.5
    with pytest.raises(InputError, match="no paper value"):
        reported(results["ppc_by_p"], "pvar", p=1)  # the claim there is of a difference
