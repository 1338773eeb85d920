"""Figures of where coexistence is possible: regions of parameters, and the plane of mutual invasion."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from grazelab.analysis.community.invasion_boundaries import Boundaries
from grazelab.analysis.community.invasion_scan import Intervals
from grazelab.analysis.community.resource_competition import advantages, rival_of
from grazelab.core.errors import InputError, UnsupportedError, suggest
from grazelab.core.network_builder import network
from grazelab.core.scenario import Scenario
from grazelab.viz import style
from grazelab.viz.labels import density_unit, key_label
from grazelab.viz.plotting import draw, figure_of

_COEXISTENCE, _FOUNDERS = "#A6DDCE", "#D9C8E8"
_RULES = {"resident": ("#D55E00", "///"), "predator": ("#0072B2", "\\\\\\"), "invader": ("#000000", "..")}
_PATH_POINTS = 25


def wants_plane(kind: str, usual: str) -> bool:
    """Whether the plane of mutual invasion is asked for, and not a result's usual figure."""
    if kind not in (usual, "plane"):
        raise InputError(f"{kind!s:.40} is not a figure of this result. {suggest(str(kind), [usual, 'plane'])}")
    return kind == "plane"


@draw.register
def draw_boundaries(found: Boundaries, *, ax: Axes | None = None, kind: str = "regions") -> Axes:
    """`kind` is "regions" or, for one key, "plane": the path that it takes through the plane of mutual invasion."""
    if wants_plane(kind, "regions"):
        if len(found.keys) > 1:
            raise InputError("the plane of mutual invasion shows the path of one key, but two were varied. Vary one.")
        return draw_plane(found.scenario, found.invader, (found.keys[0], *found.span), ax)
    sections, flat = found.sections, len(found.sections) == 1
    ax = ax or style.new_figure(size=(8, 3.2 if flat else 4.4))[1]
    invader = style.label(found.invader, 16)
    layers: list[tuple[str, list[Intervals], dict[str, Any]]] = [
        (f"{invader} cannot invade", [[found.span]] * len(sections), {"facecolor": "0.93"}),
        (f"{invader} wins", [each.invades for each in sections], {"facecolor": "0.75"}),
        ("founder control", [each.founder_control for each in sections], {"facecolor": _FOUNDERS}),
        ("mutual invasion", [each.mutual for each in sections], {"facecolor": _COEXISTENCE}),
    ]
    for rule, threshold in found.thresholds.items():
        looks: dict[str, Any] = {"facecolor": "none", "edgecolor": _RULES[rule][0], "hatch": _RULES[rule][1]}
        layers.append((f"{rule} falls\nbelow {threshold:g}", [each.extinct[rule] for each in sections], looks))
    layers = [layer for layer in layers if any(layer[1])]
    for row, (_, intervals, looks) in enumerate(layers):
        if not flat:
            _region(ax, [each.at or 0.0 for each in sections], intervals, looks)
            continue
        for low, high in intervals[0]:
            # The rules share the height of the strip, so that each can be read where they overlap.
            share = (len(layers) - row - 1, 1) if "hatch" in looks else (0, max(len(found.thresholds), 1))
            ax.broken_barh([(low, high - low)], share, **looks)
    keys = [style.axis_label(key_label(found.scenario, key), 45) for key in found.keys]
    if flat:
        at = f"{keys[1]}\n= {sections[0].at:g}" if keys[1:] else ""
        ax.set(xlim=found.span, xlabel=keys[0], yticks=[], ylim=(0, max(len(found.thresholds), 1)), ylabel=at)
    else:
        ax.set(xlim=(sections[0].at, sections[-1].at), ylim=found.span, xlabel=keys[1], ylabel=keys[0])
    ax.set_title(f"Outcome of an invasion by {invader}")
    style.legend(ax, [Patch(label=name, **looks) for name, _, looks in layers])
    return ax


def _region(ax: Axes, places: Sequence[float], intervals: Sequence[Intervals], looks: dict[str, Any]) -> None:
    """Join the intervals of neighbouring sections if they match in number. If not, each reaches half way."""
    for (left, right), (these, those) in zip(pairwise(places), pairwise(intervals), strict=True):
        middle = (left + right) / 2
        pieces = [((left, right), pair) for pair in zip(these, those, strict=False)]
        if len(these) != len(those):
            pieces = [((left, middle), (each, each)) for each in these]
            pieces += [((middle, right), (each, each)) for each in those]
        for across, pair in pieces:
            edges = np.transpose(pair)
            ax.fill_between(across, *edges, linewidth=0, antialiased=False, **looks)
            if "hatch" in looks:
                ax.plot(across, edges.T, color=looks["edgecolor"], linewidth=1.2)


def draw_plane(scenario: Scenario, invader: str, path: tuple[str, float, float] | None, ax: Axes | None) -> Axes:
    """The plane of Calcagno et al. (2011, fig. 2), with the scenario's point, or its path as a key rises.

    If the key changes the competitors' R*, the vertex would move, so the axes are then measured from it.
    """
    scenario = scenario.with_fixed_settings()
    pair, food = rival_of(scenario, invader)
    values = np.linspace(*path[1:], _PATH_POINTS) if path else np.zeros(0)
    scenarios = [scenario.with_values({path[0]: value}) for value in values] if path else [scenario]
    found = [advantages(network(each), pair, food, scenario["ode.tolerance"]) for each in scenarios]
    points, vertices = np.array([gains for gains, _ in found]), np.outer([each for _, each in found], (1, -1))
    if not (known := np.isfinite(points).all(axis=1)).any():
        raise UnsupportedError(
            f"{scenario.source}: the plane of mutual invasion needs each competitor to persist at rest without the "
            "other, and one does not. Draw the usual figure instead."
        )
    vertex = vertices[known][0]
    if moving := not np.allclose(vertices[known], vertex, 1e-9, 1e-12):
        points, vertex = points - vertices, np.zeros(2)
    ax = ax or style.new_figure(size=(6.4, 4.8))[1]
    first, second = (style.label(scenario.populations[i], 16) for i in pair)
    reach = 1.35 * np.abs([*(points[known] - vertex), vertex]).max(axis=0)
    reach = np.where(reach > 1e-9 * reach.max(), reach, reach.max() or 1)
    quadrants = {
        (1, 1): "coexistence",
        (1, -1): f"{first} wins",
        (-1, 1): f"{second} wins",
        (-1, -1): "founder control",
    }
    for (x, y), outcome in quadrants.items():
        far, face = vertex + reach * (x, y), "white" if x != y else _COEXISTENCE if x > 0 else _FOUNDERS
        ax.fill_between((vertex[0], far[0]), vertex[1], far[1], facecolor=face, edgecolor="0.6", linewidth=0.8)
        across, up = vertex + 0.93 * reach * (x, y)
        ax.text(across, up, outcome, ha="right" if x > 0 else "left", va="center", size="small")
    ax.plot(*vertex, "+", color="k", markersize=10)
    dots = ax.scatter(points[:, 0], points[:, 1], c=values if path else "k", s=18 if path else 45, zorder=3)
    if path:
        figure_of(ax).colorbar(dots, ax=ax, label=style.axis_label(key_label(scenario, path[0]), 50))
    name = scenario.populations[food]
    unit = style.label(f"{density_unit(scenario, name) or 'density'} of {name}", 40)
    words = f"from enemies{', less the gap in R*' * moving}\n({unit})"
    ax.set(xlabel=f"Gain of rare {first} {words}", ylabel=f"Gain of rare {second} {words}")
    ax.set(xlim=vertex[0] + reach[0] * np.array([-1, 1]), ylim=vertex[1] + reach[1] * np.array([-1, 1]))
    ax.set_title("Plane of mutual invasion")
    return ax
