"""Competitors' zero-growth isoclines, or planes, with their impact vectors and the supply point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from grazelab.analysis.community.residents import problem_of, stable_states, web_of
from grazelab.analysis.community.resource_competition import break_even, impacts
from grazelab.analysis.continuation.homotopy import uninvadable_states
from grazelab.analysis.long_run.attractor import stable_among
from grazelab.core.errors import InputError, UnsupportedError, suggest
from grazelab.core.network import Network
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.ode.equations import model_of
from grazelab.viz import style
from grazelab.viz.labels import density_label

_ARROW, _SHORTEST_ARROW = 0.16, 0.03  # of the axes


def draw_isoclines(scenario: Scenario, ax: Axes | None, axes: Sequence[str] | None) -> Axes:
    """The isoclines of the species that eat the first axis. Other populations are held at equilibrium."""
    net, names = web_of(scenario, "the figure of competitors' isoclines"), scenario.populations
    factors, guild = _factors(scenario, net, axes)
    solid = len(factors) == 3
    if ax is not None and (ax.name == "3d") != solid:
        raise InputError(f"this figure has {len(factors)} axes. Give an `ax` with as many, or none.")
    panel: Any = ax or (
        Figure((8.2, 5.5)).add_axes((0.03, 0.03, 0.7, 0.9), projection="3d", computed_zorder=False)
        if solid
        else style.new_figure(size=(6.8, 4.4))[1]
    )
    problem, colours = problem_of(net), list(style.colours(names).values())
    states = [state[0] for state in uninvadable_states(problem)]
    stable = [stable_among(model_of(problem.net), state) for state in states]
    held = max(states, key=np.count_nonzero, default=problem.scale)
    ungrazed = stable_states(problem, problem.has_inflow[0] | (np.arange(len(held)) < problem.resources))
    supply = [each.density[factors] for each in ungrazed[:1]]
    reach = np.max([np.zeros(len(factors)), *(1.8 * state[factors] for state in states), *np.multiply(1.15, supply)], 0)
    reach = np.where(reach > 0, reach, problem.scale[factors])
    for k in (1, 2) if solid else ():
        # Planes are told apart best in a box that they cross from corner to corner.
        trials = np.tile(held, (200, 1))
        trials[:, factors[1:]], trials[:, factors[0]] = 0, reach[0] / 2
        trials[:, factors[k]] = reach[k] * np.geomspace(1, 100, len(trials))
        growing = (problem.rates(trials[:, None])[:, 0, guild] > 0).any(axis=1)
        reach[k] = trials[growing.argmin(), factors[k]]
    for species in guild:
        (_plane if solid else _line)(panel, net, held, species, factors, reach, colours[species])
    for state, holds in zip(states, stable, strict=True):
        vectors = impacts(net, state, factors, guild, supply[0]) if supply else np.zeros((len(guild), 1))
        for species, vector in zip(guild, vectors, strict=True):
            if state[species] and vector.any():
                _impact(panel, state[factors], vector / np.linalg.norm(vector / reach), reach, colours[species])
        panel.plot(*state[factors, None], "ko", markerfacecolor="k" if holds else "w", zorder=5, clip_on=False)
    for point in supply:
        panel.plot(*point[:, None], "k*", markersize=13, zorder=5, clip_on=False)
    for letter, factor, top in zip("xyz", factors, reach, strict=False):
        label = style.axis_label(density_label(scenario, names[factor]), 30 if solid else 44)
        panel.set(**{f"{letter}lim": (0, top), f"{letter}label": label})
    panel.set_title(style.label(scenario.title, 60))
    if solid:
        panel.view_init(22, -55)
        panel.locator_params(nbins=4)
        panel.set_box_aspect(None, zoom=0.88)
    keys: list[dict[str, Any]] = [{"color": colours[i], "label": f"{style.label(names[i])} at rest"} for i in guild]
    keys += [{"marker": ">", "label": "impact vector"}, {"linestyle": ":", "label": "its backward projection"}]
    keys += [{"linestyle": "", "marker": "*", "markersize": 11, "label": "supply point"}] * len(supply)
    for holds in sorted(set(stable), reverse=True):
        face, word = ("k", "stable") if holds else ("w", "unstable")
        keys.append({"linestyle": "", "marker": "o", "markerfacecolor": face, "label": f"{word} equilibrium"})
    keys = [{"color": "k"} | key for key in keys]
    style.legend(panel, [Line2D([], [], **key) for key in keys])
    drawn: Axes = panel
    return drawn


def _factors(scenario: Scenario, net: Network, axes: Sequence[str] | None) -> tuple[list[int], list[int]]:
    """The populations on the axes, and the species whose isoclines are drawn."""
    names, links = scenario.populations, net.links[0]
    if axes is None:
        guild = np.unique(links["eater"][links["food"] < net.patches.shape[2]])
        touching = [links["food"][np.isin(links["eater"], guild)], links["eater"][np.isin(links["food"], guild)]]
        factors = [i for group in touching for i in np.unique(group).tolist() if i not in guild]
    else:
        for name in (axes := [axes] if isinstance(axes, str) else axes):
            if name not in names:
                raise InputError(f"{scenario.source}: {name!s:.80} is not in this web. {suggest(str(name), names)}")
        factors = [names.index(name) for name in axes]
        guild = np.setdiff1d(links["eater"][np.isin(links["food"], factors[:1])], factors)
    guild = guild[net.consumers["fixed"][0, guild] == 0]
    if len(factors) not in (2, 3) or len(set(factors)) < len(factors) or not len(guild):
        raise UnsupportedError(
            f"{scenario.source}: isoclines need two or three axes, a food and then other foods or enemies of those who "
            f"eat it, but here there would be {listed([names[i] for i in factors]) or 'none'}. Choose them with "
            "--axis (axes in Python)."
        )
    return factors, guild.tolist()


def _line(ax: Axes, net: Network, held: Floats, species: int, factors: list[int], reach: Floats, colour: str) -> None:
    grid = np.meshgrid(*(np.linspace(0, top, 161) for top in reach))
    states = np.tile(held, (grid[0].size, 1))
    states[:, factors] = np.reshape(grid, (2, -1)).T
    with np.errstate(all="ignore"):
        rates = problem_of(net).rates(states[:, None])[:, 0, species].reshape(grid[0].shape)
    ax.contour(*grid, rates, [0], colors=colour, linewidths=1.5)


def _plane(ax: Any, net: Network, held: Floats, species: int, factors: list[int], reach: Floats, colour: str) -> None:
    # Rays from the origin of the enemies' plane, each cut where the surface leaves the box, give it a clean edge.
    corner = np.linspace(0, 2, 41)
    rays = np.minimum([corner, 2 - corner], 1).T * reach[1:]

    def needed(enemies: Floats) -> Floats:
        states = np.tile(held, (enemies.size // 2, 1))
        states[:, factors[1:]] = enemies.reshape(-1, 2)
        return break_even(problem_of(net), states, species, factors[0]).reshape(enemies.shape[:-1])

    longest = np.zeros(len(rays))
    for step in 0.5 ** np.arange(1, 11):
        longest += step * (needed((longest + step)[:, None] * rays) <= reach[0])
    enemies = np.linspace(0, 1, 11)[:, None, None] * longest[:, None] * rays
    points = np.dstack([needed(enemies), enemies]).transpose(2, 0, 1)
    if longest.any():
        ax.plot_surface(*points, color=colour, alpha=0.25, linewidth=0, shade=False)
        ax.plot(*np.hstack([points[:, :, 0], points[:, -1], points[:, ::-1, -1]]), color=colour, linewidth=1.2)


def _impact(ax: Any, point: Floats, direction: Floats, reach: Floats, colour: str) -> None:
    with np.errstate(divide="ignore", invalid="ignore"):
        back = np.nanmin(np.where(direction > 0, point, reach - point) / np.abs(direction))
        ahead = np.nanmin(np.where(direction > 0, reach - point, point) / np.abs(direction))
    arrow = np.clip(ahead, _SHORTEST_ARROW, _ARROW) * direction  # not across the labels of an axis
    ax.plot(*np.transpose([point, point - back * direction]), ":", color=colour)
    if len(point) == 3:
        ax.quiver(*point, *arrow, color=colour, arrow_length_ratio=0.2, linewidth=2)
    else:
        looks = {"arrowstyle": "-|>", "color": colour, "linewidth": 2, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", point + arrow, point, arrowprops=looks, annotation_clip=False, zorder=4)
