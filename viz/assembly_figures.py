"""The assembly graph."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from grazelab.analysis.community.assembly import Assembly, leading_to
from grazelab.core.schema.shorthand import as_web
from grazelab.viz import style
from grazelab.viz.plotting import draw

_NAMED = 12  # communities of one size, above which they are drawn as dots
_DEAD_END = "0.65"


@draw.register
def draw_assembly(assembly: Assembly, *, ax: Axes | None = None) -> Axes:
    """Communities by their number of species, joined by arrivals. Those that lead to the whole web are dark."""
    species, colours = as_web(assembly.scenario.settings).species, style.colours(assembly.scenario.populations)
    names = [name for name, each in species.items() if each.initial or not each.fixed]
    members = [[name for name in names if community[name]] for community in assembly.communities]
    sizes = np.array([len(each) for each in members])
    crowds = np.bincount(sizes)[sizes]
    heights = 1 - (np.arange(len(sizes)) - np.searchsorted(sizes, sizes) + 0.5) / crowds
    places = list(zip(sizes.tolist(), heights.tolist(), strict=True))
    useful = set(leading_to({k for k, each in enumerate(members) if each == names}, assembly.steps))
    on_the_way = {0} | {step.target for step in useful}
    size = min(4.5 + 1.3 * np.ptp(sizes), 18), 2.4 + 0.6 * min(crowds.max(), _NAMED)
    ax = ax or style.new_figure(size=size)[1]
    sparse = crowds.max() <= _NAMED
    if sparse:
        boxes = [
            ax.text(*place, _caption(each), ha="center", va="center", fontsize="small", bbox=_box(k in on_the_way))
            for k, (place, each) in enumerate(zip(places, members, strict=True))
        ]
    else:
        ax.scatter(sizes, heights, s=8, c=["k" if k in on_the_way else _DEAD_END for k in range(len(sizes))], zorder=3)
    for name in names:
        for good in (False, True):
            steps = [step for step in assembly.steps if step.newcomer == name and (step in useful) == good]
            looks: dict[str, Any] = {"color": colours[name], "lw": 1.8 if good else 0.8, "ls": "-" if good else "--"}
            for source, _, target in steps if sparse else ():
                ends = {"patchA": boxes[source].get_bbox_patch(), "patchB": boxes[target].get_bbox_patch()}
                ax.annotate("", places[target], places[source], arrowprops={"arrowstyle": "-|>"} | ends | looks)
            if not sparse:
                lines = [point for step in steps for point in (places[step[0]], places[step[2]], (np.nan, np.nan))]
                ax.plot(*np.reshape(lines, (-1, 2)).T, color=colours[name], ls=looks["ls"], lw=0.8 if good else 0.3)
    ax.set(xlim=(sizes[0] - 0.5, sizes[-1] + 0.5), ylim=(0, 1), xticks=np.unique(sizes), yticks=[])
    ax.set_xlabel("Number of species")
    ax.spines["left"].set_visible(False)
    ax.set_title("\n".join(textwrap.wrap(str(assembly), 55)), fontsize="medium")
    arriving = {step.newcomer for step in assembly.steps}
    handles = [
        Line2D([], [], color=colours[name], label=f"+ {style.label(name)}") for name in names if name in arriving
    ]
    dead = [Line2D([], [], color="k", linewidth=0.8, linestyle="--", label="dead end")]
    style.legend(ax, handles + dead * (len(useful) < len(assembly.steps)))
    return ax


def _caption(members: list[str]) -> str:
    rows = [""]
    for name in (style.label(each, 18) for each in members):
        rows += [name] if len(rows[-1]) + len(name) > 9 and rows[-1] else [f"{rows.pop()}  {name}".strip()]
    return "\n".join(rows) or "none"


def _box(on_the_way: bool) -> dict[str, str]:
    return {"boxstyle": "round", "facecolor": "white", "edgecolor": "k" if on_the_way else _DEAD_END}
