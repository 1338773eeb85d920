"""Births in a web. They are a Poisson process along the food eaten, and `until_birth` is the wait for the next.

A store of food that had to fill before each birth would be lost at death, and would lower the birth rate.
"""

from numpy.random import Generator

from grazelab.ibm import storage as st
from grazelab.ibm.jit import jitable
from grazelab.ibm.lattice import Lattice, visit
from grazelab.ibm.movement import add_agent
from grazelab.ibm.storage import Record, float_column, uint_column


@jitable
def graze_and_breed(deme: Record, link: Record, lattice: Lattice, biters: int, rng: Generator, step: int) -> None:
    """Those that bite empty their patches, and spend time and give birth in proportion to what these held.

    A web's species keep no estimate of food, so the others need not look at the lattice.
    """
    biting, biter, count = uint_column(deme, biters), uint_column(deme, st.BITER), 0
    for member in range(deme["active"]):
        biter[count] = member
        count += biting[member]
    patch, bitten, always = uint_column(deme, st.PATCH), uint_column(deme, st.BITTEN), uint_column(deme, st.BITING)
    for i in range(count):
        bitten[i], always[i] = patch[biter[i]], 1
    meal, latent = float_column(deme, st.FOUND), float_column(deme, st.LATENT)
    visit(lattice, link["target"], count, bitten, always, meal)
    for i in range(count):
        link["taken"] += meal[i]
        latent[biter[i]] += meal[i] * link["latent_steps"]
        deme["until_birth"] -= meal[i] * link["offspring"]
        if deme["until_birth"] < 0:
            give_birth(deme, biter[i], rng, step)


@jitable
def breed_on_outside_food(deme: Record, rng: Generator, step: int) -> None:
    """Members give birth at a constant rate."""
    for member in range(deme["active"] if deme["fertility"] > 0 else 0):
        deme["until_birth"] -= deme["fertility"]
        if deme["until_birth"] < 0:
            give_birth(deme, member, rng, step)


@jitable
def give_birth(deme: Record, parent: int, rng: Generator, step: int) -> None:
    """The young that are due start at their parent's place with its memory, and take part from the next step."""
    while deme["until_birth"] < 0:
        if deme["count"] - deme["active"] >= st.most_births(deme["active"]):
            deme["overrun"] = 1
            return
        st.copy(deme, parent, deme, deme["count"])
        add_agent(deme, rng, step)
        deme["until_birth"] += rng.standard_exponential()
