"""The values of a forced map at which growth is tabulated, so that other patches can be interpolated between them.

The map's values are divided into panels of three nodes, in which the entries of a Moebius map are taken as quadratic
in the value. A panel is bisected until its estimated error is small. Nodes are values that the map has, so bisection
ends, at worst, with a node for each. Nothing here depends on the run's duration, which resuming may change.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grazelab.core import drivers
from grazelab.core.schema.fields import Place
from grazelab.core.schema.settings import Settings
from grazelab.core.types import Array, Floats
from grazelab.ibm.map_laws import is_inverse, terms_at
from grazelab.ibm.moebius import SMALLEST_D

TOLERANCE = 1e-3  # of a patch's biomass
# An error in a patch's rate of growth is taken to add up over some relaxation times. They are more where inflow is
# slight, as a bite then sets a patch back further.
_E_FOLDS = 2, 30
_LONGEST_MEMORY = 1e6  # steps, for a patch that does not relax
_STATES = 48  # of the forcing, of each of two kinds
_PROBES = 8  # in a panel, of each of two kinds
_PROBES_IN_ALL = 256  # at least, so that a wide panel cannot hide a narrow optimum

Panel = tuple[int, int, int]  # places among the map's distinct values


class Nodes(NamedTuple):
    """A patch grows by three successive nodes."""

    values: Floats  # of the map's parameter
    first: Array  # (patch,)
    weights: Array  # (patch, 2): of the second and third
    stamps: int  # the most steps of growth that may be interpolated at once


def map_nodes(settings: Settings, values: Floats, most: float) -> Nodes | None:
    """The cheapest nodes for patches with these values, of which three or more differ. None if `most` are too few."""
    distinct, place = np.unique(values, return_inverse=True)
    axis = -1 / distinct if is_inverse(settings) else distinct
    if not (np.diff(axis) > 0).all():  # the inverses of neighbouring numbers may be equal
        axis, kept, merged = np.unique(axis, return_index=True, return_inverse=True)
        distinct, place = distinct[kept], merged[place]
    error = _error_estimate(settings, distinct, axis)
    panels, stamps, least, best = [_panel(axis, 0, len(axis) - 1)], 16, np.inf, None
    # A longer table is full less often, but needs more nodes. Costs are in patches brought up to date in a step.
    while stamps <= len(values) and (panels := _refined(panels, axis, functools.partial(error, stamps), most)):
        cost = len(values) / stamps + (2 * len(panels) + 1) * (8 + stamps**0.5 / 2)
        if cost >= least:
            break
        least, best, stamps = cost, (np.array(panels), stamps), 2 * stamps
    if best is None:
        return None
    chosen, stamps = best
    panel = np.searchsorted(chosen[:, 2], np.arange(len(axis)))
    weights = _weights(axis, *axis[chosen[panel].T])[1:].T.astype(np.float32, order="C")
    return Nodes(distinct[np.append(0, chosen[:, 1:])], (2 * panel).astype(np.uint32)[place], weights[place], stamps)


def _panel(axis: Floats, low: int, high: int) -> Panel:
    """With its middle node the nearest to the centre, no weight is large."""
    inside = axis[low + 1 : high]
    return low, low + 1 + int(abs(inside - (axis[low] + axis[high]) / 2).argmin()) if len(inside) else low, high


def _refined(panels: list[Panel], axis: Floats, error: Callable[[Panel], float], most: float) -> list[Panel]:
    """Panels that are all within the tolerance, or none if that takes too many nodes."""
    done: list[Panel] = []
    waiting = panels[::-1]
    while waiting:
        if 2 * (len(done) + len(waiting)) + 1 > most:
            return []
        low, middle, high = panel = waiting.pop()
        if high - low <= 2 or error(panel) <= TOLERANCE:
            done.append(panel)
        else:
            waiting += [_panel(axis, middle, high), _panel(axis, low, middle)]
    return done


def _weights(x: Floats, low: Floats, middle: Floats, high: Floats) -> Floats:
    """Lagrange's, as (node, x). In a panel of two values the middle node repeats the first, and has no weight."""
    with np.errstate(divide="ignore", invalid="ignore"):
        second = np.where(middle > low, (x - low) / (middle - low) * (high - x) / (high - middle), 0.0)
    third = (x - low) / (high - low) * (x - middle) / (high - middle)
    return np.stack([1 - second - third, second, third])


def _error_estimate(settings: Settings, distinct: Floats, axis: Floats) -> Callable[[int, Panel], float]:
    """A function that estimates the largest relative error of biomass in a panel, with the forcing held in each state.

    No entry of a Moebius map is negative, so their relative errors bound that of its image, whatever a bite has left.
    An error in a/d is one in the rate of growth, and adds up for as long as the patch remembers its past.
    """
    factors, dt = _forcing_states(settings), settings.ibm.dt
    longest_state = max(settings.forcing[name].period or np.inf for name in drivers.forced_keys(settings))

    @functools.lru_cache(maxsize=1)
    def laws_in(panel: Panel) -> tuple[tuple[Floats, Floats, Floats, Floats], Floats, Floats]:
        """The rates of the nodes and the probes, as (field, state, value), and the probes' memories and weights."""
        probes = _probes(axis, panel[0], panel[2])
        terms = terms_at(settings, distinct[np.append(panel, probes)], factors)
        inflow, net, crowding = terms[..., 0], terms[..., 1] - terms[..., 3], terms[..., 1] * terms[..., 2]
        source = 2 * np.sqrt(inflow * crowding)
        rate = np.hypot(net, source)
        mean_rate = np.hypot(*(each[:, :_STATES].mean(axis=1, keepdims=True) for each in (net, source)))
        e_folds = np.where(source > 0, np.log(rate / source), np.inf).clip(*_E_FOLDS)
        memory = np.maximum(np.minimum(e_folds / rate, longest_state), e_folds / mean_rate)[..., 3:]
        weights = _weights(axis[probes], *axis[list(panel)])
        return (inflow, net, crowding, rate), np.minimum(memory, _LONGEST_MEMORY * dt), weights

    @functools.cache  # each doubling of the table asks again for two of its three spans
    def error_over(steps: int, panel: Panel) -> float:
        rates, memory, weights = laws_in(panel)
        entries = _growth(*rates, steps * dt)
        exact, interpolated = entries[..., 3:], entries[..., :3] @ weights
        errors = np.where(interpolated == exact, 0.0, interpolated / exact - 1)
        return float((np.ptp(errors, axis=0) + abs(errors[0] - errors[3]) * (memory / (steps * dt))).max())

    def error(stamps: int, panel: Panel) -> float:
        return float(np.max([error_over(steps, panel) for steps in (1, stamps // 4, stamps)]))

    return np.errstate(all="ignore")(error)


def _growth(inflow: Floats, net: Floats, crowding: Floats, rate: Floats, time: float) -> Floats:
    """The normalised Moebius map of a constant law, with its entries along the first axis, and without cancellation."""
    left = np.exp(-rate * time)
    reach = np.where(rate * time > 0, np.tanh(rate * time / 2) / (rate / 2), time)
    gap = np.where(rate > 0, 4 * inflow * crowding / (rate + abs(net)), 0.0)  # rate - |net|
    large, small = 1 + reach * abs(net) / 2, 2 * left / (1 + left) + reach * gap / 2
    a, d = np.where(net > 0, large, small), np.where(net > 0, small, large)
    return np.stack([a, reach * inflow, reach * crowding, np.maximum(d, SMALLEST_D)])


def _probes(axis: Floats, low: int, high: int) -> Array:
    """Places inside a panel: evenly spread by rank and by value, and next to its ends."""
    by_rank = np.linspace(low, high, max(_PROBES, _PROBES_IN_ALL * (high - low) // len(axis))).astype(int)
    count = max(_PROBES, int(_PROBES_IN_ALL * (axis[high] - axis[low]) / (axis[-1] - axis[0])))
    by_value = np.searchsorted(axis, np.linspace(axis[low], axis[high], count))
    return np.unique(np.append(by_rank, by_value).clip(low + 1, high - 1))


def _forcing_states(settings: Settings) -> dict[Place, Floats]:
    """The factor on each forced key, as (state, 1).

    The first _STATES are as frequent as in time. The rest span each factor's range evenly, however brief its extremes.
    Each forcing goes through its states in an order of its own, so that they meet in many combinations.
    """
    factors: dict[Place, Floats] = {}
    order = np.arange(_STATES)
    for name, key in drivers.forced_keys(settings).items():
        forcing = settings.forcing[name]
        peak, half = forcing.peak or 0.0, (forcing.period or 0.0) / 2
        knots = np.array([peak, peak + half]) if half else drivers.series_of(forcing)[0]
        usual = drivers.factor_at(forcing, knots[0] + np.ptp(knots) * (order + 0.5) / _STATES)
        ends = drivers.factor_at(forcing, knots)
        spread = ends.min() + np.ptp(ends) * np.append(order / (_STATES - 1), [0, 1])
        factors[key] = factors.get(key, 1.0) * np.append(usual, spread)[:, None]
        order = (7 * order + 11) % _STATES
    return factors
