"""A stretch of a solution of the ODE, which can be read at any time as accurately as at its steps.

A state is the flat array of the natural logarithms of a model's variables. What is absent is at minus infinity.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import groupby

import numpy as np

from grazelab.analysis.long_run.hermite import interpolate
from grazelab.analysis.steady_state.constant_populations import is_held
from grazelab.core.types import Array, Floats
from grazelab.ode.dop853 import Nodes
from grazelab.ode.equations import Model, averaging
from grazelab.ode.integrator import RestartState, SolutionSegment, segment_from, with_arrivals

_SECANT_STEPS = 8
_IMPLICIT = 20  # explicit steps that an implicit one counts for
_GAUSS = np.polynomial.legendre.leggauss(5)


class Trajectory:
    """Successive segments as one, up to `end` if that is given."""

    def __init__(self, pieces: Iterable[SolutionSegment], end: float | None = None) -> None:
        self._pieces = list(joined(each for each in pieces if len(each.nodes.times) > 1))
        self.model, self.nodes = self._pieces[0].model, _concatenated(self._pieces)
        if end is not None:
            self.nodes = self._cut(end)

    @property
    def duration(self) -> float:
        """The time from the first state to the last."""
        return float(self.nodes.times[-1] - self.nodes.times[0])

    @property
    def work(self) -> int:
        """What it cost, in explicit steps."""
        return sum(map(work_of, self._pieces))

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest of each logarithm at the nodes."""
        return column_bounds(self.nodes.logs)

    def until(self, end: float) -> "Trajectory":
        """The part up to a time."""
        return Trajectory(self._pieces, end)

    def at(self, times: Floats) -> Nodes:
        """The states and their slopes at some times."""
        if len(self._pieces) == 1:
            return self._pieces[0].at(times)
        logs, slopes = np.empty((2, len(times), self.nodes.logs.shape[1]))
        piece = np.searchsorted([each.start.time for each in self._pieces[1:]], times, side="right")
        for k in np.unique(piece):
            _, logs[piece == k], slopes[piece == k] = self._pieces[k].at(times[piece == k])
        return Nodes(times, logs, slopes)

    def logs_at(self, times: Floats, within: float) -> Floats:
        """The states alone, by interpolation where its error is below `within`, which is quicker."""
        if len(self._pieces) > 1 or self._pieces[0].interpolants:
            return self.at(times).logs
        logs, errors = interpolate(self._pieces[0].nodes, times)
        if (doubtful := ~(errors < within)).any():
            logs[doubtful] = self.at(times[doubtful]).logs
        return logs

    def zeros(self, steps: Array, guesses: Floats, height: Callable[[Nodes], Floats], within: float) -> Nodes:
        """The state in each of some steps at which `height` changes sign, to a share of the step.

        The method is false position with Anderson and Björck's correction.
        """
        first, last = (Nodes(*(each.take(index, axis=0) for each in self.nodes)) for index in (steps, steps + 1))
        near, first_height, last_height = self.at(guesses), height(first), height(last)
        near_height, close = height(near), within * (last.times - first.times)
        passed = near_height * first_height < 0
        far, far_height = np.where(passed, first.times, last.times), np.where(passed, first_height, last_height)
        for _ in range(_SECANT_STEPS):
            change = (far - near.times) * near_height / (near_height - far_height + (near_height == far_height))
            if (np.abs(change) <= close).all():
                break
            new = self.at(np.minimum(np.maximum(near.times + change, first.times), last.times))
            ratio = (new_height := height(new)) / (near_height + (near_height == 0))
            far = np.where(ratio < 0, near.times, far)
            far_height = np.where(ratio < 0, near_height, far_height * np.where(ratio < 1, 1 - ratio, 0.5))
            near, near_height = new, new_height
        return near

    def mean(self) -> Floats:
        """Each variable's mean over time, by Gaussian quadrature within the steps."""
        (offsets, shares), sizes = _GAUSS, np.diff(self.nodes.times)[:, None]
        logs = self.logs_at((self.nodes.times[:-1, None] + sizes * (offsets + 1) / 2).ravel(), 1e-9)
        mean: Floats = (sizes * shares / 2).ravel() @ np.exp(logs) / self.duration
        return mean

    def _cut(self, end: float) -> Nodes:
        count, last = np.searchsorted(self.nodes.times, end), self.at(np.array([end], float))
        return Nodes(*(np.concatenate([each[:count], final]) for each, final in zip(self.nodes, last, strict=True)))


def column_bounds(values: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest of each column. NumPy is slow to reduce down a narrow array, hence the copy."""
    columns = values.T.copy()
    return columns.min(axis=1), columns.max(axis=1)


def trajectory_from(model: Model, logs: Floats, duration: float, tolerance: float) -> Trajectory:
    """The solution from a state at time 0."""
    return Trajectory(segments(model, RestartState(logs), duration, tolerance), duration)


def segments(model: Model, start: RestartState, until: float, tolerance: float) -> Iterator[SolutionSegment]:
    """The segments of a solution, of which the last passes `until`."""
    while start.time < until:
        segment = segment_from(model, start, until, tolerance)
        yield segment
        start = segment.following


def work_of(segment: SolutionSegment) -> int:
    """What a segment cost, in explicit steps."""
    return len(segment.nodes.times) * (_IMPLICIT if segment.interpolants else 1)


def joined(pieces: Iterable[SolutionSegment]) -> Iterator[SolutionSegment]:
    """The same solution with neighbouring explicit segments made one, since each segment has a cost to look at."""
    for implicit, group in groupby(pieces, lambda segment: bool(segment.interpolants)):
        run = list(group)
        if implicit or len(run) == 1:
            yield from run
        else:
            yield SolutionSegment(run[0].model, run[0].start, _concatenated(run), run[-1].following)


def logs_of(model: Model, values: Floats) -> Floats:
    """The state with these values. A variable at 0 that is fed from outside gets a trace."""
    with np.errstate(divide="ignore"):
        return with_arrivals(model, np.log(np.ravel(values), dtype=float))


def owner_means(model: Model, values: Floats) -> Floats:
    """Each population's density and each trait, as a mean over sites and classes, from the variables' values."""
    means: Floats = values.reshape(model.parts.shape).mean(axis=0) @ averaging(model)
    return means


def free_to_move(model: Model) -> Array:
    """A mask of the variables that are not held at a constant density, and so have a part in stability."""
    held = np.append(is_held(model.net), np.zeros(model.net.defences.shape[1], bool))
    return np.asarray(~held[model.parts["owner"].ravel()])


def _concatenated(pieces: list[SolutionSegment]) -> Nodes:
    if len(pieces) == 1:
        return pieces[0].nodes
    fields = zip(*(segment.nodes for segment in pieces), strict=True)
    return Nodes(*(np.concatenate([first, *(each[1:] for each in later)]) for first, *later in fields))
