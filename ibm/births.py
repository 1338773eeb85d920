"""Births. They are a Poisson process along the food eaten, and `until_birth` is the wait for the next.

A store of food that had to fill before each birth would be lost at death, and would lower the birth rate.
"""

import numpy as np
from numpy.random import Generator

from grazelab.ibm import storage as st
from grazelab.ibm.jit import force_inline, jitable
from grazelab.ibm.lattice import Lattice, mean, thin, visit
from grazelab.ibm.movement import add_agent
from grazelab.ibm.response import attack_chance, effort, handle
from grazelab.ibm.storage import Record, float_column, uint_column
from grazelab.ibm.visits import Share, share_of


@jitable
def graze_and_breed(
    deme: Record, link: Record, lattice: Lattice, biters: int, share: float, rng: Generator, step: int
) -> None:
    """Those that bite spend time and give birth in proportion to what they take.

    A deme that remembers its food has been to its patches already. In any other, only those that bite need look.
    """
    biting, biter, count = uint_column(deme, biters), uint_column(deme, st.BITER), 0
    for member in range(deme["active"]):
        biter[count] = member
        count += biting[member]
    found, has_looked = float_column(deme, st.FOUND), deme["remembers"]
    if not has_looked:
        patch, bitten, always = uint_column(deme, st.PATCH), uint_column(deme, st.BITTEN), uint_column(deme, st.BITING)
        for i in range(count):
            bitten[i], always[i] = patch[biter[i]], 1
        visit(lattice, link["target"], count, bitten, always, found, share)
    for i in range(count):
        meal = found[np.int64(biter[i]) if has_looked else i] * share
        eat(deme, link, biter[i], meal, rng, step)


@jitable
def share_and_breed(deme: Record, link: Record, lattice: Lattice, share: Share, rng: Generator, step: int) -> None:
    """On a well-mixed resource, each hungry member takes the part of a bite that is otherwise its chance to bite.

    The mean intake is the same, but an individual far smaller than a patch's food no longer breeds in rare bursts.
    """
    hungry, found, total = uint_column(deme, st.HUNGRY), float_column(deme, st.FOUND), 1e-300
    each, level = attack_chance(deme, link), mean(lattice, link["target"])
    for i in range(deme["active"]):
        found[i] = hungry[i] * (each * share_of(share, i, level, hungry[i])) * effort(deme, link, i)
        total += found[i]
    taken = -np.expm1(-total / deme["patches"])  # of the resource, as shares may overlap
    food = level * taken * deme["patches"] / total
    thin(lattice, link["target"], 1 - taken)
    for i in range(deme["active"]):
        meal, found[i] = found[i] * food, level
        eat(deme, link, i, meal, rng, step)


@force_inline
def eat(deme: Record, link: Record, member: int, meal: float, rng: Generator, step: int) -> None:
    """One member spends time on a meal, and may give birth."""
    link["taken"] += meal
    handle(deme, link, member, meal)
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
        young = add_agent(deme, rng, step)
        float_column(deme, st.ARRIVED)[young] -= deme["residence"]  # it need not stay to learn the food
        deme["until_birth"] += rng.standard_exponential()
