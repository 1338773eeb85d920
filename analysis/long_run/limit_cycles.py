"""The cycle that a run settles on when it leaves an unstable steady state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from grazelab.analysis.steady_state.equations import SteadyStateProblem, instability
from grazelab.core.errors import note
from grazelab.core.stepper import RunStoppedError
from grazelab.core.types import Floats

_SAMPLES = 2048  # in a window of a few periods
_PERIODS = 4
_ROUNDS = 9  # each waits twice as long as the last
_SETTLED = 1e-5  # change in the logarithm of every extreme between rounds, unless the solver is coarser
_FLAT = 1e-4  # range of a logarithm that counts as rest
_RARE = 1e-6  # of a population's scale


@dataclass(frozen=True)
class Cycle:
    """A sustained oscillation of the mean densities.

    If `settled` is false, the extremes were still changing when the run ended: the approach is slow, as beside a Hopf
    point, or the motion is not periodic. They are then those of the last few turns.
    """

    minimum: dict[str, float]
    maximum: dict[str, float]
    mean: dict[str, float]
    period: float
    settled: bool


def cycle_near(problem: SteadyStateProblem, density: Floats, names: Sequence[str], tolerance: float) -> Cycle | None:
    """The cycle reached from beside a steady state; None if the state is stable or the run finds no cycle."""
    eigenvalues = problem.eigenvalues(density)
    if not instability(eigenvalues):
        return None
    kick = 1 + 0.05 * np.cos(2.4 * np.arange(density.size)).reshape(density.shape)
    stepper = problem.dynamics.start_near(problem.net, density, kick, tolerance)
    period, members = 2 * np.pi / abs(eigenvalues[0]), np.flatnonzero(density[:, : len(names)].any(axis=0))
    now, wait, previous, cycle = 0.0, 2 * _PERIODS * period, None, None
    for _ in range(_ROUNDS):
        times = now + wait + np.linspace(0, _PERIODS * period, _SAMPLES)
        try:
            records = stepper.advance(times)
        except RunStoppedError:
            return None
        logs = np.log(np.maximum(records.mean(axis=1)[:, members], 1e-300))
        now, wait = times[-1], 2 * wait
        turns = _turns(times, logs)
        if len(turns) < 2:
            if np.ptp(logs, axis=0).max() < _FLAT and not _recovering(problem, density, records[-1]):
                return None
            period, cycle = 2 * period, None
            continue
        period = float(np.diff(turns).mean())
        extremes = _extremes(times, logs)
        mean = CubicSpline(times, np.exp(logs)).integrate(turns[0], turns[-1]) / (turns[-1] - turns[0])
        settled = previous is not None and bool(np.abs(extremes - previous).max() < max(_SETTLED, 100 * tolerance))
        table = np.zeros((3, len(names)))
        table[:, members] = *np.exp(extremes), mean
        low, high, middle = (dict(zip(names, row, strict=True)) for row in table.tolist())
        cycle, previous = Cycle(low, high, middle, period, settled), extremes
        if settled:
            break
    if not cycle and _recovering(problem, density, records[-1]):
        note(
            "a run from beside an unstable equilibrium neither rests nor repeats: its troughs deepen or last too long, "
            "as on a heteroclinic cycle. No cycle is given there; use `run` to see it."
        )
    return cycle


def _recovering(problem: SteadyStateProblem, density: Floats, reached: Floats) -> bool:
    """Whether a run from a steady state only seems to rest, while a member climbs out of a deep trough."""
    state = np.hstack([reached, density[:, reached.shape[1] :]])
    present = problem.has_inflow | np.isin(problem.units, problem.units[state > _RARE * problem.scale])
    return bool((problem.invasion(state * present, present)[density > 0] > problem.neutral).any())


def _turns(times: Floats, logs: Floats) -> Floats:
    """The times at which the population with the fewest such crossings rises through the middle of its range."""
    crossings = []
    for series in logs.T[np.ptp(logs, axis=0) >= _FLAT]:
        middle = (series.min() + series.max()) / 2
        before = np.flatnonzero((series[:-1] < middle) & (series[1:] >= middle))
        share = (middle - series[before]) / (series[before + 1] - series[before])
        crossings.append(times[before] + share * (times[1] - times[0]))
    return min((each for each in crossings if len(each) > 1), key=len, default=np.empty(0))


def _extremes(times: Floats, logs: Floats) -> Floats:
    """The least and the greatest of each column, between the samples."""
    extremes = []
    for series in logs.T:
        spline = CubicSpline(times, series)
        turning = spline.derivative().roots(extrapolate=False)
        values = np.append(spline(turning[~np.isnan(turning)]), series)
        extremes.append((values.min(), values.max()))
    return np.transpose(extremes)
