"""Run the IBM on scenarios at the ends of the allowed ranges: python extreme_runs.py COUNT. Prints the outcomes."""

import collections
import json
import sys
import warnings

import numpy as np

import grazelab
from grazelab.core import limits
from grazelab.core.stepper import RunStoppedError
from grazelab.ibm.stepper import start


def extreme_tables(rng):
    wildness = rng.choice([0.05, 0.15, 0.5])

    def pick(usual, *ends):
        return ends[rng.integers(len(ends))] if rng.random() < wildness else usual

    def rate(usual=1.0):
        return pick(usual, 0.0, 5e-324, 1e-300, 1e-40, 1e-12, 1e3, 1e6, 1e12)

    def positive(usual):
        return pick(usual, 1e-12, 1e12)

    mixing = pick(0.0, np.inf, np.inf, 1e-300, 1.0, 1e12)
    ibm = {"size": [pick(24, 1, 250), pick(20, 1, 250)], "step_length": rate(2.2)}
    ibm |= {"memory_weight": pick(0.1, 1, 5e-324), "turn_rate": pick(None, 0, 5e-324, 100, 1e12)}
    ibm |= {"dt": pick(None, 0.01, 0.01, 1e-12, 1e12), "population_scale": pick(None, 1, 1e3, 1e12)}
    ibm |= {"individual_size": pick(None, 1, 1e-100, 1e100), "neighbourhood": pick(None, 1, 1e12)}
    if rng.random() < 0.5:
        ibm |= {"gut_capacity": pick(None, 1e-12, 1e12), "min_residence": pick(None, 0, 1e12)}
        producers = {"immigration": rate(0.1), "growth_rate": rate(), "carrying_capacity": positive(2.0)}
        tables = {"producers": producers | {"loss_rate": rate(0.1), "mixing": mixing, "initial": rate()}}
        for level in ("grazers", "predators"):
            keys = ("immigration", "attack_rate", "handling_time", "emigration", "food_sensitivity", "initial")
            tables[level] = {key: rate() for key in keys} | {"response_exponent": pick(1, 1.5, 2, 10)}
        tables["grazers"]["predator_sensitivity"] = rate() * rng.choice([-1, 1]).item()
        tables["grazers"] |= {"drift_distance": pick(None, 1, 1.5, 1e12), "fixed": pick(False, True)}
        tables["predators"]["interference"] = rate(0)
        varied = "grazers.initial"
    else:
        resource = {"growth": "chemostat", "turnover": rate(), "supply": rate(), "mixing": mixing, "initial": rate()}
        tables, varied = {"resources": {"R": resource}, "species": {}}, "species.A.initial"
        for name, foods in {"A": "R", "B": "RAB"}.items():
            eats = {food: {"attack": rate(), "efficiency": rate(0.5), "handling_time": rate(0.1)} for food in foods}
            own = {"mortality": rate(0.2), "initial": rate(), "immigration": rate(0), "growth_rate": rate(0)}
            tables["species"][name] = own | {"eats": eats, "competition": {"A": rate(0)}}
        hiding = {"predator": "B", "food": "R", "exposure": pick(0.5, 0, 1), "sensitivity": rate()}
        tables["species"]["A"]["refuge"] = hiding
    if rng.random() < 0.1:
        consumer = "grazers" if "grazers" in tables else "A"
        tables["events"] = {"spate": {"at": [0], "remove": {consumer: pick(0.5, 1)}, "add": {consumer: rate()}}}
    if rng.random() < 0.3:
        tables["landscape"] = {"parameter": varied, "values": [rate(), 0.0, rate()], "dispersal": rate()}
    run = {"duration": (time := pick(1e-3, 1e-12, 1e12)), "record_every": time, "snapshot_every": 0}
    return tables | {"ibm": {key: value for key, value in ibm.items() if value is not None}, "run": run}


def outcome(seed):
    try:
        scenario = grazelab.load_scenario(extreme_tables(np.random.default_rng(seed)))
        model = start(scenario, seed)
        densities = model.advance(np.array([0, 1, 30]) * scenario["ibm.dt"])
    except grazelab.InputError:
        return "refused"
    except RunStoppedError:
        return "stopped"
    assert (np.isfinite(densities) & (densities >= 0)).all(), seed
    assert np.isfinite(model.snapshot().individuals["x"]).all(), seed
    return "ran"


def overrun_is_caught():
    """The guard itself: founders are added to a deme that has no room for them."""
    model = start(grazelab.load_scenario("nisbet-predators"), 0)
    model.demes["due"][0] = model.demes["room"][0]
    try:
        model._admit()
    except IndexError:
        return True
    return False


if __name__ == "__main__":
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", grazelab.GrazelabWarning)
    limits.INDIVIDUALS = 30_000
    counts = collections.Counter()
    for seed in range(int(sys.argv[1])):
        try:
            counts[outcome(seed)] += 1
        except Exception as error:
            counts[f"{seed}: {error!r}"] += 1
    print(json.dumps(counts | collections.Counter(guarded=int(overrun_is_caught()))))
