"""The right-hand side of the well-mixed equations, for the logarithms of their variables."""

from functools import partial

import numpy as np

from grazelab.core import rates
from grazelab.core.interaction import site_rates
from grazelab.core.jit import inlined, no_refcount, optimise_for_size, short_loops
from grazelab.core.types import Floats
from grazelab.ode.jacobian import jacobian, log_jacobian
from grazelab.ode.variables import Model, averaging, model_of

__all__ = ["Model", "averaging", "jacobian", "log_jacobian", "log_slope", "model_of", "scratch_for"]


@inlined
def scratch_for(model: Model) -> Floats:
    """Working space for `log_slope`."""
    return np.empty((4, max(model.parts.shape[1], model.net.links.shape[1])))


@inlined
def log_slope(model: Model, logs: Floats, slope: Floats, scratch: Floats) -> None:
    """Fill `slope` with the rate of change of the logarithm of each variable.

    An absent one is at minus infinity. Its slope is 0, or infinite if something arrives.
    """
    short_loops()
    parts = model.parts
    sites, width = parts.shape
    value, density, rate, clearance = scratch[0], scratch[1], scratch[2], scratch[3]
    exchanging = drifting = False
    for site in range(sites):
        total = 0.0
        for k in range(width):
            part = parts[site, k]
            value[k] = np.exp(logs[np.uintp(site * width + k)])
            total = total + part["share"] * value[k] if part["patch_class"] > 0 else part["share"] * value[k]
            density[np.uintp(part["owner"])] = total
        site_rates(model.net, site, density, clearance, rate)
        for k in range(width):
            part, i = parts[site, k], np.uintp(site * width + k)
            growth = rates.specific_growth(value[k], part["growth_rate"], part["capacity"], part["loss"])
            slope[i] = rate[np.uintp(part["owner"])] + growth if logs[i] > -np.inf else 0
            if part["inflow"] > 0:
                slope[i] += part["inflow"] / value[k]
            exchanging |= part["exchange"] > 0
            drifting |= part["settling"] > 0
    if exchanging:
        _add_exchange(model, logs, slope, scratch[0], scratch[1])
    if drifting:
        _add_drift(model, logs, slope, scratch[0], scratch[1])


@partial(no_refcount, forceinline=False)
def _add_exchange(model: Model, logs: Floats, slope: Floats, top: Floats, pool: Floats) -> None:
    """Dispersal between sites, or mixing between classes of patches.

    Means are taken relative to the largest term, so that a population below 1e-308 everywhere still disperses, and as
    differences from it, so that fast exchange does not magnify rounding.
    """
    optimise_for_size()
    parts = model.parts
    sites, width = parts.shape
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
            if part["exchange"] > 0 and top[part["owner"]] > -np.inf:
                shortfall = top[part["owner"]] - logs[i] + np.log1p(pool[part["owner"]])
                slope[i] += part["exchange"] * np.expm1(shortfall)


@partial(no_refcount, forceinline=False)
def _add_drift(model: Model, logs: Floats, slope: Floats, density: Floats, passing: Floats) -> None:
    """What settles in each site after the first. Each flux is relative to a density, and so cannot underflow.

    With several sites there are no classes of patches, so the parts are the owners.
    """
    optimise_for_size()
    parts = model.parts
    sites, width = parts.shape
    for site in range(sites):
        for k in range(width):
            density[k] = np.exp(logs[site * width + k])
        for k in range(width):
            part, i, arriving = parts[site, k], site * width + k, 0.0
            if site and passing[k] > 0:
                arriving = passing[k] * np.exp(logs[i - width] - logs[i])
                slope[i] += arriving
            elif part["inflow"] > 0:
                arriving = part["inflow"] / density[k]
            passing[k] = 0
            if part["settling"] > 0 and logs[i] > -np.inf and arriving < np.inf:
                leaving = rates.leaving_rate(model.net, site, k, density)
                passing[k] = rates.drift_past(arriving, leaving, part["settling"])
