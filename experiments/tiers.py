"""The three tiers by name, and the settings that each of them cannot feel."""

from collections.abc import Iterable
from importlib import import_module
from typing import Protocol, cast, get_args

from grazelab.core import space
from grazelab.core.errors import InputError, note, suggest
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key
from grazelab.core.stepper import Stepper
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
    """Why a key makes no difference to a run in a tier, or None if it may."""
    path, settings = split_key(key), scenario.settings
    if path[0] in TIERS and path[0] != tier:
        return f"it belongs to the {path[0]} tier"
    if path == ("landscape", "dispersal") and space.site_count(settings) == 1:
        return "there is only one site"
    if path == ("grazers", "predator_sensitivity") and not settings.predators:
        return "there are no predators"
    inert = settings.producers and not settings.producers.growth_rate and not settings.landscape
    if path == ("producers", "carrying_capacity") and inert:
        return "producers.growth_rate is 0"
    if tier == "ibm":
        return "that tier keeps every patch of a map apart" if path == ("landscape", "classes") else None
    if path == ("run", "seed"):
        return "nothing in that tier is random"
    if tier == "ode" and path == ("run", "snapshot_every"):
        return "that tier has no snapshots"
    if tier == "ode" and path[0] in ("producers", "resources") and path[-1] == "mixing" and scenario.grid is None:
        return "that tier is always well mixed"
    return None


def note_unfelt(scenario: Scenario, tier: str, keys: Iterable[str], seed: int | None) -> None:
    """Mention each --set, and a --seed, that will make no difference."""
    options = {f"--set {key}": key for key in keys} | ({} if seed is None else {"--seed": "run.seed"})
    for option, key in options.items():
        if why := why_unfelt(scenario, checked_tier(tier), key):
            note(f"{option} makes no difference in the {tier} tier, since {why}.")
