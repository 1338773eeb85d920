"""Densities through time, and the choices of scale and populations that figures of them share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from grazelab.core.errors import InputError, suggest
from grazelab.core.result import Densities, Result, names_compiled_rules
from grazelab.core.types import Floats
from grazelab.viz import style
from grazelab.viz.panels import label_density, line_labels


def chosen(populations: Sequence[str], wanted: str | Sequence[str] | None) -> list[int]:
    """The columns of the populations that a user named; all of them if none was named."""
    if wanted is None:
        return list(range(len(populations)))
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    if not names:
        raise InputError("populations is empty. Name at least one, or leave it out to draw them all.")
    for name in names:
        if name not in populations:
            raise InputError(f"{name} is not a population of this result. {suggest(str(name), populations)}")
    return [populations.index(name) for name in dict.fromkeys(names)]


def most_abundant(abundance: Floats, columns: Sequence[int], most: int) -> list[int]:
    """The columns that get a panel when there is room for only so many, in their own order."""
    kept = set(sorted(columns, key=lambda column: -abundance[column])[:most])
    return [column for column in columns if column in kept]


def title_of(result: Densities, width: int = 60) -> str:
    """The scenario's title and what ran it, in about so many letters."""
    rule = f", rule {style.label(result.rule.rpartition('.')[2])}" if result.rule else ""
    rule = ", own rules" if names_compiled_rules(result.rule) else rule
    model = f"({style.TIER_NAMES[result.tier]}{rule}{'' if result.complete else ', unfinished'})"
    return f"{style.label(result.scenario.title, max(width - len(model), 12))} {model}"


def draw_series(ax: Axes, result: Result, columns: Sequence[int], *, log: bool | None = None) -> None:
    """A labelled line for each of some populations. The x axis is left to be named, since panels may share it."""
    colours, width = style.colours(result.populations), 1.6 if len(columns) <= 12 else 1
    for column, label in line_labels(result.scenario, columns).items():
        colour = colours[result.populations[column]]
        ax.plot(result.time, result.density[:, column], color=colour, linewidth=width, label=label)
    ax.set_xlim(0, result.scenario.settings.run.duration)
    label_density(ax, result.scenario, columns)
    scale_density(ax, result.density[:, columns], log=log)


def scale_density(ax: Axes, density: Floats, *, log: bool | None) -> None:
    """Scale the y axis for (time, line) densities. Left to choose, it is logarithmic if a linear one would hide a line.

    A line that only dies away loses nothing on a linear axis, and is not followed far down a logarithmic one.
    """
    positive = np.where(density > 0, density, np.nan)
    if np.isnan(positive).all():
        ax.set_ylim(0, 1)
        return
    top, bottom = np.nanmax(positive), np.nanmin(positive)
    still_to_come = np.fmax.accumulate(positive[::-1])[::-1]
    lowest_peak = np.nanmin(still_to_come[0])
    lowest_trough = np.min(positive, where=still_to_come > 10 * positive, initial=top)
    if log is None and (lowest_peak < top / 100 or lowest_trough < top / 1e4):
        bottom = max(bottom, min(lowest_peak / 100, lowest_trough, top / 1e4))
    elif not log:
        ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * top))
        return
    ax.set_yscale("log")
    ax.set_ylim(bottom / 2, top * 2)
