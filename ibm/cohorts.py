"""A uniform lattice that costs nothing where nobody grazes.

Patches last emptied in the same step are alike, and form a cohort. A patch holds only a stamp, which names its cohort,
and a cohort holds a number of patches and their biomass. Without mixing that biomass depends on age alone, and is read
from a table. With mixing each cohort is regrown. Cohorts that have become alike are merged into the oldest, and the
patches never yet grazed, whose stamp is 0, sit just below it.

Forcing, thinning and additions leave no table of ages. Then only the youngest cohorts of an unmixed field are regrown
in each step. The rest lag behind, and are read through one Moebius map that holds all the growth that they are owed.
"""

from typing import Any, NamedTuple

import numpy as np

from grazelab.core.jit import compiled
from grazelab.core.types import Array, Floats
from grazelab.ibm.forced_laws import Source
from grazelab.ibm.growth import law_terms, regrow_all
from grazelab.ibm.jit import BATCH, aligned, fast_sum, force_inline, jitable
from grazelab.ibm.moebius import IDENTITY, Moebius, composed, exact_step, image, load, normalised, store
from grazelab.ibm.storage import Record, Row
from grazelab.ibm.visits import CACHED_PATCHES, Share, look_ahead, slot_of, with_land

# A cohort's biomass is at its stamp less `shift`. A table has `settled` if it ends where growth has stopped.
WINDOW = np.dtype([(name, "i8") for name in ("now", "oldest", "shift", "settled", "reach")], align=True)
LONGEST_REACH = 2**17  # ages that one field tells apart
SHORTEST_REACH = 2**15
ALL_REACHES = 2**23
ALIKE = 1e-15
LONGEST_LAG = 64  # steps
YOUNG = 4  # A row of `lags` is the map that is owed, and then the number of cohorts that do not lag.


class Cohorts(NamedTuple):
    """The first axis of every array but `batch` and `slots` is the field. Bites take a whole patch."""

    laws: Array
    windows: Array
    stamps: Array
    sizes: Array
    levels: Floats
    lags: Floats | None  # None unless the unmixed fields are `exact`
    batch: Array  # scratch
    slots: Array | None
    source: Source | None

    def regrow(self) -> bool:
        """Start a step. False if the lattice must be renewed before the next."""
        lasts = True
        for field in range(len(self.laws)):
            law, window, sizes, levels = self.laws[field], self.windows[field], self.sizes[field], self.levels[field]
            if law["mixed"]:
                mean = _total(window, sizes, levels) / self.stamps.shape[1]
                regrow_all(levels[window["oldest"] - 1 : window["now"] + 1], mean, law)
                _merge_redundant(window, sizes, levels)
            elif self.lags is not None:
                _regrow_young(self.lags, field, law, window, sizes, levels)
            else:
                regrow_all(levels[:1], 0.0, law)
                _merge_oldest(window, sizes)
                window["shift"] += 1
            window["now"] += 1
            lasts &= window["now"] + 1 < len(sizes) and not _is_outgrown(law, window, sizes)
        return lasts

    def visit(self, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share = 1.0) -> None:
        """Tell each visitor in turn what it finds, and empty the patches of those that bite."""
        window, stamps, sizes, levels = self.windows[field], self.stamps[field], self.sizes[field], self.levels[field]
        now, oldest, shift = np.uint32(window["now"]), np.uint32(window["oldest"]), np.uint32(window["shift"])
        # On a lattice that outgrows the cache, each batch's stamps are fetched while the one before is being served.
        cohort, counts, fetched = self.batch, sizes[shift:], count if len(stamps) > CACHED_PATCHES else 0
        for i in range(min(fetched, BATCH)):
            look_ahead(self.slots, stamps, patch[i])
        # Separate loops, since a store whose address is still being fetched holds up the loads behind it.
        for first in range(0, count, BATCH):
            size, ahead = min(BATCH, count - first), min(BATCH, max(fetched - first - BATCH, 0))
            for j in range(size):
                cohort[j] = _restamp(stamps, slot_of(self.slots, patch[first + j]), now * biting[first + j])
            if now - oldest == 1:
                for j in range(ahead):
                    look_ahead(self.slots, stamps, patch[first + BATCH + j])
                _settle_mixed(window, sizes, levels, cohort, first, size, biting, found)
            else:
                bites = np.uint32(0)
                for j in range(size):
                    cohort[j] = _cohort(cohort[j], oldest) - shift
                    bites = np.uint32(bites + biting[first + j])
                for j in range(ahead):
                    look_ahead(self.slots, stamps, patch[first + BATCH + j])
                    found[first + j] = _leave_cohort(counts, levels, cohort[j], biting[first + j])
                for j in range(ahead, size):
                    found[first + j] = _leave_cohort(counts, levels, cohort[np.uint64(j)], biting[first + j])
                sizes[now] += bites
            _add_growth_owed(self.lags, field, self.laws[field], now, cohort, first, size, found)

    def revisit(self, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share) -> None:
        """Only a rule for the bite comes back to a patch, and it never has this form."""

    def thin(self, field: int, kept: float) -> None:
        """Leave this share of every patch of a mixed field."""
        for cohort in range(self.windows[field]["oldest"] - 1, self.windows[field]["now"] + 1):
            self.levels[field, cohort] *= kept

    def peek(self, field: int, patch: int) -> float:
        """The biomass of one patch."""
        window = self.windows[field]
        cohort = _cohort(self.stamps[field, slot_of(self.slots, patch)], np.uint32(window["oldest"]))
        level = self.levels[field, cohort - np.uint64(window["shift"])]
        return _caught_up(self.lags, field, window["now"] - cohort, level)

    def mean(self, field: int) -> float:
        """The mean biomass of a field."""
        window, sizes, levels = self.windows[field], self.sizes[field], self.levels[field]
        if self.lags is not None and not self.laws[field]["mixed"]:
            return float(_lagging_total(self.lags, field, window, sizes, levels) / self.stamps.shape[1])
        return float(_total(window, sizes, levels) / self.stamps.shape[1])

    def biomass(self, field: int) -> Floats:
        """The biomass of every cell of a field."""
        return with_land(self.slots, self.water_biomass(field))

    def water_biomass(self, field: int) -> Floats:
        """The biomass of every patch of a field."""
        cohort = _cohort(self.stamps[field], np.uint32(self.windows[field]["oldest"]))
        cohort -= np.uint32(self.windows[field]["shift"])
        return np.asarray(self._present_levels(field).take(cohort))

    def disturb(self, field: int, scoured: Array, kept: float, added: float) -> None:
        """Empty some patches, then leave a share of every patch, and then add to each. Needs renewing afterwards."""
        window, stamps, sizes, levels = self.windows[field], self.stamps[field], self.sizes[field], self.levels[field]
        left = _cohort(stamps[scoured], np.uint32(window["oldest"]))
        sizes -= np.bincount(left, minlength=len(sizes)).astype(sizes.dtype)
        sizes[window["now"]] += len(left)
        stamps[scoured] = window["now"]
        if kept == 1 and added == 0:
            return
        living = slice(window["oldest"] - 1, window["now"] + 1)
        levels[living] = self._present_levels(field)[living] * kept + added
        _merge_redundant(window, sizes, levels)
        window["now"] += 1  # the newest cohort must be bare
        if self.lags is not None:
            self.lags[field] = *IDENTITY, 0

    def _present_levels(self, field: int) -> Floats:
        levels: Floats = self.levels[field]
        if self.lags is not None and self.lags[field, YOUNG]:
            window, levels = self.windows[field], levels.copy()
            lagging = slice(window["oldest"] - 1, window["now"] + 1 - int(self.lags[field, YOUNG]))
            levels[lagging] = image(load(self.lags, field), levels[lagging])
        return levels

    def ages(self, field: int) -> Floats:
        """Steps since each patch was emptied: infinite if it never was, and too low if beyond the window's reach."""
        stamps = self.stamps[field]
        return with_land(self.slots, np.where(stamps == 0, np.inf, self.windows[field]["now"] - stamps))

    def in_use(self) -> dict[str, Array]:
        """Views of the columns of `sizes` and `levels` that hold a cohort of any field."""
        if not len(self.windows):
            return {"sizes": self.sizes, "levels": self.levels}
        first, last, shift = self.windows["oldest"] - 1, self.windows["now"] + 1, self.windows["shift"]
        return {
            "sizes": self.sizes[:, first.min() : last.max()],
            "levels": self.levels[:, (first - shift).min() : (last - shift).max()],
        }

    def is_outgrown(self) -> bool:
        """Whether some patch is about to be older than the ages that are told apart, and is still changing."""
        return any(map(_is_outgrown, self.laws, self.windows, self.sizes))

    def wind_back(self) -> None:
        """When the stamps are used up, lower them all alike. So they never overflow."""
        for law, window, stamps, sizes, levels in zip(*self[:5], strict=True):
            if window["now"] + 1 < len(sizes):
                continue
            back = int(window["now"] - window["reach"] - 2)
            np.subtract(np.maximum(stamps, back + 1), back, out=stamps, where=stamps > 0)
            for array in (sizes,) if _is_tabled(law) else (sizes, levels):
                array[:-back] = array[back:]
                array[-back:] = 0
            window["now"] -= back
            window["oldest"] -= back
            window["shift"] -= back if _is_tabled(law) else 0


def cohorts(laws: Array, patches: int, slots: Array | None, source: Source | None) -> Cohorts:
    """A lattice that has not been grazed yet."""
    longest = min(LONGEST_REACH, ALL_REACHES // max(len(laws), 1))
    tables = [_table(laws[field : field + 1], longest) for field in range(len(laws))]
    reach = max([min(SHORTEST_REACH, longest), *(len(table) for table in tables)])
    windows = np.zeros(len(laws), WINDOW)
    sizes, levels = np.zeros((len(laws), 2 * reach + 4), np.int32), np.zeros((len(laws), 2 * reach + 4))
    for field, table in enumerate(tables):
        windows[field] = len(table), 1, 0, len(table) < longest, reach
        sizes[field, 0], levels[field, 0] = patches, laws[field]["initial"]
        levels[field, 1 : len(table) + 1] = table[::-1]
    stamps = np.zeros((len(laws), patches), np.uint32)
    lags = np.tile([*IDENTITY, 0], (len(laws), 1)) if laws["exact"].any() else None
    return Cohorts(laws, windows, stamps, sizes, levels, lags, aligned((BATCH,), np.uint32), slots, source)


def _table(law: Array, longest: int) -> Floats:
    if not _is_tabled(law[0]):
        return np.zeros(1)
    table = np.zeros(longest)
    return table[: _tabulate(law, table)]


@compiled
def _tabulate(law: Array, table: Floats) -> int:
    """Fill in the biomass at each age until it stops changing, and give the number of ages."""
    for age in range(1, len(table)):
        table[age] = table[age - 1]
        regrow_all(table[age : age + 1], 0.0, law[0])
        if table[age] == table[age - 1]:
            return age + 1
    return len(table)


@jitable
def _cohort(stamp: Any, oldest: Any) -> Any:
    return np.uint32(np.maximum(stamp, oldest) - np.uint32(stamp == 0))


@force_inline
def _restamp(stamps: Array, slot: Any, fresh: Any) -> Any:
    """A patch's stamp, which is then raised to `fresh`."""
    stamp = stamps[slot]
    stamps[slot] = max(stamp, np.uint32(fresh))
    return stamp


@force_inline
def _leave_cohort(counts: Array, levels: Floats, cohort: Any, bites: Any) -> Any:
    """A cohort's biomass. It loses the patch if that is bitten."""
    counts[cohort] -= bites
    return levels[cohort]


@force_inline
def _settle_mixed(
    window: Record, sizes: Array, levels: Floats, stamps: Array, first: int, size: int, biting: Row, found: Row
) -> None:
    """The rest of a visit when there are only three cohorts, as when well mixed. This form vectorises."""
    now, oldest = np.uint32(window["now"]), window["oldest"]
    ungrazed, regrown = levels[oldest - window["shift"] - 1], levels[oldest - window["shift"]]
    emptied, first_emptied = np.uint32(0), np.uint32(0)
    for j in range(size):
        stamp, bite = stamps[j], biting[first + j]
        found[first + j] = 0.0 if stamp == now else ungrazed if stamp == 0 else regrown
        emptied = np.uint32(emptied + (bite & (stamp != now)))
        first_emptied = np.uint32(first_emptied + (bite & (stamp == 0)))
    sizes[oldest - 1] -= first_emptied
    sizes[oldest] -= emptied - first_emptied
    sizes[now] += emptied


@fast_sum
def _total(window: Record, sizes: Array, levels: Floats) -> float:
    total = 0.0
    for cohort in range(window["oldest"] - 1, window["now"] + 1):
        total += sizes[np.uint64(cohort)] * levels[np.uint64(cohort - window["shift"])]
    return total


@jitable
def _merge_redundant(window: Record, sizes: Array, levels: Floats) -> None:
    for oldest in range(window["oldest"], window["now"]):
        if not (sizes[oldest] == 0 or abs(levels[oldest] - levels[oldest + 1]) <= ALIKE * levels[oldest]):
            break
        levels[oldest] = levels[oldest - 1]
        _merge_oldest(window, sizes)


@jitable
def _merge_oldest(window: Record, sizes: Array) -> None:
    oldest = window["oldest"]
    sizes[oldest + 1] += sizes[oldest]
    sizes[oldest] = sizes[oldest - 1]
    window["oldest"] += 1


@jitable
def _is_outgrown(law: Record, window: Record, sizes: Array) -> bool:
    if law["mixed"] or law["exact"]:
        return bool(window["now"] - window["oldest"] >= window["reach"])
    return bool(not window["settled"] and sizes[window["oldest"]] > 0)


def _is_tabled(law: Record) -> bool:
    return not (law["mixed"] or law["exact"])


@force_inline
def _regrow_young(lags: Floats | None, field: int, law: Record, window: Record, sizes: Array, levels: Floats) -> None:
    """Regrow the cohorts that do not lag, and now and then the rest."""
    if lags is not None:
        step, young = normalised(exact_step(law_terms(law), law["dt"])), int(lags[field, YOUNG])
        owed, first_young = composed(step, load(lags, field)), window["now"] + 1 - young
        _grow(step, levels[first_young : window["now"] + 1])
        if young == LONGEST_LAG:
            _grow(owed, levels[window["oldest"] - 1 : first_young])
            _merge_redundant(window, sizes, levels)
            owed, young = IDENTITY, 0
        store(lags, field, owed)
        lags[field, YOUNG] = young + 1


@jitable
def _grow(growth: Moebius, levels: Floats) -> None:
    for i in range(len(levels)):
        levels[i] = image(growth, levels[i])


@force_inline
def _add_growth_owed(
    lags: Floats | None, field: int, law: Record, now: Any, cohort: Array, first: int, size: int, found: Row
) -> None:
    if lags is not None:
        owed, last_lagging = load(lags, field), np.uint32(now - lags[field, YOUNG])
        for j in range(0 if law["mixed"] else size):
            level = found[first + j]
            grown = image(owed, level)
            found[first + j] = grown if cohort[j] <= last_lagging else level


@force_inline
def _caught_up(lags: Floats | None, field: int, age: int, level: float) -> float:
    if lags is not None:
        return float(image(load(lags, field), level) if age >= lags[field, YOUNG] else level)
    return level


@fast_sum
def _lagging_total(lags: Floats | None, field: int, window: Record, sizes: Array, levels: Floats) -> float:
    total = 0.0
    if lags is not None:
        owed, first_young = load(lags, field), window["now"] + 1 - int(lags[field, YOUNG])
        for cohort in range(window["oldest"] - 1, first_young):
            total += sizes[np.uint64(cohort)] * image(owed, levels[np.uint64(cohort)])
        for cohort in range(first_young, window["now"] + 1):
            total += sizes[cohort] * levels[cohort]
    return total
