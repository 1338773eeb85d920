"""Do the paper's two prey still coexist when they are the grazers of Nisbet et al. (1997)?

Those graze locally, become sated, and leave by what they remember of the food. The controls take these away. Without
satiation the response is linear, and without memory the rate of leaving is constant. Both are matched to the full model
where the two prey are at rest together, so that all treatments have the same range of coexistence in the ODE.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.optimize import brentq

from grazelab.analysis.bifurcation.api import equilibria, gradient
from grazelab.core.load_scenario import load_scenario
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.experiments.running import run
from grazelab.validation.claim import BEYOND, Check, Claim, Effort, Source
from grazelab.validation.claims.nisbet.common import replicated, stepping
from grazelab.validation.confidence_intervals import Estimate, mean_of
from grazelab.validation.criteria import Between, Near
from grazelab.viz import style

# The algae, and N1's feeding and leaving, are those of Nisbet et al.'s figure 2. The rest is constructed.
_GROWTH, _SEEDING, _SENSITIVITY, _HANDLING = 1.5, 0.02, 4.0, 1.0
_ATTACK, _RISK = {"N1": 1.0, "N2": 0.5}, {"N1": 1.0, "N2": 0.25}
_EFFICIENCY, _MORTALITY, _PREDATOR_MORTALITY = 2.0, 0.3, 0.35
_CAPACITY = "resources.R.carrying_capacity"
POOR, RICH = 0.85, 3.0  # within the range of coexistence of the ODE, and of the PDE

_STEP, _PER_DENSITY = 0.02, 2000  # individuals at density 1
_INOCULUM, _FIRST, _EVERY, _ARRIVALS, _SETTLING, _RECORD = 0.02, 8, 4, 7, 0.5, 0.1
RUNS = 5


class Prey(NamedTuple):
    """Which traits of Nisbet's grazers the prey have."""

    local: bool = True
    sated: bool = True
    memory: bool = True


FULL, LEIBOLD = "all three", "none (Leibold)"
TREATMENTS = {
    LEIBOLD: Prey(local=False, sated=False, memory=False),
    "no local grazing": Prey(local=False),
    "no satiation": Prey(sated=False),
    "no memory": Prey(memory=False),
    "only local grazing": Prey(sated=False, memory=False),
    FULL: Prey(),
}


def _clearance(name: str, food: float) -> float:
    return _ATTACK[name] / (1 + _ATTACK[name] * _HANDLING * food)


def _predators_borne(name: str, food: float) -> float:
    """The density of predators at which a prey is at rest."""
    growth = _EFFICIENCY * _clearance(name, food) * food - _MORTALITY - np.exp(-_SENSITIVITY * food)
    return float(growth / _RISK[name])


FOOD = float(brentq(lambda food: _predators_borne("N1", food) - _predators_borne("N2", food), 0.3, 3))


def web(prey: Prey, capacity: float) -> Scenario:
    """Leibold's Model 1 on logistic algae, with no immigration of any consumer."""

    def species(name: str) -> dict[str, Any]:
        feeding = {"attack": _ATTACK[name], "handling_time": _HANDLING}
        link = (feeding if prey.sated else {"attack": _clearance(name, FOOD)}) | {"efficiency": _EFFICIENCY}
        leaving = {"emigration": 1.0, "food_sensitivity": _SENSITIVITY}
        loss = leaving if prey.memory else {"mortality": _MORTALITY + np.exp(-_SENSITIVITY * FOOD)}
        return {"initial": 1.0, "eats": {"R": link}, "mortality": _MORTALITY} | loss

    algae = {"growth": "logistic", "growth_rate": _GROWTH, "carrying_capacity": capacity, "immigration": _SEEDING}
    diet = {name: {"attack": risk, "efficiency": 1.0} for name, risk in _RISK.items()}
    predator = {"mortality": _PREDATOR_MORTALITY, "initial": 1.0, "eats": diet}
    return load_scenario(
        {
            "resources": {"R": algae | {"initial": 1.0, "mixing": 0.0 if prey.local else np.inf}},
            "species": {name: species(name) for name in _ATTACK} | {"P": predator},
        }
    )


def _trial(scenario: Scenario, invader: str, start: dict[str, float]) -> Scenario:
    """The residents, among whom the invader is put afresh, rare, at intervals."""
    side = round((_PER_DENSITY / _STEP / scenario["species.N1.eats.R.attack"]) ** 0.5)
    return scenario.with_values(
        {f"{'resources' if name == 'R' else 'species'}.{name}.initial": density for name, density in start.items()}
        | {"events.arrival": {"first": _FIRST, "every": _EVERY, "remove": {invader: 1}, "add": {invader: _INOCULUM}}}
        | {"run": {"duration": _FIRST + _ARRIVALS * _EVERY, "record_every": _RECORD, "snapshot_every": 0}}
        | stepping(_STEP)
        | {"ibm.size": side, "ibm.population_scale": 1}
    )


def _growth(invaders: Floats) -> Floats:
    """The net gain of (..., time) invaders over the time that they lived, but for the moments after each arrival."""
    spells = invaders[..., round(_FIRST / _RECORD) : -1].reshape(*invaders.shape[:-1], _ARRIVALS, -1)
    spells = spells[..., round(_SETTLING / _RECORD) :]
    lived = _RECORD * (spells[..., 1:] + spells[..., :-1]).sum(axis=(-2, -1)) / 2
    return np.asarray((spells[..., -1] - spells[..., 0]).sum(axis=-1) / lived)


class Rate(NamedTuple):
    """An invasion rate in each run of the IBM, and by the same trial in the PDE."""

    ibm: Floats
    pde: float


@dataclass(frozen=True)
class Invasions:
    """The range of capacity with both prey at rest, by tier; and the rates, by treatment, capacity and invader."""

    windows: dict[str, list[float]]
    rates: dict[tuple[str, float, str], Rate]

    def of(self, treatment: str, capacity: float, invader: str) -> Estimate:
        """An invasion rate in the IBM."""
        return mean_of(self.rates[treatment, capacity, invader].ibm)


def mutual_invasions(effort: Effort) -> Invasions:
    """Each prey invades the other and the predator, at carrying capacities of 0.85 and 3, with and without each trait.

    N1 is the grazer of Nisbet et al.'s figure 2, which here also breeds and dies. N2 has half its attack rate and a
    quarter of its risk. No consumer immigrates. The residents start at the PDE's equilibrium. Seven times, the invader
    is put in at density 0.02 and followed for 4 time units. Its rate is its net gain over the time that its members
    lived. The IBM has dt = 0.02 and 2,000 individuals at density 1, in each of 5 runs, or 10 at the lower capacity.
    """
    windows = {}
    for tier in ("ode", "pde"):
        events = gradient(web(Prey(), 1), _CAPACITY, 0.6, 5, tier=tier, points=5, cycles=False).events
        windows[tier] = [
            each.at for each in events if (each.kind, each.population) in (("enters", "N2"), ("leaves", "N1"))
        ]
    rates: dict[tuple[str, float, str], Rate] = {}
    for name, prey in TREATMENTS.items():
        for capacity in (POOR, RICH) if name == FULL else (RICH,):
            scenario = web(prey, capacity)
            states = equilibria(scenario, "pde")
            for invader in _ATTACK:
                start = next(
                    each.densities
                    for each in states
                    if [other for other, rate in each.invasion_rates.items() if rate > 0 or other == invader]
                    == [invader]
                )
                trial, column = _trial(scenario, invader, start), scenario.populations.index(invader)
                runs = replicated(
                    trial, [], replace(effort, seed=effort.seed + len(rates)), RUNS * (1 + (capacity == POOR))
                )
                exact = float(_growth(run(trial, "pde")[invader]))
                rates[name, capacity, invader] = Rate(_growth(runs.density[0, ..., column]), exact)
    return Invasions(windows, rates)


def _mean_of_patches(capacity: float, emptying: float) -> float:
    """The mean biomass of patches that regrow from nothing, and are emptied at a constant rate."""
    below, above = np.sort(np.roots([-_GROWTH / capacity, _GROWTH, _SEEDING]))

    def weighted(age: float) -> float:
        fading = np.exp(-_GROWTH / capacity * (above - below) * age)
        return float(emptying * np.exp(-emptying * age) * above * below * (1 - fading) / (below - above * fading))

    return float(quad(weighted, 0, np.inf)[0])


def _window(*, local: bool) -> list[float]:
    """The capacities at which the algae are at FOOD under N1 alone, and under N2 alone, as the predator allows."""

    def capacity(name: str) -> float:
        emptying = _clearance(name, FOOD) * _PREDATOR_MORTALITY / _RISK[name]
        if local:
            return float(brentq(lambda each: _mean_of_patches(each, emptying) - FOOD, FOOD, 50))
        return FOOD / (1 - (emptying - _SEEDING / FOOD) / _GROWTH)

    return [capacity(name) for name in _ATTACK]


def draw(found: Invasions) -> Figure:
    """The ranges of coexistence in the equations, and the invasion rates at the higher capacity."""
    figure, (top, bottom) = style.new_figure(2, size=(8, 5.6), height_ratios=(1, 3))
    colours = style.colours(web(Prey(), 1).populations)
    for row, (low, high) in enumerate(found.windows.values()):
        top.barh(row, low - 0.6, 0.6, 0.6, color=colours["N1"], label=None if row else "N1 alone")
        top.barh(row, high - low, 0.6, low, color="0.75", label=None if row else "both prey")
        top.barh(row, 5 - high, 0.6, high, color=colours["N2"], label=None if row else "N2 alone")
    top.axvline(RICH, color="black", linestyle=":", label="shown below")
    top.set_yticks([0, 1], ["well mixed (ODE)", "local grazing (PDE)"])
    top.set(xlim=(0.6, 5), ylim=(1.5, -0.5), xlabel="Carrying capacity of the algae")
    style.legend(top)
    for offset, invader in zip((-0.15, 0.15), _ATTACK, strict=True):
        rows, looks = np.arange(len(TREATMENTS)) + offset, {"color": colours[invader], "linestyle": "none"}
        rates = [found.of(name, RICH, invader) for name in TREATMENTS]
        value, low, high = np.array([(each.value, each.low, each.high) for each in rates]).T
        bottom.errorbar(value, rows, None, (value - low, high - value), "o", ms=4, label=f"{invader}, IBM", **looks)
        exact = [found.rates[name, RICH, invader].pde for name in TREATMENTS]
        bottom.plot(exact, rows, marker="s", ms=8, markerfacecolor="none", label=f"{invader}, PDE", **looks)
    bottom.axvline(0, color="0.5", linewidth=0.8)
    bottom.set_yticks(range(len(TREATMENTS)), list(TREATMENTS))
    bottom.set(ylim=(len(TREATMENTS) - 0.5, -0.5), ylabel="Traits of the prey", xlabel="Growth rate when rare")
    style.legend(bottom)
    return figure


def _sign(treatment: str, capacity: float, invader: str, *, grows: bool) -> Check:
    statistic = f"Invasion rate of {invader} in the IBM at K = {capacity:g}; traits: {treatment}"
    return Check(
        statistic, lambda found: found.of(treatment, capacity, invader), Between(0) if grows else Between(high=0)
    )


def _against_the_pde(invader: str) -> Check:
    def gap(found: Invasions) -> Estimate:
        rate = found.rates[FULL, RICH, invader]
        return mean_of(rate.ibm - rate.pde)

    statistic = f"Invasion rate of {invader} at K = {RICH:g} with all three traits: IBM less PDE"
    return Check(statistic, gap, Near(0, absolute=0.15), source=Source.OTHER_TIER)


CLAIMS = [
    Claim(
        "leibold.nisbet-grazers",
        "leibold",
        BEYOND,
        "Two prey that graze locally, become sated and remember can still coexist through a keystone predator, but not "
        "at the same productivity. Local grazing moves the range of coexistence to richer water and widens it. Without "
        "satiation or memory the outcome is the same.",
        mutual_invasions,
        [
            *(
                Check(
                    f"Range of K with both prey at rest, {tier.upper()}",
                    lambda found, tier=tier: found.windows[tier],  # type: ignore[misc]
                    Near(_window(local=tier == "pde"), 1e-6),
                    source=Source.DERIVED,
                )
                for tier in ("ode", "pde")
            ),
            _sign(FULL, POOR, "N1", grows=True),
            _sign(FULL, POOR, "N2", grows=False),
            *(_sign(name, RICH, "N1", grows=prey.local) for name, prey in TREATMENTS.items()),
            *(_sign(name, RICH, "N2", grows=True) for name in TREATMENTS),
            *map(_against_the_pde, _ATTACK),
        ],
        draw,
        note="This is one constructed web. It needs logistic regrowth: with the paper's own chemostat, local grazing "
        "changes nothing (leibold.pde-equals-ode). Where N2 alone is too scarce to feed the predator, N1 "
        "invades it without one.",
    )
]
