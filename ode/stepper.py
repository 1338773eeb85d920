"""The well-mixed tier as a Stepper."""

from collections.abc import Mapping

import numpy as np

from grazelab.core import space
from grazelab.core.errors import UnsupportedError
from grazelab.core.network_builder import network
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.stepper import RunStoppedError, Stepper
from grazelab.core.types import Array, Floats
from grazelab.ode.equations import Model, model_of
from grazelab.ode.integrator import RestartState, SolutionSegment, first_start, segment_from

_BATCH = 2**19  # values worked out in one compiled call


def check(scenario: Scenario) -> None:
    """Refuse what the tier cannot do."""
    settings, landscape = scenario.settings, scenario.settings.landscape
    if landscape and landscape.uniform and not landscape.sites:
        network(scenario)  # says that a continuous range cannot be run
    if landscape and landscape.dispersal and space.site_count(settings) > 1:
        for name, species in settings.species.items():
            if species.adaptive_defence:
                raise UnsupportedError(
                    f"{scenario.source}: {join_key(('species', name, 'adaptive_defence'))} has one value in a site, "
                    "which dispersers from other sites would not share. Remove it, or set landscape.dispersal to 0."
                )


def start(scenario: Scenario, seed: int) -> Stepper:
    """The scenario at time 0. The seed is not used."""
    check(scenario)
    model, settings = model_of(network(scenario)), scenario.settings
    return WellMixed(model, model.parts["initial"], settings.ode.tolerance, settings.run.duration, scenario.source)


class WellMixed:
    """A trajectory from a (site, part) state. It is worked out a segment at a time, and records are read off that."""

    def __init__(self, model: Model, values: Floats, tolerance: float, horizon: float, source: str) -> None:
        self._model, self._values, self._tolerance = model, values, tolerance
        self._horizon, self._source = horizon, source
        self._populations = model.net.consumers.shape[1]
        self._start = first_start(model, values)
        self._segment: SolutionSegment | None = None

    def advance(self, times: Floats) -> Floats:
        times = np.asarray(times, float)
        records = np.empty((len(times), len(self._values), self._populations))
        done = int(np.searchsorted(times, 0, side="right"))
        records[:done] = self._densities(self._values[None])
        while done < len(times):
            try:
                segment = self._segment_to(times[done])
            except RunStoppedError as stop:
                raise RunStoppedError(f"{self._source}: {stop}", records[:done]) from None
            reached = int(np.searchsorted(times, segment.following.time, side="right"))
            end = min(reached, done + 1 + _BATCH // self._values.size)
            records[done:end] = self._densities(np.exp(segment.at(times[done:end]).logs))
            done = end
        return records

    def snapshot(self) -> None:
        return None

    def state(self) -> dict[str, Array]:
        # The segment is worked out again from its start, which spares storing the implicit solver's insides.
        return {"logs": self._start.logs.copy(), "leg": np.array(self._start[1:], float)}

    def restore(self, state: Mapping[str, Array]) -> None:
        self._start, self._segment = RestartState(np.array(state["logs"], float), *state["leg"].tolist()), None

    def _segment_to(self, time: float) -> SolutionSegment:
        while self._segment is None or self._segment.following.time < time:
            start = self._segment.following if self._segment else self._start
            horizon = self._horizon if start.time < self._horizon else 2 * start.time
            self._start, self._segment = start, segment_from(self._model, start, horizon, self._tolerance)
        return self._segment

    def _densities(self, values: Floats) -> Floats:
        # Not a matrix product, whose rounding would depend on how many times are asked for at once.
        parts = self._model.parts[0]
        firsts = np.flatnonzero(np.diff(parts["owner"], prepend=-1))
        sums = np.add.reduceat(values.reshape(-1, *self._values.shape) * parts["share"], firsts, axis=2)
        return sums[..., : self._populations]
