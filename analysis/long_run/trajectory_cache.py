"""The beginning of a trajectory, kept so that a second look at it need not work it out again."""

from collections.abc import Iterator

from grazelab.analysis.long_run.trajectory import joined
from grazelab.ode.integrator import SolutionSegment

_ROOM = 2**21  # nodes x variables


class TrajectoryCache:
    """Successive segments from time 0, for as long as there is room."""

    def __init__(self) -> None:
        self._segments: list[SolutionSegment] = []
        self._size = 0

    def add(self, segment: SolutionSegment) -> None:
        """Offer the next segment."""
        self._size += segment.nodes.logs.size
        if self._size <= _ROOM:
            self._segments.append(segment)

    def until(self, horizon: float) -> Iterator[SolutionSegment]:
        """The segments that end by a time."""
        return joined(segment for segment in self._segments if segment.following.time <= horizon)
