"""Births in a web. They are a Poisson process along the food eaten, and `until_birth` is the wait for the next.

A store of food that had to fill before each birth would be lost at death, and would lower the birth rate.
"""

import numpy as np
from numpy.random import Generator

from grazelab.ibm import storage as st
from grazelab.ibm.feeding import effort
from grazelab.ibm.jit import force_inline, jitable
from grazelab.ibm.lattice import Lattice, mean, thin, visit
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
    meal = float_column(deme, st.FOUND)
    visit(lattice, link["target"], count, bitten, always, meal)
    for i in range(count):
        _eat(deme, link, biter[i], meal[i], rng, step)


@jitable
def share_and_breed(deme: Record, link: Record, lattice: Lattice, rng: Generator, step: int) -> None:
    """On a well-mixed resource, each hungry member takes the share of a patch that is otherwise its chance to bite.

    The mean intake is the same, but an individual far smaller than a patch's food no longer breeds in rare bursts.
    """
    hungry, share, total = uint_column(deme, st.HUNGRY), float_column(deme, st.FOUND), 1e-300
    for i in range(deme["active"]):
        share[i] = hungry[i] * link["chance"] * effort(deme, link, i)
        total += share[i]
    taken = -np.expm1(-total / (deme["width"] * deme["height"]))  # of the resource, as shares may overlap
    food = mean(lattice, link["target"]) * taken * (deme["width"] * deme["height"]) / total
    thin(lattice, link["target"], 1 - taken)
    for i in range(deme["active"]):
        _eat(deme, link, i, share[i] * food, rng, step)


@force_inline
def _eat(deme: Record, link: Record, member: int, meal: float, rng: Generator, step: int) -> None:
    link["taken"] += meal
    float_column(deme, st.LATENT)[member] += meal * link["latent_steps"]
    deme["until_birth"] -= meal * link["offspring"]
    if deme["until_birth"] < 0:
        give_birth(deme, member, rng, step)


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
            deme["overrun"] |= st.BIRTHS
            return
        st.copy(deme, parent, deme, deme["count"])
        add_agent(deme, rng, step)
        deme["until_birth"] += rng.standard_exponential()
