"""The bifurcation diagram of a gradient: equilibria, cycles and peaks for each trophic level, and richness."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from grazelab.analysis.bifurcation.gradient_results import Branch, Gradient
from grazelab.analysis.long_run.results import Cycle
from grazelab.core.errors import InputError, suggest
from grazelab.core.features import features
from grazelab.core.scenario import Scenario
from grazelab.core.schema.shorthand import as_web
from grazelab.core.types import Floats
from grazelab.viz import style
from grazelab.viz.labels import key_label
from grazelab.viz.panels import axis_groups, label_density, line_labels
from grazelab.viz.plotting import draw, figure_of

_GREY = "0.35"
_EVENT_LINES: dict[str, tuple[str, Literal["-.", ":"]]] = {"hopf": ("Hopf point", "-."), "fold": ("fold", ":")}
_EVENT_MARKS = {
    "period-doubling": ("period doubling", "v"),
    "cycle-fold": ("fold of cycles", "x"),
    "torus": ("torus", "s"),
}
_PEAKS = "successive peaks"
_LOOKS: dict[str, dict[str, Any]] = {
    "stable cycle": {"linewidth": 2.6, "alpha": 0.45, "solid_capstyle": "butt"},
    "unstable cycle": {"linewidth": 0.6, "linestyle": "--", "color": "0.45"},
    "cycle's extremes": {"linestyle": "", "marker": "o", "markersize": 3},
    "extremes, unresolved": {"linestyle": "", "marker": "o", "markersize": 3, "markerfacecolor": "white"},
    _PEAKS: {"linestyle": "", "marker": ".", "markersize": 1.6, "markeredgewidth": 0},
}
_ENDS: dict[str, tuple[int, dict[str, Any]]] = {
    "first site": (0, {"linewidth": 0.7}),
    "last site": (-1, {"linewidth": 1.2, "linestyle": ":"}),
}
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
    """A panel for each trophic level, and one for richness if several consumers breed.

    On `ax`, either densities or `richness`.
    """
    scenario = gradient.scenario
    names = [populations] if isinstance(populations, str) else list(populations or scenario.populations)
    for name in names:
        if name not in scenario.populations:
            raise InputError(f"{name!s:.40} is not a population. {suggest(str(name), scenario.populations)}")
    if ax:
        levels, richness = [] if richness else [names], bool(richness)
    else:
        levels = [shown for level in _levels(scenario) if (shown := [name for name in level if name in names])]
        levels = [group for level in levels for group in _own_axes(gradient, level)]
        breeders = sum(
            any(link.efficiency for link in each.eats.values()) or each.growth_rate > 0
            for each in as_web(scenario.settings).species.values()
        )
        richness = breeders > 1 if richness is None else richness
    rows = len(levels) + richness
    size = (8 + len(names) // 20, 1.4 + 1.9 * rows + 2 * (len(names) > 12))
    heights = [2.2 if len(level) > 12 else 1 for level in levels] + [0.7] * richness
    panels = (
        [ax] if ax else style.new_figure(rows, size=size, sharex=True, squeeze=False, height_ratios=heights)[1][:, 0]
    )
    for panel, level in zip(panels, levels, strict=False):
        _densities(panel, gradient, level, log=log, key=panel is panels[0])
    if richness:
        _richness(panels[-1], gradient)
    panels[-1].set(xlim=(gradient.low, gradient.high), xlabel=style.axis_label(key_label(scenario, gradient.key), 70))
    if ax is None:
        figure_of(panels[0]).align_ylabels()
        figure_of(panels[0]).suptitle(f"{style.label(scenario.title, 60)} ({style.TIER_NAMES[gradient.tier]})")
    first: Axes = panels[0]
    return first


def _densities(ax: Axes, gradient: Gradient, names: list[str], *, log: bool, key: bool) -> None:
    scenario = gradient.scenario
    colour, columns = style.colours(scenario.populations), [scenario.populations.index(name) for name in names]
    stream = _is_stream(gradient)
    for name in names:
        for branch in gradient.branches:
            density = branch.densities[name]
            if len(names) > 1 or log:  # absent species would hide each other on the axis
                present = np.convolve(density > 0, [not log, 1, not log], "full")[1:-1] > 0
                density = np.where(present, density, np.nan)
            if not np.isnan(density).all():
                _line(ax, branch, density, colour[name])
            if branch.site_densities is not None and stream:
                for site, looks in _ENDS.values():
                    local = branch.site_densities[:, site, scenario.populations.index(name)]
                    ax.plot(branch.values, np.where(np.isnan(density), np.nan, local), color=colour[name], **looks)
        _oscillations(ax, gradient, name, colour[name])
    for event in gradient.events:
        if event.kind in _EVENT_LINES:
            ax.axvline(event.at, color=_GREY, linewidth=0.7, linestyle=_EVENT_LINES[event.kind][1], zorder=0)
        if key and event.kind in _EVENT_MARKS:
            ax.plot(event.at, 1, transform=ax.get_xaxis_transform(), clip_on=False, **_mark(event.kind))
    label_density(ax, scenario, columns)
    if log:
        ax.set_yscale("log")
    elif _PEAKS not in _samples(gradient):  # an orbit diagram needs all the height
        ax.set_ylim(-0.03 * ax.get_ylim()[1], 1.05 * ax.get_ylim()[1])
    labels = line_labels(scenario, columns).values() if len(names) > 1 else ()
    handles = [Line2D([], [], color=colour[name], label=label) for name, label in zip(names, labels, strict=False)]
    style.legend(ax, handles + (_key(gradient) if key else []))


def _is_stream(gradient: Gradient) -> bool:
    with_sites = any(branch.site_densities is not None for branch in gradient.branches)
    return with_sites and "drift_distance" in features(gradient.scenario.with_values({gradient.key: gradient.high}))


def _oscillations(ax: Axes, gradient: Gradient, name: str, colour: str) -> None:
    """The extremes of the cycles that were followed, and what runs found besides."""
    for branch in gradient.cycle_branches:
        if branch.maximum[name].any():
            extremes = np.transpose([branch.minimum[name], branch.maximum[name]])
            looks: dict[str, Any] = {"color": colour} | _LOOKS["stable cycle" if branch.stable else "unstable cycle"]
            ax.plot(branch.values, extremes, **looks)
    for label, samples in _samples(gradient).items():
        for settled in (True, False):
            points = [
                (value, height)
                for value, cycle in samples
                if cycle.maximum[name] and cycle.settled == settled
                for height in (cycle.peaks[name] if label == _PEAKS else (cycle.minimum[name], cycle.maximum[name]))
            ]
            looks = _LOOKS[label] | ({"markersize": 4} if settled and label == _PEAKS else {})  # these are few
            if points:
                ax.plot(*np.transpose(points), color=colour, rasterized=not settled, **looks)


def _samples(gradient: Gradient) -> dict[str, list[tuple[float, Cycle]]]:
    """The results of runs, by how they are drawn."""
    samples: dict[str, list[tuple[float, Cycle]]] = defaultdict(list)
    for value, cycle in (each for branch in gradient.branches for each in branch.cycles.items()):
        followed = any(each.stable and each.span[0] <= value <= each.span[1] for each in gradient.cycle_branches)
        if several := min((len(peaks) for peaks in cycle.peaks.values() if peaks), default=0) > 1:
            samples[_PEAKS].append((value, cycle))
        if cycle.kind == "unresolved":
            samples["extremes, unresolved"].append((value, cycle))
        elif not followed and not (several and gradient.cycle_branches):
            samples["cycle's extremes"].append((value, cycle))
    return samples


def _mark(kind: str) -> dict[str, Any]:
    return {"color": _GREY, "linestyle": "", "marker": _EVENT_MARKS[kind][1], "markersize": 4}


def _line(ax: Axes, branch: Branch, heights: Floats, colour: str) -> None:
    first = 0
    for stable, steps in groupby(branch.stable[:-1] & branch.stable[1:]):
        last = first + len(list(steps))
        ax.plot(branch.values[first : last + 1], heights[first : last + 1], "-" if stable else "--", color=colour)
        first = last


def _key(gradient: Gradient) -> list[Line2D]:
    handles = [Line2D([], [], color=_GREY, label="stable equilibrium")]
    if not all(branch.stable.all() for branch in gradient.branches):
        handles.append(Line2D([], [], color=_GREY, linestyle="--", label="unstable equilibrium"))
    if _is_stream(gradient):
        for handle in handles:
            handle.set_label(f"{handle.get_label()},\nmean of the sites")
        handles += [Line2D([], [], color=_GREY, label=label, **looks) for label, (_, looks) in _ENDS.items()]
    shown = {"stable cycle" if branch.stable else "unstable cycle" for branch in gradient.cycle_branches}
    for label, looks in _LOOKS.items():
        if label in shown | set(_samples(gradient)):
            words = f"{label}'s extremes" if label in shown else label
            enlarged: dict[str, Any] = {"color": _GREY} | looks | {"markersize": 3}
            handles.append(Line2D([], [], label=words, **enlarged))
    kinds = {event.kind for event in gradient.events}
    for kind, (label, dashes) in _EVENT_LINES.items():
        if kind in kinds:
            handles.append(Line2D([], [], color=_GREY, linewidth=0.7, linestyle=dashes, label=label))
    return handles + [
        Line2D([], [], label=label, **_mark(kind)) for kind, (label, _) in _EVENT_MARKS.items() if kind in kinds
    ]


def _richness(ax: Axes, gradient: Gradient) -> None:
    handles, branches = [], gradient.branches
    for branch in branches:
        _line(ax, branch, branch.richness, "black")
    if any((branch.richness != branch.local_richness).any() for branch in branches):
        for branch in branches:
            _line(ax, branch, branch.local_richness, "0.6")
        handles = [Line2D([], [], color="black", label="regional"), Line2D([], [], color="0.6", label="local mean")]
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.set(
        ylabel="Consumer\nspecies", ylim=(-0.3, max((branch.richness.max() for branch in branches), default=1) + 0.5)
    )
    style.legend(ax, handles)


def _levels(scenario: Scenario) -> list[list[str]]:
    """The populations by their shortest chain of foods. What is left over, high up or in a loop, shares a level."""
    diets = {name: set(species.eats) for name, species in as_web(scenario.settings).species.items()}
    levels = [[name for name in scenario.populations if not diets.get(name)]]
    while rest := [name for name in diets if not any(name in level for level in levels)]:
        above = [name for name in rest if diets[name] & set(levels[-1])]
        levels.append(above if above and len(levels) < _MOST_LEVELS - 1 else rest)
    return levels


def _own_axes(gradient: Gradient, level: list[str]) -> list[list[str]]:
    """A trophic level, split where its populations differ in unit or greatly in size."""
    names = gradient.scenario.populations
    highest = [
        max(
            [0.0]
            + [branch.densities[name].max() for branch in gradient.branches]
            + [cycle.maximum[name] for branch in gradient.branches for cycle in branch.cycles.values()]
        )
        for name in names
    ]
    groups = axis_groups(gradient.scenario, np.array(highest), [names.index(name) for name in level])
    return [[names[column] for column in group] for group in groups]
