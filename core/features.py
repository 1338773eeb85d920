"""The optional mechanisms that a scenario uses, so that whatever lacks one can refuse it by name."""

from grazelab.core.errors import UnsupportedError
from grazelab.core.idle_settings import note_idle_parameters
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.schema.shorthand import as_web


def features(scenario: Scenario) -> dict[str, str]:
    """For each mechanism in use, a key that asks for it."""
    settings = scenario.settings
    found: dict[str, str] = {}
    for name, species in as_web(settings).species.items():
        table = (name,) if settings.producers else ("species", name)
        used = {
            "fixed": species.fixed,
            "interference": species.interference,
            "drift_distance": species.drift_distance,
            "bite_share": species.bite_share < 1,
        }
        found |= {feature: join_key((*table, feature)) for feature, value in used.items() if value}
    for feature in ("forcing", "events"):
        for name in getattr(settings, feature):
            found[feature] = join_key((feature, name))
    if settings.landscape and settings.landscape.edges:
        found["edges"] = "landscape.edges"
    if scenario.land:
        found["land"] = "landscape.map, which has land,"
    return found


def require_constant(scenario: Scenario, who: str) -> None:
    """Refuse forcing and events, for an analysis that needs a constant world, and note any parameter that is idle."""
    note_idle_parameters(scenario)
    tables = [table for table in ("forcing", "events") if getattr(scenario.settings, table)]
    if tables:
        names = [join_key((table, name)) for table in tables for name in getattr(scenario.settings, table)]
        options = " ".join(f'--set "{table}={{}}"' for table in tables)
        raise UnsupportedError(
            f"{scenario.source}: {who} needs a constant world, but this has {listed(names)}. Switch "
            f"{'them' if names[1:] else 'it'} off with {options}, or in "
            f"Python with_values({dict.fromkeys(tables)})."
        )
