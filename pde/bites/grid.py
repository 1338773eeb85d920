"""The distribution of biomass over patches, discretised by the discontinuous Galerkin method.

A distribution is held as signed weights at the nodes of a grid, which give the mean of any smooth function of biomass.
Only smooth functions are needed: regrowth and bites are both Möbius maps, so what a patch of biomass a will hold later
is a mixture of terms a / (a + s) with s > 0. Those are smooth in log a, however narrow or ragged the distribution is.
So elements span equal ratios of biomass, and the error falls exponentially with the number of nodes in each.

Biomass is in units of the top of the grid, which lets one grid serve every scale.
"""

import functools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from grazelab.core.types import Array, Floats

WIDTH = 2.0  # of an element, in e-folds of biomass
MOST_ELEMENTS = 115  # down to 1e-100
INFLOW, GROWTH, LOSS, CROWDING, FIRST_BITE = range(5)  # the terms of the equation

_ROOT = 4  # within an element, functions are polynomials in this root of biomass, so that the mean is exact
_ENDS = np.array([0.0, 1.0])
_EVEN_ELEMENTS = 10  # of a stretched grid


@functools.cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True)
class Grid:
    """Elements from the bottom up, with `order` nodes in each.

    If `seeded`, something flows into empty patches, and the lowest element reaches down to 0. Otherwise empty patches
    stay empty and are left out, and a patch that would fall below the grid stays in its lowest element. The deep
    elements of a `stretched` grid double in width, which suits the smooth tail of a steady distribution.
    """

    elements: int
    order: int
    seeded: bool
    stretched: bool = False

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self.elements * self.order

    @cached_property
    def edges(self) -> Floats:
        """The logarithm of biomass at the elements' edges. A seeded grid's first is the least that it resolves."""
        doublings = np.maximum(np.arange(self.elements) + 1 - _EVEN_ELEMENTS, 0) * self.stretched
        return np.append(-np.cumsum(WIDTH * 2.0**doublings)[::-1], 0)

    @cached_property
    def nodes(self) -> Floats:
        """The biomass at each node."""
        return np.exp(self._log_biomass(np.arange(self.elements)[:, None], _gauss(self.order)[0])).ravel()

    @cached_property
    def moments(self) -> Floats:
        """The rows whose products with the weights are the mean and the mean square."""
        at, weights = _gauss(self.order + _ROOT)
        biomass = np.exp(self._log_biomass(np.arange(self.elements)[:, None], at))
        return np.array([((biomass**power * weights) @ self._densities(at)).ravel() for power in (1, 2)])

    @cached_property
    def empty(self) -> Floats:
        """The weights of empty patches."""
        return self.weights_of(np.zeros(1), np.ones(1))

    @cached_property
    def sides(self) -> Floats:
        """What each node adds to a function at the bottom and the top of its element, as (element, end, node)."""
        return np.tile(self._basis(_ENDS), (self.elements, 1, 1))

    @cached_property
    def steps(self) -> Floats:
        """What the nodes below and above each element's lower edge add to the fall in density across it."""
        densities = self._per_log(_ENDS)[..., None] * self._densities(_ENDS)
        return np.hstack([np.roll(densities[:, 1], 1, axis=0), -densities[:, 0]])

    @cached_property
    def probes(self) -> Floats:
        """Rows for the means of a and of a / (a + s), with s all along the grid. Errors are measured in these."""
        halves = np.exp(self.edges[::-2, None])
        return np.vstack([self.moments[0], self.nodes / (self.nodes + halves)])

    def weights_of(self, biomass: Floats, shares: Floats) -> Floats:
        """The weights of these shares of patches with these biomasses."""
        kept = (biomass > 0) | self.seeded
        with np.errstate(divide="ignore"):
            logs = np.clip(np.log(biomass[kept]), -np.inf if self.seeded else self.edges[0], 0)
        element, weights = self._element_of(logs), np.zeros((self.elements, self.order))
        np.add.at(weights, element, shares[kept, None] * self._basis(self._place(element, logs)))
        return weights.ravel()

    def operators(self, bites: tuple[float, ...]) -> Floats:
        """The rate of change of the weights for a unit of each term, as (term, element, node, neighbour, node).

        Neighbours run from the element below to the highest from which a bite can come. The terms are those of
        a' = inflow + growth a - loss a - crowding a², and then removal at the rate 1 in each size of bite.
        """
        jumps = [_jump(self, bite) for bite in bites]
        whole = np.zeros((FIRST_BITE + len(bites), self.elements, self.order, neighbours(bites), self.order))
        whole[:FIRST_BITE, :, :, :3] = self._regrowth
        for term, jump in enumerate(jumps, FIRST_BITE):
            whole[term, :, :, : jump.shape[2]] = jump
        return whole

    def dense(self, blocks: Floats) -> Floats:
        """One of the `operators`, or a stack of them, as square matrices."""
        *stack, _, _, reach, _ = blocks.shape
        matrix = np.zeros((*stack, self.elements, self.order, self.elements + reach, self.order))
        for element in range(self.elements):
            matrix[..., element, :, element : element + reach, :] = blocks[..., element, :, :, :]
        return matrix[..., 1 : self.elements + 1, :].reshape(*stack, self.size, self.size)

    @cached_property
    def _regrowth(self) -> Floats:
        """The weak form of each term, with its own upwind flux, so that the sum is linear in the rates."""
        at, weights = _gauss(2 * self.order + 16)
        at, element = np.concatenate([at, _ENDS]), np.arange(self.elements)[:, None]
        biomass, per_log = np.exp(self._log_biomass(element, at)), self._per_log(at)
        offset, power, span = self._shape(element)
        per_biomass = power / span * (1 + span * at) / (biomass + offset) if self.seeded else 0 * per_log
        speeds = np.array([per_biomass, per_log, -per_log, -per_log * biomass])
        values, densities = self._basis(at), self._densities(at)
        slopes = 2 * legendre.legval(2 * at[:-2] - 1, legendre.legder(self._series))
        blocks = np.zeros((FIRST_BITE, self.elements, self.order, 3, self.order))
        blocks[:, :, :, 1] = (slopes * (speeds[..., None, :-2] * weights)) @ densities[:-2]
        rising = speeds[:LOSS, :-1, -1, None, None] * densities[-1]
        blocks[:LOSS, :-1, :, 1] -= values[-1, :, None] * rising
        blocks[:LOSS, 1:, :, 0] += values[-2, :, None] * rising
        falling = -speeds[LOSS:, :, -2, None, None] * densities[-2]
        blocks[LOSS:, :, :, 1] -= values[-2, :, None] * falling
        blocks[LOSS:, :-1, :, 2] += values[-1, :, None] * falling[:, 1:]
        blocks[LOSS:, 0, :, 1] += _gauss(self.order)[1][:, None] * falling[:, 0]
        return blocks

    def _bitten(self, bite: float) -> Floats:
        """Where bites take the patches of each node, integrated piece by piece between edges and their sources."""
        fall, edges = -np.log1p(-bite), self.edges[int(self.seeded) :]
        cuts = np.unique(np.concatenate([[-np.inf] * self.seeded, edges, np.minimum(edges + fall, 0)]))
        middle = (np.maximum(cuts[:-1], cuts[1:] - 1) + cuts[1:])[:, None] / 2
        source, target = self._element_of(middle), self._element_of(middle - fall)
        low, high = self._place(source, cuts[:-1, None]), self._place(source, cuts[1:, None])
        at, weights = _gauss(2 * self.order + 16)
        at = low + (high - low) * at
        values = self._basis(self._place(target, self._log_biomass(source, at) - fall))
        if not self.seeded:
            values[middle[:, 0] - fall < self.edges[0]] = _gauss(self.order)[1]
        pieces = values.swapaxes(1, 2) @ (((high - low) * weights)[..., None] * self._densities(at))
        blocks = np.zeros((self.elements, neighbours((bite,)), self.order, self.order))
        np.add.at(blocks, (target[:, 0], (source - target + 1)[:, 0]), pieces)
        return blocks.swapaxes(1, 2)

    def _shape(self, element: Array) -> tuple[Floats, Floats, Floats]:
        """Across an element, (a + offset) ** power grows linearly, by the share `span`."""
        width = np.diff(self.edges)[element]
        offset = np.where(self.seeded & (element == 0), np.exp(self.edges[0]), 0)
        power = np.where(width > WIDTH, 1e-3 / width, 1 / _ROOT)
        return offset, power, np.expm1(power * np.where(offset > 0, np.logaddexp(0, width), width))

    def _per_log(self, at: Floats) -> Floats:
        """How fast these places in each element move with the logarithm of biomass."""
        offset, power, span = self._shape(np.arange(self.elements)[:, None])
        unshifted = np.where(offset > 0, -np.expm1(-np.log1p(span * at) / power), 1)
        return np.asarray(power / span * (1 + span * at) * unshifted)

    def _log_biomass(self, element: Array, at: Floats) -> Floats:
        offset, power, span = self._shape(element)
        rise = np.log1p(span * at) / power
        with np.errstate(divide="ignore"):
            return np.asarray(self.edges[element] + rise + np.where(offset > 0, np.log(-np.expm1(-rise)), 0))

    def _place(self, element: Array, logs: Floats) -> Floats:
        """The inverse of `_log_biomass`."""
        offset, power, span = self._shape(element)
        rise = logs - self.edges[element]
        return np.asarray(np.expm1(power * np.where(offset > 0, np.logaddexp(0, rise), rise)) / span)

    def _element_of(self, logs: Floats) -> Array:
        return np.searchsorted(self.edges[1:-1], logs)

    @cached_property
    def _series(self) -> Floats:
        """The Legendre coefficients of the Lagrange polynomials of the nodes."""
        return np.asarray(np.linalg.inv(legendre.legvander(2 * _gauss(self.order)[0] - 1, self.order - 1)), float)

    def _basis(self, at: Floats) -> Floats:
        return np.asarray(legendre.legvander(2 * at - 1, self.order - 1) @ self._series)

    def _densities(self, at: Floats) -> Floats:
        """The density of patches that a unit weight at each node stands for."""
        return self._basis(at) / _gauss(self.order)[1]


grid_of = functools.lru_cache(maxsize=128)(Grid)


def neighbours(bites: tuple[float, ...]) -> int:
    """The number of elements from which patches can enter one, itself included."""
    return 3 + int(-np.log1p(-max(bites, default=0.0)) / WIDTH)


def elements_down_to(least: Floats) -> Array:
    """The number of elements that resolve these shares of the top of a grid."""
    return np.clip(np.ceil(-np.log(np.maximum(least, 1e-300)) / WIDTH), 1, MOST_ELEMENTS).astype(np.int64)


def stretched_down_to(depth: float) -> int:
    """The number of elements of a stretched grid that reach down this many e-folds."""
    even = WIDTH * _EVEN_ELEMENTS
    if depth <= even:
        return int(depth / WIDTH) + 1
    return _EVEN_ELEMENTS + int(np.log2(1 + (depth - even) / (2 * WIDTH))) + 1


def upwinding(bite: Floats, order: int) -> Floats:
    """How far bites act as a steady loss at the edges of elements: from 1 for the smallest, to 0 for a whole one."""
    with np.errstate(divide="ignore"):
        return np.asarray(1 / (1 - 2 * np.log1p(-bite) * order**2 / WIDTH))


@functools.lru_cache(maxsize=256)
def _jump(grid: Grid, bite: float) -> Floats:
    if not bite:  # a slot that is not used
        return np.zeros((grid.elements, grid.order, 3, grid.order))
    blocks = grid._bitten(bite)
    blocks[:, :, 1] -= np.eye(grid.order)
    blocks /= bite
    # Dividing by a small bite magnifies rounding, which must not gain or lose patches.
    gained = np.zeros((grid.elements + blocks.shape[2], grid.order))
    for neighbour in range(blocks.shape[2]):
        gained[neighbour : neighbour + grid.elements] += blocks[:, :, neighbour].sum(axis=1)
    blocks[:, :, 1] -= gained[1 : grid.elements + 1, None] * np.eye(grid.order)
    return blocks
