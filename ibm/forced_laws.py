"""Keeping the lattice's laws up to date under forcing."""

from typing import Any, NamedTuple

from grazelab.core.forcing import set_time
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


@force_inline
def update_laws(source: Source | None, time: float, since: float, weight: float) -> None:
    """Move the lattice's laws this share of the way to those that hold at a time."""
    if source is not None:
        _set_time(source.forcing, time, since)
        patches, terms = source.patches, source.terms
        sites, classes, resources = patches.shape
        for site in range(sites):
            for resource in range(resources):
                field, first = site * resources + resource, patches[site, 0, resource]
                law, base = source.laws[field], law_terms(first)
                for row in range(classes):
                    own, sloped = law_terms(patches[site, row, resource]), source.linear and row == 1
                    for term in range(4):
                        value = own[term] - base[term] if sloped else own[term]
                        terms[field, row, term] = _blend(terms[field, row, term], value, weight)
                law["inflow"], law["growth_rate"] = terms[field, 0, 0], terms[field, 0, 1]
                law["capacity"], law["loss"] = 1 / terms[field, 0, 2], terms[field, 0, 3]
                law["mixing"] = _blend(law["mixing"], first["mixing"], weight)


@force_inline
def _blend(old: float, new: float, weight: float) -> float:
    return new if weight == 1 else (1 - weight) * old + weight * new


@force_inline
def _set_time(forcing: Any, time: float, since: float) -> None:
    if forcing is not None:
        set_time(forcing, time, since)
