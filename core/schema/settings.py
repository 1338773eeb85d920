"""A whole scenario file."""

import re
from datetime import date, datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PrivateAttr, field_validator, model_validator

from grazelab.core import limits
from grazelab.core.errors import suggest
from grazelab.core.expressions import FUNCTIONS, NAME, Expression
from grazelab.core.schema.chain import Grazers, Predators, Producers
from grazelab.core.schema.environment import Event, Forcing
from grazelab.core.schema.fields import Label, Name, NonNegative, Place, Positive, Real, Section, SettingError, setting
from grazelab.core.schema.ibm import Ibm
from grazelab.core.schema.landscape import Landscape
from grazelab.core.schema.solvers import Ode, Pde
from grazelab.core.schema.web import Resource, Species, check_web

CHAIN = ("producers", "grazers", "predators")
WEB = ("resources", "species")
_MOST_NAMES = {"parameters": limits.PARAMETERS, "forcing": limits.FORCINGS, "events": limits.EVENT_TABLES}


def with_sizes_by_name(tables: dict[str, Any]) -> dict[str, Any]:
    """The same tables, with one number for ibm.individual_size written out for each consumer."""
    ibm = tables.get("ibm")
    if not isinstance(ibm, dict) or isinstance(ibm.get("individual_size", {}), dict):
        return tables
    species = tables.get("species")
    names = [*(level for level in CHAIN[1:] if level in tables), *(species if isinstance(species, dict) else ())]
    return tables | {"ibm": ibm | {"individual_size": dict.fromkeys(names, ibm["individual_size"])}}


def _checked_parameter(name: str) -> str:
    if not re.fullmatch(NAME, name) or len(name) > 100:
        raise ValueError("cannot stand in an expression. Use up to 100 letters, digits and _, and start with a letter")
    if name in FUNCTIONS:
        raise ValueError("has the name of a function. Rename it")
    return name


class Run(Section):
    """How long to run, and what to keep."""

    duration: Positive = setting("Length of the run", unit="time", default=100.0)
    record_every: Positive = setting("Interval between records of the densities", unit="time", default=0.5)
    snapshot_every: NonNegative = setting("Interval between snapshots; 0 for none", unit="time", default=1.0)
    time_unit: Label | None = setting('Label of the unit of time, such as "day". Nothing is converted', default=None)
    start: date | datetime | None = setting(
        "The date of time 0, such as 2020-04-01, for series and data that have dates; by default a series' first",
        default=None,
    )
    seed: Annotated[int, Field(ge=0, le=2**63 - 1)] | None = setting(
        "Seed of the random stream; drawn and recorded when absent", default=None
    )

    @field_validator("start", mode="before")
    @classmethod
    def _date(cls, start: Any) -> Any:
        try:
            return start if start is None or isinstance(start, date) else datetime.fromisoformat(start)
        except (TypeError, ValueError):
            raise ValueError(f"is {start!r:.60}, but must be a date with the year first, such as 2020-04-01") from None


class Settings(Section):
    """An open chain or a food web, with the settings of each tier."""

    title: str = setting("Shown in reports, figures and movies", default="", max_length=500)
    parameters: dict[Annotated[str, AfterValidator(_checked_parameter)], Real] = setting(
        "Numbers with names, for use in expressions", default={}
    )
    producers: Producers | None = None
    grazers: Grazers | None = None
    predators: Predators | None = None
    resources: dict[Name, Resource] = Field(default_factory=dict)
    species: dict[Name, Species] = Field(default_factory=dict)
    landscape: Landscape | None = None
    forcing: dict[Name, Forcing] = Field(default_factory=dict)
    events: dict[Name, Event] = Field(default_factory=dict)
    ibm: Ibm = Ibm()
    pde: Pde = Pde()
    ode: Ode = Ode()
    run: Run = Run()
    _expressions: dict[Place, Expression] = PrivateAttr(default_factory=dict)

    @property
    def expressions(self) -> dict[Place, Expression]:
        """The arithmetic behind each number that has some, each after the parameters that it uses."""
        return self._expressions

    @model_validator(mode="before")
    @classmethod
    def _one_size_for_all(cls, tables: Any) -> Any:
        return with_sizes_by_name(tables) if isinstance(tables, dict) else tables

    @model_validator(mode="before")
    @classmethod
    def _not_too_many(cls, tables: Any) -> Any:
        for key, most in _MOST_NAMES.items() if isinstance(tables, dict) else ():
            if isinstance(names := tables.get(key), dict) and len(names) > most:
                raise SettingError((key,), f"has {len(names):,} names, but the limit is {most:,}. Use fewer")
        return tables

    @model_validator(mode="after")
    def _chain_or_web(self) -> Self:
        chain, web = ([key for key in kind if getattr(self, key)] for kind in (CHAIN, WEB))
        if chain and web:
            raise SettingError((), f"[{chain[0]}] belongs to an open chain and [{web[0]}] to a food web. Keep one kind")
        if self.predators and self.producers and not self.grazers:
            raise SettingError(("predators",), "have nothing to eat. Add [grazers], or remove [predators]")
        if self.predators and self.predators.bite_share < 1:
            raise SettingError(("predators", "bite_share"), "is a share of a patch, but they graze none. Remove it")
        if not web and not self.producers:
            raise SettingError(
                (),
                "a scenario needs [producers] and usually [grazers], or [resources.NAME] and [species.NAME]. "
                "`grazelab new nisbet-fig2` prints one to start from",
            )
        if (count := len(self.resources) + len(self.species)) > limits.POPULATIONS:
            raise SettingError(("species",), f"makes {count} populations. Keep to the limit of {limits.POPULATIONS}")
        check_web(self.resources, self.species)
        consumers = [*chain[1:], *self.species]
        for key in ("individual_size", "traits"):
            for name in getattr(self.ibm, key):
                if name not in consumers:
                    hint = suggest(name, consumers) if consumers else "Remove it"
                    raise SettingError(("ibm", key, name), f"is not a consumer. {hint}")
        return self
