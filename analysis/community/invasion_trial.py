"""The arrival of a rare species: the troughs that follow, and the rules by which a trough counts as an extinction."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from grazelab.analysis.community.residents import enemies, species_index, species_key
from grazelab.analysis.long_run.attractor import BASIN_TOLERANCE, CONVERGED_TOLERANCE, ROUGH, attractor_from
from grazelab.analysis.long_run.extrema import transient
from grazelab.analysis.long_run.results import Attractor
from grazelab.analysis.long_run.trajectory_cache import TrajectoryCache
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core import limits
from grazelab.core.errors import InputError, note, suggest
from grazelab.core.scenario import Scenario
from grazelab.core.schema.shorthand import as_web
from grazelab.core.types import Array, Floats
from grazelab.ode.equations import model_of

INOCULUM = 1e-4
THRESHOLDS = {"resident": 1e-5, "predator": 1e-5, "invader": 1e-6}  # Noonburg & Abrams 2005

_IN_SCALE = (1e-9, 1e-2)  # of the density at which the invader begins to matter

Rules = Mapping[str, float | None] | Iterable[str] | None


class TrialResult(NamedTuple):
    """What follows an arrival. Arrays go by population, and logarithms are natural; minus infinity is lost for good."""

    start: Floats  # logarithms, by owner
    attractor: Attractor
    lowest: Floats  # logarithm of the least density
    when: Floats
    reference: Floats  # logarithm of the density before the arrival or, for the invader, at its first peak
    depth: Floats  # logarithm of the least density since then, over the reference; nan for what is absent


@dataclass(frozen=True)
class InvasionTrial:
    """Who arrives, in what number, and what counts as an extinction."""

    invader: int
    inoculum: float
    thresholds: dict[str, float]
    tolerance: float

    def subjects(self, problem: SteadyStateProblem, resident: Attractor) -> dict[str, Array]:
        """For each rule in force, a mask of the populations that it watches."""
        above = enemies(problem.net, self.invader)
        index = np.arange(len(above))
        species = (resident.density[index] > 0) & (index >= problem.resources)
        roles = {"resident": species & ~above, "predator": species & above, "invader": index == self.invader}
        return {rule: roles[rule] for rule in self.thresholds}

    def note_inoculum(self, problem: SteadyStateProblem, name: str) -> None:
        """Tell the user if the inoculum does not suit the unit of the invader's density."""
        scale = problem.scale[self.invader]
        if not _IN_SCALE[0] <= self.inoculum / scale <= _IN_SCALE[1]:
            fault = "is not rare, which can change the troughs and the outcome"
            if self.inoculum < _IN_SCALE[0] * scale:
                fault = "is so small that the times given include a long wait"
            note(
                f"{name} begins to affect this web at a density of about {scale:.1g}, so an inoculum of "
                f"{self.inoculum:g} {fault}. Give an inoculum of {10 ** np.round(np.log10(INOCULUM * scale)):.0e}."
            )

    def follow(
        self, problem: SteadyStateProblem, resident: Attractor, *, stop_early: bool = False
    ) -> list[TrialResult]:
        """An arrival at each of the residents' moments. If `stop_early`, only deep troughs are exact."""
        return [self._follow(problem, resident, moment, stop_early) for moment in resident.moments]

    def _follow(
        self, problem: SteadyStateProblem, resident: Attractor, moment: Floats, stop_early: bool
    ) -> TrialResult:
        start, count, invader = moment.copy(), problem.net.consumers.shape[1], self.invader
        start[invader] = np.log(self.inoculum)
        cache = TrajectoryCache()
        end = attractor_from(
            problem,
            start,
            self.tolerance,
            BASIN_TOLERANCE if stop_early else CONVERGED_TOLERANCE,
            stop_early=stop_early,
            averaging=ROUGH,
            cache=cache,
        ).bounded()
        path = transient(model_of(problem.net), start, end.time, self.tolerance, cache)
        with np.errstate(divide="ignore", invalid="ignore"):
            reference, limit = np.log(resident.density[:count]), end.lowest(count)
            # A population that only ever falls has its least density at the end of time.
            lowest = np.minimum(path.minimum.log, limit)
            when = np.where(limit < path.minimum.log + 2 * CONVERGED_TOLERANCE, np.inf, path.minimum.time)
            depth = lowest - reference
        reference[invader] = np.nan_to_num(path.first_peak.log[invader], nan=path.maximum.log[invader])
        depth[invader] = min(np.fmin(path.minimum_after_peak.log[invader], limit[invader]) - reference[invader], 0)
        depth[np.abs(depth) < 100 * self.tolerance] = 0
        return TrialResult(start, end, lowest, when, reference, depth)


def trial_for(scenario: Scenario, invader: str, inoculum: float, rules: Rules) -> InvasionTrial:
    """The trial that a user asks for, checked."""
    index = species_index(scenario, invader)
    species = as_web(scenario.settings).species[invader]
    if species.fixed:
        raise InputError(
            f"{scenario.source}: {species_key(scenario, invader, 'fixed')} is true, so {invader} cannot grow. "
            f"Set it to false, or vary {species_key(scenario, invader, 'initial')} with `gradient`."
        )
    if species.immigration:
        raise InputError(
            f"{scenario.source}: {species_key(scenario, invader, 'immigration')} is above 0, so {invader} is never "
            "absent and cannot invade. Set it to 0."
        )
    if not _inside(inoculum, limits.MAGNITUDE):
        raise InputError(f"inoculum is {inoculum!r:.40}. Give a density above 0 and below {limits.MAGNITUDE:g}.")
    return InvasionTrial(index, float(inoculum), _thresholds(rules), scenario.settings.ode.tolerance)


def _thresholds(rules: Rules) -> dict[str, float]:
    if rules is None:
        return dict(THRESHOLDS)
    if not isinstance(rules, Iterable):
        raise InputError(f"rules is {rules!r:.40}. Give the names of rules, or a dictionary of their thresholds.")
    names = [rules] if isinstance(rules, str) else [str(rule) for rule in rules]
    given = rules if isinstance(rules, Mapping) else dict.fromkeys(names)
    for rule, threshold in given.items():
        if rule not in THRESHOLDS:
            raise InputError(f"{rule!s:.40} is not an extinction rule. {suggest(str(rule), THRESHOLDS)}")
        if threshold is not None and not _inside(threshold, 1):
            raise InputError(f"the {rule} rule's threshold is {threshold!r:.40}. Give a share above 0 and below 1.")
    return {rule: float(given[rule] or default) for rule, default in THRESHOLDS.items() if rule in given}


def _inside(value: object, top: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < top
