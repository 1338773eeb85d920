"""Branches of periodic orbits, stable or not, by pseudo-arclength continuation of the shooting equations.

As with equilibria, only what cannot be invaded is followed: where an absent population starts to grow on a cycle, or a
member dwindles away, the branch goes on with the new members.
"""

from collections import deque
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grazelab.analysis.bifurcation.cycle_arcs import CycleArc, End, is_an_end, lies_on, same_value
from grazelab.analysis.bifurcation.cycle_bifurcations import bifurcations_between
from grazelab.analysis.bifurcation.cycle_steps import (
    PERIOD_ERROR,
    SHORTEST,
    ShootingError,
    along_parameter,
    amplitude_of,
    half_period_gap,
    interpolated,
    multipliers_of,
    next_orbit,
    position_of,
    tangent_at,
)
from grazelab.analysis.continuation.corrector import Family
from grazelab.analysis.long_run.rare_growth import Traces, groups_of, growth_on_orbit, unfed
from grazelab.analysis.long_run.shooting import NEUTRAL, TOLERANCE, Line, Orbit, extent, shoot
from grazelab.analysis.long_run.trajectory import trajectory_from
from grazelab.core.types import Array, Floats
from grazelab.ode.equations import log_jacobian, model_of

DOUBLINGS = 2  # after which the doubled cycle is no longer followed, so the third is the last one located

_FIRST, _LAST = 0.02, 0.004  # the amplitude at which a new oscillation is taken up, and a fading one let go
_ENTERING, _LEAVING = np.log(1e-4), np.log(3e-5)  # the same for a member's peak, as a share of its scale
_MOST_UNSTABLE = (1e5, 4, 1.1)  # multipliers at which a branch is left, by the number of doublings that made it
_STEPS = 400
# Near chaos, branches wind and split without end. These are steps of the solver, in the orbits that are tried: on one
# branch, and in all before no more are taken up but from Hopf points, by the number of doublings that made them.
_BRANCH_WORK, _ALL_WORK = 150_000, (800_000, 300_000, 150_000)
_DEGENERATE = 3e-9  # distance of a multiplier from 1


class _Start(NamedTuple):
    orbit: Orbit
    directions: list[Floats]
    end: End
    doublings: int


class CycleTracer:
    """Follows branches from the starts that it is given, and every branch that leads off them, into `arcs`."""

    def __init__(self, family: Family, spacing: float) -> None:
        self.arcs: list[CycleArc] = []
        self._family, self._spacing, self._work = family, spacing, 0
        self._range = family.coordinate(family.low), family.coordinate(family.high)
        self._models = lru_cache(maxsize=4)(lambda coordinate: model_of(family.problem(family.value(coordinate)).net))
        model = self._models(self._range[1])
        self._groups, self._scale = groups_of(model), np.log(family.typical.scale)[model.parts["owner"].ravel()]
        self._waiting: deque[_Start] = deque()

    def value(self, orbit: Orbit) -> float:
        """The value of the setting at which an orbit exists."""
        ends = dict(zip(self._range, (self._family.low, self._family.high), strict=True))
        return ends.get(orbit.coordinate, self._family.value(orbit.coordinate))

    def from_hopf(self, value: float, logs: Floats) -> None:
        """Follow the cycles that are born at a steady state."""
        coordinate, members = self._family.coordinate(value), np.isfinite(logs)
        values, vectors = np.linalg.eig(log_jacobian(self._models(coordinate), logs)[np.ix_(members, members)])
        critical = np.where(values.imag > 0, np.abs(values.real), np.inf).argmin()
        # Of all phases, the one along the ellipse's long axis, where the flow is normal to the displacement.
        mode = vectors[:, critical]
        axis = (mode * np.exp(-0.5j * np.angle(mode @ mode))).real
        axis *= np.copysign(1, axis.sum())
        self._branch_off(logs, coordinate, 2 * np.pi / values[critical].imag, axis, _FIRST, End("hopf", value), 0)
        self._finish()

    def from_cycle(self, value: float, logs: Floats, period: float) -> None:
        """Follow a cycle that a run found, both ways."""
        if orbit := self._at(self._family.coordinate(value), logs, period):
            self._both_ways(
                self._anchored(orbit),
                End("range" if value in (self._family.low, self._family.high) else "plain", value),
                0,
            )
        self._finish()

    def orbit_at(self, arc: CycleArc, value: float) -> Orbit | None:
        """The orbit at a value within an arc; None if shooting does not find it."""
        wanted = self._family.coordinate(value)
        for one, other in pairwise(arc.orbits):
            if one.coordinate <= wanted <= other.coordinate and one.coordinate < other.coordinate:
                share = (wanted - one.coordinate) / (other.coordinate - one.coordinate)
                logs, period = interpolated(one, other, share)
                return self._at(wanted, logs, period)
        return None

    def _at(self, coordinate: float, logs: Floats, period: float) -> Orbit | None:
        return shoot(Line(self._models, coordinate, along_parameter(logs)), logs, period)

    def _anchored(self, orbit: Orbit) -> Orbit:
        """The same orbit from where its densities are highest, since a state in a deep trough is very sensitive."""
        states = orbit.path.nodes.logs
        return self._at(orbit.coordinate, states[states[:, orbit.members].sum(axis=1).argmax()], orbit.period) or orbit

    def _both_ways(self, orbit: Orbit, end: End, doublings: int) -> None:
        self._waiting.append(_Start(orbit, [sign * along_parameter(orbit.logs) for sign in (1, -1)], end, doublings))

    def _branch_off(
        self, logs: Floats, coordinate: float, period: float, axis: Floats, size: float, end: End, doublings: int
    ) -> None:
        """Take up a branch that leaves a solution along `axis`."""
        direction = np.append(axis / np.linalg.norm(axis), 0)
        for amplitude in size / 3.0 ** np.arange(5):
            moved = logs.copy()
            moved[np.isfinite(logs)] += amplitude * direction[:-1]
            orbit = shoot(
                Line(self._models, coordinate, direction), moved, period, rough=8 * amplitude * bool(doublings)
            )
            if not (orbit and self._inside(orbit.coordinate) and abs(self.value(orbit) - end.value) < self._spacing):
                continue
            # A cycle just born has a multiplier near 1. Newton's method may also find an old one gone round twice.
            newborn = np.abs(multipliers_of(orbit) - 1).min() < 0.2 and abs(orbit.period / period - 1) < PERIOD_ERROR
            if newborn and (end.kind != "period-doubling" or np.linalg.norm(half_period_gap(orbit)) > amplitude):
                # A family of neutral cycles at one value, as in Lotka and Volterra's model, is no branch.
                if np.abs(multipliers_of(orbit) - 1).min() > _DEGENERATE:
                    self._waiting.append(_Start(orbit, [direction], end, doublings))
                return

    def _inside(self, coordinate: float) -> bool:
        return self._range[0] <= coordinate <= self._range[1]

    def _finish(self) -> None:
        while self._waiting:
            # Each cascade of doublings is followed to its end before the next is begun.
            start = self._waiting.popleft()
            others, self._waiting = self._waiting, deque()
            allowed = np.inf if start.end.kind == "hopf" else _ALL_WORK[start.doublings]
            if self._work < allowed and not lies_on(self.arcs, start.orbit):
                for direction in start.directions:
                    with np.errstate(all="ignore"):
                        self._follow(start, direction)
            self._waiting += others

    def _follow(self, start: _Start, direction: Floats) -> None:
        orbit, opening, run = start.orbit, start.end, [start.orbit]
        tangent, step, closing = tangent_at(orbit, direction), _FIRST * min(extent(orbit.path), 1), None
        limit = self._work + _BRANCH_WORK
        for _ in range(_STEPS):
            self._work += orbit.path.work
            if orbit.coordinate == self._range[int(tangent[-2] > 0)]:
                closing = End("range", self.value(orbit))
            if closing or step < SHORTEST or self._work > limit:
                break
            step = min(step, self._longest(orbit, tangent))
            try:
                new, heading = next_orbit(self._models, self._range, orbit, tangent, step)
                found = bifurcations_between(orbit, new, tangent[-2] * heading[-2], self._between)
            except ShootingError:
                step /= 3
                continue
            for kind, there in found:
                end = End(kind, self.value(there))
                met = is_an_end(self.arcs, end, there)
                self._keep([*run, there], opening, end)
                run, opening = [there], end
                if met:
                    return None
                if kind == "invasion":
                    return self._take_up_invader(there, new, end, start.doublings)
                wanted = start.doublings < DOUBLINGS and self._work < _ALL_WORK[start.doublings + 1]
                if kind == "period-doubling" and wanted and (orbit.attracts or new.attracts):
                    self._double(there, end, start.doublings + 1)
            run.append(new)
            closing = self._closing(orbit, new, start.doublings)
            shrinking = 1 - amplitude_of(new) / amplitude_of(orbit)
            step *= min(2 if new.iterations < 4 else 0.8, 0.6 * (1 - shrinking) / shrinking if shrinking > 0 else 2)
            orbit, tangent = new, heading
            states = orbit.path.nodes.logs[:, orbit.members]
            if states.sum(axis=1).max() > states[0].sum() + 4 and abs(tangent[-2]) > 1e-3:
                orbit = self._anchored(orbit)
                run.append(orbit)
                tangent = tangent_at(orbit, np.sign(tangent[-2]) * along_parameter(orbit.logs))
        return self._keep(run, opening, closing or End("lost" if step < SHORTEST else "limit", self.value(orbit)))

    def _longest(self, orbit: Orbit, tangent: Floats) -> float:
        allowed = min(self._family.longest_step(self.value(orbit), self._spacing) * 3, 2)
        return float(1 / max(abs(tangent[-2]) / allowed, abs(tangent[-1]) / 0.2, 1 / 2))

    def _between(self, one: Orbit, other: Orbit, share: float, chord: Floats) -> Orbit:
        """The orbit part of the way from one to another, on the plane normal to `chord`."""
        self._work += one.path.work
        coordinate = one.coordinate + share * (other.coordinate - one.coordinate)
        line = Line(self._models, coordinate, chord / np.linalg.norm(chord))
        if not (orbit := shoot(line, *interpolated(one, other, share))):
            raise ShootingError
        return orbit

    def _closing(self, before: Orbit, orbit: Orbit, doublings: int) -> End | None:
        """The end of the branch, if it is at hand."""
        value, size, larger = self.value(orbit), amplitude_of(orbit), amplitude_of(before)
        if size < min(_LAST, larger):
            # The value is quadratic in the amplitude there.
            value += (value - self.value(before)) * size**2 / (larger**2 - size**2)
            value = min(max(value, self._family.low), self._family.high)
            if extent(orbit.path) == size:
                return End("hopf", value)
            if half := self._at(orbit.coordinate, orbit.logs, orbit.period / 2):
                self._both_ways(half, End("plain", self.value(half)), max(doublings - 1, 0))
            return End("halving", value)
        if abs(multipliers_of(orbit)[0]) > _MOST_UNSTABLE[doublings]:
            return End("too-unstable", value)
        if orbit.period > 1.02 * before.period and abs(orbit.coordinate - before.coordinate) < 1e-7:
            return End("infinite-period", value)
        peaks, earlier = (each.path.bounds[1] for each in (orbit, before))
        fading = orbit.members & (peaks < np.minimum(earlier, self._scale + _LEAVING))
        fading &= unfed(orbit.path.model, fading | ~orbit.members)
        if fading.any() and (residents := self._without(orbit, fading)):
            self._both_ways(residents, end := End("invasion", self.value(residents)), doublings)
            return end
        return None

    def _without(self, orbit: Orbit, fading: Array) -> Orbit | None:
        """The nearby orbit of the other members on which those that fade neither grow nor decline."""
        logs, coordinate, last = np.where(fading, -np.inf, orbit.logs), orbit.coordinate, None
        for _ in range(8):
            if not self._inside(coordinate) or not (residents := self._at(coordinate, logs, orbit.period)):
                return None
            growth = growth_on_orbit(residents.path, TOLERANCE)[fading].max() * residents.period
            if not abs(growth) < 1e-2 or (last and growth == last[1]):
                return None
            if abs(growth) < 1e-9:
                return residents
            change = -growth * (coordinate - last[0]) / (growth - last[1]) if last else 1e-6
            logs, coordinate, last = residents.logs, coordinate + change, (coordinate, growth)
        return None

    def _take_up_invader(self, orbit: Orbit, beyond: Orbit, end: End, doublings: int) -> None:
        entering = growth_on_orbit(beyond.path, TOLERANCE) * beyond.period > NEUTRAL
        rates = np.where(entering, growth_on_orbit(orbit.path, TOLERANCE), -np.inf)
        entering = self._groups == self._groups[rates.argmax()]
        entering = ~orbit.members & ~unfed(orbit.path.model, ~orbit.members & ~entering)  # it drifts to those below
        traces = Traces(orbit.path, entering, orbit.period)
        logs = traces.added(orbit.logs)
        for _ in range(1 if entering.sum() == 1 else 10):  # until the spread over the sites has settled
            states = trajectory_from(orbit.path.model, logs, orbit.period, TOLERANCE).nodes.logs
            logs = np.where(entering, states[-1], orbit.logs)
        logs[entering] += _ENTERING - (states - self._scale)[:, entering].max()
        axis = entering[np.isfinite(logs)].astype(float)
        self._branch_off(logs, orbit.coordinate, orbit.period, axis, _FIRST, end, doublings)

    def _double(self, orbit: Orbit, end: End, doublings: int) -> None:
        assert orbit.derivatives is not None
        values, vectors = np.linalg.eig(orbit.derivatives[:, :-1])
        mode, flow = vectors[:, np.abs(values + 1).argmin()].real, orbit.path.nodes.slopes[0, orbit.members]
        axis, size = (
            mode - flow * (mode @ orbit.normal) / (flow @ orbit.normal),
            _FIRST * min(extent(orbit.path), 1) / 2**doublings,
        )
        self._branch_off(orbit.logs, orbit.coordinate, 2 * orbit.period, axis, size, end, doublings)

    def _keep(self, run: list[Orbit], opening: End, closing: End) -> None:
        if len(run) < 2 or same_value(opening.value, closing.value, 1e-8):
            return
        inside = run[len(run) // 2] if len(run) > 2 else None
        try:
            inside = inside or self._between(run[0], run[1], 0.5, position_of(run[1]) - position_of(run[0]))
        except ShootingError:
            inside = max(run, key=lambda orbit: abs(abs(multipliers_of(orbit)[0]) - 1))
        order = 1 if opening.value < closing.value else -1
        low, high = (opening, closing)[::order]
        if not lies_on(self.arcs, inside):
            self.arcs.append(CycleArc(run[::order], (low, high), inside.attracts))
