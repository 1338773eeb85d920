"""What a visit needs in every form of the lattice: where a patch is stored, and the share that a visitor takes.

Only water is stored. `slots` gives each cell's place among the patches, or LAND, and is None if there is no land.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from grazelab.core.jit import NO_REFCOUNT, SUBROUTINE
from grazelab.core.types import Array, Floats
from grazelab.ibm.jit import force_inline, prefetch
from grazelab.ibm.storage import Row

Share = Any  # one number for all visitors, a Row with a number for each, or a tuple with a method `share_of`
LAND = -1
CACHED_PATCHES = 2**16


def water_slots(grid: Floats | None) -> Array | None:
    """The slots of a map whose NaN cells are land."""
    if grid is None or not (land := np.isnan(grid).ravel()).any():
        return None
    slots = np.cumsum(~land, dtype=np.int32) - np.int32(1)
    slots[land] = LAND
    return slots


def with_land(slots: Array | None, biomass: Floats) -> Floats:
    """The biomass of the water's patches, spread over all cells with NaN on land."""
    if slots is None:
        return biomass
    cells = np.full(len(slots), np.nan)
    cells[slots != LAND] = biomass
    return cells


@force_inline
def slot_of(slots: Array | None, cell: Any) -> Any:
    """Where a cell's patch is stored."""
    if slots is not None:
        return slots[cell]
    return cell


@force_inline
def look_ahead(slots: Array | None, patches: Array, cell: Any) -> None:
    """Start to load the first thing that a later visit will read. `cell` may be any number."""
    if slots is not None:
        prefetch(slots, cell)
    else:
        prefetch(patches, cell)


@force_inline
def take_shares(
    patches: Floats, slots: Array | None, count: int, patch: Row, biting: Row, found: Row, share: Share
) -> float:
    """A visit to patches whose biomass is up to date. Gives the sum of what is taken."""
    eaten = 0.0
    for i in range(count):
        here = slot_of(slots, patch[i])
        level = patches[here]
        offered = share_of(share, i, level, biting[i])
        meal = level * (offered if biting[i] else 0.0)
        found[i], patches[here] = level, level - meal
        eaten += meal
    return eaten


def share_of(share: Share, visitor: int, found: float, bites: int) -> float:
    """The share of its patch that a visitor takes if it bites."""
    return float(share if np.ndim(share) == 0 else share[visitor])


@overload(share_of, jit_options=SUBROUTINE | NO_REFCOUNT | {"forceinline": True}, strict=False)  # type: ignore[untyped-decorator]
def _share_of(share: Any, visitor: Any, found: Any, bites: Any) -> Any:
    if isinstance(share, types.BaseNamedTuple):
        return share.instance_class.share_of
    if isinstance(share, types.Array | types.CPointer):
        return lambda share, visitor, found, bites: share[visitor]
    return lambda share, visitor, found, bites: share
