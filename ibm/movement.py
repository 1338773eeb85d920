"""Arriving, moving and leaving.

A rule that befalls few members in a step does not draw for each. It draws how many to pass over before the next one,
which is geometric, and carries that wait from step to step. A `spacing` is -1/log(1 - chance).
"""

import numpy as np
from numpy.random import Generator

from grazelab.core.rates import emigration_rate
from grazelab.core.types import Array
from grazelab.ibm import herds as h
from grazelab.ibm.herds import Crowd, Record, padded
from grazelab.ibm.lattice import Lattice, visit
from grazelab.ibm.machine import column, rule


@rule
def admit_immigrants(
    crowd: Crowd, herds: Array, herd: Record, links: Array, lattice: Lattice, rng: Generator, step: int
) -> None:
    """Those that are due land anywhere, and take what they find there as their estimate."""
    while herd["due"] >= 1:
        new = enrol(crowd, herd, rng, step)
        herd["due"] -= 1
        x, y = np.uint32(rng.random() * h.WHOLE), np.uint32(rng.random() * h.WHOLE)
        crowd.words[h.X, new], crowd.words[h.Y, new] = x, y
        crowd.words[h.PATCH, new], crowd.words[h.BITING, new] = square_at(x, y, herd["width"], herd["height"]), 0
        estimate = 0.0
        for k in range(herd["first_link"], herd["last_link"]):
            link = links[k]
            if link["kind"] == h.GRAZES:
                found = crowd.reals[h.FOUND][new:]
                visit(
                    lattice, link["target"], np.int64(1), crowd.words[h.PATCH][new:], crowd.words[h.BITING][new:], found
                )
                estimate += found[0]
            elif link["kind"] == h.HUNTS:
                estimate += _density(herds[link["target"]])
        crowd.reals[h.ESTIMATE, new] = estimate
        crowd.reals[h.ALARM, new] = _density(herds[herd["predator"]]) if herd["predator"] >= 0 else 0.0


@rule
def enrol(crowd: Crowd, herd: Record, rng: Generator, step: int) -> int:
    """Add a member with an empty gut and a random heading, and give its place in the crowd."""
    new = int(herd["start"] + herd["count"])
    crowd.reals[h.ID, new], crowd.reals[h.ARRIVED, new] = herd["next_id"], step
    crowd.reals[h.GUT, new] = crowd.reals[h.LATENT, new] = 0.0
    if herd["gut_capacity"] == 0 and herd["count"] > 0:
        # Handling one prey takes a time that does not shrink with dt. Were all newcomers hungry, turnover would lift
        # intake above Holling's equation, so a newcomer is as busy as a member drawn at random.
        crowd.reals[h.LATENT, new] = crowd.reals[h.LATENT, herd["start"] + int(rng.random() * herd["count"])]
    _face_anywhere(crowd, herd, new, rng)
    herd["next_id"] += herd["id_stride"]
    herd["count"] += 1
    return new


@rule
def turn(crowd: Crowd, herd: Record, rng: Generator) -> None:
    """Some members take a new heading."""
    while herd["until_turn"] < herd["active"]:
        member = int(herd["until_turn"])
        _face_anywhere(crowd, herd, herd["start"] + member, rng)
        herd["until_turn"] = member + 1 + rng.standard_exponential() * herd["turn_spacing"]
    herd["until_turn"] -= herd["active"]


@rule
def move(crowd: Crowd, herd: Record) -> None:
    """Every member goes one step length along its heading."""
    x, y, patch = column(crowd.words, h.X, herd), column(crowd.words, h.Y, herd), column(crowd.words, h.PATCH, herd)
    dx, dy = column(crowd.words, h.DX, herd), column(crowd.words, h.DY, herd)
    width, height = herd["width"], herd["height"]
    for i in range(padded(herd)):
        east, south = np.uint32(x[i] + dx[i]), np.uint32(y[i] + dy[i])
        x[i], y[i], patch[i] = east, south, square_at(east, south, width, height)


@rule
def square_at(x: np.uint32, y: np.uint32, across: int, down: int) -> np.uint32:
    """The number of the patch or cell that holds a position, counted row by row."""
    left = np.uint32(np.uint64(x) * np.uint32(across) >> np.uint64(32))
    above = np.uint32(np.uint64(y) * np.uint32(down) >> np.uint64(32))
    return np.uint32(above * np.uint32(across) + left)


@rule
def leave(crowd: Crowd, herd: Record, rng: Generator, step: int) -> None:
    """Some members emigrate, or in a web die. Candidates are picked at the highest chance, then kept at their own."""
    highest, spacing = herd["leaving"], herd["leave_spacing"]
    if herd["predator_sensitivity"] > 0 and highest > 0:
        highest = min(emigration_rate(highest, 0.0, 0.0, herd["predator_sensitivity"], herd["highest_alarm"]), 1.0)
        spacing = -1 / np.log1p(-highest)
        herd["until_leave"] = rng.standard_exponential() * spacing
    while herd["until_leave"] < herd["active"]:
        passed = int(herd["until_leave"])
        member = herd["active"] - 1 - passed
        i = np.uint64(herd["start"] + member)
        chance = emigration_rate(
            herd["leaving"],
            herd["food_sensitivity"],
            crowd.reals[h.ESTIMATE, i],
            herd["predator_sensitivity"],
            crowd.reals[h.ALARM, i],
        )
        herd["overrun"] |= chance > 1
        free = min(step - crowd.reals[h.ARRIVED, i] - herd["residence"], 1.0)  # the share of this step after its stay
        if rng.random() * highest < chance * free:
            h.remove(crowd, herd, member)
        herd["until_leave"] = passed + 1 + rng.standard_exponential() * spacing
    herd["until_leave"] -= herd["active"]


@rule
def disperse(crowd: Crowd, herds: Array, species: int, rng: Generator) -> None:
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
                h.copy(crowd, herd["start"] + member, host["start"] + host["count"])
                host["count"] += 1
                h.remove(crowd, herd, member)
            herd["until_dispersal"] = passed + 1 + rng.standard_exponential() * herd["dispersal_spacing"]
        herd["until_dispersal"] -= herd["active"]


@rule
def _face_anywhere(crowd: Crowd, herd: Record, place: int, rng: Generator) -> None:
    angle = 2 * np.pi * rng.random()
    east, south = (
        herd["step_length"] * np.cos(angle) / herd["width"],
        herd["step_length"] * np.sin(angle) / herd["height"],
    )
    crowd.words[h.DX, place] = np.int64((east - np.floor(east)) * h.WHOLE)
    crowd.words[h.DY, place] = np.int64((south - np.floor(south)) * h.WHOLE)


@rule
def _density(herd: Record) -> float:
    return float((herd["count"] + int(herd["due"])) / herd["per_density"])
