"""What populations do along a gradient where they do not rest, and who persists there."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grazelab.analysis.bifurcation.cycle_arcs import CycleArc, joined_arcs
from grazelab.analysis.bifurcation.cycle_continuation import CycleTracer
from grazelab.analysis.bifurcation.membership import Observation, change_between, observed
from grazelab.analysis.continuation.branches import Arc
from grazelab.analysis.continuation.corrector import Family
from grazelab.analysis.long_run.attractor import ROUGH, on_orbit
from grazelab.analysis.long_run.limit_cycles import attractor_near, obeys_the_ode, state_of
from grazelab.analysis.long_run.results import Attractor
from grazelab.analysis.long_run.shooting import Orbit, extent
from grazelab.analysis.long_run.uninvadable import after_invasions, lasting_oscillations
from grazelab.analysis.steady_state import newton
from grazelab.analysis.steady_state.equations import instability
from grazelab.analysis.steady_state.subcommunities import candidates
from grazelab.core.progress import progress
from grazelab.core.types import Array
from grazelab.ode.equations import model_of

MOST_VARIABLES = 24  # up to which cycles are followed, and not only run
GOES_ON = ("period-doubling", "torus", "branching", "lost", "limit", "plain")  # ends that an attractor may outlast

_POINTS_PER_RUN = 4  # where runs are costly
_SEARCHES, _FEW_SETS, _STARTS = 3, 200, 32
_MOST_LAPS = 4  # in the period of a cycle that a run finds, if it is to be followed


class Span(NamedTuple):
    """A range of values with the same members. `error` is that of `low`, where runs had to locate it."""

    low: float
    high: float
    members: Array
    error: float | None = None


def oscillates(arc: Arc) -> bool:
    """Whether runs leave an arc's equilibria, but may stay around them."""
    return bool(instability(arc.eigenvalues)) and not arc.saddle


class Oscillations:
    """The cycles of a family (`cycles`), and for each arc that `oscillates` what runs from it come to (`samples`)."""

    def __init__(self, family: Family, arcs: Sequence[Arc], points: int, tolerance: float) -> None:
        self._family, self._tolerance = family, tolerance
        self._hopf_points = {float(arc.values[end]): arc for arc in arcs for end in (0, -1) if arc.kinds[end] == "hopf"}
        self.spacing = (family.high - family.low) / (points - 1)
        self.in_ode = all(obeys_the_ode(family.problem(value)) for value in (family.low, family.centre, family.high))
        models = [model_of(family.problem(value).net) for value in (family.low, family.centre, family.high)]
        self._owners = models[0].parts["owner"].ravel()
        self._fixed_variables = len({model.parts.shape for model in models}) == 1
        self._tracer = CycleTracer(family, self.spacing)
        self.samples: dict[Arc, dict[float, Attractor | None]] = {arc: {} for arc in arcs if oscillates(arc)}
        self._from_hopf_points()
        self._from_searches()
        wanted = [(arc, value) for arc in self.samples for value in self._values(arc)]
        with progress("Cycles", len(wanted)) as advance:
            for arc, value in wanted:
                self.samples[arc][value] = self._sample(arc, value)
                advance(1)

    @property
    def cycles(self) -> list[CycleArc]:
        """The parts of the branches of cycles."""
        return joined_arcs(self._tracer.arcs, list(self._hopf_points), self.spacing)

    def value_of(self, orbit: Orbit) -> float:
        """The value at which one of their orbits exists."""
        return self._tracer.value(orbit)

    def follows(self, members: Array) -> bool:
        """Whether cycles of these owners are followed by continuation."""
        return self.in_ode and self._fixed_variables and members[self._owners].sum() <= MOST_VARIABLES

    def members_of(self, cycle: CycleArc) -> Array:
        """A mask of the owners on a cycle."""
        return np.asarray(np.bincount(self._owners, cycle.orbits[0].members) > 0)

    def spans_around(self, arc: Arc) -> list[Span]:
        """Who persists in place of the equilibria of an arc that `oscillates`."""
        first, last = arc.values[[0, -1]].tolist()
        seen = [observed(value, found, arc.members) for value, found in self.samples[arc].items()]
        for cycle in (each for each in self.cycles if each.stable and self.members_of(each)[arc.members].all()):
            for inward, end, orbit in zip((1, -1), cycle.ends, (cycle.orbits[0], cycle.orbits[-1]), strict=True):
                if first <= end.value <= last:
                    # Where two cycles meet, each is seen on its own side.
                    value = float(np.nextafter(end.value, inward * np.inf))
                    seen.append(Observation(value, on_orbit(orbit), self.members_of(cycle), end.kind not in GOES_ON))
        seen.sort(key=lambda each: each.value)
        spans, error = [], None
        for left, right in pairwise(seen):
            if (left.members != right.members).any():
                at, next_error = change_between(left, right, self._family, self._tolerance)
                spans.append(Span(first, at, left.members, error))
                first, error = at, next_error
        return [*spans, Span(first, last, seen[-1].members, error)]

    def _from_hopf_points(self) -> None:
        for value, arc in self._hopf_points.items():
            if self.follows(arc.members):
                self._tracer.from_hopf(value, state_of(self._family.problem(value), arc.density(value)))

    def _from_searches(self) -> None:
        """Cycles that no Hopf point leads to: those of fewer populations, and large ones around a stable state."""
        family = self._family
        sets = candidates(family.typical) if family.typical.shape[0] == 1 and self.in_ode else None
        if sets is None or len(sets) > _FEW_SETS:
            return
        for value in (family.high, *family.inner_values(_SEARCHES), family.low + 1e-3 * self.spacing):
            problem = family.problem(value)
            states = newton.solve(problem, sets, _STARTS)
            # Around those that cannot be invaded and do not attract, runs are made in any case.
            states = [
                each for each in states if not (problem.uninvadable(each) and instability(problem.eigenvalues(each)))
            ]
            for found in lasting_oscillations(problem, states, self._tolerance, thorough=False):
                self._follow(value, found)

    def _follow(self, value: float, found: Attractor) -> None:
        if found.period and found.turns and self.follows(found.density > 0):
            laps = min((len(peaks) for peaks in found.turns.peaks if len(peaks)), default=0)
            alike = (each.ends for each in self._tracer.arcs if (self.members_of(each) == (found.density > 0)).all())
            # Beside a cycle that is known, one of several laps is a window in chaos.
            if laps <= 1 or (laps <= _MOST_LAPS and not any(low.value <= value <= high.value for low, high in alike)):
                self._tracer.from_cycle(value, found.moments[0], found.period)

    def _values(self, arc: Arc) -> list[float]:
        low, high = arc.values[[0, -1]].tolist()
        count = max(5, round((high - low) / self.spacing / (1 if self.follows(arc.members) else _POINTS_PER_RUN)) - 1)
        ends = [value for value in (low, high) if value in (self._family.low, self._family.high)]
        return sorted([*ends, *np.linspace(low, high, count + 2)[1:-1].tolist()])

    def _attracting(self, arc: Arc, value: float) -> CycleArc | None:
        """Of the stable cycles known at a value that hold all of an arc's members, the smallest."""
        known = [
            each for each in self._tracer.arcs if each.stable and each.ends[0].value <= value <= each.ends[1].value
        ]
        known = [each for each in known if self.members_of(each)[arc.members].all()]

        def size(cycle: CycleArc) -> float:
            return extent(min(cycle.orbits, key=lambda orbit: abs(self._tracer.value(orbit) - value)).path)

        return min(known, key=size, default=None)

    def _sample(self, arc: Arc, value: float) -> Attractor | None:
        cycle, problem = self._attracting(arc, value), self._family.problem(value)
        if cycle and (orbit := self._tracer.orbit_at(cycle, value)) and orbit.attracts:
            return on_orbit(orbit)
        near = attractor_near(problem, arc.density(value), self._tolerance, ROUGH)
        if (found := after_invasions(problem, near, self._tolerance)) and not cycle:
            self._follow(value, found)
        return found
