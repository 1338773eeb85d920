"""The order of events in a step.

An argument is None if a scenario has no use for it: `cells` if no animal meets another, `banks` on a torus without
land, `forced` if no rate changes, `remembering` if no population learns its food, `breeding` if none breeds or
otherwise deals with its meals singly, and `rules` if the user has given none. numba then leaves that code out, but only
under a test that is false for None, which is why `is not None` stands where `else` might.
"""

from numpy.random import Generator

from grazelab.core.jit import compiled
from grazelab.core.types import Array, Floats
from grazelab.ibm import births, encounters, feeding, memory, movement, response
from grazelab.ibm import storage as st
from grazelab.ibm.banks import Banks
from grazelab.ibm.forced_rates import ForcedRates, redraw_waits, set_rates
from grazelab.ibm.jit import uncounted
from grazelab.ibm.lattice import Lattice, mean, regrow
from grazelab.ibm.rules import decisions
from grazelab.ibm.rules.calls import BITE, LEAVE, STEP, TURN, begin_step, has_failed
from grazelab.ibm.storage import AgentArrays


@compiled
def advance(
    lattice: Lattice,
    agents: AgentArrays,
    demes: Array,
    links: Array,
    cells: Array | None,
    banks: Banks | None,
    forced: ForcedRates | None,
    remembering: bool | None,
    breeding: bool | None,
    rules: Array | None,
    rng: Generator,
    step: int,
    last_step: int,
    limit: int,
    record_steps: Array,
    densities: Floats,
) -> tuple[int, int]:
    """Step on, filling `densities` (record, site, population). Gives the step reached and the records made.

    Stops early at `last_step`, when a deme needs more room, when the lattice must be renewed, or if a rule fails. With
    no records to make, it only admits those that are due: the founders, or those that an event adds. A second entry
    would do that as well, but take a second longer to compile.
    """
    rng = uncounted(rng)
    st.locate(agents, demes)
    for k in range(0 if len(record_steps) else len(demes)):
        movement.admit_immigrants(demes, demes[k], links, lattice, banks, rng, step)
    sites = densities.shape[1]
    species = len(demes) // sites
    resources = densities.shape[2] - species
    for record in range(len(record_steps)):
        while step < record_steps[record]:
            if forced is not None:
                set_rates(forced, lattice, demes, species, step)
            if step == last_step or not st.has_room(demes, sites, species, limit):
                return step, record
            if forced is not None:
                redraw_waits(forced, demes, rng)
            if rules is not None:
                begin_step(rules, step)
            lasts = regrow(lattice)
            for k in range(len(demes)):
                deme = demes[k]
                deme["due"] += deme["arrivals"]
                if deme["due"] >= 1:
                    movement.admit_immigrants(demes, deme, links, lattice, banks, rng, step)
                deme["active"] = deme["count"]
                if rules is not None and deme["heading_row"]:
                    decisions.steer(deme, rules[k, TURN], rules[k, STEP], banks, rng)
                else:
                    movement.turn(deme, rng)
                movement.move(deme, banks)
                response.serve_latency(deme)
                if cells is not None:
                    encounters.take_census(deme, cells[k], banks)
            step += 1
            for turn in range(len(demes)):
                k = turn if step % 2 else len(demes) - 1 - turn  # so that no species is always first at a patch
                deme = demes[k]
                for j in range(deme["first_link"], deme["last_link"] if deme["active"] else 0):
                    link = links[j]
                    if link["kind"] == st.GRAZES:
                        share = feeding.share_taken(link)
                        if rules is not None and rules[k, BITE]["address"]:
                            decisions.graze(deme, link, lattice, rules[k, BITE], breeding, rng, step)
                        elif breeding is not None and link["shared"]:
                            births.share_and_breed(deme, link, lattice, share, rng, step)
                        else:
                            biters = feeding.decide_to_bite(deme, link, rng)
                            if remembering is not None and deme["remembers"]:
                                feeding.graze(deme, link, lattice, biters, share)
                                if not link["singly"]:
                                    response.digest(deme, link, biters, share)
                            if breeding is not None and link["singly"]:
                                births.graze_and_breed(deme, link, lattice, biters, share, rng, step)
                    elif cells is not None:
                        if link["kind"] != st.WATCHES:
                            encounters.hunt(demes, link, cells[link["target"]], banks, breeding, rng, step)
                        if link["total"]:
                            encounters.look_around(demes, link, cells[link["target"]], banks)
                    if link["total"]:
                        memory.remember(deme, link)
                    if rules is not None and deme["found_row"] and link["total"] == st.ESTIMATE:
                        decisions.keep_found(deme, link)
                if breeding is not None:
                    births.breed_on_outside_food(deme, rng, step)
            for k in range(len(demes)):
                if rules is not None and rules[k, LEAVE]["address"]:
                    decisions.leave(demes[k], rules[k, LEAVE], rng, step)
                else:
                    movement.leave(demes[k], rng, step)
            if cells is not None:
                for k in range(len(demes)):
                    encounters.clear_census(demes[k], cells[k])
                    encounters.remove_dead(demes[k])
            if sites > 1:
                movement.disperse(demes, species, rng)
            if rules is not None and has_failed(rules):
                return step, record
            if not lasts:
                return step, record
        for site in range(sites):
            for k in range(resources):
                densities[record, site, k] = mean(lattice, site * resources + k)
            for k in range(species):
                deme = demes[site * species + k]
                densities[record, site, resources + k] = deme["count"] / deme["per_density"]
    return step, len(record_steps)
