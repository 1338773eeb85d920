"""Hunger, grazing and memory."""

import numpy as np
from numpy.random import Generator

from grazelab.core.rates import exposure
from grazelab.ibm import herds as h
from grazelab.ibm.herds import Crowd, Record, padded
from grazelab.ibm.lattice import Lattice, visit
from grazelab.ibm.machine import column, rule, scrambled


@rule
def wake(crowd: Crowd, herd: Record) -> None:
    """A member with a whole latent step to serve is sated in this step. A fraction is served once it has added up."""
    latent, hungry = column(crowd.reals, h.LATENT, herd), column(crowd.words, h.HUNGRY, herd)
    for i in range(padded(herd)):
        left = latent[i]
        hungry[i], latent[i] = left < 1, left if left < 1 else left - 1


@rule
def decide_to_bite(crowd: Crowd, herd: Record, link: Record, rng: Generator) -> int:
    """A hungry member bites with the link's chance. Gives the row of the crowd that says who does."""
    varies = effort_varies(link)
    if link["chance"] >= 1 and not varies:
        return h.HUNGRY
    hungry, biting = column(crowd.words, h.HUNGRY, herd), column(crowd.words, h.BITING, herd)
    key, chance = np.uint32(rng.random() * h.WHOLE), link["chance"] * h.WHOLE
    if varies:
        for i in range(herd["active"]):
            biting[i] = hungry[i] & (scrambled(key, i) < chance * effort(crowd, herd, link, i))
    else:
        threshold = np.uint32(chance)
        for i in range(padded(herd)):
            biting[i] = hungry[i] & (scrambled(key, i) < threshold)
    return h.BITING


@rule
def effort_varies(link: Record) -> bool:
    """Whether members differ in how hard they search along a link."""
    return bool(link["exponent"] != 1 or link["place"] != h.ANYWHERE)


@rule
def effort(crowd: Crowd, herd: Record, link: Record, member: int) -> float:
    """With a type III response a member searches harder the more food it expects. With a refuge it divides its time."""
    share = 1.0
    if link["place"] != h.ANYWHERE:
        outside = time_outside(crowd, herd, member)
        share = outside if link["place"] == h.OUTSIDE else 1 - outside
    if link["exponent"] != 1:
        share *= crowd.reals[h.ESTIMATE, herd["start"] + member] ** (link["exponent"] - 1)
    return share


@rule
def time_outside(crowd: Crowd, herd: Record, member: int) -> float:
    """The share of its time that a member spends outside its refuge, given the predators it has met."""
    return float(exposure(herd["exposure"], herd["wariness"], crowd.reals[h.ALARM, herd["start"] + member]))


@rule
def graze(crowd: Crowd, herd: Record, link: Record, lattice: Lattice, biters: int) -> None:
    """Every member sees its patch as it finds it, and those that bite empty it. The first to come takes all."""
    patch, biting = column(crowd.words, h.PATCH, herd), column(crowd.words, biters, herd)
    link["taken"] += visit(lattice, link["target"], herd["active"], patch, biting, column(crowd.reals, h.FOUND, herd))


@rule
def remember(crowd: Crowd, herd: Record, row: int, fade: bool) -> None:
    """Blend what each member found into an estimate (Nisbet et al. 1997, eq. 5). It fades once in a step."""
    estimate, found = column(crowd.reals, row, herd), column(crowd.reals, h.FOUND, herd)
    weight = herd["memory_weight"]
    kept = 1 - weight if fade else 1.0
    for i in range(padded(herd)):
        estimate[i] = weight * found[i] + kept * estimate[i]


@rule
def digest(crowd: Crowd, herd: Record, link: Record, biters: int) -> None:
    """Each full gut costs a latent period. Without a gut, each meal costs its own handling time."""
    gut, latent = column(crowd.reals, h.GUT, herd), column(crowd.reals, h.LATENT, herd)
    found, biting = column(crowd.reals, h.FOUND, herd), column(crowd.words, biters, herd)
    capacity, period = herd["gut_capacity"], link["latent_steps"]
    if capacity == 0:
        for i in range(padded(herd) if period > 0 else 0):
            latent[i] += found[i] * period if biting[i] else 0.0
        return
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
