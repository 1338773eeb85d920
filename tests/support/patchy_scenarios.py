"""Scenarios that between them use every mechanism of the patch-age tier."""

import grazelab


def chain(base="nisbet-fig2", **levels):
    """A bundled scenario with some keys of its tables changed."""
    return grazelab.load_scenario(
        base, {f"{table}.{key}": value for table, keys in levels.items() for key, value in keys.items()}
    )


def two_plants():
    """Two logistic resources, saturating herbivores that share one of them, a refuge, and an induced defence."""
    logistic = {"growth": "logistic", "initial": 1}
    return grazelab.load_scenario(
        "leibold-keystone",
        {
            "resources.R": None,
            "resources.A": logistic | {"growth_rate": 2, "carrying_capacity": 3, "mixing": 0.7},
            "resources.B": logistic | {"growth_rate": 0.8, "carrying_capacity": 2, "immigration": 0.05},
            "resources.B.induced_defence": {"N2": 0.5},
            "species.N1.eats.R": None,
            "species.N2.eats.R": None,
            "species.N1.eats.A": {"attack": 1, "efficiency": 0.5, "handling_time": 0.3},
            "species.N2.eats.A": {"attack": 0.4, "efficiency": 0.5, "handling_time": 0.2},
            "species.N2.eats.B": {"attack": 0.9, "efficiency": 0.6, "handling_time": 0.4},
            "species.N2.refuge": {"predator": "P", "food": "B", "exposure": 0.7, "sensitivity": 1.5},
        },
    )


def three_sites(dispersal=0.3):
    """The chain in sites that differ in carrying capacity."""
    sites = {"parameter": "producers.carrying_capacity", "values": [0.5, 2, 6], "dispersal": dispersal}
    return chain(landscape=sites, producers={"mixing": 0.4})


def reach(parameter="carrying_capacity", **producers):
    """The chain on a map, in a few classes."""
    return chain("shaded-reach", landscape={"parameter": f"producers.{parameter}", "classes": 4}, producers=producers)


MIGRANT = {"immigration": 0.1, "emigration": 0.8, "food_sensitivity": 0.5, "predator_sensitivity": 2}
PATCHY = {
    "predators": lambda: chain("nisbet-predators", producers={"mixing": 0.5}),
    "type III, lying low": lambda: chain(
        "nisbet-predators", grazers={"response_exponent": 2, "predator_sensitivity": -3, "attack_rate": 3}
    ),
    "type I, seeded by mixing alone": lambda: chain(
        producers={"immigration": 0, "mixing": 0.2, "loss_rate": 0.3}, grazers={"handling_time": 0}
    ),
    "mixing as fast as growth": lambda: chain(producers={"mixing": 1.5}),
    "slow start": lambda: chain(producers={"immigration": 1e-6, "growth_rate": 4}),
    "two plants": two_plants,
    "sites": three_sites,
    "map": reach,
    "map of growth, mixed": lambda: reach("growth_rate", mixing=1),
    "interference": lambda: chain("nisbet-predators", grazers={"interference": 2}, predators={"interference": 0.7}),
    "emigration in a web": lambda: two_plants().with_values(
        {f"species.N2.{key}": value for key, value in MIGRANT.items()} | {"species.N2.eats.B.response_exponent": 2}
    ),
    "map of decay": lambda: reach("loss_rate", growth_rate=0, immigration=1, mixing=0.2),
}
