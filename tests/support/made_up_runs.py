"""Results whose every number is chosen by the test, for checking what is drawn from them."""

import numpy as np

from grazelab.core.load_scenario import load_scenario
from grazelab.core.result import Result
from grazelab.core.stepper import Snapshot
from grazelab.core.sweep_result import SweepResult


def web(names, **tables):
    eats = {"R": {"attack": 1.0, "efficiency": 0.5}}
    species = {name: {"mortality": 0.1, "initial": 0.2, "eats": eats} for name in names}
    resource = {"growth": "chemostat", "turnover": 0.5, "supply": 2.0, "initial": 1.0}
    return load_scenario({"resources": {"R": resource}, "species": species} | tables)


def lattice(biomass, x=(), y=(), population=None, sated=None):
    count = len(x)
    individuals = {
        "id": np.arange(count),
        "x": np.array(x, float),
        "y": np.array(y, float),
        "population": np.array(population or [1] * count, int),
        "sated": np.array(sated or [False] * count, bool),
    }
    return Snapshot({"biomass": np.array(biomass, float)}, {"biomass": ("y", "x")}, individuals)


def run_of(scenario="nisbet-fig2", density=None, snapshots=(), tier="ibm", site_density=None, seed=0):
    scenario = load_scenario(scenario)
    if density is None:
        density = np.ones((11, len(scenario.populations))) if site_density is None else site_density.mean(axis=1)
    duration = scenario.settings.run.duration
    return Result(
        scenario=scenario,
        tier=tier,
        seed=seed,
        complete=True,
        time=np.linspace(0, duration, len(density)),
        density=np.array(density, float),
        site_density=site_density,
        snapshot_time=np.linspace(0, duration, len(snapshots)),
        _snapshots=snapshots.__getitem__,
    )


def sweep_of(parameters, levels, finished=None):
    """Each run of `levels` (point, replicate) holds that density of producers, and twice as many grazers."""
    levels = np.array(levels, float)
    finished = np.ones(levels.shape, bool) if finished is None else np.array(finished)
    return SweepResult(
        scenario=load_scenario("nisbet-fig2"),
        tier="ibm",
        seed=0,
        complete=bool(finished.all()),
        time=np.linspace(0, 100, 5),
        density=levels[..., None, None] * np.tile([1.0, 2.0], (5, 1)),
        site_density=None,
        design="rows",
        parameters={key: np.array(values) for key, values in parameters.items()},
        seeds=np.zeros(levels.shape, int),
        finished=finished,
        failures={},
    )
