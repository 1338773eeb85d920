"""The curves on which the levels of a chain are at rest."""

import numpy as np

from grazelab.analysis.steady_state.equations import Balance
from grazelab.core.interaction import interaction
from grazelab.core.types import Floats

_LOG_RATES = (-40.0, 40.0)


def production(balance: Balance, producers: Floats) -> Floats:
    """The harvest that holds the producers at each positive mean density; nan where they fall even if ungrazed."""
    mean = producers.reshape(-1, 1, 1)
    low, high = (np.full(mean.shape, end) for end in _LOG_RATES)
    for _ in range(45):
        middle = (low + high) / 2
        growing = balance.dynamics.surplus(balance.net, mean, balance.pace * np.exp(middle)) > 0
        low, high = np.where(growing, middle, low), np.where(growing, high, middle)
    return np.where(low > _LOG_RATES[0], balance.pace * np.exp(low) * mean, np.nan).ravel()


def intake(balance: Balance, producers: Floats) -> Floats:
    """What a unit density of grazers eats at each density of producers."""
    eaten: Floats = -interaction(balance.net, _states(balance, producers, np.ones(len(producers))))[:, 0, 0] * producers
    return eaten


def grazer_growth(balance: Balance, producers: Floats, grazers: Floats) -> Floats:
    """The grazers' per-capita rate of change at positive densities of any shape, with any predators at rest."""
    states, immigration = _states(balance, producers, grazers), balance.net.consumers["immigration"][0]
    if immigration[2:].any():
        states[:, 0, 2] = immigration[2] / -interaction(balance.net, states)[:, 0, 2]
    growth: Floats = interaction(balance.net, states)[:, 0, 1].reshape(grazers.shape) + immigration[1] / grazers
    return growth


def _states(balance: Balance, producers: Floats, grazers: Floats) -> Floats:
    states = np.zeros((producers.size, *balance.shape))
    states[:, 0, 0], states[:, 0, 1] = producers.ravel(), grazers.ravel()
    return states
