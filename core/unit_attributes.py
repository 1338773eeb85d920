"""A scenario's unit labels as the attributes that netCDF's readers look for."""

from collections.abc import Mapping


def joint_label(units: Mapping[str, str]) -> str:
    """One label for an array of several populations: the one that they share, or else each with its name."""
    if len(labels := set(units.values())) == 1:
        return labels.pop()
    return "; ".join(f"{name}: {label}" for name, label in units.items() if label)


def unit_attributes(label: str) -> dict[str, str]:
    """The attribute `units`, if there is a label.

    xarray takes any `units` with "since" in it for a calendar, and will not open a file with "days since sowing". Such
    a label goes whole into `long_name`, and `units` has the part before that word.
    """
    unit, since, _ = label.partition("since")
    attributes = {"units": unit.rstrip(" (,"), "long_name": label} if since else {"units": label}
    return {name: text for name, text in attributes.items() if text}
