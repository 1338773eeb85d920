"""A solution of the patch-age PDE that is computed as far as it is asked for."""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial.polynomial import polyval

from grazelab.core import limits
from grazelab.core.network import Network
from grazelab.core.stepper import RunStoppedError, Snapshot
from grazelab.core.types import Array, Floats
from grazelab.pde.characteristics import MOST_FOLDS, new_traced_cohorts
from grazelab.pde.cohorts import MOST_COHORTS, Patches
from grazelab.pde.equations import Community
from grazelab.pde.patch_laws import ceiling, fastest_rate, is_mixed, is_patchy, laws_of
from grazelab.pde.radau import STAGES, new_system
from grazelab.pde.time_stepping import NEXT_SPAN, RUNAWAY, SPAN, START, Steps, locate, march

_FIRST_SPAN = 0.01
_HEAD_START = 1e-18  # a population that starts from nothing is given this long of its inflow, to have a logarithm
_PATIENCE = 10**5  # steps taken before their pace is held against the limit


class Solution:
    """A Stepper without snapshots. `duration` is how far it is expected to go, and changes no step."""

    def __init__(self, net: Network, tolerance: float, duration: float, fixed_step: float | None = None) -> None:
        self._tolerance, self._duration, self._fixed = tolerance, duration, fixed_step is not None
        (sites, classes, resources), size = net.patches.shape, net.consumers.shape[1]
        laws = laws_of(net)

        self._initial, inflow = net.consumers["initial"].copy(), net.consumers["immigration"].copy()
        self._initial[:, :resources], inflow[:, :resources] = laws["initial"] @ net.share, laws["inflow"] @ net.share
        first = np.where(self._initial > 0, self._initial, _HEAD_START * inflow)
        arrivals = _HEAD_START * net.dispersal * first.mean(axis=0) * (np.arange(size) >= resources)
        first = np.where(first > 0, first, arrivals)
        present = first > 0
        self._community = Community(net, present, inflow, is_patchy(laws), np.empty(size), np.empty(net.links.shape[1]))
        self._system = new_system(net)

        panel = min(2 * (tolerance / 1e-6) ** (1 / 6), 3.0)
        weight, biomass = np.zeros((2, sites * resources, classes, MOST_COHORTS))
        weight[:, :, 0] = 1
        biomass[:, :, 0] = (laws["initial"] + _HEAD_START * laws["inflow"]).reshape(-1, classes)
        followed = present[:, :resources] & ~is_mixed(laws)
        self._patches = Patches(
            laws=laws.reshape(-1, classes),
            share=net.share,
            ceiling=ceiling(laws, limits.MAGNITUDE).ravel(),
            weight=weight,
            biomass=biomass,
            kept=np.repeat(followed.reshape(-1, 1), classes, axis=1).astype(np.int64),
            found=np.zeros(classes, np.int64),
            traced=new_traced_cohorts(classes, panel, MOST_COHORTS),
            panel=panel,
            neglect=tolerance / 1000,
        )

        self._steps = Steps(np.zeros((1, 3)), np.zeros((1, sites, size + resources, STAGES + 1)))
        self._steps.clock[0, NEXT_SPAN] = fixed_step or _FIRST_SPAN
        self._steps.course[0, :, :size, 0] = np.log(np.where(present, first, 1))
        self._time, self._taken = 0.0, 0
        self._look_back = 0.0  # how long before the latest step the earlier ones are kept
        # Few enough steps in one compiled call that Ctrl-C is heard within about a second.
        self._batch = int(np.clip(5e7 / (sites * (size**3 + 2e4 * resources * classes)), 1, 1000))

    def assume_past(self, emptying: Floats) -> None:
        """Before the start, let patches have long been emptied at these (site, resource) rates."""
        laws = self._patches.laws[self._patches.kept[:, 0] > 0]
        mixed_in = laws["mixing"] * self._initial[:, : emptying.shape[1]].max(initial=0)
        fastest = fastest_rate(laws, mixed_in, laws["mixing"]).max(initial=0) + emptying.max(initial=0)
        span = MOST_FOLDS / 2 / max(fastest, 1 / limits.MAGNITUDE)
        self._steps.clock[0, [START, SPAN]] = -span, span
        self._steps.course[0, :, self._initial.shape[1] :, 0] = emptying

    def advance(self, times: Floats) -> Floats:
        """Go through rising times, and give the densities as (time, site, population)."""
        records = np.empty((len(times), *self._initial.shape))
        done, going = 0, True
        while True:
            reached = int(np.searchsorted(times, self._end, side="right"))
            if reached > done:
                records[done:reached] = self._densities(times[done:reached])
                if (runaway := np.flatnonzero(records[done:reached].max(axis=(1, 2)) > RUNAWAY)).size:
                    raise RunStoppedError(self._why_stopped(), records[: done + runaway[0]])
                self._time, done = float(times[reached - 1]), reached
            self._forget_old_steps()
            if done == len(times):
                return records
            if not going or (self._taken > _PATIENCE and self._taken * self._duration > limits.PDE_STEPS * self._end):
                raise RunStoppedError(self._why_stopped(), records[:done])
            going = self._march(float(times[-1]))

    def snapshot(self) -> Snapshot | None:
        """Nothing: bins need a scenario."""
        return None

    def state(self) -> dict[str, Array]:
        """Copies of all that changes in a run."""
        patches = self._patches
        used = np.arange(patches.kept.max(initial=1)) < patches.kept[..., None]
        return {
            "time": np.array(self._time),
            "taken": np.array(self._taken),
            "clock": self._steps.clock.copy(),
            "course": self._steps.course.copy(),
            "kept": patches.kept.copy(),
            "weight": np.where(used, patches.weight[..., : used.shape[2]], 0),
            "biomass": np.where(used, patches.biomass[..., : used.shape[2]], 0),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on exactly as the model that gave this state."""
        self._time, self._taken = float(state["time"]), int(state["taken"])
        self._steps = Steps(np.array(state["clock"]), np.array(state["course"]))
        used = state["weight"].shape[2]
        self._patches.kept[:] = state["kept"]
        self._patches.weight[..., :used], self._patches.biomass[..., :used] = state["weight"], state["biomass"]

    @property
    def _end(self) -> float:
        return float(self._steps.clock[-1, START] + self._steps.clock[-1, SPAN])

    def _march(self, until: float) -> bool:
        old = self._steps
        new = Steps(np.empty((self._batch + 1, 3)), np.empty((self._batch + 1, *old.course.shape[1:])))
        new.clock[0], new.course[0] = old.clock[-1], old.course[-1]
        filled, going = march(self._community, self._patches, self._system, new, until, self._tolerance, self._fixed)
        self._steps = Steps(*(np.concatenate([was, now[1:filled]]) for was, now in zip(old, new, strict=True)))
        self._taken += filled - 1
        return going

    def _forget_old_steps(self) -> None:
        clock, course = self._steps
        first = np.searchsorted(clock[:, START] + clock[:, SPAN], clock[-1, START] - self._look_back)
        self._steps = Steps(clock[first:], course[first:])

    def _densities(self, times: Floats) -> Floats:
        step, passed = locate(self._steps.clock, times)
        courses = np.moveaxis(self._steps.course[step, :, : self._initial.shape[1]], 3, 0)
        logs = np.minimum(polyval(passed[:, None, None], courses, tensor=False), np.log(RUNAWAY) + 1)
        return np.where(times[:, None, None] > 0, np.exp(logs) * self._community.present, self._initial)

    def _why_stopped(self) -> str:
        return f"the PDE could not be followed beyond time {self._end:.6g}"
