import json
from unittest.mock import patch

import pytest

from pinrun.cli.paper import require_complete
from pinrun.errors import InputError
from pinrun.paper.claims import load_claims
from pinrun.paper.conclusions import score_readings
from pinrun.paper.measurement import Measurement
from pinrun.paper.report.layout import verdicts, whole_scorecard
from pinrun.paper.report.values import as_values
from tests.paper.invented import invented
from tests.report.parsed import Parsed

CLAIMS = [claim for claim in load_claims() if claim.id in (3, 17, 21, 22, 23)]


def metrics(study, values, seed):
    """Claim 3 holds under the text reading alone, and 17 at the paper's time; 21 is undefined, 23 not run."""
    found = {"pvar": 0.84 + seed % 20 / 100, "selectivity": 0.1, "selectivity_paper": 0.9}
    found |= {"selectivity_targets": 0.9, "synaptic_change": 3, "weight_kurtosis": 30}
    found |= {"bvar": 0.4, "bvar_targets": 0.4, "bvar_script": 0.3, "bvar_script_targets": 0.7}
    return {"five": dict.fromkeys(found), "five_rescued": None}.get(study, found)


def board_of(folder, script, text, claims=CLAIMS):
    readings = [invented(script, outputs=folder, reading="script"), invented(text, outputs=folder)]
    return score_readings(readings, claims)


def formats(board):
    whole = whole_scorecard(board, "command")
    with patch("pinrun.description._folded", list):  # a cell's words then stay together
        pages = whole.text(), whole.markdown(), Parsed(whole.html()).text
    return [" ".join(page.split()) for page in pages]


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    return board_of(tmp_path_factory.mktemp("outputs"), metrics, metrics)


def test_every_format_leads_with_the_conclusions_and_gives_the_same_findings(board):
    for words in formats(board):
        in_order = [
            "Few plastic synapses make a sequence.",
            "holds",
            "from p = 1%",
            "Sequences can hold a memory.",
            "does not hold",
            "at no p up to 100%",
            "set after the claims had been run",
            "Script reading: 1 of 5 hold",
            "Text reading: 2 of 5 hold",
            "chosen after the text reading had been run",
            "synthetic",
            "-0.400 ± 0.000 ✗",
            "0.100 ± 0.000 (✗)",
            "undefined ✗",
            "differs (abridged)",
        ]
        for expected in in_order:
            _, found, words = words.partition(expected)
            assert found, expected


def test_a_reading_that_was_never_run_is_named_and_is_no_error(tmp_path):
    board = board_of(tmp_path, lambda *_: None, metrics, CLAIMS[:2])
    require_complete(board)
    for words in formats(board):
        assert "Script reading: not run" in words and "pinrun reproduce --reading script" in words
        assert "Text reading: 2 of 2 hold" in words
    assert as_values(board)["by_reading"]["script"] is None
    with pytest.raises(InputError, match=r"script reading, these claims lack runs: 23\. .*--reading script"):
        require_complete(board_of(tmp_path, metrics, metrics))


def test_a_reason_for_differing_is_given_only_where_the_claim_differs(tmp_path):
    def page(selectivity):
        found = dict.fromkeys(("selectivity", "selectivity_paper"), selectivity)
        board = board_of(tmp_path, lambda *_: None, lambda *_: found, CLAIMS[3:4])
        return Parsed(whole_scorecard(board, "").html()).text

    assert CLAIMS[3].if_differs in page(0.9) and CLAIMS[3].if_differs not in page(0.1)


def test_json_has_each_seed_and_no_nan(board):
    values = json.loads(json.dumps(as_values(board), allow_nan=False))
    fit, memory, undefined, abridged, missing = values["claims"]
    assert fit["checks"][0]["ours"]["by_seed"] == pytest.approx([0.84, 0.85, 0.86])
    assert memory["readings"] == {"at the end of the delay": "differs", "at the paper's time": "reproduced"}
    assert undefined["checks"][0]["ours"]["mean"] is None
    assert (missing["verdict"], values["incomplete"], abridged["abridged"]) == (None, [23], True)
    by_reading = values.pop("by_reading")
    assert values == by_reading["text"]
    assert [by_reading[name]["conclusions"][0]["hold"] for name in ("text", "script")] == [[3], []]
    memory = values["conclusions"][1]
    assert (memory["verdict"], memory["parts"][0]["least_p"]) == ("does not hold", None)


def test_the_markdown_table_is_rectangular(tmp_path):
    board = board_of(tmp_path, metrics, metrics, [CLAIMS[0].model_copy(update={"claim": "|J| grows"})])
    table = next(block for block in whole_scorecard(board, "").markdown().split("\n\n") if "| #" in block)
    assert {line.replace(r"\|", "").count("|") for line in table.splitlines()} == {8}


def test_the_short_form_gives_the_tally_and_each_verdict(board):
    said = " ".join(verdicts(board).short().text().split())
    assert "Script reading: 1 of 5 hold. Text reading: 2 of 5 hold." in said and "Synthetic" in said
    assert "Sequences can hold a memory. does not hold does not hold" in said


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
    assert str(Measurement.of(by_seed)) == text


def test_a_terminal_gets_every_word_in_lines_of_bounded_width(board):
    whole = whole_scorecard(board, "command")
    assert max(map(len, whole.text().splitlines())) <= 120
    assert sorted(whole.text().split()) == sorted(formats(board)[0].split())
