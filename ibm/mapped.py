"""Unmixed patches that each have their own constant law. No table can serve, so biomass comes from its solution."""

from typing import NamedTuple

import numpy as np

from grazelab.core.jit import compiled
from grazelab.core.regrowth import exact_growth, settling_rate
from grazelab.core.types import Array, Floats
from grazelab.ibm.growth import average
from grazelab.ibm.jit import BATCH, aligned, force_inline, jitable
from grazelab.ibm.map_laws import MapLaws, initial_biomass, patch_terms, terms_of
from grazelab.ibm.storage import Row
from grazelab.ibm.visits import Share, share_of, slot_of, take_shares, with_land

NEVER = -1.0
STAMPS, VALUES, STARTS, LEVELS = range(4)  # rows of the scratch array


class Mapped(NamedTuple):
    """`values`, `terms` and `classed` are those of MapLaws."""

    laws: Array
    now: Floats  # the stamp left by a bite, which is the step number, and the stamp left by none
    emptied: Floats  # (field, patch): the step of the last bite or event, or NEVER
    held: Floats  # (field, patch): what that left
    holds: bool | None  # None if that is always nothing. `held` is then empty, and numba leaves out its use
    values: Floats
    terms: Floats
    classed: bool | None
    batch: Floats  # scratch
    slots: Array | None
    source: None

    def regrow(self) -> bool:
        """Start a step."""
        self.now[0] += 1
        return True

    def visit(self, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share = 1.0) -> None:
        """Tell each visitor in turn what it finds, and take its share from the patch if it bites."""
        _visit(self, self.holds, field, count, patch, biting, found, share)

    def revisit(self, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share) -> None:
        """`visit` patches that have all been bitten in this step, and so are up to date."""
        take_shares(self.held[field], self.slots, count, patch, biting, found, share)

    def thin(self, field: int, kept: float) -> None:
        """Only a well-mixed field is thinned, and this form has none."""

    def peek(self, field: int, patch: int) -> float:
        """The biomass of one patch."""
        here = slot_of(self.slots, patch)
        _solve_stretch(self, field, here, here + 1, self.batch[LEVELS])
        return float(self.batch[LEVELS, 0])

    def mean(self, field: int) -> float:
        """The mean biomass of a field."""
        total, patches = 0.0, len(self.values)
        for first in range(0, patches, BATCH):
            size = min(BATCH, patches - first)
            _solve_stretch(self, field, first, first + size, self.batch[LEVELS])
            total += average(self.batch[LEVELS][:size]) * size
        return total / patches

    def biomass(self, field: int) -> Floats:
        """The biomass of every cell of a field."""
        return with_land(self.slots, self._water_biomass(field))

    def disturb(self, field: int, scoured: Array, kept: float, added: float) -> None:
        """Empty some patches, then leave a share of every patch, and then add to each."""
        if not self.holds:
            self.emptied[field, scoured] = self.now[0]
            return
        biomass = self._water_biomass(field)
        biomass[scoured] = 0.0
        self.held[field], self.emptied[field] = biomass * kept + added, self.now[0]

    def _water_biomass(self, field: int) -> Floats:
        biomass = np.empty(len(self.values))
        _solve_field(self, field, biomass)
        return biomass


def mapped(laws: Array, own: MapLaws, by_age: bool, slots: Array | None) -> Mapped:
    """A lattice that has not been grazed yet. `by_age` says that bites and events only ever empty a patch."""
    held, holds = (np.empty((len(laws), 0)), None) if by_age else (initial_biomass(own), True)
    now, emptied = np.array([0, NEVER]), np.full((len(laws), len(own.values)), NEVER)
    batch = aligned((LEVELS + 1, BATCH), np.float64)
    return Mapped(laws, now, emptied, held, holds, own.values, own.terms, own.classed, batch, slots, None)


@force_inline
def _visit(
    lattice: Mapped, holds: bool | None, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share
) -> None:
    emptied, held, now, dt = lattice.emptied[field], lattice.held[field], lattice.now[0], lattice.laws[field]["dt"]
    batch = lattice.batch
    stamps, values, starts, levels = batch[STAMPS], batch[VALUES], batch[STARTS], batch[LEVELS]
    for first in range(0, count, BATCH):
        size = min(BATCH, count - first)
        for j in range(size):
            here, fresh = slot_of(lattice.slots, patch[first + j]), lattice.now[np.uint64(biting[first + j] ^ 1)]
            stamp, values[j] = emptied[here], lattice.values[here]
            stamps[j], emptied[here] = stamp, max(stamp, fresh)
            if holds is not None:
                starts[j] = held[here]
        _solve(lattice.classed, holds, lattice.terms[field], now, dt, stamps[:size], starts, values, levels)
        for j in range(size):
            level = levels[j]
            if holds is not None:
                here = slot_of(lattice.slots, patch[first + j])
                before = held[here]
                level = before if stamps[j] == now else level  # an earlier visitor of this batch may have bitten
                offered = share_of(share, first + j, level, biting[first + j])
                held[here] = level - level * offered if biting[first + j] else before
            found[first + j] = level


@jitable
def _solve(
    classed: bool | None,
    holds: bool | None,
    rows: Floats,
    now: float,
    dt: float,
    emptied: Floats,
    starts: Floats,
    values: Floats,
    biomass: Floats,
) -> None:
    base, slope = terms_of(rows[0]), terms_of(rows[-1])
    for i in range(len(emptied)):  # a loop of its own shortens the chain of operations that wait for each other
        biomass[i] = settling_rate(patch_terms(classed, rows, base, slope, values[i]))
    for i in range(len(emptied)):
        own = patch_terms(classed, rows, base, slope, values[i])
        start, age = own[4] if emptied[i] == NEVER else 0.0, (now - max(emptied[i], 0.0)) * dt
        if holds is not None:
            start = starts[i]
        biomass[i] = exact_growth(start, age, own, biomass[i])


@force_inline
def _solve_stretch(lattice: Mapped, field: int, first: int, last: int, biomass: Floats) -> None:
    emptied, starts, values = lattice.emptied[field][first:last], lattice.held[field][first:], lattice.values[first:]
    now, dt = lattice.now[0], lattice.laws[field]["dt"]
    _solve(lattice.classed, lattice.holds, lattice.terms[field], now, dt, emptied, starts, values, biomass)


@compiled
def _solve_field(lattice: Mapped, field: int, biomass: Floats) -> None:
    _solve_stretch(lattice, field, 0, len(biomass), biomass)
