"""A changing environment: forcing and events."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from grazelab.core import limits
from grazelab.core.schema.fields import Fraction, Name, NonNegative, Positive, Real, Section, setting
from grazelab.core.schema.landscape import FileName

# The key that gives each form, and the keys that go only with it.
FORCING_FORMS = {
    "period": ("amplitude", "peak"),
    "times": ("factors",),
    "file": ("column", "time_column", "date_order"),
}
EVENT_FORMS = {"at": (), "every": ("first",), "when": ("above", "below")}


def _check_form(section: Section, forms: dict[str, tuple[str, ...]]) -> None:
    given = [form for form in forms if getattr(section, form) is not None]
    if len(given) != 1:
        *others, last = forms
        raise ValueError(f"needs exactly one of {', '.join(others)} and {last}")
    for form, keys in forms.items():
        for key in keys:
            if form not in given and getattr(section, key) is not None:
                raise ValueError(f"has {key}, which only goes with {form}. Remove it")


class Forcing(Section):
    """A factor that changes with time and multiplies one key, in every site and patch: a season, or a series."""

    parameter: str | None = setting(
        "Dotted key of the rate or named parameter. Absent if the series only sets off events", default=None
    )
    period: Positive | None = setting(
        "Season: the factor is 1 + amplitude cos(2 pi (t - peak)/period)", unit="time", default=None
    )
    amplitude: NonNegative | None = setting("Season: how far the factor swings either side of 1", default=None)
    peak: Real | None = setting(
        "Season: a time at which the factor is highest (0 if absent)", unit="time", default=None
    )
    times: Annotated[list[Real], Field(min_length=1, max_length=limits.TABLE_ROWS)] | None = setting(
        "Series: rising times, from 0 or before", unit="time", default=None
    )
    factors: list[Real] | None = setting("Series: the factor at each of the times", default=None)
    file: FileName | None = setting(
        "Series: a CSV or .xlsx table of times or dates, and factors; the path is relative to the scenario file",
        default=None,
    )
    column: str | None = setting("With file: the column of factors, if there could be several", default=None)
    time_column: str | None = setting("With file: the column of times, if there could be several", default=None)
    date_order: Literal["day first", "month first"] | None = setting(
        "With file: how to read dates such as 3/4/2020, if the column leaves it open", default=None
    )
    between: Literal["linear", "step"] | None = setting(
        'Series: "linear" (if absent) joins the points; with "step" each factor holds until the next time', default=None
    )
    relative_to: float | Literal["mean", "median"] | None = setting(
        'Series: divide it by this number, or by the "mean" or "median" of all its values', default=None
    )
    label: Annotated[str, Field(max_length=200)] | None = setting(
        "What figures call it; by default the file's column, or the name of this table", default=None
    )

    @field_validator("relative_to", mode="before")
    @classmethod
    def _number_or_average(cls, value: Any) -> Any:
        is_number = type(value) in (int, float) and 1 / limits.MAGNITUDE <= value <= limits.MAGNITUDE
        if not is_number and value not in (None, "mean", "median"):
            raise ValueError(f'is {value!r:.60}, but must be a number above 0, "mean" or "median"')
        return value

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        _check_form(self, FORCING_FORMS)
        if self.period is not None:
            if self.amplitude is None:
                raise ValueError("is a season, so it needs amplitude")
            for key in ("between", "relative_to"):
                if getattr(self, key) is not None:
                    raise ValueError(f"has {key}, which only goes with times or file. Remove it")
        if self.times is not None:
            if len(self.factors or ()) != len(self.times):
                raise ValueError(
                    f"has {len(self.times)} times and {len(self.factors or ())} factors. Give one for each"
                )
            for before, after in pairwise(self.times):
                if after <= before:
                    raise ValueError(
                        f'has time {after:g} after {before:g}, but times must rise. For a jump, set between = "step"'
                    )
        return self


class Event(Section):
    """A disturbance or a stocking, in every site. It scours, then removes, then adds."""

    at: Annotated[list[NonNegative], Field(min_length=1, max_length=limits.EVENTS)] | None = setting(
        "Its times", unit="time", default=None
    )
    every: Positive | None = setting("Or the interval at which it recurs", unit="time", default=None)
    first: NonNegative | None = setting("With every: its first time (every, if absent)", unit="time", default=None)
    when: Name | None = setting("Or the name of a forcing, whose passing of a threshold sets it off", default=None)
    above: Real | None = setting("With when: as the series, in its own units, rises above this", default=None)
    below: Real | None = setting("With when: as it falls below this", default=None)
    scour: dict[Name, Fraction] = setting("The share of each resource's patches that is emptied, at random", default={})
    remove: dict[Name, Fraction] = setting(
        "The share of each consumer's individuals that is removed; of a resource, the share of every patch", default={}
    )
    add: dict[Name, NonNegative] = setting("The density added to each population", unit="density", default={})

    @field_validator("at", mode="before")
    @classmethod
    def _one_time(cls, at: Any) -> Any:
        return [at] if type(at) in (int, float) else at

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        _check_form(self, EVENT_FORMS)
        if self.when is not None and (self.above is None) == (self.below is None):
            raise ValueError("has when, so it needs either above or below")
        if not (self.scour or self.remove or self.add):
            raise ValueError("does nothing. Add scour.NAME, remove.NAME or add.NAME")
        if self.at and len(set(self.at)) < len(self.at):
            raise ValueError("has the same time twice in at. Give each once")
        return self
