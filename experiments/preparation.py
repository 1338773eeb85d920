"""Making a scenario ready to run: its derived settings are written into it, so that its result can repeat it."""

from collections.abc import Mapping
from contextlib import suppress

from grazelab.core import scales
from grazelab.core.errors import InputError, note
from grazelab.core.idle_settings import note_idle_parameters
from grazelab.core.memo import memoised
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.types import Array, Tier

_FASTER = 4  # A point of a sweep may be this many times as fast as the scenario and still use its settings.
# For each key of [run]: the range, in units of 1/turnover, in which its default suits the scenario, and a good value.
_IN_SCALE = {"duration": (3, 1e4, 100), "record_every": (0.01, 2.5, 0.5), "snapshot_every": (0.02, 10, 1)}


def prepared(scenario: Scenario, tier: Tier, varied: Mapping[str, Array] | None = None) -> Scenario:
    """The scenario with its derived settings stated. They are the same at every value of the keys that are `varied`."""
    note_idle_parameters(scenario)
    _note_defaults_out_of_scale(scenario, snapshots=varied is None and tier != "ode")
    if tier != "ibm":
        return _with_settings(scenario)
    varied = varied or {}
    fastest = max(_ends(scenario, varied), key=lambda each: each.pace, default=scenario)
    if fastest.pace > _FASTER * scenario.pace:
        timing = {join_key(path): value for path, value in fastest.derived.items() if path in scenario.derived}
        scenario = scenario.with_values({key: value for key, value in timing.items() if key.startswith("ibm.")})
    if "ibm.compatibility" in varied:
        return scenario
    if "ibm.population_scale" in varied and not scenario.settings.ibm.population_scale:
        scenario = scenario.with_values({"ibm.population_scale": 1})
    return _with_individuals(scenario)


_with_settings = memoised(Scenario.with_fixed_settings)  # a loop over seeds would spend a quarter of its time here


@memoised
def _with_individuals(scenario: Scenario) -> Scenario:
    from grazelab.core.individual_sizes import with_fixed_individuals

    return with_fixed_individuals(scenario.with_fixed_settings())


def _ends(scenario: Scenario, varied: Mapping[str, Array]) -> list[Scenario]:
    """The scenario at the lowest and the highest value of each numeric key."""
    ends = []
    for key, values in varied.items():
        if values.ndim == 1 and values.dtype.kind in "fiu":
            for end in (values.min(), values.max()):
                with suppress(InputError):  # it is refused with its place when the points are checked
                    ends.append(scenario.with_values({key: end}))
    return ends


def _note_defaults_out_of_scale(scenario: Scenario, *, snapshots: bool) -> None:
    run, rate = scenario.settings.run, scales.turnover(scenario.settings)
    off = {
        name: good / rate
        for name, (low, high, good) in _IN_SCALE.items()
        if rate and name not in run.model_fields_set and not low <= getattr(run, name) * rate <= high
        if snapshots or name != "snapshot_every"
    }
    for name, good in off.items():
        note(
            f"{scenario.source}: run.{name} is absent, so it is {getattr(run, name):g}, which is out of scale with "
            f"rates of {rate:.3g}. Set it, to {float(f'{good:.2g}'):g} say."
        )
