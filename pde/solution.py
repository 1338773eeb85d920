"""A solution of the patch-age PDE that is computed as far as it is asked for."""

from collections.abc import Mapping

import numpy as np

from grazelab.core import limits
from grazelab.core.environment import Environment
from grazelab.core.forcing import DRIVER, Forcing, set_time
from grazelab.core.network import Network
from grazelab.core.stepper import RunStoppedError, Snapshot
from grazelab.core.types import Array, Floats
from grazelab.pde import restarts
from grazelab.pde.characteristics import MOST_FOLDS, new_traced_cohorts
from grazelab.pde.cohorts import MOST_COHORTS, Patches
from grazelab.pde.distributions import Histograms
from grazelab.pde.drift import new_drift
from grazelab.pde.equations import Community
from grazelab.pde.patch_laws import fastest_rate, is_mixed, is_patchy, laws_of, riccati_terms
from grazelab.pde.radau import STAGES, new_system
from grazelab.pde.steps import ABSENT, END, NEXT_SPAN, RUNAWAY, SPAN, START, Records, Steps
from grazelab.pde.time_stepping import StepControl, march

_FIRST_SPAN = 0.01
_PATIENCE = 10**5  # steps taken before their pace is held against the limit
_NO_TIMES = np.empty(0)
_NO_FORCING = Forcing(
    np.empty(0, DRIVER),
    np.empty((2, 0)),
    np.empty(0),
    np.empty((0, 4), np.int64),
    np.empty((0, 2), np.int64),
    np.empty(0),
)
_NO_HISTOGRAMS = Histograms(
    times=_NO_TIMES,
    age_share=np.empty((0, 0, 0, 0)),
    biomass_share=np.empty((0, 0, 0, 0)),
    ages=np.empty((0, 0)),
    levels=np.empty((0, 0)),
    look_back=0.0,
    event_times=_NO_TIMES,
    disturbances=np.empty((0, 0, 3)),
    below=np.empty((0, 0)),
    reached=np.empty(0),
    edge=np.empty(0, np.int64),
)


class Solution:
    """A Stepper without snapshots.

    Parameters
    ----------
    model : Network or Environment
        Constant rates, or rates with their forcing and events.
    tolerance : float
        The relative error allowed in a step.
    duration : float
        How far it is expected to go. This changes no step, except that under forcing one ends there.
    fixed_step : float, optional
        Turns error control off.
    most_steps : int, optional
        The run is stopped after this many steps, besides one for each stop.

    Examples
    --------
    >>> import grazelab
    >>> from grazelab.core.network_builder import network
    >>> Solution(network(grazelab.load_scenario("nisbet-fig2")), 1e-7, 10).advance(np.array([0.0])).tolist()
    [[[0.5, 0.5]]]
    """

    _has_snapshots = False  # if not, cohorts are followed only where they affect the means

    def __init__(
        self,
        model: Network | Environment,
        tolerance: float,
        duration: float,
        fixed_step: float | None = None,
        most_steps: int | None = None,
    ) -> None:
        env, net = (model, model.net) if isinstance(model, Environment) else (None, model)
        self._env, self._net, self._duration = env, net, duration
        (sites, classes, resources), size = net.patches.shape, net.consumers.shape[1]
        laws, varying = laws_of(net), env.varying if env else frozenset()

        self._samples = restarts.sample_times(env, duration) if env and restarts.has_forced_supplies(env) else None
        self._restarts = stops = np.array([0.0, np.inf])
        if env and (varying or len(env.events.times)):
            onsets = _NO_TIMES if self._samples is None else restarts.onsets(env, self._samples)
            self._restarts = np.unique(np.concatenate([stops, env.events.times, onsets]))
            stops = np.unique(np.concatenate([self._restarts, env.stops, [duration] if varying else []]))
        longest = float(env.longest_step) if env else np.inf
        self._control = StepControl(float(tolerance), stops, longest, fixed_step is not None)
        self._most_steps = limits.PDE_STEPS if most_steps is None else most_steps + len(stops) - 2

        # Forcing and drift share a second compiled solver, so that other scenarios do not wait for either.
        general = bool(varying) or net.consumers["settling"].any()
        forcing = env.forcing if env and varying else _NO_FORCING if general else None
        patchy = is_patchy(laws)
        if ("patches", "growth_rate") in varying or (classes > 1 and ("patches", "loss") in varying):
            patchy = ~is_mixed(laws)
        self._community = Community(net, forcing, patchy, np.empty(size), np.empty(net.links.shape[1]))
        self._system = new_system(net, new_drift(net) if general else None)
        self._followed = ~is_mixed(laws) if self._has_snapshots else patchy
        forced_laws = any(array == "patches" for array, _ in varying)
        self._patches = _new_patches(laws, net.share, tolerance, STAGES + 1 if forced_laws else 1)

        self._histograms = _NO_HISTOGRAMS
        history = (sites * resources * (forced_laws and self._has_snapshots), *self._patches.laws.shape[1:])
        course = np.zeros((1, sites, size + resources, STAGES + 1))
        self._steps = Steps(np.zeros((1, 4)), course, np.zeros((1, *history)))
        self._latest, self._time, self._taken = 0, 0.0, 0
        # Few enough steps in one compiled call that Ctrl-C is heard within about a second.
        self._batch = int(min(max(5e7 / (sites * (size**3 + 2e4 * resources * classes)), 1), 1000))

        self._restarted = net.consumers["initial"].copy()
        self._restarted[:, :resources] = laws["initial"] @ net.share
        with np.errstate(divide="ignore"):
            logs = np.maximum(np.log(self._restarted), ABSENT)
        self._follow_cohorts(logs)
        self._restart(0.0, logs, fixed_step or _FIRST_SPAN)

    def assume_past(self, emptying: Floats) -> None:
        """Before the start, let patches have long been emptied at these (site, resource) rates."""
        followed = self._patches.kept[:, 0].reshape(emptying.shape) > 0
        laws = laws_of(self._net)[followed]
        mixed_in = laws["mixing"] * self._restarted[:, : emptying.shape[1]].max(initial=0)
        fastest = fastest_rate(laws, mixed_in, laws["mixing"]).max(initial=0) + emptying.max(initial=0)
        span = MOST_FOLDS / 2 / max(fastest, 1 / limits.MAGNITUDE)
        self._steps.clock[0, [START, SPAN]] = -span, span
        self._steps.course[0, :, self._restarted.shape[1] :, 0] = emptying

    def advance(self, times: Floats) -> Floats:
        """Go through rising times, and give the densities as (time, site, population)."""
        times = np.array(times, float)
        records = np.empty((len(times), *self._restarted.shape))
        done = 0
        while done < len(times):
            following = self._restarts.searchsorted(max(self._steps.clock[self._latest, START], 0), "right")
            restart = float(self._restarts[following])
            due = slice(done, times.searchsorted(restart))
            filled, going = self._march(min(float(times[-1]), restart), times[due], records[due], restart)
            if filled and not records[done : done + filled].max() <= RUNAWAY:
                finite = records[done : done + filled].max(axis=(1, 2)) <= RUNAWAY
                raise RunStoppedError(self._why_stopped(), records[: done + finite.argmin()])
            done += filled
            if done:
                self._time = float(times[done - 1])
            if done == len(times):
                break  # any restart waits, since the patches must stay within the step that holds the latest time
            if self._end == restart:
                self._restart_after_step()
            elif not going or self.is_out_of_steps:
                raise RunStoppedError(self._why_stopped(), records[:done])
        return records

    def snapshot(self) -> Snapshot | None:
        """Nothing: bins need a scenario."""
        return None

    def state(self) -> dict[str, Array]:
        """Copies of all that changes in a run."""
        patches, recent = self._patches, self._recent_steps()
        used = np.arange(patches.kept.max(initial=1)) < patches.kept[..., None]
        return {
            "time": np.array(self._time),
            "taken": np.array(self._taken),
            "clock": recent.clock.copy(),
            "course": recent.course.copy(),
            "restarted": self._restarted.copy(),
            "kept": patches.kept.copy(),
            "weight": np.where(used, patches.weight[..., : used.shape[2]], 0),
            "biomass": np.where(used, patches.biomass[..., : used.shape[2]], 0),
        } | ({"laws": recent.laws.copy()} if recent.laws.size else {})

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on exactly as the model that gave this state."""
        self._time, self._taken = float(state["time"]), int(state["taken"])
        clock, course = np.array(state["clock"]), np.array(state["course"])
        if "restarted" in state:
            self._restarted[:] = state["restarted"]
        else:  # release 1.0 kept no ends of steps, and 0 as the logarithm of an absent population
            clock = np.column_stack([clock, clock[:, START] + clock[:, SPAN]])
            course[..., 0] = np.where(self._steps.course[0, ..., 0] == ABSENT, ABSENT, course[..., 0])
        laws = np.empty((len(clock), *self._steps.laws.shape[1:]))
        if laws.size:
            laws[:] = state["laws"]
            self._patches.laws[:] = laws[-1]
        self._steps, self._latest = Steps(clock, course, laws), len(clock) - 1
        used = state["weight"].shape[2]
        self._patches.kept[:] = state["kept"]
        self._patches.weight[..., :used], self._patches.biomass[..., :used] = state["weight"], state["biomass"]

    @property
    def is_unbounded(self) -> bool:
        """Whether a density has passed any that makes sense."""
        return bool(self._last_logs.max() > np.log(limits.MAGNITUDE))

    @property
    def is_out_of_steps(self) -> bool:
        """Whether the limit on steps is reached, or at this pace will be before the end."""
        too_slow = self._taken > _PATIENCE and self._taken * self._duration > limits.PDE_STEPS * self._end
        return too_slow or self._taken >= self._most_steps

    @property
    def _end(self) -> float:
        return float(self._steps.clock[self._latest, END])

    @property
    def _last_logs(self) -> Floats:
        return np.asarray(self._steps.course[self._latest, :, : self._restarted.shape[1]].sum(axis=2))

    def _march(self, until: float, times: Floats, records: Floats, restart: float) -> tuple[int, bool]:
        """Take a batch of steps toward `until`. Gives the number of records filled, and whether more can follow.

        Nothing is observed at or after the next `restart`.
        """
        filled, _, going = self._observing(until, Records(times, records, self._restarted), self._histograms)
        return filled, going

    def _observing(self, until: float, records: Records, histograms: Histograms) -> tuple[int, int, bool]:
        self._make_room()
        first = self._latest
        limit = min(first + self._batch, first + max(self._most_steps - self._taken, 0), len(self._steps.clock) - 1)
        model = self._community, self._patches, self._system, self._control
        self._latest, filled, drawn, going = march(*model, self._steps, first, limit, until, records, histograms)
        self._taken += self._latest - first
        return filled, drawn, going

    def _recent_steps(self) -> Steps:
        clock = self._steps.clock[: self._latest + 1]
        first = clock[:, END].searchsorted(clock[-1, START] - self._histograms.look_back)
        return Steps(*(each[first : self._latest + 1] for each in self._steps))

    def _make_room(self) -> None:
        if self._latest + 1 == len(self._steps.clock):
            recent = self._recent_steps()
            count = len(recent.clock)
            self._steps = Steps(*(np.empty((count + max(self._batch, count // 4), *each.shape[1:])) for each in recent))
            for new, old in zip(self._steps, recent, strict=True):
                new[:count] = old
            self._latest = count - 1

    def _restart_after_step(self) -> None:
        self._make_room()
        clock, logs = self._steps.clock[self._latest], self._last_logs
        restarts.finish_step(self._patches, self._steps.course[self._latest], clock[SPAN])
        self._restarted[:] = np.exp(np.minimum(logs, np.log(RUNAWAY) + 1))
        self._latest += 1
        self._restart(float(clock[END]), logs, float(clock[NEXT_SPAN]))

    def _restart(self, time: float, logs: Floats, span: float) -> None:
        """Apply the events at a time, and make the latest step one of no length that holds the result."""
        env, patches = self._env, self._patches
        if env:
            first, end = env.events.times.searchsorted(time), env.events.times.searchsorted(time, "right")
            for event in range(first, end):
                if event > first:
                    restarts.finish_step(patches, self._steps.course[0], 0.0)
                restarts.apply_event(patches, logs, self._restarted, *(each[event] for each in env.events[1:]))
                self._follow_cohorts(logs)
        if env and self._samples is not None:
            supplies = restarts.supplies_after(env, self._samples, time)
        else:
            if env and env.forced:
                set_time(env.forcing, time, time)
            supplies = restarts.supplies(self._net)
        lead = restarts.head_start(time)
        if restarts.give_head_start(self._net, patches, logs, supplies, lead):
            self._follow_cohorts(logs)
            span = span if self._control.fixed else lead
        clock, course, laws = (each[self._latest] for each in self._steps)
        clock[:], course[:], laws[:] = (time, 0, span, time), 0, 0
        course[:, : logs.shape[1], 0] = logs

    def _follow_cohorts(self, logs: Floats) -> None:
        """Keep cohorts for the resources that are present. One that was absent starts with a single cohort."""
        patches, absent = self._patches, (logs[:, : self._followed.shape[1]] == ABSENT).ravel()
        patches.weight[patches.kept[:, 0] == 0, :, 0], patches.biomass[absent, :, 0] = 1, 0
        patches.kept[:] = np.maximum(patches.kept, 1) * (self._followed.ravel() & ~absent)[:, None]

    def _why_stopped(self) -> str:
        return f"the PDE could not be followed beyond time {self._end:.6g}"


def _new_patches(laws: Array, share: Floats, tolerance: float, powers: int) -> Patches:
    """One cohort for each of these (site, resource, class) laws, not yet followed."""
    laws, classes = laws.reshape(-1, len(share)), len(share)
    polynomials = np.zeros((*laws.shape, powers, 4))
    for term, values in enumerate(riccati_terms(laws)):
        polynomials[:, :, 0, term] = values
    weight, biomass = np.zeros((2, *laws.shape, MOST_COHORTS + 1))  # an event can add one
    biomass[:, :, 0] = laws["initial"]
    panel = min(2 * (tolerance / 1e-6) ** (1 / 6), 3.0)
    return Patches(
        laws=polynomials,
        share=share,
        weight=weight,
        biomass=biomass,
        kept=np.zeros(laws.shape, np.int64),
        found=np.zeros(classes, np.int64),
        traced=new_traced_cohorts(classes, panel, MOST_COHORTS + 1),
        panel=panel,
        neglect=tolerance / 1000,
    )
