"""The sizes of bite that each resource suffers."""

import functools
from typing import NamedTuple

import numpy as np

from grazelab.core.network import Network
from grazelab.core.types import Array, Floats


class Bites(NamedTuple):
    """Links that take equal shares of one resource in one site have one slot. The last slot is for whole bites."""

    shares: Floats  # (site, resource, slot); 0 where a slot is not used
    slots: Array  # (site, link); -1 if the food is not a resource

    def partial(self, site: int, resource: int) -> tuple[float, ...]:
        """The shares of all slots but the last."""
        return tuple(self.shares[site, resource, :-1].tolist())


def bites_of(net: Network) -> Bites:
    """The sizes of bite in a network."""
    links = net.links
    return _bites(links["bite"].tobytes(), links["food"].tobytes(), len(links), net.patches.shape[2])


@functools.lru_cache(maxsize=16)
def _bites(bite_bytes: bytes, food_bytes: bytes, sites: int, resources: int) -> Bites:
    bite, food = np.frombuffer(bite_bytes).reshape(sites, -1), np.frombuffer(food_bytes, np.int64).reshape(sites, -1)
    sizes = {
        (site, resource): np.unique(bite[site][(food[site] == resource) & (bite[site] < 1)])
        for site, resource in np.ndindex(sites, resources)
    }
    whole = max(map(len, sizes.values()), default=0)
    shares, slots = np.zeros((sites, resources, whole + 1)), np.full(bite.shape, -1, np.int64)
    for (site, resource), partial in sizes.items():
        eating = food[site] == resource
        taken = bite[site, eating]
        slots[site, eating] = np.where(taken < 1, np.searchsorted(partial, taken), whole)
        shares[site, resource, slots[site, eating]] = taken
    return Bites(shares, slots)


def log_fall(shares: Floats) -> Floats:
    """How far bites of these shares, all below 1, lower the logarithm of a patch's biomass for each unit of removal."""
    shares = np.maximum(shares, 1e-300)
    return np.asarray(-np.log1p(-shares) / shares)
