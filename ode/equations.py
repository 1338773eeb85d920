"""The well-mixed equations of a network: their variables, their right-hand side and its exact Jacobian."""

from typing import NamedTuple

import numpy as np

from grazelab.core import rates
from grazelab.core.interaction import COMPLEX_STEP, interaction_slopes, site_rates
from grazelab.core.jit import inlined
from grazelab.core.network import Network
from grazelab.core.types import Array, Floats

# One variable of a site: a population, a class of a resource's patches, or a trait. It adds `share` of its value to
# the site's density of `owner`, and moves at rate `exchange` toward the owner's mean over all sites and classes.
PART = np.dtype(
    [("owner", "i8")]
    + [(name, "f8") for name in ("share", "inflow", "growth_rate", "capacity", "loss", "exchange", "initial")],
    align=True,
)


class Model(NamedTuple):
    """A network and its variables. A state is a flat array of (site, part)."""

    net: Network
    parts: Array  # PART: (site, part), sorted by owner


def model_of(net: Network) -> Model:
    """The variables of a network. Classes of patches are kept apart only if they can differ."""
    sites, classes, resources = net.patches.shape
    count = net.consumers.shape[1]
    parts = np.zeros((sites, count + net.defences.shape[1]), PART)
    parts["owner"], parts["share"], parts["capacity"] = np.arange(parts.shape[1]), 1, np.inf
    parts["inflow"][:, :count] = net.consumers["immigration"]
    parts["initial"] = np.hstack([net.consumers["initial"], net.defences["initial"] / (1 - net.defences["initial"])])
    parts["exchange"][:, resources:count] = net.dispersal if sites > 1 else 0
    for name in ("inflow", "growth_rate", "loss", "initial"):
        parts[name][:, :resources] = net.share @ net.patches[name]
    crowding = net.share @ (net.patches["growth_rate"] / net.patches["capacity"])
    np.divide(parts["growth_rate"][:, :resources], crowding, parts["capacity"][:, :resources], where=crowding > 0)
    for resource in reversed(range(resources if classes > 1 else 0)):
        patches = net.patches[0, :, resource]
        if np.isfinite(patches["mixing"][0]) and (patches != patches[0]).any():
            apart = np.zeros((1, classes), PART)
            apart["owner"], apart["share"], apart["exchange"] = resource, net.share, patches["mixing"]
            for name in ("inflow", "growth_rate", "capacity", "loss", "initial"):
                apart[name] = patches[name]
            parts = np.hstack([parts[:, :resource], apart, parts[:, resource + 1 :]])
    return Model(net, parts)


def averaging(model: Model) -> Floats:
    """The (part, owner) matrix that turns a site's variables into its densities and traits."""
    parts = model.parts[0]
    weights: Floats = (parts["owner"][:, None] == np.arange(parts["owner"][-1] + 1)) * parts["share"][:, None]
    return weights


@inlined
def scratch_for(model: Model) -> Floats:
    """Working space for `log_slope`."""
    return np.empty((6, max(model.parts.shape[1], model.net.links.shape[1])))


@inlined
def log_slope(model: Model, logs: Floats, slope: Floats, scratch: Floats) -> None:
    """Fill `slope` with the rate of change of the logarithm of each variable. An absent one is at minus infinity."""
    parts = model.parts
    sites, width = parts.shape
    value, density, rate, clearance, top, pool = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5]
    exchanging = False
    for site in range(sites):
        for k in range(width):
            density[k] = 0
        for k in range(width):
            value[k] = np.exp(logs[site * width + k])
            density[parts[site, k]["owner"]] += parts[site, k]["share"] * value[k]
        site_rates(model.net, site, density, clearance, rate)
        for k in range(width):
            part, i = parts[site, k], site * width + k
            growth = rates.specific_growth(value[k], part["growth_rate"], part["capacity"], part["loss"])
            slope[i] = rate[part["owner"]] + growth if logs[i] > -np.inf else 0
            if part["inflow"] > 0:
                slope[i] += part["inflow"] / value[k]
            exchanging |= part["exchange"] > 0
    if not exchanging:
        return
    # Means are taken relative to the largest term, so that a population below 1e-308 everywhere still disperses,
    # and as differences from it, so that fast exchange does not magnify rounding.
    for k in range(width):
        top[k], pool[k] = -np.inf, 0
    for site in range(sites):
        for k in range(width):
            top[parts[site, k]["owner"]] = max(top[parts[site, k]["owner"]], logs[site * width + k])
    for site in range(sites):
        for k in range(width):
            part, i = parts[site, k], site * width + k
            pool[part["owner"]] += part["share"] / sites * np.expm1(logs[i] - top[part["owner"]])
    for site in range(sites):
        for k in range(width):
            part, i = parts[site, k], site * width + k
            if part["exchange"] > 0 and logs[i] > -np.inf:
                shortfall = top[part["owner"]] - logs[i] + np.log1p(pool[part["owner"]])
                slope[i] += part["exchange"] * np.expm1(shortfall)


def arrivals(model: Model, values: Floats) -> Floats:
    """What reaches each variable from outside it in unit time, at a (site, part) state."""
    parts = model.parts
    gain: Floats = parts["inflow"] + parts["exchange"] * (values @ averaging(model)).mean(axis=0)[parts["owner"]]
    return gain


class Terms(NamedTuple):
    """A Jacobian as one block for each site, plus the exchange through the owners' means."""

    blocks: Floats  # (site, part, part)
    spread: Floats  # (variable, owner): the effect of a mean on a variable
    gather: Floats  # (owner, variable): and that of a variable on a mean

    def dense(self) -> Floats:
        """The whole matrix."""
        sites, width, _ = self.blocks.shape
        matrix: Floats = self.spread @ self.gather
        matrix.reshape(sites, width, sites, width)[np.arange(sites), :, np.arange(sites)] += self.blocks
        return matrix


def jacobian(model: Model, values: Floats) -> Floats:
    """The Jacobian of the variables' rates of change at a (site, part) state."""
    rate, (slopes, spread, gather) = _linearised(model, values)
    return Terms(_diagonal(rate) + values[..., None] * slopes, spread, gather).dense()


def log_jacobian(model: Model, logs: Floats) -> Floats:
    """The Jacobian of `log_slope`. The rows and columns of absent variables are zero."""
    return log_jacobian_terms(model, logs).dense()


def log_jacobian_terms(model: Model, logs: Floats) -> Terms:
    """The same, before its terms are added up."""
    shape, inflow = model.parts.shape, model.parts["inflow"]
    values, present = np.exp(logs).reshape(shape), logs > -np.inf
    _, (slopes, spread, gather) = _linearised(model, values)
    # As in `log_slope`, a mean is taken relative to its largest term.
    means, variables = np.nonzero(gather * present)
    top = np.full(len(gather), -np.inf)
    np.maximum.at(top, means, logs[variables])
    spread, gather = spread * present[:, None], gather * present
    gather[means, variables] *= np.exp(logs[variables] - top[means])
    spread[variables, means] *= np.exp(top[means] - logs[variables])
    dilution = np.divide(inflow, values, np.zeros(shape), where=inflow > 0)
    dilution += (spread @ gather.sum(axis=1)).reshape(shape)
    return Terms((slopes * values[:, None] - _diagonal(dilution)) * present.reshape(*shape, 1), spread, gather)


def _diagonal(values: Floats) -> Floats:
    blocks, width = np.zeros((*values.shape, values.shape[1])), np.arange(values.shape[1])
    blocks[:, width, width] = values
    return blocks


def _linearised(model: Model, values: Floats) -> tuple[Floats, Terms]:
    """The (site, part) per-capita rates without arrivals; their derivatives, with those of the arrivals."""
    parts, weights = model.parts, averaging(model)
    sites, owner = len(parts), parts["owner"][0]
    rate, local = interaction_slopes(model.net, values @ weights)
    growth = rates.specific_growth(values + 1j * COMPLEX_STEP, parts["growth_rate"], parts["capacity"], parts["loss"])
    moving = np.unique(owner[parts["exchange"][0] > 0])
    return rate[:, owner] + growth.real - parts["exchange"], Terms(
        local[:, owner] @ weights.T + _diagonal(growth.imag / COMPLEX_STEP),
        np.tile(parts["exchange"][0, :, None] * (owner[:, None] == moving), (sites, 1)),
        np.tile(weights.T[moving] / sites, sites),
    )
