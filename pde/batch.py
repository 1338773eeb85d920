"""Solving one scenario for many values of some keys, with a limit on the work, as fits need."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from grazelab.core.environment import Environment, NotTraceable, environment
from grazelab.core.forcing import set_inputs
from grazelab.core.network import Network
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key
from grazelab.core.stepper import RunStoppedError
from grazelab.core.substitution import reached_by
from grazelab.core.types import Array, Floats
from grazelab.ode.batch import Status, checked_times
from grazelab.pde.patch_laws import has_partial_bites
from grazelab.pde.solution import Solution
from grazelab.pde.stepper import supported_network

_MOST_STEPS = 10**4


def solve(
    model: Network | Environment, times: ArrayLike, tolerance: float, most_steps: int | None = None
) -> tuple[Floats, Status]:
    """The densities of one model at some times, without snapshots or notes.

    Parameters
    ----------
    model
        Constant rates, or rates with their forcing and events.
    times
        Rising times, from 0.
    tolerance
        The relative error allowed in a step.
    most_steps
        The limit on steps, besides one for each kink or event; by default 10,000. The work of a step is bounded too.

    Returns
    -------
    densities : array
        As (time, site, population). From where the solver failed they are NaN.
    status : Status
        How it ended.

    Examples
    --------
    >>> import grazelab
    >>> from grazelab.core.network_builder import network
    >>> densities, status = solve(network(grazelab.load_scenario("nisbet-fig2")), [0, 10], 1e-6)
    >>> densities.shape, status.name
    ((2, 1, 2), 'SOLVED')
    """
    times, most = np.asarray(times, float), _MOST_STEPS if most_steps is None else int(most_steps)
    net, duration = (model.net, model.settings.run.duration) if isinstance(model, Environment) else (model, 0.0)
    if has_partial_bites(net):
        raise NotTraceable("bite_share")
    with np.errstate(all="ignore"):
        solution = Solution(model, tolerance, duration, most_steps=most)
        try:
            return solution.advance(times), Status.SOLVED
        except RunStoppedError as stop:
            densities = np.full((len(times), *net.consumers.shape), np.nan)
            if stop.records is not None:
                densities[: len(stop.records)] = stop.records
    if solution.is_unbounded:
        return densities, Status.UNBOUNDED
    return densities, Status.TOO_MANY_STEPS if solution.is_out_of_steps else Status.STALLED


class BatchSolver:
    """The PDE of one scenario, ready to be solved for many values of some keys.

    With the default tolerance, a solved row has the very numbers of a run. A solver overwrites its own network, so each
    thread needs its own `copy`.

    Parameters
    ----------
    scenario
        What the rows have in common.
    keys
        The dotted keys that a row sets.
    times
        Rising times of the records, from 0 up to the duration.
    tolerance
        Of each step; by default `pde.tolerance`. The attribute may be changed between calls.
    most_steps
        The limit on steps for a row, as in `solve`.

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
        reached = reached_by(scenario.settings, map(split_key, keys))
        if has_partial_bites(supported_network(scenario)) or any(place[-1] == "bite_share" for place in reached):
            raise NotTraceable("bite_share")
        self._times = checked_times(times, scenario.settings.run.duration)
        self.tolerance = scenario.settings.pde.tolerance if tolerance is None else tolerance
        self._env, self._keys, self._most_steps = environment(scenario, keys), len(keys), most_steps

    def copy(self) -> "BatchSolver":
        """A solver for another thread.

        Returns
        -------
        BatchSolver
            The same, with a network of its own.
        """
        other = copy.copy(self)
        other._env = self._env.copy()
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
        densities = np.empty((len(rows), len(self._times), *self._env.net.consumers.shape))
        status = np.empty(len(rows), np.int64)
        for k, row in enumerate(rows):
            if self._keys:
                set_inputs(self._env.forcing, row)
            densities[k], status[k] = solve(self._env, self._times, self.tolerance, self._most_steps)
        return densities, status
