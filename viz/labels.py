"""What axes and columns are called: a quantity in words, with its unit if the scenario labels its units.

Labels are plain text that may hold a user's names. Pass them through `style.literal` before matplotlib draws them.
"""

from collections import defaultdict
from collections.abc import Sequence

from grazelab.core.errors import InputError
from grazelab.core.phrases import in_time_unit, with_unit
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import KeyPath, section_at, split_key
from grazelab.core.schema.settings import CHAIN, WEB
from grazelab.core.schema.shorthand import as_web
from grazelab.core.schema.validation import value_at
from grazelab.core.template import describe

_WORDS = {
    "attack": "attack rate",
    "dt": "time step",
    "emigration": "emigration rate",
    "half_saturation": "half-saturation constant",
    "initial": "initial density",
    "max_age": "oldest patch age",
    "min_residence": "minimum residence time",
    "mixing": "mixing rate",
    "record_every": "interval between records",
    "snapshot_every": "interval between snapshots",
}
_EFFECTS = {"scour": "scouring", "remove": "removal", "add": "addition"}
_OWNERS = {"ibm": "the IBM", "pde": "the PDE", "ode": "the ODE", "run": "the run", "landscape": "the landscape"}
# The powers of time and of density in each unit that the schema names.
_POWERS = {
    "time": (1, 0),
    "1/time": (-1, 0),
    "density": (0, 1),
    "1/density": (0, -1),
    "density/time": (-1, 1),
    "1/(density time)": (-1, -1),
}


def density_unit(scenario: Scenario, populations: str | Sequence[str] | None = None) -> str:
    """The label that some populations share (by default all of them); empty text if they have none in common."""
    names = [populations] if isinstance(populations, str) else populations or scenario.populations
    units = {scenario.units.get(name, "") for name in names}
    return units.pop() if len(units) == 1 else ""


def density_label(scenario: Scenario, populations: str | Sequence[str] | None = None) -> str:
    """The label of an axis of density.

    Parameters
    ----------
    scenario
        Gives the labels of the units.
    populations
        Those on the axis; all if absent. One name given as text is named in the label, and a list is not, since a
        legend names its members. A unit is shown only if they all share it.

    Returns
    -------
    str
        Plain text.

    Examples
    --------
    >>> from grazelab.core.load_scenario import load_scenario
    >>> stream = load_scenario("nisbet-fig2", {"producers.unit": "mg/m²"})
    >>> density_label(stream, "producers"), density_label(stream, ["producers"]), density_label(stream)
    ('Density of producers (mg/m²)', 'Density (mg/m²)', 'Density')
    """
    words = f"Density of {populations}" if isinstance(populations, str) else "Density"
    return with_unit(words, density_unit(scenario, populations))


def time_label(scenario: Scenario, words: str = "Time") -> str:
    """The label of an axis of time.

    Parameters
    ----------
    scenario
        Gives the label of the unit.
    words
        The quantity, such as "Period" or "Patch age".

    Returns
    -------
    str
        Plain text.

    Examples
    --------
    >>> from grazelab.core.load_scenario import load_scenario
    >>> time_label(load_scenario("nisbet-fig2", {"run.time_unit": "day"}))
    'Time (day)'
    """
    return with_unit(words, scenario.time_unit)


def time_text(scenario: Scenario, *times: float) -> str:
    """A time, or the span between two, with its unit: "50 to 100 day"."""
    return in_time_unit(" to ".join(f"{time:g}" for time in times), scenario.time_unit)


def key_label(scenario: Scenario, key: str) -> str:
    """A dotted key in words, with its unit.

    Parameters
    ----------
    scenario
        Gives the labels of the units. The unit is left out if a label that it needs is missing.
    key
        A dotted key. Text that is no key is returned as it is.

    Returns
    -------
    str
        Plain text.

    Examples
    --------
    >>> from grazelab.core.load_scenario import load_scenario
    >>> stream = load_scenario("nisbet-fig2", {"producers.unit": "mg/m²", "run.time_unit": "day"})
    >>> key_label(stream, "producers.immigration")
    'Immigration of producers (mg/m² per day)'
    >>> key_label(stream, "grazers.attack_rate")
    'Attack rate of grazers'
    """
    return with_unit(key_words(key), key_unit(scenario, key))


def key_words(key: str) -> str:
    """A dotted key in words, without a unit."""
    match path := _path(key):
        case ("parameters", name):
            return name
        case ("species", eater, "eats", food, field):
            words = f"{_spelled(field)} of {eater} on {food}"
        case ("species", name, "competition", rival):
            words = f"competitive effect of {rival} on {name}"
        case ("resources", name, "induced_defence", eater):
            words = f"defence of {name} induced by {eater}"
        case ("species", name, "adaptive_defence", "initial"):
            words = f"initial vulnerability of {name}"
        case ("species", name, part, field):
            words = f"{_spelled(field)} of {name}'s {_spelled(part)}"
        case ("species" | "resources", name, field) | ("ibm", field, name):
            words = f"{_spelled(field)} of {name}"
        case (table, field) if table in (*CHAIN, *_OWNERS):
            words = f"{_spelled(field)} of {_OWNERS.get(table, table)}"
        case ("events", name, action, population):
            words = f"{_EFFECTS.get(action, action)} of {population} in {name}"
        case (_, name, field) if section_at(path[:-1]):
            words = f"{_spelled(field)} of {name}"
        case _:
            return key
    return words[0].upper() + words[1:]


def key_unit(scenario: Scenario, key: str) -> str:
    """The unit of a key in the scenario's labels; empty text if it has none, or a label is missing."""
    path = _path(key)
    if path == ("landscape", "shift") and scenario.settings.landscape:
        return key_unit(scenario, scenario.settings.landscape.parameter)
    table, field, entry = (path[:-1], path[-1], "") if section_at(path[:-1]) and path else _named_entry(path)
    section = section_at(table)
    if not section or field not in section.model_fields:
        return ""
    unit = describe(section.model_fields[field])[1]
    if unit and unit not in _POWERS:
        return unit if unit == "patches" else ""
    time, density = _POWERS.get(unit, (0, 0))
    powers: dict[str, float] = defaultdict(float)
    for population, power in _densities(scenario, table, field, entry, density):
        if not (label := density_unit(scenario, population) if population is not None else ""):
            return ""
        powers[label] += power
    if time and not scenario.time_unit:
        return ""
    return _product([(label, power) for label, power in (*powers.items(), (scenario.time_unit, time)) if power])


def _path(key: str) -> KeyPath:
    try:
        return split_key(key)
    except InputError:
        return ()


def _named_entry(path: KeyPath) -> tuple[KeyPath, str, str]:
    """The table, field and name of a key such as species.N.competition.M."""
    return (path[:-2], path[-2], path[-1]) if len(path) > 2 else ((), "", "")


def _spelled(field: str) -> str:
    return _WORDS.get(field, field.replace("_", " "))


def _densities(
    scenario: Scenario, table: KeyPath, field: str, entry: str, power: int
) -> list[tuple[str | None, float]]:
    """Whose densities are in a key's unit, and to what powers. The schema says only "density"."""
    owner = table[1] if table[0] in WEB else table[0] if table[0] in CHAIN else None
    foods, predators = _neighbours(scenario, owner)
    if table[2:3] == ("eats",):
        foods = [table[3]]
    elif table[2:] == ("refuge",) and owner in scenario.settings.species:
        predators = [refuge.predator] if (refuge := scenario.settings.species[owner].refuge) else []
    food, predator = (names[0] if names and density_unit(scenario, names) else None for names in (foods, predators))
    match field:
        case "attack" | "attack_rate":  # one eater takes attack x food^q in unit time
            exponent = _exponent(scenario, table)
            return [(owner, -1), *([(food, 1 - exponent)] if exponent != 1 else [])]
        case "efficiency" | "handling_time":
            return [(owner, 1), (food, -1)]
        case "food_sensitivity":
            return [(food, power)]
        case "predator_sensitivity" | "sensitivity":
            return [(predator, power)]
        case "gut_capacity":
            return [(scenario.populations[0] if scenario.settings.producers else None, power)]
    return [(entry or owner, power)] if power else []


def _neighbours(scenario: Scenario, name: str | None) -> tuple[list[str], list[str]]:
    """What a population eats, and what eats it."""
    species = as_web(scenario.settings).species
    eaters = [eater for eater, each in species.items() if name in each.eats]
    return list(species[name].eats) if name in species else [], eaters


def _exponent(scenario: Scenario, table: KeyPath) -> float:
    return float(value_at(scenario.settings, (*table, "response_exponent")) or 1)


def _product(factors: list[tuple[str, float]]) -> str:
    """Labels raised to powers, as in "mg/m² per day"."""

    def written(label: str, power: float, alone: bool) -> str:
        text = label if label.isalnum() or (alone and power == 1) else f"({label})"
        return text if power == 1 else f"{text}^{power:g}"

    above = [(label, power) for label, power in factors if power > 0]
    numerator = " \N{MULTIPLICATION SIGN} ".join(written(label, power, len(above) == 1) for label, power in above)
    below = [f"per {written(label, -power, False)}" for label, power in factors if power < 0]
    return " ".join(filter(None, [numerator, *below]))
