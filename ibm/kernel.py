"""The order of events in a step.

`cells` is None if no animal meets another, and `breeding` is None in a chain. numba then leaves those rules out, but
only under a test that is false for None, which is why `is not None` stands where `else` might.
"""

from numpy.random import Generator

from grazelab.core.jit import compiled
from grazelab.core.types import Array, Floats
from grazelab.ibm import births, encounters, feeding, movement
from grazelab.ibm import storage as st
from grazelab.ibm.lattice import Lattice, mean, regrow
from grazelab.ibm.storage import AgentArrays


@compiled
def advance(
    lattice: Lattice,
    agents: AgentArrays,
    demes: Array,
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

    Stops early at `last_step`, when a deme needs more room, or when the lattice must be renewed.
    """
    st.locate(agents, demes)
    sites = densities.shape[1]
    species, resources = len(demes) // sites, len(lattice.laws) // sites
    for record in range(len(record_steps)):
        while step < record_steps[record]:
            if step == last_step or not st.has_room(demes, sites, species, limit):
                return step, record
            lasts = regrow(lattice)
            for k in range(len(demes)):
                deme = demes[k]
                deme["due"] += deme["arrivals"]
                if deme["due"] >= 1:
                    movement.admit_immigrants(demes, deme, links, lattice, rng, step)
                deme["active"] = deme["count"]
                movement.turn(deme, rng)
                movement.move(deme)
                feeding.serve_latency(deme)
                if cells is not None:
                    encounters.take_census(deme, cells[k])
            step += 1
            for turn in range(len(demes)):
                k = turn if step % 2 else len(demes) - 1 - turn  # so that no species is always first at a patch
                deme = demes[k]
                if cells is not None:
                    encounters.watch_for_predators(demes, deme, cells)
                for j in range(deme["first_link"], deme["last_link"] if deme["active"] else 0):
                    link = links[j]
                    if breeding is not None and link["shared"]:
                        births.share_and_breed(deme, link, lattice, rng, step)
                    elif link["kind"] == st.GRAZES:
                        biters = feeding.decide_to_bite(deme, link, rng)
                        if breeding is None:
                            feeding.graze(deme, link, lattice, biters)
                            feeding.remember(deme, st.ESTIMATE)
                            feeding.digest(deme, link, biters)
                        if breeding is not None:
                            births.graze_and_breed(deme, link, lattice, biters, rng, step)
                    elif cells is not None:
                        encounters.hunt(demes, k, link, cells[link["target"]], breeding, rng, step)
                        if breeding is None:
                            encounters.look_around(deme, demes[link["target"]], cells[link["target"]])
                            feeding.remember(deme, st.ESTIMATE)
                if breeding is not None:
                    births.breed_on_outside_food(deme, rng, step)
            for k in range(len(demes)):
                movement.leave(demes[k], rng, step)
            if cells is not None:
                for k in range(len(demes)):
                    encounters.clear_census(demes[k], cells[k])
                    encounters.remove_dead(demes[k])
            if sites > 1:
                movement.disperse(demes, species, rng)
            if not lasts:
                return step, record
        for site in range(sites):
            for k in range(resources):
                densities[record, site, k] = mean(lattice, site * resources + k)
            for k in range(species):
                deme = demes[site * species + k]
                densities[record, site, resources + k] = deme["count"] / deme["per_density"]
    return step, len(record_steps)


@compiled
def add_founders(lattice: Lattice, agents: AgentArrays, demes: Array, links: Array, rng: Generator, step: int) -> None:
    """The individuals present at the start arrive as immigrants do."""
    st.locate(agents, demes)
    for k in range(len(demes)):
        movement.admit_immigrants(demes, demes[k], links, lattice, rng, step)
