"""The well-mixed tier at rest: what the search for steady states asks of a tier."""

import numpy as np

from grazelab.core import rates
from grazelab.core.interaction import interaction
from grazelab.core.jit import compiled, inlined
from grazelab.core.network import Network
from grazelab.core.regrowth import steady_biomass
from grazelab.core.stepper import Stepper
from grazelab.core.types import Array, Floats
from grazelab.ode.equations import Model, jacobian, model_of
from grazelab.ode.stepper import WellMixed


def surplus(net: Network, mean: Floats, emptying: Floats, density: Floats | None = None) -> Floats:
    """The rate of emptying that would hold each resource at its mean density, less the actual rate.

    Here it makes no difference who does the emptying, so `density` is not used.
    """
    if len(net.share) == 1:
        return _regrowth(net.patches[:, 0], mean) - emptying
    parts = model_of(net).parts[0]
    holding = np.empty(mean.shape)
    for resource in range(mean.shape[2]):
        classes, density = parts[parts["owner"] == resource], mean[:, 0, resource].copy()
        each = _regrowth(classes, density[:, None])
        holding[:, 0, resource] = _holding_rates(classes, density, each.min(axis=1), each.max(axis=1))
    return holding - emptying


def eigenvalues(net: Network, density: Floats) -> Array:
    """All the eigenvalues of the Jacobian at a steady state."""
    model = model_of(net)
    return np.linalg.eigvals(jacobian(model, steady_values(model, density)))


def start_near(net: Network, density: Floats, kick: Floats, tolerance: float) -> Stepper:
    """A run from a steady state whose densities are multiplied by `kick`."""
    model = model_of(net)
    values = steady_values(model, density) * kick[:, model.parts["owner"][0]]
    return WellMixed(model, values, tolerance, 1.0, "the search for a cycle")


def _regrowth(laws: Array, mean: Floats) -> Floats:
    inflow = laws["inflow"] / np.where(laws["inflow"] > 0, mean, 1)
    growth: Floats = rates.specific_growth(mean, laws["growth_rate"], laws["capacity"], laws["loss"]) + inflow
    return growth


def steady_values(model: Model, density: Floats) -> Floats:
    """The (site, part) state with these densities, in which every class of patches is at rest."""
    parts = model.parts[0]
    values: Floats = density[:, parts["owner"]]
    for k in np.flatnonzero((parts["share"] < 1) & (values[0] > 0)):
        emptying = -interaction(model.net, density[None])[0, 0, parts["owner"][k]]
        values[0, k] *= _relative_biomass(parts[k], values[0, k], emptying)
    return values


@inlined
def _relative_biomass(part: Array, mean: float, emptying: float) -> float:
    """The steady biomass of a class of patches over the site's mean."""
    gain = part["exchange"] + (part["inflow"] / mean if part["inflow"] > 0 else 0.0)
    growth = part["growth_rate"] - part["loss"] - part["exchange"] - emptying
    crowding = mean * part["growth_rate"] / part["capacity"]
    return steady_biomass(gain, growth, crowding)


@compiled
def _holding_rates(classes: Array, means: Floats, low: Floats, high: Floats) -> Floats:
    """Bisect, in place, for the rate of emptying at which the classes average to each mean."""
    for row in range(len(means)):
        for _ in range(64):
            middle, total = (low[row] + high[row]) / 2, 0.0
            for part in classes:
                total += part["share"] * _relative_biomass(part, means[row], middle)
            if total < 1:
                high[row] = middle
            else:
                low[row] = middle
    return low
