"""Land, and the edges of the lattice: where the water is, and how individuals turn back from its banks."""

from typing import NamedTuple

import numpy as np

from grazelab.core.scenario import Scenario
from grazelab.core.types import Array, Floats
from grazelab.ibm import storage as st
from grazelab.ibm.jit import force_inline, jitable
from grazelab.ibm.storage import Record, uint_column
from grazelab.ibm.water_cells import encounter_cells

LONGEST_STEP = 2**13  # patches; a step is kept as 32 bits of TICKS, with a sign
SIGNED = 2 ** (32 - st.TICK_BITS)  # Modulo a side of so many patches, a step backwards is its two's complement.


class Banks(NamedTuple):
    """The shape of a site. Patches are numbered as on the lattice, land included."""

    water: Array  # the patches that are not land
    clearance: Array  # (patch,): a king's moves to the nearest land or to beyond an edge, and so 0 on land
    cell: Array  # (patch,): the cell in which animals meet there
    crowding: Floats  # (cell,): the mean area of a cell over this one's
    edges: bool  # or else the lattice is a torus


def has_banks(scenario: Scenario) -> bool:
    """False for a torus without land."""
    landscape = scenario.settings.landscape
    return bool(landscape and (landscape.edges or scenario.land))


def banks_of(scenario: Scenario, cells: tuple[int, int]) -> Banks | None:
    """The banks of a scenario's sites, which without land would have these `cells` across and down."""
    if not has_banks(scenario):
        return None
    from scipy import ndimage  # slow to import, and most scenarios have no banks

    landscape, shape = scenario.settings.landscape, scenario.settings.ibm.size[::-1]
    water = np.ones(shape, bool) if scenario.grid is None else ~np.isnan(scenario.grid)
    clearance = ndimage.distance_transform_cdt(np.pad(water, 1), "chessboard")[1:-1, 1:-1]
    cell = encounter_cells(water, cells)
    areas = np.bincount(cell[water])
    return Banks(
        np.flatnonzero(water).astype(np.uint32),
        clearance.astype(np.uint16).ravel(),
        cell.astype(np.uint32).ravel(),
        areas.mean() / areas,
        bool(landscape and landscape.edges),
    )


@jitable
def move_in_water(deme: Record, banks: Banks) -> None:
    """Every member goes one step length, and is reflected by any bank in its way.

    Near a bank the step is cut into parts of at most a patch, each along one axis. Each part maps positions and
    headings one to one, so individuals that are spread evenly stay so.
    """
    xs, ys, patch = uint_column(deme, st.X), uint_column(deme, st.Y), uint_column(deme, st.PATCH)
    dxs, dys, width, height = uint_column(deme, st.DX), uint_column(deme, st.DY), deme["width"], deme["height"]
    for i in range(deme["active"]):
        x, y, dx, dy = np.int64(xs[i]), np.int64(ys[i]), np.int64(np.int32(dxs[i])), np.int64(np.int32(dys[i]))
        parts = (max(abs(dx), abs(dy)) >> st.TICK_BITS) + 1
        if banks.clearance[(y >> st.TICK_BITS) * width + (x >> st.TICK_BITS)] > parts:
            x, y = x + dx, y + dy
        else:
            (east, more_east), (south, more_south) = divmod(abs(dx), parts), divmod(abs(dy), parts)
            for part in range(parts):
                x, dx = _reflected(banks, x, dx, east + (part < more_east), width, (y >> st.TICK_BITS) * width, 1)
                y, dy = _reflected(banks, y, dy, south + (part < more_south), height, x >> st.TICK_BITS, width)
            dxs[i], dys[i] = dx, dy
        xs[i], ys[i], patch[i] = x, y, (y >> st.TICK_BITS) * width + (x >> st.TICK_BITS)


@force_inline
def _reflected(
    banks: Banks, position: np.int64, heading: np.int64, ticks: np.int64, side: int, first: np.int64, stride: int
) -> tuple[np.int64, np.int64]:
    """The position and heading along a line of patches, which are `first` and every `stride` after, some ticks on."""
    ahead, end = position + (ticks if heading > 0 else -ticks), side << st.TICK_BITS
    wrapped = ahead + end if ahead < 0 else ahead - end if ahead >= end else ahead
    if (banks.edges and wrapped != ahead) or banks.clearance[first + (wrapped >> st.TICK_BITS) * stride] == 0:
        bank = max(ahead, position) >> st.TICK_BITS << st.TICK_BITS
        return 2 * bank - 1 - ahead, -heading
    return wrapped, heading
