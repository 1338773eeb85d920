"""The distributions of biomass and of the time since a visit, for snapshots.

The solver's weights give smooth means, but no picture. So the share of patches below each of many levels is carried
along the solver's steps by a semi-Lagrangian scheme, which keeps it rising from 0 to 1. It changes no density.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from grazelab.core.environment import Environment
from grazelab.core.forcing import Forcing, rates_at
from grazelab.core.jit import compiled, no_refcount
from grazelab.core.regrowth import relaxation_rate
from grazelab.core.types import Array, Floats
from grazelab.pde.bites.distributions import fullest
from grazelab.pde.bites.shares import bites_of
from grazelab.pde.characteristics import polynomial

# Levels are evenly spaced in log a + _STRETCH a, with a in units of the most that a patch can hold.
_STRETCH, _SPACING = 14.0, 0.1
_SUBSTEP = 0.05  # of the time scale of regrowth and removal
_MOST_SUBSTEPS = 1000  # in one step of the solver. Through a longer step the patches keep up with the rates anyway
_FASTEST_MIXING = 5  # times the other rates, beyond which it shortens substeps no more
_SMALL_BITE = 0.15
_NEGLECT = 1e-9
_SAMPLES = np.arange(1, 17) / 16  # the fractions of a step at which visits are counted


class Step(NamedTuple):
    """One step of the solver. Its polynomials are in the fraction of it that has passed."""

    origin: float  # of its piece
    start: float
    span: float
    present: Array  # (site, resource)
    logs: Floats  # (site, resource, power)
    removal: Floats  # (site, resource, slot, power)


class Histograms:
    """What follows a solution from time 0, and keeps the visits of the last `look_back`."""

    def __init__(self, env: Environment, duration: float, look_back: float) -> None:
        self._env, self._look_back, self._shares = env, look_back, bites_of(env.net).shares
        lowest, highest = (env.lowest, env.highest) if env.forced else (env.net, env.net)
        self._top, laws = fullest(lowest, highest, env.events, duration), highest.patches
        self._mixing = laws["mixing"].max(axis=1)
        self._rate = (laws["growth_rate"] + laws["loss"] + laws["inflow"] / self._top[:, None]).max(axis=1)
        lifted = lowest.patches["inflow"] / (self._top * (self._rate + 1 / duration))[:, None]
        self._levels = _levels(max(1e-3 * lifted.min(), 1e-100))
        first = _place(laws["initial"] / self._top[:, None])[..., None]
        self._below = np.clip((_place(self._levels[0]) - first) / _SPACING + 0.5, 0, 1)
        self._below[..., -1] = 1
        self._done = 0  # substeps of the step that is under way
        self._times, self._visits = np.zeros(1), np.zeros((1, *self._top.shape))

    def pass_step(self, step: Step) -> None:
        """Go to the end of a step."""
        self._carry(step, self._below, self._substeps(step)[0], 1.0)
        self._done = 0
        self._times, self._visits = self._counted(step, 1.0)
        first = max(int(np.searchsorted(self._times, self._times[-1] - self._look_back)) - 1, 0)
        self._times, self._visits = self._times[first:], self._visits[first:]

    def disturb(self, scour: Floats, remove: Floats, add: Floats) -> None:
        """Apply an event, given for each resource."""
        levels = self._levels[0]
        for site, kind, i in np.ndindex(self._below.shape[:3]):
            below = scour[i] + (1 - scour[i]) * self._below[site, kind, i]
            before = (levels - add[i] / self._top[site, i]) / max(1 - remove[i], 1e-300)
            self._below[site, kind, i] = np.where(before < 0, 0, np.interp(before, levels, below))
        self._below[..., -1] = 1
        self._times = np.append(self._times, self._times[-1])
        self._visits = np.concatenate([self._visits, self._visits[-1:] - np.log(np.maximum(1 - scour, 1e-30))])

    def shares(self, step: Step, at: float, mean: Floats, ages: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """The shares of patches between these (resource, edge) ages and levels, at a fraction of the step under way."""
        below, (times, visits) = self._below, (self._times, self._visits)
        if step.span:
            whole = int(at * self._substeps(step)[0])
            self._carry(step, self._below, whole, -1.0)
            self._done, below = whole, self._below.copy()
            self._carry(step, below, whole, at)
            times, visits = self._counted(step, at)
        pooled = np.einsum("k,skrl->srl", self._env.net.share, below)
        age_share, biomass_share = np.empty((2, *mean.shape, ages.shape[1] - 1))
        for site, i in np.ndindex(mean.shape):
            since = visits[-1, site, i] - np.interp(times[-1] - ages[i, 1:], times, visits[:, site, i])
            age_share[site, i] = np.diff(np.maximum.accumulate(-np.expm1(-np.append(0, since))))
            inner = levels[i, 1:-1]
            less = np.interp(inner / self._top[site, i], self._levels[0], pooled[site, i])
            less = np.minimum(less, 1) if self._mixing[site, i] < np.inf else 1.0 * (mean[site, i] < inner)
            biomass_share[site, i] = np.diff(np.maximum.accumulate(less), prepend=0, append=1)
        return age_share, biomass_share

    def state(self) -> dict[str, Array]:
        """Copies of all that changes."""
        arrays = {"below": self._below, "done": self._done, "times": self._times, "visits": self._visits}
        return {name: np.array(values) for name, values in arrays.items()}

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on from a `state`."""
        self._below, self._times, self._visits = (np.array(state[name]) for name in ("below", "times", "visits"))
        self._done = int(state["done"])

    def _substeps(self, step: Step) -> tuple[int, float]:
        """Their number, and how long each is taken to last."""
        removal = step.removal.sum(axis=2) @ np.vander([0, 0.5, 1], step.removal.shape[3], increasing=True).T
        rate = self._rate + removal.max(axis=2)
        rate = (rate + np.minimum(self._mixing, _FASTEST_MIXING * rate)).max(initial=0, where=self._mixing < np.inf)
        needed = int(step.span * rate / _SUBSTEP) + 1
        return min(needed, _MOST_SUBSTEPS), step.span / needed

    def _carry(self, step: Step, below: Floats, last: int, upto: float) -> None:
        count, duration = self._substeps(step)
        patches = Followed(self._env.net.patches, self._top, self._shares, self._levels, below)
        _carry(self._env.forcing, patches, step, self._done, last, count, duration * count, float(upto))

    def _counted(self, step: Step, at: float) -> tuple[Floats, Floats]:
        """The record of visits to a patch, taken on to a fraction of a step."""
        visiting = (step.removal / np.where(self._shares > 0, self._shares, 1)[..., None]).sum(axis=2)
        integral = np.moveaxis(visiting / np.arange(1, visiting.shape[2] + 1), 2, 0)
        passed = at * _SAMPLES
        more = np.moveaxis(step.span * passed * polyval(passed, integral), 2, 0)
        times = np.maximum(step.origin + step.start + step.span * passed, self._times[-1])
        return np.append(self._times, times), np.concatenate([self._visits, self._visits[-1] + more])


class Followed(NamedTuple):
    """The patches as the compiled code needs them."""

    laws: Array  # PATCH: (site, class, resource)
    top: Floats  # (site, resource)
    shares: Floats  # as in Bites
    levels: Floats  # (2, level): biomass and its logarithm
    below: Floats  # (site, class, resource, level)


def _place(biomass: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(biomass, 1e-300)) + _STRETCH * biomass)


def _levels(least: float) -> Floats:
    places = _STRETCH - _SPACING * np.arange(int((_STRETCH - np.log(least)) / _SPACING) + 2)[::-1]
    logs = np.minimum(places, 0)
    for _ in range(12):  # Newton's method
        logs -= (logs + _STRETCH * np.exp(logs) - places) / (1 + _STRETCH * np.exp(logs))
    return np.array([np.exp(logs), logs])


@compiled
def _carry(
    forcing: Forcing, patches: Followed, step: Step, first: int, last: int, count: int, span: float, upto: float
) -> None:
    """Take substeps from `first` up to `last`, and then, unless it is negative, go on to the fraction `upto`.

    Each substep's bites come at its middle, with regrowth between, and the patches wait there for the next.
    """
    scratch = np.empty(patches.levels.shape[1])
    now = max(first - 0.5, 0.0) / count
    for substep in range(first, last + 2 * (upto >= 0)):
        begin = substep / count if substep <= last else upto
        end = (substep + 1) / count if substep < last else upto
        middle = (substep + 0.5) / count if substep < last else (begin + end) / 2
        rates_at(forcing, step.origin + step.start + step.span * (now + middle) / 2, step.origin)
        for site in range(patches.below.shape[0]):
            for kind in range(patches.below.shape[1]):
                for i in range(patches.below.shape[2]):
                    law, below, top = patches.laws[site, kind, i], patches.below[site, kind, i], patches.top[site, i]
                    if law["mixing"] == np.inf:
                        continue
                    if middle > now:
                        mean = np.exp(polynomial(step.logs[site, i], (now + middle) / 2)) * step.present[site, i]
                        inflow = (law["inflow"] + law["mixing"] * mean) / top
                        linear = law["growth_rate"] - law["loss"] - law["mixing"]
                        crowding = law["growth_rate"] / law["capacity"] * top
                        _regrow(below, scratch, patches.levels, inflow, linear, crowding, span * (middle - now))
                    for slot in range(patches.shares.shape[2]):
                        eaten = polynomial(step.removal[site, i, slot], middle) * span * (end - begin)
                        if eaten > 0:
                            _bite(below, scratch, patches.levels, patches.shares[site, i, slot], eaten)
        now = middle


@no_refcount
def _share_below(below: Floats, biomass: float, log: float) -> float:
    """By cubic interpolation, kept between the values on either side."""
    place = len(below) - 1 + (log + _STRETCH * (biomass - 1)) * (1 / _SPACING)
    if place >= len(below) - 1:
        return 1.0
    if not place > 0:
        return float(below[0])
    k = int(place)
    part, low, high = place - k, below[k], below[k + 1]
    bends = below[max(k - 1, 0)] - 2 * low + high, low - 2 * high + below[min(k + 2, len(below) - 1)]
    value = low + part * (high - low - (1 - part) * ((2 - part) * bends[0] + (1 + part) * bends[1]) * (1 / 6))
    return float(min(max(value, low), high))


@no_refcount
def _regrow(
    below: Floats, old: Floats, levels: Floats, inflow: float, linear: float, crowding: float, time: float
) -> None:
    """Patches keep their order, so the share below a level is the share that was below where it came from."""
    rate = relaxation_rate(inflow, linear, crowding) + 1e-150
    half = np.tanh(rate * time / 2) / rate
    for k in range(len(below)):
        old[k] = below[k]
    for turn in range(len(below) - 1):
        k = len(below) - 1 - turn if turn else 0
        if turn > 1 and below[k + 1] - below[0] < _NEGLECT:
            below[k] = below[0]
            continue
        over = (1 - linear * half) * levels[0, k] - 2 * inflow * half
        under = 1 + linear * half - 2 * crowding * half * levels[0, k]
        below[k] = 0.0 if over < 0 else 1.0 if over >= under else _share_below(old, over / under, np.log(over / under))


@no_refcount
def _bite(below: Floats, old: Floats, levels: Floats, share: float, eaten: float) -> None:
    """Each patch is bitten a Poisson number of times. For small bites, two counts with its moments stand for all."""
    visits, fall = eaten / share, -np.log1p(-share)
    unbitten, spread = np.exp(-visits), np.sqrt(visits + 0.25)
    few, many, chance = (visits + 0.5 - spread) * fall, (visits + 0.5 + spread) * fall, 0.5 - 0.25 / spread
    factors = np.exp(few), np.exp(many), np.exp(fall)
    for k in range(len(below)):
        old[k] = below[k]
    for turn in range(len(below) - 1):
        k = len(below) - 1 - turn if turn else 0
        level, log = levels[0, k], levels[1, k]
        if turn > 1 and below[k + 1] - below[0] < _NEGLECT:
            below[k] = below[0]
        elif share < _SMALL_BITE:
            below[k] = (1 - chance) * _share_below(old, level * factors[0], log + few)
            below[k] += chance * _share_below(old, level * factors[1], log + many)
        else:
            total, term, rest, bites, last = unbitten * old[k], unbitten, 1 - unbitten, 0, old[k]
            while rest > 1e-3 * visits and last < 1 and bites < 20:
                bites, level, log = bites + 1, level * factors[2], log + fall
                term *= visits / bites
                last = _share_below(old, level, log)
                total, rest = total + term * last, rest - term
            below[k] = total + rest * last
