"""Small scenarios that between them use every rule of the individual-based engine."""

import numpy as np

from grazelab.core.load_scenario import load_scenario
from grazelab.ibm.stepper import start

INF = float("inf")
PAPER = {"ibm.dt": 0.01, "ibm.turn_rate": 0.1, "ibm.gut_capacity": 3, "ibm.min_residence": 0.1}
PAPER |= {"ibm.population_scale": 1}
SITES = {"landscape.parameter": "producers.carrying_capacity", "landscape.values": [1.0, 2.0, 3.0]}


def chain(**values):
    """nisbet-fig2 with the paper's [ibm] settings and some values changed. Two underscores stand for a dot."""
    return load_scenario("nisbet-fig2", PAPER | {key.replace("__", "."): value for key, value in values.items()})


def mapped(scenario, parameter, grid, folder):
    np.save(folder / "map.npy", grid)
    return scenario.with_values({"landscape.parameter": parameter, "landscape.map": str(folder / "map.npy")})


def web(resources, species, **tables):
    ibm = {"dt": 0.01, "population_scale": 10} | tables.get("ibm", {})
    return load_scenario({"resources": resources, "species": species, **tables, "ibm": ibm})


def chemostat(supply, **keys):
    return {"growth": "chemostat", "turnover": 0.5, "supply": supply, "initial": 1.0, **keys}


def eater(mortality, initial, eats, **keys):
    names = ("attack", "efficiency", "handling_time")
    links = {food: dict(zip(names, rates, strict=False)) for food, rates in eats.items()}
    return {"mortality": mortality, "initial": initial, "eats": links, **keys}


def long_run_mean(scenario, first, last, seeds):
    """The mean over times, sites and seeds."""
    times = np.arange(first, last + 0.5)
    return np.mean([start(scenario, seed).advance(times) for seed in range(seeds)], axis=(0, 1, 2))
