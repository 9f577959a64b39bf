"""The one description of a result, and its three renderings."""

import pickle
import random
from xml.etree.ElementTree import fromstring

from pinrun.description import MOST_WORDS, Code, Described, Description, Picture, Strong, Table, Topic

MARKUP = "<script>*a*|[b](c)\x1b[2J"


def example(name="V1"):
    return Description(
        f"Fit of {name}",
        "It explains 0.5, against 0.4.",
        rows=[("pVar", 0.51234, "held out"), ("tau", None, "")],
        table=Table([("region", "change"), *((f"{name}{at}", at / 10) for at in range(9))]),
        warnings=["First.", "Second.", "Third."],
        details=[
            Topic("Method", ["See `run.J`.", [name], Table([("a", "b"), (Strong(name), 1)]), Code("x: 1")])
        ],
        call=".plot()",
    )


class Result(Described):
    def describe(self):
        return example()


def test_the_short_form_has_the_answer_the_leading_rows_two_warnings_and_the_next_step():
    text = str(Result())
    assert text.startswith(
        "Fit of V1\nIt explains 0.5, against 0.4.\n\n  pVar  0.512  held out\n  tau     n/a\n"
    )
    assert "V15" in text and "V16" not in text and "(3 more)" in text
    assert "Second." in text and "Third." not in text and "Method" not in text
    assert text.endswith("Next: .plot(), or .explain() for more")


def test_explain_leaves_nothing_out_and_shows_itself():
    text = Result().explain()
    assert all(part in text for part in ("V18", "Third.", "Method", "x: 1"))
    assert repr(text) == text == pickle.loads(pickle.dumps(text))
    assert "<code>run.J</code>" in text._repr_html_()


def test_no_description_can_exceed_the_word_limit():
    rng = random.Random(0)

    def words():
        return rng.choice(" \n\x1b\u2028").join(["word"] * rng.choice([0, 1, 3, 10, 50, 200]))

    for _ in range(60):
        rows = [(words(), words(), words()) for _ in range(rng.randrange(9))]
        whole = Description(words(), words(), rows, Table(rows, title=words()), [words() for _ in range(3)])
        assert len(whole.short(words()).text().split()) <= MOST_WORDS


def test_rows_give_way_before_the_answer_or_a_warning_is_cut():
    sentence = "word " * 34 + "end."
    short = Description("Title", sentence, [("a b c", 1, "d e")] * 6, warnings=[sentence] * 2).short()
    assert short.text().count("end.") == 3 and len(short.rows) == 2


def test_a_users_text_stays_text_in_every_rendering():
    whole = example(MARKUP)
    assert "\x1b" not in whole.text() and "<script>" in whole.text()
    assert "<script>" not in whole.html() and "&lt;script&gt;" in whole.html()
    assert r"\<script\>\*a\*\|\[b\](c)" in whole.markdown() and "<script>" not in whole.markdown()


def test_markdown_and_html_have_the_same_structure():
    whole = example()
    assert "## Method\n\nSee `run.J`.\n\n- V1\n\n| a | b |\n| --- | --- |\n| **V1** | 1 |" in whole.markdown()
    tree = fromstring(whole.html())
    assert [one.text for one in tree.iter("h2")] == ["Method"]
    assert [one.text for one in tree.findall("p[@class='warning']")] == ["First.", "Second.", "Third."]


def test_a_picture_is_embedded_linked_or_left_out():
    whole = Description("Title", details=[Picture("Rates", b"png", "rates.png")])
    assert "base64,cG5n" in whole.html() and "![Rates](rates.png)" in whole.markdown()
    assert whole.text() == "Title"
