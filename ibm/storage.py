"""How individuals are stored. A deme is one population in one site, and owns a stretch of every column."""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from grazelab.core.types import Array, Floats
from grazelab.ibm.jit import AHEAD, aligned, force_inline, jitable, row_reader
from grazelab.ibm.vector_loops import LANES

Record = Any  # one element of a structured array
Row = Any  # a pointer to one attribute of a deme's members

# Rows of AgentArrays.uints. Positions are whole numbers of TICKS, so they wrap round the torus exactly.
X, Y, DX, DY = range(4)
PATCH, CELL, NEIGHBOUR, HUNGRY, BITING, BITER, BITTEN = range(4, 11)  # worked out afresh in each step
# Rows of AgentArrays.floats. LATENT counts steps, ALARM is the estimate of predators, and ARRIVED is a step number.
# Any rows after FOUND are further estimates: see memory.py.
ID, ARRIVED, GUT, LATENT, ESTIMATE, ALARM = range(6)
FOUND = 6  # worked out afresh in each step
PERSISTENT_UINTS, PERSISTENT_FLOATS = PATCH, FOUND

TICK_BITS = 17  # the most that leaves 32 bits for twice the longest side
TICKS = 2**TICK_BITS  # along a patch
CELL_BITS = 46  # a position times `cells_across` or `cells_down`, less these bits, is a cell
CERTAIN = 2.0**32
DEAD = -1.0  # in place of the ID of an individual killed in this step
SLACK = 64


def _fields(whole: str, real: str) -> np.dtype[Any]:
    return np.dtype([(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()], align=True)


# Rates are chances per step. `until_*` is what is left of a random wait, counted in individuals or expected events.
DEME = _fields(
    whole="start uints floats stride rows room needed "  # where it is stored
    "count active listed killed emigrants next_id id_stride overrun "
    "width height period_across period_down cells_in_row cells_across cells_down "
    "first_link last_link refuge hides_from is_met fixed breeds remembers discards long_meals "
    "heading_row found_row",  # further rows of floats that a user's rules need, or 0
    real="patches per_density densest due immigration arrivals settling "  # `patches` are those of water
    "step_length turn_spacing until_turn memory_weight gut_capacity "
    "leaving dying leave_spacing until_leave residence food_sensitivity predator_sensitivity "
    "exposure wariness fertility until_birth dispersal dispersal_spacing until_dispersal",
)

# What a deme does to the `target`: a field of the lattice, or another deme.
GRAZES, HUNTS, COMPETES, WATCHES = range(4)
# Where an eater must be to use a link, if it has a refuge.
ANYWHERE, OUTSIDE, INSIDE = range(3)
# `origin` is its flat index in the network's links or rivals, as a deme's `refuge` is in the refuges.
# A unit taken, of biomass or of prey, makes `offspring`, and either costs `latent_steps` or fills a gut by `bulk`. With
# a gut, `latent_steps` is the cost of a gutful. `total` is 0 if the owner learns nothing from the link. Bites are dealt
# with `singly` unless the owner has a gut and a memory, and does not breed.
LINK = _fields(
    whole="owner kind target origin place prey_hides shared singly total estimate leads",
    real="chance exponent interference bite bulk latent_steps offspring until_kill taken",
)
# What can overrun in a step, as the bits of a deme's `overrun`.
LEAVING, CATCHING, BIRTHS = 1, 2, 4
CHANGING_IN_DEME = ("count", "next_id", "overrun", "due", "until_turn", "until_leave", "until_birth", "until_dispersal")
CHANGING_IN_LINK = ("until_kill", "taken")


class AgentArrays(NamedTuple):
    """All individuals, one row for each of their attributes, so that a rule reads only the attributes it needs."""

    uints: Array
    floats: Floats


def reallocated(agents: AgentArrays | None, demes: Array) -> AgentArrays:
    """The same individuals, with more room than each deme needs. Updates where the demes are."""
    room = np.maximum((demes["needed"] * 5 // 4 // LANES + 2) * LANES, demes["room"])
    starts = np.cumsum(room) - room
    # There is room to look ahead, and rows are not a power of two apart, which would make them share cache sets.
    length = int(room.sum() + AHEAD) | LANES
    rows = int(demes["rows"].max(initial=FOUND + 1))
    roomier = AgentArrays(aligned((BITTEN + 1, length), np.uint32), aligned((rows, length), np.float64))
    old = living(demes)
    demes["start"], demes["room"] = starts, room
    if agents is not None:
        new = living(demes)
        copy_places(agents, old, roomier, new)
    return roomier


def persistent_rows(agents: AgentArrays) -> tuple[Array, Array]:
    """The rows of `uints` and of `floats` that last from step to step."""
    return np.arange(PERSISTENT_UINTS), np.delete(np.arange(len(agents.floats)), FOUND)


def copy_places(agents: AgentArrays, old: Array, host: AgentArrays, new: Array) -> None:
    """Put the individuals at some places in others, of the same arrays or of new ones."""
    for source, target, rows in zip(agents, host, persistent_rows(agents), strict=True):
        for row in rows:
            target[row, new] = source[row, old]


def living(demes: Array) -> Array:
    """The places in the agents that hold an individual, deme by deme."""
    count = demes["count"]
    places: Array = np.arange(count.sum()) + np.repeat(demes["start"] - (np.cumsum(count) - count), count)
    return places


uint_column, float_column = row_reader("uints", types.uint32), row_reader("floats", types.float64)


@jitable
def locate(agents: AgentArrays, demes: Array) -> None:
    """Tell `uint_column` and `float_column` where the demes are. Every entry to compiled code does this first."""
    for k in range(len(demes)):
        deme = demes[k]
        deme["uints"] = np.int64(agents.uints.ctypes.data) + deme["start"] * agents.uints.itemsize
        deme["floats"] = np.int64(agents.floats.ctypes.data) + deme["start"] * agents.floats.itemsize
        deme["stride"] = agents.uints.shape[1]


@jitable
def padded(deme: Record) -> int:
    """The length of a vectorised loop over the members that take part in this step."""
    return int(deme["active"] + LANES - 1) & -LANES


@jitable
def copy(deme: Record, member: int, host: Record, place: int) -> None:
    """Put an individual in another place, of the same deme or another."""
    for row in range(PERSISTENT_UINTS):
        uint_column(host, row)[place] = uint_column(deme, row)[member]
    for row in range(PERSISTENT_FLOATS):
        float_column(host, row)[place] = float_column(deme, row)[member]
    for row in range(FOUND + 1, deme["rows"]):
        float_column(host, row)[place] = float_column(deme, row)[member]


@jitable
def remove(deme: Record, member: int) -> None:
    """The last member fills the gap, so a loop that removes must run from last to first."""
    deme["count"] -= 1
    copy(deme, deme["count"], deme, member)


@force_inline
def has_room(demes: Array, sites: int, species: int, limit: int) -> bool:
    """Work out the most members that each deme can have by the end of the next step, and whether they fit."""
    total, fits = 0, True
    for first in range(species):
        everywhere = 0
        for site in range(sites):
            deme = demes[site * species + first]
            total += deme["count"]
            present = deme["count"] + int(deme["due"] + deme["arrivals"])
            deme["needed"] = present + deme["breeds"] * most_births(present) + LANES
            everywhere += deme["needed"]
        for site in range(sites):
            deme = demes[site * species + first]
            if deme["dispersal"] > 0:
                # The chance of more incomers than this is below exp(-50), by Chernoff's bound.
                deme["needed"] += int(2 * deme["dispersal"] * everywhere / sites) + SLACK
            fits &= deme["needed"] <= deme["room"]
    return fits and total <= limit


@jitable
def most_births(parents: int) -> int:
    """The births in one step that room is kept for. Any more are put off to the next."""
    return parents // 2 + SLACK
