"""What the individual-based tier runs, but warns of."""

import math
from collections.abc import Iterator

import numpy as np

from grazelab.core import scales
from grazelab.core.errors import note
from grazelab.core.extremes import loss_rates, most_added, richest_patch, typical_network
from grazelab.core.network import Network
from grazelab.core.scenario import Scenario
from grazelab.core.schema.ibm import Ibm
from grazelab.core.schema.keys import join_key
from grazelab.core.schema.shorthand import as_web
from grazelab.core.traits import trait_path
from grazelab.core.types import Floats
from grazelab.ibm import storage as st
from grazelab.ibm.checks import SMALLER_HUNTERS, catching_chances, key_of, rounded_down
from grazelab.ibm.long_meals import longest_meals
from grazelab.ibm.units import Units

# The most that passes without a note:
ROUNDING = 0.05  # of an initial density or of all immigration
DEPLETION = 0.1  # the chance of a kill while two animals cross a cell
LONG_STEP = 0.1  # the share of a population lost in a step, and a step's share of the time scale
LONG_STAY = 0.5  # min_residence, as a share of the shortest mean stay
LONG_DELAY = 0.25  # the `gut_delay`
LONG_MEAL = 10  # time scales, unless that is under a tenth of the run
MANY_STEPS = 10**8
NARROW = 16  # patches; on a narrower torus grazers leave over 5% more of the producers
_SURELY = 1 + 1e-9


def note_settings(scenario: Scenario, net: Network, unit: Units) -> None:
    """Mention what will not be run quite as it is written. `net` has the highest rates of the run."""
    _note_out_of_scale(scenario, net, unit)
    _note_lag(scenario, net, unit)
    _note_movement(scenario, net, unit)
    _note_times(scenario)
    _note_rounding(scenario, net, unit)
    _note_unused(scenario, unit)


def note_long_step(scenario: Scenario, net: Network, densities: Floats) -> None:
    """Mention a step that is too long for the densities, as (site, population), that a run has come to."""
    dt, losses = scenario.settings.ibm.dt, loss_rates(net, densities).max(axis=0)
    if (excess := losses.max() * dt / LONG_STEP) > _SURELY:
        factor = 2 ** np.ceil(np.log2(excess))  # round, so that replicates give the same note
        note(
            f"{scenario.source}: the run ends with over {LONG_STEP:.0%} of {scenario.populations[losses.argmax()]} "
            "being eaten or lost in each step, and so long a step biases the densities. "
            f"Lower ibm.dt to {dt / factor:.3g} or less."
        )


def note_overrun(scenario: Scenario, overrun: int) -> None:
    """Mention the chances that came to exceed 1, given the bits of the demes' `overrun`."""
    causes = {
        st.LEAVING: "alarm at predators made some chances per step exceed 1. Lower ibm.dt.",
        st.CATCHING: "the type III response made some chances of a catch exceed 1. Raise ibm.neighbourhood.",
        st.BIRTHS: "some births had to be put off, as one step or one meal made very many. Lower ibm.population_scale "
        "if you set it, or else ibm.dt.",
    }
    for bit, cause in causes.items():
        if overrun & bit:
            note(f"{scenario.source}: {cause}")


def gut_delay(scenario: Scenario, net: Network, unit: Units) -> float:
    """The longest handling time of a full gut, as a share of the time scale.

    An individual pays for its food only when its gut is full, so its response lags behind a change of food by so much.
    """
    return float(_gut_delays(scenario, net, unit).max())


def _gut_delays(scenario: Scenario, net: Network, unit: Units) -> Floats:
    handling = np.zeros(len(unit.sizes))
    np.maximum.at(handling, net.links["eater"], net.links["handling_time"])
    return np.asarray(handling * (unit.trait("gut_capacity") * unit.per_patch) * scenario.pace)


def _note_out_of_scale(scenario: Scenario, net: Network, unit: Units) -> None:
    """A setting that is stated is honoured, but may have been meant for other rates or units."""
    ibm, faults = scenario.settings.ibm, {}
    if ibm.dt * scenario.pace > LONG_STEP * _SURELY:
        faults["ibm.dt"] = f"is long beside the scenario's time scale of {1 / scenario.pace:.3g}"
    for name in unit.behaviours:
        for trait, fault in _traits_out_of_scale(scenario, net, unit, name):
            faults.setdefault(join_key(trait_path(scenario.settings, name, trait)), fault)
    absent = "Leave it out" + (", and ibm.compatibility too" if ibm.compatibility else "")
    for key, fault in faults.items():
        note(
            f"{scenario.source}: {key} is {scenario[key]:g}, which {fault}, and that biases the densities. "
            f"{absent}, and it is derived from the rates."
        )


def _traits_out_of_scale(scenario: Scenario, net: Network, unit: Units, name: str) -> Iterator[tuple[str, str]]:
    ibm, own, index = scenario.settings.ibm, unit.behaviours[name], scenario.populations.index(name)
    if own.turn_rate * ibm.dt > LONG_STEP * _SURELY and np.isfinite(net.patches["mixing"]).any():
        yield "turn_rate", "makes individuals turn so often that they cross their own tracks"
    if (leaving := net.consumers["emigration"][:, index].max()) * own.min_residence > LONG_STAY:
        yield "min_residence", f"is long beside the mean stay of {1 / leaving:.3g} where there is no food"
    if own.gut_capacity and (delay := _gut_delays(scenario, net, unit)[index]) > LONG_DELAY:
        links, usual = net.links[net.links["eater"] == index], 0.0
        if len(grazed := links[links["food"] < net.patches.shape[2]]):
            largest_bite = (richest_patch(scenario, net).max(axis=0)[grazed["food"]] * grazed["bite"]).max()
            usual = max(largest_bite, scales.gut_capacity(as_web(scenario.settings), name))
        if ibm.compatibility or own.gut_capacity > 2 * usual:
            yield "gut_capacity", f"takes {delay / scenario.pace:.3g} units of time to digest, so feeding lags"


def _note_lag(scenario: Scenario, net: Network, unit: Units) -> None:
    meals = longest_meals(scenario, net, unit)
    if max(LONG_MEAL / scenario.pace, LONG_STEP * scenario.settings.run.duration) < meals.max() < np.inf:
        note(
            f"{scenario.source}: one of {scenario.populations[meals.argmax()]} is so small beside its food that a meal "
            f"takes up to {meals.max():.4g} ({scenario.time_unit or 'units of time'}), and intake lags behind the "
            f"food by as long. Leave out any ibm.population_scale and ibm.individual_size. {_more_patches(scenario)}"
        )


def _note_movement(scenario: Scenario, net: Network, unit: Units) -> None:
    source, ibm = scenario.source, scenario.settings.ibm
    short = [name for name, own in unit.behaviours.items() if own.step_length < 2**0.5]
    for key in dict.fromkeys(join_key(trait_path(scenario.settings, name, "step_length")) for name in short):
        note(
            f"{source}: {key} is below the diagonal of a patch, so individuals may stay on a patch they have "
            "emptied, and then eat less than their attack rate says. Raise it to 1.5 or more."
        )
    if min(ibm.size) < NARROW and np.isfinite(net.patches["mixing"]).any() and unit.behaviours:
        note(
            f"{source}: the lattice is under {NARROW} patches across, so individuals keep crossing their own tracks, "
            f"and eat less than their attack rate says. {_more_patches(scenario)}"
        )
    if (catching_chances(scenario, net, unit) * unit.cell_patches**0.5 > DEPLETION * unit.trait("step_length")).any():
        note(
            f"{source}: a predator clears much of its neighbourhood before it moves on, so it will kill less than "
            f"its attack rate says. {SMALLER_HUNTERS}"
        )


def _note_times(scenario: Scenario) -> None:
    source, run, dt = scenario.source, scenario.settings.run, scenario.settings.ibm.dt
    for name in ("duration", "record_every", "snapshot_every"):
        steps = getattr(run, name) / dt
        # Half a step is no matter if it is no longer than a derived one, and each record has a step of its own.
        matters = dt * scenario.pace > scales.STEP * _SURELY or steps < 3
        if matters and abs(steps - round(steps)) > 1e-9 * steps and getattr(run, name) <= run.duration:
            note(
                f"{source}: run.{name} is {steps:.6g} steps of ibm.dt, so the IBM reports the nearest step. "
                f"Set ibm.dt to {getattr(run, name) / math.ceil(steps):.12g} for exact times."
            )
    if (steps := run.duration / dt) > MANY_STEPS:
        note(
            f"{source}: the run has {steps:.2g} steps of {dt:.3g}, and will take long. Shorten run.duration to "
            f"{rounded_down(MANY_STEPS * dt)} or less, or use the PDE or the ODE."
        )


def _note_rounding(scenario: Scenario, net: Network, unit: Units) -> None:
    source = scenario.source
    more = _more_patches(scenario)
    wanted = net.consumers["initial"] * unit.per_density
    if len(off := np.argwhere(np.abs(np.rint(wanted) - wanted) > ROUNDING * wanted)):
        site, population = off[0]
        note(
            f"{source}: {key_of(scenario, population, 'initial')} is {wanted[site, population]:.3g} individuals, so "
            f"the IBM starts with {np.rint(wanted[site, population]):.0f}. {more}"
        )
    added = most_added(scenario) * unit.per_density
    for population in np.flatnonzero(np.abs(np.rint(added) - added) > ROUNDING * added)[:1]:
        note(
            f"{source}: an event adds only {added[population]:.3g} individuals of {scenario.populations[population]}, "
            f"so the IBM rounds their number. {more}"
        )
    arriving = (
        typical_network(scenario, net).consumers["immigration"] * unit.per_density * scenario.settings.run.duration
    )
    if len(off := np.argwhere((np.abs(np.rint(arriving) - arriving) > ROUNDING * arriving) & (arriving > wanted))):
        site, population = off[0]
        note(
            f"{source}: {key_of(scenario, population, 'immigration')} is {arriving[site, population]:.3g} individuals "
            f"in the whole run, too few for the IBM to follow. {more}"
        )


def _note_unused(scenario: Scenario, unit: Units) -> None:
    settings, species = scenario.settings, as_web(scenario.settings).species
    with_gut = {name for name, own in unit.behaviours.items() if own.gut_capacity}
    users = {  # of each trait, and what the others lack
        "gut_capacity": (with_gut, "a gut"),
        "gut_overflow": (with_gut, "a gut"),
        "min_residence": ({name for name, own in unit.behaviours.items() if own.is_open}, "emigration"),
        "memory_weight": (
            {name for name, own in unit.behaviours.items() if own.remembers or species[name].refuge},
            "emigration, a type III response, a refuge or a rule of your own that reads an estimate",
        ),
        "step_length": (set(species), "consumers"),
    }
    for trait, (names, lacking) in users.items():
        paths = {name: trait_path(settings, name, trait) for name in species}
        for name, path in paths.items():
            if name not in names and path != ("ibm", trait):
                note(f"{scenario.source}: {join_key(path)} has no effect without {lacking}.")
        is_used = ("ibm", trait) in (paths[name] for name in names)
        if not is_used and getattr(settings.ibm, trait) != Ibm.model_fields[trait].default:
            why = ", as ibm.traits takes its place" if names else f" without {lacking}"
            mend = f" To give a species one, set ibm.traits.NAME.{trait}." * (trait == "gut_capacity" and not names)
            note(f"{scenario.source}: ibm.{trait} has no effect{why}.{mend}")
    if settings.ibm.neighbourhood and not scales.animals_meet(settings):
        note(f"{scenario.source}: ibm.neighbourhood has no effect when no animal meets another.")


def _more_patches(scenario: Scenario) -> str:
    return "Raise ibm.size." if scenario.grid is None else "Repeat the rows and columns of the map, for more patches."
