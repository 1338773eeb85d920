"""What `equilibria` and `gradient` say of the states in which no population is missing."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.equilibrium_results import Equilibria, Equilibrium
from grazelab.analysis.bifurcation.gradient_results import Branch, Gradient
from grazelab.viz import style
from grazelab.viz.gradient_figures import draw_gradient


class Survey(NamedTuple):
    """A web as it stands, and along a gradient."""

    states: Equilibria
    gradient: Gradient


def whole(states: Sequence[Equilibrium]) -> Equilibrium:
    """The one equilibrium that holds every population."""
    (state,) = (each for each in states if not each.invasion_rates)
    return state


def lacking(states: Sequence[Equilibrium], name: str) -> Equilibrium:
    """The one equilibrium that holds every population but one."""
    (state,) = (each for each in states if list(each.invasion_rates) == [name])
    return state


def absentees(states: Sequence[Equilibrium]) -> list[list[str]]:
    """The populations that each stable equilibrium is without."""
    return sorted(list(each.invasion_rates) for each in states if each.stable)


def whole_branches(gradient: Gradient) -> list[Branch]:
    """The branches that hold every population, in rising order."""
    found = [each for each in gradient.branches if all(density.any() for density in each.densities.values())]
    return sorted(found, key=lambda each: each.values[0])


def window(gradient: Gradient) -> list[float]:
    """The first and last values at which all populations have an equilibrium; infinite if that outlasts the range."""
    branches = whole_branches(gradient)
    low, high = float(branches[0].values[0]), float(branches[-1].values[-1])
    return [low, np.inf if high == gradient.high else high]


def slopes(gradient: Gradient) -> dict[str, float]:
    """The mean slope of each density along the first branch that holds every population."""
    branch = whole_branches(gradient)[0]
    run = branch.values[-1] - branch.values[0]
    return {name: float((density[-1] - density[0]) / run) for name, density in branch.densities.items()}


def hopf_points(gradient: Gradient) -> list[float]:
    """The values at which an oscillation begins or ends."""
    return [event.at for event in gradient.events if event.kind == "hopf"]


def gradient_figure(label: str, *names: str, **options: Any) -> Callable[[Mapping[str, Survey]], Figure]:
    """A claim's figure, with a panel for each of the named surveys, shaded where no population is missing."""

    def figure(surveys: Mapping[str, Survey]) -> Figure:
        drawing, axes = style.new_figure(len(names), size=(7.5, 1 + 2.4 * len(names)), squeeze=False)
        for ax, name in zip(axes.flat, names, strict=True):
            gradient = surveys[name].gradient
            draw_gradient(gradient, ax=ax, **options).set_xlabel(f"{label} (example: {name}; shaded: all are present)")
            ax.axvspan(*np.minimum(window(gradient), gradient.high), color="0.94", zorder=-1)
        return drawing

    return figure
