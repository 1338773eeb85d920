"""The distributions of patch age and biomass on fixed bins, read from the recent steps without touching the run."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from grazelab.core.stepper import Snapshot
from grazelab.core.types import Array, Floats
from grazelab.pde.characteristics import REACHED_START, TINY, new_traced_cohorts, trace
from grazelab.pde.cohorts import Patches, census
from grazelab.pde.patch_laws import ceiling, fastest_rate
from grazelab.pde.time_stepping import SPAN, Steps, locate

BINS = 50
_REGROWN = 14  # e-folding times
_PANEL = 0.25  # fine enough to interpolate linearly between cohorts
_NEGLECT = 1e-5
_AXES = {
    "age_edges": ("resource", "age_edge"),
    "age_share": ("site", "resource", "age_bin"),
    "biomass_edges": ("resource", "biomass_edge"),
    "biomass_share": ("site", "resource", "biomass_bin"),
}


def bin_edges(laws: Array, duration: float, max_age: float | None) -> tuple[Floats, Floats]:
    """The edges of each resource's bins of age and of biomass. By default ages go on until a patch has regrown."""
    regrown = _REGROWN / np.maximum(fastest_rate(laws).mean(axis=(0, 2)), _REGROWN / duration)
    oldest = np.full(len(regrown), max_age) if max_age else _rounded_up(regrown)
    fullest = ceiling(laws, duration).max(axis=0)
    even = np.linspace(0, 1, BINS + 1)
    return np.outer(oldest, even), np.outer(_rounded_up(np.where(fullest > TINY, fullest, 1)), even)


def _rounded_up(values: Floats) -> Floats:
    """The next round numbers, for the end of an axis."""
    marks = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10])
    unit = 10 ** np.floor(np.log10(values))
    return np.asarray(unit * marks[np.searchsorted(marks, values / unit * (1 - 1e-12))])


def snapshot(patches: Patches, steps: Steps, time: float, mean: Floats, ages: Floats, levels: Floats) -> Snapshot:
    """Both distributions at a time within the last step, when the resources' densities are `mean`."""
    sites, resources = mean.shape
    age_share, biomass_share = np.zeros((2, sites, resources, BINS))
    for resource in range(resources):
        visits = _visits(steps, resource - resources, np.maximum(time - ages[resource], 0))
        age_share[:, resource] = -np.diff(np.minimum.accumulate(np.exp(visits - visits[:, :1]), axis=1))
        inner = levels[resource, 1:-1]
        for site in range(sites):
            stock = site * resources + resource
            if patches.kept[stock, 0]:
                courses = steps.course[:, site, resource], steps.course[:, site, resource - resources]
                below = _share_below(patches, stock, steps.clock, *courses, time, inner)
            else:
                below = (mean[site, resource] < inner).astype(float)
            biomass_share[site, resource] = np.diff(below, prepend=0, append=1)
    fields = {"age_edges": ages, "age_share": age_share, "biomass_edges": levels, "biomass_share": biomass_share}
    return Snapshot({name: np.array(field) + 0.0 for name, field in fields.items()}, _AXES)


def _visits(steps: Steps, column: int, times: Floats) -> Floats:
    """The integral of mu from the first of the steps to each time, as (site, time)."""
    emptying = steps.course[:, :, column]
    integral = (emptying * steps.clock[:, SPAN, None, None] / np.arange(1, emptying.shape[2] + 1)).T
    step, passed = locate(steps.clock, times)
    # Counted back from the latest step, so that the sum does not depend on how many old steps are still kept.
    since = np.cumsum(integral.sum(axis=0)[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(passed * polyval(passed, integral[:, :, step], tensor=False) - since[:, step])


def _share_below(
    patches: Patches, stock: int, clock: Floats, log_mean: Floats, emptying: Floats, time: float, levels: Floats
) -> Floats:
    """The share of a stock's patches that hold less than each level.

    Characteristics do not cross, so a cohort holds more than all younger patches and less than all older ones. Patches
    older than the steps that are kept are taken from the solver's own cohorts.
    """
    classes = len(patches.share)
    upto = float(locate(clock, np.array([time]))[1][0])
    census(patches, stock, log_mean[-1], emptying[-1], clock[-1, SPAN], upto)
    traced = new_traced_cohorts(classes, _PANEL, 1)
    traced.maps[:] = 1, 0, 0, 1
    biomass, older, rest = [np.zeros((classes, 1))], [np.ones(1)], 1.0
    for step in reversed(range(len(clock))):
        course = log_mean[step], emptying[step], clock[step, SPAN], upto
        count, unvisited, ending = trace(
            patches.laws[stock], patches.share, *course, patches.ceiling[stock], _PANEL, _NEGLECT, traced
        )
        count -= count > 0 and ending != REACHED_START
        biomass.append(traced.biomass[:, :count].copy())
        older.append(rest * traced.older[:count])
        rest, upto = rest * unvisited, 1.0
        traced.maps[:] = np.maximum(traced.maps / traced.maps[:, 2:].sum(axis=1, keepdims=True), [0, 0, 0, TINY])
        if ending != REACHED_START or rest < _NEGLECT:
            break
    recent = np.column_stack([*biomass, traced.maps[:, 1] / traced.maps[:, 3]])
    younger = 1 - np.concatenate([*older, [rest]])
    below = np.zeros(len(levels))
    for kind, found in enumerate(patches.found):
        weight, held = patches.traced.weight[kind, :found], patches.traced.biomass[kind, :found]
        of_cohorts = np.maximum(weight @ (held[:, None] < levels) / weight.sum(), 1 - rest)
        of_trace = np.interp(levels, np.maximum.accumulate(recent[kind]), younger)
        below += patches.share[kind] * np.where(levels <= recent[kind].max(), of_trace, of_cohorts)
    return np.maximum.accumulate(np.clip(below, 0, 1))
