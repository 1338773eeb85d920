"""The beginning of a trajectory, kept so that a second look at it need not work it out again."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from grazelab.ode.dop853 import Nodes
from grazelab.ode.integrator import Leg

_ROOM = 2**21  # nodes x variables


class Trail:
    """Successive legs from time 0, for as long as there is room."""

    def __init__(self) -> None:
        self._legs: list[Leg] = []
        self._size = 0

    def add(self, leg: Leg) -> None:
        """Offer the next leg."""
        self._size += leg.nodes.logs.size
        if self._size <= _ROOM:
            self._legs.append(leg)

    def until(self, horizon: float) -> Iterator[Leg]:
        """The legs that end by a time. Explicit ones are joined, since each leg has a cost to look at."""
        legs = (leg for leg in self._legs if leg.following.time <= horizon)
        for implicit, group in groupby(legs, lambda leg: bool(leg.interpolant)):
            run = list(group)
            yield from run if implicit else [_joined(run)]


def _joined(legs: list[Leg]) -> Leg:
    fields = zip(*(leg.nodes for leg in legs), strict=True)
    nodes = Nodes(*(np.concatenate([first, *(each[1:] for each in later)]) for first, *later in fields))
    return Leg(legs[0].model, legs[0].start, nodes, legs[-1].following)
