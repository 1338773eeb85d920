"""All the distributions of a run, with the choice of their grids."""

import functools
import math
from typing import NamedTuple

import numpy as np

from grazelab.core.environment import Events
from grazelab.core.network import Network
from grazelab.core.regrowth import ungrazed_level
from grazelab.core.types import Array, Floats
from grazelab.pde.bites.equations import DISTRIBUTION, Tables
from grazelab.pde.bites.grid import FIRST_BITE, Grid, grid_of, neighbours
from grazelab.pde.bites.shares import Bites

_NARROW = 0.03  # a bite below which a distribution can stay narrower than the spacing of the nodes


class Patches(NamedTuple):
    """Shares of patches, which may be signed, and what they hold. Those left out are empty."""

    biomass: Floats
    shares: Floats

    def disturbed(self, scour: float, remove: float, add: float) -> "Patches":
        """The patches after an event."""
        shares = (1 - scour) * self.shares
        return Patches(np.append((1 - remove) * self.biomass, 0) + add, np.append(shares, 1 - shares.sum()))


def order_for(tolerance: float, bites: Bites, elements: int) -> int:
    """The number of nodes in an element. Each divides the error by about six.

    A narrow distribution gathers error in each element that it passes through, so a deep grid needs more for that.
    """
    narrow = ((bites.shares > 0) & (bites.shares < _NARROW)).any()
    return max(math.ceil((1 - math.log10(tolerance)) / 0.8), 6) + (min(1 + elements // 8, 6) if narrow else 0)


def is_uneven(lowest: Network, highest: Network, tolerance: float) -> Array:
    """For each (site, resource), whether its growth depends on more than its mean, by as much as the tolerance."""
    low, high = lowest.patches, highest.patches
    same_loss = (np.ptp(low["loss"], axis=1) == 0) & (np.ptp(high["loss"], axis=1) == 0)
    spread = high["growth_rate"].max(axis=1) + np.where(same_loss, 0, high["loss"].max(axis=1))
    return np.asarray(spread > tolerance / 10 * low["mixing"].min(axis=1))


def fullest(lowest: Network, highest: Network, events: Events, duration: float) -> Floats:
    """For each (site, resource), a biomass that no patch exceeds."""
    slow, fast = highest.patches.copy(), highest.patches.copy()
    slow["loss"] = fast["loss"] = lowest.patches["loss"]
    slow["growth_rate"] = lowest.patches["growth_rate"]
    level = np.maximum(ungrazed_level(fast), ungrazed_level(slow)) if (slow != fast).any() else ungrazed_level(fast)
    ceiling = np.where(np.isfinite(level), level, fast["inflow"] * duration + fast["initial"].max(axis=1)[:, None])
    ceiling = ceiling.max(axis=1)
    top = excess = np.maximum(fast["initial"].max(axis=1) - ceiling, 0)
    adding = events.add[:, : ceiling.shape[1]]
    if adding.any():
        # Growth is concave, so what a patch holds above the ceiling is lost at least this fast.
        above = 2 * ceiling[:, None] / fast["capacity"] - 1
        decay = np.minimum(slow["growth_rate"] * above, fast["growth_rate"] * above) + fast["loss"]
        for wait, added in zip(np.diff(events.times, prepend=0), adding, strict=True):
            excess = excess * np.exp(-np.maximum(decay.min(axis=1), 0) * wait) + added
            top = np.maximum(top, excess)
    return np.asarray(np.where(ceiling + top > 0, ceiling + top, 1.0))


def lay_out(distributions: Array, bites: Bites, order: int, first: int) -> Tables:
    """Give the distributions their places in a state, from `first` on, and in the tables that are returned."""
    blocks = np.cumsum(distributions["elements"]) - distributions["elements"]
    distributions["block"], distributions["first"] = blocks, first + order * blocks
    keys = [(grid_for(each, order), bites.partial(each["site"], each["resource"])) for each in distributions]
    reach = neighbours(tuple(bites.shares[..., :-1].ravel().tolist()))
    tables = {key: _tables(*key, reach) for key in keys}
    row = probe = 0
    places = {}
    for key, table in tables.items():
        places[key] = row, probe
        row, probe = row + len(table.bottoms), probe + len(table.probes)
    for each, key in zip(distributions, keys, strict=True):
        each["table"], each["probe"] = places[key]
    if len(tables) == 1:
        return tables[keys[0]]
    parts = list(tables.values()) or [_tables(grid_of(1, order, True), (0.0,) * (bites.shares.shape[2] - 1), reach)]
    return Tables(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def grid_for(each: Array, order: int) -> Grid:
    """The grid of one DISTRIBUTION record."""
    return grid_of(int(each["elements"]), order, bool(each["seeded"]))


def new_distributions(net: Network, uneven: Array, top: Floats) -> Array:
    """A record for each class of each (site, resource) that is `uneven`, as yet without a grid."""
    site, resource, kind = np.nonzero(np.repeat(uneven[..., None], len(net.share), axis=2))
    distributions = np.zeros(len(site), DISTRIBUTION)
    distributions["site"], distributions["resource"], distributions["kind"] = site, resource, kind
    distributions["top"] = top[site, resource]
    return distributions


@functools.lru_cache(maxsize=32)
def _tables(grid: Grid, bites: tuple[float, ...], reach: int) -> Tables:
    operators = np.zeros((grid.elements, FIRST_BITE + len(bites), grid.order, reach, grid.order))
    operators[:, :, :, : neighbours(bites)] = grid.operators(bites).swapaxes(0, 1)
    vectors = np.vstack([grid.moments, grid.empty]).reshape(3, grid.elements, grid.order).swapaxes(0, 1)
    return Tables(
        operators.reshape(*operators.shape[:2], -1),
        grid.sides,
        grid.steps,
        np.ascontiguousarray(vectors),
        np.exp(grid.edges[:-1]),
        grid.probes.ravel(),
    )
