"""The distributions of patch age and biomass on fixed bins, read from the recent steps without touching the run.

Characteristics do not cross, so a patch holds more than all younger patches and less than all older ones. Going back in
time therefore meets the edges of the bins of biomass in rising order, as it does those of age.
"""

from typing import NamedTuple

import numpy as np

from grazelab.core.binary_search import count_up_to
from grazelab.core.jit import no_refcount, optimise_for_size
from grazelab.core.types import Array, Floats
from grazelab.pde.characteristics import GAPS, MOST_FOLDS, PANEL_NODES, extend, folds_within, image, polynomial
from grazelab.pde.cohorts import Patches
from grazelab.pde.steps import END, SPAN, START, Steps, passed

_PANEL = 0.25  # in e-folding times: fine enough to interpolate linearly between its nodes
_FEWEST_FORCED = 2  # panels in a step, when the laws change within it
_NEGLECT = 1e-5  # share of patches


class Histograms(NamedTuple):
    """Room for both distributions at some times, and what is needed to fill it."""

    times: Floats
    age_share: Floats  # (time, site, resource, bin)
    biomass_share: Floats
    ages: Floats  # (resource, edge)
    levels: Floats  # (resource, edge)
    look_back: float  # how long before the latest step the earlier ones are kept
    event_times: Floats  # (event,)
    disturbances: Floats  # (event, resource, 3): the shares scoured and removed, and the biomass added
    below: Floats  # scratch: (class, edge), the share of patches that hold less
    reached: Floats  # scratch: (class,), the biomass of the oldest patches met so far
    edge: Array  # scratch: (class,), the first edge above that


@no_refcount
def fill_histograms(histograms: Histograms, done: int, patches: Patches, steps: Steps, latest: int) -> int:
    """Fill the histograms from number `done` to the end of the latest step, and give how many are then filled."""
    optimise_for_size()
    _, sites, resources, bins = histograms.age_share.shape
    while done < len(histograms.times) and histograms.times[done] <= steps.clock[latest, END]:
        time = histograms.times[done]
        events = count_up_to(histograms.event_times, time)
        for site in range(sites):
            for i in range(resources):
                _ages(histograms, steps, latest, time, events, site, i, histograms.age_share[done, site, i])
                followed = patches.kept[site * resources + i, 0] > 0
                if followed:
                    _biomasses(histograms, patches, steps, latest, time, events, site, i)
                mean = np.exp(polynomial(steps.course[latest, site, i], passed(steps.clock, latest, time)))
                total = 0.0
                for edge in range(1, bins + 1):
                    below = 1.0 if edge == bins or (not followed and mean < histograms.levels[i, edge]) else 0.0
                    if followed and edge < bins:
                        for kind in range(len(patches.share)):
                            below += patches.share[kind] * histograms.below[kind, edge]
                    below = min(max(below, total), 1.0)
                    histograms.biomass_share[done, site, i, edge - 1], total = below - total, below
        done += 1
    return done


@no_refcount
def _visits(emptying: Floats, span: float, upto: float) -> float:
    """The integral of mu over the first part of a step."""
    total = 0.0
    for power in range(len(emptying), 0, -1):
        total = (total + emptying[power - 1] / power) * upto
    return span * total


@no_refcount
def _ages(
    histograms: Histograms, steps: Steps, step: int, time: float, events: int, site: int, i: int, share: Floats
) -> None:
    """Fill in the share of resource i's patches in each bin of age. `events` is how many there have been."""
    optimise_for_size()
    clock, column = steps.clock, i - len(histograms.ages)
    # The integral of mu from the start of `step` until now.
    visits = _visits(steps.course[step, site, column], clock[step, SPAN], passed(clock, step, time))
    older = unscoured = 1.0
    for edge in range(len(share)):
        then = time - histograms.ages[i, edge + 1]
        while step and then < clock[step, START]:
            step -= 1
            visits += _visits(steps.course[step, site, column], clock[step, SPAN], 1.0)
        while events and then < histograms.event_times[events - 1]:
            events -= 1
            unscoured *= 1 - histograms.disturbances[events, i, 0]
        before = _visits(steps.course[step, site, column], clock[step, SPAN], passed(clock, step, then))
        still = min(unscoured * np.exp(before - visits), older)
        share[edge], older = older - still, still


@no_refcount
def _biomasses(
    histograms: Histograms, patches: Patches, steps: Steps, latest: int, time: float, events: int, site: int, i: int
) -> None:
    """Fill `below` for resource i in a site. Patches older than the steps that are kept come from the cohorts."""
    optimise_for_size()
    clock, maps, levels, resources = steps.clock, patches.traced.maps, histograms.levels[i], len(histograms.levels)
    below, reached, edge = histograms.below, histograms.reached, histograms.edge
    stock, top, forced = site * resources + i, 2 * levels[-1], steps.laws.shape[1] > 0
    for kind in range(len(maps)):
        maps[kind, 0], maps[kind, 1], maps[kind, 2], maps[kind, 3] = 1.0, 0.0, 0.0, 1.0
        reached[kind], edge[kind] = 0.0, 1
    step, upto, older, folded, going = latest, passed(clock, latest, time), 1.0, 0.0, True
    crossed = 1.0  # what `older` was when edges were last looked for
    while going and step >= 0 and clock[step, END] >= clock[latest, START] - histograms.look_back:
        span, log_mean, emptying = (
            clock[step, SPAN],
            steps.course[step, site, i],
            steps.course[step, site, i - resources],
        )
        if span * upto > 0:
            laws = steps.laws[step, stock] if forced else patches.laws[stock]
            folds = folds_within(laws, log_mean, emptying, span, upto)
            panels, done, at = np.floor(folds / _PANEL) + (_FEWEST_FORCED if forced else 1), 0, upto
            while going and done < panels:
                for node in range(PANEL_NODES + 1):
                    gap = upto / panels * GAPS[node]
                    older *= np.exp(-extend(maps, laws, log_mean, emptying, span, at, gap))
                    at -= gap
                    if node < PANEL_NODES:
                        crossed = _cross_edges(below, reached, edge, maps, levels, crossed, older)
                done, folded = done + 1, folded + folds / panels
                going = older > _NEGLECT and folded < MOST_FOLDS and _unsettled(edge, maps, levels, top)
        if step == latest:
            _from_cohorts(below, edge, patches, stock, levels, older)
        while span == 0 and events and histograms.event_times[events - 1] >= clock[step, START]:
            events -= 1
            event = histograms.disturbances[events, i]
            _cross_edges(below, reached, edge, maps, levels, crossed, older)
            for kind in range(len(maps)):
                for row in (0, 2):
                    maps[kind, row + 1] += maps[kind, row] * event[2]
                    maps[kind, row] *= 1 - event[1]
            _cross_edges(below, reached, edge, maps, levels, older, older)
            crossed = older = older * (1 - event[0])
        step, upto = step - 1, 1.0
    _cross_edges(below, reached, edge, maps, levels, crossed, older)
    for kind in range(len(maps)):
        fullest = image(maps, kind, top)
        for k in range(edge[kind], len(levels)):
            below[kind, k] = 1.0 if levels[k] > fullest else max(below[kind, k], 1 - older)


@no_refcount
def _cross_edges(
    below: Floats, reached: Floats, edge: Array, maps: Floats, levels: Floats, older: float, still: float
) -> float:
    """Fill `below` at the edges passed while the share of older patches fell to `still`, and give that share."""
    for kind in range(len(maps)):
        low, high = reached[kind], maps[kind, 1] / maps[kind, 3]
        while edge[kind] < len(levels) and levels[edge[kind]] <= high:
            below[kind, edge[kind]] = 1 - older + (older - still) * (levels[edge[kind]] - low) / (high - low)
            edge[kind] += 1
        reached[kind] = high
    return still


@no_refcount
def _unsettled(edge: Array, maps: Floats, levels: Floats, top: float) -> bool:
    """Whether the older patches, which held at most `top`, could lie on either side of an edge."""
    for kind in range(len(maps)):
        if edge[kind] < len(levels):
            fullest = image(maps, kind, top)
            if levels[edge[kind]] <= fullest and image(maps, kind, 0.0) < fullest * (1 - 1e-9):
                return True
    return False


@no_refcount
def _from_cohorts(below: Floats, edge: Array, patches: Patches, stock: int, levels: Floats, older: float) -> None:
    """A coarse `below` at the edges not yet passed, when the maps reach back to the start of the latest step."""
    optimise_for_size()
    for kind in range(len(edge)):
        weight, biomass, kept = patches.weight[stock, kind], patches.biomass[stock, kind], patches.kept[stock, kind]
        total, less, k = 0.0, 0.0, 0
        for each in range(kept):
            total += weight[each]
        for at in range(edge[kind], len(levels)):
            while k < kept and image(patches.traced.maps, kind, biomass[k]) < levels[at]:
                less, k = less + weight[k], k + 1
            below[kind, at] = 1 - older * (1 - less / total)
