"""The equations for the logarithms of the mean densities.

Integrated over age, the PDE leaves the ODE with one change: a resource grows as its patches do, not as its mean would.
A `course` is (site, column, power): polynomials in the fraction of a step, first for each population's log density
and then for the rate mu at which each resource's patches are emptied.
"""

from typing import NamedTuple

import numpy as np

from grazelab.core.forcing import Forcing
from grazelab.core.jit import no_refcount, optimise_for_size
from grazelab.core.network import Network
from grazelab.core.rates import per_capita
from grazelab.core.types import Array, Floats
from grazelab.pde.characteristics import law_at, polynomial
from grazelab.pde.cohorts import Patches, census, growth_if_even, growth_of_census
from grazelab.pde.drift import add_drift, linearise_drift
from grazelab.pde.radau import System
from grazelab.pde.steps import ABSENT


class Community(NamedTuple):
    """The populations of every site."""

    net: Network
    forcing: Forcing | None  # None compiles to nothing
    patchy: Array  # (site, resource): whether its growth depends on more than its mean
    density: Floats  # scratch: (population,)
    clearance: Floats  # scratch: (link,)


@no_refcount
def interactions(community: Community, logs: Floats, rate: Floats) -> None:
    """Fill `rate` with the per-capita rates within each site, less regrowth: a resource's entry is -mu."""
    optimise_for_size()
    net, _, _, density, clearance = community
    sites, size = logs.shape
    for site in range(sites):
        for i in range(size):
            density[i] = np.exp(logs[site, i])
        per_capita(net, site, density, clearance, rate[site])
        for i in range(net.patches.shape[2], size):
            consumer = net.consumers[site, i]
            if logs[site, i] == ABSENT:
                rate[site, i] = 0.0
            elif consumer["immigration"] > 0 and consumer["settling"] == 0:
                rate[site, i] += consumer["immigration"] / density[i]


@no_refcount
def regrowth(
    patchy: Array, patches: Patches, course: Floats, span: float, at: float, site: int, resource: int
) -> float:
    """A resource's growth per unit of biomass at the fraction `at` of a step; NaN if the step is too long."""
    optimise_for_size()
    stock = site * patchy.shape[1] + resource
    log_mean, emptying = course[site, resource], course[site, resource - patchy.shape[1]]
    mean, inflow = np.exp(polynomial(log_mean, at)), 0.0
    for kind in range(len(patches.share)):
        inflow += patches.share[kind] * law_at(patches.laws[stock], kind, at)[0]
    supplied = inflow / mean if inflow > 0 else 0.0
    if not patchy[site, resource]:
        return supplied + growth_if_even(patches, stock, at, mean)
    if not census(patches, stock, log_mean, emptying, span, at):
        return np.nan
    return supplied + growth_of_census(patches, stock, at, mean)


@no_refcount
def complete(
    community: Community,
    patches: Patches,
    system: System,
    course: Floats,
    span: float,
    at: float,
    logs: Floats,
    rate: Floats,
) -> None:
    """Add regrowth, dispersal and drift to the rates from `interactions`."""
    optimise_for_size()
    net, (sites, resources) = community.net, community.patchy.shape
    for site in range(sites):
        for i in range(resources):
            if logs[site, i] == ABSENT:
                rate[site, i] = 0.0
            else:
                rate[site, i] += regrowth(community.patchy, patches, course, span, at, site, i)
    if system.coupled:
        for i in range(resources, logs.shape[1]):
            top, excess = _mean_over_sites(logs, i)
            for site in range(sites):
                gap, dispersal = logs[site, i] - top, net.dispersal * net.consumers[site, i]["mobility"]
                if dispersal > 0 and logs[site, i] != ABSENT:
                    rate[site, i] += dispersal * (excess - np.expm1(gap)) * np.exp(-gap)
    add_drift(system.drift, net, logs, rate)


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
                blocks[site, i, j] = (nudged[site, i] - rate[site, i]) * 1e6 * (logs[site, i] != ABSENT)
    for site in range(sites):
        for i in range(resources):
            if logs[site, i] == ABSENT:
                continue
            base = regrowth(community.patchy, patches, course, span, at, site, i)
            for column, shift in ((size + i, 1e-3 * (1 / span - rate[site, i])), (i, 1e-3)):
                constant = course[site, column, 0]
                course[site, column, 0] += shift
                slope = (regrowth(community.patchy, patches, course, span, at, site, i) - base) / shift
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
                dispersal = community.net.dispersal * community.net.consumers[site, i]["mobility"]
                system.pull[site, i] = dispersal / ratio if dispersal > 0 and logs[site, i] != ABSENT else 0.0
                blocks[site, i, i] -= system.pull[site, i]
    linearise_drift(system.drift, community.net, logs, blocks)
