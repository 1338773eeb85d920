"""One parameter varied over space."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from grazelab.core import limits
from grazelab.core.schema.fields import NonNegative, Real, Section, setting

FORMS = ("uniform", "values", "map")
BACKSLASH_ADVICE = "Write a path with forward slashes (/), or put it in single quotes"


def _checked_file_name(name: str) -> str:
    # TOML reads "maps\new.csv" without complaint, as a name with a line break in it.
    if any(char < " " for char in name):
        raise ValueError(f"is {name!r:.80}, in which a backslash was read as a control character. {BACKSLASH_ADVICE}")
    return name


FileName = Annotated[str, AfterValidator(_checked_file_name)]


class MapReading(Section):
    """How to read a map whose file could mean two things. A message says when one of these is needed."""

    labels: Literal["none", "first row", "first column", "both"] | None = setting(
        "The file is a grid, with labels along these edges", default=None
    )
    columns: list[str | int] | None = setting(
        "[x, y, value]: the file has one patch a row, in the columns with these names or numbers", default=None
    )
    top: Literal["lowest y", "highest y"] | None = setting(
        "With one patch a row: which end of y is the map's first row", default=None
    )
    band: Annotated[int, Field(ge=1)] | None = setting(
        "The band of a TIFF or the colour channel of a PNG, counted from 1", default=None
    )

    @field_validator("columns", mode="before")
    @classmethod
    def _three_columns(cls, columns: Any) -> Any:
        three = isinstance(columns, list) and len(columns) == 3 and all(type(each) in (str, int) for each in columns)
        if columns is not None and not three:
            raise ValueError('must give x, y and the value by name or number, as in ["x", "y", "light"] or [1, 2, 3]')
        return columns


class Landscape(Section):
    """One parameter that differs between sites (uniform, values) or between the patches of one site (map)."""

    parameter: str = setting(
        "Dotted key of the parameter, whose value the landscape replaces. Absent if the sites or patches are all alike",
        default="",
    )
    uniform: Annotated[list[Real], Field(min_length=2, max_length=2)] | None = setting(
        "[low, high]: sites spread evenly over this range", default=None
    )
    sites: Annotated[int, Field(ge=1, le=limits.SITES)] | None = setting(
        "This many sites: alike, or with uniform at the midpoints of equal parts. Without it that range is continuous",
        default=None,
    )
    values: Annotated[list[Real], Field(min_length=1, max_length=limits.SITES)] | None = setting(
        "One value a site", default=None
    )
    map: FileName | None = setting(
        "One value a patch, from a CSV, .xlsx, ESRI, TIFF, PNG or .npy file; the path is relative to the scenario "
        "file. Cells without data are land",
        default=None,
    )
    read: MapReading | None = None
    edges: bool = setting(
        "Individuals turn back at the lattice's edges, which otherwise join in a torus", default=False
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
        forms = [form for form in FORMS if getattr(self, form) is not None]
        if len(forms) > 1 or not (forms or (self.sites and not self.parameter)):
            raise ValueError("needs exactly one of uniform, values and map, or for sites that are alike, only sites")
        if not self.parameter and (self.uniform or self.values or self.classes or (self.scale, self.shift) != (1, 0)):
            raise ValueError("needs parameter, the dotted key of what it varies")
        if self.uniform and self.uniform[0] > self.uniform[1]:
            raise ValueError(f"has uniform = {self.uniform}. Give the low end first")
        if self.sites is not None and (self.values or self.map):
            raise ValueError("has sites, which only goes with uniform. Remove it")
        for key in ("classes", "read"):
            if getattr(self, key) is not None and self.map is None:
                raise ValueError(f"has {key}, which only goes with map. Remove it")
        return self
