"""Arriving, moving and leaving.

A rule that befalls few members in a step does not draw for each. It draws how many to pass over before the next one,
which is geometric, and carries that wait from step to step. A `spacing` is -1/log(1 - chance).
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from grazelab.core.rates import drift_past, emigration_rate
from grazelab.core.types import Array
from grazelab.ibm import storage as st
from grazelab.ibm.banks import Banks, move_in_water
from grazelab.ibm.jit import force_inline, jitable
from grazelab.ibm.lattice import Lattice, peek
from grazelab.ibm.memory import highest
from grazelab.ibm.storage import Record, float_column, padded, uint_column
from grazelab.ibm.vector_loops import simd_loops


@jitable
def spacing(chance: Any) -> Any:
    """The mean wait for a rule with this chance, in members, before it is rounded down."""
    return np.abs(1 / np.log1p(-np.minimum(chance, 1.0)))


@jitable
def spread_immigration(demes: Array, species: int) -> None:
    """Set the arrivals from outside in a step. In a stream they come from above the first site, and thin out."""
    for k in range(len(demes)):
        deme = demes[k]
        deme["arrivals"] = deme["immigration"]
        if deme["settling"] > 0 and k >= species:
            deme["arrivals"] = drift_past(demes[k - species]["arrivals"], 0.0, deme["settling"])


@jitable
def admit_immigrants(
    demes: Array, deme: Record, links: Array, lattice: Lattice, banks: Banks | None, rng: Generator, step: int
) -> None:
    """Those that are due land anywhere. Their first estimates are that patch's biomass and the site's densities."""
    while deme["due"] >= 1:
        new = add_agent(deme, rng, step)
        deme["due"] -= 1
        x, y = int(rng.random() * deme["width"] * st.TICKS), int(rng.random() * deme["height"] * st.TICKS)
        if banks is not None:
            row, column = divmod(np.int64(banks.water[int(rng.random() * len(banks.water))]), deme["width"])
            x, y = column * st.TICKS + x % st.TICKS, row * st.TICKS + y % st.TICKS
        uint_column(deme, st.X)[new], uint_column(deme, st.Y)[new] = x, y
        float_column(deme, st.ESTIMATE)[new] = float_column(deme, st.ALARM)[new] = 0.0
        for j in range(deme["first_link"], deme["last_link"]):
            link = links[j]
            if link["total"]:
                grazes, patch = link["kind"] == st.GRAZES, _patch_at(x, y, deme["width"])
                level = peek(lattice, link["target"], patch) if grazes else _density(demes[link["target"]])
                total = float_column(deme, link["total"])[new] + level
                float_column(deme, link["estimate"])[new], float_column(deme, link["total"])[new] = level, total
        if deme["found_row"]:
            float_column(deme, deme["found_row"])[new] = float_column(deme, st.ESTIMATE)[new]


@jitable
def add_agent(deme: Record, rng: Generator, step: int) -> int:
    """Add a member with a random heading, and give its place."""
    new = int(deme["count"])
    float_column(deme, st.ID)[new], float_column(deme, st.ARRIVED)[new] = deme["next_id"], step
    float_column(deme, st.GUT)[new] = 0.0
    # It is still hungry. The fraction makes up for the one that is left unserved on leaving.
    float_column(deme, st.LATENT)[new] = rng.random()
    if (deme["gut_capacity"] == 0 or deme["long_meals"]) and deme["count"] > 0:
        # A newcomer is as busy as a member drawn at random: see long_meals.py.
        resident = int(rng.random() * new)
        float_column(deme, st.GUT)[new] = float_column(deme, st.GUT)[resident]
        float_column(deme, st.LATENT)[new] = float_column(deme, st.LATENT)[resident]
    _take_heading(deme, new, rng)
    deme["next_id"] += deme["id_stride"]
    deme["count"] += 1
    return new


@force_inline
def turn(deme: Record, rng: Generator) -> None:
    """Some members take a new heading."""
    while deme["until_turn"] < deme["active"]:
        member = int(deme["until_turn"])
        _take_heading(deme, member, rng)
        deme["until_turn"] = member + 1 + rng.standard_exponential() * deme["turn_spacing"]
    deme["until_turn"] -= deme["active"]


@force_inline
def step_length(deme: Record) -> float:
    """How far a member goes in each step until it next turns, in patches."""
    return float(deme["step_length"])


@force_inline
def move(deme: Record, banks: Banks | None) -> None:
    """Every member goes one step length along its heading."""
    if banks is not None:
        move_in_water(deme, banks)
        return
    simd_loops()
    x, y, patch = uint_column(deme, st.X), uint_column(deme, st.Y), uint_column(deme, st.PATCH)
    dx, dy = uint_column(deme, st.DX), uint_column(deme, st.DY)
    width, across, down = deme["width"], np.uint32(deme["width"] * st.TICKS), np.uint32(deme["height"] * st.TICKS)
    for i in range(padded(deme)):
        east, south = _wrapped(x[i] + dx[i], across), _wrapped(y[i] + dy[i], down)
        x[i], y[i], patch[i] = east, south, _patch_at(east, south, width)


@jitable
def leave(deme: Record, rng: Generator, step: int) -> None:
    """Some members die or emigrate. Candidates are picked at the highest chance of either, then kept at their own."""
    most, apart = deme["leaving"] + deme["dying"], deme["leave_spacing"]
    if deme["predator_sensitivity"] > 0 and deme["leaving"] > 0:
        fleeing = emigration_rate(deme["leaving"], 0.0, 0.0, deme["predator_sensitivity"], highest(deme, st.ALARM))
        most = min(fleeing + deme["dying"], 1.0)
        apart = -1 / np.log1p(-most)
        deme["until_leave"] = rng.standard_exponential() * apart
    while deme["until_leave"] < deme["active"]:
        passed = int(deme["until_leave"])
        member = deme["active"] - 1 - passed
        draw = rng.random() * most
        if draw < deme["dying"]:
            st.remove(deme, member)
        elif draw < deme["dying"] + leaving_chance(deme, member, step):
            deme["emigrants"] += float_column(deme, st.ID)[member] != st.DEAD
            st.remove(deme, member)
        deme["until_leave"] = passed + 1 + rng.standard_exponential() * apart
    deme["until_leave"] -= deme["active"]


@force_inline
def leaving_chance(deme: Record, member: int, step: int) -> float:
    """The chance that a member emigrates in this step, given its estimates and the length of its stay."""
    chance = emigration_rate(
        deme["leaving"],
        deme["food_sensitivity"],
        float_column(deme, st.ESTIMATE)[member],
        deme["predator_sensitivity"],
        float_column(deme, st.ALARM)[member] if deme["predator_sensitivity"] else 0.0,  # seldom in the cache
    )
    deme["overrun"] |= st.LEAVING * (chance + deme["dying"] > 1)
    after_stay = step - float_column(deme, st.ARRIVED)[member] - deme["residence"]
    return float(chance * min(after_stay, 1.0))


@jitable
def disperse(demes: Array, species: int, rng: Generator) -> None:
    """Emigrants that drift fall due in a site downstream, and some members go to any site, which may be their own."""
    for k in range(len(demes)):
        deme = demes[k]
        deme["active"] = deme["count"]
        for _ in range(deme["emigrants"] if deme["settling"] > 0 else 0):
            distance = 1 + np.floor(rng.standard_exponential() / -np.log1p(-deme["settling"]))  # geometric, in sites
            if k + distance * species < len(demes):
                demes[k + int(distance) * species]["due"] += 1
        deme["emigrants"] = 0
    for k in range(len(demes)):
        deme = demes[k]
        while deme["until_dispersal"] < deme["active"]:
            passed = int(deme["until_dispersal"])
            member = deme["active"] - 1 - passed
            host = demes[int(rng.random() * (len(demes) // species)) * species + k % species]
            if host["count"] < host["room"]:
                st.copy(deme, member, host, host["count"])
                host["count"] += 1
                st.remove(deme, member)
            deme["until_dispersal"] = passed + 1 + rng.standard_exponential() * deme["dispersal_spacing"]
        deme["until_dispersal"] -= deme["active"]


@jitable
def _take_heading(deme: Record, place: int, rng: Generator) -> None:
    angle = 2 * np.pi * rng.random()
    length, east, south = step_length(deme), np.cos(angle), np.sin(angle)
    if deme["heading_row"]:
        float_column(deme, deme["heading_row"])[place] = east
        float_column(deme, deme["heading_row"] + 1)[place] = south
    uint_column(deme, st.DX)[place] = _ticks_ahead(length * east, deme["period_across"])
    uint_column(deme, st.DY)[place] = _ticks_ahead(length * south, deme["period_down"])


@jitable
def _ticks_ahead(distance: float, side: int) -> int:
    """On a torus a step back is a longer step forward."""
    ticks = np.rint(distance * st.TICKS)
    return int(min(max(ticks - np.floor(ticks / (side * st.TICKS)) * side * st.TICKS, 0), side * st.TICKS - 1))


@jitable
def _wrapped(position: Any, side: Any) -> Any:
    """Steps are never negative. Short of the edge, the unsigned difference is huge."""
    return min(np.uint32(position), np.uint32(position - side))


@jitable
def _patch_at(x: Any, y: Any, width: int) -> Any:
    return np.uint32(np.uint32(y >> st.TICK_BITS) * np.uint32(width) + np.uint32(x >> st.TICK_BITS))


@jitable
def _density(deme: Record) -> float:
    return float((deme["count"] + int(deme["due"])) / deme["per_density"])
