"""The networks of a scenario as one of its values changes."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from grazelab.analysis.continuation.corrector import Family
from grazelab.analysis.steady_state.constant_populations import constant
from grazelab.analysis.steady_state.equations import Dynamics, SteadyStateProblem, one_site
from grazelab.core.errors import InputError
from grazelab.core.network import Network
from grazelab.core.types import Floats
from grazelab.ode import steady

PROBE = 0.382  # the share of a range at which an interpolation is checked
_NEAR_ZERO = 1e-9  # of the high end, or in a wide range of the dominant value
_FIRST_EFFECT = 1e-4  # of the typical rate
_DOMINANT = 100  # times the typical rate

Networks = Callable[[float], Network]


def family_of(dynamics: Dynamics, networks: Networks, low: float, high: float, site: int | None = None) -> Family:
    """The family of whole networks, or of one of their sites.

    A range from 0 starts just above it. At 0 itself a population may lose its inflow, or sites their coupling, and the
    equations change their form.
    """

    def network(value: float) -> Network:
        return networks(value) if site is None else one_site(networks(value), site)

    @lru_cache(maxsize=4)
    def problem(value: float) -> SteadyStateProblem:
        return SteadyStateProblem(dynamics, network(value)).with_constants_held()

    dominant = _dominant(network, low, high)
    return Family(problem, low or _NEAR_ZERO * min(high, dominant), high, dominant)


def _dominant(networks: Networks, low: float, high: float) -> float:
    """The value at which a setting has changed the rates by many times their size, judged from its first effects."""
    if low < 0:
        return np.inf
    base = SteadyStateProblem(steady, networks(low))
    state = np.tile(base.scale, (1, base.shape[0], 1))

    def rates(value: float) -> Floats:
        net = networks(value)
        exchange = np.nan_to_num([net.patches["mixing"].max(initial=0), net.dispersal])
        return np.append(SteadyStateProblem(steady, net).rates(state), exchange)

    widths = [width for width in ((high - low) * 100.0 ** np.arange(-15, 1)).tolist() if width > 1e-8 * low]
    with np.errstate(all="ignore"):
        start = rates(low)
        for width in widths:
            if (effect := np.abs(rates(low + width) - start).max() / base.typical_rate) > _FIRST_EFFECT:
                return float(low + _DOMINANT * width / effect) if effect < np.inf else np.inf
    return np.inf


def interpolated(build: Networks, low: float, high: float) -> Networks:
    """`build`, made fast. A setting nearly always enters the arrays linearly, so two networks give all the others."""
    line, probe = weighted(build(low), [build(high)]), low + PROBE * (high - low)
    if line and alike(line([PROBE]), build(probe)):
        return lambda value: line([(value - low) / (high - low)])

    def exact(value: float) -> Network:
        try:
            return build(value)
        except InputError:  # a solver may step a little outside the range, where the value need not be allowed
            return build(min(max(value, low), high))

    return exact


def weighted(base: Network, others: Sequence[Network]) -> Callable[[Sequence[float]], Network] | None:
    """A function that adds shares of the others' differences to a network; None if their classes of patches differ."""
    if any(len(other.share) != len(base.share) for other in others):
        return None
    moving: dict[str, list[tuple[str, int, Floats]]] = {}
    for index, other in enumerate(others):
        for name, old, new in zip(Network._fields, base, other, strict=True):
            if isinstance(old, np.ndarray) and isinstance(new, np.ndarray):
                for key in (key for key in old.dtype.names or () if (old[key] != new[key]).any()):
                    moving.setdefault(name, []).append((key, index, new[key] - old[key]))

    def network(shares: Sequence[float]) -> Network:
        arrays = {name: getattr(base, name).copy() for name in moving}
        for name, changes in moving.items():
            for key, index, change in changes:
                arrays[name][key] += shares[index] * change
        added = sum(share * (other.dispersal - base.dispersal) for share, other in zip(shares, others, strict=True))
        return base._replace(**arrays, dispersal=base.dispersal + added)

    return network


def alike(one: Network, other: Network) -> bool:
    """Whether two networks have the same steady states, because they differ at most in rounding and in their start."""
    if len(one.share) != len(other.share) or not np.allclose(one.share, other.share, 1e-12, 0):
        return False
    kept = constant(one) | constant(other)
    if not np.allclose(one.consumers["initial"][:, kept], other.consumers["initial"][:, kept], 1e-12, 0):
        return False
    return (len(one.consumers) == 1 or np.allclose(one.dispersal, other.dispersal, 1e-12, 0)) and all(
        np.allclose(mine[key], theirs[key], 1e-12, 0)
        for mine, theirs in zip(one, other, strict=True)
        if isinstance(mine, np.ndarray) and isinstance(theirs, np.ndarray)
        for key in mine.dtype.names or ()
        if key != "initial"
    )
