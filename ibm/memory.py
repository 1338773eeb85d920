"""What individuals expect of their foods and predators, from those they have met.

Each link that a deme learns from adds to one of two sums, ESTIMATE or ALARM, which is the link's `total`. Where a rule
needs one food or one predator apart from the others, the link's `estimate` is a further row, and otherwise the same.
"""

import numpy as np

from grazelab.core.jit import rounded_product
from grazelab.ibm import storage as st
from grazelab.ibm.jit import inline_fma, jitable
from grazelab.ibm.storage import Record, float_column, padded
from grazelab.ibm.vector_loops import simd_loops


@inline_fma
def remember(deme: Record, link: Record) -> None:
    """Blend what each member found into its estimates (Nisbet et al. 1997, eq. 5)."""
    simd_loops()
    found, weight = float_column(deme, st.FOUND), deme["memory_weight"]
    members = deme["active"] if deme["breeds"] else padded(deme)  # the spare room may hold young of this step
    for apart in range(1 + (link["estimate"] != link["total"])):
        estimate = float_column(deme, link["estimate"] if apart else link["total"])
        kept = 1 - weight if apart or link["leads"] else 1.0  # a sum fades once in a step, at its first link
        for i in range(members):
            estimate[i] = weight * found[i] + rounded_product(kept, estimate[i])


@jitable
def highest(deme: Record, row: int) -> float:
    """The highest of the members' estimates. None is negative, so their bits are in order too, and those vectorise."""
    estimate, most = float_column(deme, row), np.int64(0)
    for i in range(deme["active"]):
        most = max(most, np.float64(estimate[i]).view(np.int64))
    return float(np.int64(most).view(np.float64))
