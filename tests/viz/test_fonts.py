"""Names in scripts that the default font lacks."""

import warnings

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from made_up_runs import lattice, run_of, web
from matplotlib import font_manager
from PIL import Image

import grazelab

NAME = "藻類"


@pytest.fixture
def installed(monkeypatch):
    """The system's fonts: none but matplotlib's own, until the test adds one."""
    paths = []
    own = [entry for entry in font_manager.fontManager.ttflist if "mpl-data" in entry.fname]
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    return paths


def font_of_solid_squares(path):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 1000), (1000, 1000), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, NAME), "square"))
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "square"], (1000, 0)))
    builder.setupHorizontalHeader(ascent=1000, descent=0)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def test_one_note_advises_a_font_and_that_font_is_then_used(installed, tmp_path, caplog):
    result = run_of(web([NAME], title=NAME), snapshots=[lattice([[1]], [0.5], [0.5])])
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        grazelab.plot(result, output=tmp_path / "boxes.png")
    assert ["Install a font" in str(each.message) for each in given] == [True]

    (tmp_path / "broken.ttf").write_text("not a font")
    installed += [str(tmp_path / "broken.ttf"), font_of_solid_squares(tmp_path / "squares.ttf")]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ax = grazelab.plot(result, output=tmp_path / "letters.png")
        grazelab.plot(result, output=tmp_path / "letters.pdf")
        grazelab.movie(result, tmp_path / "letters.mp4", size=(320, 180))
    assert not caplog.records
    ax.figure.set_dpi(150)
    ax.figure.draw_without_rendering()
    left, bottom, right, top = ax.get_legend().get_texts()[1].get_window_extent().extents.astype(int)
    pixels = np.asarray(Image.open(tmp_path / "letters.png").convert("L"))[::-1][bottom:top, left:right]
    assert (pixels < 50).mean() > 0.6


@pytest.mark.filterwarnings("error")
def test_letters_of_the_default_font_need_no_search(monkeypatch):
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: pytest.fail("fonts were searched"))
    assert grazelab.plot(run_of(web(["_Дафния µ²"]))).get_legend().get_texts()[1].get_fontfamily() == ["sans-serif"]
