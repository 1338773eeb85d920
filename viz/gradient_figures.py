"""The diagram of a gradient: branches, cycles and thresholds for each trophic level, and richness."""

from collections.abc import Sequence
from itertools import groupby
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from grazelab.analysis.bifurcation.gradient_results import Branch, Gradient
from grazelab.core.errors import InputError, suggest
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.viz import style
from grazelab.viz.plotting import draw, figure_of

_GREY = "0.35"
_EVENT_LINES: dict[str, tuple[str, Literal["-.", ":"]]] = {"hopf": ("Hopf point", "-."), "fold": ("fold", ":")}
_MOST_LEVELS = 5


@draw.register
def draw_gradient(
    gradient: Gradient,
    *,
    ax: Axes | None = None,
    populations: Sequence[str] | None = None,
    richness: bool | None = None,
    log: bool = False,
) -> Axes:
    """A panel for each trophic level, and in a web one for richness. On `ax`, either densities or `richness`."""
    scenario = gradient.scenario
    names = [populations] if isinstance(populations, str) else list(populations or scenario.populations)
    for name in names:
        if name not in scenario.populations:
            raise InputError(f"{name!s:.40} is not a population. {suggest(str(name), scenario.populations)}")
    if ax:
        levels, richness = [] if richness else [names], bool(richness)
    else:
        levels = [shown for level in _levels(scenario) if (shown := [name for name in level if name in names])]
        richness = len(scenario.settings.species) > 1 if richness is None else richness
    rows = len(levels) + richness
    size = (7.5 + len(names) // 20, 1.4 + 1.9 * rows + 2 * (len(names) > 12))
    heights = [2.2 if len(level) > 12 else 1 for level in levels] + [0.7] * richness
    panels = (
        [ax] if ax else style.new_figure(rows, size=size, sharex=True, squeeze=False, height_ratios=heights)[1][:, 0]
    )
    for panel, level in zip(panels, levels, strict=False):
        _densities(panel, gradient, level, log=log, key=panel is panels[0])
    if richness:
        _richness(panels[-1], gradient)
    panels[-1].set(xlim=(gradient.low, gradient.high), xlabel=style.label(gradient.key, 60))
    if ax is None:
        figure_of(panels[0]).suptitle(f"{style.label(scenario.title, 60)} ({style.TIER_NAMES[gradient.tier]})")
    first: Axes = panels[0]
    return first


def _densities(ax: Axes, gradient: Gradient, names: list[str], *, log: bool, key: bool) -> None:
    colour = style.colours(gradient.scenario.populations)
    for name in names:
        for branch in gradient.branches:
            density = branch.densities[name]
            if len(names) > 1 or log:  # absent species would hide each other on the axis
                present = np.convolve(density > 0, [not log, 1, not log], "full")[1:-1] > 0
                density = np.where(present, density, np.nan)
            if not np.isnan(density).all():
                _line(ax, branch, density, colour[name])
            for value, cycle in branch.cycles.items():
                if cycle.maximum[name]:
                    ends, face = [cycle.minimum[name], cycle.maximum[name]], colour[name] if cycle.settled else "white"
                    ax.plot([value] * 2, ends, "o", markersize=3, color=colour[name], markerfacecolor=face)
    for event in gradient.events:
        if event.kind in _EVENT_LINES:
            ax.axvline(event.at, color=_GREY, linewidth=0.7, linestyle=_EVENT_LINES[event.kind][1], zorder=0)
    ax.set_ylabel(style.label(names[0], 20) if len(names) == 1 else "density")
    if log:
        ax.set_yscale("log")
    else:
        ax.set_ylim(-0.03 * ax.get_ylim()[1], 1.05 * ax.get_ylim()[1])
    handles = [Line2D([], [], color=colour[name], label=style.label(name)) for name in names if len(names) > 1]
    style.legend(ax, handles + (_key(gradient) if key else []))


def _line(ax: Axes, branch: Branch, heights: Floats, colour: str) -> None:
    first = 0
    for stable, steps in groupby(branch.stable[:-1] & branch.stable[1:]):
        last = first + len(list(steps))
        ax.plot(branch.values[first : last + 1], heights[first : last + 1], "-" if stable else "--", color=colour)
        first = last


def _key(gradient: Gradient) -> list[Line2D]:
    handles = [Line2D([], [], color=_GREY, label="stable")]
    if not all(branch.stable.all() for branch in gradient.branches):
        handles.append(Line2D([], [], color=_GREY, linestyle="--", label="unstable"))
    settled = {cycle.settled for branch in gradient.branches for cycle in branch.cycles.values()}
    for state, label, face in ((True, "cycle's extremes", _GREY), (False, "not yet settled", "white")):
        if state in settled:
            handles.append(Line2D([], [], color=_GREY, linestyle="", marker="o", ms=3, mfc=face, label=label))
    for kind, (label, dashes) in _EVENT_LINES.items():
        if any(event.kind == kind for event in gradient.events):
            handles.append(Line2D([], [], color=_GREY, linewidth=0.7, linestyle=dashes, label=label))
    return handles


def _richness(ax: Axes, gradient: Gradient) -> None:
    handles, branches = [], gradient.branches
    for branch in branches:
        _line(ax, branch, branch.richness, "black")
    if any((branch.richness != branch.local_richness).any() for branch in branches):
        for branch in branches:
            _line(ax, branch, branch.local_richness, "0.6")
        handles = [Line2D([], [], color="black", label="regional"), Line2D([], [], color="0.6", label="local mean")]
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.set(ylabel="consumer species", ylim=(-0.3, max((branch.richness.max() for branch in branches), default=1) + 0.5))
    style.legend(ax, handles)


def _levels(scenario: Scenario) -> list[list[str]]:
    """The populations by their shortest chain of foods. What is left over, high up or in a loop, shares a level."""
    diets = {name: set(species.eats) for name, species in scenario.settings.species.items()}
    if not diets:
        return [[name] for name in scenario.populations]
    levels = [[name for name in scenario.populations if not diets.get(name)]]
    while rest := [name for name in diets if not any(name in level for level in levels)]:
        above = [name for name in rest if diets[name] & set(levels[-1])]
        levels.append(above if above and len(levels) < _MOST_LEVELS - 1 else rest)
    return levels
