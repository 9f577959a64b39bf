from dataclasses import replace

from pinrun.paper.claims import load_claims
from pinrun.paper.figures import PaperFigure, figure_folder, write_figure
from pinrun.paper.report import writing
from pinrun.paper.report.gallery import gallery
from pinrun.paper.scorecard import score_readings
from tests.paper.invented import invented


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
    (same,), (changed,), (missing,) = (
        gallery([FIGURE], now) for now in (before, results({"pvar": 0.6}), results(None))
    )
    assert same.png == png.read_bytes()
    assert changed.png.startswith(b"\x89PNG")
    assert changed.png != same.png
    assert missing.png is None


def test_the_markdown_report_links_the_main_figures_beside_it(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "figures_of", lambda _: [FIGURE, replace(FIGURE, name="figS0")])
    results = invented(
        lambda *_: {"pvar": 0.5, "selectivity": 0.9, "selectivity_paper": 0.9}, outputs=tmp_path
    )
    board = score_readings([results], [claim for claim in load_claims() if claim.id == 21])
    writing.write_markdown(board, tmp_path / "my page.md")
    page = (tmp_path / "my page.md").read_text(encoding="utf-8")
    assert "![Figure 0. Title](my%20page/fig0.png)" in page and "figures under the text reading" in page
    assert [path.name for path in (tmp_path / "my page").iterdir()] == ["fig0.png"]
