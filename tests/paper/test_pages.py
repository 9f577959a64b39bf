import base64
import json
from dataclasses import replace

import pytest
from matplotlib.figure import Figure

from pinrun.paper.claims import load_claims
from pinrun.paper.figures import FIGURES
from pinrun.paper.measurement import Measurement
from pinrun.paper.report.gallery import Picture
from pinrun.paper.report.markdown import as_markdown
from pinrun.paper.report.page import paper_page
from pinrun.paper.report.plain import as_text, as_values
from pinrun.paper.report.wording import spread
from pinrun.paper.scorecard import score
from pinrun.report.pictures import png_of
from tests.paper.invented import invented
from tests.report.parsed import Parsed


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    """Claim 3 holds, 17 holds on one reading, 21 is undefined and 23 was not run."""

    def metrics(study, values, seed):
        found = {"pvar": 0.84 + seed / 100, "bvar": 0.4, "bvar_targets": 0.4}
        found |= {"selectivity": 0.1, "selectivity_paper": 0.9}
        return {"five": {"selectivity": None}, "five_rescued": None}.get(study, found)

    claims = [claim for claim in load_claims() if claim.id in (3, 17, 21, 23)]
    return score(invented(metrics, outputs=tmp_path_factory.mktemp("outputs")), claims)


def test_every_format_gives_the_same_findings(card):
    for text in (as_text(card), as_markdown(card, "command"), Parsed(paper_page(card, [])).text):
        words = " ".join(text.split())
        for expected in (
            "0.850 ± 0.010",
            "pVar †",
            "synthetic",
            "0.100 ± 0.000 ✗",
            "differs at the end of the delay",
            "reproduced at the paper's time",
            "undefined ✗",
            "1 reproduced on surrogate, 2 differs, 1 not run",
        ):
            assert expected in words


def test_json_has_each_seed_and_no_nan(card):
    values = json.loads(json.dumps(as_values(card), allow_nan=False))
    fit, memory, undefined, missing = values["claims"]
    assert fit["checks"][0]["ours"]["by_seed"] == pytest.approx([0.84, 0.85, 0.86])
    assert list(memory["readings"].values()) == ["differs", "reproduced"]
    assert undefined["checks"][0]["ours"]["mean"] is None
    assert (missing["verdict"], values["incomplete"]) == (None, [23])


def test_the_markdown_table_is_rectangular(card):
    first = card.rows[0]
    piped = replace(first, claim=first.claim.model_copy(update={"claim": "|J| grows"}))
    table = next(
        block for block in as_markdown(replace(card, rows=(piped,)), "").split("\n\n") if "| #" in block
    )
    assert {line.replace(r"\|", "").count("|") for line in table.splitlines()} == {10}


def test_the_page_holds_its_pictures_and_every_link_leads_somewhere(card):
    png = png_of(Figure(figsize=(1, 1)))
    page = Parsed(paper_page(card, [Picture(FIGURES["fig2"], png), Picture(FIGURES["fig6"], None)]))
    assert page.values("src") == [f"data:image/png;base64,{base64.b64encode(png).decode()}"]
    assert set(page.values("href")) == {f"#{name}" for name in page.values("id")}
    assert "its runs are missing" in page.text


@pytest.mark.parametrize(
    ("by_seed", "text"),
    [
        ([0.5], "0.500"),
        ([-1e-9, 0], "0.00 ± 0.00"),
        ([0.004, 0.006], "0.0050 ± 0.0014"),
        ([37, 39], "38.0 ± 1.4"),
    ],
)
def test_mean_and_spread_share_their_precision(by_seed, text):
    assert spread(Measurement.of(by_seed)) == text
