"""The distribution of biomass over patches, held as cohorts: the nodes and weights of a quadrature rule."""

from typing import NamedTuple

import numpy as np

from grazelab.core.jit import no_refcount, optimise_for_size
from grazelab.core.types import Array, Floats
from grazelab.pde.characteristics import REACHED_START, TINY, TOO_LONG, TracedCohorts, image, law_at, trace

MOST_COHORTS = 1024  # for one class of one resource in one site; ordinary runs keep a few dozen


class Patches(NamedTuple):
    """Every resource's patches at the start of a step. A `stock` is one resource in one site."""

    laws: Floats  # (stock, class, power, term), during the step; see characteristics.py
    share: Floats  # (class,)
    weight: Floats  # (stock, class, cohort), by rising biomass
    biomass: Floats  # (stock, class, cohort)
    kept: Array  # (stock, class): how many cohorts there are; 0 where all patches are alike
    found: Array  # (class,): how many cohorts the last census left in `traced`
    traced: TracedCohorts
    panel: float
    neglect: float


@no_refcount
def census(patches: Patches, stock: int, log_mean: Floats, emptying: Floats, span: float, upto: float) -> bool:
    """Fill `traced` with all of a stock's cohorts at the fraction `upto` of a step. False if that is too far."""
    optimise_for_size()
    traced = patches.traced
    weight, biomass, _, maps = traced
    for kind in range(len(maps)):
        maps[kind, 0], maps[kind, 1], maps[kind, 2], maps[kind, 3] = 1.0, 0.0, 0.0, 1.0
    laws = patches.laws[stock]
    born, rest, ending = trace(
        laws, patches.share, log_mean, emptying, span, upto, patches.panel, patches.neglect, traced
    )
    for kind in range(len(maps)):
        kept = patches.kept[stock, kind] if ending == REACHED_START else 0
        for k in range(kept):
            weight[kind, born + k] = max(rest * patches.weight[stock, kind, k], TINY)
            biomass[kind, born + k] = image(maps, kind, patches.biomass[stock, kind, k])
        patches.found[kind] = born + kept
    return ending != TOO_LONG


@no_refcount
def growth_of_census(patches: Patches, stock: int, at: float, mean: float) -> float:
    """The growth per unit of biomass of patches distributed as in the last census, scaled to have this mean.

    Taking only the shape from the cohorts makes any gap between their mean and the solver's die away.
    """
    optimise_for_size()
    weight, biomass = patches.traced.weight, patches.traced.biomass
    area = held = 0.0
    for kind in range(len(weight)):
        for k in range(patches.found[kind]):
            area += patches.share[kind] * weight[kind, k]
            held += patches.share[kind] * weight[kind, k] * biomass[kind, k]
    if held < 1e-300:
        return growth_if_even(patches, stock, at, mean)
    scale, growth = mean * area / held, 0.0
    for kind in range(len(weight)):
        (_, linear, crowding, _), part = law_at(patches.laws[stock], kind, at), patches.share[kind] / held
        for k in range(patches.found[kind]):
            growth += part * weight[kind, k] * biomass[kind, k] * (linear - crowding * (scale * biomass[kind, k]))
    return growth


@no_refcount
def growth_if_even(patches: Patches, stock: int, at: float, mean: float) -> float:
    """The growth per unit of biomass at the fraction `at` of a step, when every patch holds the mean."""
    growth = 0.0
    for kind in range(len(patches.share)):
        _, linear, crowding, _ = law_at(patches.laws[stock], kind, at)
        growth += patches.share[kind] * (linear - crowding * mean)
    return growth


@no_refcount
def keep_step(patches: Patches, course: Floats, span: float) -> None:
    """Take the cohorts of every stock from the start of a step to its end."""
    optimise_for_size()
    resources = len(patches.kept) // len(course)
    for stock in range(len(patches.kept)):
        if patches.kept[stock, 0]:
            site, i = stock // resources, stock % resources
            # Only a resource whose cohorts serve snapshots alone can have taken too long a step.
            census(patches, stock, course[site, i], course[site, i - resources], span, 1.0)
            _keep_census(patches, stock)


@no_refcount
def _keep_census(patches: Patches, stock: int) -> None:
    """Make the last census the stock's cohorts, merging those that have converged."""
    optimise_for_size()
    weight, biomass, scratch, _ = patches.traced
    for kind in range(len(weight)):
        allowed = patches.neglect
        count = merge(weight[kind], biomass[kind], patches.found[kind], allowed, scratch)
        while count > MOST_COHORTS and allowed < 1:
            allowed *= 10
            count = merge(weight[kind], biomass[kind], count, allowed, scratch)
        patches.kept[stock, kind] = min(count, MOST_COHORTS)
        for k in range(patches.kept[stock, kind]):
            patches.weight[stock, kind, k], patches.biomass[stock, kind, k] = weight[kind, k], biomass[kind, k]


@no_refcount
def merge(weight: Floats, biomass: Floats, count: int, allowed: float, above: Floats) -> int:
    """Replace three neighbours by the two with the same first four moments, wherever that is safe. Gives the count.

    Any later mean is a sum of weight x Phi(biomass) for some rising, concave Moebius map Phi. The Gauss rule's
    remainder and that concavity bound a merger's part in it by about `allowed` / 10, whatever happens next.
    """
    optimise_for_size()
    total = 0.0
    for k in range(count - 1, -1, -1):
        above[k] = total
        total += weight[k]
    kept, held = 0, 0.0
    for k in range(count):
        share, level = weight[k], biomass[k]
        held += share * level
        if share == 0:
            continue
        if kept and abs(level - biomass[kept - 1]) <= 1e-13 * level:
            weight[kept - 1] += share
            continue
        weight[kept], biomass[kept] = share, level
        kept += 1
        if kept >= 3 and _merged_last_three(weight, biomass, kept - 3, allowed * (held / level + above[k])):
            kept -= 1
    return kept


@no_refcount
def _merged_last_three(weight: Floats, biomass: Floats, first: int, allowed: float) -> bool:
    total, unit = weight[first] + weight[first + 1] + weight[first + 2], biomass[first]
    p, q, r = weight[first] / total, weight[first + 1] / total, weight[first + 2] / total
    near, far = (biomass[first + 1] - unit) / unit, (biomass[first + 2] - biomass[first + 1]) / unit
    # Written in differences, because weights may differ by hundreds of orders of magnitude.
    variance = p * q * near**2 + q * r * far**2 + p * r * (near + far) ** 2
    if not total * (p * q * r / variance) * (near * far * (near + far)) ** 2 <= allowed:
        return False
    x, y, z = -q * near - r * (near + far), p * near - r * far, p * (near + far) + q * far
    skew = (p * x**3 + q * y**3 + r * z**3) / (2 * variance)
    outer = abs(skew) + np.sqrt(variance + skew**2)
    low, high = (-variance / outer, outer) if skew > 0 else (-outer, variance / outer)
    weight[first], weight[first + 1] = total * (high / (high - low)), total * (-low / (high - low))
    biomass[first], biomass[first + 1] = unit * (1 + max(low - x, 0.0)), unit * (1 + high - x)
    return True
