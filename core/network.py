"""A scenario as arrays.

Populations are numbered as in `Scenario.populations`, resources first. Every array's first axis is the site.
"""

from typing import Any, NamedTuple

import numpy as np

from grazelab.core.types import Array, Floats

NOBODY = -1

# A resource's own dynamics on a patch: a' = inflow + growth_rate a (1 - a/capacity) - loss a + mixing (mean - a).
PATCH = np.dtype(
    [(name, "f8") for name in ("inflow", "growth_rate", "capacity", "loss", "mixing", "initial")], align=True
)
# The rates of a consumer. `settling` is 1/drift_distance, or 0 if it does not drift. It disperses at the rate
# `mobility` x Network.dispersal. If it is `fixed`, nothing changes its density.
CONSUMER = np.dtype(
    [(name, "f8") for name in ("immigration", "growth_rate", "mortality", "initial")]
    + [(name, "f8") for name in ("emigration", "food_sensitivity", "predator_sensitivity")]
    + [(name, "f8") for name in ("interference", "fixed", "mobility", "settling")],
    align=True,
)
# One eater and one food, sorted by eater. `bite` is the share of a patch that a visit takes.
LINK = np.dtype(
    [("eater", "i8"), ("food", "i8")]
    + [(name, "f8") for name in ("attack", "efficiency", "handling_time", "exponent", "bite")],
    align=True,
)
# A link's attack is multiplied by the exposure p of a hiding species, or by 1 - p if it feeds `inside` the refuge.
REFUGE = np.dtype(
    [("link", "i8"), ("predator", "i8"), ("inside", "i8"), ("exposure", "f8"), ("sensitivity", "f8")], align=True
)
# The density of `source` acts on `target`: as a competitor, or by inducing a resource's defence.
EFFECT = np.dtype([("target", "i8"), ("source", "i8"), ("strength", "f8")], align=True)
# A species with an adaptive defence. Its trait, the odds v/(1 - v) of its vulnerability, follows the densities.
DEFENCE = np.dtype(
    [("species", "i8"), ("trait", "i8")]
    + [(name, "f8") for name in ("rate", "half_saturation", "floor", "initial", "barrier")],
    align=True,
)


class Network(NamedTuple):
    """Everything that the rate laws need. Sites have equal areas; a map is one site with several classes of patches."""

    patches: Array  # PATCH: (site, class, resource)
    share: Floats  # (class,): of a site's area
    consumers: Array  # CONSUMER: (site, population), all zero for a resource
    links: Array  # LINK: (site, link)
    refuges: Array  # REFUGE: (site, any)
    rivals: Array  # EFFECT: (site, any)
    inducers: Array  # EFFECT: (site, any)
    defences: Array  # DEFENCE: (site, any); only the ODE tier carries traits
    dispersal: float


def records(dtype: np.dtype[Any], rows: list[dict[str, Any]]) -> Array:
    """A record array from dictionaries; fields left out are zero."""
    return np.array([tuple(row.get(name, 0) for name in dtype.names or ()) for row in rows], dtype)
