"""Invasions along one parameter: signs on a grid, then each change of sign located."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from grazelab.analysis.community.invasion_trial import InvasionTrial
from grazelab.analysis.community.residents import competitors, founders, problem_of, settled
from grazelab.analysis.continuation.parameter_family import Line
from grazelab.analysis.long_run.attractor import BASIN_TOLERANCE, ROUGH, at_rest
from grazelab.analysis.long_run.results import Attractor
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core.types import Array

Intervals = list[tuple[float, float]]

_RATE_PRECISION = 1e-13  # of the span
_TROUGH_PRECISION = 1e-7
_SAMPLED_PRECISION = 1e-3  # where rates are averages over motion that does not repeat
_EDGE = 4e-3  # of an interval of mutual invasion; toward its ends transients last without limit
_FEWEST_TRIALS = 5  # inside such an interval
_BOTTOMLESS = 1e4  # stands for the logarithm of a loss for good


@dataclass(frozen=True)
class Section:
    """The outcomes along the first key, each as a list of (low, high) intervals.

    Attributes
    ----------
    at
        The second key's value, if there is one.
    invades, resist
        Where the invader grows when rare; and where each of its competitors would grow when rare in turn.
    mutual, founder_control
        Where both of those hold, and where neither does.
    extinct, coexistence
        The parts of `mutual` in which a population falls below the threshold of each rule on the way; and the rest.
    approximate
        Whether some boundary rests on an average over motion that does not repeat, so that only its first digits hold.
    """

    at: float | None
    invades: Intervals
    resist: Intervals
    mutual: Intervals
    founder_control: Intervals
    extinct: dict[str, Intervals]
    coexistence: Intervals
    approximate: bool = False


class Scan:
    """The invasions of a family of networks. `cautions` collects what a user should be told of them."""

    def __init__(self, networks: Line, trial: InvasionTrial, grid: Sequence[float]) -> None:
        self.cautions: set[str] = set()
        self._trial, self._grid = trial, grid
        self._problem = cache(lambda value: problem_of(networks(value), trial.invader))
        self._known: dict[bytes, Attractor] = {}
        self._irregular: list[float] = []  # values at which residents neither rest nor repeat
        self._approximate = False
        self._without = cache(self._community_without)

    def section(self, at: float | None) -> Section:
        """Scan the whole range."""
        grid, whole = self._grid, [(self._grid[0], self._grid[-1])]
        precision = _RATE_PRECISION * (grid[-1] - grid[0])
        invades, resist = (self._positive(rate, grid, precision) for rate in (self._invasion, self._resistance))
        mutual = _sifted(lambda x: _holds(invades, x) and _holds(resist, x), whole, invades, resist)
        neither = _sifted(
            lambda x: not _holds(invades, x) and not _holds(resist, x) and self._rivals(x).any(), whole, invades, resist
        )
        extinct: dict[str, Intervals] = {rule: [] for rule in self._trial.thresholds}
        excess = cache(self._excess)
        for low, high in mutual:
            points = self._trials(low, high, excess) if extinct else [low, high]
            outer = {points[0]: low, points[-1]: high}
            for rule, found in extinct.items():
                tripped = self._positive(lambda x, rule=rule: excess(x)[rule], points, _TROUGH_PRECISION * (high - low))  # type: ignore[misc]
                found += [(outer.get(left, left), outer.get(right, right)) for left, right in tripped]
        lost = [each for found in extinct.values() for each in found]
        kept = _sifted(lambda x: _holds(mutual, x) and not _holds(lost, x), whole, mutual, lost)
        return Section(at, invades, resist, mutual, neither, extinct, kept, self._approximate)

    def _positive(self, function: Callable[[float], float], grid: Sequence[float], precision: float) -> Intervals:
        """Where a function is above zero, judging by its signs on a grid."""
        function = cache(function)
        above = [function(x) > 0 for x in grid]
        ends = [grid[0]] * above[0]
        for (left, right), (was, now) in zip(pairwise(grid), pairwise(above), strict=True):
            if was != now:
                sampled = any(left <= value <= right for value in self._irregular)
                self._approximate |= sampled
                within = _SAMPLED_PRECISION * (grid[-1] - grid[0]) if sampled else precision
                # A function that stays at zero has its boundary where it leaves zero.
                ends.append(brentq(lambda x: function(x) or -1e-300, left, right, xtol=within, maxiter=500))
        ends += [grid[-1]] * above[-1]
        return [(low, high) for low, high in zip(ends[::2], ends[1::2], strict=True) if high - low > 10 * precision]

    def _trials(self, low: float, high: float, excess: Callable[[float], dict[str, float]]) -> list[float]:
        """The values at which to follow transients, in an interval of mutual invasion."""
        grid, inset = self._grid, _EDGE * (high - low)
        inner = [x for x in grid if low + 5 * inset < x < high - 5 * inset]
        if len(inner) < _FEWEST_TRIALS:
            inner = np.linspace(low, high, _FEWEST_TRIALS + 2)[1:-1].tolist()
        points = list(inner)
        for end, toward, neighbour in ((low, inset, inner[0]), (high, -inset, inner[-1])):
            if end in (grid[0], grid[-1]):
                points.append(end)
            elif min(excess(neighbour).values()) <= 0:  # otherwise this slowest of runs would add nothing
                points.append(end + toward)
        return sorted(points)

    def _community_without(self, value: float, absent: int) -> Attractor:
        """The community of all but one species."""
        problem = self._problem(value)
        pool = founders(problem)
        pool[self._trial.invader] = True
        pool[absent] = False
        # Often only the absent species' own rates vary, and the others need not be solved again.
        key = _fingerprint(problem, pool)
        if (known := self._known.get(key)) is not None:
            return at_rest(problem, known.density)
        reached, others = settled(
            problem, pool, self._trial.tolerance, thorough=value in self._grid[::3], averaging=4 * ROUGH
        )
        if others:
            self.cautions.add("a community has alternative states, and the one that `initial` leads to was used")
        if reached.rate_errors is not None:
            self._irregular.append(value)
        if self._steady(reached):
            self._known[key] = reached
        return reached

    def _steady(self, end: Attractor) -> bool:
        if end.ending == "chaotic":
            self.cautions.add("densities oscillate chaotically, so boundaries there are known only roughly")
        if end.ending in ("cycling", "chaotic"):
            self.cautions.add("densities keep oscillating, so invasion rates are means and troughs the worst found")
        if end.ending == "unsettled":
            self.cautions.add("a run did not settle within the allowance of work, so a later trough may be missed")
        return end.ending == "at rest"

    def _invasion(self, value: float) -> float:
        return float(self._without(value, self._trial.invader).rates[self._trial.invader])

    def _rivals(self, value: float) -> Array:
        """A mask of the invader's competitors among the residents."""
        rivals = competitors(self._problem(value).net, self._trial.invader)
        present: Array = rivals & (self._without(value, self._trial.invader).density[: len(rivals)] > 0)
        return present

    def _resistance(self, value: float) -> float:
        """The least rate at which a resident competitor would come back. Below 0 if no competitor can be resident."""
        problem, invader = self._problem(value), self._trial.invader
        if (rivals := self._rivals(value)).any():
            breeding = np.flatnonzero(rivals & ~problem.has_inflow[0, : len(rivals)]).tolist()
            return min(
                (float(self._without(value, rival).rates[rival]) for rival in breeding), default=problem.typical_rate
            )
        absent = np.flatnonzero(competitors(problem.net, invader) & founders(problem)[: len(rivals)])
        return max(self._without(value, invader).rates[absent].tolist(), default=problem.typical_rate)

    def _excess(self, value: float) -> dict[str, float]:
        """For each rule, how far the logarithm of the deepest trough that it watches lies below the threshold."""
        problem, trial = self._problem(value), self._trial
        resident = self._without(value, trial.invader)
        floors = np.full(problem.net.consumers.shape[1], -np.inf)
        for rule, mask in (subjects := trial.subjects(problem, resident)).items():
            floors[mask] = np.log(trial.thresholds[rule])
        runs = trial.follow(problem, resident, stop_early=True)
        # The last approach to rest matters only to a population that comes to rest about at its threshold.
        with np.errstate(divide="ignore", invalid="ignore"):
            margins = [np.log(run.attractor.density[: len(floors)]) - run.reference - floors for run in runs]
        if (np.abs(margins) < 10 * BASIN_TOLERANCE).any():
            runs = trial.follow(problem, resident)
        for run in runs:
            self._steady(run.attractor)
        below = floors - np.maximum(np.min([run.depth for run in runs], axis=0), -_BOTTOMLESS)
        # The inverse sine tames troughs that deepen without limit, which speeds the search for a root.
        return {rule: float(np.arcsinh(below[mask].max(initial=-1e3) / 10)) for rule, mask in subjects.items()}


def _fingerprint(problem: SteadyStateProblem, pool: Array) -> bytes:
    """All that the community of a pool depends on."""
    net = problem.net
    links, rivals = net.links[0], net.rivals[0]
    within = links[pool[links["eater"]] & pool[links["food"]]], rivals[pool[rivals["target"]] & pool[rivals["source"]]]
    rest = net.consumers[0, pool[: net.consumers.shape[1]]], net.patches, net.refuges, net.inducers
    # An absent species' defence goes on adapting to its own rates.
    adapting = (net.defences, net.links) if net.defences.size else ()
    return b"".join(each.tobytes() for each in (pool, *within, *rest, *adapting))


def _holds(intervals: Intervals, value: float) -> bool:
    return any(low <= value <= high for low, high in intervals)


def _sifted(test: Callable[[float], object], *groups: Intervals) -> Intervals:
    """The stretches, between the ends of some intervals, in which a test holds. Slivers from rounding are dropped."""
    ends = sorted({end for group in groups for interval in group for end in interval})
    kept: Intervals = []
    for low, high in pairwise(ends):
        if high - low > 1e3 * _RATE_PRECISION * (ends[-1] - ends[0]) and test((low + high) / 2):
            kept.append((kept.pop()[0] if kept and kept[-1][1] == low else low, high))
    return kept
