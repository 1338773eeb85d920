"""What changes a run from outside, as the compiled solver needs it. A run in a constant world has no schedule."""

from typing import NamedTuple

import numpy as np

from grazelab.core.binary_search import count_up_to
from grazelab.core.environment import Environment, Events
from grazelab.core.forcing import Forcing, rates_at
from grazelab.core.jit import compiled_no_refcount, inlined, optimise_for_size
from grazelab.core.types import Array, Floats
from grazelab.ode.variables import Model, model_of, update_parts

_EPSILON = float(np.finfo(float).eps)


class Schedule(NamedTuple):
    """The forcing and events of one run. The forcing overwrites the network of that run's model."""

    forcing: Forcing
    events: Events
    stops: Floats  # rising times at which a step must end; the last is infinite
    longest_step: float
    season: float  # the longest, up to the duration


def changing_patches(env: Environment) -> Array:
    """A mask of the resources whose patches on a map have rates that change with time.

    It goes by what is forced, not by the values, so that it holds for any inputs.
    """
    patches = env.net.patches
    if len(env.net.share) == 1 or not env.forced:
        return np.zeros(patches.shape[2], bool)
    timed = np.arange(len(env.forcing.registers)) < len(env.forcing.drivers)
    for _, left, right, result in env.forcing.operations.tolist():
        timed[result] = timed[left] or timed[right]
    probe = env.copy()
    probe.forcing.cells[:] = 0
    probe.forcing.cells[env.forcing.outputs[:, 0]] = timed[env.forcing.outputs[:, 1]]
    return np.asarray(probe.net.patches.view(float).reshape(*patches.shape, -1).any(axis=(0, 1, 3)))


def scheduled_model(env: Environment) -> tuple[Model, Schedule | None]:
    """The variables of an environment's network, and what changes them from outside, if anything."""
    model, duration = model_of(env.net, changing_patches(env)), env.settings.run.duration
    if not env.forced and not len(env.events.times):
        return model, None
    season = min(env.forcing.drivers["period"].max(initial=0), duration)
    stops = np.union1d(env.stops, [duration, np.inf])
    return model, Schedule(env.forcing, env.events, stops, float(env.longest_step), float(season))


@compiled_no_refcount
def set_rates(model: Model, schedule: Schedule, time: float, since: float) -> None:
    """Give a model its rates at a time, within a step that began at `since`."""
    optimise_for_size()
    if len(schedule.forcing.drivers):
        rates_at(schedule.forcing, time, since)
        update_parts(model)


@inlined
def next_stop(schedule: Schedule, time: float) -> float:
    """The first stop after a time."""
    return float(schedule.stops[count_up_to(schedule.stops, time)])


@inlined
def time_rounding(schedule: Schedule | None, time: float) -> float:
    """The rounding error of a time, and so of the moment at which a forced rate is read."""
    if schedule is None:
        return _EPSILON * time
    return _EPSILON * (time + schedule.season)


@compiled_no_refcount
def apply_events(model: Model, schedule: Schedule, time: float, logs: Floats) -> None:
    """Change a state by the events at a time. Where consumers meet only mean densities, scouring is removal."""
    optimise_for_size()
    events, (sites, width) = schedule.events, model.parts.shape
    first = end = count_up_to(events.times, time)
    while first and events.times[first - 1] == time:
        first -= 1
    for event in range(first, end):
        for i in range(sites * width):
            owner = model.parts[0, i % width]["owner"]
            if owner < events.add.shape[1]:
                logs[i] += np.log1p(-events.scour[event, owner]) + np.log1p(-events.remove[event, owner])
                if events.add[event, owner] > 0:
                    logs[i] = np.log(np.exp(logs[i]) + events.add[event, owner])


@compiled_no_refcount
def fill_initial_logs(model: Model, schedule: Schedule | None, logs: Floats) -> None:
    """Write the state at time 0, after any events then."""
    optimise_for_size()
    sites, width = model.parts.shape
    for site in range(sites):
        for k in range(width):
            logs[site * width + k] = np.log(model.parts[site, k]["initial"])
    if schedule is not None:
        apply_events(model, schedule, 0.0, logs)
