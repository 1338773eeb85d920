"""Uninvadable steady states of any model, from which paths can start."""

from dataclasses import replace

import numpy as np

from grazelab.analysis.continuation.arclength import follow
from grazelab.analysis.continuation.corrector import Chart, Family
from grazelab.analysis.steady_state import newton
from grazelab.analysis.steady_state.equations import Aid, Balance
from grazelab.analysis.steady_state.subcommunities import candidates
from grazelab.core.types import Floats

_ANCHORS = 4
_WEAKEST_AID = 1e-13  # of the typical rate


def uninvadable_states(balance: Balance, starts: int = 256) -> list[Floats]:
    """Every one that a search of one site finds; for coupled sites or too many sets, those that `released` finds."""
    sets = candidates(balance) if balance.shape[0] == 1 else None
    return released(balance) if sets is None else list(filter(balance.uninvadable, newton.solve(balance, sets, starts)))


def released(balance: Balance) -> list[Floats]:
    """The uninvadable states reached by holding every density at some anchor and slowly letting go.

    While the pull is strong there is one steady state. Its path can end only where the pull is gone, and there
    nothing that is absent can have a positive growth rate.
    """
    decades = np.random.default_rng(0).normal(size=(_ANCHORS, balance.shape[1]))
    decades[:2] = np.outer([1, -1], np.where(np.arange(balance.shape[1]) < balance.resources, 1.5, -1))
    with np.errstate(all="ignore"):
        states = [_release(balance, np.broadcast_to(balance.scale * 10**each, balance.shape)) for each in decades]
    return newton.distinct(np.array([state for state in states if state is not None]))


def _release(balance: Balance, anchor: Floats) -> Floats | None:
    strongest = 1e3 * (np.abs(balance.rates(anchor[None])).max() + balance.pace)
    weakest = _WEAKEST_AID * balance.pace
    family = Family(lambda rate: replace(balance, aid=Aid(rate, anchor)), weakest, strongest)
    held = _polished(family, anchor, strongest)
    if held is None:
        return None
    last = follow(family, held, strongest, -1, spacing=np.inf, stride=2)[-1]
    density = last.chart.density(last.places[-1])
    # What only the pull keeps from zero is about as small as the pull.
    relative = np.bincount(balance.units.ravel(), (density / anchor).ravel())[balance.units]
    density *= balance.fed | (relative > np.sqrt(last.values[-1] / balance.pace))
    state = _polished(Family(lambda value: balance, 1, 2), density, 1)
    return state if state is not None and balance.uninvadable(state) else None


def _polished(family: Family, density: Floats, value: float) -> Floats | None:
    chart = Chart(family, density > 0)
    point = chart.correct(chart.place(density, value), -1, 30)
    return chart.density(point.place) if point else None
