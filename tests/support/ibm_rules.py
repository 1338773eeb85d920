"""Crowds of individuals in a known state, so that one step shows the rate of a rule and where it acts.

The units are worked out here from the manual's formulae, and not read from the engine. No two kinds of individual have
the same size, and neither the lattice nor any rate is symmetric or 1, so that a slip in a conversion shows.
"""

import warnings

import numpy as np
from ibm_cases import chain, web
from scipy import stats

from grazelab.core.errors import GrazelabWarning
from grazelab.ibm import storage as st
from grazelab.ibm.stepper import start

DT, WIDTH, HEIGHT, CELL, SCALE = 0.02, 240, 160, 2, 4
PATCHES, CELLS = WIDTH * HEIGHT, WIDTH * HEIGHT // CELL**2
SIZES = {"grazers": 0.5, "predators": 3.0, "A": 0.5, "B": 3.0, "C": 1.3}
ATTACK = 1.5  # of a chain's grazers
# Individuals stand still and learn next to nothing, unless a test says otherwise.
IBM = {"size": [WIDTH, HEIGHT], "dt": DT, "population_scale": SCALE, "step_length": 0, "memory_weight": 1e-12}
FALSE_ALARM = 1e-5  # of each statistical assertion, at any seed
_ROWS = {"latent": st.LATENT, "estimate": st.ESTIMATE, "alarm": st.ALARM, "gut": st.GUT}


class Crowd:
    """A model that is taken a step at a time. `area` is that of a patch."""

    def __init__(self, scenario, area):
        self.names, self.area = list(scenario.populations), area
        with warnings.catch_warnings(action="ignore", category=GrazelabWarning):
            self.model = start(scenario, 0)

    def step(self, steps=1):
        """Go on, and give the densities as (site, population)."""
        with warnings.catch_warnings(action="ignore", category=GrazelabWarning):
            return self.model.advance([(self.model.step + steps) * DT])[0]

    def biomass(self):
        return self.model.snapshot().fields["biomass"]

    def members(self, name, site=0):
        """The state of one population's individuals, in the order of their ids."""
        (uints, floats), places = self.model.agents, self._places(name, site)
        x, y = uints[st.X, places] / st.TICKS, uints[st.Y, places] / st.TICKS
        columns = {column: floats[row, places] for column, row in _ROWS.items()}
        columns |= {"id": floats[st.ID, places].astype(int), "x": x, "y": y}
        columns["patch"] = y.astype(int) * WIDTH + x.astype(int)
        columns["cell"] = y.astype(int) // CELL * (WIDTH // CELL) + x.astype(int) // CELL
        return Members(columns)

    def assign(self, name, site=0, **columns):
        """Give individuals a state, repeating each list of values along them. Gives the members."""
        places = self._places(name, site)
        for column, values in columns.items():
            self.model.agents.floats[_ROWS[column], places] = np.take(values, np.arange(len(places)) % np.size(values))
        return self.members(name, site)

    def _places(self, name, site):
        deme = self.model.demes[site * self.model.species + self.names.index(name) - self.model.resources]
        places = deme["start"] + np.arange(deme["count"])
        return places[np.argsort(self.model.agents.floats[st.ID, places], kind="stable")]


class Members:
    """Columns as attributes. Indexing chooses individuals."""

    def __init__(self, columns):
        vars(self).update(columns)

    def __len__(self):
        return len(self.id)

    def __getitem__(self, chosen):
        return Members({name: column[chosen] for name, column in vars(self).items()})

    def among(self, others):
        return np.isin(self.id, others.id)

    def in_patches(self):
        return np.bincount(self.patch, minlength=PATCHES)

    def in_cells(self, weights=None):
        return np.bincount(self.cell, weights, CELLS)

    def alone(self):
        return self.in_patches()[self.patch] == 1


def chain_crowd(grazers, predators=None, *, producers=None, ibm=None, values=None):
    """A closed chain on patches that do not regrow. Each level is individuals a patch, and a table of changes."""
    ibm = IBM | {"min_residence": 0, "gut_capacity": 1e6} | (ibm or {})
    area = ibm["population_scale"] * ATTACK * SIZES["grazers"] * DT
    tables = {"producers": {"immigration": 0, "growth_rate": 0, "initial": 1.0} | (producers or {})}
    rates = {"immigration": 0, "attack_rate": ATTACK, "handling_time": 0, "emigration": 0, "food_sensitivity": 0}
    levels = {"grazers": grazers} | ({"predators": predators} if predators else {})
    for name, (crowding, changes) in levels.items():
        tables[name] = rates | {"initial": crowding * SIZES[name] / area} | changes
    ibm |= {"individual_size": {name: SIZES[name] for name in levels}} | ({"neighbourhood": CELL} if predators else {})
    return Crowd(chain(**tables, **{f"ibm.{key}": value for key, value in ibm.items()}, **values or {}), area)


def web_crowd(species, resources=None, *, ibm=None, **tables):
    """A web of A, B and C, each given as individuals a patch and a table. By default R is 1 and does not regrow."""
    ibm = IBM | {"individual_size": {name: SIZES[name] for name in species}, "neighbourhood": CELL} | (ibm or {})
    searched = [SIZES[name] * link["attack"] for name, (_, keys) in species.items() for link in _links(keys)]
    searched += [
        SIZES[name] * harm for _, keys in species.values() for name, harm in keys.get("competition", {}).items()
    ]
    area = ibm["population_scale"] * (max(searched, default=0) or 1) * DT
    idle = {"mortality": 1e-300, "eats": {"R": link(0)}}
    species = {name: idle | {"initial": each * SIZES[name] / area} | keys for name, (each, keys) in species.items()}
    return Crowd(web(resources or {"R": stock(1.0)}, species, ibm=ibm, **tables), area)


def _links(keys):
    return keys.get("eats", {}).values()


def link(attack, efficiency=0, handling_time=0):
    return {"attack": attack, "efficiency": efficiency, "handling_time": handling_time}


def stock(initial, **keys):
    """A resource that does not regrow."""
    return {"growth": "chemostat", "turnover": 0, "supply": 0, "initial": initial, **keys}


def assert_count(count, mean, variance=None, *, within=0.025):
    """A random count, by default Poisson, has this mean. There must be enough events to tell a bias of `within`."""
    margin = stats.norm.isf(FALSE_ALARM / 2) * np.sqrt(mean if variance is None else variance)
    assert margin < within * mean, "the test has too few events"
    assert abs(count - mean) <= margin, f"{count} is {count / mean:.4f} times the mean"


def assert_chance(happened, chance, **precision):
    """Each individual had its own chance, independently."""
    chance = np.broadcast_to(chance, np.shape(happened))
    assert_count(np.sum(happened), chance.sum(), (chance * (1 - chance)).sum(), **precision)


def assert_poisson(counts, means):
    """Each place or individual had a Poisson number of events with its own mean."""
    assert not counts[means == 0].any()
    assert_count(counts.sum(), means.sum())
    counts, means = counts[means > 0], means[means > 0]
    # Pearson's statistic is too high if events fall in the wrong places, and too low if they are too regular.
    assert_count(((counts - means) ** 2 / means).sum(), len(means), (2 + 1 / means).sum(), within=0.1)


def assert_uniform(*coordinates):
    """Points fill the unit interval or square evenly."""
    counts, _ = np.histogramdd(coordinates, 12, [(0, 1)] * len(coordinates))
    assert counts.sum() == len(coordinates[0]) > 50 * counts.size
    assert stats.chisquare(counts.ravel()).pvalue > FALSE_ALARM


def moves(before, after):
    """Each individual's displacement on the torus, as a complex number."""
    east, south = after.x - before.x, after.y - before.y
    return (east + WIDTH / 2) % WIDTH - WIDTH / 2 + 1j * ((south + HEIGHT / 2) % HEIGHT - HEIGHT / 2)


def headings(before, after):
    """As shares of a full turn."""
    return np.angle(moves(before, after)) / (2 * np.pi) % 1
