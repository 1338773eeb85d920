"""The curves on which the levels of a chain are at rest."""

import numpy as np

from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core.interaction import interaction
from grazelab.core.types import Floats

_LOG_RATES = (-40.0, 40.0)


def production(problem: SteadyStateProblem, producers: Floats) -> Floats:
    """The harvest that holds the producers at each positive mean density; nan where they fall even if ungrazed."""
    mean = producers.reshape(-1, 1, 1)
    low, high = (np.full(mean.shape, end) for end in _LOG_RATES)
    for _ in range(45):
        middle = (low + high) / 2
        growing = problem.dynamics.surplus(problem.net, mean, problem.typical_rate * np.exp(middle)) > 0
        low, high = np.where(growing, middle, low), np.where(growing, high, middle)
    return np.where(low > _LOG_RATES[0], problem.typical_rate * np.exp(low) * mean, np.nan).ravel()


def intake(problem: SteadyStateProblem, producers: Floats) -> Floats:
    """What a unit density of grazers eats at each density of producers."""
    eaten: Floats = -interaction(problem.net, _states(problem, producers, np.ones(len(producers))))[:, 0, 0] * producers
    return eaten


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
