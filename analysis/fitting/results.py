"""What a fit found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grazelab.analysis.fitting.problem import Problem
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats, Tier

Interval = tuple[float | None, float | None]

CLOSE_AIC = 2.0  # Burnham and Anderson (2002): a model this close to the best has substantial support


@dataclass(frozen=True)
class Doubt:
    """A reason to doubt a fit.

    Attributes
    ----------
    kind
        One word or two, for programs; the manual's page on fitting lists them.
    keys
        The free keys that it is about, if any.
    message
        What was seen, and what to do about it.
    """

    kind: str
    keys: tuple[str, ...]
    message: str


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TierFit:
    """The fit of one tier.

    Attributes
    ----------
    tier
        "ode" or "pde".
    scenario
        The scenario with the estimates in it.
    estimates
        The maximum-likelihood value of each free key.
    intervals
        The 95% profile interval of each, with None for an end that is not reached within the bounds.
    dispersions
        The sd, or the size of a negative binomial, of each population; or one that is "pooled".
    loglik, aic
        The log-likelihood, and Akaike's criterion, which counts the free keys and the dispersions.
    doubts
        The reasons to doubt it.
    profiles
        For each key, rows of a value and the highest log-likelihood with the key at that value.
    starts
        The log-likelihood that each start reached in a rough search, best first; minus infinity if it failed.
    starts_at_best
        How many of them reached the best optimum.
    predicted, residuals
        For each observation, the fitted density and the deviance residual.
    """

    tier: Tier
    scenario: Scenario
    estimates: Mapping[str, float]
    intervals: Mapping[str, Interval]
    dispersions: Mapping[str, float]
    loglik: float
    aic: float
    doubts: Sequence[Doubt]
    profiles: Mapping[str, Floats]
    starts: Floats
    starts_at_best: int
    predicted: Floats
    residuals: Floats

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as plain data.

        Returns
        -------
        dict
            What `grazelab fit --json` prints.

        Examples
        --------
        >>> data = {"time": [1, 2, 3, 4], "producers": [0.8, 1.3, 1.5, 1.8]}
        >>> fit("nisbet-fig2", data, {"producers.growth_rate": (0.1, 10)}, seed=1).to_dict()["tier"]
        'ode'
        """
        return {
            "tier": self.tier,
            "estimates": dict(self.estimates),
            "intervals": {key: list(ends) for key, ends in self.intervals.items()},
            "dispersions": dict(self.dispersions),
            "loglik": self.loglik,
            "aic": self.aic,
            "doubts": [{"kind": each.kind, "keys": list(each.keys), "message": each.message} for each in self.doubts],
            "starts": self.starts.tolist(),
            "starts_at_best": self.starts_at_best,
        }

    def __repr__(self) -> str:
        lines = [f"{key} = {value:.4g} ({interval_text(self.intervals[key])})" for key, value in self.estimates.items()]
        heading = f"<Fit of {self.scenario.title!r} in the {self.tier.upper()}: AIC {self.aic:.2f}"
        return "\n  ".join([heading, *lines, *(each.message for each in self.doubts)]) + ">"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(TierFit):
    """What `fit` found: a `TierFit` of the tier with the lowest AIC, with the attributes below. `plot` draws it.

    Attributes
    ----------
    tiers
        The fit of each tier, by rising AIC.
    ranking
        Which tier the data prefer, as a sentence; empty if there is one.
    seed
        That of the starts.
    report
        The path of report.html, if there was an `output`.
    tier, scenario, estimates, intervals, dispersions, loglik, aic, doubts
        Those of the best tier.
    profiles, starts, starts_at_best, predicted, residuals
        Likewise.
    """

    tiers: Mapping[str, TierFit]
    ranking: str
    seed: int
    report: Path | None
    _problem: Problem

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as plain data.

        Returns
        -------
        dict
            Those of the best tier, with `seed`, `observations`, `ranking`, and under `tiers` those of each.

        Examples
        --------
        >>> data = {"time": [1, 2, 3, 4], "producers": [0.8, 1.3, 1.5, 1.8]}
        >>> list(fit("nisbet-fig2", data, {"producers.growth_rate": (0.1, 10)}, seed=1).to_dict()["tiers"])
        ['ode']
        """
        tiers = {name: each.to_dict() | {"delta_aic": each.aic - self.aic} for name, each in self.tiers.items()}
        facts = {"seed": self.seed, "observations": len(self.predicted), "ranking": self.ranking, "tiers": tiers}
        return super().to_dict() | facts


def interval_text(interval: Interval) -> str:
    """An interval in words, such as "0.12 to open"."""
    return " to ".join("open" if end is None else f"{end:.4g}" for end in interval)


def ranking_of(fits: Sequence[TierFit]) -> str:
    """Which of two fits, by rising AIC, the data prefer, and how much it matters for the estimates."""
    if len(fits) < 2:
        return ""
    best, other = fits
    gap = other.aic - best.aic
    if gap < CLOSE_AIC:
        verdict = f"The data do not tell the tiers apart: their AICs differ by {gap:.2g}."
    else:
        model = "patchy PDE" if best.tier == "pde" else "well-mixed ODE"
        verdict = f"The data prefer the {model}, whose AIC is lower by {gap:.1f}."
    changes = {
        key: other.estimates[key] / value - 1
        for key, value in best.estimates.items()
        if key in other.estimates and value > 0 and None not in best.intervals[key]
    }
    if not changes or abs(changes[key := max(changes, key=lambda key: abs(changes[key]))]) < 0.005:
        return verdict
    size = f"{abs(changes[key]):.0%} {'above' if changes[key] > 0 else 'below'}"
    names = other.tier.upper(), best.tier.upper()
    return f"{verdict} The estimates differ most in {key}, where the {names[0]}'s is {size} the {names[1]}'s."
