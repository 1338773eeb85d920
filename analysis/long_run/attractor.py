"""Where a trajectory of one site ends: at rest, on a cycle, or undecided when the allowance of work is spent.

Runs have no fixed length. A population can sink for a long time before it recovers, so a run goes on, in stretches that
double, until a whole stretch lies beside a stable state or repeats the range of the one before.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from grazelab.analysis.long_run.trajectory_cache import TrajectoryCache
from grazelab.analysis.steady_state.equations import SteadyStateProblem, is_stable
from grazelab.core.errors import RunError
from grazelab.core.types import Array, Floats
from grazelab.ode.dop853 import slopes_at
from grazelab.ode.equations import Model, log_jacobian, model_of
from grazelab.ode.integrator import RestartState, SolutionSegment, first_start, segment_from

BASIN_TOLERANCE = 0.03  # distance of every logarithm from a stable state, within which nothing more can be lost
CONVERGED_TOLERANCE = 1e-6  # and within which no extreme can change in its first six digits

_FIRST_STRETCH = 40  # typical lifetimes
_STRETCHES = 36
_STEPS = 300_000
_IMPLICIT = 20  # steps that an implicit one counts for
_BEFORE_CYCLE = (5, 10)  # stretches: without, and with, a stable state that slow damping may yet reach
_REPEATS = 2e-3  # of a range
_GONE = np.log(1e-12)  # of a population's scale
_MOMENTS = 8

Ending = Literal["at rest", "cycling", "unsettled"]


class Attractor(NamedTuple):
    """The long run. Arrays go by owner: populations, then traits."""

    ending: Ending
    density: Floats  # at rest, or the mean over time; 0 for what is lost
    rates: Floats  # the mean per-capita rates; for what is absent, its growth when rare
    moments: Floats  # (moment, owner): the state at rest, or a few that are passed through
    time: float = 0.0  # after which those that persist set no new extreme
    unbounded: bool = False

    def bounded(self) -> "Attractor":
        """The same, for an analysis that has no answer if something grows for ever."""
        if self.unbounded:
            raise RunError(
                f"a density was still rising steadily at time {self.time:.3g}: the model grows without bound. "
                "Give every population a limit or a loss."
            )
        return self


def at_rest(problem: SteadyStateProblem, density: Floats, time: float = 0.0) -> Attractor:
    """The fate of staying at a steady state."""
    return Attractor("at rest", density, problem.rates(density[None, None])[0, 0], density[None], time)


def fate(
    problem: SteadyStateProblem,
    values: Floats,
    tolerance: float,
    closeness: float = CONVERGED_TOLERANCE,
    *,
    stop_early: bool = False,
    trajectory: TrajectoryCache | None = None,
) -> Attractor:
    """Follow a state to its end. Coming within `closeness` of a stable state counts as reaching it.

    So does swinging ever less widely around it, once the allowance of work is spent or, if `stop_early`, at once. A `trajectory`
    is given the legs.
    """
    model, noise = model_of(problem.net), 100 * tolerance
    start = first_start(model, values[None])
    alive, until, steps = np.isfinite(start.logs), _FIRST_STRETCH / problem.typical_rate, 0
    before = np.full((2, len(values)), np.nan)
    narrowing: list[float] = []  # the ends of the latest stretches that each lay within the range of the one before
    for stretch in range(_STRETCHES):
        began, low, high = start, start.logs, start.logs
        for segment in segments(model, start, until, tolerance):
            low, high = (
                np.minimum(low, segment.nodes.logs.min(axis=0)),
                np.maximum(high, segment.nodes.logs.max(axis=0)),
            )
            start, steps = (
                segment.following,
                steps + len(segment.nodes.times) * (_IMPLICIT if segment.interpolant else 1),
            )
            if trajectory:
                trajectory.add(segment)
        last = steps > _STEPS or stretch == _STRETCHES - 1
        with np.errstate(invalid="ignore"):
            width, inward = high - low, np.array([low - before[0], before[1] - high])
            middle = high - np.minimum(width / 2, 1)
        falling = ~alive | (high < before[1])
        gone = ~alive | (falling & (high < np.log(problem.scale) + _GONE) & ~problem.has_inflow[0])
        narrowing = [*narrowing, start.time] if (gone | (inward > -noise).all(axis=0)).all() else []
        time = narrowing[0] if narrowing else start.time
        near = BASIN_TOLERANCE if last or len(narrowing) > 1 else max(closeness, noise)
        calm, sinking = ~gone & (width < 2 * near), falling & (low < before[0])
        if (calm | sinking | gone).all() and (rest := _stable_near(problem, model, middle, calm, alive)):
            distance = np.abs(np.log(rest.density[calm]) - (low[calm], high[calm])).max(initial=0)
            if distance < near:
                return rest._replace(time=time)
        steady = (gone | (np.abs(inward) <= _REPEATS * width + tolerance).all(axis=0)).all()
        damped = len(narrowing) > 1 and (stop_early or (last and not steady))
        repeats = steady and stretch >= _BEFORE_CYCLE[0]
        if (damped or repeats) and (rest := _stable_near(problem, model, middle, ~gone, alive)):
            if (
                damped
                and (
                    np.abs(np.log(rest.density[~gone]) - (low + high)[~gone] / 2) < width[~gone] / 2 + BASIN_TOLERANCE
                ).all()
            ):
                return rest._replace(time=time)
            repeats &= last or stretch >= _BEFORE_CYCLE[1]
        if repeats or last:
            ending: Ending = "at rest" if width[~gone].max(initial=0) < max(CONVERGED_TOLERANCE, noise) else "cycling"
            density, rates, moments = _averages(problem, model, began, start.time, tolerance)
            rising = (low > before[1] - noise) & (width > BASIN_TOLERANCE) & (low > np.log(problem.scale))
            unbounded = stretch == _STRETCHES - 1 and bool(rising[: problem.net.consumers.shape[1]].any())
            ending = ending if repeats else "unsettled"
            return Attractor(ending, density * ~gone, rates, moments * ~gone, start.time, unbounded)
        before, until = np.array([low, high]), 2 * start.time
    raise AssertionError("the last stretch always decides")


def segments(model: Model, start: RestartState, until: float, tolerance: float) -> Iterator[SolutionSegment]:
    """The legs of a trajectory, of which the last passes `until`."""
    while start.time < until:
        segment = segment_from(model, start, until, tolerance)
        yield segment
        start = segment.following


def course(problem: SteadyStateProblem, values: Floats, times: Floats, tolerance: float) -> Floats:
    """The natural logarithms, as (time, owner), along the trajectory from a state."""
    model = model_of(problem.net)
    logs = np.empty((len(times), len(values)))
    for segment in segments(model, first_start(model, values[None]), times[-1], tolerance):
        if (inside := (times >= segment.start.time) & (times <= segment.following.time)).any():
            logs[inside] = segment.at(times[inside]).logs
    return logs


def stable_among(model: Model, density: Floats) -> bool:
    """Whether a steady state withstands disturbances of those that are present in it."""
    members = density > 0
    with np.errstate(divide="ignore"):
        matrix = log_jacobian(model, np.log(density))[np.ix_(members, members)]
    return not members.any() or is_stable(np.linalg.eigvals(matrix))


def _stable_near(
    problem: SteadyStateProblem, model: Model, logs: Floats, members: Array, alive: Array
) -> Attractor | None:
    """The steady state of some members by Newton's method, if it is stable and nothing else alive can grow in it."""
    if (problem.has_inflow[0] & ~members).any():
        return None
    logs = np.where(members, logs, -np.inf)
    for _ in range(20):
        try:
            slopes = log_jacobian(model, logs)[np.ix_(members, members)]
            step = np.linalg.solve(slopes, -slopes_at(model, logs[None])[0, members])
        except np.linalg.LinAlgError:
            return None
        logs[members] += np.clip(step, -1, 1)
        if np.abs(step).max(initial=0) < 1e-8:
            rest = at_rest(problem, np.exp(logs))
            closed = (rest.rates[alive & ~members] <= problem.neutral).all()
            return rest if closed and stable_among(model, rest.density) else None
    return None


def _averages(
    problem: SteadyStateProblem, model: Model, start: RestartState, until: float, tolerance: float
) -> tuple[Floats, Floats, Floats]:
    """The mean state and the mean rates over a stretch, and a few states in it.

    Weights that fade smoothly at both ends spare the need to know the period (a weighted Birkhoff average).
    """
    offsets, shares = np.polynomial.legendre.leggauss(4)
    sums, total, length = np.zeros((2, len(start.logs))), 0.0, until - start.time
    # Multiples of the golden ratio fall on different phases of almost any cycle.
    picks = start.time + length * (np.arange(1, _MOMENTS + 1) * 0.6180339887 % 1)
    moments = np.empty((_MOMENTS, len(start.logs)))
    for segment in segments(model, start, until, tolerance):
        if not len(sizes := np.diff(segment.nodes.times)[:, None]):
            continue
        times = (segment.nodes.times[:-1, None] + sizes * (offsets + 1) / 2).ravel()
        place = np.clip((times - start.time) / length, 1e-3, 1 - 1e-3)
        weights = (sizes * shares).ravel() * np.exp(-1 / (place * (1 - place)))
        states = np.exp(segment.at(times).logs)
        sums += weights @ states, weights @ problem.rates(states[:, None])[:, 0]
        total += weights.sum()
        if (inside := (picks >= segment.start.time) & (picks <= segment.following.time)).any():
            moments[inside] = np.exp(segment.at(picks[inside]).logs)
    return sums[0] / total, sums[1] / total, moments
