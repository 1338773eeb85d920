"""The stretch of a run that means are taken over, which depends on how its environment changes."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from grazelab.core import drivers
from grazelab.core.result import after_burn_in
from grazelab.core.schema.settings import Settings
from grazelab.core.types import Floats


@dataclass(frozen=True)
class Window:
    """From `start` to `end`, which is a whole number of periods if `period` is above 0.

    `has_long_run` is false if the environment is still changing in the second half, and not periodically.
    """

    start: float
    end: float
    period: float = 0.0
    has_long_run: bool = True

    @property
    def periods(self) -> int:
        """The number of whole periods."""
        return round((self.end - self.start) / self.period) if self.period else 0


def window_of(settings: Settings, time: Floats) -> Window:
    """The second half of some records, or the whole periods that end it; all of them if there is no long run."""
    end, half = float(time[-1]), float(time[after_burn_in(time, None)][0])
    seasons = [each.period for each in settings.forcing.values() if each.period and each.amplitude]
    common = _common_period(seasons + [each.every for each in settings.events.values() if each.every])
    has_long_run = common <= end * (1 + 1e-9) and _last_irregular_change(settings) < end / 2
    period = common if common <= end * (1 + 1e-9) else max((each for each in seasons if each <= end), default=0.0)
    if not period:
        return Window(half if has_long_run else 0.0, end, 0.0, has_long_run)
    periods = max(math.floor(end / (2 if has_long_run else 1) / period + 1e-9), 1)
    return Window(max(end - periods * period, 0.0), end, period, has_long_run)


def _common_period(periods: list[float]) -> float:
    """The least time in which all repeat: 0 if there are none, and inf if they never do."""
    if not periods:
        return 0.0
    longest, multiple = max(periods), 1
    for period in periods:
        ratio = Fraction(longest / period).limit_denominator(100)
        if not math.isclose(ratio, longest / period, rel_tol=1e-6):
            return math.inf
        multiple = math.lcm(multiple, ratio.denominator)
    return longest * multiple


def _last_irregular_change(settings: Settings) -> float:
    times = [0.0]
    for name, event in settings.events.items():
        at = drivers.event_times(settings, name)
        if event.at or (event.when and not settings.forcing[event.when].period):
            times += at[-1:].tolist()
        elif event.every and len(at):
            times.append(at[0] - event.every)  # when they began to recur
    for name in drivers.forced_keys(settings):
        forcing = settings.forcing[name]
        knots, values = drivers.series_of(forcing)
        changing = np.flatnonzero(np.diff(values))
        begins = knots[changing + (forcing.between == "step")]
        times += knots[changing + 1][begins < settings.run.duration].tolist()[-1:]
    return max(times)
