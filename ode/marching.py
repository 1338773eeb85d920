"""The explicit solver, compiled whole: its choice of steps, its stops and events, and its records."""

from typing import NamedTuple

import numpy as np

from grazelab.core.jit import compiled_no_refcount, inlined, no_refcount, optimise_for_size, short_loops
from grazelab.core.types import Floats
from grazelab.ode.dop853 import (
    LARGEST_LOG,
    Nodes,
    Workspace,
    dense_change,
    excess_error,
    fit_dense_output,
    take_stages,
)
from grazelab.ode.equations import Model
from grazelab.ode.schedule import Schedule, apply_events, next_stop, time_rounding
from grazelab.ode.tableau import END, STAGES

_LEAST_INSTANT = 1e-24
_INSTANT = 64  # roundings of the time
_OVERFLOW = 300.0  # a logarithm whose slope overflows is further than this below what arrives in an instant
_FILLING_ROUNDS = 100_000


class Records(NamedTuple):
    """Rising times, and room for the (time, site, population) densities at them."""

    times: Floats
    densities: Floats


@compiled_no_refcount
def march(
    model: Model,
    schedule: Schedule | None,
    nodes: Nodes,
    size: float,
    until: float,
    tolerance: float,
    records: Records | None,
    work: Workspace,
) -> tuple[int, float]:
    """From the first node's time and state, fill the nodes until they are full, or pass `until`, or cannot go on.

    Gives the number of nodes and the size of the next step. A `size` of 0 is chosen here. Only a stop cuts a step
    short, so `until` does not alter the path. `records` are filled up to, but not at, the last node.
    """
    optimise_for_size()
    times, logs, slopes = nodes
    last = done = int(np.intp(0))  # for a literal 0, numba would compile what it is passed to twice
    growth, stop, longest, slope_known = 5.0, np.inf, np.inf, False
    while True:
        time = times[last]
        if not slope_known:
            take_stages(model, schedule, time, 0.0, logs[last], range(1), work)
            _copy(work.stages[0], slopes[last])
            size, slope_known = size or _first_size(slopes[last]), True
            if schedule is not None:
                stop, longest = next_stop(schedule, time), schedule.longest_step
        if last + 1 == len(times) or time >= until or is_unbounded(logs[last]):
            return last + 1, size
        instant, rounds = _instant(schedule, time), 0
        end = min(time + instant, stop)
        if size < instant:
            _copy(logs[last], logs[last + 1])
            while rounds < _FILLING_ROUNDS:  # what one site is given may in turn reach another
                take_stages(model, schedule, (time + end) / 2, 0.0, logs[last + 1], range(1), work)
                if not _fill_empty(model, logs[last + 1], work.stages[0], end - time):
                    break
                rounds += 1
        if rounds:
            size, slope_known = instant, False
        else:
            size = min(size, longest)
            end = min(time + size, stop)
            if not end > time:
                return last + 1, size
            _copy(slopes[last], work.stages[0])
            take_stages(model, schedule, time, end - time, logs[last], range(1, END + 1), work)
            time_error = 0.0 if schedule is None else 2 * time_rounding(schedule, time)
            excess = excess_error(work.stages, end - time, tolerance, time_error)
            if not (excess <= 1 and end == stop):  # a step that was cut short says little about the next
                size = min(size, stop - time) * min(growth, max(0.2, 0.85 / np.sqrt(np.sqrt(np.sqrt(excess)))))
            growth = 5.0 if excess <= 1 else 1.0
            if excess > 1:
                continue
            _copy(work.state, logs[last + 1])
            _copy(work.stages[END], slopes[last + 1])
        if records is not None and done < len(records.times) and records.times[done] < end:
            take_stages(model, schedule, time, end - time, logs[last], range(END + 1, STAGES), work)
            done = _record_step(model, time, end, instant, logs[last], records, done, work)
        last += 1
        times[last] = end
        if schedule is not None and end == stop:
            apply_events(model, schedule, end, logs[last])
            slope_known = False


@compiled_no_refcount
def read_records(model: Model, schedule: Schedule | None, nodes: Nodes, records: Records, work: Workspace) -> None:
    """Fill records between the first node and the last, with the very numbers that `march` would give."""
    optimise_for_size()
    node = done = int(np.intp(0))
    while done < len(records.times):
        while node + 1 < len(nodes.times) and nodes.times[node + 1] <= records.times[done]:
            node += 1
        time, logs = nodes.times[node], nodes.logs[node]
        if time == records.times[done] or node + 1 == len(nodes.times):
            record_state(model, logs, records, done)
            done += 1
        else:
            end = nodes.times[node + 1]
            _copy(nodes.slopes[node], work.stages[0])
            take_stages(model, schedule, time, end - time, logs, range(1, STAGES), work)
            done = _record_step(model, time, end, _instant(schedule, time), logs, records, done, work)


@no_refcount
def _record_step(
    model: Model, time: float, end: float, instant: float, logs: Floats, records: Records, done: int, work: Workspace
) -> int:
    """Fill the records before the `end` of a step whose stages are all known, and give how many are then done."""
    optimise_for_size()
    fit_dense_output(end - time, work)
    while done < len(records.times) and records.times[done] < end:
        share = (records.times[done] - time) / (end - time) if end > time + instant else 0.0
        for i in range(len(logs)):
            work.state[i] = logs[i] + dense_change(work.polynomials[i], share) if share else logs[i]
        record_state(model, work.state, records, done)
        done += 1
    return done


@no_refcount
def record_state(model: Model, logs: Floats, records: Records, index: int) -> None:
    """Write the densities of a state into one record."""
    optimise_for_size()
    sites, width = model.parts.shape
    for site in range(sites):
        total = 0.0
        for k in range(width):
            part, log = model.parts[site, k], logs[site * width + k]
            # exp(log(x)) is not always x, and a run should start from the very numbers that it was given.
            as_given = records.times[index] == 0 and log == np.log(part["initial"])
            share = part["share"] * (part["initial"] if as_given else np.exp(log))
            total = total + share if part["patch_class"] > 0 else share
            if part["owner"] < records.densities.shape[2]:
                records.densities[index, site, part["owner"]] = total


@inlined
def _instant(schedule: Schedule | None, time: float) -> float:
    """A time so short that nothing need change in it, yet long enough to be added to `time`."""
    return max(_LEAST_INSTANT, _INSTANT * time_rounding(schedule, time))


@no_refcount
def _fill_empty(model: Model, logs: Floats, slope: Floats, instant: float) -> bool:
    """Raise each variable that is far below what arrives in an instant toward that, and say whether there was one.

    The logarithm of a variable that is being filled from 0 has no finite slope, so no step could leave there.
    """
    optimise_for_size()
    (sites, width), lowest, raised = model.parts.shape, -2 * _OVERFLOW, False
    for i in range(len(logs)):
        lowest = min(lowest, logs[i] - _OVERFLOW) if logs[i] > -np.inf else lowest
    for site in range(sites):
        for k in range(width):
            part, i = model.parts[site, k], site * width + k
            fed = part["inflow"] + part["exchange"] + site * part["settling"] > 0
            if fed and slope[i] * instant > 2 and logs[i] <= LARGEST_LOG:
                floor = -2 * _OVERFLOW if part["inflow"] > 0 else lowest  # surely below what arrives
                logs[i], raised = max(logs[i] + min(np.log(slope[i] * instant), _OVERFLOW), floor), True
    return raised


@inlined
def _first_size(slope: Floats) -> float:
    short_loops()
    fastest = 1e-3
    for i in range(len(slope)):
        fastest = max(fastest, abs(slope[i]))
    return 0.01 / fastest


@inlined
def is_unbounded(logs: Floats) -> bool:
    """Whether a density has passed the largest that is followed."""
    short_loops()
    passed = False
    for i in range(len(logs)):
        passed |= logs[i] > LARGEST_LOG
    return passed


@inlined
def _copy(source: Floats, target: Floats) -> None:
    short_loops()
    for i in range(len(source)):
        target[i] = source[i]
