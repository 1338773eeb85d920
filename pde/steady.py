"""Steady states of the patch-age PDE: the three things that the search for equilibria and branches needs of a tier."""

import itertools
from typing import Any, cast

import numpy as np

from grazelab.core.environment import Environment, Events
from grazelab.core.forcing import no_forcing
from grazelab.core.interaction import COMPLEX_STEP, interaction, interaction_slopes
from grazelab.core.network import Network
from grazelab.core.rates import drift_past, leaving_rate, specific_growth
from grazelab.core.stepper import Stepper
from grazelab.core.types import Array, Floats
from grazelab.pde.bites import steady as bitten
from grazelab.pde.bites.distributions import Patches
from grazelab.pde.bites.shares import bites_of
from grazelab.pde.bites.solution import Place
from grazelab.pde.bites.solution import Solution as BittenSolution
from grazelab.pde.linearisation import LinearResponse, linear_response
from grazelab.pde.patch_laws import fastest_rate, has_partial_bites, is_patchy, laws_of
from grazelab.pde.production import fill_surplus
from grazelab.pde.solution import Solution

_TRACE = 1e-6
_EXTRA_TERMS = 3
_CONFIRMED = 1e-3
_LINEARISED_AS_MIXED = 1e7  # mixing this many times as fast as the rest matters less than it would cost in rounding
_FEW_BITTEN = 2  # resources x sites whose systems are used whole


def surplus(net: Network, mean: Floats, emptying: Floats, density: Floats | None = None) -> Floats:
    """A rate that is 0 where patches grazed at these rates have these means, and positive where they would gain.

    All three are (row, site, resource). At a mean of 0 with no inflow it is the rate at which the resource invades.
    The whole (row, site, population) `density` says how grazing is divided among bites of different sizes.
    """
    laws = laws_of(net)
    patchy, inflow = is_patchy(laws), laws["inflow"] @ net.share
    if len(net.share) == 1:  # patches that are alike, and that nothing eats, stay alike
        patchy = patchy & np.isin(np.arange(laws.shape[1]), net.links["food"])
    with np.errstate(all="ignore"):
        rate: Floats = _even_growth(laws, net.share, mean) - emptying + np.where(inflow > 0, inflow / mean, 0)
    # With no inflow and slow mixing, a resource vanishes as a high power of the distance to its threshold. No Newton
    # step can follow that, so below a trace of its capacity the rate is a straight line to the exact limit.
    capacity = laws["capacity"].min(axis=-1)
    trace = np.where((inflow == 0) & np.isfinite(capacity), _TRACE * capacity, 0)
    level, emptied = np.maximum(mean, trace), patchy.copy()
    for (site, i), rows in _grazing(net, patchy, emptying, density).items():
        emptied[site, i] = False
        if bitten.is_unseeded(laws[site, i]):  # whose rate is exact down to 0
            patchy[site, i], level[:, site, i] = False, mean[:, site, i]
        elif _is_nearly_mixed(laws[site, i], 0):
            continue
        rate[:, site, i] = bitten.surplus(laws[site, i], net.share, level[:, site, i], rows)
    if emptied.any():
        uneven = np.empty((len(mean), emptied.sum()))
        held, mu = (np.ascontiguousarray(values[:, emptied], float) for values in (level, emptying))
        fill_surplus(laws[emptied], net.share, held, mu, uneven)
        rate[:, emptied] = uneven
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
    laws = laws_of(net)
    # The complex step leaves a residue in its own rates, which would hide that a type III consumer empties no patch.
    rate, slopes = interaction(net, density[None])[0], interaction_slopes(net, density)[1]
    patchy, emptying = is_patchy(laws), -rate[:, : laws.shape[1]]
    grazing = _grazing(net, patchy, emptying, density)
    values = _spectrum(net, density, rate, slopes, grazing, 0)
    count = max(density.size, int((values.real >= 0).sum()))
    # The expansion has modes of its own, which move with its length. With whole bites they die at least as fast as
    # patches are emptied. With partial ones, they only die.
    trusted = 0.0 if grazing else -np.min(emptying, initial=np.inf, where=patchy)
    bound = values[0].real if grazing else trusted
    if len(values) > density.size and values[count - 1].real < trusted:
        others = _spectrum(net, density, rate, slopes, grazing, _EXTRA_TERMS)
        confirmed = np.abs(values[:, None] - others).min(axis=1) <= _CONFIRMED * np.abs(values)
        values = values[confirmed | (values.real >= trusted) | (np.abs(values.real) < _CONFIRMED**3 * emptying.max())]
    if not len(values):
        values = np.array([bound], complex)
    tails = [bitten.slowest_tail(laws[place], each) for place, each in grazing.items() if density[place] > 0]
    if (edge := max(tails, default=-np.inf)) > -np.inf:
        values = np.insert(values, np.searchsorted(-values.real, -edge), edge)
    return values[: count + (values[:count][-1].imag > 0)]


def _spectrum(
    net: Network, density: Floats, rate: Floats, slopes: Floats, grazing: dict[Any, bitten.Grazing], extra: int
) -> Array:
    (sites, size), laws, resources = density.shape, laws_of(net), net.patches.shape[2]
    # Each population is a small linear system, driven by changes in its rates of loss and in its own density.
    systems, drives = [], []
    for site, i in itertools.product(range(sites), range(size)):
        mean, losses = density[site, i], -slopes[site, i, None]
        if i >= resources:
            system = _of_number(rate[site, i], mean)
        elif (site, i) not in grazing or _is_nearly_mixed(laws[site, i], -rate[site, i]):
            system = _of_resource(laws[site, i], net.share, mean, -rate[site, i], extra)
        elif mean > 0:
            small = len(grazing) > _FEW_BITTEN
            system = bitten.linear_response(laws[site, i], net.share, mean, grazing[site, i], extra, small)
            losses = bitten.removal_slopes(net, bites_of(net), site, density[site])[i]
        elif bitten.is_unseeded(laws[site, i]):
            system = _of_number(
                surplus(net, density[None, :, :resources], -rate[None, :, :resources], density[None])[0, site, i], 0
            )
        else:
            system = _of_resource(laws[site, i], net.share, 0.0, -rate[site, i], extra)
        drive = np.zeros((len(system.output), sites, size))
        drive[:, site] = system.by_emptying.reshape(len(drive), -1) @ losses
        drive[:, site, i] += system.by_mean
        if i >= resources:
            drive[0] += _exchange_slopes(net, density, site, i)
        systems.append(system)
        drives.append(drive.reshape(len(drive), -1))
    ends = np.cumsum([0, *(len(system.output) for system in systems)])
    owner = np.repeat(np.arange(sites * size), np.diff(ends))
    matrix = np.vstack(drives)[:, owner] * np.concatenate([system.output for system in systems])
    for system, first, end in zip(systems, ends, ends[1:], strict=False):
        matrix[first:end, first:end] += system.decay
    values = np.linalg.eigvals(matrix).astype(complex)
    return values[np.lexsort((-values.imag, -values.real))]


def _exchange_slopes(net: Network, density: Floats, site: int, consumer: int) -> Floats:
    """How what a site gains of a consumer by drift and dispersal changes with each (site, population) density."""
    (sites, size), own = density.shape, net.consumers[:, consumer]
    slopes = np.zeros((sites, size))
    for source in range(site if own["settling"].any() else 0):
        moved = density[source, :, None] + 1j * COMPLEX_STEP * np.eye(size)
        emigrants = np.zeros((sites, size))
        emigrants[source] = (leaving_rate(net, source, consumer, moved) * moved[consumer]).imag / COMPLEX_STEP
        slopes = drift_past(slopes, emigrants, own["settling"][source])
    dispersal = net.dispersal * own["mobility"][site]
    slopes[:, consumer] += dispersal / sites
    slopes[site, consumer] -= dispersal
    return slopes


def start_near(net: Network, density: Floats, kick: Floats, tolerance: float) -> Stepper:
    """A run from a (site, population) steady state and its distribution of patches, with the densities times `kick`."""
    resources, tolerance = net.patches.shape[2], max(tolerance, 1e-10)
    patches, consumers = net.patches.copy(), net.consumers.copy()
    patches["initial"] = (density * kick)[:, None, :resources]
    consumers["initial"] = density * kick
    net, emptying = (
        net._replace(patches=patches, consumers=consumers),
        -interaction(net, density[None])[0, :, :resources],
    )
    if has_partial_bites(net):
        return _start_bitten(net, density, emptying, tolerance)
    solution = Solution(net, tolerance, duration=0)
    solution.assume_past(emptying)
    return solution


def _start_bitten(net: Network, density: Floats, emptying: Floats, tolerance: float) -> Stepper:
    """A run whose patches are spread as at rest at `density`, but scaled to the network's initial densities."""
    laws, start = laws_of(net), dict[Place, Patches]()
    for (site, i), grazing in _grazing(net, is_patchy(laws), emptying, density, whole=True).items():
        classes = [bitten.patches_at_rest(law, density[site, i], grazing) for law in laws[site, i]]
        held, wanted = net.share @ [each.biomass @ each.shares for each in classes], laws["initial"][site, i, 0]
        if 0 < held < np.inf:
            start |= {
                (site, k, i): each._replace(biomass=each.biomass * wanted / held) for k, each in enumerate(classes)
            }
    nothing = np.empty((0, density.shape[1]))
    events = Events(np.empty(0), nothing, nothing, nothing)
    env = Environment(cast(Any, None), net, no_forcing(), events, frozenset(), np.empty(0), np.inf)
    return BittenSolution(env, tolerance, 0.0, patches=start)


def _grazing(
    net: Network, patchy: Array, emptying: Floats, density: Floats | None, whole: bool = False
) -> dict[tuple[int, int], bitten.Grazing]:
    """The grazing, in one state or rows, of each patchy (site, resource) with partial bites; with `whole`, of all."""
    if not has_partial_bites(net):
        return {}
    bites, found = bites_of(net), {}
    if density is None:
        density = np.ones((len(emptying), *net.consumers.shape))
    for site, i in np.argwhere(patchy & (whole | bites.shares[..., :-1].any(axis=2))).tolist():
        parts = 1.0 * (bites.shares[site, i] > 0)
        if parts.sum() > 1:
            removal = bitten.removal_by_slot(net, bites, site, density[..., site, :])[..., i, :]
            parts = np.where(removal.any(axis=-1, keepdims=True), removal, parts)
        parts /= np.maximum(parts.sum(axis=-1, keepdims=True), 1e-300)
        found[site, i] = bitten.Grazing(bites.shares[site, i], emptying[..., site, i, None] * parts)
    return found


def _is_nearly_mixed(laws: Array, emptying: float) -> bool:
    return bool(laws["mixing"][0] > _LINEARISED_AS_MIXED * (fastest_rate(laws).max() + emptying))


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
    if patchy and not _is_nearly_mixed(laws, emptying):
        return linear_response(laws, share, mean, emptying, extra)
    # Growth per unit of biomass is linear in it, so the slope of the whole is its value at twice the mean.
    return _of_number(float(_even_growth(laws, share, np.array(2 * mean))) - emptying, mean)
