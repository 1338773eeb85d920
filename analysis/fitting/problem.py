"""What is to be fitted: a scenario, its free keys, the observations and their errors, checked against each other."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from grazelab.analysis.fitting.columns import Names, read_layout
from grazelab.analysis.fitting.error_models import ErrorModel
from grazelab.analysis.fitting.free_keys import Free, FreeKeys, checked_bounds
from grazelab.analysis.fitting.observations import Observations, members, read_observations
from grazelab.core import limits, space
from grazelab.core.errors import InputError, UnsupportedError, note, suggest
from grazelab.core.features import require_constant
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.progress import inform
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key, split_key
from grazelab.core.types import Tier
from grazelab.experiments.tiers import checked_tier, tier_module, why_unfelt

_SDS = ("each", "pooled")


@dataclass(frozen=True)
class Problem:
    """A scenario that lasts as long as the observations, and takes every bound and treatment."""

    scenario: Scenario
    bounds: Mapping[str, tuple[float, float]]
    observations: Observations
    errors: ErrorModel

    def stating(self, free: FreeKeys) -> Scenario:
        """The scenario with a number for each free key and for each key of the treatments."""
        return self.scenario.with_values(free.own_values(self.scenario) | self.observations.design.settings(0))

    def free_keys(self, tier: Tier, *, others: bool = False) -> FreeKeys:
        """Those that a tier can feel. The rest are refused, unless `others` says that another tier is fitted too."""
        scenario = self.stating(FreeKeys(self.bounds))
        tier_module(tier).check(scenario)
        unfelt = {key: why for key in self.bounds if (why := why_unfelt(scenario, tier, key))}
        for key, why in unfelt.items():
            if not others or len(unfelt) == len(self.bounds):
                raise InputError(f"{key} cannot be fitted in the {tier} tier, since {why}. Free another key.")
            note(f"{key} is not fitted in the {tier} tier, nor counted in its AIC, since {why}.")
        for key in self.observations.design.keys:
            if why := why_unfelt(scenario, tier, key):
                note(f"The treatments of {key} make no difference in the {tier} tier, since {why}.")
        return FreeKeys({key: ends for key, ends in self.bounds.items() if key not in unfelt})


def checked_problem(
    scenario: ScenarioLike,
    data: Any,
    free: Free,
    *,
    error: str | Mapping[str, str],
    sd: str,
    area: float | Mapping[str, float] | None,
    columns: Names | None,
    ignore: str | Sequence[str] | None,
    origin: float | None,
    date_order: str | None,
) -> Problem:
    """Read the data, and refuse whatever could not be fitted."""
    scenario = load_scenario(scenario)
    if sd not in _SDS:
        raise InputError(f"sd is {sd!r:.40}. {suggest(str(sd), _SDS)}")
    bounds = checked_bounds(scenario, free)
    layout = read_layout(scenario, data, columns, ignore)
    seen = read_observations(scenario, layout, error=error, area=area, origin=origin, date_order=date_order)
    if isinstance(data, str | os.PathLike):
        inform(seen.summary)
    scenario = _suited_to(scenario, seen)
    _check_size(scenario, seen)
    _check_treatments(scenario, bounds, seen)
    errors = ErrorModel(
        seen.value, seen.area, seen.design.population, scenario.populations, seen.families, sd == "pooled"
    )
    if sd == "pooled" and not errors.dispersions:
        raise InputError("Poisson error has no sd to pool. Leave out --sd, or use --error negative-binomial.")
    return Problem(scenario, bounds, seen, errors)


def deterministic_tier(tier: str) -> Tier:
    """The name of a tier that has a likelihood."""
    if (checked := checked_tier(tier)) == "ibm":
        raise UnsupportedError(
            "The ibm tier is random, and has no likelihood that can be computed. Fit the pde tier, or the ode: the "
            "report then shows the IBM at the fitted values."
        )
    return checked


def _suited_to(scenario: Scenario, seen: Observations) -> Scenario:
    """The scenario with the data's length, first date and labels of units, where it lacks them."""
    if ("run", "duration") in scenario.settings.expressions:  # it must not follow a free parameter
        scenario = scenario.with_values({"run.duration": scenario.settings.run.duration})
    if seen.design.time is None:
        try:
            require_constant(scenario, "a census")
        except InputError as error:
            raise UnsupportedError(f"{error} Or give {seen.source} a column with the time of the census.") from None
    elif (last := float(seen.design.time.max())) > scenario.settings.run.duration:
        inform(f"run.duration was raised to {last:g}, the time of the last observation.")
        scenario = scenario.with_values({"run.duration": last})
    if seen.start and not scenario.settings.run.start:
        scenario = scenario.with_values({"run.start": seen.start, "run.time_unit": scenario.time_unit or "day"})
    settings = scenario.settings
    for name, unit in seen.units.items():
        table = ["resources"] if name in settings.resources else ["species"] if name in settings.species else []
        with suppress(InputError):  # too long for a label
            scenario = scenario.with_values({join_key([*table, name, "unit"]): scenario.units[name] or unit})
    return scenario


def _check_size(scenario: Scenario, seen: Observations) -> None:
    """Each treatment is solved for every site and population, at each of its times."""
    design = seen.design
    if design.time is None:
        return
    times = sum(len(np.unique(design.time[rows])) for rows in members(design.treatment))
    if (values := times * space.site_count(scenario.settings) * len(scenario.populations)) > limits.RECORDED_VALUES:
        raise InputError(
            f"{seen.source}: its {times:,} times need {values:,} densities (times x sites x populations), but the "
            f"limit is {limits.RECORDED_VALUES:,}. Round the times, or fit a part of them."
        )


def _check_treatments(scenario: Scenario, bounds: Mapping[str, tuple[float, float]], seen: Observations) -> None:
    design = seen.design
    for key in design.keys:
        if key in bounds:
            raise InputError(f"{seen.source}: has a column that sets {key}, so that key cannot be free. Keep one.")
        if split_key(key)[0] == "parameters":
            scenario[key]  # refuses a mistyped name
        if split_key(key)[0] == "run":
            raise InputError(f'{seen.source}: {key} cannot differ between treatments. Give --ignore "{key}".')
    for treatment in range(len(design.levels) * bool(design.keys)):
        try:
            scenario.with_values(design.settings(treatment))
        except InputError as error:
            row = seen.row[np.argmax(design.treatment == treatment)]
            raise InputError(f"{error} This is in the treatment of {seen.source}, row {row}.") from None
