"""Solving one scenario for many values of some keys, in one compiled call, as fits and sweeps need."""

import copy
from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numba import typeof
from numpy.typing import ArrayLike

from grazelab.core.environment import Environment, environment
from grazelab.core.forcing import Forcing, rates_for
from grazelab.core.jit import compiled_no_refcount, inlined, optimise_for_size
from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats
from grazelab.ode.dop853 import Nodes, Workspace, workspace_for
from grazelab.ode.integrator import effort_of, empty_nodes
from grazelab.ode.marching import Records, is_unbounded, march, record_state
from grazelab.ode.schedule import Schedule, changing_patches, fill_initial_logs, scheduled_model, set_rates
from grazelab.ode.stepper import check
from grazelab.ode.variables import ALL_CLASSES, Model, update_parts


class Status(IntEnum):
    """How the solution of one row ended."""

    SOLVED = 0
    TOO_MANY_STEPS = 1  # stiff, or long
    UNBOUNDED = 2  # a density passed 1e100
    STALLED = 3  # the rates are not finite, or no step is short enough
    OTHER_VARIABLES = 4  # the classes of a map differ in the row but not in the scenario, or the reverse


_SOLVED, _TOO_MANY_STEPS, _UNBOUNDED, _STALLED, _OTHER_VARIABLES = map(int, Status)


def checked_times(times: ArrayLike, duration: float) -> Floats:
    """The times of a batch's records as an array, or a ValueError."""
    rising = np.array(times, float, ndmin=1)
    if rising.ndim > 1 or not (np.diff(rising, prepend=0, append=duration) >= 0).all():
        raise ValueError(f"times must rise, and lie between 0 and the duration of {duration:g}")
    return rising


class BatchSolver:
    """The ODE of one scenario, ready to be solved for many values of some keys.

    With the default tolerance and limit, a solved row has the very numbers of a run. A solver overwrites its own
    network, so each thread needs its own `copy`.

    Parameters
    ----------
    scenario
        What the rows have in common.
    keys
        The dotted keys that a row sets.
    times
        Rising times of the records, from 0 up to the duration.
    tolerance
        Of each step; by default `ode.tolerance`. The attribute may be changed between calls.
    most_steps
        The limit on explicit steps for a row, besides one for each kink or event. By default there are as many in all
        as before a run may try its implicit method.

    Raises
    ------
    NotTraceable
        If a key is not simply a number of the model's equations.

    Examples
    --------
    >>> import grazelab
    >>> solver = BatchSolver(grazelab.load_scenario("nisbet-fig2"), ["grazers.immigration"], [0, 10])
    >>> densities, status = solver.solve([[0.1], [0.2], [0.3]])
    >>> densities.shape, status.tolist()
    ((3, 2, 1, 2), [0, 0, 0])
    """

    def __init__(
        self,
        scenario: Scenario,
        keys: Sequence[str],
        times: ArrayLike,
        tolerance: float | None = None,
        most_steps: int | None = None,
    ) -> None:
        check(scenario)
        self._times = checked_times(times, scenario.settings.run.duration)
        self.tolerance = scenario.settings.ode.tolerance if tolerance is None else tolerance
        self._keys, self._most_steps = len(keys), most_steps
        self._prepare(environment(scenario, keys))

    def copy(self) -> "BatchSolver":
        """A solver for another thread.

        Returns
        -------
        BatchSolver
            The same, with a network of its own.
        """
        other = copy.copy(self)
        other._prepare(self._unchanged)
        return other

    def solve(self, values: ArrayLike) -> tuple[Floats, Array]:
        """Solve for each row of values. They are not checked against the keys' ranges.

        Parameters
        ----------
        values
            As (row, key).

        Returns
        -------
        densities : array
            As (row, time, site, population). From where a row failed they are NaN.
        status : array
            The `Status` of each row.
        """
        rows = np.array(values, float, order="C")
        if rows.ndim != 2 or rows.shape[1] != self._keys:
            raise ValueError(f"values must have a column for each of {self._keys} keys, but have shape {rows.shape}")
        densities, status = np.empty((len(rows), *self._shape)), np.empty(len(rows), np.int64)
        self._compiled(*self._arguments, float(self.tolerance), rows, densities, status)
        return densities, status

    def _prepare(self, unchanged: Environment) -> None:
        self._unchanged, env = unchanged, unchanged.copy()
        model, schedule = scheduled_model(env)
        effort = effort_of(model)
        most = effort.surely_explicit if self._most_steps is None else int(self._most_steps) + len(env.stops)
        self._shape = (len(self._times), *env.net.consumers.shape)
        nodes = empty_nodes(model, effort.segment_steps)
        work, changing = workspace_for(model), changing_patches(env)
        self._arguments = (model, schedule, env.forcing, nodes, work, changing, self._times, max(most, 0))
        # Working out the types of these nested tuples anew would take longer than a small model does.
        types = typeof((*self._arguments, 0.0, np.empty((1, 1)), np.empty((1, 1, 1, 1)), np.empty(1, np.int64)))
        dispatcher: Any = _solve_rows
        self._compiled = dispatcher.compile(tuple(types)) if hasattr(dispatcher, "compile") else dispatcher


@compiled_no_refcount
def _solve_rows(
    model: Model,
    schedule: Schedule | None,
    forcing: Forcing,
    nodes: Nodes,
    work: Workspace,
    changing: Array,
    times: Floats,
    most: int,
    tolerance: float,
    values: Floats,
    densities: Floats,
    status: Array,
) -> None:
    """Each row goes segment by segment, as a run does, so that the steps are the same."""
    optimise_for_size()
    logs = nodes.logs[0]
    for row in range(len(values)):
        rates_for(forcing, values[row])
        if schedule is not None:
            set_rates(model, schedule, 0.0, 0.0)
        update_parts(model)
        fill_initial_logs(model, schedule, logs)
        nodes.times[0], size, done, left = 0.0, 0.0, int(np.intp(0)), most
        status[row] = _SOLVED if _has_its_variables(model, changing) else _OTHER_VARIABLES
        while done < len(times) and status[row] == _SOLVED:
            room, rest = min(len(nodes.times), left + 1), Records(times[done:], densities[row, done:])
            segment = Nodes(nodes.times[:room], nodes.logs[:room], nodes.slopes[:room])
            count, size = march(model, schedule, segment, size, times[-1], tolerance, rest, work)
            nodes.times[0], left = nodes.times[count - 1], left - (count - 1)
            for i in range(len(logs)):
                logs[i] = nodes.logs[count - 1, i]
            while done < len(times) and times[done] <= nodes.times[0]:
                if times[done] == nodes.times[0]:
                    record_state(model, logs, Records(times, densities[row]), done)
                done += 1
            if done < len(times) and (count < room or left <= 0):
                status[row] = _UNBOUNDED if is_unbounded(logs) else _STALLED if count < room else _TOO_MANY_STEPS
        for index in range(done, len(times)):
            for site in range(densities.shape[2]):
                for population in range(densities.shape[3]):
                    densities[row, index, site, population] = np.nan


@inlined
def _has_its_variables(model: Model, changing: Array) -> bool:
    """Whether `model_of` would keep apart the same classes of patches, with the rates as they now are."""
    patches = model.net.patches
    for k in range(model.parts.shape[1] if patches.shape[1] > 1 else 0):
        part = model.parts[0, k]
        if part["owner"] < patches.shape[2] and part["patch_class"] <= 0:
            first, same = patches[0, 0, part["owner"]], not changing[part["owner"]]
            for each in range(patches.shape[1]):
                patch = patches[0, each, part["owner"]]
                same &= patch["inflow"] == first["inflow"] and patch["growth_rate"] == first["growth_rate"]
                same &= patch["capacity"] == first["capacity"] and patch["loss"] == first["loss"]
                same &= patch["initial"] == first["initial"] and patch["mixing"] == first["mixing"]
            if (same or first["mixing"] == np.inf) != (part["patch_class"] == ALL_CLASSES):
                return False
    return True
