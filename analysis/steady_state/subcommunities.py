"""The sets of populations that could be at rest together in one site."""

import numpy as np

from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core import limits
from grazelab.core.interaction import interaction_slopes
from grazelab.core.types import Array, Floats

_DEPENDENT = 1e-11  # distance of a unit vector from the span of others


def candidates(problem: SteadyStateProblem) -> Array | None:
    """The sets worth solving, as a (set, owner) mask, or None if there are more than the limit.

    Each consumer that lives on its own births sets one condition on the densities. Conditions with dependent gradients
    cannot all be met at an isolated state, which is the principle of competitive exclusion. Every larger set then fails
    too, so a pool of prey that share one resource and one predator is searched in pairs.
    """
    net, has_inflow = problem.net, problem.has_inflow[0]
    generic = problem.scale * np.random.default_rng(0).uniform(0.5, 1.5, problem.shape)
    gradients = interaction_slopes(net, generic)[1][0] * generic
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-300
    # A resource limits itself, and a population whose rate is constant is at rest only when absent.
    gradients = np.hstack([gradients, np.eye(len(has_inflow), problem.resources)])
    sets = [has_inflow]
    waiting = [(has_inflow, np.flatnonzero(~has_inflow), gradients[~has_inflow])]
    while waiting:
        members, others, remainders = waiting.pop()
        lengths = np.linalg.norm(remainders, axis=1)
        others, remainders, lengths = (each[lengths > _DEPENDENT] for each in (others, remainders, lengths))
        if len(sets) + len(others) > limits.SUBSETS:
            return None
        for k, newcomer in enumerate(others):
            sets.append(members | (np.arange(len(has_inflow)) == newcomer))
            direction, rest = remainders[k] / lengths[k], remainders[k + 1 :]
            waiting.append((sets[-1], others[k + 1 :], rest - np.outer(rest @ direction, direction)))
    return _viable(problem, np.array(sets), gradients[:, : len(has_inflow)])


def _viable(problem: SteadyStateProblem, sets: Array, gradients: Floats) -> Array:
    """The sets in which each consumer has food, and whose own members are enough to meet their conditions."""
    links, consumers = problem.net.links[0], problem.net.consumers[0]
    diet = np.zeros(gradients.shape)
    diet[links["food"], links["eater"]] = 1
    breeding = ~problem.has_inflow[0] & (np.arange(len(diet)) >= problem.resources)
    needy = breeding.copy()
    needy[: len(consumers)] &= consumers["growth_rate"] == 0
    sets = sets[~(sets & needy & (sets @ diet == 0)).any(axis=1)]
    conditions = (sets & breeding).sum(axis=1)
    keep = conditions == 0
    for count in np.unique(conditions[~keep]):
        group = conditions == count
        rows = gradients[np.nonzero(sets[group] & breeding)[1].reshape(-1, count)] * sets[group][:, None]
        keep[group] = np.linalg.matrix_rank(rows, _DEPENDENT) == count
    viable: Array = sets[keep]
    return viable
