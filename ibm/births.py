"""Births in a web. They are a Poisson process along the food eaten, and `until_birth` is the wait for the next.

A store of food that had to fill before each birth would be lost at death, and would lower the birth rate.
"""

from numpy.random import Generator

from grazelab.ibm import herds as h
from grazelab.ibm.herds import Record, reals, words
from grazelab.ibm.machine import rule
from grazelab.ibm.movement import enrol


@rule
def breed_on_grazing(herd: Record, link: Record, biters: int, rng: Generator, step: int) -> None:
    """Members that have emptied a patch give birth in proportion to what it held."""
    found, biting = reals(herd, h.FOUND), words(herd, biters)
    offspring, wait = link["offspring"], herd["until_birth"]
    for i in range(herd["active"]):
        wait -= offspring * found[i] * biting[i]
        if wait < 0:
            herd["until_birth"] = wait
            give_birth(herd, i, rng, step)
            wait = herd["until_birth"]
    herd["until_birth"] = wait


@rule
def breed_on_outside_food(herd: Record, rng: Generator, step: int) -> None:
    """Members give birth at a constant rate."""
    for i in range(herd["active"] if herd["fertility"] > 0 else 0):
        herd["until_birth"] -= herd["fertility"]
        if herd["until_birth"] < 0:
            give_birth(herd, i, rng, step)


@rule
def give_birth(herd: Record, parent: int, rng: Generator, step: int) -> None:
    """The young that are due start at their parent's place with its estimates, and take part from the next step."""
    while herd["until_birth"] < 0:
        if herd["count"] - herd["active"] >= h.most_births(herd["active"]):
            herd["overrun"] = 1
            return
        h.copy(herd, parent, herd, herd["count"])
        enrol(herd, rng, step)
        herd["until_birth"] += rng.standard_exponential()
