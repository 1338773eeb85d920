"""Each mechanism of the IBM that the papers' own models leave unused, against the tier that it should approach."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.core.load_scenario import load_scenario
from grazelab.core.result import Result
from grazelab.core.types import Floats
from grazelab.experiments.running import run
from grazelab.validation.claim import BEYOND, Check, Claim, Effort, Source
from grazelab.validation.claims.nisbet.common import replicated
from grazelab.validation.confidence_intervals import mean_of
from grazelab.validation.criteria import Between, Near
from grazelab.viz import style

Tables = dict[str, Any]
# With the bias and spread of 48 runs, the chance that some check here misses its margin is about 1 in 10,000.
RUNS = 16
_RUN = {"duration": 30, "record_every": 0.5, "snapshot_every": 0}


@dataclass(frozen=True)
class Case:
    """A scenario that leans on some mechanism, and changes to it that the margin must be narrow enough to tell."""

    id: str
    statement: str
    setting: str  # tells the reader what is run
    tables: Tables
    tier: str
    margin: float
    changes: Mapping[str, Tables]
    capacities: Floats | None = None  # a map of the producers' carrying capacity
    runs: int = RUNS


class Courses(NamedTuple):
    """The IBM as (run, time, population), the other tier, and that tier after each change."""

    ibm: Floats
    other: Result
    changed: dict[str, Result]

    def ratios(self) -> Floats:
        """Of the means over time, as (run, population)."""
        return np.asarray(self.ibm.mean(axis=1) / self.other.density.mean(axis=0))

    def effect(self, change: str) -> float:
        """The largest relative change in a population's mean."""
        return float(np.abs(self.changed[change].density.mean(axis=0) / self.other.density.mean(axis=0) - 1).max())


def claim_of(case: Case) -> Claim:
    """The claim that the IBM agrees with the other tier, and that the changes would have shown."""
    tier = style.TIER_NAMES[case.tier]
    names = [name for name in ("producers", "grazers", "predators") if name in case.tables]
    names += [*case.tables.get("resources", ()), *case.tables.get("species", ())]

    def study(effort: Effort) -> Courses:
        tables = {"run": _RUN} | case.tables
        with TemporaryDirectory() as folder:
            if case.capacities is not None:
                np.save(file := Path(folder, "capacities.npy"), case.capacities)
                tables["landscape"] = {"parameter": "producers.carrying_capacity", "map": str(file)}
            scenario = load_scenario(tables)
            changed = {words: run(scenario.with_values(values), case.tier) for words, values in case.changes.items()}
            return Courses(replicated(scenario, [], effort, case.runs).density[0], run(scenario, case.tier), changed)

    study.__name__ = case.id  # from which its seed is drawn
    study.__doc__ = (
        f"{case.setting} Each of {case.runs} runs starts away from equilibrium, and is averaged over its whole course."
    )

    def agreement(index: int) -> Check:
        statistic = f"Mean of {names[index]}, IBM over {tier}"
        return Check(statistic, lambda found: mean_of(found.ratios()[:, index]), Near(1, case.margin))

    def sensitivity(change: str) -> Check:
        statistic = f"Largest relative change in a mean of the {tier}, {change}"
        return Check(statistic, lambda found: found.effect(change), Between(2 * case.margin), source=Source.STATEMENT)

    checks = [*map(agreement, range(len(names))), *map(sensitivity, case.changes)]
    paper = case.id.partition(".")[0]
    return Claim(case.id, paper, BEYOND, case.statement, study, checks, _draw, kind="finding", source=Source.OTHER_TIER)


def _draw(found: Courses) -> Figure:
    other, names = found.other, found.other.scenario.populations
    figure, axes = style.new_figure(1, len(names), size=(max(2.6 * len(names), 7.5), 3.4))
    for index, (ax, (name, colour)) in enumerate(zip(axes, style.colours(names).items(), strict=True)):
        style.band(ax, other.time, found.ibm[..., index], color=colour, label="IBM: mean and range")
        ax.plot(other.time, other[name], "--", color="black", linewidth=1, label=style.TIER_NAMES[other.tier])
        for (words, changed), dashes in zip(found.changed.items(), (":", "-.", (0, (6, 4))), strict=False):
            ax.plot(changed.time, changed[name], linestyle=dashes, color="0.5", linewidth=1, label=words)
        ax.set(xlabel="time", ylabel=f"density of {name}")
    style.legend_below(figure, axes[0].get_legend_handles_labels()[0])
    return figure


def _chemostat(supply: float, **keys: float) -> Tables:
    return {"growth": "chemostat", "turnover": 0.5, "supply": supply, "initial": 1.0, **keys}


def _link(attack: float, efficiency: float, handling_time: float = 0.0) -> Tables:
    return {"attack": attack, "efficiency": efficiency, "handling_time": handling_time}


def _level(immigration: float, attack_rate: float, handling_time: float, emigration: float, **keys: float) -> Tables:
    rates = {"immigration": immigration, "attack_rate": attack_rate, "handling_time": handling_time}
    return rates | {"emigration": emigration, "food_sensitivity": 0.0, "initial": 0.5, **keys}


_PRODUCERS = {"immigration": 0.02, "growth_rate": 1.5, "carrying_capacity": 2.4, "initial": 0.5}
_WEB_IBM = {"dt": 0.01, "population_scale": 10}
_LONG_MEMORY = {"memory_weight": 0.02, "neighbourhood": 40}

CASES = [
    Case(
        "nisbet.ibm-finite-mixing",
        "With producers that mix at a finite rate and are lost, the IBM's means are the PDE's to within 2%.",
        "Producers mix at rate 0.3 and are lost at rate 0.2. Grazers have a type I response and ignore food.",
        {
            "producers": _PRODUCERS | {"mixing": 0.3, "loss_rate": 0.2},
            "grazers": _level(0.6, 1.5, 0.0, 1.0),
            "ibm": {"size": 384, "dt": 0.005, "population_scale": 4},
        },
        "pde",
        0.02,
        {"with mixing doubled": {"producers.mixing": 0.6}, "without loss": {"producers.loss_rate": 0}},
    ),
    Case(
        "nisbet.ibm-long-meals",
        "Where one patch can take a quarter of a grazer's stay to handle, the IBM's means are the ODE's to within 2%.",
        "Mixed producers feed grazers so small that a patch's area is 20 times what one searches in a step.",
        {
            "producers": _PRODUCERS | {"mixing": np.inf, "initial": 2.0},
            "grazers": _level(0.9, 1.5, 0.7, 1.0),
            "ibm": {"size": 64, "dt": 0.005, "population_scale": 20},
        },
        "ode",
        0.02,
        {"with handling a fifth shorter": {"grazers.handling_time": 0.56}},
    ),
    Case(
        "nisbet.ibm-lying-low",
        "With grazers that lie low, and larger predators of type III, the IBM's means are the ODE's to within 3%.",
        "A chain with mixed producers, in which grazers leave less as predators rise. Each remembers about 50 steps.",
        {
            "producers": _PRODUCERS | {"mixing": np.inf},
            "grazers": _level(0.5, 1.0, 1.0, 1.0, predator_sensitivity=-2.0),
            "predators": _level(0.25, 0.6, 0.5, 0.5, response_exponent=2.0),
            "ibm": _LONG_MEMORY
            | {"size": 256, "dt": 0.005, "population_scale": 10, "individual_size": {"grazers": 1, "predators": 4}},
        },
        "ode",
        0.03,
        {
            "without lying low": {"grazers.predator_sensitivity": 0},
            "with type II predators": {"predators.response_exponent": 1},
        },
    ),
    Case(
        "nisbet.ibm-map",
        "On a fine-grained map of rich and poor patches, the IBM's means are the PDE's to within 3%.",
        "A map of 256 x 256 unmixed patches has diagonal stripes with K = 0.5, 1.5 and 6. Grazers ignore food.",
        {
            "producers": _PRODUCERS | {"immigration": 0.2},
            "grazers": _level(0.6, 1.5, 0.7, 1.0),
            "ibm": {"dt": 0.005, "population_scale": 1},
        },
        "pde",
        0.03,
        {"with the mean K everywhere": {"landscape.scale": 0, "landscape.shift": 8 / 3}},
        np.array([0.5, 1.5, 6.0])[np.add.outer(np.arange(256), np.arange(256)) % 3],
    ),
    Case(
        "leibold.ibm-dispersal",
        "With dispersal from a source to a sink, the IBM's means are the ODE's to within 2%.",
        "A consumer lives in two sites, in one of which it dies too fast to persist, and disperses at rate 0.5.",
        {
            "resources": {"R": _chemostat(3.0)},
            "species": {"N": {"mortality": 0.3, "initial": 0.5, "eats": {"R": _link(1.0, 0.5)}}},
            "landscape": {"parameter": "species.N.mortality", "values": [0.3, 2.0], "dispersal": 0.5},
            "ibm": _WEB_IBM | {"size": 192},
        },
        "ode",
        0.02,
        {"with dispersal a fifth faster": {"landscape.dispersal": 0.6}},
    ),
    Case(
        "leibold.ibm-unequal-sizes",
        "With hunters and prey whose individuals differ in size, the IBM's means are the ODE's to within 3%.",
        "A saturating omnivore P eats a consumer N and its resource, and immigrates. One P is five times one N.",
        {
            "resources": {"R": _chemostat(4.0)},
            "species": {
                "N": {"mortality": 0.2, "initial": 1.0, "eats": {"R": _link(1.0, 0.5)}},
                "P": {
                    "mortality": 0.5,
                    "initial": 0.5,
                    "immigration": 0.1,
                    "eats": {"N": _link(0.6, 0.8, 0.8), "R": _link(0.1, 0.5, 0.5)},
                },
            },
            "ibm": _WEB_IBM | {"size": 200, "individual_size": {"N": 0.4, "P": 2.0}},
        },
        "ode",
        0.03,
        {
            "with prey handled as if of the hunter's size": {"species.P.eats.N.handling_time": 4.0},
            "without immigration": {"species.P.immigration": 0},
        },
    ),
    Case(
        "leibold.ibm-shared-resource",
        "With consumers so small that they share a mixed resource, the IBM's means are the ODE's to within 2%.",
        "A saturating consumer grows on a mixed logistic resource, of which a whole patch would make eight young.",
        {
            "resources": {
                "R": {"growth": "logistic", "growth_rate": 1, "carrying_capacity": 2, "initial": 2, "mixing": np.inf}
            },
            "species": {"N": {"mortality": 0.4, "initial": 0.3, "eats": {"R": _link(1.0, 0.5, 0.2)}}},
            "ibm": {"size": 32, "dt": 0.01, "population_scale": 800},
        },
        "ode",
        0.02,
        {"without handling": {"species.N.eats.R.handling_time": 0}},
    ),
    Case(
        "calcagno.ibm-refuge",
        "With prey that hide from predators, and eat another food there, the IBM's means are the ODE's to within 3%.",
        "A herbivore H eats R in the open and S in its refuge from a carnivore C. Each remembers about 50 steps.",
        {
            "resources": {"R": _chemostat(4.0), "S": _chemostat(2.0)},
            "species": {
                "H": {
                    "mortality": 0.2,
                    "initial": 1.0,
                    "eats": {"R": _link(1.0, 0.5), "S": _link(0.6, 0.5)},
                    "refuge": {"predator": "C", "food": "S", "exposure": 0.7, "sensitivity": 1.5},
                },
                "C": {"mortality": 0.25, "initial": 0.8, "eats": {"H": _link(1.0, 0.5)}},
            },
            "ibm": _WEB_IBM | _LONG_MEMORY,
        },
        "ode",
        0.03,
        {
            "with a fixed share of time hidden": {"species.H.refuge.sensitivity": 0},
            "with no effect on diet": {"species.H.refuge.affects_diet": False},
            "with no effect on attacks": {"species.H.refuge.affects_attack": False},
        },
    ),
    Case(
        "noonburg.ibm-growth-rate",
        "With competitors that grow on food outside the web, the IBM's means are the ODE's to within 3%.",
        "Two Lotka-Volterra competitors with no resource. One B is twice one A.",
        {
            "species": {
                "A": {"growth_rate": 1.2, "mortality": 0.7, "initial": 0.3, "competition": {"A": 0.5, "B": 0.15}},
                "B": {"growth_rate": 0.6, "mortality": 0.1, "initial": 0.3, "competition": {"A": 0.2, "B": 0.4}},
            },
            "ibm": _WEB_IBM | {"size": 256, "individual_size": {"A": 1, "B": 2}, "population_scale": 20},
        },
        "ode",
        0.03,
        {"with A's growth rate 3% higher": {"species.A.growth_rate": 1.236}},
    ),
]
CLAIMS = [claim_of(case) for case in CASES]
