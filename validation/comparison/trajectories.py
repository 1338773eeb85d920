"""Comparing models through time, as a changing environment calls for: their distance apart, and their recovery."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from grazelab.core import drivers
from grazelab.core.result import time_weights
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats
from grazelab.validation.comparison.ensembles import Ensemble
from grazelab.validation.comparison.long_run_means import Series

RECOVERED = 0.1  # of the undisturbed density
_CLEARLY = 3  # standard errors


@dataclass(frozen=True)
class TrajectoryGap:
    """How far one population's course in one model is from that in another, over the whole run.

    Attributes
    ----------
    before, after, population
        The two models, and what is compared. Of replicates, it is their mean.
    rms, chance
        The root mean square of the difference, and what chance alone would give. Both are shares of the population's
        mean in the first model.
    time, densities
        When the two are furthest apart, and their densities then.
    """

    before: str
    after: str
    population: str
    rms: float
    chance: float
    time: float
    densities: tuple[float, float]


@dataclass(frozen=True)
class Recovery:
    """How long after an event a population stays over 10% from where the same model has it without any events.

    Attributes
    ----------
    model, population
        The tier, and what recovers. With sites, it is the mean over them.
    event_time, followed_for
        The event with the longest time after it until the next one or the end, and that time.
    first_return
        From the event until it first comes back that near, perhaps on its way to an overshoot.
    earliest, latest
        Until it is back for good. They differ in a random model, where chance may hide a late swing. Any of the three
        is None if it does not come within that time, and 0 if the population is never that far off.
    """

    model: str
    population: str
    event_time: float
    followed_for: float
    first_return: float | None
    earliest: float | None
    latest: float | None


def gaps_between(before: Ensemble, after: Ensemble, populations: Sequence[str]) -> list[TrajectoryGap]:
    """The gap in each population that is present in the first model."""
    time, gaps = before.first.time, []
    weights = time_weights(time)
    for name in populations:
        (one, noise), (other, more_noise) = (_course(model.series[name], time) for model in (before, after))
        if scale := float(weights @ one):
            rms, chance = (float(np.sqrt(weights @ each)) / scale for each in ((other - one) ** 2, noise + more_noise))
            k = int(np.abs(other - one).argmax())
            densities = float(one[k]), float(other[k])
            gaps.append(TrajectoryGap(before.label, after.label, name, rms, chance, float(time[k]), densities))
    return gaps


def longest_calm(scenario: Scenario) -> tuple[float, float] | None:
    """The time of the event with the longest calm after it, and of the next or the end; None if there is no such."""
    settings = scenario.settings
    times = np.unique(np.concatenate([[], *(drivers.event_times(settings, name) for name in settings.events)]))
    ends = np.append(times[1:], settings.run.duration)[: len(times)]
    if not len(times) or (ends - times).max() < 2 * settings.run.record_every:
        return None
    chosen = np.flatnonzero(ends - times >= (ends - times).max() * (1 - 1e-9))[0]
    return float(times[chosen]), float(ends[chosen])


def recoveries(scenario: Scenario, models: Mapping[str, Ensemble], calm: Mapping[str, Ensemble]) -> list[Recovery]:
    """Each population's recovery in each model. `calm` holds the same models without events."""
    start, end = longest_calm(scenario) or (0.0, 0.0)
    found = []
    for label, undisturbed in calm.items():
        time = models[label].first.time
        time = time[(time >= start) & ((time < end) | (end == scenario.settings.run.duration))]
        for name in scenario.populations:
            (hit, noise), (spared, more_noise) = (_course(m.series[name], time) for m in (models[label], undisturbed))
            gap, allowed, doubt = hit - spared, RECOVERED * spared, _CLEARLY * np.sqrt(noise + more_noise)
            excess = np.abs(gap) - allowed
            clearly, perhaps = np.flatnonzero(excess > doubt), np.flatnonzero(excess > -doubt)
            side = np.sign(gap[clearly[0]]) if len(clearly) else 1
            first = _return(time - start, side * gap - allowed, clearly[:1])
            earliest, latest = (_return(time - start, excess, off[-1:]) for off in (clearly, perhaps))
            found.append(Recovery(label, name, start, end - start, first, earliest, latest))
    return found


def _return(time: Floats, excess: Floats, off: Array) -> float | None:
    """The time at which an excess falls to 0, from the record in `off`; 0 if there is no such record."""
    if not len(off):
        return 0.0
    if not len(within := np.flatnonzero(excess[off[0] + 1 :] <= 0)):
        return None
    k = off[0] + 1 + within[0]
    return float(np.interp(0, excess[[k, k - 1]], time[[k, k - 1]]) if excess[k - 1] > 0 else time[k])


def _course(series: Series, time: Floats) -> tuple[Floats, Floats]:
    """The mean of the replicates at some times, and the variance of that mean."""
    count = len(series.values)
    variance = series.values.var(axis=0, ddof=1) / count if count > 1 else np.zeros(len(series.time))
    return np.interp(time, series.time, series.values.mean(axis=0)), np.interp(time, series.time, variance)
