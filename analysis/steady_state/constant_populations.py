"""Consumers that are neither born nor lost, such as a herd of fixed size.

Such a population is at rest at any density, so it stays at its initial one. The solvers need isolated steady states,
and get the same ones if the population is drawn back to that density: N' = k (initial - N). The loss k is kept as a
negative `growth_rate`, which no scenario can have, so that its eigenvalue can be left out again.
"""

import numpy as np

from grazelab.core.interaction import interaction
from grazelab.core.network import Network
from grazelab.core.types import Array


def constant(net: Network) -> Array:
    """A mask of the populations that start above zero and whose total nothing can change."""
    consumers = net.consumers
    mask: Array = (consumers["mortality"] + consumers["emigration"] + consumers["immigration"]).sum(axis=0) == 0
    mask[: net.patches.shape[2]] = False
    if mask.any():
        shape = len(consumers), len(mask) + net.defences.shape[1]
        rates = interaction(net, np.random.default_rng(0).uniform(0.5, 1.5, (1, *shape)))[0, :, : len(mask)]
        mask &= ~rates.any(axis=0) & consumers["initial"].any(axis=0)
    return mask


def held(net: Network, rate: float, mask: Array) -> Network:
    """The network in which the populations of `mask` return to their initial densities at a rate."""
    consumers = net.consumers.copy()
    initial = consumers["initial"][:, mask]
    consumers["immigration"][:, mask] = rate * (initial.mean(axis=0) if net.dispersal else initial)
    consumers["growth_rate"][:, mask] = -rate
    return net._replace(consumers=consumers)


def own_eigenvalues(net: Network, values: Array) -> Array:
    """The eigenvalues of a network as they are without the return of its `held` populations."""
    growth = net.consumers["growth_rate"][0]
    for loss in growth[growth < 0]:
        for site in range(len(net.consumers)):  # the total is constant, and differences between sites still even out
            added = loss - net.dispersal * (site > 0)
            nearest = np.abs(values - added).argmin()
            if abs(values[nearest] - added) < -1e-6 * added and len(values) > 1:
                values = np.append(np.delete(values, nearest), [-net.dispersal] * (site > 0))
    return values
