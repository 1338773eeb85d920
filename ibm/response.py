"""The functional response: how hard an individual searches, and how long its food keeps it busy.

Grazing, sharing a mixed resource and hunting all take their rates from here. `core/rates.py` has the mean-field form.
"""

import numpy as np

from grazelab.core.rates import exposure, search_effort
from grazelab.ibm import storage as st
from grazelab.ibm.jit import fast_sum, force_inline, inline_fma, jitable
from grazelab.ibm.memory import highest
from grazelab.ibm.storage import Record, float_column, padded, uint_column
from grazelab.ibm.vector_loops import simd_loops
from grazelab.ibm.visits import Share, share_of


@force_inline
def attack_chance(deme: Record, link: Record) -> float:
    """The chance that is common to the hungry members. Interference takes a share of their time for searching.

    With handling, a/(1 + c y) in place of a gives the Beddington-DeAngelis response a x/(1 + a h x + c y).
    """
    if link["interference"] == 0:
        return float(link["chance"])
    return float(link["chance"] / (1 + link["interference"] * (deme["active"] - 1)))


@jitable
def effort(deme: Record, link: Record, member: int) -> float:
    """With a type III response a member searches harder the more food it expects. With a refuge it divides its time."""
    share = 1.0
    if link["place"] != st.ANYWHERE:
        outside = time_outside(deme, member)
        share = outside if link["place"] == st.OUTSIDE else 1 - outside
    if link["exponent"] != 1:
        share *= search_effort(float_column(deme, link["estimate"])[member], link["exponent"])
    return share


@force_inline
def effort_varies(link: Record) -> bool:
    """False if every member's `effort` is 1."""
    return bool(link["exponent"] != 1 or link["place"] != st.ANYWHERE)


@force_inline
def highest_effort(deme: Record, link: Record) -> float:
    """No member's `effort` is above this."""
    return float(search_effort(highest(deme, link["estimate"]), link["exponent"])) if link["exponent"] != 1 else 1.0


@jitable
def time_outside(deme: Record, member: int) -> float:
    """The share of its time that a member spends outside its refuge, given the predators it has met."""
    return float(exposure(deme["exposure"], deme["wariness"], float_column(deme, deme["hides_from"])[member]))


@force_inline
def serve_latency(deme: Record) -> None:
    """A member with a whole latent step to serve is sated in this step. A fraction is served once it has added up."""
    simd_loops()
    latent, hungry = float_column(deme, st.LATENT), uint_column(deme, st.HUNGRY)
    for i in range(padded(deme)):
        served = min(np.floor(latent[i]), 1.0)
        latent[i] -= served
        hungry[i] = np.int32(served) ^ 1


@force_inline
def handle(deme: Record, link: Record, member: int, meal: float) -> None:
    """One member pays for a meal, in biomass or in prey: at once, or if it has a gut, whenever that is full."""
    if deme["gut_capacity"] > 0:
        gut, capacity = float_column(deme, st.GUT), deme["gut_capacity"]
        gut[member], meal = _filled(gut[member] + meal * link["bulk"], capacity, 1 / capacity, deme["discards"])
    float_column(deme, st.LATENT)[member] += meal * link["latent_steps"]


@inline_fma
def digest(deme: Record, link: Record, biters: int, share: Share) -> None:
    """The same for all the members of a deme with guts, of which the `biters` have taken a share of what they found."""
    simd_loops()
    gut, latent = float_column(deme, st.GUT), float_column(deme, st.LATENT)
    found, biting = float_column(deme, st.FOUND), uint_column(deme, biters)
    capacity, period = deme["gut_capacity"], link["latent_steps"]
    discards, per_capacity, active, eaten = deme["discards"], 1 / capacity, np.int32(deme["active"]), 0.0
    for i in range(padded(deme)):
        meal = found[i] * share_of(share, i, found[i], biting[i])
        meal = meal if (biting[i] != 0) & (np.int32(i) < active) else 0.0
        gut[i], fills = _filled(gut[i] + meal, capacity, per_capacity, discards)
        latent[i] += fills * period
        eaten = _added(eaten, meal)
    link["taken"] += eaten


@fast_sum
def _added(total: float, term: float) -> float:
    """Only this sum may be reordered, and none of the arithmetic around it."""
    return total + term


@inline_fma
def _filled(held: float, capacity: float, per_capacity: float, discards: int) -> tuple[float, float]:
    """What stays in a gut, and the gutfuls that each cost a latent period."""
    fills = np.floor(held * per_capacity)
    if discards:
        return 0.0 if fills > 0 else held, min(fills, 1.0)
    return max(held - fills * capacity, 0.0), fills
