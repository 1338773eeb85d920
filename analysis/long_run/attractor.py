"""Where a trajectory of the ODE ends: at rest, on a periodic orbit, in chaos, or unresolved when the work runs out.

Runs have no fixed length. A population can sink for a long time before it recovers, so a run goes on, in stretches that
double, until a whole stretch lies beside a stable state, closes in on a stable orbit, or proves chaotic.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from grazelab.analysis.long_run import shooting
from grazelab.analysis.long_run.extrema import turns
from grazelab.analysis.long_run.lyapunov import Motion, irregular_motion
from grazelab.analysis.long_run.rare_growth import by_owner, groups_of, growth_on_orbit, unfed
from grazelab.analysis.long_run.results import Attractor
from grazelab.analysis.long_run.trajectory import (
    Trajectory,
    column_bounds,
    free_to_move,
    owner_means,
    segments,
    work_of,
)
from grazelab.analysis.long_run.trajectory_cache import TrajectoryCache
from grazelab.analysis.steady_state.equations import SteadyStateProblem, is_stable
from grazelab.core.types import Array, Floats
from grazelab.ode.dop853 import slopes_at
from grazelab.ode.equations import Model, jacobian, log_jacobian, model_of
from grazelab.ode.integrator import RestartState, SolutionSegment

BASIN_TOLERANCE = 0.03  # distance of every logarithm from a stable state, within which nothing more can be lost
CONVERGED_TOLERANCE = 1e-6  # and within which no extreme can change in its first six digits
THOROUGH, ROUGH = 400_000, 15_000  # steps over which chaos is averaged

_FIRST_STRETCH = 40  # typical lifetimes
_STRETCHES = 36
_STEPS = 300_000
_KEPT = 2**21  # nodes x variables, of the end of a stretch
_BEFORE_NEUTRAL = 5  # stretches, before a state that is not stable counts as rest
_REPEATS, _SIMILAR, _OVERLAPS = 2e-3, 0.05, 0.3  # changes of a range from one stretch to the next, as shares of it
_LAPS = 24  # in a stretch, before chaos is suspected
_NEGLIGIBLE, _GONE, _BOTTOMLESS = np.log(1e-4), np.log(1e-12), -500.0  # of a population's scale
_DEEPER, _RECORDS = 1.25, 4  # troughs that deepen by this factor so many times are taken to do so for ever
_MOMENTS = 8
_TRANSIENT = "The run was still chaotic at time {:.2g}; a chaotic transient that lasts longer would look the same."


class _Stretch(NamedTuple):
    """The range of each logarithm over a stretch of a run, and the end of that stretch."""

    low: Floats
    high: Floats
    steps: int
    pieces: deque[SolutionSegment]


def at_rest(problem: SteadyStateProblem, density: Floats, time: float = 0.0) -> Attractor:
    """Staying at a steady state of one uniform site."""
    with np.errstate(divide="ignore"):
        return Attractor("rest", density, problem.rates(density[None, None])[0, 0], np.log(density)[None], time)


def on_orbit(orbit: shooting.Orbit, time: float = 0.0) -> Attractor:
    """Going round a periodic orbit."""
    path, model = orbit.path, orbit.path.model
    return Attractor(
        "periodic",
        owner_means(model, path.mean()),
        by_owner(model, growth_on_orbit(path, shooting.TOLERANCE), ~orbit.members),
        path.at(np.arange(_MOMENTS) / _MOMENTS * orbit.period).logs,
        time,
        turns(path, shooting.TOLERANCE, closed=True),
        orbit.period,
        orbit.multipliers,
        0.0 if orbit.attracts or orbit.multipliers is None else float(np.log(abs(orbit.multipliers[0])) / orbit.period),
        0.0,
        remark=f"Floquet multipliers are not computed for more than {shooting.MOST_VARIABLES} variables."
        * (orbit.multipliers is None),
    )


def attractor_from(
    problem: SteadyStateProblem,
    logs: Floats,
    tolerance: float,
    closeness: float = CONVERGED_TOLERANCE,
    *,
    stop_early: bool = False,
    averaging: int = THOROUGH,
    cache: TrajectoryCache | None = None,
) -> Attractor:
    """Follow a state to its end. Coming within `closeness` of a stable state counts as reaching it.

    So does swinging ever less widely around it, once the allowance of work is spent or, if `stop_early`, at once.
    Chaos is averaged over `averaging` steps. A `cache` is given the run.
    """
    model, noise = model_of(problem.net), 100 * tolerance
    start, owners = RestartState(logs), model.parts["owner"].ravel()
    alive, fed, scale = np.isfinite(logs), _fed(problem, model), np.log(problem.scale)[owners]
    until, steps, before = _FIRST_STRETCH / problem.typical_rate, 0, np.full((2, len(logs)), np.nan)
    narrowing: list[float] = []  # the ends of the latest stretches that each lay within the range of the one before
    depths = [_BOTTOMLESS]  # the record troughs that a population turned back from

    for count in range(_STRETCHES):
        low, high, taken, pieces = _stretch(model, start, until, tolerance, cache)
        start, steps = pieces[-1].following, steps + taken
        troughs = (low - scale)[alive & (start.logs > low)]
        if troughs.min(initial=0) < _DEEPER * depths[-1]:
            depths.append(troughs.min())
        last = steps > _STEPS or count == _STRETCHES - 1 or len(depths) > _RECORDS
        with np.errstate(invalid="ignore"):
            width, inward = high - low, np.array([low - before[0], before[1] - high])
            middle, shift = high - np.minimum(width / 2, 1), np.abs(inward).max(axis=0) - tolerance
        falling = ~alive | (high < before[1])
        sinking = falling & (low < before[0])
        gone = unfed(model, ~alive | (falling & (high < scale + _GONE) & ~fed))
        narrowing = [*narrowing, start.time] if (gone | (inward > -noise).all(axis=0)).all() else []
        time = narrowing[0] if narrowing else start.time
        near = BASIN_TOLERANCE if last or len(narrowing) > 1 else max(closeness, noise)
        calm = ~gone & (width < 2 * near)
        if (calm | sinking | gone).all() and (rest := _stable_near(problem, model, middle, calm, alive)):
            distance = np.abs(rest.moments[0, calm] - (low[calm], high[calm])).max(initial=0)
            if distance < near:
                return rest._replace(time=time)
        steady = (gone | (shift <= _REPEATS * width)).all()
        if width[~gone].max(initial=0) < max(CONVERGED_TOLERANCE, noise):
            if steady and count >= _BEFORE_NEUTRAL:
                rest = _rest_at(model, np.where(gone, -np.inf, start.logs))
                if (rest.rates[owners][alive & gone] <= problem.neutral).all():
                    return rest._replace(time=start.time)
        else:
            fading = gone | unfed(model, sinking & (high < scale + _NEGLIGIBLE) & ~fed)
            for absent in [gone, fading][: 1 + bool((fading != gone).any())]:
                if (absent | (shift <= _SIMILAR * width)).all() and (found := _periodic(pieces, ~absent, alive)):
                    return found._replace(time=start.time)
        if len(narrowing) > 1 and (stop_early or (last and not steady)):
            rest = _stable_near(problem, model, middle, ~gone, alive)
            offset = np.abs(rest.moments[0, ~gone] - (low + high)[~gone] / 2) if rest else np.inf
            if rest and (offset < width[~gone] / 2 + BASIN_TOLERANCE).all():
                return rest._replace(time=time)
        if last or (not narrowing and (gone | (shift <= _OVERLAPS * width)).all()):
            path = Trajectory(pieces)
            if (laps := _laps(path, ~gone & (width > noise))) >= _LAPS or last:
                motion = irregular_motion(path, gone, laps, tolerance, averaging)
                returning = (motion.rare_growth.mean > motion.rare_growth.error + problem.neutral)[alive].any()
                if motion.chaotic and not returning:
                    remark = _TRANSIENT.format(start.time + motion.duration)
                    return _irregular(model, motion, gone, start.time)._replace(kind="chaotic", remark=remark)
                if last:
                    rising = (low > before[1] - noise) & (width > BASIN_TOLERANCE) & (low > scale)
                    unbounded = count == _STRETCHES - 1 and rising[owners < problem.net.consumers.shape[1]].any()
                    deepening = returning or len(depths) > 1
                    return _unresolved(_irregular(model, motion, gone, start.time), bool(deepening), bool(unbounded))
                steps += motion.steps
        before, until = np.array([low, high]), 2 * start.time
    raise AssertionError("the last stretch always decides")


def stable_among(model: Model, density: Floats) -> bool:
    """Whether a steady state withstands disturbances of those that are present in it."""
    members = density > 0
    with np.errstate(divide="ignore"):
        matrix = log_jacobian(model, np.log(density))[np.ix_(members, members)]
    return not members.any() or is_stable(np.linalg.eigvals(matrix))


def _fed(problem: SteadyStateProblem, model: Model) -> Array:
    """A mask of the variables that can never be zero."""
    return problem.has_inflow[:, model.parts["owner"][0]].ravel()


def _stretch(
    model: Model, start: RestartState, until: float, tolerance: float, cache: TrajectoryCache | None
) -> _Stretch:
    low, high, steps, kept = start.logs, start.logs, 0, 0
    pieces: deque[SolutionSegment] = deque()
    for segment in segments(model, start, until, tolerance):
        least, greatest = column_bounds(logs := segment.nodes.logs)
        low, high = np.minimum(low, least), np.maximum(high, greatest)
        steps, kept = steps + work_of(segment), kept + logs.size
        pieces.append(segment)
        while kept > _KEPT and len(pieces) > 2:
            kept -= pieces.popleft().nodes.logs.size
        if cache:
            cache.add(segment)
    return _Stretch(low, high, steps, pieces)


def _stable_near(
    problem: SteadyStateProblem, model: Model, logs: Floats, members: Array, alive: Array
) -> Attractor | None:
    """The steady state of some members by Newton's method, if it is stable and nothing else alive can grow in it."""
    if (_fed(problem, model) & alive & ~members).any():
        return None
    if (unfed(model, ~members) != ~members).any():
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
            if members.any() and not is_stable(np.linalg.eigvals(slopes)):
                return None
            growth, free = _growth_at_rest(model, logs), free_to_move(model)[members]
            exponent = float(np.linalg.eigvals(slopes[np.ix_(free, free)]).real.max()) if free.any() else None
            rest = _rest_at(model, logs, growth)._replace(lyapunov=exponent)
            return rest if (growth[alive] <= problem.neutral).all() else None
    return None


def _growth_at_rest(model: Model, logs: Floats) -> Floats:
    """For each absent variable its growth rate when rare; 0 for the rest."""
    if not (absent := np.isinf(logs)).any():
        return np.zeros(len(logs))
    matrix, groups = jacobian(model, np.exp(logs).reshape(model.parts.shape)), groups_of(model)
    growth: Floats = np.diag(matrix) * absent
    for group in np.unique(groups[absent & (np.bincount(groups)[groups] > 1)]):
        growth[groups == group] = np.linalg.eigvals(matrix[np.ix_(groups == group, groups == group)]).real.max()
    return growth


def _rest_at(model: Model, logs: Floats, growth: Floats | None = None) -> Attractor:
    rates = by_owner(model, _growth_at_rest(model, logs) if growth is None else growth, np.isinf(logs))
    return Attractor("rest", owner_means(model, np.exp(logs)), rates, logs[None])


def _periodic(pieces: deque[SolutionSegment], members: Array, alive: Array) -> Attractor | None:
    """The stable orbit of some members that a run is reaching, if nothing else alive can grow on it."""
    if members.sum() < 2 or not (orbit := shooting.orbit_ahead(Trajectory(pieces), members)):
        return None
    if (alive & ~members).any():
        growth = growth_on_orbit(orbit.path, shooting.TOLERANCE)[alive] * orbit.period
        if (growth > shooting.NEUTRAL).any():
            return None
    return on_orbit(orbit)


def _laps(path: Trajectory, moving: Array) -> int:
    """The number of peaks of the variable that has fewest."""
    rising = path.nodes.slopes[:, moving] > 0
    return int((rising[:-1] & ~rising[1:]).sum(axis=0).min()) if moving.any() else 0


def _irregular(model: Model, motion: Motion, absent: Array, time: float) -> Attractor:
    moments = motion.states[np.linspace(0, len(motion.states) - 1, _MOMENTS).astype(int)]
    return Attractor(
        "unresolved",
        owner_means(model, motion.values.mean * ~absent),
        by_owner(model, motion.rare_growth.mean, absent),
        moments,
        time,
        motion.turns,
        lyapunov=float(motion.exponent.mean),
        lyapunov_error=float(motion.exponent.error),
        density_errors=owner_means(model, motion.values.error * ~absent),
        rate_errors=by_owner(model, motion.rare_growth.error, absent),
    )


def _unresolved(found: Attractor, deepening: bool, unbounded: bool) -> Attractor:
    if unbounded:
        why = "a density keeps rising"
    elif deepening:
        why = "its troughs deepen or last too long, as on a heteroclinic cycle"
    else:
        why = "no chaos could be shown, so the motion is quasi-periodic or slow to settle"
    remark = f"Up to time {found.time:.3g} the run neither rests nor repeats: {why}."
    return found._replace(remark=remark, deepening=deepening, unbounded=unbounded)
