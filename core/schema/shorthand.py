"""A chain is shorthand for a web, and is written out as one here."""

from typing import NamedTuple

from grazelab.core.memo import memoised
from grazelab.core.schema.chain import Predators
from grazelab.core.schema.settings import Settings
from grazelab.core.schema.web import Link, Resource, Species

_OF_LINK = {"attack_rate": "attack", "handling_time": "handling_time", "response_exponent": "response_exponent"}


class Web(NamedTuple):
    """The populations of a scenario, by name."""

    resources: dict[str, Resource]
    species: dict[str, Species]


@memoised
def as_web(settings: Settings) -> Web:
    """The scenario's web. A chain's consumers are species that eat the level below, and neither breed nor die."""
    if not settings.producers:
        return Web(settings.resources, settings.species)
    levels = (("grazers", settings.grazers, "producers"), ("predators", settings.predators, "grazers"))
    return Web(
        {"producers": Resource.model_construct(growth="logistic", **vars(settings.producers))},
        {name: _species(level, food) for name, level, food in levels if level},
    )


def _species(level: Predators, food: str) -> Species:
    keys = dict(vars(level))
    link = Link.model_construct(efficiency=0.0, **{new: keys.pop(old) for old, new in _OF_LINK.items()})
    return Species.model_construct(mortality=0.0, eats={food: link}, **keys)
