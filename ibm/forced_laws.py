"""Keeping the lattice's laws up to date under forcing."""

from typing import Any, NamedTuple

from grazelab.core.forcing import rates_at
from grazelab.core.types import Array, Floats
from grazelab.ibm.growth import law_terms
from grazelab.ibm.jit import force_inline


class Source(NamedTuple):
    """The PATCH records that forcing rewrites, and the lattice's own arrays that follow them."""

    forcing: Any  # a map needs the laws at its own values, and so its own forcing; else None, as the run's serves
    patches: Array  # (site, class, resource)
    laws: Array
    terms: Floats  # (field, class, term)
    linear: bool  # whether the two rows of `terms` are intercepts and slopes
    covered: Floats  # one number: the share of this step that has been taken up so far


@force_inline
def update_laws(source: Source | None, time: float, since: float, share: float, first: bool) -> None:
    """Make the lattice's laws the mean over the pieces of a step so far."""
    if source is not None:
        _set_time(source.forcing, time, since)
        source.covered[0] = share if first else source.covered[0] + share
        weight = share / source.covered[0] if source.covered[0] > 0 else 1.0
        sites, _, resources = source.patches.shape
        for site in range(sites):
            for resource in range(resources):
                law, terms = source.laws[site * resources + resource], source.terms[site * resources + resource]
                _blend_terms(terms, source.patches, site, resource, source.linear, weight)
                law["inflow"], law["growth_rate"] = terms[0, 0], terms[0, 1]
                law["capacity"], law["loss"] = 1 / terms[0, 2], terms[0, 3]
                law["mixing"] = _blend(law["mixing"], source.patches[site, 0, resource]["mixing"], weight)


@force_inline
def _blend_terms(terms: Floats, patches: Array, site: int, resource: int, linear: bool, weight: float) -> None:
    base, by_growth = law_terms(patches[site, 0, resource]), weight
    for row in range(len(terms)):
        own = law_terms(patches[site, row, resource])
        if linear and row == 1:
            own = own[0] - base[0], own[1] - base[1], own[2] - base[2], own[3] - base[3], own[4]
        if not (linear and row == 1):
            # 1/capacity is weighted by the growth rate too, so that their product gets its mean.
            growth = weight * patches[site, 1 if linear else row, resource]["growth_rate"]
            total = growth + (1 - weight) * (terms[0, 1] + terms[1, 1] if linear else terms[row, 1])
            by_growth = growth / total if total > 0 else weight
        for term in range(4):
            terms[row, term] = _blend(terms[row, term], own[term], by_growth if term == 2 else weight)


@force_inline
def _blend(old: float, new: float, weight: float) -> float:
    return new if weight == 1 else (1 - weight) * old + weight * new


@force_inline
def _set_time(forcing: Any, time: float, since: float) -> None:
    if forcing is not None:
        rates_at(forcing, time, since)
