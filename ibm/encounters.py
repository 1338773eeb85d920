"""Animals meeting animals. The lattice is cut into equal cells, and those in one cell meet.

`cells` is (herd, cell, 2): how many members are there, and the last of them. Each member's NEIGHBOUR is the one before.
"""

import numpy as np
from numpy.random import Generator

from grazelab.core.types import Array
from grazelab.ibm import herds as h
from grazelab.ibm.feeding import effort, effort_varies, remember, time_outside
from grazelab.ibm.herds import Crowd, Record, padded
from grazelab.ibm.machine import column, rule
from grazelab.ibm.movement import square_at

NUMBER, LAST = range(2)


@rule
def take_census(crowd: Crowd, herd: Record, census: Array) -> None:
    """Find each member's cell, and list the members of each cell if another herd will look for them."""
    x, y, cell = column(crowd.words, h.X, herd), column(crowd.words, h.Y, herd), column(crowd.words, h.CELL, herd)
    across, down = herd["cells_across"], herd["cells_down"]
    for i in range(padded(herd)):
        cell[i] = square_at(x[i], y[i], across, down)
    neighbour = column(crowd.words, h.NEIGHBOUR, herd)
    for i in range(herd["active"] if herd["is_met"] else 0):
        here = cell[i]
        neighbour[i] = census[here, LAST]
        census[here, LAST] = i
        census[here, NUMBER] += 1


@rule
def clear_census(crowd: Crowd, herd: Record, census: Array) -> None:
    """Go through the members or the cells, whichever are fewer."""
    cell = column(crowd.words, h.CELL, herd)
    if herd["active"] < len(census):
        for i in range(herd["active"]):
            census[cell[i], NUMBER] = 0
    else:
        for here in range(len(census)):
            census[here, NUMBER] = 0


@rule
def look_around(crowd: Crowd, herd: Record, census: Array) -> None:
    """Each member finds the density of another herd in its cell."""
    cell, found = column(crowd.words, h.CELL, herd), column(crowd.reals, h.FOUND, herd)
    each = len(census) / herd["per_density"]
    for i in range(herd["active"]):
        found[i] = each * census[cell[i], NUMBER]


@rule
def watch_for_predators(crowd: Crowd, herd: Record, cells: Array) -> None:
    """Each member remembers the predators it meets, as it remembers food."""
    if herd["predator"] < 0:
        return
    look_around(crowd, herd, cells[herd["predator"]])
    remember(crowd, herd, h.ALARM, np.bool_(True))
    alarm, highest = column(crowd.reals, h.ALARM, herd), 0.0
    for i in range(herd["active"]):
        highest = max(highest, alarm[i])
    herd["highest_alarm"] = highest


@rule
def next_killer(crowd: Crowd, herds: Array, own: int, link: Record, census: Array, first: int, rng: Generator) -> int:
    """Go through the members from `first` until one kills, and give it; -1 when all have had their turn.

    A hungry hunter kills at a rate in proportion to the prey that it found, and a competitor does so hungry or not.
    Kills are a Poisson process along the members, and `until_kill` is the wait for the next.
    """
    herd, prey = herds[own], herds[link["target"]]
    found, hungry = column(crowd.reals, h.FOUND, herd), column(crowd.words, h.HUNGRY, herd)
    always, varies, chance = np.uint32(link["kind"] == h.COMPETES), effort_varies(link), link["chance"]
    itself = len(census) / herd["per_density"] if link["target"] == own else 0.0
    wait = link["until_kill"]
    for member in range(first, herd["active"]):
        i = np.uint64(member)
        expected = chance * (found[i] - itself) * (hungry[i] | always)
        if varies:
            expected *= effort(crowd, herd, link, member)
        while wait < expected:
            wait += rng.standard_exponential()
            place = herd["start"] + member
            if _kill(crowd, prey, link, census[crowd.words[h.CELL, place]], place, rng):
                crowd.reals[h.LATENT, place] += link["latent_steps"]
                link["taken"] += 1
                link["until_kill"] = wait
                return member
        wait -= expected
    link["until_kill"] = wait
    return -1


@rule
def _kill(crowd: Crowd, prey: Record, link: Record, cell: Array, attacker: int, rng: Generator) -> bool:
    """Attack one of the living prey in a cell, drawn at random. It escapes if it is in its refuge."""
    neighbour, ids = column(crowd.words, h.NEIGHBOUR, prey), column(crowd.reals, h.ID, prey)
    number, member = np.int64(cell[NUMBER]), np.int64(cell[LAST])
    drawn = int(rng.random() * number)
    for passed in range(drawn + number):
        if passed >= drawn and ids[member] != h.DEAD and prey["start"] + member != attacker:
            if link["prey_hides"] and rng.random() >= time_outside(crowd, prey, member):
                return False
            ids[member] = h.DEAD
            prey["killed"] += 1
            return True
        member = np.int64(cell[LAST] if passed == number - 1 else neighbour[member])
    return False


@rule
def bury(crowd: Crowd, herd: Record) -> None:
    """Remove those that were killed. Until now they took full part in the step, so the order of herds is no matter."""
    ids = column(crowd.reals, h.ID, herd)
    for member in range(herd["count"] - 1 if herd["killed"] else -1, -1, -1):
        if ids[np.uint64(member)] == h.DEAD:
            h.remove(crowd, herd, member)
    herd["killed"] = 0
