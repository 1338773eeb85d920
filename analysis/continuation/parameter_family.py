"""The models that a function of one value gives, as a family to follow."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from grazelab.analysis.continuation.corrector import Family
from grazelab.analysis.steady_state.constant_populations import constant
from grazelab.analysis.steady_state.equations import Dynamics, SteadyStateProblem
from grazelab.core.network import Network
from grazelab.core.network_builder import TABLES
from grazelab.core.types import Floats
from grazelab.ode import steady

INSET = 2e-6  # relative: how far short of a kink a path stops, so that its finite differences stay on one side
_APART = 10 * INSET
_NEAR_ZERO = 1e-9  # of the high end, or in a wide range of the dominant value
_FIRST_EFFECT = 1e-4  # of the typical rate
_DOMINANT = 100  # times the typical rate

Line = Callable[[float], Network]
Range = tuple[float, float]


def family_of(dynamics: Dynamics, line: Line, low: float, high: float, kinks: Iterable[float] = ()) -> Family:
    """The family of networks over a range, in which they may have some `kinks`.

    A range from 0 starts just above it. At 0 itself a population may lose its inflow, or sites their coupling, and the
    equations change their form.
    """
    dominant = _dominant(line, low, high)
    family = Family(problems(dynamics, line), low or _NEAR_ZERO * min(high, dominant), high, dominant)
    return with_kinks(family, kinks)


def problems(dynamics: Dynamics, line: Line) -> Callable[[float], SteadyStateProblem]:
    """The steady-state problem at each value, with the last few remembered."""
    return lru_cache(maxsize=4)(lambda value: SteadyStateProblem(dynamics, line(value)).with_constants_held())


def with_kinks(family: Family, kinks: Iterable[float]) -> Family:
    """The family cut into pieces at those of some values where its networks do bend or jump."""
    cuts = [family.low]
    for kink in well_apart(family, kinks):
        reach = _APART * _size(family, kink)
        below, at, above = (_numbers(family.problem(kink + step).net) for step in (-reach, 0, reach))
        if (np.abs(below + above - 2 * at) > 1e-2 * np.abs(above - below) + 1e-8 * np.abs(at)).any():
            cuts.append(kink)
    return replace(family, pieces=tuple(pairwise([*cuts, family.high]))) if cuts[1:] else family


def well_apart(family: Family, values: Iterable[float]) -> list[float]:
    """Some values in order, without those that are too near the one before, or an end, for a path to run between."""
    kept = [family.low]
    for value in sorted(values):
        reach = _APART * _size(family, value)
        kept += [value] * (kept[-1] + reach < value < family.high - reach)
    return kept[1:]


def smooth_parts(family: Family) -> Iterator[tuple[Range, Family]]:
    """Each piece of a family, and the family to follow there.

    That stops just short of a kink, and of an end at which the equations change their form, as where an inflow ceases.
    """
    for low, high in [(family.low, family.high)] if family.pieces is None else family.pieces:
        part = replace(family, low=low, high=high, pieces=None) if family.pieces else family
        if part.dominant <= low:
            part = replace(part, dominant=np.inf)
        ends = [low, high]
        for k, inward in enumerate((1, -1)):
            if ends[k] not in (family.low, family.high) or _form(family.problem(ends[k])) != _form(part.typical):
                ends[k] += inward * INSET * _size(family, ends[k])
        if ends[0] < ends[1]:
            yield (low, high), part if ends == [low, high] else replace(part, low=ends[0], high=ends[1])


def _form(problem: SteadyStateProblem) -> bytes:
    """Which terms the equations have."""
    return b"".join(mask.tobytes() for mask in (problem.has_inflow, problem.dispersing, problem.net.links["bite"] < 1))


def _size(family: Family, value: float) -> float:
    """What a small change of a value is measured against."""
    return value if family.low > 0 else family.high - family.low


def _numbers(net: Network) -> Floats:
    numbers = np.concatenate([*(getattr(net, name).ravel().view(float) for name in TABLES), [net.dispersal]])
    return np.where(np.isfinite(numbers), numbers, 0)


def _dominant(networks: Line, low: float, high: float) -> float:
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
