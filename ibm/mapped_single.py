"""A map whose patches are only ever emptied, solved in single precision, which fits twice as many in a vector.

A patch that was emptied n steps ago holds inflow (1 - e)/(rate e + braking (1 - e)), where e = 2^(-rate n). Each patch
keeps those three constants beside its stamp. Biomass is never stored, so errors do not add up, and the constants have
no unit and no term is negative, so the error is under ERROR in any units. Mapped takes the maps that do not fit.
"""

from typing import Any, NamedTuple

import numpy as np

from grazelab.core.jit import compiled
from grazelab.core.regrowth import exact_growth, root_rates, settling_rate
from grazelab.core.types import Array, Floats
from grazelab.ibm.growth import average
from grazelab.ibm.jit import AHEAD, BATCH, aligned, copy_element, force_inline, inline_fma, jitable
from grazelab.ibm.map_laws import MapLaws, patch_terms, terms_of
from grazelab.ibm.mapped import NEVER, Mapped, mapped
from grazelab.ibm.storage import Row
from grazelab.ibm.vector_loops import LANES, simd_loops
from grazelab.ibm.visits import CACHED_PATCHES, Share, look_ahead, slot_of, with_land

ERROR = 1e-5  # of a patch's biomass, at most
# `stamp` is the step of the last bite. Until there is one, it is -1 less the patch's place.
PATCH = np.dtype([("stamp", "i4"), ("rate", "f4"), ("inflow", "f4"), ("braking", "f4")], align=True)
LAST_STAMP = 2**31 - 1
_NO_BITE = -(2**31)
# These keep every product in range. A slower rate does nothing by LAST_STAMP, and a smaller e is lost beside braking.
_LEAST_RATE, _LEAST_INFLOW, _LEAST_BRAKING, _MOST_HALVINGS = 1e-18, 1e-15, 1e-18, np.float32(90)
_SERIES = tuple(np.cumprod(np.log(2) / np.arange(1, 7)).astype(np.float32))  # of (2^x - 1)/x
_ONE = np.float32(1)
LEVELS, UNGRAZED = range(2)  # rows of `batch`


class MappedSingle(NamedTuple):
    """`values`, `terms` and `classed` are those of MapLaws. Bites take a whole patch."""

    laws: Array
    now: Array  # one number: the step
    patches: Array  # (field, patch), of PATCH records
    units: Floats  # (field,): the biomass in which `inflow` is counted
    values: Floats
    terms: Floats
    classed: bool | None
    visited: Array  # scratch, of PATCH records
    quotients: Array  # scratch: numerators and denominators
    batch: Floats  # scratch
    slots: Array | None
    source: None

    @property
    def stamps(self) -> Array:
        """A view, as (field, patch)."""
        return self.patches["stamp"]

    def regrow(self) -> bool:
        """Start a step. False if the lattice must be renewed before the next."""
        self.now[0] += 1
        return bool(self.now[0] < LAST_STAMP)

    def visit(self, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share = 1.0) -> None:
        """Tell each visitor in turn what it finds, and empty the patches of those that bite."""
        patches, visited, unit = self.patches[field], self.visited, self.units[field]
        far, since_no_bite = len(patches) > CACHED_PATCHES, np.uint32(self.now[0] - _NO_BITE)
        for first in range(0, count, BATCH):
            size = min(BATCH, count - first)
            for j in range(size if far else 0):
                look_ahead(self.slots, patches, patch[first + j + AHEAD])
                _restamp(patches, slot_of(self.slots, patch[first + j]), since_no_bite * biting[first + j], visited, j)
            for j in range(0 if far else size):  # apart, as the compiler would leave a test of `far` in the loop
                _restamp(patches, slot_of(self.slots, patch[first + j]), since_no_bite * biting[first + j], visited, j)
            any_ungrazed = _solve(visited, (size + LANES - 1) & -LANES, self.now[0], self.quotients)
            _divide(self.quotients, unit, size, found, first)
            if any_ungrazed:
                _solve_ungrazed(self, field, visited[:size], found, first)
                for j in range(size):  # or they might linger in the padding of later batches
                    visited[j]["stamp"] = 0

    def revisit(self, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share) -> None:
        """Only a rule for the bite comes back to a patch, and it never has this form."""

    def thin(self, field: int, kept: float) -> None:
        """Only a well-mixed field is thinned, and this form has none."""

    def peek(self, field: int, patch: int) -> float:
        """The biomass of one patch."""
        _solve_stretch(self, field, int(slot_of(self.slots, patch)), self.batch[LEVELS][:1])
        return float(self.batch[LEVELS, 0])

    def mean(self, field: int) -> float:
        """The mean biomass of a field."""
        total, patches = 0.0, len(self.values)
        for first in range(0, patches, BATCH):
            levels = self.batch[LEVELS][: patches - first]
            _solve_stretch(self, field, first, levels)
            total += average(levels) * len(levels)
        return total / patches

    def biomass(self, field: int) -> Floats:
        """The biomass of every cell of a field."""
        biomass = np.empty(len(self.values))
        _solve_field(self, field, biomass)
        return with_land(self.slots, biomass)

    def disturb(self, field: int, scoured: Array, kept: float, added: float) -> None:
        """Empty some patches. This form is not used if an event thins or adds."""
        self.stamps[field, scoured] = self.now[0]

    def in_double(self) -> Mapped:
        """The same patches in the form that takes over when the stamps are used up."""
        lattice = mapped(self.laws, MapLaws(self.values, self.terms, self.classed, np.empty(0)), True, self.slots)
        lattice.emptied[...], lattice.now[0] = np.maximum(self.stamps, NEVER), self.now[0]
        return lattice


def mapped_single(laws: Array, own: MapLaws, slots: Array | None) -> MappedSingle | None:
    """A lattice that has not been grazed yet, or None if the map spans too much for single precision."""
    patches, units = aligned((len(laws), len(own.values)), PATCH), np.zeros(len(laws))
    if not _set_constants(own.classed, own.terms, own.values, laws["dt"][0], patches, units):
        return None
    scratch = aligned((BATCH,), PATCH), aligned((2, BATCH), np.float32), aligned((UNGRAZED + 1, BATCH), np.float64)
    now = np.zeros(1, np.int64)
    return MappedSingle(laws, now, patches, units, own.values, own.terms, own.classed, *scratch, slots, None)


@compiled
def _set_constants(
    classed: bool | None, terms: Floats, values: Floats, dt: float, patches: Array, units: Floats
) -> bool:
    fits = True
    for field in range(len(terms)):
        rows, most = terms[field], 0.0
        base, slope = terms_of(rows[0]), terms_of(rows[-1])
        for value in values:
            most = max(most, patch_terms(classed, rows, base, slope, value)[0])
        units[field] = most * dt / np.log(2)
        for i in range(len(values)):
            own, patch = patch_terms(classed, rows, base, slope, values[i]), patches[field, i]
            rate, _, falling = root_rates(own[0] * dt, (own[1] - own[3]) * dt, own[1] * own[2] * dt)
            if rate < _LEAST_RATE:
                rate, falling = _LEAST_RATE, _LEAST_RATE
            patch["stamp"], patch["inflow"] = -1 - i, own[0] / most if most > 0 else 0.0
            patch["rate"], patch["braking"] = rate / np.log(2), falling / (2 * np.log(2))
            fits &= own[0] == 0 or (own[0] >= _LEAST_INFLOW * most and falling >= 2 * _LEAST_BRAKING * rate)
    return fits


@force_inline
def _restamp(patches: Array, slot: Any, rise: Any, visited: Array, place: int) -> None:
    """Copy a patch, and then raise its stamp to so much above _NO_BITE."""
    stamp = max(patches[slot]["stamp"], np.int32(_NO_BITE + np.int64(rise)))
    copy_element(patches, slot, visited, place)
    patches[slot]["stamp"] = stamp


@inline_fma
def _solve(patches: Array, count: int, now: int, quotients: Array) -> bool:
    """The biomass of the first so many patches, but for `_divide`. True if any has never been grazed."""
    simd_loops()
    lowest = np.int32(0)
    for i in range(count):
        stamp, rate = patches[i]["stamp"], patches[i]["rate"]
        inflow, braking = patches[i]["inflow"], patches[i]["braking"]
        left, gone = _decay(min(rate * np.float32(np.int32(now - max(stamp, np.int32(0)))), _MOST_HALVINGS))
        quotients[0, i], quotients[1, i] = inflow * gone, rate * left + braking * gone
        lowest = min(lowest, stamp)
    return bool(lowest < 0)


@inline_fma
def _decay(halvings: Any) -> tuple[Any, Any]:
    """2^-halvings and 1 less that, each good to 5e-7 of itself. The library's exp would not vectorise."""
    whole = np.rint(halvings)
    x, c = whole - halvings, _SERIES
    series = c[0] + x * c[1] + x * x * (c[2] + x * c[3] + x * x * (c[4] + x * c[5]))
    scale = np.int32((127 - np.int32(whole)) << 23).view(np.float32)
    return scale + scale * x * series, (_ONE - scale) - scale * x * series


@force_inline
def _divide(quotients: Array, unit: float, count: int, levels: Row, first: int) -> None:
    """A loop of its own shortens the chain of operations that wait for each other."""
    for i in range(count):
        levels[np.uint64(first + i)] = unit * (quotients[0, i] / quotients[1, i])


@force_inline
def _solve_ungrazed(lattice: MappedSingle, field: int, patches: Array, levels: Row, first: int) -> None:
    """Those never grazed start from their initial biomass, which may be anything, so they take double precision."""
    own, count = lattice.batch[UNGRAZED], 0
    for i in range(len(patches)):
        own[count] = lattice.values[max(-1 - patches[i]["stamp"], 0)]
        count += patches[i]["stamp"] < 0
    _grow_from_start(lattice.classed, lattice.terms[field], lattice.now[0] * lattice.laws[field]["dt"], own[:count])
    count = 0
    for i in range(len(patches)):
        solved, level = own[count], levels[first + i]
        levels[first + i] = solved if patches[i]["stamp"] < 0 else level
        count += patches[i]["stamp"] < 0


@jitable
def _grow_from_start(classed: bool | None, rows: Floats, time: float, values: Floats) -> None:
    """Replace the map's values by the biomass of ungrazed patches that have them."""
    base, slope = terms_of(rows[0]), terms_of(rows[-1])
    for i in range(len(values)):
        own = patch_terms(classed, rows, base, slope, values[i])
        values[i] = exact_growth(own[4], time, own, settling_rate(own))


@force_inline
def _solve_stretch(lattice: MappedSingle, field: int, first: int, levels: Floats) -> None:
    """The biomass of up to a BATCH of patches, from the `first` on."""
    patches = lattice.patches[field][first : first + len(levels)]
    any_ungrazed = _solve(patches, len(levels), lattice.now[0], lattice.quotients)
    _divide(lattice.quotients, lattice.units[field], len(levels), levels, 0)
    if any_ungrazed:
        _solve_ungrazed(lattice, field, patches, levels, 0)


@compiled
def _solve_field(lattice: MappedSingle, field: int, biomass: Floats) -> None:
    for first in range(0, len(biomass), BATCH):
        _solve_stretch(lattice, field, first, biomass[first : first + BATCH])
