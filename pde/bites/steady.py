"""Bitten patches at rest: what they yield, and how they answer small changes."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import brentq, minimize_scalar

from grazelab.core.interaction import COMPLEX_STEP
from grazelab.core.network import Network
from grazelab.core.rates import clearances
from grazelab.core.regrowth import relaxation_rate
from grazelab.core.types import Array, Floats
from grazelab.pde.bites.distributions import Patches
from grazelab.pde.bites.grid import (
    CROWDING,
    FIRST_BITE,
    GROWTH,
    INFLOW,
    LOSS,
    Grid,
    elements_down_to,
    grid_of,
    stretched_down_to,
    upwinding,
)
from grazelab.pde.bites.shares import Bites, log_fall
from grazelab.pde.linearisation import LinearResponse
from grazelab.pde.production import Law

_ORDER = 11  # for means, which Newton's method differentiates
_LINEAR_ORDER = 9
_ROUNDING = 1e-14
_AT_ONCE = 2**18  # entries of matrices
_RIPPLE, _MOST_RIPPLES = 1e-9, 16  # the weight that may lie in the lowest element, and elements added for that
_DEEPEST = 1e5  # e-folds
_TAIL = 25.0  # e-folds by which the share of patches falls before a grid ends
_LARGEST_SYSTEM = 120  # states, beyond which classes of patches are reduced before more are added


class Grazing(NamedTuple):
    """The slots of one resource in one site, as in Bites, and the rate of removal in each, for one case or for rows."""

    shares: Floats
    removal: Floats

    @property
    def falling(self) -> Floats:
        """The mean rate at which partial bites lower the logarithm of a patch's biomass."""
        return self.removal[..., :-1] @ log_fall(self.shares[:-1])


class Rest(NamedTuple):
    """Patches at rest on a grid whose top is `top`. Their weights change at the rate `matrix` times them."""

    grid: Grid
    top: Floats
    matrix: Floats
    weights: Floats


def removal_by_slot(net: Network, bites: Bites, site: int, density: Array) -> Array:
    """The rates of removal as (..., resource, slot), at real or complex (..., population) densities of one site."""
    links, columns = net.links[site], np.ascontiguousarray(density.T)
    clearance = np.empty((len(links), *density.shape[:-1]), density.dtype)
    clearances(net, site, columns, clearance, np.empty_like(columns))
    removal = np.zeros((*density.shape[:-1], *bites.shares.shape[1:]), density.dtype)
    for link, slot, cleared in zip(links, bites.slots[site], clearance, strict=True):
        if slot >= 0:
            removal[..., link["food"], slot] += cleared * columns[link["eater"]]
    return removal


def removal_slopes(net: Network, bites: Bites, site: int, density: Floats) -> Floats:
    """The derivatives of `removal_by_slot` at one state, as (resource, slot, population)."""
    removal = removal_by_slot(net, bites, site, density + 1j * COMPLEX_STEP * np.eye(len(density)))
    return np.asarray(np.moveaxis(removal.imag, 0, 2) / COMPLEX_STEP)


def is_unseeded(laws: Array) -> bool:
    """Whether nothing flows into the patches of any of these classes."""
    return not (laws["inflow"].any() or laws["mixing"].any())


def surplus(laws: Array, share: Floats, mean: Floats, grazing: Grazing) -> Floats:
    """For each row, a rate that is 0 if these classes of patches have that mean, and positive if they would gain."""
    growth, removal = laws["growth_rate"] - laws["loss"], grazing.removal
    if is_unseeded(laws):
        # The mean of log biomass is at rest, which gives the mean of biomass itself. The best classes hold on longest.
        best = [k for k in np.argsort(-growth) if laws["growth_rate"][k] > 0]
        room = share[best] * laws["capacity"][best] / laws["growth_rate"][best]
        holding = (
            ((np.cumsum(room * growth[best]) - mean[:, None]) / np.cumsum(room)).max(axis=1) if best else growth.max()
        )
        rate = holding - grazing.falling
        return np.asarray(np.where(removal[:, -1] > 0, np.minimum(rate, 0) - removal[:, -1], rate))
    valid = np.isfinite(removal.sum(axis=1) + mean) & (removal.min(axis=1) >= 0) & (mean > 0)
    rate, mean, removal = np.where(mean == 0, np.inf, np.nan), mean[valid], removal[valid]
    terms = _terms(laws, mean[:, None]).reshape(3, -1)
    each = Grazing(grazing.shares, np.repeat(removal, len(laws), axis=0))
    held = _simple_mean(terms, each)
    with np.errstate(all="ignore"):
        crowded = np.where(terms[0] > 0, terms[2] * held**2, held * (terms[1] - each.removal.sum(axis=1)))
        for rows, rest in _seeded_rests(terms, each, _ORDER):
            first, second = rest.grid.moments @ rest.weights.T
            held[rows], crowded[rows] = first * rest.top, terms[2, rows] * second * rest.top**2
        held, crowded = held.reshape(-1, len(laws)), crowded.reshape(-1, len(laws))
        total = held @ share
        # These terms alone would do, and keep their digits under fast mixing, but they vanish with the inflow.
        own = share @ laws["inflow"] / mean + (held * growth - crowded) @ share / total - removal.sum(axis=1)
        rate[valid] = own + share @ (laws["growth_rate"] + laws["loss"]) * np.log(total / mean)
    return rate


def patches_at_rest(law: Law, mean: float, grazing: Grazing) -> Patches:
    """One class of patches at rest, when the mean of all classes is `mean`."""
    if rest := _rest(law, mean, grazing, _ORDER):
        return Patches(rest.grid.nodes * rest.top, rest.weights)
    return Patches(_simple_mean(_terms(law, mean), grazing)[None], np.ones(1))


def linear_response(
    laws: Array, share: Floats, mean: float, grazing: Grazing, extra: int, small: bool
) -> LinearResponse:
    """The system of one resource in one site, with a column of `by_emptying` for each slot.

    With `extra` it is worked out on other grids, which tells the modes of a grid from those of the patches. If `small`,
    it has as few states as give the same response.
    """
    system = None
    for law, part in zip(laws, share, strict=True):
        own = _response(law, mean, grazing, extra)
        own = own._replace(output=own.output * part)
        system = own if system is None else _side_by_side(system, own)
        if len(share) > 1 and len(system.output) > _LARGEST_SYSTEM:
            system = _balanced(system, extra)
    assert system is not None
    return _balanced(system, extra) if small else system


def slowest_tail(laws: Array, grazing: Grazing) -> float:
    """The edge of the continuous spectrum: how fast a disturbance dies among nearly empty patches that lack inflow."""
    edges = [-np.inf]
    for law in laws[(laws["inflow"] == 0) & (laws["mixing"] == 0)]:
        growth = law["growth_rate"] - law["loss"]
        if growth > grazing.falling > 0:
            bounds = 0, _tail_exponent(growth, grazing)
            found = minimize_scalar(
                _tail_growth, bounds=bounds, args=(growth, grazing), options={"xatol": 1e-7 * bounds[1]}
            )
            edges.append(found.fun)
    return float(max(edges))


def _tail_growth(power: float, growth: float, grazing: Grazing) -> float:
    """The rate at which the mean of a ** -power grows in patches far below their capacity."""
    shares = np.maximum(grazing.shares[:-1], 1e-300)
    return float(
        grazing.removal[:-1] @ (np.expm1(np.minimum(-power * np.log1p(-shares), 600)) / shares) - growth * power
    )


def _tail_exponent(growth: float, grazing: Grazing) -> float:
    """Without inflow, the share of patches below a small biomass a goes as a to this power."""

    def rate(log: float) -> float:
        return _tail_growth(np.exp(log), growth, grazing)

    low, high = -25, 25
    return float(np.exp(low if rate(low) >= 0 else high if rate(high) <= 0 else brentq(rate, low, high, xtol=1e-3)))


def _terms(law: Law, mean: Floats | float) -> Floats:
    """The inflow, linear growth and crowding of patches, mixing included."""
    inflow, linear = law["inflow"] + law["mixing"] * mean, law["growth_rate"] - law["loss"] - law["mixing"]
    return np.array(np.broadcast_arrays(inflow, linear, law["growth_rate"] / law["capacity"]))


def _level(inflow: Floats, linear: Floats, crowding: Floats) -> Floats:
    """`regrowth.steady_biomass`, for arrays."""
    spread = relaxation_rate(inflow, linear, crowding) + np.abs(linear)
    with np.errstate(all="ignore"):
        return np.where(linear > 0, spread / (2 * crowding), np.where(inflow > 0, 2 * inflow / spread, 0))


def _simple_mean(terms: Floats, grazing: Grazing) -> Floats:
    """The mean at rest of patches that have no inflow, or whose mean obeys the ODE."""
    (inflow, linear, crowding), removal = terms, grazing.removal
    level = _level(inflow, linear - np.where(inflow > 0, removal.sum(axis=-1), grazing.falling), crowding)
    return np.where((inflow == 0) & (removal[..., -1] > 0), 0, level)


def _seeded_rests(terms: Floats, grazing: Grazing, order: int) -> Iterator[tuple[Array, Rest]]:
    """The rows with inflow whose means do not obey the ODE, in batches that share a grid."""
    (inflow, linear, crowding), eaten = terms, grazing.removal.sum(axis=1)
    uncrowded = 2 * crowding * inflow < _ROUNDING * (eaten - 2 * linear) * eaten
    (rows,) = np.nonzero((inflow > 0) & (crowding > 0) & (eaten > 0) & ~uncrowded)
    some = terms[:, rows]
    depths = elements_down_to(some[0] / (_level(*some) * (relaxation_rate(*some) + eaten[rows])))
    for elements in np.unique(depths).tolist():
        grid, alike = grid_of(elements, order, True), rows[depths == elements]
        for batch in np.array_split(alike, min(1 + len(alike) * grid.size**2 // _AT_ONCE, len(alike))):
            yield batch, _solved(grid, terms[:, batch], grazing._replace(removal=grazing.removal[batch]))


def _rest(law: Law, mean: float, grazing: Grazing, order: int, deeper: int = 0) -> Rest | None:
    """One class of patches; None if they are all alike, or their mean obeys the ODE."""
    terms, row = _terms(law, mean), grazing._replace(removal=grazing.removal[None])
    rest = next((each for _, each in _seeded_rests(terms[:, None], row, order)), None)
    if terms[0] == 0 and grazing.falling > 0 and (held := _simple_mean(terms, grazing)) > 0:
        depth = np.log(_level(*terms) / held) + 4 + _TAIL / _tail_exponent(terms[1], grazing)
        # A narrow distribution's weights ripple on below its true tail, and those too must die out above the bottom.
        for more in range(deeper, deeper + _MOST_RIPPLES, 2):
            rest = _solved(
                grid_of(stretched_down_to(min(depth, _DEEPEST)) + more, order, False, True), terms[:, None], row
            )
            if np.abs(rest.weights[0, :order]).sum() < _RIPPLE or depth > _DEEPEST:
                break
    return rest and Rest(rest.grid, rest.top[0], rest.matrix[0], rest.weights[0])


def _solved(grid: Grid, terms: Floats, grazing: Grazing) -> Rest:
    """Rows of patches at rest."""
    (inflow, linear, crowding), top, emptying = terms, _level(*terms), grazing.removal[:, -1:]
    regrowth = inflow / top, np.maximum(linear, 0), np.maximum(-linear, 0), crowding * top
    rates = np.column_stack([*regrowth, grazing.removal[:, :-1]])
    matrix = rates @ _operators(grid, tuple(grazing.shares[:-1].tolist())).reshape(rates.shape[1], -1)
    matrix[:, :: grid.size + 1] -= emptying
    matrix, given = matrix.reshape(-1, grid.size, grid.size), -emptying * grid.empty
    # As in a run, only the difference of gains and losses crosses the edge between two elements.
    order, edges = grid.order, np.exp(grid.edges[1:-1])
    eaten = grazing.removal @ upwinding(grazing.shares, order)
    rising = rates[:, [GROWTH]] + (rates[:, [INFLOW]] / edges if grid.seeded else 0)
    both = np.minimum(rising, rates[:, [LOSS]] + rates[:, [CROWDING]] * edges + eaten[:, None])
    for edge, step in enumerate(grid.steps[1:]):
        pair, change = slice(edge * order, (edge + 2) * order), np.append(grid.sides[0, 1], -grid.sides[0, 0])
        matrix[:, pair, pair] += both[:, edge, None, None] * np.outer(change, step)
    # One equation follows from the others. The total takes its place, scaled down so that it is eliminated last.
    replaced, given[:, 0] = matrix[:, 0].copy(), 1e-30 * rates.max(axis=1)
    matrix[:, 0] = given[:, :1]
    weights = np.linalg.solve(matrix, given[..., None])[..., 0]
    matrix[:, 0] = replaced
    return Rest(grid, top, matrix, np.asarray(weights, float))


@functools.lru_cache(maxsize=12)
def _operators(grid: Grid, shares: tuple[float, ...]) -> Floats:
    return np.ascontiguousarray(grid.dense(grid.operators(shares)))


def _response(law: Law, mean: float, grazing: Grazing, extra: int) -> LinearResponse:
    rest, terms = _rest(law, mean, grazing, _LINEAR_ORDER + extra // 2, min(extra, 1)), _terms(law, mean)
    if rest is None:
        (inflow, linear, crowding), held = terms, _simple_mean(terms, grazing)
        decay = linear - grazing.removal.sum() - 2 * crowding * held
        if not inflow and not held:
            decay = min(linear - grazing.falling, 0) - grazing.removal[-1]
        by_removal = np.full((1, len(grazing.removal)), -held)
        return LinearResponse(np.array([[decay]]), by_removal, np.array([law["mixing"]]), np.ones(1))
    grid, weights = rest.grid, rest.weights
    pushed = _operators(grid, tuple(grazing.shares[:-1].tolist())) @ weights
    by_removal = np.column_stack([*pushed[FIRST_BITE:], grid.empty - weights])
    by_mean, output = law["mixing"] / rest.top * pushed[INFLOW], grid.moments[0] * rest.top
    # The total never changes. It is given a fast decay, which differs between grids.
    decay = rest.matrix - (10 + extra) * (relaxation_rate(*terms) + grazing.removal.sum()) * weights[:, None]
    # Scaled so that every state matters about as much to the mean.
    scale = np.repeat(np.maximum(np.exp(grid.edges[1:]) * rest.top, output @ weights), grid.order)
    return LinearResponse(scale[:, None] * decay / scale, scale[:, None] * by_removal, scale * by_mean, output / scale)


def _side_by_side(one: LinearResponse, other: LinearResponse) -> LinearResponse:
    corner = np.zeros((len(one.output), len(other.output)))
    decay = np.block([[one.decay, corner], [corner.T, other.decay]])
    return LinearResponse(decay, *(np.concatenate(pair) for pair in zip(one[1:], other[1:], strict=True)))


def _balanced(system: LinearResponse, extra: int) -> LinearResponse:
    """The states that can both be moved and be seen in the mean, by balanced truncation, which keeps stability."""
    inputs = np.column_stack([system.by_emptying, system.by_mean])
    sizes = np.linalg.norm(inputs, axis=0)
    if len(inputs) < 8 or not sizes.any():
        return system
    roots = []
    for decay, ends in (
        (system.decay, inputs[:, sizes > 0] / sizes[sizes > 0]),
        (system.decay.T, system.output[:, None]),
    ):
        values, vectors = np.linalg.eigh(solve_continuous_lyapunov(decay, -ends @ ends.T))
        roots.append(vectors * np.sqrt(np.maximum(values, 0)))
    left, strengths, right = np.linalg.svd(roots[1].T @ roots[0])
    kept = min(int((strengths > 1e-7 * strengths[0]).sum()) + min(extra, 1), len(strengths))
    into = (roots[1] @ left[:, :kept] / np.sqrt(strengths[:kept])).T
    back = roots[0] @ right[:kept].T / np.sqrt(strengths[:kept])
    return LinearResponse(
        into @ system.decay @ back, into @ system.by_emptying, into @ system.by_mean, system.output @ back
    )
