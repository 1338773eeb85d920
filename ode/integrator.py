"""A trajectory as a series of segments, each explicit or implicit and each fixed by where it begins.

Stiffness is found by trial. Once explicit segments have cost twice as much as an implicit one would, an implicit one
is tried, and more follow for as long as their steps are long enough to repay their cost.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import DenseOutput, OdeSolution

from grazelab.core.stepper import RunStoppedError
from grazelab.core.types import Floats
from grazelab.ode.dop853 import LARGEST_LOG, Nodes, march, slopes_at, step_from_nodes
from grazelab.ode.equations import Model, arrivals
from grazelab.ode.radau import RadauSolver

_HEAD_START = 1e-24  # time for which arrivals fill an empty variable, to give it a logarithm
_EXPLICIT_STEPS = 8192
_SEGMENT_WORK = 10**6  # steps x terms; well under a second
_IMPLICIT_STEPS = 40
_IMPLICIT_COST = 50  # of a step, in explicit steps
_FACTORING_COST = 5e-4  # more, times sites, and the variables of one cubed, over terms
_IMPLICIT_ENTRIES = 4 * 10**6  # of the Jacobian, which is dense within each site
_WORK_LIMIT = 10**10  # steps x terms still to do; about an hour
_PATIENCE = 30  # segments in a row whose pace would break that limit


class RestartState(NamedTuple):
    """All that a segment depends on."""

    logs: Floats
    time: float
    size: float  # of the first step
    explicit_size: float = 0.0  # above 0 in an implicit segment: the mean step of the last explicit one
    slow_segments: float = 0.0
    explicit_steps: float = 0.0  # since the last implicit segment


@dataclass(frozen=True)
class SolutionSegment:
    """A stretch of a trajectory."""

    model: Model
    start: RestartState
    nodes: Nodes
    following: RestartState
    interpolant: OdeSolution | None = None

    def at(self, times: Floats) -> Nodes:
        """The state at times within the segment, as accurate as at its nodes."""
        if self.interpolant:
            logs = np.tile(self.start.logs, (len(times), 1))
            logs[:, np.isfinite(self.start.logs)] = [self.interpolant(time) for time in times]
            return Nodes(times, logs, slopes_at(self.model, logs))
        before = np.searchsorted(self.nodes.times, times, side="right") - 1
        logs, slopes = self.nodes.logs[before], self.nodes.slopes[before]
        step_from_nodes(self.model, logs, slopes, times - self.nodes.times[before])
        return Nodes(times, logs, slopes)


def first_start(model: Model, values: Floats) -> RestartState:
    """The start of a trajectory from a (site, part) state at time 0."""
    for _ in ("from outside", "from other sites or classes"):
        values = np.maximum(values, _HEAD_START * arrivals(model, values))
    with np.errstate(divide="ignore"):
        return start_at(model, np.log(values).ravel())


def start_at(model: Model, logs: Floats) -> RestartState:
    """The start of a trajectory from the logarithms of a state at time 0."""
    return RestartState(logs, 0.0, 0.01 / max(float(np.abs(slopes_at(model, logs[None])).max()), 1e-3))


def segment_from(model: Model, start: RestartState, horizon: float, tolerance: float) -> SolutionSegment:
    """The next segment of a trajectory that is wanted up to `horizon`."""
    where = f"at time {start.time:.6g}"
    if start.logs.max() > LARGEST_LOG:
        raise RunStoppedError(
            f"a density passed 1e100 {where}: the model grows without bound. Give every population a limit or a loss."
        )
    if start.slow_segments > _PATIENCE:
        raise RunStoppedError(
            f"{where} the model changes so fast that it needs steps of {start.size:.2g}, too many to reach time "
            f"{horizon:.6g}. Check that it cannot grow without bound, lower its fastest rates, or shorten the run."
        )
    terms = model.parts.size + model.net.links.size + model.net.rivals.size
    most = min(max(_SEGMENT_WORK // terms, 16), _EXPLICIT_STEPS)
    if start.explicit_size:
        nodes, interpolant = _implicit(model, start, horizon, tolerance)
        size = float(np.diff(nodes.times)[-1]) if interpolant else start.explicit_size
    else:
        nodes = Nodes(np.empty(most + 1), np.empty((most + 1, len(start.logs))), np.empty((most + 1, len(start.logs))))
        nodes.times[0], nodes.logs[0], nodes.slopes[0] = start.time, start.logs, slopes_at(model, start.logs[None])[0]
        count, size = march(model, nodes, float(start.size), float(horizon), float(tolerance))
        nodes, interpolant = Nodes(*(each[:count] for each in nodes)), None
    end, steps = float(nodes.times[-1]), len(nodes.times) - 1
    mean_size = (end - start.time) / max(steps, 1)
    sites, width = model.parts.shape
    cost = _IMPLICIT_COST + _FACTORING_COST * sites * width**3 / terms
    slow = (horizon - end) * terms * (cost if start.explicit_size else 1) > _WORK_LIMIT * mean_size
    if start.explicit_size:
        explicit_size, run = start.explicit_size if mean_size > cost * start.explicit_size else 0.0, 0.0
    else:
        run = start.explicit_steps + steps
        due = run > 2 * cost * _IMPLICIT_STEPS or start.slow_segments >= _PATIENCE // 2 or steps < most
        trying = due and end < horizon and sites * width**2 <= _IMPLICIT_ENTRIES
        explicit_size = (mean_size or size) if trying else 0.0
    following = RestartState(nodes.logs[-1].copy(), end, size, explicit_size, (start.slow_segments + 1) * slow, run)
    return SolutionSegment(model, start, nodes, following, interpolant)


def _implicit(model: Model, start: RestartState, horizon: float, tolerance: float) -> tuple[Nodes, OdeSolution | None]:
    times, logs = [start.time], [start.logs]
    pieces: list[DenseOutput] = []
    with np.errstate(all="ignore"):
        implicit = RadauSolver(model, start.logs, start.time, start.size, tolerance)
        solver = implicit.solver
        while len(pieces) < _IMPLICIT_STEPS and solver.t < horizon and logs[-1].max() <= LARGEST_LOG:
            try:
                if solver.step():
                    break
            except ValueError:  # scipy refuses to solve with rates that overflowed; the explicit method takes over
                break
            times.append(solver.t)
            logs.append(implicit.whole(solver.y))
            pieces.append(solver.dense_output())
    nodes = Nodes(np.array(times), np.array(logs), slopes_at(model, np.array(logs)))
    return nodes, OdeSolution(times, pieces) if pieces else None
