"""Figures of equilibria: the isoclines and production curves of a grazer, densities, and profiles along sites."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from grazelab.analysis.bifurcation.api import dynamics_of, equilibria
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria
from grazelab.analysis.bifurcation.landscape_means import end_sites
from grazelab.analysis.steady_state import isoclines
from grazelab.analysis.steady_state.drift import drifters
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core import space
from grazelab.core.errors import InputError, suggest
from grazelab.core.network_builder import network
from grazelab.core.phrases import with_unit
from grazelab.core.schema.keys import join_key
from grazelab.core.types import Floats
from grazelab.viz import style
from grazelab.viz.labels import density_label, key_unit
from grazelab.viz.panels import label_density, line_labels, stacked_panels
from grazelab.viz.plotting import draw, figure_of
from grazelab.viz.site_figures import site_label

_MARKERS = {"ode": "o", "pde": "s"}
_MOST_STATES = 6
_MOST_WRITTEN = 6  # bars in a panel that have their heights written above them
_MOST_MARKED = 50  # sites


@draw.register
def draw_equilibria(
    found: Equilibria, *, ax: Axes | None = None, kind: str | None = None, tiers: Sequence[str] = ("ode", "pde")
) -> Axes:
    """`kind` is "densities"; with several sites, "sites"; or for one grazer, "isoclines" or "production".

    The last two are drawn for each of `tiers`.
    """
    scenario, net = found.scenario, network(end_sites(found.scenario))
    kinds = ["densities"]
    if isoclines.is_planar(net):
        kinds = ["isoclines", "production", "densities"]
    elif space.site_count(scenario.settings) > 1:
        kinds = ["sites", "densities"] if len(drifters(net)) else ["densities", "sites"]
    if kind not in (None, *kinds):
        raise InputError(f"{kind!s:.40} is not a figure of these equilibria. {suggest(str(kind), kinds)}")
    kinds = [kind] if kind else kinds[: 2 if ax is None and "production" in kinds else 1]
    if kinds == ["densities"]:
        panels = _densities(found, ax)
    elif kinds == ["sites"]:
        panels = _profiles(found, ax)
    else:
        panels = [ax] if ax else list(style.new_figure(1, len(kinds), squeeze=False)[1][0])
        names = [tiers] if isinstance(tiers, str) else list(tiers) or [found.tier]
        plane = _Plane([found if tier == found.tier else equilibria(scenario, tier) for tier in names])
        for panel, each in zip(panels, kinds, strict=True):
            (plane.isoclines if each == "isoclines" else plane.production)(panel)
        style.legend(panels[-1], plane.handles(kinds))
    if ax is None:
        tier = f" ({style.TIER_NAMES[found.tier]})" * (kinds == ["sites"])
        figure_of(panels[0]).suptitle(style.label(scenario.title, 70 - len(tier)) + tier)
    return panels[0]


class _Plane:
    """A grazer's curves against the density of its resource, in one or both tiers."""

    def __init__(self, tiers: list[Equilibria]) -> None:
        self._tiers, scenario = tiers, tiers[0].scenario
        self._scenario, self._colour = scenario, style.colours(scenario.populations)
        self._food, self._grazer = scenario.populations[:2]
        balances = [SteadyStateProblem(dynamics_of(found.tier), network(scenario)) for found in tiers]
        self._problem = balances[0]
        self._states = [each for found in tiers for each in found]
        wide = self._problem.scale[0] * np.geomspace(1e-6, 1e6, 600)
        sustained = wide[np.isfinite(isoclines.production(self._problem, wide))]
        highest = max((each.densities[self._food] for each in self._states), default=0)
        limited = 0 < len(sustained) < len(wide)
        reach = max(sustained[-1] * 1.1 if limited else 3 * highest, 1.1 * highest) or self._problem.scale[0]
        self._producers = reach * np.linspace(0, 1, 401)[1:] ** 2
        self._production = [isoclines.production(problem, self._producers) for problem in balances]

    def isoclines(self, ax: Axes) -> None:
        with np.errstate(all="ignore"):
            heights = [isoclines.grazers_needed(self._problem, self._producers, each) for each in self._production]
            # Inflow sends the producers' isocline to infinity at the left, so that part does not set the limit.
            shown = np.concatenate([height[len(height) // 3 :] for height in heights])
            top = (
                1.3 * max([*shown[np.isfinite(shown)], *(each.densities[self._grazer] for each in self._states), 0])
                or 1
            )
            grid = np.meshgrid(self._producers, top * np.linspace(0, 1, 301)[1:] ** 2)
            growth = np.arcsinh(isoclines.grazer_growth(self._problem, *grid) / self._problem.typical_rate)
        ax.contour(*grid, growth, [0], colors=self._colour[self._grazer], linewidths=1.5)
        self._curves(ax, heights, [each.densities[self._grazer] for each in self._states])
        ax.set(ylim=(0, top), ylabel=style.axis_label(density_label(self._scenario, self._grazer)), title="Isoclines")

    def production(self, ax: Axes) -> None:
        eaten = []
        for each in self._states:
            producers, grazers = each.densities[self._food], each.densities[self._grazer]
            levels = np.append(self._producers, producers)
            grazing = grazers * isoclines.intake(self._problem, levels, grazers or 1.0)
            ax.plot(self._producers, grazing[:-1], color=self._colour[self._grazer], linewidth=0.7)
            eaten.append(grazing[-1])
        self._curves(ax, self._production, eaten)
        top = 1.25 * np.nanmax([0, *np.concatenate(self._production), *eaten]) or 1
        table = ("resources", self._food) if self._scenario.settings.resources else (self._food,)
        label = with_unit("Biomass in unit time", key_unit(self._scenario, join_key((*table, "immigration"))))
        ax.set(ylim=(0, top), ylabel=style.axis_label(label), title="Production")

    def handles(self, kinds: list[str]) -> list[Line2D]:
        keys: dict[str, dict[str, Any]] = {
            f"{style.label(self._food)}, {style.TIER_NAMES[found.tier]}": {
                "color": self._colour[self._food],
                "linestyle": style.TIER_LINES[found.tier],
                "marker": _MARKERS[found.tier],
                "markeredgecolor": "black",
                "markerfacecolor": "black",
            }
            for found in self._tiers
        }
        if "isoclines" in kinds:
            keys[style.label(self._grazer)] = {"color": self._colour[self._grazer]}
        if "production" in kinds:
            keys["grazing, at equilibrium\ngrazer density"] = {"color": self._colour[self._grazer], "linewidth": 0.7}
        for label, face in (("stable", "black"), ("unstable", "white")):
            keys[label] = {"color": "black", "linestyle": "", "marker": "o", "markerfacecolor": face}
        return [Line2D([], [], label=label, **looks) for label, looks in keys.items()]

    def _curves(self, ax: Axes, curves: Sequence[Floats], heights: list[float]) -> None:
        levels = iter(heights)
        for found, curve in zip(self._tiers, curves, strict=True):
            ax.plot(self._producers, curve, style.TIER_LINES[found.tier], color=self._colour[self._food])
            for each in found:
                place, face = (each.densities[self._food], next(levels)), "black" if each.stable else "white"
                ax.plot(*place, _MARKERS[found.tier], color="black", markerfacecolor=face, clip_on=False, zorder=3)
        ax.set(xlim=(0, self._producers[-1]), xlabel=style.axis_label(density_label(self._scenario, self._food)))


def _densities(found: Equilibria, ax: Axes | None) -> list[Axes]:
    """Bars for the uninvadable equilibria, leaving out the populations that none of them holds."""
    scenario, states = found.scenario, [each for each in found if each.uninvadable][:_MOST_STATES]
    heights = np.reshape([list(each.densities.values()) for each in states], (-1, len(scenario.populations)))
    columns, colours = np.flatnonzero(heights.any(axis=0)).tolist(), list(style.colours(scenario.populations).values())
    panels = stacked_panels(scenario, heights, columns or [0], ax, title="", width=6.4)
    for panel, group in panels:
        for k, (column, label) in enumerate(line_labels(scenario, group).items()):
            places = np.arange(len(states)) + 0.8 * ((k + 0.5) / len(group) - 0.5)
            bars = panel.bar(places, heights[:, column], 0.8 / len(group), color=colours[column], label=label)
            if len(states) * len(group) <= _MOST_WRITTEN:
                panel.bar_label(bars, fmt="%.3g", fontsize="small")
        panel.margins(x=0.5 / max(len(states), 1) ** 2, y=0.15)
        label_density(panel, scenario, group)
        style.legend(panel)
    total, last = sum(each.uninvadable for each in found), panels[-1][0]
    part = f" (the first {len(states)} of {total})" if total > len(states) else ""
    last.set_xticks(range(len(states)), ["stable" if each.stable else "not stable" for each in states])
    last.set_xlabel(f"Uninvadable equilibria, {style.TIER_NAMES[found.tier]}{part}")
    return [panel for panel, _ in panels]


def _profiles(found: Equilibria, ax: Axes | None) -> list[Axes]:
    """The density in each site, for the equilibria with the least and the most of the first population."""
    scenario, sites = found.scenario, space.site_count(found.scenario.settings)
    ranked = sorted(found, key=lambda each: list(each.densities.values()))
    states = ranked[:1] + ranked[1:][-1:]
    heights = np.reshape([each.site_densities for each in states], (-1, sites, len(scenario.populations)))
    columns, colours = (
        np.flatnonzero(heights.any(axis=(0, 1))).tolist(),
        list(style.colours(scenario.populations).values()),
    )
    panels = stacked_panels(scenario, heights, columns or [0], ax, title="", width=7.2)
    looks: list[dict[str, Any]] = [
        {"linestyle": "-" if each.stable else "--", "marker": marker, "markersize": 4 * (sites <= _MOST_MARKED)}
        for each, marker in zip(states, "v^" if states[1:] else "o", strict=False)
    ]
    words = ["stable" if each.stable else "not stable" for each in states]
    if states[1:]:
        first = style.label(scenario.populations[0])
        words = [f"{end} {first}, {word}" for end, word in zip(("least", "most"), words, strict=True)]
    for panel, group in panels:
        labels = line_labels(scenario, group)
        for column in group:
            for state, look in zip(heights, looks, strict=True):
                panel.plot(state[:, column], color=colours[column], **look)
        label_density(panel, scenario, group)
        panel.set_ylim(0, 1.1 * heights[..., group].max(initial=0) or 1)
        handles = [Line2D([], [], color=colours[column], label=label) for column, label in labels.items() if group[1:]]
        if panel is panels[0][0]:
            handles += [
                Line2D([], [], color="0.35", label=word, **look) for word, look in zip(words, looks, strict=True)
            ]
        style.legend(panel, handles)
    part = f", the extremes of {len(found)} equilibria" if len(found) > 2 else ""
    panels[-1][0].set_xlabel(site_label(scenario) + part)
    panels[-1][0].xaxis.set_major_locator(MaxNLocator(integer=True))
    return [panel for panel, _ in panels]
