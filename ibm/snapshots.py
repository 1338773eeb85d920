"""A snapshot of the IBM: all resources together, with the sites side by side, and every individual."""

import math

import numpy as np

from grazelab.core.scenario import Scenario
from grazelab.core.schema.shorthand import as_web
from grazelab.core.space import site_count
from grazelab.core.stepper import Snapshot
from grazelab.core.types import Array, Floats
from grazelab.ibm import storage as st
from grazelab.ibm.lattice import Lattice


def sites_across(scenario: Scenario) -> int:
    """The sites in each row of a snapshot. A stream has one row, upstream first, and other sites fill a square."""
    sites = site_count(scenario.settings)
    is_stream = any(each.drift_distance for each in as_web(scenario.settings).species.values())
    return sites if is_stream else math.ceil(math.sqrt(sites))


def snapshot_of(scenario: Scenario, lattice: Lattice, agents: st.AgentArrays, demes: Array, across: int) -> Snapshot:
    """Copies of the lattice and the individuals, with `across` sites in a row. Land and empty tiles are NaN."""
    (width, height), sites = scenario.settings.ibm.size, site_count(scenario.settings)
    places, (uints, floats) = st.living(demes), agents
    site, species = np.divmod(np.repeat(np.arange(len(demes), dtype=np.int32), demes["count"]), len(demes) // sites)
    individuals = {
        "id": floats[st.ID, places].astype(np.int64),
        "population": species + len(lattice.laws) // sites,
        "site": site,
        "x": uints[st.X, places] / st.TICKS + site % across * width,
        "y": uints[st.Y, places] / st.TICKS + site // across * height,
        "gut": floats[st.GUT, places],
        "estimate": floats[st.ESTIMATE, places],
        "sated": floats[st.LATENT, places] >= 1,
    }
    return Snapshot({"biomass": _tiled_biomass(scenario, lattice, sites, across)}, {"biomass": ("y", "x")}, individuals)


def _tiled_biomass(scenario: Scenario, lattice: Lattice, sites: int, across: int) -> Floats:
    (width, height), fields = scenario.settings.ibm.size, len(lattice.laws)
    if fields == sites == 1:  # a large lattice has no room for a second copy
        return lattice.biomass(0).reshape(height, width)
    biomass = np.zeros((math.ceil(sites / across) * height, across * width))
    biomass[-height:, (sites % across or across) * width :] = np.nan
    if scenario.grid is not None:  # even if there is no resource to show it
        biomass[np.isnan(scenario.grid)] = np.nan
    for field in range(fields):
        row, column = divmod(field // (fields // sites), across)
        tile = biomass[row * height : (row + 1) * height, column * width : (column + 1) * width]
        tile += lattice.biomass(field).reshape(height, width)
    return biomass
