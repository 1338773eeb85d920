"""The reasons to doubt a fit, each with what to do about it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from grazelab.analysis.fitting.error_models import LEAST_MEAN
from grazelab.analysis.fitting.free_keys import FreeKeys
from grazelab.analysis.fitting.optimiser import ENOUGH_AT_BEST, Optimum
from grazelab.analysis.fitting.predictions import LONGEST_RUN, Census
from grazelab.analysis.fitting.problem import Problem
from grazelab.analysis.fitting.profiles import HalfProfile
from grazelab.analysis.fitting.results import Doubt
from grazelab.core import limits
from grazelab.core.phrases import listed
from grazelab.core.types import Floats

_WEAK = 1.0  # standard error of a logarithm, above which a key is known to worse than a factor of 7 either way
_TIED = 0.25  # a combination is determined if its standard error is below this share of those of its keys
_INERT = 1e-3  # change in the residuals over a key's whole range, at the slope that they have at the estimate
_OVERDISPERSED = 3.0  # standard errors of Pearson's statistic
_UNSETTLED, _CYCLING = 1e-3, 0.05  # relative change of a mean, and relative swing about it
_OF_SWING = 0.01  # a smaller change in the mean of a cycle may come from its sampling

Halves = Mapping[str, tuple[HalfProfile, HalfProfile]]


def about_keys(free: FreeKeys, point: Floats, halves: Halves, information: Floats, covariance: Floats) -> list[Doubt]:
    """Keys without effect, estimates on bounds, open intervals, and keys that are determined only together."""
    inert = np.sqrt(np.diag(information)) * (free.upper - free.lower) < _INERT
    doubts = []
    for index, key in enumerate(free.keys):
        ends = list(zip(("lower", "upper"), free.bounds[key], halves[key], strict=True))
        if inert[index] and all(half.ending == "bound" and _is_flat(half) for *_, half in ends):
            message = (
                f"{key} has no effect on what was observed, so its estimate means nothing. Fix it at a known value."
            )
            doubts.append(Doubt("no effect", (key,), message))
        for (side, bound, half), on in zip(ends, (free.lower, free.upper), strict=True):
            if point[index] == on[index]:
                advice = "Widen that bound if it can be; otherwise the model may be better without this process."
                doubts.append(Doubt("on a bound", (key,), f"{key} is on its {side} bound of {bound:g}. {advice}"))
            if half.ending == "unsolved":
                message = (
                    f"The {side} end of the interval of {key} was not found: its profile could not be followed beyond "
                    f"{free.values(np.full(len(point), half.end))[index]:.4g}, where the model is too stiff, grows "
                    "without bound or is out of range."
                )
                doubts.append(Doubt("open interval", (key,), message))
        if reached := [(side, bound) for side, bound, half in ends if half.ending == "bound"]:
            message = (
                f"The interval of {key} is open: the data allow it at its "
                f"{' and its '.join(f'{side} bound of {bound:g}' for side, bound in reached)}. The other intervals may "
                "depend on that. Widen the bounds, or fix the key at a value known from elsewhere."
            )
            doubts.append(Doubt("open interval", (key,), message))
    return [*doubts, *_confounded(free, halves, information, covariance)]


def _is_flat(half: HalfProfile) -> bool:
    return bool(np.ptp([each.loglik for each in half.points]) < _INERT)


def _confounded(free: FreeKeys, halves: Halves, information: Floats, covariance: Floats) -> Iterator[Doubt]:
    """Keys that are poorly known one by one and well known together, by the curvature at the estimate."""
    errors, keys = np.sqrt(np.diag(covariance)), free.keys
    # A range that is narrow on the logarithmic scale hides a weak key, so it counts as weak if it fills the range.
    least = np.minimum(_WEAK, (free.upper - free.lower) / 2)
    weak = [
        index
        for index, (low, high) in enumerate(halves.values())
        if errors[index] > least[index] / 2 and ("bound" in (low.ending, high.ending) or high.end - low.end > 4 * _WEAK)
    ]
    paired: set[int] = set()
    for one, other in combinations([index for index in weak if free.logarithmic[index]], 2):
        for kind, sign, operator in (("ratio", -1, "/"), ("product", 1, "x")):
            variance = covariance[one, one] + covariance[other, other] + 2 * sign * covariance[one, other]
            if variance < min(_TIED * errors[[one, other]].min(), _WEAK) ** 2:
                paired |= {one, other}
                message = (
                    f"Near the estimate the data determine only the {kind} {keys[one]} {operator} {keys[other]}, and "
                    "not each of the two. Fix one of them at a value known from elsewhere."
                )
                yield Doubt(kind, (keys[one], keys[other]), message)
    tied = [index for index in weak if information[index, index] * (_TIED * errors[index]) ** 2 > 1]
    if len(tied) > 1 and set(tied) - paired:
        names = tuple(keys[index] for index in tied)
        message = (
            f"A change in one of {listed(names)} can be made up by the others, so the data determine only a "
            "combination of them. Fix one at a value known from elsewhere."
        )
        yield Doubt("confounded", names, message)


def about_search(ends: Sequence[Optimum], best: Optimum, reached: int) -> Iterator[Doubt]:
    """Starts that failed, and a best optimum that few of them reached."""
    if reached < ENOUGH_AT_BEST and (reached < len(ends) or len(ends) == 1):
        message = (
            f"{f'Only {reached}' if reached else 'None'} of {len(ends)} starts reached the best optimum"
            f"{', which a profile then found' * (not reached)}, so there may be a better one. "
            f"Give --starts {min(max(4 * len(ends), 20), limits.STARTS)}, or narrow the bounds."
        )
        yield Doubt("few starts", (), message)
    if failed := sum(np.isinf(end.loglik) for end in ends):
        message = (
            f"{failed} of {len(ends)} starts failed, because the model is too stiff there, grows without bound or is "
            "out of range. Narrow the bounds to plausible values."
        )
        yield Doubt("failed starts", (), message)
    if not best.converged:
        message = "The optimiser was still gaining when it stopped. Free fewer keys, or narrow their bounds."
        yield Doubt("not converged", (), message)


def about_errors(problem: Problem, keys: int, predicted: Floats, dispersions: Floats) -> Iterator[Doubt]:
    """A fit that is too close to be believed, too few observations, and counts that scatter more than Poisson's."""
    seen, count = problem.observations, keys + len(dispersions)
    if exact := problem.errors.exactly_fitted(dispersions):
        message = (
            f"The observations ({listed(exact)}) are matched to within the solver's error, so their sd, the AIC and "
            "the intervals mean nothing. If they are real and few, give --sd pooled, or free fewer keys."
        )
        yield Doubt("exact fit", (), message)
    if len(seen.value) < 4 * count:
        message = (
            f"There are only {len(seen.value)} observations for {count} estimated values. The intervals and the AIC "
            "rest on large samples: with so few the intervals are too narrow. Free fewer keys, or add data."
        )
        yield Doubt("few observations", (), message)
    for name in (name for name, family in seen.families.items() if family == "poisson"):
        rows = (seen.design.population == problem.scenario.populations.index(name)) & (predicted > LEAST_MEAN)
        mean, size = predicted[rows] * seen.area[rows], max(int(rows.sum()), 1)
        ratio = float(((seen.value[rows] - mean) ** 2 / mean).sum() / size)
        if ratio > 1 + _OVERDISPERSED * np.sqrt((2 + 1 / mean).sum()) / size:
            message = (
                f"The counts of {name} scatter {ratio:.2g} times as much as Poisson counts would, so the intervals are "
                "too narrow. Give --error negative-binomial."
            )
            yield Doubt("overdispersed", (), message)


def about_census(census: Census, values: Floats, duration: float) -> Iterator[Doubt]:
    """Treatments in which the fitted model does not come to rest."""
    _, change, swing = census.long_run(values[None])
    moving = change > np.maximum(_UNSETTLED, _OF_SWING * swing)
    if unsettled := int(moving.sum()):
        message = (
            f"In {unsettled} of {len(change)} treatments the fitted model has not settled by time "
            f"{LONGEST_RUN * duration:g}: its means still change by up to {change.max():.1%}. Raise run.duration."
        )
        yield Doubt("unsettled", (), message)
    if cycling := int(((swing > _CYCLING) & ~moving).sum()):
        message = (
            f"In {cycling} of {len(change)} treatments the fitted model cycles, and the census is compared with its "
            "mean over time. A single count may have caught any phase of the cycle."
        )
        yield Doubt("cycles", (), message)
