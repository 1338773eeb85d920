"""Figures of a scenario: who eats whom, and the isoclines of its competitors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from grazelab.core.errors import InputError, suggest
from grazelab.core.network import Network
from grazelab.core.network_builder import site_network
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.viz import style
from grazelab.viz.plotting import draw

_CROWD = 8  # populations on one level, above which names stand upright
_LINES = {"eaten by": "-", "attack rate 0": ":", "competes with": "--"}


@draw.register
def draw_scenario(
    scenario: Scenario, *, ax: Axes | None = None, kind: str = "web", axes: Sequence[str] | None = None
) -> Axes:
    """`kind` is "web" or "isoclines". For isoclines, `axes` may name a food and one or two other populations."""
    if kind == "isoclines":
        from grazelab.viz.web_isoclines import draw_isoclines

        return draw_isoclines(scenario, ax, axes)
    if kind != "web":
        raise InputError(f"{kind!s:.40} is not a figure of a scenario. {suggest(str(kind), ['web', 'isoclines'])}")
    if axes is not None:
        raise InputError('axes belongs to the figure of isoclines. Leave it out, or ask for kind "isoclines".')
    net, names = site_network(scenario.settings), scenario.populations
    places = _places(net)
    crowds = (places[:, 1] == places[:, 1:]).sum(axis=1)
    ax = ax or style.new_figure(size=(min(5.5 + 0.16 * crowds.max(), 16), min(2.4 + places[:, 1].max(), 12)))[1]
    sizes = np.clip(200 / crowds, 4, 22)
    used = set()
    for start, end, meaning in _arrows(net):
        bend = 0.0 if places[end, 1] - places[start, 1] == 1 else 0.3
        looks: dict[str, Any] = {
            "linestyle": _LINES[meaning],
            "linewidth": 1.2 if crowds.max() <= _CROWD else 0.4,
            "color": "0.35",
        }
        looks |= {"shrinkA": sizes[start] / 2 + 2, "shrinkB": sizes[end] / 2 + 2, "connectionstyle": f"arc3,rad={bend}"}
        ax.add_patch(FancyArrowPatch(places[start], places[end], arrowstyle="-|>", mutation_scale=10, **looks))
        used.add(meaning)
    for k, (name, colour) in enumerate(style.colours(names).items()):
        face = "white" if net.consumers["fixed"][0, k] else colour
        marker = "s" if k < net.patches.shape[2] else "o"
        ax.plot(*places[k], marker, color=colour, markerfacecolor=face, markeredgewidth=2, markersize=sizes[k])
        upright = {"xytext": (0, 6), "rotation": 90, "ha": "center", "va": "bottom", "fontsize": "x-small"}
        beside = {"xytext": (sizes[k] / 2 + 3, 0), "va": "center", "fontsize": "small" if crowds[k] > 3 else None}
        ax.annotate(
            style.label(name, int(np.clip(60 / crowds[k], 8, 28)) if crowds[k] <= _CROWD else 16),
            tuple(places[k]),
            textcoords="offset points",
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1},
            **(upright if crowds[k] > _CROWD else beside),
        )
    top = int(places[:, 1].max())
    ax.set(xlim=(0, 1.05), ylim=(0.7, top + 0.3), xticks=[], yticks=range(1, top + 1), ylabel="Trophic level")
    ax.set_title(style.label(scenario.title, 60))
    ax.spines["bottom"].set_visible(False)
    handles = [Line2D([], [], color="0.35", ls=line, label=key) for key, line in _LINES.items() if key in used]
    if net.consumers["fixed"].any():
        handles.append(Line2D([], [], color="0.35", ls="", marker="o", markerfacecolor="white", label="fixed density"))
    style.legend(ax, handles)
    return ax


def _arrows(net: Network) -> list[tuple[int, int, str]]:
    eating = [(link["food"], link["eater"], "eaten by" if link["attack"] else "attack rate 0") for link in net.links[0]]
    competing = [(rival["source"], rival["target"], "competes with") for rival in net.rivals[0] if rival["strength"]]
    return [arrow for arrow in eating + competing if arrow[0] != arrow[1]]


def _places(net: Network) -> Floats:
    """Each population's (x, level). It stands above all its foods, except that those in a loop share a level."""
    import networkx

    graph = networkx.DiGraph(net.links[0][["food", "eater"]].tolist())
    graph.add_nodes_from(range(net.consumers.shape[1]))
    loops = networkx.condensation(graph)
    places = np.empty((len(graph), 2))
    for level, groups in enumerate(networkx.topological_generations(loops), 1):
        members = sorted(member for group in groups for member in loops.nodes[group]["members"])
        places[members, 0], places[members, 1] = (np.arange(len(members)) + 0.5) / len(members), level
    return places
