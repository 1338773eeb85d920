"""How individuals are stored. A herd is one population in one site, and owns a stretch of every column."""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from grazelab.core.types import Array, Floats
from grazelab.ibm.machine import AHEAD, aligned, pasted, row_reader, rule

Record = Any  # one element of a structured array
Row = Any  # a pointer to one attribute of a herd's members

# Rows of Crowd.words. Positions are whole numbers of TICKS, so they wrap round the torus exactly.
X, Y, DX, DY = range(4)
PATCH, CELL, NEIGHBOUR, HUNGRY, BITING, BITER, BITTEN = range(4, 11)  # worked out afresh in each step
# Rows of Crowd.reals. LATENT counts steps, ALARM is the estimate of predators, and ARRIVED is a step number.
ID, ARRIVED, GUT, LATENT, ESTIMATE, ALARM = range(6)
FOUND = 6  # worked out afresh in each step
LASTING_WORDS, LASTING_REALS = PATCH, FOUND

TICK_BITS = 17  # the most that leaves 32 bits for twice the longest side
TICKS = 2**TICK_BITS  # along a patch
CELL_BITS = 46  # a position times `cells_across` or `cells_down`, less these bits, is a cell
CERTAIN = 2.0**32
DEAD = -1.0  # in place of the ID of an individual killed in this step
LANES = 16  # Vectorised loops run on to a multiple of this, into spare room, instead of ending one by one.
SLACK = 64


def _fields(whole: str, real: str) -> np.dtype[Any]:
    return np.dtype([(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()], align=True)


# Rates are chances per step. `until_*` is what is left of a random wait, counted in individuals or expected events.
HERD = _fields(
    whole="start words reals stride room needed "  # where it is stored
    "count active killed densest next_id id_stride overrun "
    "width height cells_in_row cells_across cells_down "
    "first_link last_link predator is_met breeds discards",
    real="per_density due arrivals step_length turn_spacing until_turn memory_weight gut_capacity "
    "leaving leave_spacing until_leave residence food_sensitivity predator_sensitivity "
    "exposure wariness fertility until_birth dispersal dispersal_spacing until_dispersal",
)

# What a herd does to the `target`: a field of the lattice, or another herd.
GRAZES, HUNTS, COMPETES = range(3)
# Where an eater must be to use a link, if it has a refuge.
ANYWHERE, OUTSIDE, INSIDE = range(3)
LINK = _fields(
    whole="owner kind target place prey_hides",
    real="chance exponent latent_steps offspring until_kill taken",  # latent steps and offspring for a unit taken
)
CHANGING_IN_HERD = ("count", "next_id", "overrun", "due", "until_turn", "until_leave", "until_birth", "until_dispersal")
CHANGING_IN_LINK = ("until_kill", "taken")


class Crowd(NamedTuple):
    """All individuals, one row for each of their attributes, so that a rule reads only the attributes it needs."""

    words: Array
    reals: Floats


def rehoused(crowd: Crowd | None, herds: Array) -> Crowd:
    """The same individuals, with more room than each herd needs. Updates where the herds are."""
    room = np.maximum((herds["needed"] * 5 // 4 // LANES + 2) * LANES, herds["room"])
    starts = np.cumsum(room) - room
    # There is room to look ahead, and rows are not a power of two apart, which would make them share cache sets.
    length = int(room.sum() + AHEAD) | LANES
    roomier = Crowd(aligned((BITTEN + 1, length), np.uint32), aligned((FOUND + 1, length), np.float64))
    old = living(herds)
    herds["start"], herds["room"] = starts, room
    if crowd is not None:
        new = living(herds)
        for source, target, rows in zip(crowd, roomier, (LASTING_WORDS, LASTING_REALS), strict=True):
            for row in range(rows):
                target[row, new] = source[row, old]
    return roomier


def living(herds: Array) -> Array:
    """The places in the crowd that hold an individual, herd by herd."""
    count = herds["count"]
    places: Array = np.arange(count.sum()) + np.repeat(herds["start"] - (np.cumsum(count) - count), count)
    return places


words, reals = row_reader("words", types.uint32), row_reader("reals", types.float64)


@rule
def locate(crowd: Crowd, herds: Array) -> None:
    """Tell `words` and `reals` where the herds are. Every entry to compiled code does this first."""
    for k in range(len(herds)):
        herd = herds[k]
        herd["words"] = np.int64(crowd.words.ctypes.data) + herd["start"] * crowd.words.itemsize
        herd["reals"] = np.int64(crowd.reals.ctypes.data) + herd["start"] * crowd.reals.itemsize
        herd["stride"] = crowd.words.shape[1]


@rule
def padded(herd: Record) -> int:
    """The length of a vectorised loop over the members that take part in this step."""
    return int(herd["active"] + LANES - 1) & -LANES


@rule
def copy(herd: Record, member: int, host: Record, place: int) -> None:
    """Put an individual in another place, of the same herd or another."""
    for row in range(LASTING_WORDS):
        words(host, row)[place] = words(herd, row)[member]
    for row in range(LASTING_REALS):
        reals(host, row)[place] = reals(herd, row)[member]


@rule
def remove(herd: Record, member: int) -> None:
    """The last member fills the gap, so a loop that removes must run from last to first."""
    herd["count"] -= 1
    copy(herd, herd["count"], herd, member)


@pasted
def has_room(herds: Array, sites: int, species: int, limit: int) -> bool:
    """Work out the most members that each herd can have by the end of the next step, and whether they fit."""
    total, fits = 0, True
    for first in range(species):
        everywhere = 0
        for site in range(sites):
            herd = herds[site * species + first]
            total += herd["count"]
            present = herd["count"] + int(herd["due"] + herd["arrivals"])
            herd["needed"] = present + herd["breeds"] * most_births(present) + LANES
            everywhere += herd["needed"]
        for site in range(sites):
            herd = herds[site * species + first]
            if herd["dispersal"] > 0:
                # The chance of more incomers than this is below exp(-50), by Chernoff's bound.
                herd["needed"] += int(2 * herd["dispersal"] * everywhere / sites) + SLACK
            fits &= herd["needed"] <= herd["room"]
    return fits and total <= limit


@rule
def most_births(parents: int) -> int:
    """The births in one step that room is kept for. Any more are put off to the next."""
    return parents // 2 + SLACK
