"""How each consumer's individuals behave: as its table of ibm.traits says, or [ibm], or else as suits what it does."""

from collections.abc import Sequence
from typing import NamedTuple

from grazelab.core.schema.keys import KeyPath
from grazelab.core.schema.settings import Settings
from grazelab.core.schema.shorthand import as_web
from grazelab.core.schema.web import Species


class Behaviour(NamedTuple):
    """The traits of one consumer, with none left absent."""

    is_open: bool
    remembers: bool  # it keeps an estimate of its food
    step_length: float
    turn_rate: float
    gut_capacity: float  # 0 if it has no gut, and so handles each meal as it is eaten
    gut_overflow: str
    memory_weight: float
    min_residence: float


def open_populations(settings: Settings, extremes: Sequence[Settings]) -> list[str]:
    """The consumers that emigrate at some place or time, or that never breed or die.

    These behave as the grazers and predators of Nisbet et al. (1997) do: they learn their food and their predators,
    stay for a while after arriving, and have a gut if they graze.
    """
    webs = [as_web(site).species for site in extremes]
    always_closed = settings.ibm.compatibility and not settings.producers  # in 1.0, a species that was written as one
    return [
        name
        for name in webs[0]
        if any(web[name].emigration or web[name].fixed for web in webs)
        or not (always_closed or any(_breeds_or_dies(web[name]) for web in webs))
    ]


def behaviours(settings: Settings, extremes: Sequence[Settings]) -> dict[str, Behaviour]:
    """The behaviour of each consumer, by name. `extremes` are those of `Scenario`."""
    (resources, species), opened = as_web(settings), open_populations(settings, extremes)
    webs, found = [as_web(site).species for site in extremes], {}
    for name, consumer in species.items():
        ibm, is_open = settings.ibm, name in opened
        own = ibm.traits[name].model_dump(exclude_none=True) if name in ibm.traits else {}
        type_iii = any(link.response_exponent != 1 for web in webs for link in web[name].eats.values())
        usual = Behaviour(
            is_open=is_open,
            remembers=is_open or type_iii,
            step_length=ibm.step_length,
            turn_rate=ibm.turn_rate,
            gut_capacity=ibm.gut_capacity if is_open and consumer.eats.keys() & resources.keys() else 0.0,
            gut_overflow=ibm.gut_overflow,
            memory_weight=ibm.memory_weight,
            min_residence=ibm.min_residence if is_open else 0.0,
        )
        found[name] = usual._replace(**own)
    return found


def trait_path(settings: Settings, name: str, trait: str) -> KeyPath:
    """The key that gives one consumer a trait."""
    has_own = getattr(settings.ibm.traits.get(name), trait, None) is not None
    return ("ibm", "traits", name, trait) if has_own else ("ibm", trait)


def _breeds_or_dies(species: Species) -> bool:
    return bool(species.mortality or species.growth_rate or any(link.efficiency for link in species.eats.values()))
