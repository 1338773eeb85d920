"""How the end of a trajectory depends on its start and on a parameter: the variational equations.

They are linear, and are solved along the trajectory's own steps by Radau IIA collocation of order 9, which is stable
however stiff the model (Hairer & Wanner 1996, section IV.5).
"""

import numpy as np

from grazelab.analysis.long_run.trajectory import Trajectory
from grazelab.core.types import Floats
from grazelab.ode.dop853 import slopes_at
from grazelab.ode.equations import Model

_STAGES = 5
_POWERS = np.arange(1, _STAGES + 1)
_OFFSETS = (np.sort(np.polynomial.legendre.legroots([0] * (_STAGES - 1) + [-1, 1])) + 1) / 2
_WEIGHTS = _OFFSETS[:, None] ** _POWERS / _POWERS @ np.linalg.inv(_OFFSETS[:, None] ** (_POWERS - 1))
_NUDGE = 1e-5  # of a logarithm, for central differences
_BATCH = 2**20  # matrix entries


def sensitivities(path: Trajectory, beside: tuple[Model, float] | None = None) -> Floats:
    """The derivatives of the last state with respect to the first, among the variables that are present.

    Over one period that is the monodromy matrix. `beside` is the model after a small change of a parameter, and that
    change. It adds a last column of derivatives with respect to the parameter.
    """
    count, times = int(np.isfinite(path.nodes.logs[0]).sum()), path.nodes.times
    product = np.eye(count + bool(beside))
    batch = max(_BATCH // (_STAGES * len(product)) ** 2, 1)
    for first in range(0, len(times) - 1, batch):
        matrices = _step_matrices(path, times[first : first + batch + 1], beside)
        while len(matrices) > 1:
            paired = len(matrices) // 2 * 2
            matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])
        product = matrices[0] @ product
    return product[:count]


def _step_matrices(path: Trajectory, times: Floats, beside: tuple[Model, float] | None) -> Floats:
    """The derivatives across each step. The parameter is one more variable, which does not change."""
    members, sizes = np.flatnonzero(np.isfinite(path.nodes.logs[0])), np.diff(times)
    count, width = len(members), len(members) + bool(beside)
    stages = path.at(np.minimum(times[:-1, None] + sizes[:, None] * _OFFSETS, times[-1]).ravel())
    nudges = _NUDGE * np.eye(stages.logs.shape[1])[members]
    moved = stages.logs[:, None, None] + np.array([nudges, -nudges])
    slopes = slopes_at(path.model, moved.reshape(-1, moved.shape[-1])).reshape(moved.shape)[..., members]
    jacobians = np.zeros((len(stages.logs), width, width))
    jacobians[:, :count, :count] = (slopes[:, 0] - slopes[:, 1]).transpose(0, 2, 1) / (2 * _NUDGE)
    if beside:
        jacobians[:, :count, count] = (slopes_at(beside[0], stages.logs) - stages.slopes)[:, members] / beside[1]
    scaled = jacobians.reshape(-1, _STAGES, width, width) * sizes[:, None, None, None]
    blocks = (_WEIGHTS[:, None, :, None] * scaled.transpose(0, 2, 1, 3)[:, None]).reshape(
        len(sizes), *[_STAGES * width] * 2
    )
    starts = np.tile(np.eye(width), (1, _STAGES, 1))
    return np.asarray(np.linalg.solve(np.eye(_STAGES * width) - blocks, starts)[:, -width:], float)
