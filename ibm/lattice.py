"""The lattice of patches. It has five forms with the same methods, and a scenario gets the fastest that can hold it."""

import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numba.extending import overload
from numpy.random import Generator

from grazelab.core.environment import Environment, environment
from grazelab.core.jit import NO_REFCOUNT, SUBROUTINE
from grazelab.core.network import Network
from grazelab.core.scenario import Scenario
from grazelab.core.schema.validation import with_value_at
from grazelab.core.types import Array, Floats
from grazelab.ibm.cohorts import Cohorts, cohorts
from grazelab.ibm.every_patch import EveryPatch, with_running_means
from grazelab.ibm.forced_laws import Source, update_laws
from grazelab.ibm.growth import field_laws, uniform_terms
from grazelab.ibm.jit import force_inline
from grazelab.ibm.lazy_patches import PATCHES_PER_CLASS, LazyPatches, lazy_patches
from grazelab.ibm.map_laws import (
    MOST_CLASSES,
    UNIFORM,
    MapLaws,
    in_classes,
    initial_biomass,
    map_laws,
    map_varies,
    patch_values,
    terms_at,
)
from grazelab.ibm.map_nodes import map_nodes
from grazelab.ibm.mapped import Mapped, mapped
from grazelab.ibm.mapped_single import LAST_STAMP, MappedSingle, mapped_single
from grazelab.ibm.storage import Row
from grazelab.ibm.visits import Share, water_slots

Lattice = Cohorts | LazyPatches | Mapped | MappedSingle | EveryPatch
FEW_CLASSES = 16  # a table for each is then as quick as interpolation
# The arrays of each form that change in a run. The first is shaped (field, patch).
CHANGING = {
    Cohorts: ("stamps", "windows", "sizes", "levels", "lags"),
    LazyPatches: ("held", "visited", "clocks", "tables", "means"),
    Mapped: ("emptied", "now", "held"),
    MappedSingle: ("stamps", "now"),
    EveryPatch: ("patches", "means"),
}


def new_lattice(
    scenario: Scenario, net: Network, every_patch: bool, env: Environment | None = None, partial: bool = False
) -> Lattice:
    """The fastest form that can hold a scenario, or the plain one if that is asked for.

    `net` is unforced, and `env` is the run's own. `partial` says that a user's rule may take less than a whole patch.
    """
    resources, slots = net.patches.shape[2], water_slots(scenario.grid)
    partial = partial or bool((net.links["bite"] < 1).any())
    forced = env is not None and any(array == "patches" for array, _ in env.varying)
    shifted = env is not None and bool(env.events.remove[:, :resources].any() or env.events.add[:, :resources].any())
    by_age = not (partial or forced or shifted)
    laws = field_laws(scenario, net, env.highest if env and forced else None, by_age)
    patches = _patch_count(scenario, slots)
    if map_varies(scenario):
        if forced:
            return _forced_map(scenario, laws, slots, every_patch)
        own, as_released = map_laws(scenario), scenario.settings.ibm.compatibility
        if every_patch or laws["mixed"].any():
            plain = _plain(laws, initial_biomass(own), own, slots, None)
            return plain if every_patch or as_released else with_running_means(plain)
        single = mapped_single(laws, own, slots) if by_age and not as_released else None
        return single or mapped(laws, own, by_age, slots)
    source = Source(None, env.net.patches, laws, uniform_terms(laws), False, np.ones(1)) if env and forced else None
    if not (every_patch or partial):
        return cohorts(laws, patches, slots, source)
    biomass = np.repeat(laws["initial"][:, None], patches, axis=1)
    return _plain(laws, biomass, UNIFORM, slots, source) if every_patch else _lazy(laws, biomass, slots, source)


def renewed(lattice: Lattice) -> Lattice:
    """The same patches, fit for another step."""
    if isinstance(lattice, Cohorts):
        if lattice.is_outgrown():
            return _successor(lattice)
        lattice.wind_back()
    if isinstance(lattice, MappedSingle) and lattice.now[0] >= LAST_STAMP:
        return lattice.in_double()
    return lattice


def disturb(lattice: Lattice, scour: Floats, remove: Floats, add: Floats, rng: Generator) -> Lattice:
    """The patches after an event, which has a number of each kind for each resource, and acts in every site.

    The patches scoured are the stated share of the water, rounded up or down at random so that the mean is right. A
    spate takes all that grows on a patch, so a site's resources lose the same patches, as far as their shares allow.
    """
    for first in range(0, len(lattice.laws), max(len(scour), 1)):
        order, rounding = np.empty(0, np.uint32), 0.0
        if np.any(scour):
            # Seeded from the run's stream. Whole numbers drawn from that itself would leave half a word in a buffer.
            draws = np.random.default_rng(int(rng.random() * 2**53))
            order, rounding = np.arange(_stored(lattice), dtype=np.uint32), draws.random()
            draws.shuffle(order)
        for resource in np.flatnonzero(np.any([scour, remove, add], axis=0)).tolist():
            lattice, scoured = renewed(lattice), order[: int(scour[resource] * len(order) + rounding)]
            lattice.disturb(first + resource, scoured, 1 - remove[resource], add[resource])
    return renewed(lattice)


def lattice_state(lattice: Lattice) -> dict[str, Array]:
    """Views of all that changes in a run. Forced laws are left out, as each step sets them afresh."""
    arrays = {name: array for name in CHANGING[type(lattice)] if (array := getattr(lattice, name)) is not None}
    if isinstance(lattice, Cohorts):
        arrays |= {"windows": lattice.windows.view(np.int64)} | lattice.in_use()
    if isinstance(lattice, Mapped) and not lattice.holds:
        del arrays["held"]
    return arrays


def restored(lattice: Lattice, state: Mapping[str, Array]) -> Lattice:
    """A new lattice of the same scenario, made to go on exactly as the one that gave this state."""
    if isinstance(lattice, Cohorts) and "windows" not in state:
        lattice = _successor(lattice)
    if isinstance(lattice, MappedSingle) and "stamps" not in state:
        lattice = lattice.in_double()
    if isinstance(lattice, Cohorts):
        lattice.windows.view(np.int64)[...] = state["windows"]  # first, since they say which cohorts are in use
    for name, array in lattice_state(lattice).items():
        whole = array if array.shape == state[name].shape else getattr(lattice, name)  # 1.0 kept every cohort
        whole[...] = state[name]
    return lattice


def lattice_work(lattice: Lattice) -> tuple[int, int]:
    """Roughly how many patches, or cohorts of them, are worked on in a step, and for a record."""
    laws, patches = lattice.laws, _stored(lattice)
    if isinstance(lattice, Cohorts):
        reach = lattice.sizes.shape[1] // 2
        return int(laws["mixed"].sum() * reach + laws["exact"].sum() * reach**0.5), len(laws) * reach
    if isinstance(lattice, LazyPatches):
        swept = int((laws["mixed"] - laws["closed"]).sum())
        return swept * patches + lattice.terms[..., 0].size * PATCHES_PER_CLASS, len(laws) * patches
    return len(laws) * patches * isinstance(lattice, EveryPatch), len(laws) * patches


def _patch_count(scenario: Scenario, slots: Array | None) -> int:
    width, height = scenario.settings.ibm.size
    return width * height if slots is None else int(slots.max()) + 1


def _stored(lattice: Lattice) -> int:
    """The number of patches of water in a field."""
    return int(getattr(lattice, CHANGING[type(lattice)][0]).shape[1])


def _forced_map(scenario: Scenario, laws: Array, slots: Array | None, every_patch: bool) -> Lattice:
    """Tables for a few nodes if they will do, or else for each class of equal patches if that is quicker than none."""
    own = map_laws(scenario)
    biomass, classes = initial_biomass(own), len(np.unique(own.values))
    most = 0 if every_patch or laws["mixed"].any() else min(len(own.values) / PATCHES_PER_CLASS, MOST_CLASSES)
    if classes > FEW_CLASSES and (nodes := map_nodes(scenario.settings, patch_values(scenario), min(most, classes))):
        source = _map_source(scenario, laws, nodes.values, terms_at(scenario.settings, nodes.values), False)
        return lazy_patches(laws, source.terms, biomass, nodes.first, slots, source, nodes.weights, nodes.stamps)
    lazy = (min(classes, MOST_CLASSES) if own.classed else classes) <= most
    if lazy or own.classed:
        own = in_classes(scenario)
    source = _map_source(scenario, laws, own.nodes, own.terms, not own.classed)
    if lazy:
        return lazy_patches(laws, own.terms, biomass, own.values.astype(np.uint32), slots, source)
    plain = _plain(laws, biomass, own, slots, source)
    return plain if every_patch else with_running_means(plain)


def _map_source(scenario: Scenario, laws: Array, values: Floats, terms: Floats, linear: bool) -> Source:
    # The forcing is the same for any duration. A whole run would be searched for the kinks of every row, to no purpose.
    brief = copy.copy(scenario)
    brief.settings = with_value_at(scenario.settings, ("run", "duration"), scenario.settings.ibm.dt)
    env = environment(brief, map_values=values)
    return Source(env.forcing, env.net.patches, laws, terms, linear, np.ones(1))


def _successor(lattice: Cohorts) -> Lattice:
    """The form that takes over when there are too many cohorts, and follows the same laws."""
    biomass = np.stack([lattice.water_biomass(field) for field in range(len(lattice.laws))])
    if lattice.lags is None:
        return _plain(lattice.laws, biomass, UNIFORM, lattice.slots, lattice.source)
    return _lazy(lattice.laws, biomass, lattice.slots, lattice.source)


def _plain(laws: Array, biomass: Floats, own: MapLaws, slots: Array | None, source: Source | None) -> EveryPatch:
    return EveryPatch(laws, biomass, own.values, own.terms, own.classed, None, slots, source)


def _lazy(laws: Array, biomass: Floats, slots: Array | None, source: Source | None) -> LazyPatches:
    return lazy_patches(laws, source.terms if source else uniform_terms(laws), biomass, None, slots, source)


@force_inline
def follow(lattice: Lattice, time: float, since: float, share: float, first: bool) -> None:
    """Take up the forced laws for one piece of a step, which is this share of it. Do so after `set_time`."""
    update_laws(lattice.source, time, since, share, first)


# numba has no methods on named tuples. These functions stand for them, and are resolved when the kernel is compiled.


def regrow(lattice: Lattice) -> bool:
    """Start a step. False if the lattice must be renewed before the next."""
    return lattice.regrow()


def visit(lattice: Lattice, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share = 1.0) -> None:
    """Tell each visitor in turn what it finds, and take its share from the patch if it bites."""
    lattice.visit(field, count, patch, biting, found, share)


def revisit(lattice: Lattice, field: int, count: int, patch: Row, biting: Row, found: Row, share: Share) -> None:
    """A quicker `visit`, to patches that have all been bitten in this step, if only for a share of 0."""
    lattice.revisit(field, count, patch, biting, found, share)


def thin(lattice: Lattice, field: int, kept: float) -> None:
    """Leave this share of every patch of a well-mixed field."""
    lattice.thin(field, kept)


def peek(lattice: Lattice, field: int, patch: int) -> float:
    """The biomass of one patch."""
    return lattice.peek(field, patch)


def mean(lattice: Lattice, field: int) -> float:
    """The mean biomass of a field, over the water."""
    return lattice.mean(field)


def _resolve(function: Callable[..., Any]) -> None:
    @functools.wraps(function)
    def method_of(lattice: Any, *_: Any) -> Any:
        return getattr(lattice.instance_class, function.__name__)

    overload(function, jit_options=SUBROUTINE | NO_REFCOUNT | {"forceinline": True}, strict=False)(method_of)


for _function in (regrow, visit, revisit, thin, peek, mean):
    _resolve(_function)
