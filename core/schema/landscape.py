"""One parameter varied over space."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from grazelab.core import limits
from grazelab.core.schema.fields import NonNegative, Real, Section, setting

FORMS = ("uniform", "values", "map")


class Landscape(Section):
    """One parameter that differs between sites (uniform, values) or between the patches of one site (map)."""

    parameter: str = setting("Dotted key of the parameter. The landscape replaces the value given under that key")
    uniform: Annotated[list[Real], Field(min_length=2, max_length=2)] | None = setting(
        "[low, high]: sites spread evenly over this range", default=None
    )
    sites: Annotated[int, Field(ge=1, le=limits.SITES)] | None = setting(
        "With uniform: this many sites, at the midpoints of equal parts. Without it the range is continuous",
        default=None,
    )
    values: Annotated[list[Real], Field(min_length=1, max_length=limits.SITES)] | None = setting(
        "One value a site", default=None
    )
    map: str | None = setting(
        "One value a patch, from a .csv, .npy, .asc or .png file; the path is relative to the scenario file",
        default=None,
    )
    classes: Annotated[int, Field(ge=2, le=1024)] | None = setting(
        "With map: the most classes of patches that the PDE and ODE keep apart (32 if absent)", default=None
    )
    scale: Real = setting("Every value is multiplied by this", default=1.0)
    shift: Real = setting("Then this is added", default=0.0)
    dispersal: NonNegative = setting(
        "Rate at which a consumer moves to a site drawn at random", unit="1/time", default=0.0
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(getattr(self, form) is not None for form in FORMS) != 1:
            raise ValueError("needs exactly one of uniform, values and map")
        if self.uniform and self.uniform[0] > self.uniform[1]:
            raise ValueError(f"has uniform = {self.uniform}. Give the low end first")
        if self.sites is not None and self.uniform is None:
            raise ValueError("has sites, which only goes with uniform. Remove it")
        if self.classes is not None and self.map is None:
            raise ValueError("has classes, which only goes with map. Remove it")
        return self
