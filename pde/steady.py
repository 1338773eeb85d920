"""Steady states of the patch-age PDE: the three things that the search for equilibria and branches needs of a tier."""

import numpy as np

from grazelab.core.interaction import interaction, interaction_slopes
from grazelab.core.network import Network
from grazelab.core.rates import specific_growth
from grazelab.core.stepper import Stepper
from grazelab.core.types import Array, Floats
from grazelab.pde.linearisation import LinearResponse, linear_response
from grazelab.pde.patch_laws import fastest_rate, is_patchy, laws_of
from grazelab.pde.production import fill_surplus
from grazelab.pde.solution import Solution

_TRACE = 1e-6
_EXTRA_TERMS = 3
_CONFIRMED = 1e-3
_LINEARISED_AS_MIXED = 1e7  # mixing this many times as fast as the rest matters less than it would cost in rounding


def surplus(net: Network, mean: Floats, emptying: Floats, density: Floats | None = None) -> Floats:
    """A rate that is 0 where patches emptied at these rates have these means, and positive where they would gain.

    All three are (row, site, resource). At a mean of 0 with no inflow it is the rate at which the resource invades.
    """
    laws = laws_of(net)
    patchy, inflow = is_patchy(laws), laws["inflow"] @ net.share
    with np.errstate(all="ignore"):
        rate: Floats = _even_growth(laws, net.share, mean) - emptying + np.where(inflow > 0, inflow / mean, 0)
    # With no inflow and slow mixing, a resource vanishes as a high power of the distance to its threshold. No Newton
    # step can follow that, so below a trace of its capacity the rate is a straight line to the exact limit.
    capacity = laws["capacity"].min(axis=-1)
    trace = np.where((inflow == 0) & np.isfinite(capacity), _TRACE * capacity, 0)
    uneven = np.empty((len(mean), patchy.sum()))
    level, mu = (np.ascontiguousarray(values[:, patchy], float) for values in (np.maximum(mean, trace), emptying))
    fill_surplus(laws[patchy], net.share, level, mu, uneven)
    rate[:, patchy] = uneven
    for site, i in zip(*np.nonzero(patchy & (inflow == 0)), strict=True):
        if (rare := mean[:, site, i] <= trace[site, i]).any():
            limit = _invasion_rate(laws[site, i], net.share, emptying[rare, site, i])
            rise = mean[rare, site, i] / trace[site, i] * (rate[rare, site, i] - limit) if trace[site, i] else 0
            rate[rare, site, i] = limit + rise
    return rate


def eigenvalues(net: Network, density: Floats) -> Array:
    """The leading eigenvalues of the PDE linearised at a (site, population) steady state, by falling real part.

    There are infinitely many. Given are up to as many as the ODE has, any others that grow, and whole conjugate pairs.
    """
    resources = net.patches.shape[2]
    # The complex step leaves a residue in its own rates, which would hide that a type III consumer empties no patch.
    rate, slopes = interaction(net, density[None])[0], interaction_slopes(net, density)[1]
    values = _spectrum(net, density, rate, slopes, 0)
    count = max(density.size, int((values.real >= 0).sum()))
    # The expansion has modes of its own, which die at least as fast as patches are emptied and move with its length.
    trusted = -np.min(-rate[:, :resources], initial=np.inf, where=is_patchy(laws_of(net)))
    if len(values) > density.size and values[count - 1].real < trusted:
        others = _spectrum(net, density, rate, slopes, _EXTRA_TERMS)
        confirmed = np.abs(values[:, None] - others).min(axis=1) <= _CONFIRMED * np.abs(values)
        values = values[confirmed | (values.real >= trusted)]
    if not len(values):
        return np.array([trusted], complex)
    return values[: count + (values[:count][-1].imag > 0)]


def _spectrum(net: Network, density: Floats, rate: Floats, slopes: Floats, extra: int) -> Array:
    (sites, size), resources = density.shape, net.patches.shape[2]
    laws = laws_of(net)
    # Each population is a small linear system, driven by the change in its per-capita rate and in its own density.
    systems = [
        _of_resource(laws[site, i], net.share, density[site, i], -rate[site, i], extra)
        if i < resources
        else _of_number(rate[site, i] - net.dispersal, density[site, i])
        for site in range(sites)
        for i in range(size)
    ]
    ends = np.cumsum([0, *(len(system.output) for system in systems)])
    owner = np.repeat(np.arange(sites * size), np.diff(ends))
    site, population = np.divmod(owner, size)
    by_emptying, by_mean, output = (np.concatenate(parts) for parts in list(zip(*systems, strict=True))[1:])
    drive = -by_emptying[:, None] * slopes[site[:, None], population[:, None], population] * (site[:, None] == site)
    drive += by_mean[:, None] * (owner[:, None] == owner)
    drive += net.dispersal / sites * ((population[:, None] == population) & (population >= resources))
    matrix = drive * output
    for system, first, end in zip(systems, ends, ends[1:], strict=False):
        matrix[first:end, first:end] += system.decay
    values = np.linalg.eigvals(matrix).astype(complex)
    return values[np.lexsort((-values.imag, -values.real))]


def start_near(net: Network, density: Floats, kick: Floats, tolerance: float) -> Stepper:
    """A run from a (site, population) steady state and its distribution of ages, with the densities times `kick`."""
    resources = net.patches.shape[2]
    patches, consumers = net.patches.copy(), net.consumers.copy()
    patches["initial"] = (density * kick)[:, None, :resources]
    consumers["initial"] = density * kick
    solution = Solution(net._replace(patches=patches, consumers=consumers), max(tolerance, 1e-10), duration=0)
    solution.assume_past(-interaction(net, density[None])[0, :, :resources])
    return solution


def _even_growth(laws: Array, share: Floats, mean: Floats) -> Floats:
    """The growth per unit of biomass when every patch holds the mean."""
    return np.asarray(specific_growth(mean[..., None], laws["growth_rate"], laws["capacity"], laws["loss"]) @ share)


def _invasion_rate(laws: Array, share: Floats, emptying: Floats) -> Floats:
    """The long-run growth rate of a rare resource that has no inflow."""
    growth, mixing = laws["growth_rate"] - laws["loss"], laws["mixing"][0]
    if mixing == 0:  # patches grow to their ceiling once, and are then lost for good
        return np.where(emptying > 0, min(growth.max(), 0) - emptying, growth.max())
    if mixing > _LINEARISED_AS_MIXED * np.ptp(growth):
        return np.asarray(growth @ share - emptying)
    exchange = np.diag(growth - mixing) + mixing * np.sqrt(np.outer(share, share))
    return np.asarray(np.linalg.eigvalsh(exchange)[-1] - emptying)


def _of_number(own_rate: float, density: float) -> LinearResponse:
    """The system of a population that is only a density."""
    return LinearResponse(np.array([[own_rate]]), np.array([-density]), np.zeros(1), np.ones(1))


def _of_resource(laws: Array, share: Floats, mean: float, emptying: float, extra: int) -> LinearResponse:
    patchy = is_patchy(laws[None])[0]
    if patchy and mean == 0:
        return _of_number(float(_invasion_rate(laws, share, np.array(emptying))), 0.0)
    if patchy and laws["mixing"][0] <= _LINEARISED_AS_MIXED * (fastest_rate(laws).max() + emptying):
        return linear_response(laws, share, mean, emptying, extra)
    # Growth per unit of biomass is linear in it, so the slope of the whole is its value at twice the mean.
    return _of_number(float(_even_growth(laws, share, np.array(2 * mean))) - emptying, mean)
