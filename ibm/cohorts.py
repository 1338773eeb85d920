"""A uniform lattice that costs nothing where nobody grazes.

Patches last emptied in the same step are alike, and form a cohort. A patch holds only a stamp, which names its cohort,
and a cohort holds a number of patches and their biomass. Without mixing that biomass depends on age alone, and is read
from a table. With mixing each cohort is regrown. Cohorts that have become alike are merged into the oldest, and the
patches never yet grazed, whose stamp is 0, sit just below it.
"""

from typing import Any, NamedTuple

import numpy as np

from grazelab.core.jit import compiled
from grazelab.core.types import Array, Floats
from grazelab.ibm.growth import regrow_all
from grazelab.ibm.jit import AHEAD, BATCH, aligned, fast_sum, force_inline, jitable, prefetch
from grazelab.ibm.storage import Record, Row

# A cohort's biomass is at its stamp less `shift`. A table has `settled` if it ends where growth has stopped.
WINDOW = np.dtype([(name, "i8") for name in ("now", "oldest", "shift", "settled", "reach")], align=True)
LONGEST_REACH = 2**17  # ages that one field tells apart
SHORTEST_REACH = 2**15
ALL_REACHES = 2**23
ALIKE = 1e-15
CACHED_PATCHES = 2**16


class Cohorts(NamedTuple):
    """The first axis of every array but the last is the field."""

    laws: Array
    windows: Array
    stamps: Array
    sizes: Array
    levels: Floats
    batch: Array  # scratch

    def regrow(self) -> bool:
        """Start a step. False if the lattice must be renewed before the next."""
        lasts = True
        for field in range(len(self.laws)):
            law, window, sizes, levels = self.laws[field], self.windows[field], self.sizes[field], self.levels[field]
            if law["mixing"] > 0:
                mean = _total(window, sizes, levels) / self.stamps.shape[1]
                regrow_all(levels[window["oldest"] - 1 : window["now"] + 1], mean, law)
                while window["oldest"] < window["now"] and _oldest_is_redundant(window, sizes, levels):
                    levels[window["oldest"]] = levels[window["oldest"] - 1]
                    _merge_oldest(window, sizes)
            else:
                regrow_all(levels[:1], 0.0, law)
                _merge_oldest(window, sizes)
                window["shift"] += 1
            window["now"] += 1
            lasts &= window["now"] + 1 < len(sizes) and not _is_outgrown(law, window, sizes)
        return lasts

    def visit(self, field: int, count: int, patch: Row, biting: Row, found: Row) -> None:
        """Tell each visitor in turn what it finds, and empty the patches of those that bite."""
        window, stamps, sizes, levels = self.windows[field], self.stamps[field], self.sizes[field], self.levels[field]
        now, oldest, shift = np.uint32(window["now"]), np.uint32(window["oldest"]), np.uint64(window["shift"])
        cohort, far = self.batch, len(stamps) > CACHED_PATCHES
        # Separate loops, since a store whose address is still being fetched holds up the loads behind it.
        for first in range(0, count, BATCH):
            size = min(BATCH, count - first)
            for j in range(size):
                if far:
                    prefetch(stamps, patch[first + j + AHEAD])
                here, fresh = patch[first + j], np.uint32(now * biting[first + j])
                cohort[j] = stamp = stamps[here]
                stamps[here] = max(stamp, fresh)
            if now - oldest == 1:
                _settle_mixed(window, sizes, levels, cohort, first, size, biting, found)
                continue
            bites = np.uint32(0)
            for j in range(size):
                cohort[j] = _cohort(cohort[j], oldest)
                bites = np.uint32(bites + biting[first + j])
            for j in range(size):
                left = cohort[j]
                found[first + j] = levels[left - shift]
                sizes[left] -= biting[first + j]
            sizes[now] += bites

    def thin(self, field: int, kept: float) -> None:
        """Leave this share of every patch of a mixed field."""
        for cohort in range(self.windows[field]["oldest"] - 1, self.windows[field]["now"] + 1):
            self.levels[field, cohort] *= kept

    def peek(self, field: int, patch: int) -> float:
        """The biomass of one patch."""
        window = self.windows[field]
        cohort = _cohort(self.stamps[field, patch], np.uint32(window["oldest"]))
        return float(self.levels[field, cohort - np.uint64(window["shift"])])

    def mean(self, field: int) -> float:
        """The mean biomass of a field."""
        return float(_total(self.windows[field], self.sizes[field], self.levels[field]) / self.stamps.shape[1])

    def biomass(self, field: int) -> Floats:
        """The biomass of every patch of a field."""
        cohort = _cohort(self.stamps[field], np.uint32(self.windows[field]["oldest"]))
        cohort -= np.uint32(self.windows[field]["shift"])
        return np.asarray(self.levels[field].take(cohort))

    def ages(self, field: int) -> Floats:
        """Steps since each patch was emptied: infinite if it never was, and too low if beyond the window's reach."""
        return np.where(self.stamps[field] == 0, np.inf, self.windows[field]["now"] - self.stamps[field])

    def is_outgrown(self) -> bool:
        """Whether some patch is about to be older than the ages that are told apart, and is still changing."""
        return any(map(_is_outgrown, self.laws, self.windows, self.sizes))

    def wind_back(self) -> None:
        """When the stamps are used up, lower them all alike. So they never overflow."""
        for law, window, stamps, sizes, levels in zip(*self[:-1], strict=True):
            if window["now"] + 1 < len(sizes):
                continue
            back = int(window["now"] - window["reach"] - 2)
            np.subtract(np.maximum(stamps, back + 1), back, out=stamps, where=stamps > 0)
            for array in (sizes, levels) if law["mixing"] > 0 else (sizes,):
                array[:-back] = array[back:]
                array[-back:] = 0
            window["now"] -= back
            window["oldest"] -= back
            window["shift"] -= 0 if law["mixing"] > 0 else back


def cohorts(laws: Array, patches: int) -> Cohorts:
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
    return Cohorts(
        laws, windows, np.zeros((len(laws), patches), np.uint32), sizes, levels, aligned((BATCH,), np.uint32)
    )


def _table(law: Array, longest: int) -> Floats:
    if law["mixing"][0] > 0:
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
def _oldest_is_redundant(window: Record, sizes: Array, levels: Floats) -> bool:
    oldest = window["oldest"]
    return bool(sizes[oldest] == 0 or abs(levels[oldest] - levels[oldest + 1]) <= ALIKE * levels[oldest])


@jitable
def _merge_oldest(window: Record, sizes: Array) -> None:
    oldest = window["oldest"]
    sizes[oldest + 1] += sizes[oldest]
    sizes[oldest] = sizes[oldest - 1]
    window["oldest"] += 1


@jitable
def _is_outgrown(law: Record, window: Record, sizes: Array) -> bool:
    if law["mixing"] > 0:
        return bool(window["now"] - window["oldest"] >= window["reach"])
    return bool(not window["settled"] and sizes[window["oldest"]] > 0)
