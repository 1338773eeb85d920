"""The per-capita rates of a whole network, and their derivatives, for the ODE and the PDE alike."""

import numpy as np

from grazelab.core import rates
from grazelab.core.jit import compiled_no_refcount, inlined, optimise_for_size, short_loops
from grazelab.core.network import Network
from grazelab.core.types import Array, Floats

COMPLEX_STEP = 1e-100


@inlined
def site_rates(net: Network, site: int, density: Array, clearance: Array, rate: Array) -> None:
    short_loops()
    rates.per_capita(net, site, density, clearance, rate)
    for defence in net.defences[site]:
        rate[defence["trait"]] = rates.adaptation(defence, net.links[site], density, clearance)


@compiled_no_refcount
def _fill_interaction(net: Network, density: Array, clearance: Array, rate: Array) -> None:
    optimise_for_size()
    for row in range(density.shape[0]):
        for site in range(density.shape[1]):
            site_rates(net, site, density[row, site], clearance, rate[row, site])


def interaction(net: Network, density: Array) -> Array:
    """`rates.per_capita`, and the traits' rates, for real or complex densities as (row, site, owner)."""
    rate = np.empty(density.shape, density.dtype)
    _fill_interaction(net, np.ascontiguousarray(density), np.empty(net.links.shape[1], density.dtype), rate)
    return rate


def interaction_slopes(net: Network, density: Floats) -> tuple[Floats, Floats]:
    """The `interaction` at one (site, owner) state, and its derivatives as (site, rate, density), by complex step."""
    rate = interaction(net, density + 1j * COMPLEX_STEP * np.eye(density.shape[1])[:, None])
    return rate[0].real, rate.imag.transpose(1, 2, 0) / COMPLEX_STEP
