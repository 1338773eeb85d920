"""The look that all figures share. Figures are made without pyplot, so drawing changes no global state."""

from collections.abc import Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
PALETTE = ("#009E73", "#D55E00", "#0072B2", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999999")
TIER_LINES = {"ibm": "-", "pde": "--", "ode": ":"}
TIER_NAMES = {"ibm": "IBM", "pde": "PDE", "ode": "ODE"}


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
