"""The cells in which animals meet, on a lattice with land."""

import math

import numpy as np

from grazelab.core.types import Array

_WIDER = 1.25


def encounter_cells(water: Array, cells: tuple[int, int]) -> Array:
    """Number from 0 the cell of each patch of a mask of water, which without land would have `cells` across and down.

    A channel leaves little water in a rectangle, and counts of so few animals would be noisier than in open water. So
    the rectangles are widened until the cells hold as much water, on average. A pond cannot grow, and does not count.
    """
    most = math.prod(cells) * water.sum() / water.size * _WIDER + _joined_water(water, 1, 1).max()
    across, down = float(cells[0]), float(cells[1])
    while (cell := _joined_water(water, round(across), round(down))).max() >= most:
        across, down = max(across / _WIDER, 1.0), max(down / _WIDER, 1.0)
    return cell


def _joined_water(water: Array, across: int, down: int) -> Array:
    """Number from 0 the stretches of water that are joined within a rectangle. So no animals meet across land."""
    from scipy import ndimage  # slow to import, and most scenarios have no land

    rows, columns = (
        np.arange(side) + np.arange(side) * count // side
        for side, count in zip(water.shape, (down, across), strict=True)
    )
    parted = np.zeros((rows[-1] + 1, columns[-1] + 1), bool)  # with a line of land between rectangles
    parted[np.ix_(rows, columns)] = water
    return np.asarray(np.maximum(ndimage.label(parted)[0][np.ix_(rows, columns)] - 1, 0))
