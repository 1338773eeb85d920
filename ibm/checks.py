"""What the individual-based tier refuses, and what it warns of."""

from typing import NoReturn

import numpy as np

from grazelab.core import limits
from grazelab.core.errors import InputError, UnsupportedError, note
from grazelab.core.network import Network
from grazelab.core.regrowth import ungrazed_level
from grazelab.core.scenario import Scenario
from grazelab.core.schema.ibm import Ibm
from grazelab.core.schema.keys import join_key
from grazelab.core.types import Floats
from grazelab.ibm.units import Units, extreme_laws, gut_delay, loss_rates, richest_patch, units

FEWER = "Lower ibm.size, ibm.population_scale or ibm.dt, so that each individual stands for more."
ROUNDING = 0.05  # of an initial density or of all immigration, that passes without a note
DEPLETION = 0.1  # the chance of a kill while two animals cross a cell, that passes without a note
LONG_STEP = 0.1  # the share of a population lost in a step, that passes without a note
LONG_DELAY = 0.25  # the `gut_delay` that does
NARROW = 16  # patches; on a narrower torus grazers leave over 5% more of the producers
_CERTAIN = 1 + 1e-12


def check_scenario(scenario: Scenario, net: Network) -> None:
    """Raise InputError for what cannot be run, and give notes on what will not be run quite as written."""
    _check_mechanisms(scenario, net)
    _check_chances(scenario, net)
    _check_regrowth(scenario, net)
    unit = units(scenario, net)
    _check_size(scenario, net, unit)
    _check_encounters(scenario, net, unit)
    _note_grazing(scenario, net, unit)
    _note_rounding(scenario, net, unit)
    _note_unused(scenario, net)


def note_long_step(scenario: Scenario, net: Network, densities: Floats) -> None:
    """Mention a step that is too long for the densities, as (site, population), that a run has come to."""
    dt, losses = scenario.settings.ibm.dt, loss_rates(net, densities).max(axis=0)
    if (excess := losses.max() * dt / LONG_STEP) > _CERTAIN:
        factor = 2 ** np.ceil(np.log2(excess))  # round, so that replicates give the same note
        note(
            f"{scenario.source}: the run ends with over {LONG_STEP:.0%} of {scenario.populations[losses.argmax()]} "
            "being eaten or lost in each step, and so long a step biases the densities. "
            f"Lower ibm.dt to {dt / factor:g} or less, and raise ibm.size to keep the number of individuals."
        )


def _refuse(scenario: Scenario, message: str, error: type[InputError] = InputError) -> NoReturn:
    raise error(f"{scenario.source}: {message}")


def _key(scenario: Scenario, population: int, *rest: str) -> str:
    name, settings = scenario.populations[population], scenario.settings
    section = () if settings.producers else ("resources" if name in settings.resources else "species",)
    return join_key((*section, name, *rest))


def _below(value: float) -> str:
    """Two digits, rounded down."""
    unit = 10 ** (np.floor(np.log10(value)) - 1)
    return f"{np.floor(value / unit * _CERTAIN) * unit:.2g}"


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
            message = f"{_key(scenario, index, fault[0])} has no form in the IBM: {fault[1]}. Remove it or use the ODE."
            _refuse(scenario, message, UnsupportedError)
    if settings.grazers and (np.isinf(richest_patch(scenario, net)[:, 0]) & (net.links["exponent"][:, 0] > 1)).any():
        _refuse(
            scenario,
            "grazers.response_exponent above 1 has no form in the IBM when patches grow without bound, since the "
            "chance of a bite would too. Give producers a loss_rate, or use the PDE or the ODE.",
            UnsupportedError,
        )


def _check_chances(scenario: Scenario, net: Network) -> None:
    dt = scenario.settings.ibm.dt
    rates = {"ibm.turn_rate": scenario.settings.ibm.turn_rate}
    if len(net.consumers) > 1:
        rates["landscape.dispersal"] = net.dispersal
    for name in ("emigration", "mortality", "growth_rate"):
        highest = net.consumers[name].max(axis=0)
        rates[_key(scenario, int(highest.argmax()), name)] = highest.max()
    key = max(rates, key=rates.__getitem__)
    if rates[key] * dt > _CERTAIN:
        _refuse(
            scenario,
            f"{key} x ibm.dt is {rates[key] * dt:.4g}, but it is a probability per step. "
            f"Lower ibm.dt below {_below(1 / rates[key])}.",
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
        "loss_rate" if scenario.settings.producers else "turnover": laws["loss"],
        "mixing": mixing,
    }
    total = np.sum(list(rates.values()), axis=0)
    if total.size and total.max() * dt > _CERTAIN:
        worst = np.unravel_index(total.argmax(), total.shape)
        name = max(rates, key=lambda key: rates[key][worst])
        crowded = name == "growth_rate" and crowding[worst] > 1.1
        _refuse(
            scenario,
            f"{_key(scenario, int(worst[-1]), name)} is too fast for ibm.dt"
            f"{f' on patches at {crowding[worst]:.3g} times their carrying_capacity' if crowded else ''}: "
            f"a patch would move {total.max() * dt:.4g} times the way to its equilibrium in one step. "
            f"Lower ibm.dt below {_below(1 / total.max())}{', or set mixing to inf' if name == 'mixing' else ''}.",
        )


def _check_size(scenario: Scenario, net: Network, unit: Units) -> None:
    ibm, (sites, _, resources) = scenario.settings.ibm, net.patches.shape
    if (patches := ibm.size[0] * ibm.size[1] * sites * max(resources, 1)) > limits.PATCHES:
        _refuse(
            scenario,
            f"ibm.size makes {patches:,} patches over all sites and resources, but the limit is {limits.PATCHES:,}. "
            "Use a smaller lattice or fewer sites.",
        )
    if (steps := scenario.settings.run.duration / ibm.dt) > limits.STEPS:
        _refuse(
            scenario,
            f"run.duration / ibm.dt is {steps:.3g} steps, but the limit is {limits.STEPS:,}. "
            "Shorten the run or raise ibm.dt.",
        )
    at_first = (net.consumers["initial"] + net.consumers["immigration"] * ibm.dt).sum(axis=0) * unit.per_density
    if at_first.sum() > limits.INDIVIDUALS:
        _refuse(
            scenario,
            f"the initial densities and immigration make {at_first.sum():.3g} individuals in the first step, most of "
            f"them {_key(scenario, int(at_first.argmax()))}, but the limit is {limits.INDIVIDUALS:,}. {FEWER}",
        )


def _check_encounters(scenario: Scenario, net: Network, unit: Units) -> None:
    source, ibm, resources = scenario.source, scenario.settings.ibm, net.patches.shape[2]
    if not _animals_meet(net):
        return
    cells = unit.cells[0] * unit.cells[1]
    if (total := cells * net.consumers[:, resources:].size) > limits.PATCHES:
        _refuse(
            scenario,
            f"ibm.neighbourhood makes {total:,} cells over all sites and species, but the limit is "
            f"{limits.PATCHES:,}. Raise it.",
        )
    hunting = net.links["attack"][net.links["food"] >= resources]
    chance = np.append(hunting, net.rivals["strength"]).max() * ibm.dt * cells / unit.per_density
    mend = "Raise ibm.neighbourhood or ibm.population_scale."
    if chance > _CERTAIN:  # only in a chain, since a web's patch area follows its highest attack rate
        _refuse(
            scenario,
            f"predators.attack_rate makes the chance of catching a neighbour {chance:.4g} in each step. {mend}",
        )
    if chance * (ibm.size[0] * ibm.size[1] / cells) ** 0.5 > DEPLETION * ibm.step_length:
        note(
            f"{source}: a predator clears much of its neighbourhood before it moves on, so it will kill less than "
            f"its attack rate says. {mend}"
        )


def _animals_meet(net: Network) -> bool:
    return bool(net.rivals.size or (net.links["food"] >= net.patches.shape[2]).any())


def _note_grazing(scenario: Scenario, net: Network, unit: Units) -> None:
    source, ibm = scenario.source, scenario.settings.ibm
    if ibm.step_length < 2**0.5:
        note(
            f"{source}: ibm.step_length is below the diagonal of a patch, so individuals may stay on a patch they have "
            "emptied, and then eat less than their attack rate says."
        )
    if min(ibm.size) < NARROW and np.isfinite(net.patches["mixing"]).any():
        note(
            f"{source}: the lattice is under {NARROW} patches across, so individuals keep crossing their own tracks, "
            "and eat less than their attack rate says. Raise ibm.size, or repeat the rows or columns of a map."
        )
    if (delay := gut_delay(scenario, net, unit)) > LONG_DELAY:
        note(
            f"{source}: ibm.gut_capacity is {ibm.gut_capacity:g}, in the producers' units. So large a gut takes long "
            "to fill and to digest, and grazers then do not eat as their handling_time says. "
            f"Lower it, or ibm.dt, at least {np.ceil(delay / LONG_DELAY):g} times."
        )


def _note_rounding(scenario: Scenario, net: Network, unit: Units) -> None:
    source, run, dt = scenario.source, scenario.settings.run, scenario.settings.ibm.dt
    for name in ("duration", "record_every", "snapshot_every"):
        steps = getattr(run, name) / dt
        if abs(steps - round(steps)) > 1e-9 * steps and getattr(run, name) <= run.duration:
            note(f"{source}: run.{name} is {steps:.6g} steps of ibm.dt, so the IBM reports the nearest step.")
    wanted = net.consumers["initial"] * unit.per_density
    if len(off := np.argwhere(np.abs(np.rint(wanted) - wanted) > ROUNDING * wanted)):
        site, population = off[0]
        note(
            f"{source}: {_key(scenario, population, 'initial')} is {wanted[site, population]:.3g} individuals, so the "
            f"IBM starts with {np.rint(wanted[site, population]):.0f}. Raise ibm.size or ibm.population_scale."
        )
    arriving = net.consumers["immigration"] * unit.per_density * run.duration
    if len(off := np.argwhere((np.abs(np.rint(arriving) - arriving) > ROUNDING * arriving) & (arriving > wanted))):
        site, population = off[0]
        note(
            f"{source}: {_key(scenario, population, 'immigration')} is {arriving[site, population]:.3g} individuals in "
            "the whole run, too few for the IBM to follow. Raise ibm.size or ibm.population_scale."
        )


def _note_unused(scenario: Scenario, net: Network) -> None:
    settings = scenario.settings
    unused: dict[str, str] = {}
    if not settings.producers:
        unused |= dict.fromkeys(("gut_capacity", "gut_overflow", "min_residence"), "in a food web")
        if not net.refuges.size:
            unused["memory_weight"] = "on densities in a food web without a refuge"
    if not _animals_meet(net):
        unused["neighbourhood"] = "when no animal meets another"
    for name, where in unused.items():
        if getattr(settings.ibm, name) != Ibm.model_fields[name].default:
            note(f"{scenario.source}: ibm.{name} has no effect {where}.")
