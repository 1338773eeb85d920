"""The networks of a scenario as one or two of its keys run over ranges."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import brentq

from grazelab.analysis.continuation.parameter_family import Range, alike
from grazelab.core import space, tape
from grazelab.core.environment import Environment, NotTraceable, environment
from grazelab.core.errors import InputError
from grazelab.core.forcing import set_inputs
from grazelab.core.network import Network
from grazelab.core.network_builder import network
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key
from grazelab.core.substitution import consequences, reached_by
from grazelab.core.types import Array, Floats

Point = tuple[float, ...]

_SAMPLES = {1: 513, 2: 33}  # along each axis, by the number of axes
_DISPERSAL = ("landscape", "dispersal")
_LEVELS = (("landscape", "scale"), ("landscape", "shift"))


class Networks:
    """Gives the exact network for a value of each key, by repeating the arithmetic that depends on them.

    A solver may step a little outside a range, where an expression need not be defined. There each number goes on
    with the slope that it has just inside.
    """

    def __init__(self, scenario: Scenario, ranges: Mapping[str, Range]) -> None:
        self.keys, self.ranges = tuple(ranges), tuple(ranges.values())
        self._places = [split_key(key) for key in ranges]
        self._scenario = scenario
        self._scenario = self._checked(tuple(high for _, high in self.ranges))  # each key is now a plain number
        self._dispersing = _DISPERSAL in reached_by(self._scenario.settings, self._places)
        self._inputs = [axis for axis, place in enumerate(self._places) if place != _DISPERSAL]
        self._traced: Environment | None = None
        with suppress(NotTraceable):  # as for a setting of a solver, which the caller will find to make no difference
            self._traced = environment(*_traceable(self._scenario, [self.keys[axis] for axis in self._inputs]))
        self._telling = list(product(*self.ranges))  # the points at which some number is at an extreme
        if self._scenario.settings.expressions:
            self._telling += [point for point in self._extremes() if point not in self._telling]
            for point in self._telling:
                self._checked(point)

    def __call__(self, *values: float) -> Network:
        if self._traced is None:
            return network(self._checked(self._within(values)))
        inside = self._within(values)
        numbers = self._numbers(inside)
        if inside != values:
            mirrored = self._within([2 * edge - value for edge, value in zip(inside, values, strict=True)])
            numbers = 2 * numbers - self._numbers(mirrored)
        own = self._traced.copy()
        own.forcing.cells[own.forcing.outputs[:, 0]] = numbers[:-1]
        return own.net._replace(dispersal=float(numbers[-1]))

    def differ_along(self, axis: int) -> bool:
        """Whether a key makes any difference to the steady states."""
        pairs = ((point, _moved(point, axis, end)) for point in self._telling for end in self.ranges[axis])
        return not all(alike(self(*one), self(*other)) for one, other in pairs)

    def kinks(self, axis: int = 0, through: Point = (0.0,)) -> list[float]:
        """The values of one key at which a `min` or `max` changes sides, on the line through a point."""
        if self._traced is None or not self._choices.size:
            return []
        registers = self._traced.forcing.registers

        def gaps(value: float) -> Floats:
            self._numbers(self._within(_moved(through, axis, value)))
            return np.asarray(registers[self._choices[:, 0]] - registers[self._choices[:, 1]])

        grid = np.linspace(*self.ranges[axis], _SAMPLES[1]).tolist()
        above = np.array([gaps(value) > 0 for value in grid])
        return sorted(
            brentq(
                lambda value, choice=choice: gaps(value)[choice] or -1e-300, *grid[k : k + 2], xtol=1e-300, disp=False
            )
            for k, choice in np.argwhere(above[:-1] != above[1:]).tolist()
        )

    @cached_property
    def _choices(self) -> Array:
        """The two registers that each `min` or `max` compares."""
        assert self._traced
        operations = self._traced.forcing.operations
        return np.asarray(operations[np.isin(operations[:, 0], (tape.MINIMUM, tape.MAXIMUM)), 1:3])

    def _within(self, values: Point | list[float]) -> Point:
        return tuple(min(max(value, low), high) for value, (low, high) in zip(values, self.ranges, strict=True))

    def _numbers(self, point: Point) -> Floats:
        """The numbers of the network that depend on the keys, and then the rate of dispersal."""
        assert self._traced
        forcing, dispersal = self._traced.forcing, self._traced.net.dispersal
        set_inputs(forcing, np.array([point[axis] for axis in self._inputs], float))
        if self._dispersing:
            dispersal = consequences(self._scenario.settings, dict(zip(self._places, point, strict=True)))[_DISPERSAL]
        return np.append(forcing.cells[forcing.outputs[:, 0]], dispersal)

    def _extremes(self) -> list[Point]:
        """The points of a grid at which some number is lowest, highest or undefined."""
        grid = list(product(*(np.linspace(*ends, _SAMPLES[len(self.ranges)]).tolist() for ends in self.ranges)))
        changes = consequences(self._scenario.settings, dict(zip(self._places, np.transpose(grid), strict=True)))
        numbers = [each for each in changes.values() if np.ndim(each)]
        if self._traced and self._scenario.settings.landscape:  # each site has extremes of its own
            numbers += list(np.transpose([self._numbers(point) for point in grid]))
        return [grid[k] for k in sorted({int(k) for each in numbers for k in (each.argmin(), each.argmax())})]

    def _checked(self, point: Point) -> Scenario:
        values = dict(zip(self.keys, point, strict=True))
        try:
            return self._scenario.with_values(values)
        except InputError as fault:
            where = listed([f"{key} = {value:.6g}" for key, value in values.items()])
            raise InputError(f"{fault} That is at {where}, so narrow the range.") from None


def _moved(point: Point, axis: int, value: float) -> Point:
    return (*point[:axis], value, *point[axis + 1 :])


def _traceable(scenario: Scenario, keys: list[str]) -> tuple[Scenario, list[str]]:
    """An equal scenario whose [landscape] the keys do not reach, and the keys as they are called in it.

    The landscape's scale and shift become named parameters, and its values those of a third.
    """
    settings, landscape = scenario.settings, scenario.settings.landscape
    reached = reached_by(settings, map(split_key, keys))
    if not landscape or not any(place in reached for place in (_DISPERSAL, *_LEVELS)):
        return scenario, keys
    changes: dict[str, Any] = {"landscape.dispersal": landscape.dispersal}
    if landscape.parameter:
        level = "level"
        while any(name.startswith(level) for name in settings.parameters):
            level += "_"
        for place in _LEVELS:
            written = (
                settings.expressions[place].text if place in settings.expressions else getattr(landscape, place[1])
            )
            changes[f"parameters.{level}_{place[1]}"] = written
            keys = [f"parameters.{level}_{place[1]}" if split_key(key) == place else key for key in keys]
        plain = settings.model_copy(update={"landscape": landscape.model_copy(update={"scale": 1.0, "shift": 0.0})})
        changes |= {
            f"parameters.{level}": space.site_values(plain)[0] if scenario.grid is None else np.nanmax(scenario.grid),
            landscape.parameter: f"{level} * {level}_scale + {level}_shift",
            "landscape.parameter": f"parameters.{level}",
            "landscape.scale": None,
            "landscape.shift": None,
        }
    return scenario.with_values(changes), keys
