"""Names in scripts that the usual font lacks."""

import io
import re
import warnings
from pathlib import Path

import matplotlib as mpl
import pytest

import pinrun
from pinrun.cli import main
from pinrun.figures import style
from pinrun.figures.style import StyledFigure
from pinrun.wording import NoteWarning


@pytest.fixture(autouse=True)
def only_matplotlibs_fonts(monkeypatch):
    """Of these, STIX has the circled letters that DejaVu lacks, and none has Chinese."""
    manager = mpl.font_manager.fontManager
    own = [entry for entry in manager.ttflist if entry.fname.startswith(mpl.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(mpl.font_manager, "findSystemFonts", list)
    monkeypatch.setattr(style, "_FAMILY_WITH", {})
    monkeypatch.setattr(style, "_regular_faces", style._regular_faces.__wrapped__)


def drawn(text, kind="png", **style):
    figure = StyledFigure(figsize=(1, 0.5))
    figure.text(0.1, 0.3, text, **style)
    for _ in range(2):  # a second saving must keep the fonts
        figure.savefig(buffer := io.BytesIO(), format=kind)
    return buffer.getvalue()


@pytest.mark.parametrize("rest", ["", " $t_0$"])
def test_another_font_draws_what_the_usual_one_lacks(rest, caplog):
    with warnings.catch_warnings(action="error", category=NoteWarning):
        assert drawn("Ⓐ" + rest, weight="bold") != drawn("Ⓑ" + rest, weight="bold")  # boxes would be alike
    assert not caplog.records


def test_a_font_installed_since_matplotlib_made_its_list_is_found(monkeypatch):
    manager = mpl.font_manager.fontManager
    stix = [entry.fname for entry in manager.ttflist if entry.name.startswith("STIX")]
    manager.ttflist = [entry for entry in manager.ttflist if entry.fname not in stix]
    monkeypatch.setattr(mpl.font_manager, "findSystemFonts", lambda: stix)
    assert drawn("Ⓐ") != drawn("Ⓑ")


@pytest.mark.parametrize("rest", ["", " $t_0$"])
def test_boxes_are_a_warning_except_where_the_viewer_has_the_fonts(rest, caplog):
    with pytest.warns(NoteWarning, match="boxes for 右, 左:") as caught:
        drawn("左é右" + rest)
        drawn("中" + rest, "svg")
    assert (
        len([w for w in caught if not issubclass(w.category, DeprecationWarning)]) == 2 and not caplog.records
    )


def test_the_command_gives_one_note(toy_spec, tmp_path, monkeypatch, capsys):
    pinrun.train(toy_spec(task__conditions=["左", "右"]), tmp_path / "run.h5")
    monkeypatch.setattr("sys.argv", ["pinrun", "plot", str(tmp_path / "run.h5"), "--dpi", "30"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert re.fullmatch(r"Note: Figures show boxes for 右, 左: .*\n", capsys.readouterr().err)


def test_every_figure_is_of_the_class_that_does_this():
    sources = Path(pinrun.__file__).parent.rglob("*.py")
    assert not [
        path for path in sources if re.search(r"(?m)^(?! *>>>).*\bFigure\(", path.read_text(encoding="utf-8"))
    ]
