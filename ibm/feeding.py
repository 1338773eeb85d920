"""Hunger, grazing and memory."""

import numpy as np
from numpy.random import Generator

from grazelab.core.rates import exposure, search_effort
from grazelab.ibm import storage as st
from grazelab.ibm.jit import counter_hash, fast_sum, force_inline, inline_fma, jitable
from grazelab.ibm.lattice import Lattice, visit
from grazelab.ibm.storage import Record, Row, float_column, padded, uint_column


@force_inline
def serve_latency(deme: Record) -> None:
    """A member with a whole latent step to serve is sated in this step. A fraction is served once it has added up."""
    latent, hungry = float_column(deme, st.LATENT), uint_column(deme, st.HUNGRY)
    for i in range(padded(deme)):
        served = min(np.floor(latent[i]), 1.0)
        latent[i] -= served
        hungry[i] = np.int32(served) ^ 1


@force_inline
def decide_to_bite(deme: Record, link: Record, rng: Generator) -> int:
    """A hungry member bites with the link's chance. Gives the row of the agents that says who does."""
    varies = link["exponent"] != 1 or link["place"] != st.ANYWHERE
    if link["chance"] >= 1 and not varies:
        return st.HUNGRY
    hungry, biting = uint_column(deme, st.HUNGRY), uint_column(deme, st.BITING)
    key, chance = np.uint32(rng.random() * st.CERTAIN), link["chance"] * st.CERTAIN
    if varies:
        for i in range(deme["active"]):
            biting[i] = hungry[i] & (counter_hash(key, i) < chance * effort(deme, link, i))
    else:
        threshold = np.uint32(chance)
        for i in range(padded(deme)):
            biting[i] = hungry[i] & (counter_hash(key, i) < threshold)
    return st.BITING


@jitable
def effort(deme: Record, link: Record, member: int) -> float:
    """With a type III response a member searches harder the more food it expects. With a refuge it divides its time."""
    share = 1.0
    if link["place"] != st.ANYWHERE:
        outside = time_outside(deme, member)
        share = outside if link["place"] == st.OUTSIDE else 1 - outside
    if link["exponent"] != 1:
        share *= search_effort(float_column(deme, st.ESTIMATE)[member], link["exponent"])
    return share


@jitable
def highest(deme: Record, row: int) -> float:
    """The highest of the members' estimates."""
    estimate, most = float_column(deme, row), 0.0
    for i in range(deme["active"]):
        most = max(most, estimate[i])
    return most


@jitable
def time_outside(deme: Record, member: int) -> float:
    """The share of its time that a member spends outside its refuge, given the predators it has met."""
    return float(exposure(deme["exposure"], deme["wariness"], float_column(deme, st.ALARM)[member]))


@force_inline
def graze(deme: Record, link: Record, lattice: Lattice, biters: int) -> None:
    """Every member sees its patch as it finds it, and those that bite empty it. The first to come takes all."""
    biting, found = uint_column(deme, biters), float_column(deme, st.FOUND)
    visit(lattice, link["target"], deme["active"], uint_column(deme, st.PATCH), biting, found)
    link["taken"] += _eaten(deme["active"], biting, found)


@fast_sum
def _eaten(count: int, biting: Row, found: Row) -> float:
    total = 0.0
    for i in range(count):
        level = found[i]
        total += level if biting[i] else 0.0
    return total


@inline_fma
def remember(deme: Record, row: int) -> None:
    """Blend what each member found into an estimate (Nisbet et al. 1997, eq. 5)."""
    estimate, found = float_column(deme, row), float_column(deme, st.FOUND)
    weight = deme["memory_weight"]
    for i in range(padded(deme)):
        estimate[i] = weight * found[i] + (1 - weight) * estimate[i]


@inline_fma
def digest(deme: Record, link: Record, biters: int) -> None:
    """Each full gut costs a latent period."""
    gut, latent = float_column(deme, st.GUT), float_column(deme, st.LATENT)
    found, biting = float_column(deme, st.FOUND), uint_column(deme, biters)
    capacity, period = deme["gut_capacity"], link["latent_steps"]
    discards, per_capacity = deme["discards"], 1 / capacity
    for i in range(padded(deme)):
        meal = found[i]
        held = gut[i] + (meal if biting[i] else 0.0)
        fills = np.floor(held * per_capacity)
        if discards:
            gut[i], fills = 0.0 if fills > 0 else held, min(fills, 1.0)
        else:
            gut[i] = max(held - fills * capacity, 0.0)
        latent[i] += fills * period
