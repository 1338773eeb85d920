"""Where the solution starts anew: at time 0, at each event, and where a supply begins that was 0 before.

A population that starts from nothing has no logarithm. At a restart it is given a head start: what would arrive in a
time too short for the clock to tell.
"""

import numpy as np

from grazelab.core.environment import Environment
from grazelab.core.forcing import Forcing, rates_at, set_time
from grazelab.core.jit import compiled, no_refcount, optimise_for_size
from grazelab.core.network import Network
from grazelab.core.types import Array, Floats
from grazelab.pde.cohorts import Patches, keep_step
from grazelab.pde.steps import ABSENT

_SUPPLIES = frozenset(
    [("patches", "inflow"), ("consumers", "immigration"), ("consumers", "emigration"), ("consumers", "mobility")]
)
_SAMPLES = 4  # in the longest step that forcing allows
_HALVINGS = 60
_SOON = 1e-6  # a part of the interval between samples, after which a supply that rises from 0 can be seen


def head_start(time: float) -> float:
    """A time that is short beside any rate that is allowed, and hardly longer than the clock's rounding error."""
    return 1e-18 + 1e-15 * time


def sample_times(env: Environment, duration: float) -> Floats:
    """Times from 0 to the duration that include every stop, and between which each rate is nearly linear."""
    stops = np.union1d(env.stops[env.stops < duration], [0.0, duration])
    parts = np.maximum(np.ceil(np.diff(stops) * _SAMPLES / env.longest_step), 2).astype(np.int64)
    numbers = np.concatenate([[0], np.cumsum(parts)])
    return np.asarray(np.interp(np.arange(numbers[-1] + 1), numbers, stops))


def disturbances(env: Environment) -> Floats:
    """What the events do to resources, as (event, resource, 3): scour, remove and add."""
    return np.stack([each[:, : env.net.patches.shape[2]] for each in env.events[1:]], axis=2)


def has_forced_supplies(env: Environment) -> bool:
    """Whether forcing changes any rate at which a population reaches a site."""
    return not _SUPPLIES.isdisjoint(env.varying)


def onsets(env: Environment, samples: Floats) -> Floats:
    """The times at which an inflow, immigration, emigration or dispersal begins, having been 0."""
    return np.array(_find_onsets(env.forcing, env.net.patches, env.net.consumers, samples), float)


@no_refcount
def _begins(
    forcing: Forcing, patches: Array, consumers: Array, time: float, since: float, flowing: Array, keep: bool
) -> bool:
    """Whether a supply is above 0 at a time that is not marked as `flowing`. With `keep`, mark those that are."""
    optimise_for_size()
    rates_at(forcing, time, since)
    found = False
    for k in range(len(flowing)):
        if k < len(patches):
            supply = patches[k]["inflow"]
        else:
            own, which = consumers[(k - len(patches)) // 3], (k - len(patches)) % 3
            supply = (own["immigration"], own["emigration"], own["mobility"])[which]
        found = found or (supply > 0 and not flowing[k])
        if keep:
            flowing[k] = supply > 0
    return found


@compiled
def _find_onsets(forcing: Forcing, patches: Array, consumers: Array, samples: Floats) -> list[float]:
    optimise_for_size()
    patches, consumers = patches.reshape(patches.size), consumers.reshape(consumers.size)
    flowing, found = np.ones(len(patches) + 3 * len(consumers), np.bool_), [0.0]
    for k in range(len(samples) - 1):
        since, margin = samples[k], _SOON * (samples[k + 1] - samples[k])
        low, end = since + margin, samples[k + 1] - margin
        if _begins(forcing, patches, consumers, low, since, flowing, True):
            found.append(since)
        # An expression with min or max can switch a supply on between two stops.
        while low < end and _begins(forcing, patches, consumers, end, since, flowing, False):
            high = end
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                if _begins(forcing, patches, consumers, middle, since, flowing, False):
                    high = middle
                else:
                    low = middle
            found.append(high)
            low = high
            _begins(forcing, patches, consumers, low, since, flowing, True)
        _begins(forcing, patches, consumers, end, since, flowing, True)
    return found


def supplies(net: Network) -> list[Floats]:
    """A network's inflow to patches, and its consumers' immigration, emigration and dispersal."""
    consumers = net.consumers
    dispersal = net.dispersal * consumers["mobility"]
    return [net.patches["inflow"].copy(), consumers["immigration"].copy(), consumers["emigration"].copy(), dispersal]


def supplies_after(env: Environment, samples: Floats, time: float) -> list[Floats]:
    """The `supplies` that flow just after a time, each at about the size that it reaches by the next sample."""
    following = float(samples[min(int(samples.searchsorted(time, "right")), len(samples) - 1)])
    set_time(env.forcing, time + _SOON * (following - time), time)
    soon = supplies(env.net)
    set_time(env.forcing, following, time)
    return [
        np.where(first > 0, np.maximum(first, last), 0) for first, last in zip(soon, supplies(env.net), strict=True)
    ]


def give_head_start(net: Network, patches: Patches, logs: Floats, rates: list[Floats], lead: float) -> bool:
    """Raise each log density to that of what the `supplies` bring in the time `lead`. Gives whether any was lower."""
    inflow, immigration, emigration, dispersal = rates
    resources, settling, before = inflow.shape[2], net.consumers["settling"], logs.copy()
    arriving = immigration * (settling == 0)
    arriving[:, :resources] = net.share @ inflow
    with np.errstate(divide="ignore"):
        np.maximum(logs, np.log(lead * arriving), out=logs)
        for i in np.flatnonzero(settling[0]):
            flux = np.log(immigration[0, i])
            for site, chance in enumerate(settling[:, i]):
                logs[site, i] = max(logs[site, i], flux + np.log(lead))
                flux = np.logaddexp(flux + np.log1p(-chance), logs[site, i] + np.log(chance * emigration[site, i]))
        if net.dispersal:
            np.maximum(logs, logs.max(axis=0) + np.log(lead * dispersal / len(logs)), out=logs)
    raised = logs > before
    for site, i in np.argwhere(raised[:, :resources]):
        patches.biomass[site * resources + i] += lead * inflow[site, :, i, None]
    return bool(raised.any())


@compiled
def finish_step(patches: Patches, course: Floats, span: float) -> None:
    """Take the cohorts to the end of a step, and merge them so that there is room for one more."""
    keep_step(patches, course, span)


def apply_event(patches: Patches, logs: Floats, density: Floats, scour: Floats, remove: Floats, add: Floats) -> None:
    """Change the cohorts, and the (site, population) densities and their logarithms, by one event."""
    left = (1 - scour) * (1 - remove)
    density[:] = density * left + add
    with np.errstate(divide="ignore"):
        logs[:] = np.maximum(np.logaddexp(logs + np.log(left), np.log(add)), ABSENT)
    resources, used = len(patches.kept) // len(logs), patches.kept.max(initial=1)
    for i in range(resources):
        weight, biomass, kept = (each[i::resources] for each in (patches.weight, patches.biomass, patches.kept))
        if scour[i]:  # the emptied patches are a new cohort, and the poorest
            weight[..., 1 : used + 1], biomass[..., 1 : used + 1] = (
                (1 - scour[i]) * weight[..., :used],
                biomass[..., :used],
            )
            weight[..., 0], biomass[..., 0] = scour[i], 0
            kept += kept > 0
        biomass[..., : used + 1] = biomass[..., : used + 1] * (1 - remove[i]) + add[i]
