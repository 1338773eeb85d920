"""Control runs: the IBM again with one cause of difference weakened, to measure what that cause does."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from grazelab.core import space
from grazelab.core.errors import GrazelabError, RunError
from grazelab.core.extremes import highest_network
from grazelab.core.notes import keeping_notes
from grazelab.core.overrides import changed
from grazelab.core.result import Densities
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.schema.shorthand import as_web
from grazelab.core.schema.web import Species
from grazelab.core.sweep_result import SweepResult
from grazelab.core.traits import Behaviour, behaviours, trait_path
from grazelab.experiments.running import run
from grazelab.experiments.sweeping import sweep
from grazelab.ibm.notes import gut_delay
from grazelab.ibm.units import units
from grazelab.validation.comparison.ensembles import Ensemble, Measures

PATCHINESS, MEMORY, NUMBERS, TOGETHER = "Patchiness", "Memory", "Small numbers", "All together"
STEP, ENCOUNTERS, SEVERAL_BITES = "Time step", "Local encounters", "Several bites to a gut"
QUICK_WORK = 2e8  # individual-steps: a few seconds. Counted and not timed, so that a seed fixes the whole report.
_FEWEST_REPLICATES = 3
_ENOUGH_IN_A_SITE = 400
_SHORT_DELAY = 0.01  # a `gut_delay` that has no effect to speak of


@dataclass(frozen=True)
class Control:
    """A change to the scenario. `action` says it in words, and `zoom` multiplies both sides of the lattice."""

    cause: str
    action: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    zoom: float = 1
    ensemble: Ensemble | None = None
    counterpart: Ensemble | None = None  # the ODE with the same change, if it is the ODE that this should match
    not_run: str = ""
    notes: Sequence[str] = ()  # kept for the report, but not given: they speak of settings that the user did not choose

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        """Every key that differs from the scenario."""
        size = [max(round(side * self.zoom), 1) for side in scenario.settings.ibm.size]
        return {**self.changes, **({} if self.zoom == 1 else {"ibm.size": size})}

    def applied(self, scenario: Scenario) -> Scenario:
        """The changed scenario. A map is repeated to fill a larger lattice, which leaves a torus locally the same."""
        grid, landscape = scenario.grid, scenario.settings.landscape
        if grid is not None and landscape:  # between edges, mirror images do the same
            more = [(0, side * (int(self.zoom) - 1)) for side in grid.shape]
            grid = np.pad(grid, more, "symmetric") if landscape.edges else np.pad(grid, more, "wrap")
        tables = changed(scenario.to_tables(), self.settings(scenario), scenario.source)
        return Scenario(tables, scenario.source, grid=grid)


def work(scenario: Scenario, like: Densities) -> float:
    """Roughly the individual-steps in one IBM run whose densities are like those of another run."""
    settings, net = scenario.settings, highest_network(scenario)
    each_step = ((like.density @ units(scenario, net).per_density).mean() + 50) * space.site_count(settings)
    if scenario.grid is not None and net.patches["mixing"].any():
        each_step += scenario.grid.size / 4
    return float(each_step * settings.run.duration / settings.ibm.dt)


def replicated(
    scenario: Scenario, replicates: int, seed: int, workers: int | None, output: Path | None = None
) -> SweepResult:
    """IBM replicates, all of which finished: a mean over the survivors would be biased."""
    result = sweep(scenario, tier="ibm", replicates=replicates, seed=seed, workers=workers, output=output)
    if result.failures:
        raise RunError(next(iter(result.failures.values())))
    return result


def run_controls(
    ibm: SweepResult, models: Mapping[str, Ensemble], measures: Measures, *, quick: bool, workers: int | None
) -> list[Control]:
    """Run the controls that apply, given how the tiers came out. `quick` leaves out the costly ones."""
    scenario, replicates = ibm.scenario, ibm.seeds.size
    budget = max(QUICK_WORK, 0.8 * replicates * work(scenario, ibm)) if quick else np.inf
    crowd = max(sum(measures.individuals(model, name) for name in measures.consumers) for model in models.values())
    crowd /= measures.sites
    # Four times very few individuals are still very few.
    zoom = int(np.clip(np.ceil(np.sqrt(_ENOUGH_IN_A_SITE / crowd)), 2, 256)) if crowd else 2
    plans = list(_plans(scenario, zoom))
    if {"ODE", "PDE"} <= set(models) and measures.differ(models["ODE"], models["PDE"]):
        plans.insert(0, [_mixed(scenario)])
    seeds = np.random.SeedSequence(ibm.seed).generate_state(len(plans)).tolist()

    def attempt(control: Control, seed: int) -> Control:
        changed_scenario = control.applied(scenario)
        count = int(min(replicates, budget / work(changed_scenario, ibm)))
        if count < min(replicates, _FEWEST_REPLICATES):
            return replace(control, not_run="It would take long. Ask for it with --controls all.")
        notes: list[str] = []
        with keeping_notes(notes):
            runs = replicated(changed_scenario, count, seed, workers)
            ode = measures.ensemble("ODE", [run(changed_scenario, "ode")]) if control.cause == PATCHINESS else None
        return replace(control, ensemble=measures.ensemble(control.cause, [runs]), counterpart=ode, notes=notes)

    return [_first_that_runs(plan, attempt, seed) for plan, seed in zip(plans, seeds, strict=True)]


def _first_that_runs(plan: Sequence[Control], attempt: Callable[[Control, int], Control], seed: int) -> Control:
    failed = []
    for control in plan:
        try:
            outcome = attempt(control, seed)
        except GrazelabError as error:
            outcome = replace(control, not_run=f"It could not be run: {error}")
        if outcome.ensemble:
            return outcome
        failed.append(outcome)
    return failed[0]


def _mixed(scenario: Scenario) -> Control:
    keys = [join_key(("resources", name, "mixing")) for name in scenario.settings.resources] or ["producers.mixing"]
    landscape = scenario.settings.landscape
    # A landscape replaces the value under its key, so mixing that it varies is raised through the landscape.
    varied = {"landscape.scale": 0, "landscape.shift": 1 / scenario.settings.ibm.dt / 2}
    changes = dict.fromkeys(keys, np.inf) | (varied if landscape and landscape.parameter.endswith(".mixing") else {})
    return Control(PATCHINESS, "the patches mixed", changes)


def _bites_fill_a_gut(species: Species, own: Behaviour) -> bool:
    """Whether a grazer takes partial bites, and stops to handle them only when they have filled its gut."""
    return bool(species.bite_share < 1 and own.gut_capacity and any(x.handling_time for x in species.eats.values()))


def _plans(scenario: Scenario, zoom: int) -> Iterator[list[Control]]:
    """For each way in which the IBM departs from the PDE here, the controls to try, the most telling first."""
    settings, ibm, net = scenario.settings, scenario.settings.ibm, highest_network(scenario)
    traits, species = behaviours(settings, scenario.extremes), as_web(settings).species

    def each(trait: str, new: Callable[[Any], Any]) -> dict[str, Any]:
        """A trait changed for every consumer that has it, under whichever key gives it."""
        had = {name: old for name, own in traits.items() if (old := getattr(own, trait))}
        return {join_key(trait_path(settings, name, trait)): new(old) for name, old in had.items()}

    consumers, rules = net.consumers, []
    is_eaten = np.isin(np.arange(consumers.shape[1]), net.links["food"])
    responding = (consumers["food_sensitivity"] > 0) | ((consumers["predator_sensitivity"] != 0) & is_eaten)
    leaving = consumers["emigration"] > 0
    if (leaving & responding).any() or net.refuges.size or (net.links["exponent"] != 1).any():
        rules.append(Control(MEMORY, "a memory ten times as long", each("memory_weight", lambda old: old / 10)))
    if leaving.any() and (stays := each("min_residence", lambda _: 0)):
        rules.append(Control("Minimum stay", "immigrants free to leave at once", stays))
    carrying = each("gut_overflow", lambda _: "carry")
    if any(own.gut_capacity and own.gut_overflow == "discard" for own in traits.values()):
        rules.append(Control("Wasted food", "food beyond a full gut kept", carrying))
    if (delay := gut_delay(scenario, net, units(scenario, net))) > 10 * _SHORT_DELAY:
        small = each("gut_capacity", lambda old: old * _SHORT_DELAY / delay) | carrying
        rules.append(Control("Large guts", "guts so small that food is handled as it is eaten", small))
    elif any(_bites_fill_a_gut(species[name], own) for name, own in traits.items()):
        small = each("gut_capacity", lambda old: old / 10) | carrying
        rules.append(Control(SEVERAL_BITES, "guts of a tenth the size", small))
    side = max(ibm.size)
    stride = round(0.38 * side, 1)
    roaming = {join_key(trait_path(settings, name, "step_length")): stride for name in traits}
    roaming |= each("step_length", lambda old: max(stride, old))
    if net.rivals.size or (net.links["food"] >= net.patches.shape[2]).any():
        action = "long strides, and animals meeting anywhere in their site"
        rules.append(Control(ENCOUNTERS, action, roaming | {"ibm.neighbourhood": 4 * side}))
    elif any(stride > 2 * own.step_length for own in traits.values()):
        rules.append(Control("Local movement", "long strides across the lattice", roaming))
    yield from ([rule] for rule in rules)
    smaller = [Control(NUMBERS, "a quarter of the area and individuals", zoom=0.5)]
    yield [Control(NUMBERS, f"{zoom**2:,} times the area and individuals", zoom=zoom)] + smaller * (
        scenario.grid is None
    )
    # A patch is the area searched in a step, so a shorter step needs more patches for the same individuals, and more
    # to the side of a neighbourhood for the same neighbours.
    shorter = {"ibm.dt": ibm.dt / 4} | ({"ibm.neighbourhood": 2 * ibm.neighbourhood} if ibm.neighbourhood else {})
    yield [Control(STEP, "a quarter of the step, for the same number of individuals", shorter, zoom=2)]
    together = shorter | {key: value for rule in rules for key, value in rule.changes.items()}
    if any(rule.cause == ENCOUNTERS for rule in rules):
        together["ibm.neighbourhood"] = max(4, 2 * zoom) * side
    yield [Control(TOGETHER, "all these changes at once", together, zoom=2 * zoom)]
