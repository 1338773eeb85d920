"""The figure of a two-parameter diagram: its regions, shaded and named, and the curves between them."""

import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from grazelab.analysis.bifurcation.diagram_results import Curve, Diagram, Region, State
from grazelab.analysis.continuation.plane import is_logarithmic
from grazelab.viz import labels, style
from grazelab.viz.plotting import draw

# Paul Tol's pale colours and two more, which dark lines show on. Regions carry numbers, so no reader needs the hues.
_SHADES = ("#BBCCEE", "#EEEEBB", "#FFCCCC", "#CCDDAA", "#CCEEFF", "#DDDDDD", "#FFDDB0", "#E0CCEE")
_LINES: dict[str, tuple[str, Any]] = {
    "hopf": ("Hopf", "-."),
    "fold": ("fold", ":"),
    "enters": ("enters", "-"),
    "leaves": ("leaves", "--"),
}
_NUMBERED = 2e-3  # the least share of the diagram that holds a number
_WIDTH = 36  # letters in a line of the legend
_MOST_NAMED = 8  # populations whose curves have an entry each in the legend


@draw.register
def draw_diagram(diagram: Diagram, *, ax: Axes | None = None) -> Axes:
    """The first key runs across and the second up. Regions with the same outcome share a shade and a number."""
    scenario = diagram.scenario
    ax = ax or style.new_figure(size=(9, 5))[1]
    shared = _shared(diagram)
    handles = _regions(ax, diagram, shared) + _curves(ax, diagram) + ax.get_legend_handles_labels()[0]
    across, up = (
        style.literal(textwrap.fill(labels.key_label(scenario, key), 55, max_lines=2)) for key in diagram.keys
    )
    scales = ["log" if is_logarithmic(*each) else "linear" for each in diagram.ranges]
    ax.set(xscale=scales[0], yscale=scales[1], xlim=diagram.ranges[0], ylim=diagram.ranges[1], xlabel=across, ylabel=up)
    ax.set_title(f"{style.label(scenario.title, 55)} ({style.TIER_NAMES[diagram.tier]})")
    title = textwrap.fill(f"… is {' + '.join(shared)}", _WIDTH, max_lines=4)
    style.legend(ax, handles, style.literal(title) if shared else None)
    return ax


def _shared(diagram: Diagram) -> list[str]:
    """The populations of every state, if the regions' names are so long that these are better named only once."""
    members = [state.populations for region in diagram.regions for state in region.states or ()]
    shared = [name for name in diagram.scenario.populations if all(name in each for each in members)]
    return shared if shared[1:] and any(len(region.name) > 2 * _WIDTH for region in diagram.regions) else []


def _short_name(region: Region, shared: list[str]) -> str:
    if not shared or not region.states:
        return region.name
    states = tuple(
        State(("…", *(name for name in state.populations if name not in shared)), state.stability)
        for state in region.states
    )
    return replace(region, states=states).name


def _regions(ax: Axes, diagram: Diagram, shared: list[str]) -> list[Artist]:
    def complexity(region: Region) -> tuple[int, int, bool, float]:
        states = region.states or ()
        richness = max((len(state.populations) for state in states), default=0)
        return richness, len(states), any(state.stability == "unstable" for state in states), region.inside[0]

    outcomes = {region.name: region for region in sorted(diagram.regions, key=complexity)}
    handles: list[Artist] = []
    for number, (name, example) in enumerate(outcomes.items(), 1):
        looks: dict[str, Any] = {"facecolor": _SHADES[(number - 1) % len(_SHADES)], "edgecolor": "white", "lw": 0.6}
        if example.states is None:
            looks |= {"facecolor": "white", "edgecolor": "0.7", "hatch": "xx"}
        elif any(state.stability == "unstable" for state in example.states):
            looks |= {"hatch": "//"}
        for region in (each for each in diagram.regions if each.name == name):
            ax.add_patch(PathPatch(Path.make_compound_path(*(Path(x, closed=True) for x in region.outline)), **looks))
            if region.share > _NUMBERED:
                ax.text(*region.inside, str(number), ha="center", va="center", weight="bold")
        words = textwrap.fill(
            f"{number}: {_short_name(example, shared)}", _WIDTH, subsequent_indent="    ", max_lines=6
        )
        handles.append(Patch(label=style.literal(words), **looks))
    return handles


def _curves(ax: Axes, diagram: Diagram) -> list[Artist]:
    colours = style.colours(diagram.scenario.populations)
    few = len({curve.population for curve in diagram.curves} - {None}) <= _MOST_NAMED
    handles: dict[str, Artist] = {}

    def order(curve: Curve) -> tuple[int, str]:  # folds are drawn last, since a population may enter along one
        return list(colours).index(curve.population) if curve.population else len(colours), curve.kind

    for curve in sorted(diagram.curves, key=order):
        words, dashes = _LINES[curve.kind]
        colour = colours[curve.population] if curve.population else "black"
        ax.plot(*np.transpose(curve.points), color=colour, linestyle=dashes, linewidth=1.6)
        if curve.population:
            words = f"{style.label(curve.population) if few else 'a population'} {words}"
        handles.setdefault(words, Line2D([], [], color=colour if few else "black", linestyle=dashes, label=words))
    return list(handles.values())
