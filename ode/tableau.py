"""The coefficients of Dormand and Prince's eighth-order method, as scipy has them.

They are fetched on first use. Compiled code holds them as constants, so a run whose code is in the cache is spared
importing scipy's solvers, which takes far longer than most runs do.
"""

import functools

import numpy as np

from grazelab.core.types import Floats

END = 12  # the stage that is the slope at the end of a step. Stage 0 is that at its start
STAGES = 16  # with the three that only the dense output needs

WEIGHTS: Floats  # (stage, earlier stage)
OFFSETS: Floats  # of each stage, as a share of the step
FIFTH: Floats  # the weights of the fifth-order estimate of the error
THIRD: Floats  # and of the third-order one
DENSE: Floats  # (coefficient, stage), of the dense output


def __getattr__(name: str) -> Floats:
    if not name.isupper() or name not in _coefficients():
        raise AttributeError(name)
    return _coefficients()[name]


@functools.cache
def _coefficients() -> dict[str, Floats]:
    from scipy.integrate import DOP853

    weights = np.zeros((STAGES, STAGES))
    weights[:END, :END], weights[END, :END], weights[END + 1 :] = DOP853.A, DOP853.B, DOP853.A_EXTRA
    return {
        "WEIGHTS": weights,
        "OFFSETS": np.concatenate([DOP853.C, [1], DOP853.C_EXTRA]),
        "FIFTH": np.array(DOP853.E5),
        "THIRD": np.array(DOP853.E3),
        "DENSE": np.array(DOP853.D),
    }
