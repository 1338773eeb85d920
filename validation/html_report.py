"""Building blocks for self-contained HTML pages. Plain strings are always escaped; only `Html` passes as markup."""

import html
import io
from collections.abc import Iterable, Sequence
from importlib import resources
from pathlib import Path

from matplotlib.figure import Figure

from grazelab.viz.fonts import add_fallback_fonts
from grazelab.viz.plotting import data_uri

_DPI = 110


class Html(str):
    """Markup that is safe to place in a page as it is."""


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """An element. Write `class_` for the attribute `class`."""
    opening = name + "".join(f' {key.rstrip("_")}="{html.escape(str(value))}"' for key, value in attributes.items())
    return Html(f"<{opening}>" if name in ("img", "br") else f"<{opening}>{joined(children)}</{name}>")


def joined(parts: Iterable[object]) -> Html:
    """Several parts, one after another."""
    return Html("".join(part if isinstance(part, Html) else html.escape(str(part)) for part in parts))


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    """A table that scrolls sideways on a narrow screen."""
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), class_="scroll")


def picture(figure: Figure, description: str, saved: Path | None = None) -> Html:
    """A figure as an embedded image. The description is for those who cannot see it. `saved` is a PNG of it."""
    png = io.BytesIO(saved.read_bytes() if saved else b"")
    if not saved:
        add_fallback_fonts(figure)
        figure.savefig(png, format="png", dpi=_DPI)
    width = round(figure.get_figwidth() * _DPI)
    return tag("img", src=data_uri(png.getvalue(), "image/png"), alt=description, width=width)


def page(title: str, *body: object) -> str:
    """A whole document, headed by its title. Write it as UTF-8."""
    style = resources.files("grazelab.validation").joinpath("page.css").read_text(encoding="utf-8")
    head = Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">')
    return "<!DOCTYPE html>\n" + tag(
        "html",
        tag("head", head, tag("title", title), tag("style", Html(style))),
        tag("body", tag("h1", title), *body),
        lang="en",
    )
