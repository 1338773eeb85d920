"""From the runs of a design to indices, with the reasons to doubt them."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from grazelab.analysis.sensitivity import morris, sobol
from grazelab.analysis.sensitivity.estimates import Estimates, bootstrapped
from grazelab.analysis.sensitivity.results import MEASURES, Index, Interval, Sensitivity, Spread
from grazelab.core import limits
from grazelab.core.phrases import listed
from grazelab.core.result import after_burn_in, time_weights
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import Floats

DEFAULT_SAMPLES = {"sobol": 1024, "morris": 50}
_MARGIN = {"sobol": 0.1, "morris": 0.25}  # half an interval, at most: of the variance, or of the largest mu*
_FEWEST = {"sobol": 64, "morris": 10}  # samples, below which the bootstrap itself is unreliable
_DRIFT = 0.03  # of the variance, that may lie between the two halves of the time that is averaged
_ONE_RUN = 0.5  # of the variance, that one sample may carry
_CHANCE = 0.5


def summarise(
    sweep: SweepResult, method: str, ranges: Mapping[str, Interval], points: Floats, burn_in: float | None
) -> Sensitivity:
    """The indices of a finished sweep over a method's `points`, which are (run, sample, key) in the unit cube."""
    samples, kept = points.shape[1], after_burn_in(sweep.time, burn_in)
    means, drifts = (each.T.reshape(len(sweep.populations), -1, samples) for each in _means_and_drifts(sweep, kept))
    indices: list[Index] = []
    spreads, found = {}, {}
    for name, outputs in zip(sweep.populations, means, strict=True):
        size = float(np.abs(outputs).max()) or 1.0  # squares of a dying population's density would underflow
        mean, sd = float(outputs.mean()), size * float((outputs / size).std())
        if sd <= _resolution(sweep) * abs(mean):
            indices += [Index(name, key) for key in ranges]
            spreads[name] = Spread(mean, sd)
            continue
        found[name] = estimates = _estimates((outputs - mean) / sd, method, points, sweep.seed)
        unit = sd if method == "morris" else 1.0
        indices += [Index(name, key, **_fields(estimates, MEASURES[method], at, unit)) for at, key in enumerate(ranges)]
        chance = _fields(estimates, ("chance",), (), 1.0) if "chance" in estimates.value else {}
        if "chance_effect" in estimates.value:
            chance["chance_effect"] = sd * float(estimates.value["chance_effect"])
        spreads[name] = Spread(mean, sd, **chance)

    def standardised(values: Floats) -> dict[str, Floats]:
        return {name: each / spreads[name].sd for name, each in zip(spreads, values, strict=True) if name in found}

    needed, cautions = _too_small(found, standardised(means), method, samples, sweep.seeds.size)
    cautions += _unsettled(standardised(drifts), spreads, float(sweep.time[kept][0]))
    if flat := [name for name in spreads if name not in found]:
        cautions.append(f"The mean of {listed(flat)} is the same in every run, so it has no indices.")
    if noisy := [f"{name} ({each.chance:.0%})" for name, each in spreads.items() if (each.chance or 0) > _CHANCE]:
        cautions.append(
            f"Most of the variance in {listed(noisy)} is chance. Raise ibm.size or run.duration to lessen it."
        )
    return Sensitivity(
        method=method,
        ranges=ranges,
        samples=samples,
        burn_in=float(sweep.time[kept][0]),
        indices=indices,
        populations=spreads,
        samples_needed=needed,
        cautions=cautions,
        sweep=sweep,
    )


def _means_and_drifts(sweep: SweepResult, kept: slice) -> tuple[Floats, Floats]:
    """As (point, population): the mean over time, and half the difference between the means of its two halves."""
    time = sweep.time[kept]
    middle, contrast = len(time) // 2, np.zeros(len(time))
    contrast[middle:] += time_weights(time[middle:]) / 2
    contrast[: len(time) - middle] -= time_weights(time[: len(time) - middle]) / 2
    density = sweep.density[:, 0, kept]
    return np.asarray(time_weights(time) @ density), np.asarray(contrast @ density)


def _resolution(sweep: SweepResult) -> float:
    """The relative variation that may be only the solver's error."""
    return 1e-12 if sweep.tier == "ibm" else max(float(sweep.scenario[f"{sweep.tier}.tolerance"]), 1e-12)


def _estimates(outputs: Floats, method: str, points: Floats, seed: int) -> Estimates:
    keys = points.shape[2]
    if method == "sobol":
        return bootstrapped(functools.partial(sobol.statistics, keys=keys), outputs, seed)
    return bootstrapped(functools.partial(morris.statistics, keys=keys), morris.effects(outputs, points), seed)


def _fields(estimates: Estimates, names: tuple[str, ...], at: int | tuple[()], unit: float) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name in names:
        value, low, high = (unit * float(each[name][at]) for each in estimates)
        fields |= {name: value, f"{name}_interval": (low, high)}
    return fields


def _too_small(
    found: Mapping[str, Estimates], outputs: Mapping[str, Floats], method: str, samples: int, runs: int
) -> tuple[int | None, list[str]]:
    """The number of samples that is needed, if it is more, and why."""
    margins = {}
    for name, (value, low, high) in found.items():
        if method == "sobol":
            margins[name] = max(float((high[each] - low[each]).max()) for each in ("first", "total")) / 2
        else:
            margins[name] = float((high["mu_star"] - low["mu_star"]).max() / (value["mu_star"].max() or 1)) / 2
    widest = max(margins, key=margins.__getitem__, default=None)
    if widest is None:
        return None, []
    squares = {name: ((each - each.mean()) ** 2).sum(axis=0) for name, each in outputs.items()}
    rare = [name for name, each in squares.items() if each.max() > _ONE_RUN * each.sum()]
    # An interval narrows as the root of the sample's size. Half as many again allows for the error in its width.
    needed = 1.5 * samples * (margins[widest] / _MARGIN[method]) ** 2
    needed = max(needed, DEFAULT_SAMPLES[method]) if samples < _FEWEST[method] else needed
    if margins[widest] > _MARGIN[method]:
        by = f"{margins[widest]:.2f}" if method == "sobol" else f"{margins[widest]:.0%} of the largest"
        why = f"an index of {widest} is uncertain by {by} either way"
    elif samples < _FEWEST[method]:
        why = f"intervals from fewer than {_FEWEST[method]} samples cannot be trusted"
    elif rare:
        why, needed = f"one sample holds most of the variance in {listed(rare)}", 8 * samples
    else:
        return None, []
    count = 2 ** math.ceil(math.log2(needed)) if method == "sobol" else 10 * math.ceil(needed / 10)
    advice = f"Use --samples {count} (samples={count} in Python)"
    if runs // samples * count > limits.SWEEP_RUNS:
        advice = f"About {count:,} would be needed, which is more than a sweep can hold. Narrow the ranges"
    return count, [f"The sample of {samples:,} is too small: {why}. {advice}."]


def _unsettled(drifts: Mapping[str, Floats], spreads: Mapping[str, Spread], burn_in: float) -> list[str]:
    # In the IBM chance alone gives the halves' difference about the variance that it gives their mean.
    names = [name for name, each in drifts.items() if np.mean(each**2) > _DRIFT + 2 * (spreads[name].chance or 0)]
    if not names:
        return []
    return [
        f"The mean of {listed(names)} still changes after time {burn_in:g}, so its indices are not those of the long "
        "run. Raise run.duration, unless that period is what you want, or the population is dying out."
    ]
