"""The patch-age tier as a Stepper."""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial.polynomial import polyval

from grazelab.core import limits, wiring
from grazelab.core.errors import InputError, UnsupportedError, note
from grazelab.core.network import Network
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.stepper import RunStoppedError, Snapshot
from grazelab.core.types import Array, Floats
from grazelab.pde import distributions
from grazelab.pde.characteristics import new_trail
from grazelab.pde.cohorts import MOST_COHORTS, Patches
from grazelab.pde.equations import Community
from grazelab.pde.marching import NEXT_SPAN, RUNAWAY, SPAN, START, Steps, march
from grazelab.pde.radau import STAGES, new_system
from grazelab.pde.regrowth import ceiling, is_mixed, is_patchy, pace

_FIRST_SPAN = 0.01
_HEAD_START = 1e-18  # a population that starts from nothing is given this long of its inflow, to have a logarithm
_PATIENCE = 10**5  # steps taken before their pace is held against the limit


def check(scenario: Scenario) -> None:
    """Refuse what this tier cannot do."""
    _checked_network(scenario)


def start(scenario: Scenario, seed: int) -> "PatchAgeStepper":
    """The model at time 0. The tier is deterministic, so the seed is not used."""
    return PatchAgeStepper(scenario)


def refuse_unsupported(scenario: Scenario) -> None:
    """Refuse the mechanisms that have no form in this tier."""
    for name, species in scenario.settings.species.items():
        if getattr(species, "adaptive_defence", None):
            raise UnsupportedError(
                f"{scenario.source}: {join_key(('species', name, 'adaptive_defence'))} has no form in the PDE tier, "
                "which follows no traits. Use the ODE tier, or remove it."
            )


def _checked_network(scenario: Scenario) -> Network:
    refuse_unsupported(scenario)
    net = wiring.network(scenario)
    sites, size = net.consumers.shape
    if net.patches.size > limits.PDE_DISTRIBUTIONS or sites * size**2 > limits.PDE_JACOBIAN:
        raise InputError(
            f"{scenario.source}: the PDE tier takes at most {limits.PDE_DISTRIBUTIONS:,} sites x classes x resources "
            f"and {limits.PDE_JACOBIAN:,} sites x populations squared, but this has {net.patches.size:,} and "
            f"{sites * size**2:,}. Lower landscape.sites or landscape.classes, or use the ODE tier."
        )
    return net


class PatchAgeStepper:
    """A run of the patch-age PDE. `fixed_step` turns error control off, to measure the order of the method."""

    def __init__(self, scenario: Scenario, *, fixed_step: float | None = None) -> None:
        net = _checked_network(scenario)
        _note_barren_patches(scenario, net)
        self._scenario, self._fixed = scenario, fixed_step is not None
        settings = scenario.settings
        sites, classes, resources = net.patches.shape
        size, tolerance = len(scenario.populations), settings.pde.tolerance
        laws = np.ascontiguousarray(net.patches.transpose(0, 2, 1))

        self._initial, inflow = net.consumers["initial"].copy(), net.consumers["immigration"].copy()
        self._initial[:, :resources], inflow[:, :resources] = laws["initial"] @ net.share, laws["inflow"] @ net.share
        first = np.where(self._initial > 0, self._initial, _HEAD_START * inflow)
        arrivals = _HEAD_START * net.dispersal * first.mean(axis=0) * (np.arange(size) >= resources)
        first = np.where(first > 0, first, arrivals)
        present = first > 0
        self._community = Community(net, present, inflow, is_patchy(laws), np.empty(size), np.empty(net.links.shape[1]))
        self._system = new_system(sites, size, net.dispersal > 0)

        tops = ceiling(laws, settings.run.duration)
        panel = min(2 * (tolerance / 1e-6) ** (1 / 6), 3.0)
        weight, biomass = np.zeros((2, sites * resources, classes, MOST_COHORTS))
        weight[:, :, 0] = 1
        biomass[:, :, 0] = (laws["initial"] + _HEAD_START * laws["inflow"]).reshape(-1, classes)
        followed = present[:, :resources] & ~is_mixed(laws)
        self._patches = Patches(
            laws=laws.reshape(-1, classes),
            share=net.share,
            ceiling=tops.ravel(),
            weight=weight,
            biomass=biomass,
            count=np.repeat(followed.reshape(-1, 1), classes, axis=1).astype(np.int64),
            found=np.zeros(classes, np.int64),
            trail=new_trail(classes, panel, MOST_COHORTS),
            panel=panel,
            neglect=tolerance / 1000,
        )

        regrown = 14 / np.maximum(pace(laws).mean(axis=(0, 2)), 14 / settings.run.duration)
        oldest = np.full(resources, age) if (age := settings.pde.max_age) else distributions.rounded_up(regrown)
        fullest = tops.max(axis=0)
        self._ages = distributions.bin_edges(oldest)
        self._levels = distributions.bin_edges(distributions.rounded_up(np.where(fullest > 0, fullest, 1)))

        self._steps = Steps(np.zeros((1, 3)), np.zeros((1, sites, size + resources, STAGES + 1)))
        self._steps.clock[0, NEXT_SPAN] = fixed_step or _FIRST_SPAN
        self._steps.course[0, :, :size, 0] = np.log(np.where(present, first, 1))
        self._time, self._taken = 0.0, 0
        # Few enough steps in one compiled call that Ctrl-C is heard within about a second.
        self._batch = int(np.clip(5e7 / (sites * (size**3 + 2e4 * resources * classes)), 1, 1000))

    def advance(self, times: Floats) -> Floats:
        """Go through rising times, and give the densities as (time, site, population)."""
        records = np.empty((len(times), *self._initial.shape))
        done, going = 0, True
        while True:
            reached = int(np.searchsorted(times, self._end, side="right"))
            records[done:reached] = self._densities(times[done:reached])
            if (runaway := np.flatnonzero(records[done:reached].max(axis=(1, 2)) > RUNAWAY)).size:
                raise RunStoppedError(self._why_stopped(), records[: done + runaway[0]])
            self._time, done = float(times[reached - 1]) if reached else self._time, reached
            self._forget_old_steps()
            if done == len(times):
                return records
            if not going or self._too_slow():
                raise RunStoppedError(self._why_stopped(), records[:done])
            going = self._march(float(times[-1]))

    def snapshot(self) -> Snapshot:
        """The distributions of patch age and biomass at the last time asked for."""
        mean = self._densities(np.array([self._time]))[0, :, : len(self._ages)]
        return distributions.snapshot(self._patches, self._steps, self._time, mean, self._ages, self._levels)

    def state(self) -> dict[str, Array]:
        """Copies of all that changes in a run."""
        patches = self._patches
        used = np.arange(max(patches.count.max(initial=0), 1)) < patches.count[..., None]
        return {
            "time": np.array(self._time),
            "taken": np.array(self._taken),
            "clock": self._steps.clock.copy(),
            "course": self._steps.course.copy(),
            "count": patches.count.copy(),
            "weight": np.where(used, patches.weight[..., : used.shape[2]], 0),
            "biomass": np.where(used, patches.biomass[..., : used.shape[2]], 0),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on exactly as the model that gave this state."""
        self._time, self._taken = float(state["time"]), int(state["taken"])
        self._steps = Steps(np.array(state["clock"]), np.array(state["course"]))
        used = state["weight"].shape[2]
        self._patches.count[:] = state["count"]
        self._patches.weight[..., :used], self._patches.biomass[..., :used] = state["weight"], state["biomass"]

    @property
    def _end(self) -> float:
        return float(self._steps.clock[-1, START] + self._steps.clock[-1, SPAN])

    def _march(self, until: float) -> bool:
        old = self._steps
        new = Steps(np.empty((self._batch + 1, 3)), np.empty((self._batch + 1, *old.course.shape[1:])))
        new.clock[0], new.course[0] = old.clock[-1], old.course[-1]
        tolerance = self._scenario.settings.pde.tolerance
        filled, going = march(self._community, self._patches, self._system, new, until, tolerance, self._fixed)
        self._steps = Steps(*(np.concatenate([was, now[1:filled]]) for was, now in zip(old, new, strict=True)))
        self._taken += filled - 1
        return going

    def _forget_old_steps(self) -> None:
        """Keep the steps that a snapshot within the last step may look back on."""
        clock, course = self._steps
        first = np.searchsorted(clock[:, START] + clock[:, SPAN], clock[-1, START] - self._ages.max(initial=0))
        self._steps = Steps(clock[first:], course[first:])

    def _densities(self, times: Floats) -> Floats:
        step, passed = distributions.locate(self._steps.clock, times)
        courses = np.moveaxis(self._steps.course[step, :, : self._initial.shape[1]], 3, 0)
        logs = np.minimum(polyval(passed[:, None, None], courses, tensor=False), np.log(RUNAWAY) + 1)
        return np.where(times[:, None, None] > 0, np.exp(logs) * self._community.present, self._initial)

    def _too_slow(self) -> bool:
        duration = self._scenario.settings.run.duration
        return self._taken > _PATIENCE and self._taken * duration > limits.PDE_STEPS * self._end

    def _why_stopped(self) -> str:
        where = f"{self._scenario.source}: the PDE stopped at time {self._end:.6g}"
        last = self._densities(np.array([self._end]))[0].max(axis=0)
        if last.max() > limits.MAGNITUDE:
            return (
                f"{where}, because {self._scenario.populations[last.argmax()]} grew without bound. "
                "Give it a loss, a competitor or a predator that limits it, or shorten run.duration."
            )
        return (
            f"{where}, where the densities change too fast to follow to the end in {limits.PDE_STEPS:,} steps. "
            "Check the units of the rates, or shorten run.duration."
        )


def _note_barren_patches(scenario: Scenario, net: Network) -> None:
    laws = net.patches
    barren = (laws["inflow"] == 0) & (laws["mixing"] == 0) & (laws["growth_rate"] > 0) & (laws["initial"] > 0)
    for resource in np.flatnonzero(barren.all(axis=(0, 1))):
        if (net.links["food"] == resource).any():
            note(
                f"{scenario.source}: {scenario.populations[resource]} has neither immigration nor mixing, so in the "
                "PDE a patch that is emptied never regrows. Give it some of either if it should."
            )
