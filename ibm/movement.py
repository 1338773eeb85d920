"""Arriving, moving and leaving.

A rule that befalls few members in a step does not draw for each. It draws how many to pass over before the next one,
which is geometric, and carries that wait from step to step. A `spacing` is -1/log(1 - chance).
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from grazelab.core.rates import emigration_rate
from grazelab.core.types import Array
from grazelab.ibm import herds as h
from grazelab.ibm.feeding import highest
from grazelab.ibm.herds import Record, padded, reals, words
from grazelab.ibm.lattice import Lattice, peek
from grazelab.ibm.machine import pasted, rule


@rule
def admit_immigrants(herds: Array, herd: Record, links: Array, lattice: Lattice, rng: Generator, step: int) -> None:
    """Those that are due land anywhere. Their first estimates are that patch's biomass and the site's densities."""
    while herd["due"] >= 1:
        new = enrol(herd, rng, step)
        herd["due"] -= 1
        x, y = int(rng.random() * herd["width"] * h.TICKS), int(rng.random() * herd["height"] * h.TICKS)
        words(herd, h.X)[new], words(herd, h.Y)[new] = x, y
        estimate = 0.0
        if not herd["breeds"]:
            food, patch = links[herd["first_link"]], _patch_at(x, y, herd["width"])
            grazes = food["kind"] == h.GRAZES
            estimate = peek(lattice, food["target"], patch) if grazes else _density(herds[food["target"]])
        reals(herd, h.ESTIMATE)[new] = estimate
        reals(herd, h.ALARM)[new] = _density(herds[herd["predator"]]) if herd["predator"] >= 0 else 0.0


@rule
def enrol(herd: Record, rng: Generator, step: int) -> int:
    """Add a member with an empty gut and a random heading, and give its place."""
    new = int(herd["count"])
    reals(herd, h.ID)[new], reals(herd, h.ARRIVED)[new] = herd["next_id"], step
    reals(herd, h.GUT)[new] = 0.0
    reals(herd, h.LATENT)[new] = rng.random()  # still hungry; it makes up for the fraction left unserved on leaving
    if herd["gut_capacity"] == 0 and herd["count"] > 0:
        # Handling one prey takes a time that does not shrink with dt. Were all newcomers hungry, turnover would lift
        # intake above Holling's equation, so a newcomer is as busy as a member drawn at random.
        reals(herd, h.LATENT)[new] = reals(herd, h.LATENT)[int(rng.random() * new)]
    _face_anywhere(herd, new, rng)
    herd["next_id"] += herd["id_stride"]
    herd["count"] += 1
    return new


@rule
def turn(herd: Record, rng: Generator) -> None:
    """Some members take a new heading."""
    while herd["until_turn"] < herd["active"]:
        member = int(herd["until_turn"])
        _face_anywhere(herd, member, rng)
        herd["until_turn"] = member + 1 + rng.standard_exponential() * herd["turn_spacing"]
    herd["until_turn"] -= herd["active"]


@pasted
def move(herd: Record) -> None:
    """Every member goes one step length along its heading."""
    x, y, patch = words(herd, h.X), words(herd, h.Y), words(herd, h.PATCH)
    dx, dy = words(herd, h.DX), words(herd, h.DY)
    width, across, down = herd["width"], np.uint32(herd["width"] * h.TICKS), np.uint32(herd["height"] * h.TICKS)
    for i in range(padded(herd)):
        east, south = _wrapped(x[i] + dx[i], across), _wrapped(y[i] + dy[i], down)
        x[i], y[i], patch[i] = east, south, _patch_at(east, south, width)


@rule
def leave(herd: Record, rng: Generator, step: int) -> None:
    """Some members emigrate, or in a web die. Candidates are picked at the highest chance, then kept at their own."""
    most, spacing = herd["leaving"], herd["leave_spacing"]
    if herd["predator_sensitivity"] > 0 and most > 0:
        most = min(emigration_rate(most, 0.0, 0.0, herd["predator_sensitivity"], highest(herd, h.ALARM)), 1.0)
        spacing = -1 / np.log1p(-most)
        herd["until_leave"] = rng.standard_exponential() * spacing
    while herd["until_leave"] < herd["active"]:
        passed = int(herd["until_leave"])
        member = herd["active"] - 1 - passed
        chance = emigration_rate(
            herd["leaving"],
            herd["food_sensitivity"],
            reals(herd, h.ESTIMATE)[member],
            herd["predator_sensitivity"],
            reals(herd, h.ALARM)[member],
        )
        herd["overrun"] |= chance > 1
        free = min(
            step - reals(herd, h.ARRIVED)[member] - herd["residence"], 1.0
        )  # the share of this step after its stay
        if rng.random() * most < chance * free:
            h.remove(herd, member)
        herd["until_leave"] = passed + 1 + rng.standard_exponential() * spacing
    herd["until_leave"] -= herd["active"]


@rule
def disperse(herds: Array, species: int, rng: Generator) -> None:
    """Some members of each herd go to a site drawn at random, which may be their own."""
    for k in range(len(herds)):
        herds[k]["active"] = herds[k]["count"]
    for k in range(len(herds)):
        herd = herds[k]
        while herd["until_dispersal"] < herd["active"]:
            passed = int(herd["until_dispersal"])
            member = herd["active"] - 1 - passed
            host = herds[int(rng.random() * (len(herds) // species)) * species + k % species]
            if host["count"] < host["room"]:
                h.copy(herd, member, host, host["count"])
                host["count"] += 1
                h.remove(herd, member)
            herd["until_dispersal"] = passed + 1 + rng.standard_exponential() * herd["dispersal_spacing"]
        herd["until_dispersal"] -= herd["active"]


@rule
def _face_anywhere(herd: Record, place: int, rng: Generator) -> None:
    angle = 2 * np.pi * rng.random()
    length = herd["step_length"]
    words(herd, h.DX)[place] = _ticks_ahead(length * np.cos(angle), herd["width"])
    words(herd, h.DY)[place] = _ticks_ahead(length * np.sin(angle), herd["height"])


@rule
def _ticks_ahead(distance: float, side: int) -> int:
    """On a torus a step back is a longer step forward."""
    ticks = np.rint(distance * h.TICKS)
    return int(min(max(ticks - np.floor(ticks / (side * h.TICKS)) * side * h.TICKS, 0), side * h.TICKS - 1))


@rule
def _wrapped(position: Any, side: Any) -> Any:
    """Steps are never negative. Short of the edge, the unsigned difference is huge."""
    return min(np.uint32(position), np.uint32(position - side))


@rule
def _patch_at(x: Any, y: Any, width: int) -> Any:
    return np.uint32(np.uint32(y >> h.TICK_BITS) * np.uint32(width) + np.uint32(x >> h.TICK_BITS))


@rule
def _density(herd: Record) -> float:
    return float((herd["count"] + int(herd["due"])) / herd["per_density"])
