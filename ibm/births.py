"""Births in a web. They are a Poisson process along the food eaten, and `until_birth` is the wait for the next.

A store of food that had to fill before each birth would be lost at death, and would lower the birth rate.
"""

from numpy.random import Generator

from grazelab.ibm import herds as h
from grazelab.ibm.herds import Record, reals, words
from grazelab.ibm.lattice import Lattice, visit
from grazelab.ibm.machine import rule
from grazelab.ibm.movement import enrol


@rule
def graze_and_breed(herd: Record, link: Record, lattice: Lattice, biters: int, rng: Generator, step: int) -> None:
    """Those that bite empty their patches, and spend time and give birth in proportion to what these held.

    A web's species keep no estimate of food, so the others need not look at the lattice.
    """
    biting, biter, count = words(herd, biters), words(herd, h.BITER), 0
    for member in range(herd["active"]):
        biter[count] = member
        count += biting[member]
    patch, bitten, always = words(herd, h.PATCH), words(herd, h.BITTEN), words(herd, h.BITING)
    for i in range(count):
        bitten[i], always[i] = patch[biter[i]], 1
    meal, latent = reals(herd, h.FOUND), reals(herd, h.LATENT)
    visit(lattice, link["target"], count, bitten, always, meal)
    for i in range(count):
        link["taken"] += meal[i]
        latent[biter[i]] += meal[i] * link["latent_steps"]
        herd["until_birth"] -= meal[i] * link["offspring"]
        if herd["until_birth"] < 0:
            give_birth(herd, biter[i], rng, step)


@rule
def breed_on_outside_food(herd: Record, rng: Generator, step: int) -> None:
    """Members give birth at a constant rate."""
    for member in range(herd["active"] if herd["fertility"] > 0 else 0):
        herd["until_birth"] -= herd["fertility"]
        if herd["until_birth"] < 0:
            give_birth(herd, member, rng, step)


@rule
def give_birth(herd: Record, parent: int, rng: Generator, step: int) -> None:
    """The young that are due start at their parent's place with its memory, and take part from the next step."""
    while herd["until_birth"] < 0:
        if herd["count"] - herd["active"] >= h.most_births(herd["active"]):
            herd["overrun"] = 1
            return
        h.copy(herd, parent, herd, herd["count"])
        enrol(herd, rng, step)
        herd["until_birth"] += rng.standard_exponential()
