"""Hunger, grazing and memory."""

import numpy as np
from numpy.random import Generator

from grazelab.core.rates import exposure
from grazelab.ibm import herds as h
from grazelab.ibm.herds import Record, Row, padded, reals, words
from grazelab.ibm.lattice import Lattice, visit
from grazelab.ibm.machine import fused, pasted, rule, scrambled, summing


@pasted
def wake(herd: Record) -> None:
    """A member with a whole latent step to serve is sated in this step. A fraction is served once it has added up."""
    latent, hungry = reals(herd, h.LATENT), words(herd, h.HUNGRY)
    for i in range(padded(herd)):
        served = min(np.floor(latent[i]), 1.0)
        latent[i] -= served
        hungry[i] = np.int32(served) ^ 1


@pasted
def decide_to_bite(herd: Record, link: Record, rng: Generator) -> int:
    """A hungry member bites with the link's chance. Gives the row of the crowd that says who does."""
    varies = link["exponent"] != 1 or link["place"] != h.ANYWHERE
    if link["chance"] >= 1 and not varies:
        return h.HUNGRY
    hungry, biting = words(herd, h.HUNGRY), words(herd, h.BITING)
    key, chance = np.uint32(rng.random() * h.CERTAIN), link["chance"] * h.CERTAIN
    if varies:
        for i in range(herd["active"]):
            biting[i] = hungry[i] & (scrambled(key, i) < chance * effort(herd, link, i))
    else:
        threshold = np.uint32(chance)
        for i in range(padded(herd)):
            biting[i] = hungry[i] & (scrambled(key, i) < threshold)
    return h.BITING


@rule
def effort(herd: Record, link: Record, member: int) -> float:
    """With a type III response a member searches harder the more food it expects. With a refuge it divides its time."""
    share = 1.0
    if link["place"] != h.ANYWHERE:
        outside = time_outside(herd, member)
        share = outside if link["place"] == h.OUTSIDE else 1 - outside
    if link["exponent"] != 1:
        share *= reals(herd, h.ESTIMATE)[member] ** (link["exponent"] - 1)
    return share


@rule
def highest(herd: Record, row: int) -> float:
    """The highest of the members' estimates."""
    estimate, most = reals(herd, row), 0.0
    for i in range(herd["active"]):
        most = max(most, estimate[i])
    return most


@rule
def time_outside(herd: Record, member: int) -> float:
    """The share of its time that a member spends outside its refuge, given the predators it has met."""
    return float(exposure(herd["exposure"], herd["wariness"], reals(herd, h.ALARM)[member]))


@pasted
def graze(herd: Record, link: Record, lattice: Lattice, biters: int) -> None:
    """Every member sees its patch as it finds it, and those that bite empty it. The first to come takes all."""
    biting, found = words(herd, biters), reals(herd, h.FOUND)
    visit(lattice, link["target"], herd["active"], words(herd, h.PATCH), biting, found)
    link["taken"] += _eaten(herd["active"], biting, found)


@summing
def _eaten(count: int, biting: Row, found: Row) -> float:
    total = 0.0
    for i in range(count):
        level = found[i]
        total += level if biting[i] else 0.0
    return total


@fused
def remember(herd: Record, row: int) -> None:
    """Blend what each member found into an estimate (Nisbet et al. 1997, eq. 5)."""
    estimate, found = reals(herd, row), reals(herd, h.FOUND)
    weight = herd["memory_weight"]
    for i in range(padded(herd)):
        estimate[i] = weight * found[i] + (1 - weight) * estimate[i]


@fused
def digest(herd: Record, link: Record, biters: int) -> None:
    """Each full gut costs a latent period."""
    gut, latent = reals(herd, h.GUT), reals(herd, h.LATENT)
    found, biting = reals(herd, h.FOUND), words(herd, biters)
    capacity, period = herd["gut_capacity"], link["latent_steps"]
    discards, per_capacity = herd["discards"], 1 / capacity
    for i in range(padded(herd)):
        meal = found[i]
        held = gut[i] + (meal if biting[i] else 0.0)
        fills = np.floor(held * per_capacity)
        if discards:
            gut[i], fills = 0.0 if fills > 0 else held, min(fills, 1.0)
        else:
            gut[i] = max(held - fills * capacity, 0.0)
        latent[i] += fills * period
