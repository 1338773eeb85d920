"""Fonts for names in scripts that matplotlib's default font lacks, such as Chinese, Thai or Devanagari."""

import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.font_manager import FontEntry, FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from grazelab.core.errors import note

_WEIGHTS = ("normal", "bold")


def add_fallback_fonts(drawing: Artist) -> None:
    """Give each text of a figure, or of some axes, installed fonts for the letters that its own font lacks.

    If some letter is in no font, one note says so, in place of matplotlib's warning for every letter.
    """
    lacking = {text: letters for text in drawing.findobj(Text) if (letters := _lacking(text))}
    if not lacking:
        return
    missing, families = set[str]().union(*lacking.values()), []
    for font in _installed():
        if found := {letter for letter in missing if font.get_char_index(ord(letter))}:
            families.append(_registered(font))
            if not (missing := missing - found):
                break
    for text in lacking:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    if missing:
        for letter in missing:  # a lasting filter, since a notebook draws the figure after we have returned
            warnings.filterwarnings("ignore", f"Glyph {ord(letter)} ")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support .* natively")
        note(
            "Some letters of a name, title or unit are in no installed font, so figures and movies show boxes for "
            "them. Install a font for that script, such as one of the free Noto fonts, and draw again."
        )


def _lacking(text: Text) -> set[str]:
    letters = {letter for letter in text.get_text() if not letter.isascii() and unicodedata.category(letter) != "Cf"}
    for family in text.get_fontfamily() if letters else ():
        properties: FontProperties = text.get_fontproperties().copy()
        properties.set_family(family)
        font = font_manager.get_font(font_manager.findfont(properties))
        letters = {letter for letter in letters if not font.get_char_index(ord(letter))}
    return letters


def _installed() -> Iterator[FT2Font]:
    """Upright sans-serif fonts first. The system is asked afresh, since matplotlib's list misses later installs."""

    def preference(path: str) -> tuple[bool, bool, bool, str]:
        name = Path(path).stem.lower()
        styled = any(word in name for word in ("bold", "italic", "oblique", "light", "thin", "black", "mono"))
        return styled, "sans" not in name, "regular" not in name, path

    paths = {*font_manager.findSystemFonts(), *(entry.fname for entry in font_manager.fontManager.ttflist)}
    for path in sorted(paths, key=preference):
        try:
            font = FT2Font(path)
        except (OSError, RuntimeError):
            continue
        # A "last resort" font claims every letter, and draws a box for each.
        if font.scalable and "lastresort" not in font.family_name.lower().replace(" ", ""):
            yield font


def _registered(font: FT2Font) -> str:
    """A family name under which matplotlib finds just this file, in any weight that our figures use."""
    family, entries = f"{font.family_name} {font.style_name} (fallback)", font_manager.fontManager.ttflist
    if all(entry.name != family for entry in entries):
        entries += [
            FontEntry(fname=str(font.fname), name=family, weight=weight, size="scalable") for weight in _WEIGHTS
        ]
    return family
