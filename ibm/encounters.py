"""Animals meeting animals. The lattice is cut into equal cells, and those in one cell meet.

`cells` is (herd, cell, 2): how many members are there, and the last of them. Each member's NEIGHBOUR is the one before.
"""

import numpy as np
from numpy.random import Generator

from grazelab.core.types import Array
from grazelab.ibm import herds as h
from grazelab.ibm.births import give_birth
from grazelab.ibm.feeding import effort, highest, remember, time_outside
from grazelab.ibm.herds import Record, padded, reals, words
from grazelab.ibm.machine import rule

NUMBER, LAST = range(2)
TRIES = 32  # to find a living prey, after which a cell is taken to have none left


@rule
def take_census(herd: Record, census: Array) -> None:
    """Find each member's cell, and list the members of each cell if another herd will look for them."""
    x, y, cell = words(herd, h.X), words(herd, h.Y), words(herd, h.CELL)
    across, down, in_row = np.uint32(herd["cells_across"]), np.uint32(herd["cells_down"]), herd["cells_in_row"]
    for i in range(padded(herd)):
        cell[i] = np.uint32(y[i] * down >> h.CELL_BITS) * np.uint32(in_row) + np.uint32(x[i] * across >> h.CELL_BITS)
    neighbour, densest = words(herd, h.NEIGHBOUR), np.uint32(0)
    for i in range(herd["active"] if herd["is_met"] else 0):
        here = cell[i]
        number, neighbour[i] = np.uint32(census[here, NUMBER] + 1), census[here, LAST]
        census[here, NUMBER], census[here, LAST] = number, i
        densest = max(densest, number)
    herd["densest"] = densest


@rule
def clear_census(herd: Record, census: Array) -> None:
    """Go through the members or the cells, whichever are fewer."""
    cell = words(herd, h.CELL)
    if herd["active"] < len(census):
        for i in range(herd["active"]):
            census[cell[i], NUMBER] = 0
    else:
        for here in range(len(census)):
            census[here, NUMBER] = 0


@rule
def look_around(herd: Record, census: Array) -> None:
    """Each member finds the density of another herd in its cell."""
    cell, found = words(herd, h.CELL), reals(herd, h.FOUND)
    each = len(census) / herd["per_density"]
    for i in range(herd["active"]):
        found[i] = each * census[cell[i], NUMBER]


@rule
def watch_for_predators(herd: Record, cells: Array) -> None:
    """Each member remembers the predators it meets, as it remembers food."""
    if herd["predator"] < 0:
        return
    look_around(herd, cells[herd["predator"]])
    remember(herd, h.ALARM)


@rule
def hunt(herds: Array, own: int, link: Record, census: Array, breeding: bool | None, rng: Generator, step: int) -> None:
    """A hungry hunter kills at a rate in proportion to the prey in its cell. A competitor does so hungry or not.

    Attempts are a Poisson process along the members, at the rate of the keenest hunter in the fullest cell, and each
    is kept in proportion to its own rate. `until_kill` is the wait for the next attempt.
    """
    herd, prey = herds[own], herds[link["target"]]
    keenest = highest(herd, h.ESTIMATE) ** (link["exponent"] - 1) if link["exponent"] != 1 else 1.0
    chance = link["chance"] * len(census) / herd["per_density"]  # for one hunter and one of its neighbours
    if keenest * chance > 1:
        keenest, herd["overrun"] = 1 / chance, 1
    attempts = chance * keenest * prey["densest"]
    while link["until_kill"] < attempts * herd["active"]:
        member = min(int(link["until_kill"] / attempts), herd["active"] - 1)
        link["until_kill"] += rng.standard_exponential()
        cell, itself = words(herd, h.CELL)[member], link["target"] == own
        within_reach = census[cell, NUMBER] - int(itself)
        if (
            (words(herd, h.HUNGRY)[member] or link["kind"] == h.COMPETES)
            and rng.random() * keenest * prey["densest"] < effort(herd, link, member) * within_reach
            and _kill(prey, link, census, cell, member if itself else -1, rng)
        ):
            link["taken"] += 1
            reals(herd, h.LATENT)[member] += link["latent_steps"]
            if breeding is not None:
                herd["until_birth"] -= link["offspring"]
                give_birth(herd, member, rng, step)
    link["until_kill"] -= attempts * herd["active"]


@rule
def _kill(prey: Record, link: Record, census: Array, cell: int, attacker: int, rng: Generator) -> bool:
    """Attack one of the living prey in a cell. `attacker` is -1 unless it is one of the same herd."""
    ids = reals(prey, h.ID)
    for _ in range(TRIES):
        member = _anyone_in(prey, census, cell, rng)
        if ids[member] != h.DEAD and member != attacker:
            if link["prey_hides"] and rng.random() >= time_outside(prey, member):
                return False
            ids[member] = h.DEAD
            prey["killed"] += 1
            return True
    return False


@rule
def _anyone_in(herd: Record, census: Array, cell: int, rng: Generator) -> int:
    """A member of a cell, drawn at random: from the cell's list, or if that is long, by trying any of the herd."""
    number, member = np.int64(census[cell, NUMBER]), np.int64(census[cell, LAST])
    if number * number <= 4 * herd["active"]:
        for _ in range(int(rng.random() * number)):
            member = np.int64(words(herd, h.NEIGHBOUR)[member])
        return int(member)
    while True:
        member = np.int64(rng.random() * herd["active"])
        if words(herd, h.CELL)[member] == cell:
            return int(member)


@rule
def bury(herd: Record) -> None:
    """Remove those that were killed. Until now they took full part in the step, so the order of herds is no matter."""
    ids, member = reals(herd, h.ID), herd["count"]
    while herd["killed"] and member:
        member -= 1
        if ids[member] == h.DEAD:
            h.remove(herd, member)
            herd["killed"] -= 1
    herd["killed"] = 0  # some may have left, or died in any case
