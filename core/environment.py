"""A scenario's network with all that changes it from outside: forcing, events, and the inputs of a fit or a sweep."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from grazelab.core import drivers, space
from grazelab.core.forcing import DRIVER, Forcing
from grazelab.core.network import Network
from grazelab.core.network_builder import TABLES, NetworkRows, network_rows
from grazelab.core.scenario import Scenario
from grazelab.core.schema.fields import Place
from grazelab.core.schema.keys import split_key
from grazelab.core.schema.settings import CHAIN, WEB, Settings
from grazelab.core.schema.validation import value_at
from grazelab.core.substitution import reached_by
from grazelab.core.tape import EXP, MAXIMUM, MINIMUM, OPERATIONS, POWER, Tape, Traced
from grazelab.core.types import Array, Floats

# At least, so that no solver at rest can step over one; more if a power or an exponential may sharpen its peak.
_STEPS_IN_A_SEASON = (4, 64)
_AT_ONCE = 2**22  # registers x times


class NotTraceable(Exception):
    """An input is not simply a number of the network."""


class Events(NamedTuple):
    """All the events of a run, in order. Each scours, then removes, then adds, alike in every site."""

    times: Floats  # (event,)
    scour: Floats  # (event, population)
    remove: Floats
    add: Floats


@dataclass(frozen=True)
class Environment:
    """One run's own network, which `forcing.set_time` and `forcing.set_inputs` overwrite in place."""

    settings: Settings
    net: Network
    forcing: Forcing
    events: Events
    varying: frozenset[tuple[str, str]]  # the arrays of the network, and their fields, that change with time
    stops: Floats  # the kinks and events after time 0, at which a solver must end a step
    longest_step: float

    @property
    def forced(self) -> bool:
        """Whether any rate changes with time."""
        return bool(self.varying)

    def copy(self) -> "Environment":
        """The same with a network of its own, for another thread."""
        forcing = self.forcing._replace(registers=self.forcing.registers.copy(), cells=self.forcing.cells.copy())
        return replace(self, net=_viewing(self.net, forcing.cells), forcing=forcing)

    def net_at(self, time: float) -> Network:
        """A new network with the rates at a time, and the present inputs."""
        return self._with_outputs(self._outputs_at(np.array([time], float))[:, 0])

    @property
    def lowest(self) -> Network:
        """A network with each number at its least over the run."""
        return self._with_outputs(self._range[0])

    @property
    def highest(self) -> Network:
        """And at its greatest."""
        return self._with_outputs(self._range[1])

    @cached_property
    def _range(self) -> tuple[Floats, Floats]:
        outputs = [
            (each.min(axis=1), each.max(axis=1))
            for each in map(self._outputs_at, _batches(self.forcing, drivers.telling_times(self.settings)))
        ]
        return np.min(outputs, axis=0)[0], np.max(outputs, axis=0)[1]

    def _outputs_at(self, times: Floats) -> Floats:
        outputs: Floats = _registers_at(self.settings, self.forcing, times)[self.forcing.outputs[:, 1]]
        return outputs

    def _with_outputs(self, outputs: Floats) -> Network:
        cells = self.forcing.cells.copy()
        cells[self.forcing.outputs[:, 0]] = outputs
        return _viewing(self.net, cells)


def environment(scenario: Scenario, inputs: Sequence[str] = (), map_values: Floats | None = None) -> Environment:
    """A scenario's environment at time 0.

    `inputs` are the dotted keys that `set_inputs` will set. With `map_values`, there is a class of patches for each of
    these values of the map's parameter, in place of the usual classes.
    """
    settings, tape = scenario.settings, Tape()
    forced = drivers.forced_keys(settings)
    at_start = [tape.variable(drivers.factor_at(settings.forcing[name], np.zeros(1))[0]) for name in forced]
    places = [_traceable(scenario, key) for key in inputs]
    values = {place: tape.variable(value_at(settings, place)) for place in places}
    if len(values) < len(places):
        raise NotTraceable("a key is given twice")
    factors: dict[Place, Any] = {}
    for key, factor in zip(forced.values(), at_start, strict=True):
        factors[key] = factors[key] * factor if key in factors else factor
    rows = network_rows(scenario, values, factors, map_values)
    net, operations = rows.network(), tape.operations()
    cells = np.concatenate([getattr(net, name).ravel().view(float) for name in TABLES])
    outputs, fields = _outputs(rows) if tape.registers else (np.empty((0, 2), np.int64), [])
    forcing = Forcing(*_drivers(settings), np.array(tape.registers, float), operations, outputs, cells)
    timed, given = _reached(operations, range(len(forced))), _reached(operations, [x.register for x in values.values()])
    switches = [row for row in operations.tolist() if row[0] in (MINIMUM, MAXIMUM) and row[3] in timed]
    if any(row[3] in given for row in switches):
        raise NotTraceable("the times of its kinks would depend on the inputs")
    events = _events(scenario)
    stops = np.union1d(drivers.kinks(settings), events.times[events.times > 0])
    if switches:
        stops = _with_switches(stops, settings, forcing, np.array(switches)[:, 1:3])
    periods = [period for name in forced if (period := settings.forcing[name].period)]
    is_steep = any(row[0] in (POWER, EXP) and row[3] in timed for row in operations.tolist())
    return Environment(
        settings,
        _viewing(net, cells),
        forcing,
        events,
        varying=frozenset(field for field, register in zip(fields, outputs[:, 1], strict=True) if register in timed),
        stops=stops,
        longest_step=min(periods, default=np.inf) / _STEPS_IN_A_SEASON[is_steep],
    )


def _reached(operations: Array, registers: Iterable[int]) -> set[int]:
    """Some registers, and all that are worked out from them."""
    reached = set(registers)
    for _, left, right, result in operations.tolist():
        if left in reached or right in reached:
            reached.add(result)
    return reached


def _batches(forcing: Forcing, times: Floats) -> list[Floats]:
    return np.array_split(times, min(1 + times.size * forcing.registers.size // _AT_ONCE, times.size))


def _registers_at(settings: Settings, forcing: Forcing, times: Floats) -> Floats:
    """What `set_time` leaves in the registers, as (register, time)."""
    registers = np.repeat(forcing.registers[:, None], len(times), axis=1)
    for k, name in enumerate(drivers.forced_keys(settings)):
        registers[k] = drivers.factor_at(settings.forcing[name], times)
    with np.errstate(all="ignore"):
        for operation, left, right, result in forcing.operations.tolist():
            function: np.ufunc = OPERATIONS[operation]
            registers[result] = function(*(registers[left], registers[right])[: function.nin])
    return registers


def _with_switches(stops: Floats, settings: Settings, forcing: Forcing, pairs: Array) -> Floats:
    """The stops, and the times at which a min or a max goes over from one of a pair of registers to the other."""

    def leads(times: Floats) -> Array:
        registers = (_registers_at(settings, forcing, some) for some in _batches(forcing, times))
        return np.hstack([each[pairs[:, 0]] > each[pairs[:, 1]] for each in registers])

    times = drivers.telling_times(settings, in_every_season=True)
    first = leads(times)
    pair, before = np.nonzero(first[:, 1:] != first[:, :-1])
    if not len(pair):
        return stops
    low, high, slack = times[before], times[before + 1], 1e-12 * settings.run.duration
    while (high - low).max() > slack / 100:
        middle = (low + high) / 2
        unchanged = leads(middle)[pair, np.arange(len(pair))] == first[pair, before]
        low, high = np.where(unchanged, middle, low), np.where(unchanged, high, middle)
    known, found = np.append(0, stops), np.sort(high)
    is_new = np.searchsorted(known, found - slack) == np.searchsorted(known, found + slack)
    return np.union1d(stops, found[is_new & (np.diff(found, prepend=0) > slack)])


def _traceable(scenario: Scenario, key: str) -> Place:
    settings, path = scenario.settings, split_key(key)
    if not isinstance(value_at(settings, path), float) or path in space.replacing(settings, 1.0):
        raise NotTraceable(key)
    for place in reached_by(settings, [path]):
        if place[0] not in ("parameters", *CHAIN, *WEB):
            raise NotTraceable(key)
    if any(place[0] != "ibm" for place in scenario.derived):  # they would follow the inputs, but are not on the tape
        raise NotTraceable(key)
    return path


def _outputs(rows: NetworkRows) -> tuple[Array, list[tuple[str, str]]]:
    """The cell and register of each traced number, and the array and field that it is in."""
    outputs, fields, start = [], [], 0
    for name, dtype in TABLES.items():
        for row in rows.tables[name]:
            for offset, field in enumerate(dtype.names or ()):
                if isinstance(number := row.get(field), Traced):
                    outputs.append((start + offset, number.register))
                    fields.append((name, field))
            start += dtype.itemsize // 8
    return np.array(outputs, np.int64).reshape(-1, 2), fields


def _viewing(net: Network, cells: Floats) -> Network:
    """A network of the same shape that is stored in `cells`. Every field of its records takes eight bytes."""
    arrays: dict[str, Any] = {}
    start = 0
    for name, dtype in TABLES.items():
        old = getattr(net, name)
        arrays[name] = cells[start : start + old.nbytes // 8].view(dtype).reshape(old.shape)
        start += old.nbytes // 8
    return net._replace(**arrays)


def _drivers(settings: Settings) -> tuple[Array, Floats]:
    rows, series, points = [], [np.empty((2, 0))], 0
    for name in drivers.forced_keys(settings):
        each = settings.forcing[name]
        times, values = drivers.series_of(each)
        series.append(np.stack([times, values / drivers.divisor(each)]))
        season = (each.period or 0.0, each.amplitude or 0.0, each.peak or 0.0)
        rows.append((*season, points, points + len(times), each.between == "step"))
        points += len(times)
    return np.array(rows, DRIVER), np.ascontiguousarray(np.hstack(series))


def _events(scenario: Scenario) -> Events:
    events, populations = scenario.settings.events, scenario.populations
    times = [drivers.event_times(scenario.settings, name) for name in events]
    joined = np.concatenate([[], *times])
    order = np.argsort(joined, kind="stable")
    kind = np.repeat(np.arange(len(events)), [len(each) for each in times])[order]

    def amounts(action: str) -> Floats:
        table = [[getattr(event, action).get(name, 0.0) for name in populations] for event in events.values()]
        return np.array(table, float).reshape(-1, len(populations))[kind]

    return Events(joined[order], amounts("scour"), amounts("remove"), amounts("add"))
