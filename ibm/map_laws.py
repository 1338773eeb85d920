"""The law of each patch of a map."""

from typing import NamedTuple

import numpy as np

from grazelab.core import network_builder, space
from grazelab.core.regrowth import Terms
from grazelab.core.scenario import Scenario
from grazelab.core.schema.fields import Place
from grazelab.core.schema.keys import split_key
from grazelab.core.schema.landscape import Landscape
from grazelab.core.schema.settings import Settings
from grazelab.core.types import Floats
from grazelab.ibm.jit import inline_fma, jitable

MOST_CLASSES = 1024  # whose laws forcing works out afresh in each step


class MapLaws(NamedTuple):
    """One number for each patch of water, and what turns it into the patch's Terms.

    A resource's own key enters its Terms linearly (a capacity by its inverse), so `terms` then holds intercepts and
    slopes, and `classed` is None. A named parameter may enter in any way, so `terms` holds a row for each class of
    equal patches, a patch's number is its class, and `classed` is True. numba leaves out the case that is not in use.
    """

    values: Floats
    terms: Floats  # (field, row, term)
    classed: bool | None
    nodes: Floats  # the values of the map's parameter at which the rows were found


UNIFORM = MapLaws(np.empty(0), np.empty((0, 0, 0)), None, np.empty(0))


def map_varies(scenario: Scenario) -> bool:
    """Whether the patches of a site differ in their law."""
    landscape, grid = scenario.settings.landscape, scenario.grid
    if not (landscape and landscape.parameter and landscape.scale) or grid is None:
        return False
    return bool(np.nanmax(grid) > np.nanmin(grid))


def map_laws(scenario: Scenario) -> MapLaws:
    """The laws of a map that varies."""
    landscape, water = _landscape_and_water(scenario)
    values, path = space.scaled(landscape, water), split_key(landscape.parameter)
    if path[0] == "parameters":
        nodes, classes = np.unique(values, return_inverse=True)
        return MapLaws(classes.astype(float), terms_at(scenario.settings, nodes), True, nodes)
    inverse = is_inverse(scenario.settings)
    nodes = np.array([np.inf if inverse else 0.0, 1.0])
    terms = terms_at(scenario.settings, nodes)
    terms[:, 1] -= terms[:, 0]
    return MapLaws(1 / values if inverse else values, terms, None, nodes)


def in_classes(scenario: Scenario) -> MapLaws:
    """The same laws by class. If the map has more than MOST_CLASSES values, each patch joins the nearest class."""
    landscape, water = _landscape_and_water(scenario)
    nodes = np.unique(space.patch_classes(landscape.model_copy(update={"classes": MOST_CLASSES}), water)[0])
    classes = np.searchsorted(nodes[:-1] + np.diff(nodes) / 2, space.scaled(landscape, water))
    return MapLaws(classes.astype(float), terms_at(scenario.settings, nodes), True, nodes)


def initial_biomass(laws: MapLaws) -> Floats:
    """The biomass at the start, as (field, patch)."""
    initial = laws.terms[:, :, -1]
    if laws.classed:
        return initial.take(laws.values.astype(np.intp), axis=1)
    return initial[:, :1] + initial[:, 1:] * laws.values


def patch_values(scenario: Scenario) -> Floats:
    """The value of the map's parameter in each patch of water."""
    return space.scaled(*_landscape_and_water(scenario))


def is_inverse(settings: Settings) -> bool:
    """Whether Terms are linear in the inverse of the map's parameter."""
    assert settings.landscape
    path = split_key(settings.landscape.parameter)
    return path[0] != "parameters" and path[-1] == "carrying_capacity"


def terms_at(settings: Settings, nodes: Floats, factors: dict[Place, Floats] | None = None) -> Floats:
    """The Terms at some values of the map's parameter, as (field, node, term).

    With `factors` on the forced keys, each shaped (state, 1), they are (field, state, node, term).
    """
    laws = network_builder.patch_laws(settings, nodes, factors)
    shape = np.broadcast_shapes(nodes.shape, *(factor.shape for factor in (factors or {}).values()))
    terms = np.empty((len(laws), *shape, 5))
    for rows, law in zip(terms, laws, strict=True):
        for term, value in enumerate(
            (law["inflow"], law["growth_rate"], 1 / law["capacity"], law["loss"], law["initial"])
        ):
            rows[..., term] = value
    return terms


def _landscape_and_water(scenario: Scenario) -> tuple[Landscape, Floats]:
    assert scenario.settings.landscape
    assert scenario.grid is not None
    return scenario.settings.landscape, scenario.grid[~np.isnan(scenario.grid)]


@jitable
def terms_of(row: Floats) -> Terms:
    """Held as a tuple, which a loop keeps in registers."""
    return row[0], row[1], row[2], row[3], row[4]


@inline_fma
def patch_terms(classed: bool | None, rows: Floats, base: Terms, slope: Terms, value: float) -> Terms:
    """The Terms of a patch with this number. `base` and `slope` are the first and last of the field's `rows`."""
    if classed is not None:
        own = np.uint64(np.int64(value))
        return rows[own, 0], rows[own, 1], rows[own, 2], rows[own, 3], rows[own, 4]
    return (
        base[0] + slope[0] * value,
        base[1] + slope[1] * value,
        base[2] + slope[2] * value,
        base[3] + slope[3] * value,
        base[4] + slope[4] * value,
    )
