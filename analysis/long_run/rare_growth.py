"""The growth of absent variables when rare, read from a run that carries a trace of each.

A trace is far too small to affect anything, but its logarithm moves as any other does. That gives the invasion rate on
any attractor, also where dispersal or mixing couples the rare population's sites.
"""

import numpy as np

from grazelab.analysis.long_run.trajectory import Trajectory, trajectory_from
from grazelab.core.types import Array, Floats
from grazelab.ode.dop853 import slopes_at
from grazelab.ode.equations import Model

_UNDERFLOW = 800.0  # a logarithm this far below 0 is a density of exactly 0
_MOST_PERIODS = 100
_CONVERGED = 1e-9  # growth in one period


def groups_of(model: Model) -> Array:
    """A label for each variable, shared by those that exchange with each other and so are present or absent as one."""
    parts = model.parts.ravel()
    labels = np.where(parts["exchange"] > 0, -1 - parts["owner"], np.arange(len(parts)))
    return np.unique(labels, return_inverse=True)[1]


def unfed(model: Model, mask: Array) -> Array:
    """Those of some variables that no other reaches by dispersal, mixing or drift, so that they can stay absent."""
    groups = groups_of(model)
    alone = (np.bincount(groups, ~mask)[groups] == 0).reshape(model.parts.shape)
    return np.where(model.parts["settling"] > 0, np.logical_and.accumulate(alone), alone).ravel()


class Traces:
    """The traces of the `absent` variables, for runs of `model` that are like `sample` and last up to `duration`."""

    def __init__(self, sample: Trajectory, absent: Array, duration: float) -> None:
        self.absent, self._groups = absent, groups_of(sample.model)
        # Drift alone brings no descendant back, so a rare population grows only if it does in some site by itself.
        parts = sample.model.parts.copy()
        parts["settling"] *= ~absent.reshape(parts.shape) | (parts["exchange"] > 0)
        self.model = sample.model._replace(parts=parts)
        fastest = slopes_at(self.model, np.where(absent, -_UNDERFLOW, sample.nodes.logs))[:, absent].max(initial=0)
        self._level = -_UNDERFLOW - 2 * fastest * duration

    def added(self, logs: Floats) -> Floats:
        """A state with the traces put in."""
        return np.where(self.absent, self._level, logs)

    def growth(self, logs: Floats) -> Floats:
        """How far each trace's logarithm has risen; 0 for the rest. Subtracting it renews the traces."""
        top = np.full(len(logs), -np.inf)
        np.maximum.at(top, self._groups, logs)
        return np.where(self.absent, top[self._groups] - self._level, 0)


def growth_on_orbit(path: Trajectory, tolerance: float) -> Floats:
    """For each absent variable its growth rate when rare, over one period of a closed trajectory; 0 for the rest."""
    model, start = path.model, path.nodes.logs[0]
    growth, absent = np.zeros(len(start)), np.isinf(start)
    if absent.any():
        traces = Traces(path, absent, path.duration)
        logs, coupled = traces.added(start), model.parts["exchange"].ravel()[absent].any()
        for _ in range(_MOST_PERIODS if coupled else 1):  # until the spread over the sites repeats
            end = trajectory_from(traces.model, logs, path.duration, tolerance).nodes.logs[-1]
            before, growth = growth, traces.growth(end)
            logs = np.where(absent, end - growth, start)
            if np.abs(growth - before).max() < _CONVERGED:
                break
    return growth / path.duration


def by_owner(model: Model, rates: Floats, absent: Array) -> Floats:
    """For each population that is wholly absent, the highest of its variables' rates; 0 for the rest."""
    owners = model.parts["owner"].ravel()
    highest = np.full(owners[-1] + 1, -np.inf)
    np.maximum.at(highest, owners, rates)
    highest[owners[~absent]] = 0
    return highest
