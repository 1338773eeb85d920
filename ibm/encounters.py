"""Animals meeting animals. The lattice is cut into cells, and those in one cell meet.

`cells` is (deme, 2, cell): how many members are there, and the last of them. Each member's NEIGHBOUR is the one before.
Most steps see no attack, so those lists are made only for the first.
"""

import numpy as np
from numpy.random import Generator

from grazelab.core.types import Array
from grazelab.ibm import storage as st
from grazelab.ibm.banks import Banks
from grazelab.ibm.births import give_birth
from grazelab.ibm.jit import force_inline, jitable
from grazelab.ibm.response import attack_chance, effort, handle, highest_effort, time_outside
from grazelab.ibm.storage import Record, float_column, padded, uint_column
from grazelab.ibm.vector_loops import LANES, simd_loops

NUMBER, LAST = range(2)
TRIES = 32  # to find a living prey, after which a cell is taken to have none left


@force_inline
def take_census(deme: Record, census: Array, banks: Banks | None) -> None:
    """Find each member's cell, and count the members of each cell if another deme will look for them."""
    cell = uint_column(deme, st.CELL)
    _find_cells(deme, banks)
    if deme["is_met"]:
        for i in range(deme["active"]):
            census[NUMBER, cell[i]] += np.uint32(1)
        deme["densest"], deme["listed"] = _densest(deme, census, banks), False


@force_inline
def _find_cells(deme: Record, banks: Banks | None) -> None:
    x, y, cell = uint_column(deme, st.X), uint_column(deme, st.Y), uint_column(deme, st.CELL)
    if banks is not None:
        for i in range(deme["active"]):
            cell[i] = banks.cell[uint_column(deme, st.PATCH)[i]]
        return
    simd_loops()
    across, down, in_row = np.uint32(deme["cells_across"]), np.uint32(deme["cells_down"]), deme["cells_in_row"]
    for i in range(padded(deme)):
        row, column = np.uint32(y[i] * down >> st.CELL_BITS), np.uint32(x[i] * across >> st.CELL_BITS)
        cell[i] = np.uint32(row * np.uint32(in_row)) + column


@force_inline
def _densest(deme: Record, census: Array, banks: Banks | None) -> float:
    """The most `_neighbours` in any cell."""
    cell, most = uint_column(deme, st.CELL), np.uint32(0)
    if banks is not None:
        densest = 0.0
        for i in range(deme["active"]):
            densest = max(densest, _neighbours(census, cell[i], False, banks))
        return densest
    if _is_sparse(deme, census):
        for i in range(deme["active"]):
            most = max(most, census[NUMBER, cell[i]])
    else:
        for here in range(census.shape[1]):
            most = max(most, census[NUMBER, here])
    return float(most)


@force_inline
def _is_sparse(deme: Record, census: Array) -> bool:
    """Whether it is quicker to go through the members than through the cells, which vectorises."""
    return bool(deme["active"] * LANES < census.shape[1])


@force_inline
def _neighbours(census: Array, cell: int, itself: bool, banks: Banks | None) -> float:
    """The others in a cell, scaled to a cell with the mean area of water."""
    number = float(np.int64(census[NUMBER, cell]) - itself)
    if banks is not None:
        number *= banks.crowding[cell]
    return number


@force_inline
def clear_census(deme: Record, census: Array) -> None:
    """Leave every cell empty for the next step."""
    cell = uint_column(deme, st.CELL)
    if _is_sparse(deme, census):
        for i in range(deme["active"]):
            census[NUMBER, cell[i]] = 0
    else:
        for here in range(census.shape[1]):
            census[NUMBER, here] = 0


@force_inline
def look_around(demes: Array, link: Record, census: Array, banks: Banks | None) -> None:
    """Each member of a link's owner finds the density of its target in its cell."""
    deme, other, itself = demes[link["owner"]], demes[link["target"]], link["owner"] == link["target"]
    cell, found = uint_column(deme, st.CELL), float_column(deme, st.FOUND)
    each = census.shape[1] / other["per_density"]
    if banks is not None:
        for i in range(deme["active"]):
            found[i] = each * _neighbours(census, cell[i], itself, banks)
        return
    number = uint_column(deme, st.BITTEN)
    for i in range(deme["active"]):  # a loop of its own, so that the next vectorises
        number[i] = census[NUMBER, cell[i]]
    simd_loops()
    for i in range(padded(deme)):
        found[i] = each * np.int32(number[i] - np.uint32(itself))


@force_inline
def hunt(
    demes: Array, link: Record, census: Array, banks: Banks | None, breeding: bool | None, rng: Generator, step: int
) -> None:
    """A hungry hunter kills at a rate in proportion to the prey in its cell. A competitor does so hungry or not.

    Attempts are a Poisson process along the members, at the rate of the keenest hunter in the fullest cell, and each
    is kept in proportion to its own rate. `until_kill` is the wait for the next attempt.
    """
    deme, prey, itself = demes[link["owner"]], demes[link["target"]], link["owner"] == link["target"]
    keenest = highest_effort(deme, link)
    # For one hunter and one of its neighbours:
    chance = attack_chance(deme, link) * census.shape[1] / deme["per_density"]
    if keenest * chance > 1:
        keenest = 1 / chance
        deme["overrun"] |= st.CATCHING
    attempts = chance * keenest * prey["densest"]
    while link["until_kill"] < attempts * deme["active"]:
        member = min(int(link["until_kill"] / attempts), deme["active"] - 1)
        link["until_kill"] += rng.standard_exponential()
        cell = uint_column(deme, st.CELL)[member]
        within_reach = _neighbours(census, cell, itself, banks)
        if (
            (uint_column(deme, st.HUNGRY)[member] or link["kind"] == st.COMPETES)
            and rng.random() * keenest * prey["densest"] < effort(deme, link, member) * within_reach
            and _kill(prey, link, census, cell, member if itself else -1, rng)
        ):
            link["taken"] += 1
            handle(deme, link, member, 1.0)
            if breeding is not None:
                deme["until_birth"] -= link["offspring"]
                give_birth(deme, member, rng, step)
    link["until_kill"] -= attempts * deme["active"]


@jitable
def _kill(prey: Record, link: Record, census: Array, cell: int, attacker: int, rng: Generator) -> bool:
    """Attack one of the living prey in a cell. `attacker` is -1 unless it is one of the same deme."""
    ids = float_column(prey, st.ID)
    for _ in range(TRIES):
        member = _anyone_in(prey, census, cell, rng)
        if ids[member] != st.DEAD and member != attacker:
            if link["prey_hides"] and rng.random() >= time_outside(prey, member):
                return False
            if not prey["fixed"]:  # or else another takes its place at once
                ids[member] = st.DEAD
                prey["killed"] += 1
            return True
    return False


@jitable
def _anyone_in(deme: Record, census: Array, cell: int, rng: Generator) -> int:
    """A member of a cell, drawn at random: from the cell's list, or if that is long, by trying any of the deme."""
    number = np.int64(census[NUMBER, cell])
    if number * number <= 4 * deme["active"]:
        cells, neighbour = uint_column(deme, st.CELL), uint_column(deme, st.NEIGHBOUR)
        for i in range(0 if deme["listed"] else deme["active"]):
            neighbour[i], census[LAST, cells[i]] = census[LAST, cells[i]], i
        deme["listed"], member = True, np.int64(census[LAST, cell])
        for _ in range(int(rng.random() * number)):
            member = np.int64(neighbour[member])
        return int(member)
    while True:
        member = np.int64(rng.random() * deme["active"])
        if uint_column(deme, st.CELL)[member] == cell:
            return int(member)


@force_inline
def remove_dead(deme: Record) -> None:
    """Remove those that were killed. Until now they took full part in the step, so the order of demes is no matter."""
    ids, member = float_column(deme, st.ID), deme["count"]
    while deme["killed"] and member:
        member -= 1
        if ids[member] == st.DEAD:
            st.remove(deme, member)
            deme["killed"] -= 1
    deme["killed"] = 0  # some may have left, or died in any case
