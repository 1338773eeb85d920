"""The three tiers by name, and the settings that each of them cannot feel."""

from collections.abc import Iterable
from importlib import import_module
from typing import Protocol, cast, get_args

from grazelab.core import space
from grazelab.core.errors import InputError, note, suggest
from grazelab.core.idle_settings import IDLE_IF_FIXED
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import KeyPath, join_key, split_key
from grazelab.core.schema.settings import CHAIN
from grazelab.core.schema.shorthand import as_web
from grazelab.core.stepper import Stepper
from grazelab.core.substitution import reached_by
from grazelab.core.types import Tier

TIERS: tuple[Tier, ...] = get_args(Tier)


class TierModule(Protocol):
    """What `grazelab.<tier>.stepper` offers."""

    def check(self, scenario: Scenario) -> None: ...

    def start(self, scenario: Scenario, seed: int) -> Stepper: ...


def checked_tier(tier: str) -> Tier:
    """A tier's name, or an InputError."""
    if tier not in TIERS:
        raise InputError(f"{tier!s:.40} is not a tier. {suggest(str(tier), TIERS)}")
    return tier


def tier_module(tier: str) -> TierModule:
    """A tier's engine, imported when it is first needed."""
    return cast(TierModule, import_module(f"grazelab.{checked_tier(tier)}.stepper"))


def why_unfelt(scenario: Scenario, tier: Tier, key: str) -> str | None:
    """Why a key makes no difference to a run in a tier, or None if it may. A user's rules are not considered."""
    path, settings = split_key(key), scenario.settings
    if path[0] != "parameters" or len(path) == 1:
        return _why_unfelt(scenario, tier, path)
    places = [tuple(map(str, place)) for place in reached_by(settings, [path]) if place[0] != "parameters"]
    if not places:
        return "no number uses it"
    reasons = [_why_unfelt(scenario, tier, place) for place in places]
    return f"it sets {join_key(places[0])}, and {reasons[0]}" if all(reasons) else None


def _why_unfelt(scenario: Scenario, tier: Tier, path: KeyPath) -> str | None:
    settings = scenario.settings
    if path[0] in TIERS and path[0] != tier:
        return f"it belongs to the {path[0]} tier"
    if path == ("landscape", "dispersal") and space.site_count(settings) == 1:
        return "there is only one site"
    name, *within = (path[1:] if path[0] == "species" else path if path[0] in CHAIN else ()) or ("",)
    if within and name in as_web(settings).species and (why := _why_unfelt_by(name, within, scenario, tier)):
        return why
    inert = settings.producers and not settings.producers.growth_rate and not settings.landscape
    if path == ("producers", "carrying_capacity") and inert:
        return "producers.growth_rate is 0"
    if tier == "ibm":
        return "that tier keeps every patch of a map apart" if path == ("landscape", "classes") else None
    if path == ("run", "seed"):
        return "nothing in that tier is random"
    if path == ("landscape", "edges"):
        return "that tier has no lattice"
    if tier == "ode" and path == ("run", "snapshot_every"):
        return "that tier has no snapshots"
    if tier == "ode" and path[0] in ("producers", "resources") and path[-1] == "mixing" and scenario.grid is None:
        return "that tier is always well mixed"
    return None


def _why_unfelt_by(name: str, path: list[str], scenario: Scenario, tier: Tier) -> str | None:
    """The same for a key within a consumer's table."""
    species = as_web(scenario.settings).species
    own, of_births = species[name], path[0] == "eats" and path[2:] == ["efficiency"]
    if own.fixed and (path[0] in IDLE_IF_FIXED or (of_births and not own.adaptive_defence)):
        return f"{name} is fixed"
    if path == ["predator_sensitivity"] and not any(name in each.eats for each in species.values()):
        return "there are no predators" if scenario.settings.producers else f"nothing eats {name}"
    if path == ["drift_distance"] and space.site_count(scenario.settings) == 1:
        return "there is only one site"
    if path == ["bite_share"] and tier == "ode":
        return "smaller bites are more frequent in proportion"
    return None


def note_unfelt(scenario: Scenario, tier: str, keys: Iterable[str], seed: int | None) -> None:
    """Mention each --set, and a --seed, that will make no difference."""
    options = {f"--set {key}": key for key in keys} | ({} if seed is None else {"--seed": "run.seed"})
    for option, key in options.items():
        # An unused parameter has a note of its own, and in the IBM a user's rules may read any.
        if split_key(key)[0] != "parameters" and (why := why_unfelt(scenario, checked_tier(tier), key)):
            note(f"{option} makes no difference in the {tier} tier, since {why}.")
