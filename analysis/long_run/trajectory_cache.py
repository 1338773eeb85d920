"""The beginning of a trajectory, kept so that a second look at it need not work it out again."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from grazelab.ode.dop853 import Nodes
from grazelab.ode.integrator import SolutionSegment

_ROOM = 2**21  # nodes x variables


class TrajectoryCache:
    """Successive legs from time 0, for as long as there is room."""

    def __init__(self) -> None:
        self._legs: list[SolutionSegment] = []
        self._size = 0

    def add(self, segment: SolutionSegment) -> None:
        """Offer the next leg."""
        self._size += segment.nodes.logs.size
        if self._size <= _ROOM:
            self._legs.append(segment)

    def until(self, horizon: float) -> Iterator[SolutionSegment]:
        """The legs that end by a time. Explicit ones are joined, since each leg has a cost to look at."""
        segments = (segment for segment in self._legs if segment.following.time <= horizon)
        for implicit, group in groupby(segments, lambda segment: bool(segment.interpolant)):
            run = list(group)
            yield from run if implicit else [_joined(run)]


def _joined(segments: list[SolutionSegment]) -> SolutionSegment:
    fields = zip(*(segment.nodes for segment in segments), strict=True)
    nodes = Nodes(*(np.concatenate([first, *(each[1:] for each in later)]) for first, *later in fields))
    return SolutionSegment(segments[0].model, segments[0].start, nodes, segments[-1].following)
