"""What the individual-based tier refuses. Each test is written so that NaN fails it."""

import math
from typing import NoReturn

import numpy as np

from grazelab.core import limits, scales
from grazelab.core.errors import InputError, UnsupportedError
from grazelab.core.extremes import extreme_laws, highest_attacks, most_added, richest_patch
from grazelab.core.network import Network
from grazelab.core.regrowth import ungrazed_level
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.traits import behaviours, trait_path
from grazelab.core.types import Array
from grazelab.ibm.banks import LONGEST_STEP, has_banks
from grazelab.ibm.units import Units, units

SMALLER_HUNTERS = (
    "Leave out ibm.population_scale, ibm.individual_size and ibm.neighbourhood, which are then chosen to fit."
)
_CERTAIN = 1 + 1e-12
_LARGEST = 1e150  # of a number that the kernel multiplies by another


def check_scenario(scenario: Scenario, net: Network) -> Units:
    """Raise InputError for what cannot be run, or else give its units. `net` has the highest rates of the run."""
    _check_mechanisms(scenario, net)
    _check_type_iii(scenario, net)
    _check_length(scenario, net)
    _check_chances(scenario, net)
    _check_steps(scenario)
    _check_regrowth(scenario, net)
    with np.errstate(over="ignore", invalid="ignore"):
        unit = units(scenario, net)
        _check_individuals(scenario, net, unit)
    _check_encounters(scenario, net, unit)
    return unit


def check_demes(scenario: Scenario, demes: Array, links: Array) -> None:
    """The kernel follows raw pointers, so nothing that it is given may be NaN, and only a wait may be infinite."""
    for table in (demes, links):
        names = table.dtype.names or ()
        real = [k for k in range(len(names)) if table.dtype[k].kind == "f"]
        most = [np.inf if names[k].endswith("_spacing") else _LARGEST for k in real]
        within = (np.abs(table.view(float).reshape(len(table), len(names))[:, real]) <= most).all(axis=0)
        if not within.all():
            name = names[real[within.argmin()]]
            _refuse(scenario, f"its values are too extreme for the IBM ({name} overflows). Use the PDE or the ODE.")


def fewer_individuals(scenario: Scenario) -> str:
    """How to make each individual stand for more."""
    if scenario.grid is None:
        return "Lower ibm.size, so that there are fewer individuals."
    return "Use a coarser map, so that there are fewer individuals."


def catching_chances(scenario: Scenario, net: Network, unit: Units, *, type_iii: bool = True) -> Array:
    """For each population, the highest chance in a step that one of them catches or harms a given neighbour."""
    keenest = np.zeros(net.consumers.shape[1])
    hunts = (net.links["food"] >= net.patches.shape[2]) & (type_iii | (net.links["exponent"] == 1))
    np.maximum.at(keenest, net.links["eater"][hunts], highest_attacks(scenario, net)[hunts])
    np.maximum.at(keenest, net.rivals["source"], net.rivals["strength"])
    return np.asarray(keenest * scenario.settings.ibm.dt / np.where(keenest, unit.per_patch * unit.cell_patches, 1))


def _refuse(scenario: Scenario, message: str, error: type[InputError] = InputError) -> NoReturn:
    raise error(f"{scenario.source}: {message}")


def key_of(scenario: Scenario, population: int, *rest: str) -> str:
    """The dotted key of a population's table, or of a setting in it."""
    name, settings = scenario.populations[population], scenario.settings
    section = () if settings.producers else ("resources" if name in settings.resources else "species",)
    return join_key((*section, name, *rest))


def _key_of_link(scenario: Scenario, link: Array, key: str) -> str:
    if scenario.settings.producers:
        return key_of(scenario, int(link["eater"]), "attack_rate" if key == "attack" else key)
    return key_of(scenario, int(link["eater"]), "eats", scenario.populations[int(link["food"])], key)


def rounded_down(value: float) -> str:
    """Two digits, rounded down."""
    unit = 10 ** (np.floor(np.log10(value)) - 1)
    return f"{np.floor(value / unit * _CERTAIN) * unit:.2g}"


def _shorter_step(rate: float) -> str:
    return f"Lower ibm.dt below {rounded_down(1 / rate)}" if rate < limits.MAGNITUDE else "Use the PDE or the ODE"


def _check_mechanisms(scenario: Scenario, net: Network) -> None:
    settings = scenario.settings
    for index, name in enumerate(scenario.populations):
        consumer, fault = settings.species.get(name), None
        if (net.inducers["strength"][net.inducers["target"] == index] > 0).any():
            fault = "induced_defence", "a patch does not count the consumers of its whole site"
        elif consumer and consumer.adaptive_defence:
            fault = "adaptive_defence", "individuals carry no trait that adapts"
        elif consumer and consumer.refuge and consumer.refuge.predator == name:
            fault = "refuge", "it hides from its own species"
        if fault:
            message = (
                f"{key_of(scenario, index, fault[0])} has no form in the IBM: {fault[1]}. Remove it or use the ODE."
            )
            _refuse(scenario, message, UnsupportedError)


def _check_type_iii(scenario: Scenario, net: Network) -> None:
    resources = net.patches.shape[2]
    grazing = (net.links["food"] < resources) & (net.links["exponent"] > 1)
    if not grazing.any():
        return
    richest, attacks = richest_patch(scenario, net), highest_attacks(scenario, net)
    for site, index in np.argwhere(grazing & ~(attacks <= _LARGEST)):
        link = net.links[site, index]
        key, food = _key_of_link(scenario, link, "response_exponent"), int(link["food"])
        if np.isinf(richest[site, food]):
            _refuse(
                scenario,
                f"{key} above 1 has no form in the IBM when patches grow without bound, since the chance of a bite "
                f"would too. Give {key_of(scenario, food)} a loss_rate, or use the PDE or the ODE.",
                UnsupportedError,
            )
        _refuse(
            scenario,
            f"{key} makes the attack rate overflow on the richest patch, which holds {richest[site, food]:.3g}. "
            "Lower it, or use the PDE or the ODE.",
        )


def _check_chances(scenario: Scenario, net: Network) -> None:
    settings, consumers, rates = scenario.settings, net.consumers, {}
    for name, own in behaviours(settings, scenario.extremes).items():
        rates[join_key(trait_path(settings, name, "turn_rate"))] = own.turn_rate
    if len(consumers) > 1:
        rates["landscape.dispersal"] = net.dispersal * consumers["mobility"].max()
    for name in ("emigration", "mortality", "growth_rate"):
        highest = consumers[name].max(axis=0)
        rates[key_of(scenario, int(highest.argmax()), name)] = highest.max()
    either = (consumers["emigration"] + consumers["mortality"]).max(axis=0)
    rates[f"({key_of(scenario, int(either.argmax()), 'emigration')} + mortality)"] = either.max()
    key, dt = max(rates, key=rates.__getitem__), settings.ibm.dt
    if rates[key] * dt > _CERTAIN:
        _refuse(
            scenario,
            f"{key} x ibm.dt {'reaches' if settings.forcing else 'is'} {rates[key] * dt:.4g}, but it is a probability "
            f"per step. {_shorter_step(rates[key])}.",
        )


def _check_steps(scenario: Scenario) -> None:
    for name, own in behaviours(scenario.settings, scenario.extremes).items() if has_banks(scenario) else ():
        if own.step_length > LONGEST_STEP:
            key = join_key(trait_path(scenario.settings, name, "step_length"))
            _refuse(
                scenario,
                f"{key} is {own.step_length:,.12g}, but with land or edges the limit is {LONGEST_STEP:,}. Lower it.",
            )


def _check_regrowth(scenario: Scenario, net: Network) -> None:
    """An Euler step must keep patches in order. Then none overshoots, oscillates or goes below zero."""
    dt, laws = scenario.settings.ibm.dt, extreme_laws(scenario, net)
    own = np.maximum(ungrazed_level(laws), laws["initial"])
    richest = np.where(np.isinf(own), 0.0, own).max(axis=1, keepdims=True)  # on a map, mixing brings this to the rest
    mixing = np.where(np.isinf(laws["mixing"]), 0.0, laws["mixing"])
    fed = laws.copy()
    fed["inflow"] += mixing * richest
    fed["loss"] += mixing
    fullest = np.where(np.isinf(laws["mixing"]), richest, np.maximum(ungrazed_level(fed), laws["initial"]))
    crowding = np.where(laws["growth_rate"] > 0, fullest, 0.0) / laws["capacity"]
    rates = {
        "growth_rate": laws["growth_rate"] * np.maximum(2 * crowding - 1, 1.0),
        "loss_rate": laws["loss"],
        "mixing": mixing,
    }
    total = np.sum(list(rates.values()), axis=0)
    if total.size and not total.max() * dt <= _CERTAIN:
        worst = np.unravel_index(total.argmax(), total.shape)
        name = max(rates, key=lambda key: rates[key][worst])
        crowded = name == "growth_rate" and crowding[worst] > 1.1
        resource = scenario.settings.resources.get(scenario.populations[worst[-1]])
        if name == "loss_rate" and resource and resource.growth == "chemostat" and not resource.loss_rate:
            name = "turnover"
        _refuse(
            scenario,
            f"{key_of(scenario, int(worst[-1]), name)} is too fast for ibm.dt"
            f"{f' on patches at {crowding[worst]:.3g} times their carrying_capacity' if crowded else ''}: "
            f"a patch would move {total.max() * dt:.4g} times the way to its equilibrium in one step. "
            f"{_shorter_step(total.max())}{', or set mixing to inf' * (name == 'mixing')}.",
        )


def _check_length(scenario: Scenario, net: Network) -> None:
    ibm, (sites, _, resources) = scenario.settings.ibm, net.patches.shape
    if (patches := ibm.size[0] * ibm.size[1] * sites * max(resources, 1)) > limits.PATCHES:
        _refuse(
            scenario,
            f"ibm.size makes {patches:,} patches over all sites and resources, but the limit is {limits.PATCHES:,}. "
            "Use a smaller lattice or fewer sites.",
        )
    if not (steps := scenario.settings.run.duration / ibm.dt) <= limits.STEPS:
        needed = scales.STEP / scenario.pace
        mend = (
            f"Raise ibm.dt to {needed:.3g}, or shorten the run."
            if scenario.settings.run.duration / needed <= limits.STEPS
            else f"The scenario's fastest rates need steps of {needed:.3g}. Shorten the run, or use the PDE or the ODE."
        )
        _refuse(scenario, f"run.duration / ibm.dt is {steps:,.12g} steps, but the limit is {limits.STEPS:,}. {mend}")


def _check_individuals(scenario: Scenario, net: Network, unit: Units) -> None:
    arriving = net.consumers["immigration"] * scenario.settings.ibm.dt + most_added(scenario)
    at_first = (net.consumers["initial"] + arriving).sum(axis=0) * unit.per_density
    if not at_first.sum() <= limits.INDIVIDUALS:
        changes = scenario.settings.events or scenario.settings.forcing
        _refuse(
            scenario,
            f"the initial densities{', events' * bool(scenario.settings.events)} and immigration make "
            f"{np.ceil(at_first.sum()):,.12g} individuals in {'one' if changes else 'the first'} step, "
            f"most of them {key_of(scenario, int(at_first.argmax()))}, but the limit is "
            f"{limits.INDIVIDUALS:,}. {fewer_individuals(scenario)}",
        )
    if not (unit.per_density[net.patches.shape[2] :] >= 1 / _LARGEST).all():
        _refuse(scenario, "its values are too extreme for the IBM (a patch has no area). Use the PDE or the ODE.")


def _check_encounters(scenario: Scenario, net: Network, unit: Units) -> None:
    if not scales.animals_meet(scenario.settings):
        return
    cells = math.prod(unit.cells)
    if (total := cells * net.consumers[:, net.patches.shape[2] :].size) > limits.PATCHES:
        _refuse(
            scenario,
            f"ibm.neighbourhood makes {total:,} cells over all sites and species, but the limit is "
            f"{limits.PATCHES:,}. Raise it.",
        )
    # A patch's area follows the attack rates of all but open predators. A type III chance depends on the run.
    if not (chances := catching_chances(scenario, net, unit, type_iii=False)).max() <= _CERTAIN:
        hunts = net.links[(net.links["eater"] == chances.argmax()) & (net.links["food"] >= net.patches.shape[2])]
        key = _key_of_link(scenario, hunts[hunts["attack"].argmax()], "attack") if len(hunts) else "competition"
        _refuse(
            scenario,
            f"{key} makes the chance of catching a neighbour {chances.max():.4g} in each step. {SMALLER_HUNTERS}",
        )
