"""The equations for the logarithms of the mean densities.

Integrated over age, the PDE leaves the ODE with one change: a resource grows as its patches do, not as its mean would.
A `course` is (site, column, power): polynomials in the fraction of a step, first for each population's log density
and then for the rate mu at which each resource's patches are emptied.
"""

from typing import NamedTuple

import numpy as np

from grazelab.core.jit import no_refcount
from grazelab.core.network import Network
from grazelab.core.rates import per_capita
from grazelab.core.types import Array, Floats
from grazelab.pde.characteristics import polynomial
from grazelab.pde.cohorts import Patches, census, growth_if_even, growth_of_census
from grazelab.pde.jit import optimise_for_size
from grazelab.pde.radau import System


class Community(NamedTuple):
    """The populations of every site."""

    net: Network
    present: Array  # (site, population). An absent population's log density is a dummy that stays 0
    inflow: Floats  # (site, population): immigration, or the mean inflow to a resource's patches
    patchy: Array  # (site, resource): whether its growth depends on more than its mean
    density: Floats  # scratch: (population,)
    clearance: Floats  # scratch: (link,)


@no_refcount
def interactions(community: Community, logs: Floats, rate: Floats) -> None:
    """Fill `rate` with the per-capita rates within each site, less regrowth: a resource's entry is -mu."""
    optimise_for_size()
    net, present, inflow, _, density, clearance = community
    sites, size = logs.shape
    for site in range(sites):
        for i in range(size):
            density[i] = np.exp(logs[site, i]) if present[site, i] else 0.0
        per_capita(net, site, density, clearance, rate[site])
        for i in range(net.patches.shape[2], size):
            if not present[site, i]:
                rate[site, i] = 0.0
            elif inflow[site, i] > 0:
                rate[site, i] += inflow[site, i] / density[i]


@no_refcount
def regrowth(
    community: Community, patches: Patches, course: Floats, span: float, at: float, site: int, resource: int
) -> float:
    """A resource's growth per unit of biomass at the fraction `at` of a step; NaN if the step is too long."""
    optimise_for_size()
    stock = site * community.patchy.shape[1] + resource
    log_mean, emptying = course[site, resource], course[site, len(community.density) + resource]
    mean, inflow = np.exp(polynomial(log_mean, at)), community.inflow[site, resource]
    supplied = inflow / mean if inflow > 0 else 0.0
    if not community.patchy[site, resource]:
        return supplied + growth_if_even(patches, stock, mean)
    if not census(patches, stock, log_mean, emptying, span, at):
        return np.nan
    return supplied + growth_of_census(patches, stock, mean)


@no_refcount
def complete(
    community: Community, patches: Patches, course: Floats, span: float, at: float, logs: Floats, rate: Floats
) -> None:
    """Add regrowth and dispersal to the rates from `interactions`."""
    optimise_for_size()
    sites, resources = community.patchy.shape
    for site in range(sites):
        for i in range(resources):
            if community.present[site, i]:
                rate[site, i] += regrowth(community, patches, course, span, at, site, i)
            else:
                rate[site, i] = 0.0
    if community.net.dispersal > 0:
        for i in range(resources, logs.shape[1]):
            top, excess = _mean_over_sites(logs, i)
            for site in range(sites):
                gap = logs[site, i] - top
                rate[site, i] += community.net.dispersal * (excess - np.expm1(gap)) * np.exp(-gap)


@no_refcount
def _mean_over_sites(logs: Floats, population: int) -> tuple[float, float]:
    """The mean as exp(top) (1 + excess), which loses nothing in deep troughs or when fast dispersal evens out sites."""
    top, excess = -np.inf, 0.0
    for site in range(len(logs)):
        top = max(top, logs[site, population])
    for site in range(len(logs)):
        excess += np.expm1(logs[site, population] - top) / len(logs)
    return top, excess


@no_refcount
def linearise(
    community: Community,
    patches: Patches,
    course: Floats,
    span: float,
    at: float,
    logs: Floats,
    rate: Floats,
    system: System,
    scratch: Floats,
) -> None:
    """Fill the system with an approximate Jacobian at `logs`, where `interactions` gave `rate`.

    Regrowth depends on the whole course of the step, so its derivatives are for a shift of that whole course.
    """
    optimise_for_size()
    (sites, size), resources = logs.shape, community.patchy.shape[1]
    blocks, moved, nudged = system.blocks, scratch[0], scratch[1]
    for j in range(size):
        for site in range(sites):
            for i in range(size):
                moved[site, i] = logs[site, i] + 1e-6 * (i == j)
        interactions(community, moved, nudged)
        for site in range(sites):
            for i in range(size):
                blocks[site, i, j] = (nudged[site, i] - rate[site, i]) * 1e6 * community.present[site, i]
    for site in range(sites):
        for i in range(resources):
            if not community.present[site, i]:
                continue
            base = regrowth(community, patches, course, span, at, site, i)
            for column, shift in ((size + i, 1e-3 * (1 / span - rate[site, i])), (i, 1e-3)):
                constant = course[site, column, 0]
                course[site, column, 0] += shift
                slope = (regrowth(community, patches, course, span, at, site, i) - base) / shift
                course[site, column, 0] = constant
                if column == i:
                    blocks[site, i, i] += slope
                else:
                    for j in range(size):
                        blocks[site, i, j] *= 1 - slope
    if system.coupled:
        for i in range(resources, size):
            top, excess = _mean_over_sites(logs, i)
            for site in range(sites):
                ratio = np.exp(logs[site, i] - top) / (1 + excess)
                system.part[site, i] = ratio / sites
                system.pull[site, i] = community.net.dispersal / ratio * community.present[site, i]
                blocks[site, i, i] -= system.pull[site, i]
