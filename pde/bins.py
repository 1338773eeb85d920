"""The bins of a snapshot, which are fixed for a run and wide enough for all of it."""

from typing import NamedTuple

import numpy as np

from grazelab.core.environment import Environment
from grazelab.core.forcing import Forcing, rates_at
from grazelab.core.jit import compiled, optimise_for_size
from grazelab.core.regrowth import exact_growth, settling_rate
from grazelab.core.types import Array, Floats
from grazelab.pde.characteristics import TINY
from grazelab.pde.patch_laws import ceiling, fastest_rate
from grazelab.pde.restarts import disturbances, sample_times

BINS = 50
AXES = {
    "age_edges": ("resource", "age_edge"),
    "age_share": ("site", "resource", "age_bin"),
    "biomass_edges": ("resource", "biomass_edge"),
    "biomass_share": ("site", "resource", "biomass_bin"),
}
_REGROWN = 14  # e-folding times
_EVEN = np.linspace(0, 1, BINS + 1)
_ROUND = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10])


class Bins(NamedTuple):
    """The edges of each resource's bins, and how far back the steps are needed to fill them."""

    ages: Floats  # (resource, edge)
    levels: Floats
    look_back: float


def constant_bins(laws: Array, duration: float, max_age: float | None) -> Bins:
    """The bins for constant (site, resource, class) laws. By default ages go on until a patch has regrown."""
    return _bins(fastest_rate(laws).mean(axis=(0, 2)), ceiling(laws, duration).max(axis=0), duration, max_age, 0.0)


def changing_bins(env: Environment, duration: float, max_age: float | None) -> Bins:
    """The same under forcing and events: ages by the mean rate of regrowth, biomass by a patch that is never grazed."""
    times, laws = sample_times(env, duration), env.net.patches
    folds, fullest = np.zeros((laws.shape[2], len(times))), np.zeros(laws.shape[2])
    first = laws["initial"].max(axis=1)
    _follow_ungrazed(env.forcing, laws, first, times, env.events.times, disturbances(env), folds, fullest)
    # Regrowth may be far slower in some seasons than on average.
    starts = [times[np.maximum(np.searchsorted(each, each - _REGROWN, "right") - 1, 0)] for each in folds]
    slowest = max((float((times - start).max()) for start in starts), default=0.0)
    return _bins(folds[:, -1] / duration, fullest, duration, max_age, slowest)


def _bins(rate: Floats, fullest: Floats, duration: float, max_age: float | None, slowest: float) -> Bins:
    regrown = _rounded_up(_REGROWN / np.maximum(rate, _REGROWN / duration))
    oldest = np.full(len(regrown), max_age) if max_age else regrown
    levels = _rounded_up(np.where(fullest > TINY, fullest, 1))
    return Bins(oldest[:, None] * _EVEN, levels[:, None] * _EVEN, float(max([max_age or 0.0, slowest, *regrown])))


def _rounded_up(values: Floats) -> Floats:
    """The next round numbers, for the end of an axis."""
    unit = 10 ** np.floor(np.log10(values))
    return np.asarray(unit * _ROUND[np.searchsorted(_ROUND, values / unit * (1 - 1e-12))])


@compiled
def _follow_ungrazed(
    forcing: Forcing,
    laws: Array,
    biomass: Floats,
    times: Floats,
    event_times: Floats,
    events: Floats,
    folds: Floats,
    fullest: Floats,
) -> None:
    """Fill in each resource's e-folding times of regrowth up to `times`, and the most that any patch holds.

    `biomass` is (site, resource), and grows by the best law of any class at either end of each interval.
    """
    optimise_for_size()
    sites, classes, resources = laws.shape
    grown, done = np.zeros((sites, resources)), 0
    for k in range(len(times)):
        for end in range(2 if k else 0):
            rates_at(forcing, times[k - end], times[k - 1])
            for i in range(resources):
                folds[i, k] += folds[i, k - 1] / 2
                for site in range(sites):
                    for kind in range(classes):
                        law, span = laws[site, kind, i], times[k] - times[k - 1]
                        terms = law["inflow"], law["growth_rate"], 1 / law["capacity"], law["loss"], 0.0
                        rate = settling_rate(terms)
                        folds[i, k] += rate * span / (2 * sites * classes)
                        grown[site, i] = max(grown[site, i], exact_growth(biomass[site, i], span, terms, rate))
        first = done
        while done < len(event_times) and event_times[done] <= times[k]:
            done += 1
        for site in range(sites):
            for i in range(resources):
                level = grown[site, i] if k else biomass[site, i]
                fullest[i] = max(fullest[i], level)
                for event in range(first, done):
                    level = level * (events[event, i, 0] < 1) * (1 - events[event, i, 1]) + events[event, i, 2]
                biomass[site, i], grown[site, i], fullest[i] = level, 0.0, max(fullest[i], level)
