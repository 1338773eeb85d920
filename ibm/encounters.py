"""Animals meeting animals. The lattice is cut into equal cells, and those in one cell meet.

`cells` is (herd, cell, 2): how many members are there, and the last of them. Each member's NEIGHBOUR is the one before.
"""

import numpy as np
from numpy.random import Generator

from grazelab.core.types import Array
from grazelab.ibm import herds as h
from grazelab.ibm.births import give_birth
from grazelab.ibm.feeding import effort, effort_varies, remember, time_outside
from grazelab.ibm.herds import Record, padded, reals, words
from grazelab.ibm.machine import rule

NUMBER, LAST = range(2)


@rule
def take_census(herd: Record, census: Array) -> None:
    """Find each member's cell, and list the members of each cell if another herd will look for them."""
    x, y, cell = words(herd, h.X), words(herd, h.Y), words(herd, h.CELL)
    across, down, in_row = np.uint32(herd["cells_across"]), np.uint32(herd["cells_down"]), herd["cells_in_row"]
    for i in range(padded(herd)):
        cell[i] = np.uint32(y[i] * down >> h.CELL_BITS) * np.uint32(in_row) + np.uint32(x[i] * across >> h.CELL_BITS)
    neighbour = words(herd, h.NEIGHBOUR)
    for i in range(herd["active"] if herd["is_met"] else 0):
        here = cell[i]
        neighbour[i] = census[here, LAST]
        census[here, LAST] = i
        census[here, NUMBER] += 1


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
    remember(herd, h.ALARM, np.bool_(True))
    alarm, highest = reals(herd, h.ALARM), 0.0
    for i in range(herd["active"]):
        highest = max(highest, alarm[i])
    herd["highest_alarm"] = highest


@rule
def hunt(herds: Array, own: int, link: Record, census: Array, breeding: bool | None, rng: Generator, step: int) -> None:
    """A hungry hunter kills at a rate in proportion to the prey that it found. A competitor does so hungry or not.

    Kills are a Poisson process along the members, and `until_kill` is the wait for the next.
    """
    herd, prey = herds[own], herds[link["target"]]
    found, hungry = reals(herd, h.FOUND), words(herd, h.HUNGRY)
    always, varies, chance = np.uint32(link["kind"] == h.COMPETES), effort_varies(link), link["chance"]
    itself = len(census) / herd["per_density"] if link["target"] == own else 0.0
    wait = link["until_kill"]
    for member in range(herd["active"]):
        expected = chance * (found[member] - itself) * (hungry[member] | always)
        if varies:
            expected *= effort(herd, link, member)
        while wait < expected:
            wait += rng.standard_exponential()
            if _kill(prey, link, census[words(herd, h.CELL)[member]], member if itself else -1, rng):
                reals(herd, h.LATENT)[member] += link["latent_steps"]
                link["taken"] += 1
                if breeding is not None:
                    herd["until_birth"] -= link["offspring"]
                    give_birth(herd, member, rng, step)
        wait -= expected
    link["until_kill"] = wait


@rule
def _kill(prey: Record, link: Record, cell: Array, attacker: int, rng: Generator) -> bool:
    """Attack one of the living prey in a cell, drawn at random. It escapes if it is in its refuge.

    `attacker` is -1 unless it is one of the same herd.
    """
    neighbour, ids = words(prey, h.NEIGHBOUR), reals(prey, h.ID)
    number, member = np.int64(cell[NUMBER]), np.int64(cell[LAST])
    drawn = int(rng.random() * number)
    for passed in range(drawn + number):
        if passed >= drawn and ids[member] != h.DEAD and member != attacker:
            if link["prey_hides"] and rng.random() >= time_outside(prey, member):
                return False
            ids[member] = h.DEAD
            prey["killed"] += 1
            return True
        member = np.int64(cell[LAST] if passed == number - 1 else neighbour[member])
    return False


@rule
def bury(herd: Record) -> None:
    """Remove those that were killed. Until now they took full part in the step, so the order of herds is no matter."""
    ids = reals(herd, h.ID)
    for member in range(herd["count"] - 1 if herd["killed"] else -1, -1, -1):
        if ids[member] == h.DEAD:
            h.remove(herd, member)
    herd["killed"] = 0
