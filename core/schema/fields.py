"""The building blocks of the schema."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from grazelab.core import limits

Place = tuple[str | int, ...]  # the parts of a dotted key, and perhaps an index into its list


class Section(BaseModel):
    """One TOML table. Strict, so that `true` does not pass for a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class SettingError(Exception):
    """A fault in the setting at `path`. The message is the rest of a sentence that begins with the key."""

    def __init__(self, path: tuple[str, ...], message: str) -> None:
        super().__init__(message)
        self.path = path


def setting(meaning: str, *, unit: str = "", symbol: str = "", default: Any = ..., **constraints: Any) -> Any:
    """Declare a key. Without a default it is required."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit, "symbol": symbol}, **constraints)


def derived(meaning: str, rule: str, *, released: Any, unit: str, symbol: str = "") -> Any:
    """Declare a key that follows `rule` when it is absent. `released` is what ibm.compatibility gives in its place."""
    extra: dict[str, Any] = {"unit": unit, "symbol": symbol, "rule": rule}
    return Field(released, description=meaning, json_schema_extra=extra)


def _checked_name(name: str) -> str:
    if not name or name != name.strip() or not name.isprintable() or len(name) > 100:
        raise ValueError("is not a usable name. Give 1 to 100 printable characters, with no space at either end")
    return name


def _moderate_or_inf(value: float) -> float:
    if limits.MAGNITUDE < value < math.inf:
        raise ValueError(f"is {value!r}, but must be inf, or at most the limit of {limits.MAGNITUDE:g}")
    return value


def _checked_label(label: str) -> str:
    if not label.strip() or not label.isprintable() or len(label) > 60:
        raise ValueError("is not a usable label. Give 1 to 60 printable characters")
    return label


def unit_label() -> Any:
    """Declare the key that names the unit of a population's density."""
    return setting('Label of its unit of density, such as "individuals/m²". Nothing is converted', default=None)


Label = Annotated[str, AfterValidator(_checked_label)]
Name = Annotated[str, AfterValidator(_checked_name)]
# A type's bounds override those given to `setting`, so a key with bounds of its own is Finite.
Finite = Annotated[float, Field(allow_inf_nan=False)]
Real = Annotated[float, Field(allow_inf_nan=False, ge=-limits.MAGNITUDE, le=limits.MAGNITUDE)]
NonNegative = Annotated[float, Field(allow_inf_nan=False, ge=0, le=limits.MAGNITUDE)]
Positive = Annotated[float, Field(allow_inf_nan=False, ge=1 / limits.MAGNITUDE, le=limits.MAGNITUDE)]
Fraction = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1)]
NonNegativeOrInf = Annotated[float, Field(ge=0), AfterValidator(_moderate_or_inf)]
