from dataclasses import replace

from pinrun.paper.claims import load_claims
from pinrun.paper.conclusions import score_readings
from pinrun.paper.figures import PaperFigure, figure_folder, write_figure
from pinrun.paper.report import writing
from tests.paper.invented import invented
from tests.report.parsed import Parsed


def draw(sheet, study):
    values = [point.metrics["pvar"] for point in study.points()]
    sheet.panel(sheet.row(1)[0], "A", "pVar").subplots().plot(values)
    sheet.record("five", "pvar", values)


FIGURE = PaperFigure("fig0", "Title", "Caption", ("five",), (1.5,), draw)


def test_a_written_figure_is_embedded_only_while_its_numbers_are_current(tmp_path):
    def results(metrics):
        return invented(lambda *_: metrics, outputs=tmp_path)

    before = results({"pvar": 0.5})
    png, *_ = write_figure(FIGURE, before, figure_folder(before), dpi=20)
    same, changed, missing = (
        writing.picture_of(FIGURE, now) for now in (before, results({"pvar": 0.6}), results(None))
    )
    assert same == png.read_bytes()
    assert changed.startswith(b"\x89PNG") and changed != same
    assert missing is None


def test_markdown_links_the_main_figures_and_html_holds_all_and_names_the_missing(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "figures_of", lambda _: [FIGURE, replace(FIGURE, name="figS0")])
    results = invented(
        lambda *_: {"pvar": 0.5, "selectivity": 0.9, "selectivity_paper": 0.9}, outputs=tmp_path
    )
    board = score_readings([results], [claim for claim in load_claims() if claim.id == 21])
    writing.write_report(board, tmp_path / "my page.md", markdown=True)
    page = (tmp_path / "my page.md").read_text(encoding="utf-8")
    assert "![Figure 0. Title](my%20page/fig0.png)" in page and "Figures under the text reading" in page
    assert [path.name for path in (tmp_path / "my page").iterdir()] == ["fig0.png"]

    monkeypatch.setattr(writing, "picture_of", lambda figure, _: b"png" if figure.name == "figS0" else None)
    assert writing.write_report(board, tmp_path / "page.html", markdown=False) == {"text": ["fig0"]}
    page = Parsed((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert page.values("src") == ["data:image/png;base64,cG5n"] and "Its runs are missing" in page.text
