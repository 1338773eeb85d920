"""What the readers of all formats share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from grazelab.core import limits
from grazelab.core.errors import InputError
from grazelab.core.schema.landscape import MapReading
from grazelab.core.types import Array, Floats

_USUAL_NO_DATA = -9999
_END_OF_FLOAT32 = 1e38  # GIS programs mark no data with the extreme float, rounded to any number of digits


@dataclass(frozen=True)
class Raster:
    """A map as it was read.

    Attributes
    ----------
    source
        What messages call the file.
    values
        As (y, x), with NaN where there is no data.
    details
        Phrases on the format and on what was taken as labels.
    locate
        From y and x to the place in the file, if that is not the same row and column.
    """

    source: str
    values: Floats
    details: Sequence[str]
    locate: Callable[[int, int], str] | None = None

    def place(self, y: int, x: int) -> str:
        """Where a patch is in the file, in words."""
        return self.locate(y, x) if self.locate else f"row {y + 1}, column {x + 1}"

    def summary(self) -> str:
        """One line that says what was read."""
        known = self.values[~np.isnan(self.values)]
        facts = [f"{_count(self.values.shape[0], 'row')} of {_count(self.values.shape[1], 'column')}"]
        facts += [f"values from {known.min():g} to {known.max():g}"] if known.size else []
        if missing := self.values.size - known.size:
            facts.append(f"{_count(missing, 'cell')} with no data")
        return f"Read {self.source}: {'; '.join([', '.join(facts), *self.details])}."


def make_raster(
    source: str,
    values: Array,
    details: Sequence[str],
    *,
    no_data: float | None = None,
    locate: Callable[[int, int], str] | None = None,
) -> Raster:
    """A raster with NaN for the value `no_data`, or for -9999 if the file declares none, and for the extreme floats."""
    check_shape(source, values.shape)
    grid = np.array(values, dtype=np.float64, order="C")
    marker = _USUAL_NO_DATA if no_data is None else no_data
    with np.errstate(over="ignore"):
        # The marker and the cells are often rounded differently: one to single precision, or to six digits.
        missing = grid.astype(np.float32) == np.float32(marker)
    if 1e9 < abs(marker) < np.inf:
        missing |= np.abs(grid - marker) < 1e-5 * abs(marker)
    missing |= np.isfinite(grid) & (np.abs(grid) > _END_OF_FLOAT32)
    grid[missing] = np.nan
    raster = Raster(source, grid, details, locate)
    refuse_cells(raster, np.isinf(grid), "is infinite. Give it a finite value")
    return raster


def refuse_cells(raster: Raster, faulty: Array, fault: str) -> None:
    """Refuse a map at the first of its faulty cells, if it has any."""
    if faulty.any():
        y, x = divmod(int(faulty.argmax()), faulty.shape[1])
        raise InputError(f"{raster.source}, {raster.place(y, x)}: {fault}.")


def check_shape(source: str, shape: tuple[int, ...]) -> None:
    """Refuse a shape that is not a map's, or that is too large. Readers call this before they allocate."""
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(f"{source}: has the shape {shape}, but a map needs rows and columns of values.")
    if max(shape) > limits.LATTICE_SIDE or shape[0] * shape[1] > limits.PATCHES:
        raise InputError(
            f"{source}: has {shape[0]:,} rows of {shape[1]:,} columns, which is {shape[0] * shape[1]:,} patches, but "
            f"the limits are {limits.LATTICE_SIDE:,} a side and {limits.PATCHES:,} patches. Use a coarser map."
        )


def only_options(source: str, kind: str, options: MapReading, *allowed: str) -> None:
    """Refuse a key of `landscape.read` that means nothing for this kind of file."""
    for key, value in options:
        if value is not None and key not in allowed:
            raise InputError(f"{source}: is {kind}, to which landscape.read.{key} does not apply. Remove that key.")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
