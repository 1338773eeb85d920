"""The optional mechanisms that a scenario uses, so that whatever lacks one can refuse it by name."""

import numpy as np

from grazelab.core import drivers
from grazelab.core.errors import UnsupportedError
from grazelab.core.idle_settings import note_idle_parameters
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.schema.shorthand import as_web
from grazelab.core.schema.validation import value_at

_SAMPLES = 10_007  # times for a mean over the run; a prime, so as not to keep step with a daily rhythm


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
            f"Python with_values({dict.fromkeys(tables)}).{_unforced_values(scenario)}"
        )


def _unforced_values(scenario: Scenario) -> str:
    """Advice on keys that only scale a series, such as a temperature of 1, and would mislead without it."""
    settings, advice = scenario.settings, ""
    times = (np.arange(_SAMPLES) + 0.5) * settings.run.duration / _SAMPLES
    for key, factors in drivers.factors_by_key(settings, times).items():
        if (value := value_at(settings, key)) and not 0.5 <= factors.mean() <= 2:
            name, mean = join_key([str(part) for part in key]), value * factors.mean()
            advice += f" That leaves {name} at {value:g}; for its mean over the run, add --set {name}={mean:.3g}."
    return advice
