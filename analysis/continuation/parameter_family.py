"""The networks of a scenario as one of its values changes."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from grazelab.analysis.continuation.corrector import Family
from grazelab.analysis.steady_state.equations import Dynamics, SteadyStateProblem, one_site
from grazelab.core.network import Network

_NEAR_ZERO = 1e-9  # of the high end

Networks = Callable[[float], Network]


def family_of(dynamics: Dynamics, networks: Networks, low: float, high: float, site: int | None = None) -> Family:
    """The family of whole networks, or of one of their sites.

    A range from 0 starts just above it. At 0 itself a population may lose its inflow, or sites their coupling, and the
    equations change their form.
    """

    @lru_cache(maxsize=4)
    def problem(value: float) -> SteadyStateProblem:
        return SteadyStateProblem(dynamics, networks(value) if site is None else one_site(networks(value), site))

    return Family(problem, low or _NEAR_ZERO * high, high)


def interpolated(build: Networks, low: float, high: float) -> Networks:
    """`build`, made fast. A setting nearly always enters the arrays linearly, so two networks give all the others."""
    first, last, probe = build(low), build(high), low + 0.382 * (high - low)
    if len(first.share) != len(last.share):
        return build
    moving = {
        name: [(key, new[key] - old[key]) for key in changed]
        for name, old, new in zip(Network._fields, first, last, strict=True)
        if isinstance(old, np.ndarray) and isinstance(new, np.ndarray)
        if (changed := [key for key in old.dtype.names or () if (old[key] != new[key]).any()])
    }

    def network(value: float) -> Network:
        share = (value - low) / (high - low)
        arrays = {name: getattr(first, name).copy() for name in moving}
        for name, changes in moving.items():
            for key, change in changes:
                arrays[name][key] += share * change
        return first._replace(**arrays, dispersal=first.dispersal + share * (last.dispersal - first.dispersal))

    return network if alike(network(probe), build(probe)) else build


def alike(one: Network, other: Network) -> bool:
    """Whether two networks have the same steady states, because they differ at most in rounding and in their start."""
    if len(one.share) != len(other.share) or not np.allclose(one.share, other.share, 1e-12, 0):
        return False
    return (len(one.consumers) == 1 or np.allclose(one.dispersal, other.dispersal, 1e-12, 0)) and all(
        np.allclose(mine[key], theirs[key], 1e-12, 0)
        for mine, theirs in zip(one, other, strict=True)
        if isinstance(mine, np.ndarray) and isinstance(theirs, np.ndarray)
        for key in mine.dtype.names or ()
        if key != "initial"
    )
