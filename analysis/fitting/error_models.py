"""How observations scatter about a model's densities: the distributions, and their likelihoods.

A distribution's dispersion (an sd, or the size of a negative binomial) is shared by the observations of one population,
or of all if it is pooled. Unless it is given, it takes the value that maximises the likelihood.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy import optimize, special

from grazelab.core.errors import InputError, suggest
from grazelab.core.jit import compiled
from grazelab.core.spreadsheet.cells import folded
from grazelab.core.types import Array, Floats

FAMILIES = ("lognormal", "normal", "poisson", "negative-binomial")
COUNTS = FAMILIES[2:]
POOLED = "pooled"
LEAST_SD = 1e-6  # relative to the data. A closer fit would measure only the solver's error
SIZES = (1e-4, 1e6)  # of a negative binomial
LEAST_MEAN = 1e-200  # stands in for a density of 0, so that a search can still rank the points that have one

_ESTIMATED = np.empty((0, 0))  # in place of dispersions that are given
_SPELLINGS = {"log-normal": "lognormal", "gaussian": "normal"} | dict.fromkeys(("negbin", "nbinom"), FAMILIES[3])


class Residuals(NamedTuple):
    """A likelihood as a least-squares problem near one prediction, with the dispersions at their best values."""

    loglik: float
    values: Floats  # deviance residuals, positive where the observation is above the model
    slopes: Floats  # their derivatives with respect to the predicted densities
    dispersions: Floats


class _Family(Protocol):
    def loglik(self, density: Floats, dispersions: Floats | None) -> Floats:
        """The log-likelihood of each of some (point, observation) predictions. It is never NaN."""

    def residuals(self, density: Floats) -> Residuals:
        """Those of one prediction."""


class _Normal:
    """Normal error in the observations, or in their logarithms."""

    def __init__(self, values: Floats, groups: Array, logarithmic: bool) -> None:
        self._logarithmic, self._groups, self._counts = logarithmic, groups, np.bincount(groups)
        self._order = np.argsort(groups, kind="stable")
        self._values = np.log(values) if logarithmic else np.array(values)
        self._constant = float(-len(values) / 2 * np.log(2 * np.pi) - (self._values.sum() if logarithmic else 0.0))
        typical = np.sqrt(np.bincount(groups, values**2) / self._counts)
        self.least_sd = LEAST_SD * np.where(logarithmic | (typical == 0), 1.0, typical)

    def loglik(self, density: Floats, dispersions: Floats | None) -> Floats:
        logliks = np.empty(len(density))
        sds = _ESTIMATED if dispersions is None else np.ascontiguousarray(dispersions)
        data = self._values, self._order, self._counts, self.least_sd, self._logarithmic, self._constant
        _fill_normal_logliks(logliks, np.ascontiguousarray(density), sds, *data)
        return logliks

    def residuals(self, density: Floats) -> Residuals:
        differences = self._values - (np.log(density) if self._logarithmic else density)
        sds = np.maximum(np.sqrt(np.bincount(self._groups, differences * differences) / self._counts), self.least_sd)
        sd = sds[self._groups]
        values, slopes = differences / sd, -1 / (sd * density if self._logarithmic else sd)
        return Residuals(float(self._constant - self._counts @ np.log(sds) - values @ values / 2), values, slopes, sds)


@compiled
def _fill_normal_logliks(
    logliks: Floats,
    density: Floats,
    sds: Floats,
    values: Floats,
    order: Array,
    counts: Array,
    least_sd: Floats,
    logarithmic: bool,
    constant: float,
) -> None:
    """Compiled because, for a sampler's one vector, NumPy's calls would take a fifth as long as solving the model."""
    for point in range(len(density)):
        total, first = constant, 0
        for group, count in enumerate(counts):
            squares = 0.0
            for row in order[first : first + count]:
                difference = values[row] - (np.log(density[point, row]) if logarithmic else density[point, row])
                squares += difference * difference
            sd = sds[point, group] if len(sds) else max(np.sqrt(squares / count), least_sd[group])
            total, first = total - (count * np.log(sd) + squares / (2 * sd * sd)), first + count
        logliks[point] = -np.inf if np.isnan(total) else total


class _Poisson:
    """Counts of individuals that are scattered at random."""

    def __init__(self, counts: Floats, areas: Floats) -> None:
        self._counts, self._areas, self._constant = counts, areas, -special.gammaln(counts + 1).sum()

    def loglik(self, density: Floats, dispersions: Floats | None) -> Floats:
        mean = density * self._areas
        return _without_nan(self._constant + (special.xlogy(self._counts, mean) - mean).sum(axis=-1))

    def residuals(self, density: Floats) -> Residuals:
        mean = density * self._areas
        values, slopes = _deviance_residuals(self._counts, mean, special.kl_div(self._counts, mean), mean)
        return Residuals(float(self.loglik(density, None)), values, slopes * self._areas, np.empty(0))


class _NegativeBinomial:
    """Counts of individuals that are clumped: the variance is mean + mean²/size."""

    def __init__(self, counts: Floats, areas: Floats, groups: Array) -> None:
        self._counts, self._areas, self._groups = counts, areas, groups
        self._members = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
        self._constant = -special.gammaln(counts + 1).sum()

    def loglik(self, density: Floats, dispersions: Floats | None) -> Floats:
        counts, mean = self._counts, density * self._areas
        size = (np.apply_along_axis(self._best_sizes, -1, mean) if dispersions is None else dispersions)[
            ..., self._groups
        ]
        terms = special.gammaln(counts + size) - special.gammaln(size) - size * np.log1p(mean / size)
        return _without_nan(self._constant + (terms + special.xlogy(counts, mean / (size + mean))).sum(axis=-1))

    def residuals(self, density: Floats) -> Residuals:
        counts, mean = self._counts, density * self._areas
        sizes = self._best_sizes(mean)
        size = sizes[self._groups]
        halves = special.xlogy(counts, counts / mean) - (counts + size) * np.log((counts + size) / (mean + size))
        values, slopes = _deviance_residuals(counts, mean, halves, mean + mean * mean / size)
        return Residuals(float(self.loglik(density, sizes)), values, slopes * self._areas, sizes)

    def _best_sizes(self, mean: Floats) -> Floats:
        return np.array([_best_size(self._counts[rows], mean[rows]) for rows in self._members])


def _without_nan(logliks: Floats) -> Floats:
    return np.fmax(logliks, -np.inf)


def _best_size(counts: Floats, mean: Floats) -> float:
    def score(log_size: float) -> float:
        size = np.exp(log_size)
        terms = special.digamma(counts + size) - special.digamma(size) - np.log1p(mean / size)
        return float(size * (terms + (mean - counts) / (size + mean)).sum())

    low, high = np.log(SIZES)
    if not score(high) < 0:
        return SIZES[1]
    return float(np.exp(optimize.brentq(score, low, high, xtol=1e-6))) if score(low) > 0 else SIZES[0]


def _deviance_residuals(counts: Floats, mean: Floats, halves: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """From half of each count's deviance: the residuals, and their derivatives with respect to the mean."""
    pearson = (counts - mean) / np.sqrt(variance)
    close = (np.abs(pearson) < 1e-3) & (counts > 0)  # the two agree, and the deviance is mostly rounding
    values = np.where(close, pearson, np.sign(pearson) * np.sqrt(2 * np.maximum(halves, 0)))
    return values, -np.divide(pearson, values, np.ones(len(mean)), where=values != 0) / np.sqrt(variance)


class ErrorModel:
    """The likelihood of some observations, given a predicted density for each.

    Attributes
    ----------
    dispersions
        The population that each dispersion belongs to, or "pooled", with its family.
    """

    def __init__(
        self,
        values: Floats,
        areas: Floats,
        population: Array,
        populations: Sequence[str],
        families: Mapping[str, str],
        pooled: bool,
    ) -> None:
        self.dispersions: list[tuple[str, str]] = []
        self._parts: list[tuple[_Family, Array | slice, slice]] = []
        self._count = len(values)
        for family in dict.fromkeys(families.values()):
            names = [name for name, each in families.items() if each == family]
            group_of = np.full(len(populations), -1)
            group_of[[populations.index(name) for name in names]] = 0 if pooled else range(len(names))
            rows = np.flatnonzero(group_of[population] >= 0)
            groups = group_of[population[rows]]
            first = len(self.dispersions)
            part: _Family
            if family == "poisson":
                part = _Poisson(values[rows], areas[rows])
            else:
                label = POOLED if len(set(families.values())) == 1 else f"{POOLED} {family}"
                self.dispersions += [(name, family) for name in ([label] if pooled else names)]
                if family in COUNTS:
                    part = _NegativeBinomial(values[rows], areas[rows], groups)
                else:
                    part = _Normal(values[rows], groups, family == "lognormal")
            self._parts.append(
                (part, slice(None) if len(rows) == len(values) else rows, slice(first, len(self.dispersions)))
            )

    @property
    def labels(self) -> list[str]:
        """The dispersions in words."""
        return [
            f"{'size' if family in COUNTS else 'sd'}{' of logs' * (family == 'lognormal')}, {name}"
            for name, family in self.dispersions
        ]

    def loglik(self, density: Floats, dispersions: Floats | None = None) -> Floats:
        """The log-likelihood of (point, observation) predictions; minus infinity where one is NaN or impossible."""
        if len(self._parts) == 1:
            return self._parts[0][0].loglik(density, dispersions)
        total = np.zeros(len(density))
        for part, rows, own in self._parts:
            total += part.loglik(density[:, rows], None if dispersions is None else dispersions[:, own])
        return total

    def residuals(self, density: Floats) -> Residuals:
        """The residuals of one prediction, in which no density is below LEAST_MEAN."""
        loglik, values, slopes, dispersions = 0.0, np.empty(self._count), np.empty(self._count), []
        with np.errstate(all="ignore"):
            for part, rows, _ in self._parts:
                found = part.residuals(density[rows])
                loglik, values[rows], slopes[rows] = loglik + found.loglik, found.values, found.slopes
                dispersions.append(found.dispersions)
        return Residuals(loglik, values, slopes, np.concatenate(dispersions))

    def exactly_fitted(self, dispersions: Floats) -> list[str]:
        """The names of the sds that are at their floor."""
        return [
            name
            for part, _, own in self._parts
            if isinstance(part, _Normal)
            for (name, _), sd, least in zip(self.dispersions[own], dispersions[own], part.least_sd, strict=True)
            if sd <= least
        ]


def family_named(name: object) -> str:
    """The usual name of a distribution, or an InputError."""
    spelled = folded(str(name)).replace(" ", "-")
    if (spelled := _SPELLINGS.get(spelled, spelled)) not in FAMILIES:
        raise InputError(f"{name!r:.40} is not a kind of error. {suggest(spelled, FAMILIES)}")
    return spelled
