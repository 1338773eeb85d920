"""Uninvadable steady states of any model, from which paths can start."""

from dataclasses import replace

import numpy as np

from grazelab.analysis.continuation.arclength import follow
from grazelab.analysis.continuation.corrector import Corrector, Family
from grazelab.analysis.steady_state import newton
from grazelab.analysis.steady_state.equations import HomotopyTerm, SteadyStateProblem
from grazelab.analysis.steady_state.subcommunities import candidates
from grazelab.core.types import Floats

_ANCHORS = 4
_WEAKEST_TERM = 1e-13  # of the typical rate


def uninvadable_states(problem: SteadyStateProblem, starts: int = 256) -> list[Floats]:
    """Every one that a search of one site finds; for coupled sites or too many sets, those that `released` finds."""
    sets = candidates(problem) if problem.shape[0] == 1 else None
    return released(problem) if sets is None else list(filter(problem.uninvadable, newton.solve(problem, sets, starts)))


def released(problem: SteadyStateProblem) -> list[Floats]:
    """The uninvadable states reached by holding every density at some anchor and slowly letting go.

    While the pull is strong there is one steady state. Its path can end only where the pull is gone, and there
    nothing that is absent can have a positive growth rate.
    """
    decades = np.random.default_rng(0).normal(size=(_ANCHORS, problem.shape[1]))
    decades[:2] = np.outer([1, -1], np.where(np.arange(problem.shape[1]) < problem.resources, 1.5, -1))
    with np.errstate(all="ignore"):
        states = [_release(problem, np.tile(problem.scale * 10**each, (problem.shape[0], 1))) for each in decades]
    return newton.distinct(np.array([state for state in states if state is not None]))


def _release(problem: SteadyStateProblem, anchor: Floats) -> Floats | None:
    strongest = 1e3 * (np.abs(problem.rates(anchor[None])).max() + problem.typical_rate)
    weakest = _WEAKEST_TERM * problem.typical_rate
    family = Family(lambda rate: replace(problem, homotopy=HomotopyTerm(rate, anchor)), weakest, strongest)
    held = _polished(family, anchor, strongest)
    if held is None:
        return None
    last = follow(family, held, strongest, -1, spacing=np.inf, stride=2)[-1]
    density = last.corrector.density(last.nodes[-1])
    # What only the pull keeps from zero is about as small as the pull.
    relative = np.bincount(problem.units.ravel(), (density / anchor).ravel())[problem.units]
    density *= problem.has_inflow | (relative > np.sqrt(last.values[-1] / problem.typical_rate))
    state = _polished(Family(lambda value: problem, 1, 2), density, 1)
    return state if state is not None and problem.uninvadable(state) else None


def _polished(family: Family, density: Floats, value: float) -> Floats | None:
    corrector = Corrector(family, density > 0)
    point = corrector.correct(corrector.coordinates(density, value), -1, 30)
    return corrector.density(point.coordinates) if point else None
