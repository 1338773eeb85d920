"""What any consumer may do, in any web: each mechanism in the IBM, with mixed resources, against the ODE."""

import numpy as np

from grazelab.validation.claims.ibm_mechanisms import Case, Tables, claim_of

_ALGAE = {"growth": "logistic", "immigration": 0.02, "growth_rate": 1.5, "carrying_capacity": 2.4, "initial": 1.5}
_MIXED = {"R": _ALGAE | {"mixing": np.inf}}
_LATTICE = {"size": 80, "dt": 0.01, "population_scale": 10}
_LARGER = {"size": 150}  # for populations whose noise is greatest
_LONG_MEMORY = {"memory_weight": 0.04}
_FREE_TO_LEAVE = _LONG_MEMORY | {"min_residence": 0}  # as the ODE assumes
_RUN = {"duration": 20, "record_every": 0.5, "snapshot_every": 0}
_MARGIN = 0.05


def _link(attack: float, efficiency: float, handling_time: float = 0.0, response_exponent: float = 1.0) -> Tables:
    feeding = {"attack": attack, "handling_time": handling_time, "response_exponent": response_exponent}
    return feeding | {"efficiency": efficiency}


def _case(name: str, subject: str, setting: str, species: Tables, changes: dict[str, Tables], ibm: Tables) -> Case:
    statement = f"With {subject}, the mixed IBM's means are the ODE's to within 5%."
    tables = {"resources": _MIXED, "species": species, "ibm": _LATTICE | ibm, "run": _RUN}
    return Case(name, statement, setting, tables, "ode", _MARGIN, changes, runs=8)


CASES = [
    _case(
        "leibold.ibm-interference",
        "consumers that interfere with each other",
        "A saturating grazer N and its predator P both have the response of Beddington and DeAngelis.",
        {
            "N": {"mortality": 0.2, "initial": 0.5, "interference": 1.0, "eats": {"R": _link(1.0, 1.0, 0.3)}},
            "P": {"mortality": 0.3, "initial": 0.5, "interference": 1.0, "eats": {"N": _link(0.6, 0.8, 0.3)}},
        },
        {
            "with half the grazers' interference": {"species.N.interference": 0.5},
            "with half the predators'": {"species.P.interference": 0.5},
        },
        _LARGER,
    ),
    _case(
        "leibold.ibm-fixed-species",
        "a herd and a predator of fixed density",
        "A fixed herd H competes with a grazer N that breeds. A fixed predator P eats both, but only N is depleted.",
        {
            "H": {"fixed": True, "initial": 0.5, "eats": {"R": _link(1.0, 0.0, 0.3)}},
            "N": {"mortality": 0.2, "initial": 0.5, "eats": {"R": _link(1.0, 0.8, 0.3)}},
            "P": {"fixed": True, "initial": 0.5, "eats": {"N": _link(1.0, 0.0, 0.3), "H": _link(1.0, 0.0, 0.5)}},
        },
        {
            "with a herd that eats half as fast": {"species.H.eats.R.attack": 0.5},
            "with a predator that leaves the herd alone": {"species.P.eats.H.attack": 0},
        },
        _LARGER,
    ),
    _case(
        "leibold.ibm-type-three",
        "type III responses in a web",
        "A grazer N and its predator P both breed, and both search harder where they remember more food.",
        {
            "N": {"mortality": 0.2, "initial": 1.0, "eats": {"R": _link(0.6, 0.8, 0.3, 2.0)}},
            "P": {"mortality": 0.3, "initial": 0.5, "eats": {"N": _link(0.8, 0.8, 0.3, 2.0)}},
        },
        {
            "with type II grazers": {"species.N.eats.R.response_exponent": 1},
            "with type II predators": {"species.P.eats.N.response_exponent": 1},
        },
        _LONG_MEMORY,
    ),
    _case(
        "nisbet.ibm-emigration-in-a-web",
        "emigration by the sums of foods and of predators",
        "An omnivore P stays for algae and grazers together. The grazer N flees P, and a Q that never catches it.",
        {
            "N": {"immigration": 0.8, "emigration": 1.0, "food_sensitivity": 0.5, "predator_sensitivity": 1.0}
            | {"initial": 0.5, "eats": {"R": _link(0.6, 0.0, 0.3)}},
            "P": {"immigration": 0.2, "emigration": 1.0, "food_sensitivity": 0.5}
            | {"initial": 0.3, "eats": {"N": _link(0.2, 0.0, 0.3), "R": _link(0.2, 0.0, 0.3)}},
            "Q": {"fixed": True, "initial": 0.5, "eats": {"N": _link(0.0, 0.0)}},
        },
        {
            "with grazers blind to Q": {"species.Q.eats": {}},
            "with an omnivore that ignores grazers": {"species.P.eats.N": None},
            "with grazers blind to food": {"species.N.food_sensitivity": 0},
        },
        _FREE_TO_LEAVE | _LARGER,
    ),
    _case(
        "nisbet.ibm-breeding-migrants",
        "a grazer that both breeds and migrates",
        "A saturating grazer is born, dies, arrives and leaves by its memory of food, all at like rates.",
        {
            "N": {"immigration": 0.2, "emigration": 1.0, "food_sensitivity": 1.0, "mortality": 0.3}
            | {"initial": 0.5, "eats": {"R": _link(1.0, 0.6, 0.5)}}
        },
        {
            "without births": {"species.N.eats.R.efficiency": 0},
            "with half the immigration": {"species.N.immigration": 0.1},
            "with half the emigration": {"species.N.emigration": 0.5},
        },
        _FREE_TO_LEAVE,
    ),
    _case(
        "nisbet.ibm-two-grazers",
        "two grazers in one open reach",
        "Two of the paper's grazers, each with a gut and a memory of its own, differ in every rate.",
        {
            "A": {"immigration": 0.2, "emigration": 1.0, "food_sensitivity": 1.0}
            | {"initial": 0.5, "eats": {"R": _link(1.0, 0.0, 0.5)}},
            "B": {"immigration": 0.25, "emigration": 0.4, "food_sensitivity": 0.3}
            | {"initial": 0.5, "eats": {"R": _link(0.6, 0.0, 1.0)}},
        },
        {
            "with B as sensitive to food as A": {"species.B.food_sensitivity": 1.0},
            "with B as quick to handle it": {"species.B.eats.R.handling_time": 0.25},
        },
        _FREE_TO_LEAVE,
    ),
]
CLAIMS = [claim_of(case) for case in CASES]
