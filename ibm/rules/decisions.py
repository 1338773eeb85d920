"""What individuals do with the values that a user's rules give. The kernel calls these in place of its own."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from grazelab.ibm import births, feeding, movement
from grazelab.ibm import storage as st
from grazelab.ibm.banks import Banks
from grazelab.ibm.jit import counter_hash, force_inline, inline_fma, jitable
from grazelab.ibm.lattice import Lattice, mean, revisit, visit
from grazelab.ibm.response import digest
from grazelab.ibm.rules.calls import apply_rule
from grazelab.ibm.storage import Record, Row, float_column, padded, uint_column

_LARGEST_INT32 = 2.0**31 - 1


@jitable
def steer(deme: Record, turning: Record, stepping: Record, banks: Banks | None, rng: Generator) -> None:
    """Every member turns, and chooses the length of its next step."""
    count, values = deme["active"], float_column(deme, st.FOUND)
    if banks is not None:
        _follow_reflections(deme)
    if not turning["address"]:
        movement.turn(deme, rng)
    elif apply_rule(deme, turning, rng, count):
        _rotate(deme)
    if not (stepping["address"] and apply_rule(deme, stepping, rng, count)):
        length = deme["step_length"]
        for i in range(count):
            values[i] = length
    _aim(deme, st.DX, deme["heading_row"], deme["period_across"] * st.TICKS)
    _aim(deme, st.DY, deme["heading_row"] + 1, deme["period_down"] * st.TICKS)


@force_inline
def _follow_reflections(deme: Record) -> None:
    """A bank reverses a part of a member's step, and so of its heading."""
    for axis in range(2):
        ticks, heading = uint_column(deme, st.DX + axis), float_column(deme, deme["heading_row"] + axis)
        for i in range(deme["active"]):
            heading[i] = -heading[i] if np.int32(ticks[i]) * heading[i] < 0 else heading[i]


@inline_fma
def _rotate(deme: Record) -> None:
    """Turn each heading by the angle in FOUND. Series for half the angle vectorise, and are good to 1e-7."""
    angles = float_column(deme, st.FOUND)
    east, south = float_column(deme, deme["heading_row"]), float_column(deme, deme["heading_row"] + 1)
    for i in range(deme["active"]):
        turns = angles[i] * (0.5 / np.pi)
        half = np.pi * (turns - np.rint(turns))
        z = half * half
        sine = half * (1 + z * (-1 / 6 + z * (1 / 120 + z * (-1 / 5040 + z * (1 / 362880 - z * (1 / 39916800))))))
        high = 1 / 40320 + z * (-1 / 3628800 + z * (1 / 479001600))
        cosine = 1 + z * (-1 / 2 + z * (1 / 24 + z * (-1 / 720 + z * high)))
        ahead, aside = cosine * cosine - sine * sine, 2 * sine * cosine
        x, y = east[i] * ahead - south[i] * aside, east[i] * aside + south[i] * ahead
        shrink = 1.5 - 0.5 * (x * x + y * y)  # a Newton step back to length 1
        east[i], south[i] = x * shrink, y * shrink


@jitable
def _aim(deme: Record, row: int, heading_row: int, period: int) -> None:
    """Set the steps along one axis from the lengths in FOUND. They lie from 0 up to the period, as `move` needs."""
    steps, heading, lengths = uint_column(deme, row), float_column(deme, heading_row), float_column(deme, st.FOUND)
    per_period, most = 1 / period, min(period / 2, _LARGEST_INT32)
    for i in range(deme["active"]):
        ticks = np.rint(lengths[i] * heading[i] * st.TICKS)
        nearest = np.int32(min(max(ticks - period * np.rint(ticks * per_period), -most), most))
        steps[i] = np.uint32(nearest) + (np.uint32(period) if nearest < 0 else np.uint32(0))


class RuledShare(NamedTuple):
    """The shares that a rule has chosen. It is asked again if an earlier visitor has since bitten the same patch."""

    deme: Record
    call: Record
    rng: Generator
    found: Row
    shares: Row

    def share_of(self, visitor: int, found: float, bites: int) -> float:
        """The share that one visitor takes."""
        if found != self.found[visitor] and bites:
            uint_column(self.deme, st.BITER)[0], self.found[visitor] = visitor, found
            apply_rule(self.deme, self.call, self.rng, 1)
        return float(self.shares[visitor])


@jitable
def graze(
    deme: Record, link: Record, lattice: Lattice, call: Record, breeding: bool | None, rng: Generator, step: int
) -> None:
    """Every member sees its patch, and those that bite take the share that the rule gives.

    They all look first, since one call of the rule for all is much faster than a call for each.
    """
    found, patch = float_column(deme, st.FOUND), uint_column(deme, st.PATCH)
    shares, active = float_column(deme, call["row"]), deme["active"]
    biters = st.HUNGRY if link["shared"] else feeding.decide_to_bite(deme, link, rng)
    biting, biter, everyone = uint_column(deme, biters), uint_column(deme, st.BITER), uint_column(deme, st.BITTEN)
    count, call["usual"] = 0, link["bite"]
    for i in range(padded(deme)):
        shares[i], everyone[i] = 0.0, 1
    for i in range(active):
        biter[count] = i
        count += biting[i]
    if link["shared"]:
        level = mean(lattice, link["target"])
        for i in range(active):
            found[i] = level
    else:
        visit(lattice, link["target"], active, patch, everyone, found, 0.0)
    apply_rule(deme, call, rng, count)
    if breeding is not None and link["shared"]:
        births.share_and_breed(deme, link, lattice, shares, rng, step)
        return
    revisit(lattice, link["target"], active, patch, biting, found, RuledShare(deme, call, rng, found, shares))
    if not link["singly"]:
        digest(deme, link, biters, shares)
    elif breeding is not None:
        for i in range(deme["active"]):
            if biting[i]:
                births.eat(deme, link, i, found[i] * shares[i], rng, step)


@jitable
def keep_found(deme: Record, link: Record) -> None:
    """Add what each member found of one food to what it has found of the others in this step."""
    found, total = float_column(deme, st.FOUND), float_column(deme, deme["found_row"])
    kept = 0.0 if link["leads"] else 1.0
    for i in range(deme["active"]):
        total[i] = found[i] + kept * total[i]


@jitable
def leave(deme: Record, call: Record, rng: Generator, step: int) -> None:
    """Some members die, and some of those that have stayed long enough emigrate at the rate that the rule gives."""
    if not apply_rule(deme, call, rng, deme["active"]):
        return
    rates, arrived, member = float_column(deme, st.FOUND), float_column(deme, st.ARRIVED), deme["active"]
    key, dying, dt = np.uint32(rng.random() * st.CERTAIN), deme["dying"], call["dt"]
    marked, candidates, count = uint_column(deme, st.BITING), np.uint32(0), deme["active"]
    for i in range(padded(deme)):  # vectorised, since in most steps few go
        marked[i] = (_uniform(key, i) < dying + rates[i] * dt) & (i < count)
        candidates = np.uint32(candidates + marked[i])
    while candidates:
        member -= 1
        if marked[member]:
            candidates = np.uint32(candidates - 1)
            draw, settled = _uniform(key, member), min(step - arrived[member] - deme["residence"], 1.0)
            if draw < dying:
                st.remove(deme, member)
            elif draw < dying + rates[member] * dt * settled:
                deme["emigrants"] += float_column(deme, st.ID)[member] != st.DEAD
                st.remove(deme, member)


@force_inline
def _uniform(key: Any, member: int) -> float:
    return float((np.int32(counter_hash(key, member)) + (2.0**31 + 0.5)) * (1 / st.CERTAIN))
