"""The order of events in a step.

`cells` is None if no animal meets another, and `breeding` is None in a chain. numba then leaves those rules out, but
only under a test that is false for None, which is why `is not None` stands where `else` might.
"""

from numpy.random import Generator

from grazelab.core.jit import compiled
from grazelab.core.types import Array, Floats
from grazelab.ibm import births, encounters, feeding, movement
from grazelab.ibm import herds as h
from grazelab.ibm.herds import Crowd
from grazelab.ibm.lattice import Lattice, mean, regrow


@compiled
def advance(
    lattice: Lattice,
    crowd: Crowd,
    herds: Array,
    links: Array,
    cells: Array | None,
    breeding: bool | None,
    rng: Generator,
    step: int,
    last_step: int,
    limit: int,
    record_steps: Array,
    densities: Floats,
) -> tuple[int, int]:
    """Step on, filling `densities` (record, site, population). Gives the step reached and the records made.

    Stops early at `last_step`, when a herd needs more room, or when the lattice must be renewed.
    """
    h.locate(crowd, herds)
    sites = densities.shape[1]
    species, resources = len(herds) // sites, len(lattice.laws) // sites
    for record in range(len(record_steps)):
        while step < record_steps[record]:
            if step == last_step or not h.has_room(herds, sites, species, limit):
                return step, record
            lasts = regrow(lattice)
            for k in range(len(herds)):
                herd = herds[k]
                herd["due"] += herd["arrivals"]
                if herd["due"] >= 1:
                    movement.admit_immigrants(herds, herd, links, lattice, rng, step)
                herd["active"] = herd["count"]
                movement.turn(herd, rng)
                movement.move(herd)
                feeding.wake(herd)
                if cells is not None:
                    encounters.take_census(herd, cells[k])
            step += 1
            for turn in range(len(herds)):
                k = turn if step % 2 else len(herds) - 1 - turn  # so that no species is always first at a patch
                herd = herds[k]
                if cells is not None:
                    encounters.watch_for_predators(herd, cells)
                for j in range(herd["first_link"], herd["last_link"] if herd["active"] else 0):
                    link = links[j]
                    if link["kind"] == h.GRAZES:
                        biters = feeding.decide_to_bite(herd, link, rng)
                        if breeding is None:
                            feeding.graze(herd, link, lattice, biters)
                            feeding.remember(herd, h.ESTIMATE)
                            feeding.digest(herd, link, biters)
                        if breeding is not None:
                            births.graze_and_breed(herd, link, lattice, biters, rng, step)
                    elif cells is not None:
                        encounters.hunt(herds, k, link, cells[link["target"]], breeding, rng, step)
                        if breeding is None:
                            encounters.look_around(herd, cells[link["target"]])
                            feeding.remember(herd, h.ESTIMATE)
                if breeding is not None:
                    births.breed_on_outside_food(herd, rng, step)
            for k in range(len(herds)):
                movement.leave(herds[k], rng, step)
            if cells is not None:
                for k in range(len(herds)):
                    encounters.clear_census(herds[k], cells[k])
                    encounters.bury(herds[k])
            if sites > 1:
                movement.disperse(herds, species, rng)
            if not lasts:
                return step, record
        for site in range(sites):
            for k in range(resources):
                densities[record, site, k] = mean(lattice, site * resources + k)
            for k in range(species):
                herd = herds[site * species + k]
                densities[record, site, resources + k] = herd["count"] / herd["per_density"]
    return step, len(record_steps)


@compiled
def found_herds(lattice: Lattice, crowd: Crowd, herds: Array, links: Array, rng: Generator, step: int) -> None:
    """The individuals present at the start arrive as immigrants do."""
    h.locate(crowd, herds)
    for k in range(len(herds)):
        movement.admit_immigrants(herds, herds[k], links, lattice, rng, step)
