"""The keys that a fit may change, their bounds, and the scale on which they are searched."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real

import numpy as np

from grazelab.core import limits
from grazelab.core.errors import InputError
from grazelab.core.ranges import Span, parse_range
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key, split_key
from grazelab.core.types import Floats

Free = Mapping[str, Sequence[float] | str]

_NEAR_ZERO = 1e-4  # of the upper bound: where the scale of a key that may be 0 turns from logarithmic to linear
_LINEAR_WIDTH = 6.0  # of the range of a key that may be negative; about that of a factor of 400
_NOT_OF_THE_MODEL = ("run", "ode", "pde", "ibm", "title")


class FreeKeys:
    """Keys with bounds. The search works in coordinates that are logarithms, except for a key that may be negative."""

    def __init__(self, bounds: Mapping[str, tuple[float, float]]) -> None:
        self.bounds = dict(bounds)
        self.keys = tuple(bounds)
        self.low, self.high = np.array(list(bounds.values()), float).T
        self.logarithmic = self.low >= 0
        self._shift = np.where(self.low == 0, _NEAR_ZERO * self.high, 0.0)
        self._unit = (self.high - self.low) / _LINEAR_WIDTH
        self.lower, self.upper = self.coordinates(self.low), self.coordinates(self.high)

    def coordinates(self, values: Floats) -> Floats:
        """The coordinates of (..., key) values within the bounds."""
        shifted = np.where(self.logarithmic, values + self._shift, 1.0)
        return np.where(self.logarithmic, np.log(shifted), (values - self.low) / self._unit)

    def values(self, coordinates: Floats) -> Floats:
        """The inverse. A coordinate on a bound gives exactly that bound."""
        values = np.where(self.logarithmic, np.exp(coordinates) - self._shift, self.low + coordinates * self._unit)
        inside = np.minimum(np.maximum(values, self.low), self.high)
        return np.where(coordinates <= self.lower, self.low, np.where(coordinates >= self.upper, self.high, inside))

    def own_values(self, scenario: Scenario) -> dict[str, float]:
        """The scenario's own values, moved within the bounds; the middle for a key that is absent."""
        middle = self.values((self.lower + self.upper) / 2)
        own = [_own_value(scenario, key, default) for key, default in zip(self.keys, middle, strict=True)]
        return dict(zip(self.keys, np.clip(own, self.low, self.high).tolist(), strict=True))


def checked_bounds(scenario: Scenario, free: Free) -> dict[str, tuple[float, float]]:
    """The bounds of each key, if the scenario takes the key and both of them."""
    if not isinstance(free, Mapping) or not free:
        raise InputError(
            "A fit needs a key to estimate. Give --free KEY=LO:HI, or in Python free={KEY: (LO, HI)}, for each."
        )
    if len(free) > limits.FREE_KEYS:
        raise InputError(f"{len(free):,} keys are free, but the limit is {limits.FREE_KEYS}. Fix some of them.")
    bounds = {join_key(split_key(key)): _bounds(key, given) for key, given in free.items()}
    if len(bounds) < len(free):
        raise InputError("A key is free twice, in two spellings. Keep one.")
    for key in bounds:
        if split_key(key)[0] in _NOT_OF_THE_MODEL:
            raise InputError(f"{key} cannot be fitted, since it is a setting of a run or of a tier, not of the model.")
    own = FreeKeys(bounds).own_values(scenario)
    scenario.with_values(own)
    named = [key for key in bounds if split_key(key)[0] == "parameters"]
    for key in named:  # whose range may depend on the others', so it is checked at each point
        scenario[key]  # refuses a mistyped name, which with_values takes for a new one
    for side in (0, 1):
        _check_ends(scenario, own, {key: ends[side] for key, ends in bounds.items() if key not in named})
    return bounds


def _check_ends(scenario: Scenario, own: Mapping[str, float], ends: Mapping[str, float]) -> None:
    """All are tried at once. Only if that fails is each tried alone."""
    with suppress(InputError):
        scenario.with_values({**own, **ends})
        return
    for key, end in ends.items():
        try:
            scenario.with_values({**own, key: end})
        except InputError as error:
            raise InputError(f"{error} This is with {key} at its bound of {end:g}. Change that bound.") from None


def _bounds(key: str, given: object) -> tuple[float, float]:
    if isinstance(given, str) and isinstance(span := parse_range(key, given), Span):
        return span.low, span.high
    ends = list(given) if isinstance(given, tuple | list | np.ndarray) else []
    if len(ends) != 2 or not all(isinstance(end, Real) and math.isfinite(end) for end in ends) or ends[0] >= ends[1]:
        raise InputError(f"{key}={given!s:.60}: a free key needs two finite bounds, the lower first, as LO:HI.")
    return float(ends[0]), float(ends[1])


def _own_value(scenario: Scenario, key: str, default: float) -> float:
    try:
        value = scenario[key]
    except InputError:
        return default
    return float(value) if isinstance(value, int | float) else default
