"""Forcing in the IBM: each step has the mean of every rate over its length, so a pulse within it is not lost.

Every number of a deme or a link is proportional to one number of the network. So the rules are built once, for the
highest rates, and a step only scales those that are forced.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from grazelab.core.environment import Environment
from grazelab.core.forcing import Forcing, rates_at
from grazelab.core.network import NOBODY, Network
from grazelab.core.types import Array, Floats
from grazelab.ibm import storage as st
from grazelab.ibm.jit import jitable
from grazelab.ibm.lattice import Lattice, follow
from grazelab.ibm.movement import spacing, spread_immigration

# One number of the network, among Forcing.cells, times a factor, is one of the demes' or the links'.
SCALING = np.dtype([("source", "i8"), ("of_link", "i8"), ("target", "i8"), ("factor", "f8")], align=True)
_OF_DEME = {"immigration": "immigration", "emigration": "leaving", "mortality": "dying", "growth_rate": "fertility"}
_OF_DEME |= {"mobility": "dispersal"} | {
    name: name for name in ("settling", "food_sensitivity", "predator_sensitivity")
}
_WAITED_FOR = ("emigration", "mortality", "predator_sensitivity", "mobility")
_OF_LINK = {"attack": "chance", "efficiency": "offspring", "handling_time": "latent_steps"}


class ForcedRates(NamedTuple):
    """What the kernel needs to follow the forcing."""

    forcing: Forcing
    kinks: Floats  # times, ending in infinity
    dt: float
    scalings: Array  # SCALING
    redraws: bool  # whether a chance that is drawn as a wait changes
    deme_numbers: Floats  # the demes and the links, seen as plain numbers
    link_numbers: Floats


def forced_rates(env: Environment, highest: Network, demes: Array, links: Array) -> ForcedRates:
    """The forcing of rules that were built for the `highest` rates."""
    parts = [np.empty(0, SCALING)]
    for table, field, origins, rules, name, chosen in _dependence(env.net, demes, links):
        if (table, field) in env.varying:
            scalings, sources = np.zeros(len(chosen), SCALING), getattr(env.net, table)
            first = (sources.ctypes.data - env.forcing.cells.ctypes.data) // env.forcing.cells.itemsize
            scalings["source"] = first + origins * len(sources.dtype) + sources.dtype.names.index(field)
            scalings["of_link"] = rules is links
            scalings["target"] = chosen * len(names := rules.dtype.names or ()) + names.index(name)
            most = getattr(highest, table)[field].ravel()[origins]
            # Only a sensitivity to predators can be anything but 0 if its highest is, and that has no factor.
            scalings["factor"] = np.divide(rules[name][chosen], most, out=np.ones(len(most)), where=most != 0)
            parts.append(scalings)
    redraws = any(("consumers", field) in env.varying for field in _WAITED_FOR)
    kinks = np.append(env.stops, np.inf)
    scalings = np.concatenate(parts)
    return ForcedRates(env.forcing, kinks, env.settings.ibm.dt, scalings, redraws, demes.view(float), links.view(float))


def _dependence(net: Network, demes: Array, links: Array) -> Iterator[tuple[str, str, Array, Array, str, Array]]:
    """An array of the network, its field and its flat indices; and the rules, their field and indices, that follow."""
    populations, resources = net.consumers.shape[1], net.patches.shape[2]
    consumers, everyone = (
        np.flatnonzero(np.arange(net.consumers.size) % populations >= resources),
        np.arange(len(demes)),
    )
    for field, name in _OF_DEME.items():
        yield "consumers", field, consumers, demes, name, everyone
    eating = np.flatnonzero(np.isin(links["kind"], (st.GRAZES, st.HUNTS)))
    for field, name in _OF_LINK.items():
        yield "links", field, links["origin"][eating], links, name, eating
    yield "consumers", "interference", consumers[links["owner"][eating]], links, "interference", eating
    competing = np.flatnonzero(links["kind"] == st.COMPETES)
    yield "rivals", "strength", links["origin"][competing], links, "chance", competing
    hiding = np.flatnonzero(demes["refuge"] != NOBODY)
    for field, name in (("exposure", "exposure"), ("sensitivity", "wariness")):
        yield "refuges", field, demes["refuge"][hiding], demes, name, hiding


@jitable
def set_rates(forced: ForcedRates, lattice: Lattice, demes: Array, species: int, step: int) -> None:
    """Give the rules their means over a step, by the midpoint of each smooth piece. It may be repeated."""
    start, end = step * forced.dt, (step + 1) * forced.dt
    since, kink = start, _first_after(forced.kinks, start)
    while since < end:
        until = min(forced.kinks[kink], end)
        middle, weight = (since + until) / 2, (until - since) / (until - start)
        rates_at(forced.forcing, middle, since)
        follow(lattice, middle, since, (until - since) / (end - start), since == start)
        for k in range(len(forced.scalings)):
            scaling = forced.scalings[k]
            numbers = forced.link_numbers if scaling["of_link"] else forced.deme_numbers
            value = scaling["factor"] * forced.forcing.cells[scaling["source"]]
            numbers[scaling["target"]] = weight * value + (1 - weight) * numbers[scaling["target"]]
        since, kink = until, kink + 1
    spread_immigration(demes, species)


@jitable
def redraw_waits(forced: ForcedRates, demes: Array, rng: Generator) -> None:
    """Draw the waits to leave and to disperse at this step's chances. They have no memory, so that biases nothing."""
    for k in range(len(demes) if forced.redraws else 0):
        deme = demes[k]
        deme["leave_spacing"] = spacing(deme["leaving"] + deme["dying"])
        deme["until_leave"] = rng.standard_exponential() * deme["leave_spacing"]
        deme["dispersal_spacing"] = spacing(deme["dispersal"])
        deme["until_dispersal"] = rng.standard_exponential() * deme["dispersal_spacing"]


@jitable
def _first_after(times: Floats, time: float) -> int:
    low, high = 0, len(times) - 1
    while low < high:
        middle = (low + high) // 2
        if times[middle] > time:
            high = middle
        else:
            low = middle + 1
    return low
