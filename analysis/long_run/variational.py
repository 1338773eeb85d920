"""How the end of a trajectory depends on its start and on a parameter: the variational equations.

They are linear, and are solved along the trajectory's own steps by Radau IIA collocation, which is stable
however stiff the model (Hairer & Wanner 1996, section IV.5).
"""

from functools import cache

import numpy as np

from grazelab.analysis.long_run.trajectory import Trajectory
from grazelab.core.types import Floats
from grazelab.ode.dop853 import slopes_at
from grazelab.ode.equations import Model

_NUDGE = 1e-5  # of a logarithm, for central differences
_BATCH = 2**20  # matrix entries


def sensitivities(path: Trajectory, beside: tuple[Model, float] | None = None, stages: int = 5) -> Floats:
    """The derivatives of the last state with respect to the first, among the variables that are present.

    Over one period that is the monodromy matrix. `beside` is the model after a small change of a parameter, and that
    change. It adds a last column of derivatives with respect to the parameter. The order is 2 x `stages` - 1.
    """
    count, times = int(np.isfinite(path.nodes.logs[0]).sum()), path.nodes.times
    times = np.append(times[:-1:2], times[-1])  # its errors are small enough to take two steps as one
    product = np.eye(count + bool(beside))
    batch = max(_BATCH // (stages * len(product)) ** 2, 1)
    for first in range(0, len(times) - 1, batch):
        matrices = _step_matrices(path, times[first : first + batch + 1], beside, stages)
        while len(matrices) > 1:
            paired = len(matrices) // 2 * 2
            matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])
        product = matrices[0] @ product
    return product[:count]


@cache
def _tableau(stages: int) -> tuple[Floats, Floats]:
    """The offsets of the stages within a step, and their weights."""
    offsets = (np.sort(np.polynomial.legendre.legroots([0] * (stages - 1) + [-1, 1]).real) + 1) / 2
    powers = np.arange(1, stages + 1)
    return offsets, offsets[:, None] ** powers / powers @ np.linalg.inv(offsets[:, None] ** (powers - 1))


def _step_matrices(path: Trajectory, times: Floats, beside: tuple[Model, float] | None, stages: int) -> Floats:
    """The derivatives across each step. The parameter is one more variable, which does not change."""
    members, sizes = np.flatnonzero(np.isfinite(path.nodes.logs[0])), np.diff(times)
    count, width = len(members), len(members) + bool(beside)
    offsets, weights = _tableau(stages)
    inner = path.at(np.minimum(times[:-1, None] + sizes[:, None] * offsets, times[-1]).ravel())
    nudges = _NUDGE * np.eye(inner.logs.shape[1])[members]
    moved = inner.logs[:, None, None] + np.array([nudges, -nudges])
    slopes = slopes_at(path.model, moved.reshape(-1, moved.shape[-1])).reshape(moved.shape)[..., members]
    jacobians = ((slopes[:, 0] - slopes[:, 1]) / (2 * _NUDGE)).reshape(-1, stages, count, count)
    scaled = jacobians.transpose(0, 3, 1, 2) * sizes[:, None, None, None]
    # Row (stage, variable) and column (stage, variable) of the collocation equations, for each step.
    blocks = (scaled.reshape(len(sizes), 1, count, -1) * np.repeat(-weights, count, axis=1)[:, None]).reshape(
        len(sizes), *[stages * count] * 2
    )
    blocks += np.eye(stages * count)
    starts = np.zeros((len(sizes), stages, count, width))
    starts[..., :count] = np.eye(count)
    if beside:  # its own row is known, so it only drives the others
        driving = (slopes_at(beside[0], inner.logs) - inner.slopes)[:, members] / beside[1]
        starts[..., count] = weights @ driving.reshape(-1, stages, count) * sizes[:, None, None]
    matrices = np.tile(np.eye(width), (len(sizes), 1, 1))
    matrices[:, :count] = np.linalg.solve(blocks, starts.reshape(len(sizes), -1, width))[:, -count:]
    return matrices
