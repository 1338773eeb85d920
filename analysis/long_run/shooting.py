"""Periodic orbits of the ODE by shooting: Newton's method on the return map (Kuznetsov 2004, section 10.3)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grazelab.analysis.long_run.hermite import zero_times
from grazelab.analysis.long_run.trajectory import Trajectory, free_to_move, segments
from grazelab.analysis.long_run.variational import sensitivities
from grazelab.core.stepper import RunStoppedError
from grazelab.core.types import Array, Floats
from grazelab.ode.dop853 import Nodes, slopes_at
from grazelab.ode.equations import Model
from grazelab.ode.integrator import RestartState

TOLERANCE = 1e-11  # of each step; Newton's method needs it whatever `ode.tolerance` is
MOST_VARIABLES = 64  # above which an orbit is only run until it closes
NEUTRAL = 1e-6  # distance from 1 of a multiplier's modulus, or from 0 of the growth in a period, that counts as none

_CLOSED = 1e-9  # gap in every logarithm after one period
_SMALLEST = 1e-5  # range of the logarithms
_WINDOW = 0.25  # of the expected period, within which the return must come
_NEAR = 0.1  # of the range
_STILL = 1e-5  # of the range: a correction after which the Jacobian is kept
_MOST_LAPS = 64  # in a period
_PARAMETER_STEP = 1e-7
_CROSSING = 1e-6  # of a step: so near a crossing, the path is straight to within its tolerance


class Line(NamedTuple):
    """A parameter to solve for too. Corrections to (present logarithms, coordinate) are normal to `across`."""

    models: Callable[[float], Model]
    coordinate: float
    across: Floats


@dataclass(frozen=True, eq=False)
class Orbit:
    """One period of a periodic solution."""

    path: Trajectory
    derivatives: Floats | None  # the monodromy matrix, and on a `Line` a column for the parameter
    coordinate: float = 0.0
    iterations: int = 0

    @property
    def period(self) -> float:
        """The time in which the state returns."""
        return self.path.duration

    @property
    def logs(self) -> Floats:
        """The first state."""
        first: Floats = self.path.nodes.logs[0]
        return first

    @cached_property
    def members(self) -> Array:
        """A mask of the variables that are present."""
        return np.isfinite(self.logs)

    @cached_property
    def normal(self) -> Floats:
        """That of the Poincaré section at the first state."""
        return _normal(self.path, self.logs)

    @cached_property
    def multipliers(self) -> Array | None:
        """The Floquet multipliers by falling modulus, without the 1 that a shift along the orbit always has."""
        if self.derivatives is None:
            return None
        free = np.flatnonzero(free_to_move(self.path.model)[self.members])
        section = np.linalg.svd(self.path.nodes.slopes[:1, self.members][:, free])[2][1:]
        values = np.linalg.eigvals(section @ self.derivatives[free][:, free] @ section.T).astype(complex)
        return values[np.lexsort((-values.imag, -np.abs(values)))]

    @property
    def attracts(self) -> bool:
        """Whether no disturbance of the variables that are present grows."""
        return self.multipliers is None or bool(abs(self.multipliers[0]) < 1 + NEUTRAL)

    def bordered(self, across: Floats | None = None) -> Floats:
        """The Jacobian of (gap, phase[, across]) with respect to (logarithms[, coordinate], relative period)."""
        assert self.derivatives is not None
        count, width = self.derivatives.shape
        last = self.path.nodes.slopes[-1, self.members]
        matrix = np.zeros((width + 1, width + 1))
        matrix[:count, :width], matrix[:count, width] = self.derivatives - np.eye(count, width), last * self.period
        matrix[count, :count] = self.normal
        if across is not None:
            matrix[-1, :width] = across
        return matrix

    def passes(self, logs: Floats, within: float) -> bool:
        """Whether a state with the same members lies on the orbit, to a share of its range."""
        found = crossings(self.path, logs)
        states = np.vstack([found.logs, self.logs])[:, self.members]
        return bool(np.abs(states - logs[self.members]).max(axis=1).min() < within * extent(self.path))


def extent(path: Trajectory, members: Array | None = None) -> float:
    """The widest range of any logarithm."""
    return float(_ranges(path, np.isfinite(path.nodes.logs[0]) if members is None else members).max())


def crossings(path: Trajectory, logs: Floats, after: float = -np.inf, most: int | None = None) -> Nodes:
    """The last `most` passages through the Poincaré section at a state."""
    members, normal = np.isfinite(logs), _normal(path, logs)

    def height(nodes: Nodes) -> Floats:
        return np.asarray((nodes.logs[:, members] - logs[members]) @ normal)

    heights = height(path.nodes)
    steps = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0) & (path.nodes.times[1:] > after))
    if not len(steps := steps[-most if most else 0 :]):
        return Nodes(*(each[:0] for each in path.nodes))
    times, _, slopes = path.nodes
    section = Nodes(times, heights[:, None], slopes[:, members] @ normal[:, None])
    near = path.zeros(steps, zero_times(section, steps, 0 * steps, of_slope=False), height, _CROSSING)
    reach = 10 * _CROSSING * (times[steps + 1] - times[steps])
    rising = np.maximum(near.slopes[:, members] @ normal, 1e-300)
    shift = np.minimum(np.maximum(-height(near), -reach * rising), reach * rising) / rising
    return Nodes(near.times + shift, near.logs + shift[:, None] * near.slopes, near.slopes)


def shoot(model: Model | Line, logs: Floats, period: float, *, rough: float = 0, ahead: bool = False) -> Orbit | None:
    """The periodic orbit near a state, or None. If its `rough` range is given, it is closed to 1e-7, not 1e-9.

    An orbit `ahead` must not plainly repel, and Newton's method must converge fast. That shows the return map to be
    nearly linear between the state and the orbit, so that the one does lead to the other.
    """
    logs, members, line = logs.copy(), np.isfinite(logs), model if isinstance(model, Line) else None
    count, coordinate = int(members.sum()), line.coordinate if line else 0.0
    reach, contraction = (_NEAR, 0.25) if ahead else (1, 0.9)  # of the orbit's range, and of the correction before
    matrix, before, closed = np.empty((0, 0)), np.inf, False
    slack = 100 if rough else 1
    tolerance = max(TOLERANCE, slack * TOLERANCE * min(rough, 1))
    for iteration in range(10):
        current = model.models(coordinate) if isinstance(model, Line) else model
        if (path := _lap(current, logs, period, tolerance)) is None or (size := extent(path)) < _SMALLEST:
            return None
        period, gap = path.duration, path.nodes.logs[-1, members] - logs[members]
        excess = np.abs(gap).max() / (slack * _CLOSED * min(size, 1))
        if count > MOST_VARIABLES:
            return Orbit(path, None) if excess < 100 else None
        # The solver's own errors are magnified as much as any other disturbance.
        was_closed, closed = closed, excess < np.clip(np.abs(matrix[:count, :count]).max(initial=0), 1, 1e3 / slack)
        done = closed and (was_closed or rough > 0 or excess < 0.1)
        if done or before > slack * _STILL * min(size, rough or size):
            beside = (line.models(coordinate + _PARAMETER_STEP), _PARAMETER_STEP) if line else None
            with np.errstate(all="ignore"):
                derivatives = sensitivities(path, beside, 5 if done else 3)
            if not np.isfinite(derivatives).all():
                return None
            orbit = Orbit(path, derivatives, coordinate, iteration)
            if ahead and orbit.multipliers is not None and abs(orbit.multipliers[0]) > 1.5:
                return None
            if done:
                return orbit
            matrix = orbit.bordered(line.across if line else None)
        change = np.linalg.lstsq(matrix, np.append(-gap, np.zeros(len(matrix) - count)), rcond=1e-13)[0][:-1]
        if not np.abs(change).max() < min(contraction * before + _CLOSED, reach * size):
            if not closed:
                return None
            continue
        before = np.abs(change).max()
        logs[members] += change[:count]
        coordinate += change[count] if line else 0
    return None


def orbit_ahead(path: Trajectory, members: Array) -> Orbit | None:
    """The attracting periodic orbit of some variables that a trajectory is closing in on, if there is one."""
    for logs, period in _near_returns(path, members):
        orbit = shoot(path.model, logs, period, ahead=True)
        if orbit and (orbit := _least_period(orbit)) and orbit.attracts:
            return orbit
    return None


def _ranges(path: Trajectory, members: Array) -> Floats:
    ranges: Floats = path.bounds[1][members] - path.bounds[0][members]
    return ranges


def _normal(path: Trajectory, logs: Floats) -> Floats:
    """The section is normal to the flow once each logarithm is scaled by its range, which makes a thin orbit round."""
    members = np.isfinite(logs)
    ranges = _ranges(path, members)
    slopes = path.nodes.slopes if (logs == path.nodes.logs[0]).all() else slopes_at(path.model, logs[None])
    normal: Floats = slopes[0, members] / (ranges / ranges.max() + 0.01) ** 2
    return normal / (float(np.linalg.norm(normal)) or 1)


def _lap(model: Model, logs: Floats, period: float, tolerance: float) -> Trajectory | None:
    """The trajectory from a state to its return to the section there, after about a period."""
    members = np.isfinite(logs)
    for window in (_WINDOW / 8, _WINDOW):
        try:
            path = Trajectory(segments(model, RestartState(logs), (1 + window) * period, tolerance))
        except RunStoppedError:
            return None
        found = crossings(path, logs, (1 - _WINDOW) * period)
        misses = np.abs(found.logs[:, members] - logs[members]).max(axis=1) / extent(path)
        misses += np.abs(found.times / period - 1)
        if len(misses) and (misses.min() < window or window == _WINDOW):  # no later return could miss by less
            return path.until(float(found.times[misses.argmin()]))
    return None


def _near_returns(path: Trajectory, members: Array) -> Iterator[tuple[Floats, float]]:
    """A late state with each of a few times after which it nearly repeats, ever more closely; the shortest first."""
    late = path.nodes.logs[-max(len(path.nodes.logs) // 3, 1) :]
    # Where densities are high the state is least sensitive, and a deep trough is furthest away.
    anchor = np.where(members, late[late[:, members].sum(axis=1).argmax()], -np.inf)
    times, states, _ = (each[::-1] for each in crossings(path, anchor, most=4 * _MOST_LAPS))
    near = _NEAR * extent(path, members)
    close = np.flatnonzero(np.abs(states[:, members] - anchor[members]).max(axis=1) < near)
    if not len(close):
        return
    times, states = times[close[0] :], states[close[0] :]
    for laps in range(1, min((len(times) + 1) // 2, _MOST_LAPS + 1)):
        now, before = np.abs(np.diff(states[[0, laps, 2 * laps]][:, members], axis=0)).max(axis=1)
        # Chaos comes fairly near any of its states, given enough laps.
        if now * max(laps / 2, 1) < near and now < before + 1e-6 and before < 10 * near:
            yield np.where(members, states[0], -np.inf), float(times[0] - times[laps])
            near = now / 4 if now > 1e-6 else 0


def _least_period(orbit: Orbit) -> Orbit | None:
    """The same orbit, gone round once only."""
    found = crossings(orbit.path, orbit.logs)
    gaps = np.abs(found.logs[:, orbit.members] - orbit.logs[orbit.members]).max(axis=1)
    early = found.times[(gaps < 1e-5 * min(extent(orbit.path), 1)) & (np.abs(found.times / orbit.period - 0.3) < 0.29)]
    return shoot(orbit.path.model, orbit.logs, float(early[0])) if len(early) else orbit
