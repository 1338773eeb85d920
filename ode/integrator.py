"""A trajectory as a series of segments, each explicit or implicit and each fixed by where it begins.

Stiffness is found by trial. Once explicit segments have cost twice as much as an implicit one would, an implicit one
is tried, unless it plainly cannot pay. More follow for as long as their steps are long enough to repay their cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grazelab.core.binary_search import count_up_to
from grazelab.core.stepper import RunStoppedError
from grazelab.core.types import Floats
from grazelab.ode.dop853 import LARGEST_LOG, Nodes, slopes_at, step_from_nodes, workspace_for
from grazelab.ode.jacobian import log_jacobian
from grazelab.ode.marching import Records, march, read_records
from grazelab.ode.schedule import Schedule, apply_events, set_rates
from grazelab.ode.variables import Model

_EXPLICIT_STEPS = 8192
_SEGMENT_WORK = 10**6  # steps x terms; well under a second
_IMPLICIT_STEPS = 40
_IMPLICIT_COST = 50  # of a step, in explicit steps
_FACTORING_COST = 5e-4  # more, times sites, and the variables of one cubed, over terms
_IMPLICIT_ENTRIES = 4 * 10**6  # of the Jacobian, which is dense within each site
_WORK_LIMIT = 10**10  # steps x terms still to do; about an hour
_PATIENCE = 30  # segments in a row whose pace would break that limit
_STIFF = 1.5  # step x fastest rate; explicit steps are held back by stability at about 6
_FEW_VARIABLES = 200  # up to which the fastest rate is quick to find

Interpolant = Callable[[float], Floats]


class RestartState(NamedTuple):
    """All that a segment depends on."""

    logs: Floats
    time: float = 0.0
    size: float = 0.0  # of the first step; if 0 the solver chooses it
    explicit_size: float = 0.0  # above 0 in an implicit segment: the mean step of the last explicit one
    slow_segments: float = 0.0
    explicit_steps: float = 0.0  # since the last implicit segment


class Effort(NamedTuple):
    """What a model's steps cost."""

    terms: int  # of the equations
    segment_steps: int  # in an explicit segment
    implicit_cost: float  # of a step, in explicit steps

    @property
    def steps_before_trial(self) -> int:
        """The explicit steps after which the implicit method may be tried."""
        return self.segment_steps * (int(2 * self.implicit_cost * _IMPLICIT_STEPS // self.segment_steps) + 1)

    @property
    def surely_explicit(self) -> int:
        """The steps with which every run begins, however slow its pace."""
        return min(self.steps_before_trial, self.segment_steps * (_PATIENCE // 2))


@dataclass(frozen=True)
class SolutionSegment:
    """A stretch of a trajectory. An implicit one has an interpolant for each step."""

    model: Model
    start: RestartState
    nodes: Nodes
    following: RestartState
    interpolants: Sequence[Interpolant] = ()
    schedule: Schedule | None = None

    def at(self, times: Floats) -> Nodes:
        """The state at times within a segment that has no schedule, as accurate as at its nodes."""
        assert self.schedule is None
        if self.interpolants:
            logs = self._interpolated(times)
            return Nodes(times, logs, slopes_at(self.model, logs))
        before = self.nodes.times.searchsorted(times, side="right") - 1
        logs, slopes = self.nodes.logs.take(before, axis=0), self.nodes.slopes.take(before, axis=0)
        step_from_nodes(self.model, logs, slopes, times - self.nodes.times[before])
        return Nodes(times, logs, slopes)

    def fill(self, records: Records) -> None:
        """Write the densities at times within the segment."""
        nodes = self.nodes
        if self.interpolants:
            logs = self._interpolated(records.times)
            nodes = Nodes(records.times, logs, logs)  # the slope is not needed at a node's own time
        read_records(self.model, self.schedule, nodes, records, workspace_for(self.model))

    def _interpolated(self, times: Floats) -> Floats:
        before = self.nodes.times.searchsorted(times, side="right") - 1
        logs: Floats = self.nodes.logs[before]
        for row in np.flatnonzero(times > self.nodes.times[before]):
            logs[row] = self.interpolants[min(before[row], len(self.interpolants) - 1)](times[row])
        return logs


def effort_of(model: Model) -> Effort:
    """What a model's steps cost."""
    (sites, width), terms = model.parts.shape, model.parts.size + model.net.links.size + model.net.rivals.size
    most = min(max(_SEGMENT_WORK // terms, 16), _EXPLICIT_STEPS)
    return Effort(terms, most, _IMPLICIT_COST + _FACTORING_COST * sites * width**3 / terms)


def empty_nodes(model: Model, steps: int) -> Nodes:
    """Room for some steps."""
    return Nodes(np.empty(steps + 1), *np.empty((2, steps + 1, model.parts.size)))


def with_arrivals(model: Model, logs: Floats) -> Floats:
    """A state in which each variable that is empty, but fed from outside or by another, has a trace."""
    if logs.min() > -np.inf:
        return logs
    nodes, _ = _explicit(model, None, RestartState(logs, size=5e-324), 1.0, 1.0, steps=1)
    filled: Floats = np.where(logs > -np.inf, logs, nodes.logs[-1])
    return filled


def segment_from(
    model: Model, start: RestartState, horizon: float, tolerance: float, schedule: Schedule | None = None
) -> SolutionSegment:
    """The next segment of a trajectory that is wanted up to `horizon`."""
    if start.logs.max() > LARGEST_LOG:
        raise RunStoppedError(
            f"a density passed 1e100 at time {start.time:.6g}: the model grows without bound. Give every population a "
            "limit or a loss."
        )
    if start.slow_segments > _PATIENCE:
        raise RunStoppedError(
            f"at time {start.time:.6g} the model changes so fast that it needs steps of {start.size:.2g}, too many to "
            f"reach time {horizon:.6g}. Check that it cannot grow without bound, lower its fastest rates, or shorten "
            "the run."
        )
    if start.explicit_size and start.explicit_steps and not start.slow_segments and _not_stiff(model, schedule, start):
        start = start._replace(explicit_size=0.0, explicit_steps=0.0)
    terms, most, cost = effort = effort_of(model)
    interpolants: list[Interpolant] = []
    if start.explicit_size:
        nodes, interpolants = _implicit(model, schedule, start, horizon, tolerance)
        size = float(np.diff(nodes.times)[-1]) if interpolants else start.explicit_size
    else:
        nodes, size = _explicit(model, schedule, start, horizon, tolerance, most)
    end, steps = float(nodes.times[-1]), len(nodes.times) - 1
    mean_size = (end - start.time) / max(steps, 1)
    slow = (horizon - end) * terms * (cost if start.explicit_size else 1) > _WORK_LIMIT * mean_size
    if start.explicit_size:
        explicit_size, run = start.explicit_size if mean_size > cost * start.explicit_size else 0.0, 0.0
    else:
        run, (sites, width) = start.explicit_steps + steps, model.parts.shape
        stops = count_up_to(schedule.stops, end) - count_up_to(schedule.stops, start.time) if schedule else 0
        # The implicit method must end a step at each stop too.
        due = (run >= effort.steps_before_trial and stops * cost < steps) or start.slow_segments >= _PATIENCE // 2
        trying = (due or steps < most) and end < horizon and sites * width**2 <= _IMPLICIT_ENTRIES
        explicit_size = (mean_size or size) if trying else 0.0
    following = RestartState(nodes.logs[-1].copy(), end, size, explicit_size, (start.slow_segments + 1) * slow, run)
    return SolutionSegment(model, start, nodes, following, interpolants, schedule)


def _not_stiff(model: Model, schedule: Schedule | None, start: RestartState) -> bool:
    """Whether it is plain that stability does not limit the steps. Trials would take most of a small model's time."""
    if len(start.logs) > _FEW_VARIABLES:
        return False
    if schedule:
        set_rates(model, schedule, float(start.time), float(start.time))
    with np.errstate(all="ignore"):
        matrix = log_jacobian(model, start.logs)
    return bool(np.isfinite(matrix).all() and start.explicit_size * np.abs(np.linalg.eigvals(matrix)).max() <= _STIFF)


def _explicit(
    model: Model, schedule: Schedule | None, start: RestartState, horizon: float, tolerance: float, steps: int
) -> tuple[Nodes, float]:
    times, logs, slopes = nodes = empty_nodes(model, steps)
    times[0], logs[0] = start.time, start.logs
    count, size = march(
        model, schedule, nodes, float(start.size), float(horizon), float(tolerance), None, workspace_for(model)
    )
    return Nodes(times[:count], logs[:count], slopes[:count]), size


def _implicit(
    model: Model, schedule: Schedule | None, start: RestartState, horizon: float, tolerance: float
) -> tuple[Nodes, list[Interpolant]]:
    from grazelab.ode.radau import RadauSolver  # now, since scipy takes longer to import than most runs do

    times, logs, size = [start.time], [start.logs], start.size
    interpolants: list[Interpolant] = []
    solver = None
    with np.errstate(all="ignore"):
        while len(interpolants) < _IMPLICIT_STEPS and times[-1] < horizon and logs[-1].max() <= LARGEST_LOG:
            solver = solver or RadauSolver(model, schedule, logs[-1], times[-1], size, tolerance)
            if not (step := solver.step()):  # the explicit method takes over
                break
            time, reached, interpolant = step
            size = max(size, time - times[-1])
            if schedule and time == solver.stop:
                apply_events(model, schedule, time, reached)
                solver = None
            times.append(time)
            logs.append(reached)
            interpolants.append(interpolant)
    return Nodes(np.array(times), np.array(logs), slopes_at(model, np.array(logs))), interpolants
