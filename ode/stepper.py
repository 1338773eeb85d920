"""The well-mixed tier as a Stepper."""

from collections.abc import Mapping

import numpy as np

from grazelab.core import drivers, space
from grazelab.core.environment import environment
from grazelab.core.errors import UnsupportedError
from grazelab.core.network_builder import network
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.stepper import RunStoppedError, Stepper
from grazelab.core.substitution import reached_by
from grazelab.core.types import Array, Floats
from grazelab.ode.integrator import RestartState, SolutionSegment, segment_from
from grazelab.ode.marching import Records
from grazelab.ode.schedule import Schedule, fill_initial_logs, scheduled_model
from grazelab.ode.variables import Model

_DISPERSAL = ("landscape", "dispersal")
_IMPLICIT_STEP = 1000  # explicit steps of a small model that take as long


def check(scenario: Scenario) -> None:
    """Refuse what the tier cannot do."""
    settings, landscape = scenario.settings, scenario.settings.landscape
    if landscape and landscape.uniform and not landscape.sites:
        network(scenario)  # says that a continuous range cannot be run
    for name, species in settings.species.items():
        if species.adaptive_defence and landscape and space.site_count(settings) > 1:
            forced = reached_by(settings, drivers.forced_keys(settings).values())
            may_rise = _DISPERSAL in forced and _DISPERSAL in settings.expressions
            mends = ["set landscape.dispersal to 0"] * bool(landscape.dispersal or may_rise)
            mends += [f"remove {join_key(('species', name, 'drift_distance'))}"] * bool(species.drift_distance)
            if mends:
                raise UnsupportedError(
                    f"{scenario.source}: {join_key(('species', name, 'adaptive_defence'))} has one value in a site, "
                    f"which those who come from other sites would not share. Remove it, or {' and '.join(mends)}."
                )


def start(scenario: Scenario, seed: int, most_steps: int | None = None) -> Stepper:
    """The scenario at time 0. The seed is not used. It stops after about the work of `most_steps` explicit steps."""
    check(scenario)
    (model, schedule), settings = scheduled_model(environment(scenario)), scenario.settings
    return WellMixed(model, None, settings.ode.tolerance, settings.run.duration, scenario.source, schedule, most_steps)


class WellMixed:
    """A trajectory from a (site, part) state, or if that is None from the initial one.

    It is worked out a segment at a time, and records are read off that.
    """

    def __init__(
        self,
        model: Model,
        values: Floats | None,
        tolerance: float,
        horizon: float,
        source: str,
        schedule: Schedule | None = None,
        most_steps: int | None = None,
    ) -> None:
        self._model, self._schedule, self._tolerance = model, schedule, tolerance
        self._horizon, self._source = horizon, source
        self._start = RestartState(np.empty(model.parts.size))
        if values is None:
            fill_initial_logs(model, schedule, self._start.logs)
        else:
            with np.errstate(divide="ignore"):
                np.log(values.ravel(), self._start.logs)
        self._segment: SolutionSegment | None = None
        self._steps_left = np.inf if most_steps is None else most_steps

    def advance(self, times: Floats) -> Floats:
        times = np.array(times, float)
        densities, done = np.empty((len(times), *self._model.net.consumers.shape)), 0
        while done < len(times):
            try:
                segment = self._segment_to(times[done])
            except RunStoppedError as stop:
                raise RunStoppedError(f"{self._source}: {stop}", densities[:done]) from None
            end = int(np.searchsorted(times, segment.following.time, side="right"))
            segment.fill(Records(times[done:end], densities[done:end]))
            done = end
        return densities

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
            if self._steps_left <= 0:
                raise RunStoppedError(f"at time {start.time:.6g} the allowance of steps is spent.")
            horizon = self._horizon if start.time < self._horizon else 2 * start.time
            self._segment = segment_from(self._model, start, horizon, self._tolerance, self._schedule)
            self._start = start
            self._steps_left -= len(self._segment.nodes.times) * (_IMPLICIT_STEP if self._segment.interpolants else 1)
        return self._segment
