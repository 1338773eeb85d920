"""Consumers whose density nothing changes: those that are `fixed`, and any that are neither born nor lost.

Such a population is at rest at any density, so it stays at its initial one. The solvers need isolated steady states,
and get the same ones if the population is drawn back to that density: N' = k (initial - N). The loss k is kept as a
negative `growth_rate`, which no scenario can have, so that its eigenvalue can be left out again.
"""

import numpy as np

from grazelab.core.interaction import interaction
from grazelab.core.network import Network
from grazelab.core.types import Array


def constant(net: Network) -> Array:
    """A mask of the populations that are fixed, or that start above zero and whose total nothing can change."""
    consumers = net.consumers
    fixed = consumers["fixed"][0] > 0
    mask: Array = (consumers["mortality"] + consumers["emigration"] + consumers["immigration"]).sum(axis=0) == 0
    mask[: net.patches.shape[2]] = False
    if (mask & ~fixed).any():
        shape = len(consumers), len(mask) + net.defences.shape[1]
        rates = interaction(net, np.random.default_rng(0).uniform(0.5, 1.5, (1, *shape)))[0, :, : len(mask)]
        mask &= ~rates.any(axis=0) & consumers["initial"].any(axis=0)
    mask |= fixed
    return mask


def held(net: Network, rate: float, mask: Array) -> Network:
    """The network in which the populations of `mask` return to their initial densities at a rate."""
    consumers = net.consumers.copy()
    initial, dispersing = consumers["initial"][:, mask], net.dispersal * consumers["mobility"][0, mask] > 0
    consumers["immigration"][:, mask] = rate * np.where(dispersing, initial.mean(axis=0), initial)
    consumers["growth_rate"][:, mask], consumers["settling"][:, mask] = -rate, 0
    return net._replace(consumers=consumers)


def is_held(net: Network) -> Array:
    """A mask of the populations that are `held`."""
    return np.asarray(net.consumers["growth_rate"][0] < 0)


def own_eigenvalues(net: Network, values: Array) -> Array:
    """The eigenvalues of a network as they are without the return of its `held` populations."""
    for consumer in net.consumers[0, is_held(net)]:
        dispersal = net.dispersal * consumer["mobility"]
        for site in range(len(net.consumers)):  # the total is constant, and differences between sites still even out
            evening = dispersal * (site > 0)
            added = consumer["growth_rate"] - evening
            nearest = np.abs(values - added).argmin()
            if abs(values[nearest] - added) < -1e-6 * added and len(values) > 1:
                values = np.append(np.delete(values, nearest), [-evening] * bool(evening))
    return values
