"""The curves on which a resource and its one consumer are at rest."""

import numpy as np

from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core.interaction import interaction
from grazelab.core.network import Network
from grazelab.core.types import Floats

_LOG_RATES = (-40.0, 40.0)


def is_planar(net: Network) -> bool:
    """Whether a site is one resource, a grazer of it, and at most a predator of that which does not breed on it."""
    (sites, count), links = net.consumers.shape, net.links[0]
    chain = links[["eater", "food"]].tolist() == [(level, level - 1) for level in range(1, count)]
    simple = chain and sites == net.patches.shape[2] == 1 and not (net.defences.size or net.refuges.size)
    open_top = not (links["efficiency"][1:].any() or net.consumers["growth_rate"][0, 2:].any() or net.rivals.size)
    return bool(simple and (count == 2 or (count == 3 and open_top)))


def production(problem: SteadyStateProblem, producers: Floats) -> Floats:
    """The harvest that holds the producers at each positive mean density; nan where they fall even if ungrazed."""
    mean = producers.reshape(-1, 1, 1)
    low, high = (np.full(mean.shape, end) for end in _LOG_RATES)
    for _ in range(45):
        middle = (low + high) / 2
        growing = problem.dynamics.surplus(problem.net, mean, problem.typical_rate * np.exp(middle)) > 0
        low, high = np.where(growing, middle, low), np.where(growing, high, middle)
    return np.where(low > _LOG_RATES[0], problem.typical_rate * np.exp(low) * mean, np.nan).ravel()


def intake(problem: SteadyStateProblem, producers: Floats, grazers: float = 1.0) -> Floats:
    """What each grazer eats at each density of producers, when there are so many grazers."""
    states = _states(problem, producers, np.full(len(producers), grazers))
    eaten: Floats = -interaction(problem.net, states)[:, 0, 0] * producers / grazers
    return eaten


def grazers_needed(problem: SteadyStateProblem, producers: Floats, harvest: Floats) -> Floats:
    """The density of grazers that takes a harvest from each density of producers; nan if no number of them can.

    With interference or an induced defence, the time that a grazer needs for a unit of food is linear in their density.
    """
    few = problem.scale[1]
    time, longer = (1 / intake(problem, producers, grazers) for grazers in (few, 2 * few))
    spare = 1 - harvest * (longer - time) / few
    return np.where(spare > 0, harvest * (2 * time - longer) / spare, np.nan)


def grazer_growth(problem: SteadyStateProblem, producers: Floats, grazers: Floats) -> Floats:
    """The grazers' per-capita rate of change at positive densities of any shape, with any predators at rest."""
    problem = problem.with_constants_held()
    states, immigration = _states(problem, producers, grazers), problem.net.consumers["immigration"][0]
    if immigration[2:].any():
        states[:, 0, 2] = immigration[2] / -interaction(problem.net, states)[:, 0, 2]
    growth: Floats = interaction(problem.net, states)[:, 0, 1].reshape(grazers.shape) + immigration[1] / grazers
    return growth


def _states(problem: SteadyStateProblem, producers: Floats, grazers: Floats) -> Floats:
    states = np.zeros((producers.size, *problem.shape))
    states[:, 0, 0], states[:, 0, 1] = producers.ravel(), grazers.ravel()
    return states
