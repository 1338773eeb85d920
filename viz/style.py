"""The look that all figures share. Figures are made without pyplot, so drawing changes no global state."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from grazelab.core.types import Floats

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
PALETTE = ("#009E73", "#D55E00", "#0072B2", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999999")
TIER_LINES = {"ibm": "-", "pde": "--", "ode": ":"}
TIER_NAMES = {"ibm": "IBM", "pde": "PDE", "ode": "ODE"}
_CROWD = 12  # entries in a legend


def colours(populations: Sequence[str]) -> dict[str, str]:
    """A colour for each of a scenario's populations, the same in every figure and movie."""
    if len(populations) <= len(PALETTE):
        return dict(zip(populations, PALETTE, strict=False))
    ramp = colormaps["plasma"].resampled(len(populations))
    return {name: to_hex(ramp(index - 1)) if index else PALETTE[0] for index, name in enumerate(populations)}


def literal(text: str) -> str:
    """A user's text, made safe from matplotlib's mathematics and from its hiding of labels that begin with `_`."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **shared: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as `pyplot.subplots` gives them."""
    figure = Figure(figsize=size or (2.4 + 4 * columns, 1 + 3 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, **shared)
    for each in figure.axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def new_panels(count: int, each: tuple[float, float]) -> list[Axes]:
    """The axes of a new figure, in up to three columns. `each` is the size of one, in inches."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    _, grid = new_figure(rows, columns, size=(each[0] * columns + 0.4, each[1] * rows + 0.5), squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    return list(grid.flat[:count])


def band(ax: Axes, x: Floats, replicates: Floats, *, color: str, **line: Any) -> None:
    """A line for the mean of (replicate, x) values, in a band from the least to the greatest. NaN is left out."""
    known = np.ma.masked_invalid(replicates)
    if len(known) > 1:
        ax.fill_between(x, known.min(axis=0), known.max(axis=0), color=color, alpha=0.25, linewidth=0)
    ax.plot(x, known.mean(axis=0), color=color, **line)


def legend(ax: Axes, handles: Sequence[Artist] | None = None, title: str | None = None) -> None:
    """A legend beside the axes, where it hides no data."""
    if shown := _fitting(ax.get_legend_handles_labels()[0] if handles is None else handles, 60):
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
        ax.legend(handles=shown, title=title, ncols=math.ceil(len(shown) / 20), **place, **_legend_looks(shown))


def legend_under(ax: Axes, handles: Sequence[Artist]) -> None:
    """A legend under the label of the x axis, for axes that have a colour bar beside them."""
    drop = 4.5 + 1.5 * ax.get_xlabel().count("\n")  # in the legend's font sizes
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": drop}
    ax.legend(handles=_fitting(handles, _CROWD), ncols=2 if len(handles) <= 4 else 3, **place, **_legend_looks(handles))


def legend_below(figure: Figure, handles: Sequence[Artist]) -> None:
    """A legend for a whole figure, in as few rows as its width allows."""
    letters = max(len(str(handle.get_label())) for handle in handles) + 7
    columns = max(1, int(figure.get_figwidth() * (17 if len(handles) > _CROWD else 14) / letters))
    shown = _fitting(handles, 6 * columns)
    columns = math.ceil(len(shown) / math.ceil(len(shown) / columns))
    figure.legend(handles=shown, loc="outside lower center", ncols=columns, **_legend_looks(handles))


def _fitting(handles: Sequence[Artist], most: int) -> list[Artist]:
    if len(handles) <= most:
        return list(handles)
    return [*handles[: most - 1], Line2D([], [], linestyle="none", label=f"and {len(handles) - most + 1} more")]


def _legend_looks(handles: Sequence[Artist]) -> dict[str, Any]:
    tight = {"fontsize": "x-small", "handlelength": 1.2, "labelspacing": 0.25, "columnspacing": 0.8}
    return {"frameon": False, "title_fontsize": "small"} | (tight if len(handles) > _CROWD else {"fontsize": "small"})


def label(text: str, width: int = 28) -> str:
    """A user's text as a label that leaves room for the figure: literal, with the middle left out if it is long."""
    return literal(shortened(text, width))


def shortened(text: str, width: int = 28) -> str:
    """Text with the middle left out if it is long."""
    return text if len(text) <= width else f"{text[: width * 2 // 3]}…{text[1 - (width - width * 2 // 3) :]}"


def axis_label(text: str, width: int = 40) -> str:
    """A label from `labels`, literal and in lines of about `width` letters. The first break comes before the unit."""
    words, bracket, unit = text.partition(" (")
    parts = [text] if len(text) <= width else [words, bracket.strip() + unit]
    return literal("\n".join(line for part in parts for line in textwrap.wrap(shortened(part, 3 * width), width)))
