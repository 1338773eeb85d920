"""Arriving, moving and leaving.

A rule that befalls few members in a step does not draw for each. It draws how many to pass over before the next one,
which is geometric, and carries that wait from step to step. A `spacing` is -1/log(1 - chance).
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from grazelab.core.rates import emigration_rate
from grazelab.core.types import Array
from grazelab.ibm import storage as st
from grazelab.ibm.feeding import highest
from grazelab.ibm.jit import force_inline, jitable
from grazelab.ibm.lattice import Lattice, peek
from grazelab.ibm.storage import Record, float_column, padded, uint_column


@jitable
def admit_immigrants(demes: Array, deme: Record, links: Array, lattice: Lattice, rng: Generator, step: int) -> None:
    """Those that are due land anywhere. Their first estimates are that patch's biomass and the site's densities."""
    while deme["due"] >= 1:
        new = add_agent(deme, rng, step)
        deme["due"] -= 1
        x, y = int(rng.random() * deme["width"] * st.TICKS), int(rng.random() * deme["height"] * st.TICKS)
        uint_column(deme, st.X)[new], uint_column(deme, st.Y)[new] = x, y
        estimate = 0.0
        if not deme["breeds"]:
            food, patch = links[deme["first_link"]], _patch_at(x, y, deme["width"])
            grazes = food["kind"] == st.GRAZES
            estimate = peek(lattice, food["target"], patch) if grazes else _density(demes[food["target"]])
        float_column(deme, st.ESTIMATE)[new] = estimate
        float_column(deme, st.ALARM)[new] = _density(demes[deme["predator"]]) if deme["predator"] >= 0 else 0.0


@jitable
def add_agent(deme: Record, rng: Generator, step: int) -> int:
    """Add a member with a random heading, and give its place."""
    new = int(deme["count"])
    float_column(deme, st.ID)[new], float_column(deme, st.ARRIVED)[new] = deme["next_id"], step
    float_column(deme, st.GUT)[new] = 0.0
    float_column(deme, st.LATENT)[new] = (
        rng.random()
    )  # still hungry; it makes up for the fraction left unserved on leaving
    if (deme["gut_capacity"] == 0 or deme["long_meals"]) and deme["count"] > 0:
        # A newcomer is as busy as a member drawn at random: see long_meals.py.
        resident = int(rng.random() * new)
        float_column(deme, st.GUT)[new] = float_column(deme, st.GUT)[resident]
        float_column(deme, st.LATENT)[new] = float_column(deme, st.LATENT)[resident]
    _face_anywhere(deme, new, rng)
    deme["next_id"] += deme["id_stride"]
    deme["count"] += 1
    return new


@jitable
def turn(deme: Record, rng: Generator) -> None:
    """Some members take a new heading."""
    while deme["until_turn"] < deme["active"]:
        member = int(deme["until_turn"])
        _face_anywhere(deme, member, rng)
        deme["until_turn"] = member + 1 + rng.standard_exponential() * deme["turn_spacing"]
    deme["until_turn"] -= deme["active"]


@force_inline
def move(deme: Record) -> None:
    """Every member goes one step length along its heading."""
    x, y, patch = uint_column(deme, st.X), uint_column(deme, st.Y), uint_column(deme, st.PATCH)
    dx, dy = uint_column(deme, st.DX), uint_column(deme, st.DY)
    width, across, down = deme["width"], np.uint32(deme["width"] * st.TICKS), np.uint32(deme["height"] * st.TICKS)
    for i in range(padded(deme)):
        east, south = _wrapped(x[i] + dx[i], across), _wrapped(y[i] + dy[i], down)
        x[i], y[i], patch[i] = east, south, _patch_at(east, south, width)


@jitable
def leave(deme: Record, rng: Generator, step: int) -> None:
    """Some members emigrate, or in a web die. Candidates are picked at the highest chance, then kept at their own."""
    most, spacing = deme["leaving"], deme["leave_spacing"]
    if deme["predator_sensitivity"] > 0 and most > 0:
        most = min(emigration_rate(most, 0.0, 0.0, deme["predator_sensitivity"], highest(deme, st.ALARM)), 1.0)
        spacing = -1 / np.log1p(-most)
        deme["until_leave"] = rng.standard_exponential() * spacing
    while deme["until_leave"] < deme["active"]:
        passed = int(deme["until_leave"])
        member = deme["active"] - 1 - passed
        chance = emigration_rate(
            deme["leaving"],
            deme["food_sensitivity"],
            float_column(deme, st.ESTIMATE)[member],
            deme["predator_sensitivity"],
            float_column(deme, st.ALARM)[member],
        )
        deme["overrun"] |= st.LEAVING * (chance > 1)
        free = min(
            step - float_column(deme, st.ARRIVED)[member] - deme["residence"], 1.0
        )  # the share of this step after its stay
        if rng.random() * most < chance * free:
            st.remove(deme, member)
        deme["until_leave"] = passed + 1 + rng.standard_exponential() * spacing
    deme["until_leave"] -= deme["active"]


@jitable
def disperse(demes: Array, species: int, rng: Generator) -> None:
    """Some members of each deme go to a site drawn at random, which may be their own."""
    for k in range(len(demes)):
        demes[k]["active"] = demes[k]["count"]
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
def _face_anywhere(deme: Record, place: int, rng: Generator) -> None:
    angle = 2 * np.pi * rng.random()
    length = deme["step_length"]
    uint_column(deme, st.DX)[place] = _ticks_ahead(length * np.cos(angle), deme["width"])
    uint_column(deme, st.DY)[place] = _ticks_ahead(length * np.sin(angle), deme["height"])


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
