"""Notes on settings that are valid but, as the scenario stands, change nothing."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from grazelab.core import drivers, space
from grazelab.core.errors import note
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.schema.settings import Settings
from grazelab.core.schema.shorthand import as_web
from grazelab.core.schema.validation import value_at
from grazelab.core.substitution import is_initial, reached_by, replaced_by_landscape

IDLE_IF_FIXED = ("immigration", "emigration", "mortality", "growth_rate", "competition", "drift_distance")
_FEW_STEPS = 10  # a series of more is a record, rather than treatments whose last is meant to hold
_read_by_rules = ContextVar("read_by_rules", default=frozenset[str]())


def note_idle_settings(scenario: Scenario) -> Scenario:
    """Mention each, and give back the scenario."""
    for sentence in (*_of_consumers(scenario.settings), *_of_environment(scenario.settings)):
        note(f"{scenario.source}: {sentence}.")
    return scenario


def note_idle_parameters(scenario: Scenario) -> None:
    """Mention those that nothing uses. This waits until a scenario is used, since a user's rules may come with it."""
    for sentence in _of_parameters(scenario.settings):
        note(f"{scenario.source}: {sentence}.")


@contextmanager
def read_by_rules(names: Iterable[str]) -> Iterator[None]:
    """Within the block, these of [parameters] count as used."""
    token = _read_by_rules.set(_read_by_rules.get().union(names))
    try:
        yield
    finally:
        _read_by_rules.reset(token)


def _of_consumers(settings: Settings) -> Iterator[str]:
    for name, species in as_web(settings).species.items():
        table = (name,) if settings.producers else ("species", name)
        idle = [key for key in IDLE_IF_FIXED if getattr(species, key)]
        if not species.adaptive_defence:
            idle += ["efficiency"] * any(link.efficiency for link in species.eats.values())
        if species.fixed and idle:
            yield f"{join_key(table)} is fixed, so its {listed(idle)} {'have' if idle[1:] else 'has'} no effect"
        elif species.drift_distance and space.site_count(settings) == 1:
            key = join_key((*table, "drift_distance"))
            yield f"{key} has no effect, since there is only one site. For a stream, set landscape.sites"


def _of_parameters(settings: Settings) -> Iterator[str]:
    ruled = _read_by_rules.get()
    used = ruled | {name for expression in settings.expressions.values() for name in expression.names}
    replaced = replaced_by_landscape(settings)
    counted = ruled.union(*(each.names for place, each in settings.expressions.items() if place not in replaced))
    for name in settings.parameters:
        if name not in counted:
            why = "[landscape] replaces the expression that uses it" if name in used else "no expression uses it"
            yield f"{join_key(('parameters', name))} has no effect, since {why}"
    for name, key in drivers.forced_keys(settings).items():
        reached = reached_by(settings, [key])
        idle = (place[1] not in ruled if place[0] == "parameters" else is_initial(place) for place in reached)
        if len(reached) > 1 and all(idle):
            yield f"{join_key(('forcing', name))} has no effect, since no rate uses {settings.forcing[name].parameter}"


def _of_environment(settings: Settings) -> Iterator[str]:
    if settings.landscape and settings.landscape.dispersal and space.site_count(settings) == 1:
        yield "landscape.dispersal has no effect, since it moves consumers between sites and there is only one site"
    varied, forced = space.replacing(settings, 1.0), drivers.forced_keys(settings)
    for name, key in forced.items():
        forcing, others = join_key(("forcing", name)), (each for each in forced.values() if each != key)
        if value_at(settings, key) == 0 and key not in reached_by(settings, [*varied, *others]):
            yield f"{forcing} has no effect, since it multiplies {settings.forcing[name].parameter}, which is 0"
    for name, each in settings.forcing.items():  # a result's series no longer knows that it came from a file
        times = drivers.series_of(each)[0]
        if len(times) > _FEW_STEPS and settings.run.duration - times[-1] > 1.001 * np.diff(times).max():
            yield f"{join_key(('forcing', name))} ends at time {times[-1]:g}, and keeps its last value from then on"
    for name in settings.events:
        if not len(drivers.event_times(settings, name)):
            yield f"{join_key(('events', name))} does not happen before the run ends at {settings.run.duration:g}"
