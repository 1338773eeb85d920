"""Patches that each hold their own biomass, and are regrown only when someone comes. This form serves partial bites.

A patch holds the biomass that its last visitor left, and a stamp that says when. A table holds, for each stamp, the
Moebius map of all growth since. Only its newest rows are updated in each step. The older ones lag behind by one more
map, and catch up now and then. When the table is full every patch is brought up to date, and it starts again.

Mixing is such a map too if the mean can be followed without looking at the patches: when it is complete, or growth is
linear. Otherwise every patch of the field is regrown in each step, and its table stays empty.

On a map there is a table for each class of equal patches, or for each of a few nodes between which patches interpolate.
"""

from typing import Any, NamedTuple

import numpy as np

from grazelab.core.jit import compiled
from grazelab.core.types import Array, Floats
from grazelab.ibm.forced_laws import Source
from grazelab.ibm.growth import euler_step
from grazelab.ibm.jit import AHEAD, aligned, fast_sum, force_inline, inline_fma, jitable, prefetch
from grazelab.ibm.map_laws import terms_of
from grazelab.ibm.moebius import IDENTITY, Moebius, composed, exact_step, image, interpolated, load, normalised, store
from grazelab.ibm.storage import Record, Row
from grazelab.ibm.visits import CACHED_PATCHES, Share, look_ahead, share_of, slot_of, take_shares, with_land

NOW, FIRST_NEW = range(2)  # the stamp of this step, and the first whose row does not lag
OWED, FIRST_STAMP = 0, 2  # rows of a table. The one between stays the identity, which is owed to stamps that do not lag
MOST_STAMPS = 2**17  # with more, the map that is owed could underflow before it is normalised
# A class of a map costs about as much in a step as regrowing this many patches.
PATCHES_PER_CLASS = 128


class LazyPatches(NamedTuple):
    """The first axis of every array but `classes`, `weights` and `slots` is the field."""

    laws: Array
    terms: Floats  # (field, class, term)
    held: Floats
    visited: Array
    clocks: Array
    tables: Floats  # (field, class, row, 4)
    means: Floats  # kept only for mixed fields
    classes: Array | None  # of each patch, on an unmixed map
    weights: Array | None  # (patch, 2): of the next two classes, if a patch is interpolated between three
    slots: Array | None
    source: Source | None

    def regrow(self) -> bool:
        """Start a step."""
        for field in range(len(self.laws)):
            law, clock, tables, mean = self.laws[field], self.clocks[field], self.tables[field], self.means[field]
            if law["mixed"] and not law["closed"]:
                self.means[field] = _regrow_each(self.held[field], law, mean)
                continue
            for own in range(len(tables)):
                if law["mixed"]:
                    step = _mixing_step(law, mean)
                    self.means[field] = image(step, mean)
                else:
                    step = normalised(exact_step(terms_of(self.terms[field, own]), law["dt"]))
                _extend(tables[own], clock, step)
            _tick(tables, clock, self.held[field], self.visited[field], self.classes, self.weights)
        return True

    def visit(self, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share = 1.0) -> None:
        """Tell each visitor in turn what it finds, and take its share from the patch if it bites."""
        held, visited, tables = self.held[field], self.visited[field], self.tables[field]
        now, first_new = np.uint32(self.clocks[field, NOW]), np.uint32(self.clocks[field, FIRST_NEW])
        far, eaten = len(held) > CACHED_PATCHES, 0.0
        for i in range(count):
            if far:
                look_ahead(self.slots, held, patch[i + AHEAD])
                look_ahead(self.slots, visited, patch[i + AHEAD])
                _look_ahead_on_map(self.slots, self.classes, self.weights, patch[i + AHEAD])
            here = slot_of(self.slots, patch[i])
            level = _grown(tables, self.classes, self.weights, here, visited[here], first_new, held[here])
            offered = share_of(share, i, level, biting[i])
            meal = level * (offered if biting[i] else 0.0)
            found[i], held[here], visited[here] = level, level - meal, now
            eaten += meal
        self.means[field] = max(self.means[field] - eaten / len(held), 0.0)

    def revisit(self, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share) -> None:
        """`visit` patches that have all been bitten in this step, and so are up to date."""
        eaten = take_shares(self.held[field], self.slots, count, patch, biting, found, share)
        self.means[field] = max(self.means[field] - eaten / self.held.shape[1], 0.0)

    def thin(self, field: int, kept: float) -> None:
        """Leave this share of every patch of a well-mixed field."""
        _extend(self.tables[field, 0], self.clocks[field], (kept, 0.0, 0.0, 1.0))
        _tick(self.tables[field], self.clocks[field], self.held[field], self.visited[field], self.classes, self.weights)
        self.means[field] *= kept

    def peek(self, field: int, patch: int) -> float:
        """The biomass of one patch."""
        here, first_new = slot_of(self.slots, patch), self.clocks[field, FIRST_NEW]
        stamp, held = self.visited[field, here], self.held[field, here]
        return _grown(self.tables[field], self.classes, self.weights, here, stamp, first_new, held)

    def mean(self, field: int) -> float:
        """The mean biomass of a field."""
        if self.laws[field]["mixed"]:
            return float(self.means[field])
        held, visited, tables = self.held[field], self.visited[field], self.tables[field]
        total, first_new = 0.0, self.clocks[field, FIRST_NEW]
        for i in range(len(held)):
            total += _grown(tables, self.classes, self.weights, i, visited[i], first_new, held[i])
        return total / len(held)

    def biomass(self, field: int) -> Floats:
        """The biomass of every cell of a field."""
        return with_land(self.slots, self._water_biomass(field))

    def disturb(self, field: int, scoured: Array, kept: float, added: float) -> None:
        """Empty some patches, then leave a share of every patch, and then add to each."""
        biomass = self._water_biomass(field)
        biomass[scoured] = 0.0
        self.held[field] = biomass * kept + added
        self.visited[field] = self.clocks[field, NOW]
        self.means[field] = self.held[field].mean()

    def _water_biomass(self, field: int) -> Floats:
        biomass = np.array(self.held[field])
        _grow_all(
            self.tables[field], self.clocks[field, FIRST_NEW], biomass, self.visited[field], self.classes, self.weights
        )
        return biomass


def lazy_patches(
    laws: Array,
    terms: Floats,
    biomass: Floats,
    classes: Array | None,
    slots: Array | None,
    source: Source | None,
    weights: Array | None = None,
    stamps: int | None = None,
) -> LazyPatches:
    """A lattice with this biomass, as (field, patch)."""
    # A longer table costs more to keep, and a shorter one is full more often. This length balances the two.
    stamps = stamps or max(round(2 * (biomass.shape[1] / terms.shape[1]) ** (2 / 3)), 16)
    rows = FIRST_STAMP + min(stamps, MOST_STAMPS)
    tables = aligned((*terms.shape[:2], rows, 4), np.float64)
    tables[...] = IDENTITY
    visited, clocks = np.full(biomass.shape, FIRST_STAMP, np.uint32), np.full((len(laws), 2), FIRST_STAMP, np.int64)
    means = biomass.mean(axis=1)
    return LazyPatches(laws, terms, biomass, visited, clocks, tables, means, classes, weights, slots, source)


@force_inline
def _class_of(classes: Array | None, slot: Any) -> Any:
    if classes is not None:
        return classes[slot]
    return np.uint32(0)


@force_inline
def _look_ahead_on_map(slots: Array | None, classes: Array | None, weights: Array | None, cell: Any) -> None:
    if weights is not None and slots is None:
        prefetch(classes, cell)
        prefetch(weights, 2 * np.int64(cell))


@inline_fma
def _grown(
    tables: Floats, classes: Array | None, weights: Array | None, slot: Any, stamp: Any, first_new: Any, held: float
) -> float:
    own, lag = _class_of(classes, slot), np.uint64(stamp >= first_new)
    if weights is not None:
        second, third = np.float64(weights[slot, 0]), np.float64(weights[slot, 1])
        growth, owed = interpolated(tables, own, stamp, second, third), interpolated(tables, own, lag, second, third)
    else:
        growth, owed = load(tables[own], stamp), load(tables[own], lag)
    above, below = growth[0] * held + growth[1], growth[2] * held + growth[3]
    return (owed[0] * above + owed[1] * below) / (owed[2] * above + owed[3] * below)


@force_inline
def _mixing_step(law: Record, mean: float) -> Moebius:
    """The Euler step of a `closed` field, which is linear in a patch's biomass."""
    rates = law["inflow"], law["growth_rate"], law["capacity"], law["loss"]
    remains = max(1 - (law["loss"] + law["mixing"]) * law["dt"], 0.0)
    return remains, euler_step(0.0, mean, rates, law["mixing"], np.inf, law["dt"]), 0.0, 1.0


@force_inline
def _regrow_each(held: Floats, law: Record, mean: float) -> float:
    """Take every patch through `euler_step`, written as a polynomial, and give the new mean."""
    dt = law["dt"]
    gained, crowding = (law["inflow"] + law["mixing"] * mean) * dt, law["growth_rate"] / law["capacity"] * dt
    return _apply_polynomial(held, gained, 1 + (law["growth_rate"] - law["loss"] - law["mixing"]) * dt, crowding)


@fast_sum
def _apply_polynomial(held: Floats, gained: float, factor: float, crowding: float) -> float:
    """A function of its own, or reordering would bring the division by the capacity into the loop."""
    total = 0.0
    for i in range(len(held)):
        held[i] = level = max(gained + held[i] * (factor - crowding * held[i]), 0.0)
        total += level
    return total / len(held)


@jitable
def _extend(table: Floats, clock: Array, step: Moebius) -> None:
    for stamp in range(clock[FIRST_NEW], clock[NOW] + 1):
        store(table, np.uint64(stamp), composed(step, load(table, np.uint64(stamp))))
    store(table, OWED, composed(step, load(table, OWED)))


@jitable
def _tick(
    tables: Floats, clock: Array, held: Floats, visited: Array, classes: Array | None, weights: Array | None
) -> None:
    """Go on to the next stamp, once the table of every class has been extended."""
    now, first_new, rows = clock[NOW] + 1, clock[FIRST_NEW], tables.shape[1]
    if now == rows:
        for i in range(len(held)):
            held[i] = _grown(tables, classes, weights, i, visited[i], first_new, held[i])
            visited[i] = FIRST_STAMP
        now = first_new = FIRST_STAMP
    elif (now - first_new) ** 2 > rows:
        for own in range(len(tables)):
            table, owed = tables[own], load(tables[own], OWED)
            for stamp in range(FIRST_STAMP, first_new):
                store(table, np.uint64(stamp), normalised(composed(owed, load(table, np.uint64(stamp)))))
        first_new = now
    for own in range(len(tables)):
        store(tables[own], now, IDENTITY)
        if first_new == now:
            store(tables[own], OWED, IDENTITY)
    clock[NOW], clock[FIRST_NEW] = now, first_new


@compiled
def _grow_all(
    tables: Floats, first_new: int, biomass: Floats, visited: Array, classes: Array | None, weights: Array | None
) -> None:
    for i in range(len(biomass)):
        biomass[i] = _grown(tables, classes, weights, i, visited[i], first_new, biomass[i])
