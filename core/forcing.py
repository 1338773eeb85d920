"""A network's rates as functions of time, and of any inputs, for compiled code.

Every tier calls `set_time` before it uses the laws in rates.py, so forcing is written once for all of them.
"""

from typing import NamedTuple

import numpy as np

from grazelab.core import tape
from grazelab.core.drivers import season
from grazelab.core.jit import compiled, inlined
from grazelab.core.types import Array, Floats

# A season if its period is above 0, and otherwise the series from `first` up to `last`.
DRIVER = np.dtype(
    [(name, "f8") for name in ("period", "amplitude", "peak")] + [(name, "i8") for name in ("first", "last", "steps")],
    align=True,
)


_season = inlined(season)


class Forcing(NamedTuple):
    """How to work out the numbers of one network that change. Its record arrays are views of `cells`."""

    drivers: Array  # DRIVER: (driver,)
    series: Floats  # (2, point): times and factors
    registers: Floats  # each driver's factor, then each input, then constants and results
    operations: Array  # (operation, 4), as from Tape.operations
    outputs: Array  # (output, 2): a cell, and the register that goes into it
    cells: Floats


def no_forcing() -> Forcing:
    """That of a network which never changes."""
    operations, outputs = np.empty((0, 4), np.int64), np.empty((0, 2), np.int64)
    return Forcing(np.empty(0, DRIVER), np.empty((2, 0)), np.empty(0), operations, outputs, np.empty(0))


@inlined
def rates_at(forcing: Forcing, time: float, since: float) -> None:
    """`set_time`, to be compiled into its caller."""
    for k in range(len(forcing.drivers)):
        driver = forcing.drivers[k]
        if driver["period"] > 0:
            factor = _season(time, driver["period"], driver["amplitude"], driver["peak"])
        else:
            factor = _of_series(forcing.series, driver["first"], driver["last"], driver["steps"], time, since)
        forcing.registers[k] = factor
    _replay(forcing)


@inlined
def rates_for(forcing: Forcing, values: Floats) -> None:
    """`set_inputs`, to be compiled into its caller."""
    for k in range(len(values)):
        forcing.registers[len(forcing.drivers) + k] = values[k]
    _replay(forcing)


@compiled
def set_time(forcing: Forcing, time: float, since: float) -> None:
    """Write the rates at a time into the network. A series is read on the piece that holds just after `since`."""
    rates_at(forcing, time, since)


@compiled
def set_inputs(forcing: Forcing, values: Floats) -> None:
    """Write the numbers that follow from the inputs into the network, at the time that was last set."""
    rates_for(forcing, values)


@inlined
def _of_series(series: Floats, low: int, end: int, steps: int, time: float, since: float) -> float:
    high = end
    while high - low > 1:
        middle = (low + high) // 2
        if series[0, middle] <= since:
            low = middle
        else:
            high = middle
    if steps or low + 1 == end:
        return float(series[1, low])
    # Kept within the piece, so that rounding at its end cannot take a factor below 0.
    passed = min(max((time - series[0, low]) / (series[0, low + 1] - series[0, low]), 0.0), 1.0)
    return float((1 - passed) * series[1, low] + passed * series[1, low + 1])


@inlined
def _replay(forcing: Forcing) -> None:
    registers, operations, outputs = forcing.registers, forcing.operations, forcing.outputs
    for k in range(len(operations)):
        registers[operations[k, 3]] = _result(
            operations[k, 0], registers[operations[k, 1]], registers[operations[k, 2]]
        )
    for k in range(len(outputs)):
        forcing.cells[outputs[k, 0]] = registers[outputs[k, 1]]


@inlined
def _result(operation: int, left: float, right: float) -> float:
    if operation == tape.MULTIPLY:
        value = left * right
    elif operation == tape.ADD:
        value = left + right
    elif operation == tape.SUBTRACT:
        value = left - right
    elif operation == tape.DIVIDE:
        value = left / right
    elif operation == tape.POWER:
        value = left**right
    elif operation == tape.MINIMUM:
        value = min(left, right)
    elif operation == tape.MAXIMUM:
        value = max(left, right)
    elif operation == tape.EXP:
        value = np.exp(left)
    elif operation == tape.LOG:
        value = np.log(left)
    else:
        value = np.sqrt(left)
    return value
