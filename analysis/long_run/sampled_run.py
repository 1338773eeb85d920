"""The long run of a tier that can only be run, as the PDE: rest or a period, read from closely spaced records."""

from typing import NamedTuple

import numpy as np

from grazelab.analysis.long_run.extrema import Turns
from grazelab.analysis.long_run.lyapunov import PEAKS
from grazelab.analysis.long_run.results import Attractor
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core.stepper import Stepper
from grazelab.core.types import Array, Floats

NOT_COMPUTED = "Floquet multipliers and Lyapunov exponents are not computed in the PDE"

_ROUNDS = 9  # each waits twice as long as the last
_PATIENCE, _ROUGHLY = 5, 0.02  # rounds, after which a run must repeat to this share of its ranges or be given up
_RECORDS = 2**14  # in a window, before they are added to where the curves bend
_MOST_VALUES = 2**22
_BEND = 1e-6  # the most by which a logarithm may leave the straight line between two records
_LAPS = 4  # in a window, and twice that in the later rounds
_SETTLED = 1e-5  # of the logarithms' ranges, unless the solver is coarser
_FLOOR = 1e-300
_GONE = 1e-12  # of a population's scale


class _Window(NamedTuple):
    times: Floats
    density: Floats  # (time, site, population)

    def logs(self) -> Floats:
        return np.log(np.maximum(self.density, _FLOOR)).reshape(len(self.times), -1)

    def weights(self) -> Floats:
        """Those of the trapezoid rule, for a mean."""
        return np.convolve(np.diff(self.times), [0.5, 0.5]) / float(self.times[-1] - self.times[0])

    def since(self, start: float, end: float) -> "_Window":
        inside = (self.times > start) & (self.times < end)
        flat = self.density.reshape(len(self.times), -1).T
        ends = np.transpose([np.interp([start, end], self.times, each) for each in flat])
        first, last = ends.reshape(2, 1, *self.density.shape[1:])
        return _Window(np.r_[start, self.times[inside], end], np.concatenate([first, self.density[inside], last]))


def sampled_attractor(problem: SteadyStateProblem, stepper: Stepper, tolerance: float, lap: float) -> Attractor:
    """Follow a run from time 0 until it rests or repeats. `lap` is a guess at the time between peaks."""
    settled, now, wait = max(_SETTLED, 100 * tolerance), 0.0, 2 * _LAPS * lap
    alive: Array | None = None
    before = np.full((2, problem.shape[0] * problem.shape[1]), np.nan)
    for count in range(_ROUNDS):
        if alive is None:
            alive = (stepper.advance(np.array([lap / 1000]))[0] > 0).any(axis=0)
        window = _recorded(stepper, now + wait, _LAPS * lap * 2 ** (count // 3))
        now, logs = float(window.times[-1]), window.logs()
        wait, extremes = max(2 * wait, now / 2), np.array([logs.min(axis=0), logs.max(axis=0)])
        gone = (window.density.max(axis=(0, 1)) < _GONE * problem.scale) & ~problem.has_inflow.any(axis=0)
        members = np.tile(~gone, problem.shape[0])
        width, change = np.diff(extremes, axis=0)[0, members], np.abs(extremes - before)[:, members].max(axis=0)
        before, allowed = extremes, settled * np.maximum(width, 0.3)
        resting = width.max(initial=0) < settled / 10 and (change < settled / 10).all()
        times, states = (
            _returns(window.times, logs[:, members]) if width.max(initial=0) > settled else (np.empty(0),) * 2
        )
        laps = _laps_in_period(states, 4 * allowed)
        if len(times) > 1:
            lap = float(times[-1] - times[-1 - laps] if laps else np.diff(times).mean()) / (1 + (laps > 1))
        elif width.max(initial=0) > settled:
            lap *= 2
        if count >= _PATIENCE and len(times) > 2 * _LAPS and not _laps_in_period(states, _ROUGHLY * width + allowed):
            break
        if resting or (laps and (change < allowed).all()):
            found = _summary(problem, window if resting else window.since(times[-1 - laps], times[-1]), gone, settled)
            if (found.rates[alive & gone] > problem.neutral).any():
                continue
            if resting:
                return found._replace(kind="rest", density=window.density[-1].mean(axis=0) * ~gone, turns=None)
            period = float(times[-1] - times[-1 - laps])
            return found._replace(kind="periodic", period=period, remark=f"{NOT_COMPUTED}.")
    found = _summary(problem, window, gone, settled)
    deepening = bool(((found.rates > problem.neutral) | (window.density == 0).any(axis=(0, 1)) & ~gone)[alive].any())
    why = (
        "its troughs deepen or last too long"
        if deepening
        else "the motion is chaotic, quasi-periodic or slow to settle"
    )
    remark = f"Up to time {now:.3g} the run neither rests nor repeats: {why}. {NOT_COMPUTED}."
    return found._replace(remark=remark, deepening=deepening)


def _recorded(stepper: Stepper, start: float, length: float) -> _Window:
    """Records so close together that straight lines between them are the solution. A run can be repeated exactly."""
    size = stepper.advance(np.array([start])).size
    saved, times = stepper.state(), start + np.linspace(0, length, min(_RECORDS, max(_MOST_VALUES // size // 4, 256)))
    for remaining in reversed(range(3)):
        window = _Window(times, stepper.advance(times))
        sizes, logs = np.diff(times), window.logs()
        curvature = np.abs(np.diff(np.diff(logs, axis=0) / sizes[:, None], axis=0)).max(axis=1) / (
            sizes[1:] + sizes[:-1]
        )
        curvature = np.maximum(np.r_[curvature, 0], np.r_[0, curvature])
        pieces = np.clip(np.ceil(sizes * np.sqrt(curvature / 4 / _BEND)), 1, 64).astype(int)
        pieces = np.maximum(pieces * min(_MOST_VALUES / size / pieces.sum(), 1), 1).astype(int)
        if pieces.max() <= 3 or not remaining:
            break
        times = np.interp(np.arange(pieces.sum() + 1), np.r_[0, np.cumsum(pieces)], times)
        stepper.restore(saved)
    return window


def _returns(times: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """The times and states at which a density rises through a level near its top; of all, the least frequent."""
    best: tuple[Floats, Floats] = np.empty(0), np.empty(0)
    ranges = np.ptp(logs, axis=0)
    for series in logs.T[ranges > min(ranges.max() / 10, 0.1)]:
        level = series.max() - min(np.ptp(series) / 2, 2)
        steps = np.flatnonzero((series[:-1] < level) & (series[1:] >= level))
        if len(steps) > 1 and (not len(best[0]) or len(steps) < len(best[0])):
            share = (level - series[steps]) / (series[steps + 1] - series[steps])
            best = (
                times[steps] + share * np.diff(times)[steps],
                logs[steps] + share[:, None] * (logs[steps + 1] - logs[steps]),
            )
    return best


def _laps_in_period(states: Floats, allowed: Floats) -> int:
    """The least number of passages after which every state repeats, over two periods at least; 0 if there is none."""
    lags = range(1, (len(states) + 1) // 2)
    return next((lag for lag in lags if (np.abs(states[lag:] - states[:-lag]) < allowed).all()), 0)


def _summary(problem: SteadyStateProblem, window: _Window, gone: Array, noise: float) -> Attractor:
    weights, means = window.weights(), window.density.mean(axis=1)
    logs = np.log(np.maximum(means, _FLOOR))
    lowest = np.where(means.min(axis=0) > 0, logs.min(axis=0), -np.inf)
    rates = np.zeros(len(gone))
    if gone.any():
        sparse = _Window(*(each[np.linspace(0, len(weights) - 1, 2049).astype(int)] for each in window))
        local = np.tensordot(sparse.weights(), problem.rates(sparse.density * ~gone), 1)
        # Over coupled sites this is a lower bound: the growth rate if each site kept its mean.
        spreading = problem.net.dispersal * (1 / len(local) - np.eye(len(local)))
        rates[gone] = np.linalg.eigvalsh(spreading + local.T[gone, None] * np.eye(len(local)))[:, -1]
    found = Turns(lowest, logs.max(axis=0), [_peaks(series, noise) for series in logs.T])
    highest = window.logs()[window.logs().sum(axis=1).argmax()]
    moment = np.where(np.tile(gone, window.density.shape[1]), -np.inf, highest)
    return Attractor("unresolved", weights @ means * ~gone, rates, moment[None], float(window.times[-1]), found)


def _peaks(series: Floats, noise: float) -> Floats:
    rising = np.diff(series) > 0
    turning = series[1:-1][rising[:-1] != rising[1:]]
    peaks: Floats = turning[turning > np.roll(turning, 1) + noise]
    return peaks[-PEAKS:]
