"""Published models that oscillate, and their equations written out for scipy."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from webs import link, species

import grazelab

CAPACITY, HANDLING = "resources.R.carrying_capacity", "species.y.eats.x.handling_time"


def model(name, changes=None):
    return grazelab.load_scenario(Path(__file__).parents[1] / "cases" / "models" / f"{name}.toml", changes or {})


def type_two_chain(capacity, levels, time=1, units=(1, 1, 1)):
    """A logistic resource R under consumers N1, N2..., each given as (attack, efficiency, handling time, mortality).

    Its rates are multiplied by `time`, and each level's densities by its entry in `units`.
    """
    resource = {"growth": "logistic", "growth_rate": time, "carrying_capacity": capacity * units[0]}
    names, consumers = ["R", "N1", "N2"], {}
    for k, (attack, efficiency, handling, mortality) in enumerate(levels, 1):
        ratio = units[k] / units[k - 1]
        eats = link(attack * time / units[k], efficiency * ratio, handling_time=handling * ratio / time)
        consumers[names[k]] = species(mortality * time, {names[k - 1]: eats}, initial=0.3 * units[k])
    return {"resources": {"R": resource | {"initial": 0.5 * capacity * units[0]}}, "species": consumers}


def solve_chain(capacity, levels, start, duration):
    """The same chain by scipy, in logarithms and with dense output."""
    attack, efficiency, handling, mortality = np.transpose(levels)

    def slope(time, logs):
        x = np.exp(logs)
        clearance = attack / (1 + attack * handling * x[:-1])
        return np.r_[1 - x[0] / capacity, efficiency * clearance * x[:-1] - mortality] - np.r_[clearance * x[1:], 0]

    with np.errstate(all="ignore"):  # a trial step may overflow
        return solve_ivp(slope, (0, duration), np.log(start), "DOP853", dense_output=True, rtol=1e-10, atol=1e-10)


def mccann_yodzis():
    """The food chain of McCann and Yodzis (1994), with the values commonly used for its crisis."""
    return type_two_chain(0.9, [(0.8036 / 0.16129, 1, 1 / 0.8036, 0.4), (0.23008 / 0.5, 1, 1 / 0.23008, 0.08)])


def gilpin():
    """Two competitors and a predator, as in Gilpin (1979), with densities in units of their capacity."""
    prey = {"growth_rate": 1, "mortality": 0, "initial": 0.1}
    return {
        "species": {
            "A": prey | {"competition": {"A": 1, "B": 1}},
            "B": prey | {"competition": {"A": 1.5, "B": 1}},
            "P": species(1, {"A": link(10, 0.5), "B": link(1, 0.5)}, initial=0.05),
        }
    }
