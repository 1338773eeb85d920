"""Grazing: who bites, and how much."""

import numpy as np
from numpy.random import Generator

from grazelab.ibm import storage as st
from grazelab.ibm.jit import counter_hash, force_inline
from grazelab.ibm.lattice import Lattice, visit
from grazelab.ibm.response import attack_chance, effort, effort_varies
from grazelab.ibm.storage import Record, float_column, padded, uint_column


@force_inline
def decide_to_bite(deme: Record, link: Record, rng: Generator) -> int:
    """A hungry member bites with the link's chance. Gives the row of the agents that says who does."""
    varies, chance = effort_varies(link), attack_chance(deme, link) * st.CERTAIN
    if chance >= st.CERTAIN and not varies:
        return st.HUNGRY
    hungry, biting = uint_column(deme, st.HUNGRY), uint_column(deme, st.BITING)
    key = np.uint32(rng.random() * st.CERTAIN)
    if varies:
        for i in range(deme["active"]):
            biting[i] = hungry[i] & (counter_hash(key, i) < chance * effort(deme, link, i))
    else:
        threshold = np.uint32(chance)
        for i in range(padded(deme)):
            biting[i] = hungry[i] & (counter_hash(key, i) < threshold)
    return st.BITING


@force_inline
def share_taken(link: Record) -> float:
    """The share of a patch that a bite takes."""
    return float(link["bite"])


@force_inline
def graze(deme: Record, link: Record, lattice: Lattice, biters: int, share: float) -> None:
    """Every member sees its patch as it finds it, and those that bite take their share, in the order that they come."""
    biting, found = uint_column(deme, biters), float_column(deme, st.FOUND)
    visit(lattice, link["target"], deme["active"], uint_column(deme, st.PATCH), biting, found, share)
