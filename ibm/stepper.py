"""The individual-based tier as a Stepper."""

import math
import sys
from collections.abc import Mapping

import numpy as np

from grazelab.core import limits, network_builder
from grazelab.core.environment import environment
from grazelab.core.extremes import highest_network
from grazelab.core.network import Network
from grazelab.core.scenario import Scenario
from grazelab.core.stepper import RunStoppedError, Snapshot
from grazelab.core.types import Array, Floats
from grazelab.ibm import events, kernel, long_meals, notes, parameters, units
from grazelab.ibm import storage as st
from grazelab.ibm.banks import banks_of
from grazelab.ibm.checks import check_demes, check_scenario, fewer_individuals
from grazelab.ibm.forced_rates import forced_rates
from grazelab.ibm.lattice import disturb, lattice_state, lattice_work, new_lattice, renewed, restored
from grazelab.ibm.rules.attached import AttachedRules, with_senses
from grazelab.ibm.rules.rule_set import Rules
from grazelab.ibm.snapshots import sites_across, snapshot_of

WORK_PER_CALL = 10**8  # individuals and patches updated between chances to act on Ctrl-C
_SAME_TIME = 1 - 1e-12
_HALF_WORD = ("has_uint32", "uinteger")  # what a rule that draws whole numbers may leave in the stream's buffer


def check(scenario: Scenario) -> None:
    """Refuse a scenario that the IBM cannot run."""
    _checked(scenario)


def _checked(scenario: Scenario) -> tuple[Network, units.Units]:
    net = highest_network(scenario)
    unit = check_scenario(scenario, net)
    notes.note_settings(scenario, net, unit)
    return net, unit


def start(scenario: Scenario, seed: int, *, every_patch: bool = False, rules: Rules | None = None) -> "Model":
    """A model at time 0. `every_patch` regrows each patch in each step, which is slower and gives the same numbers."""
    return Model(scenario, *_checked(scenario), seed, every_patch, rules)


class _NoRoomError(Exception):
    """The individuals do not fit. The message completes "the IBM ..."."""


class Model:
    """Demes on a lattice, with their own random stream. `net` has the highest rates of the run."""

    def __init__(
        self, scenario: Scenario, net: Network, unit: units.Units, seed: int, every_patch: bool, rules: Rules | None
    ) -> None:
        settings = scenario.settings
        self.scenario, self.net, self.step, self.events_done = scenario, net, 0, 0
        self.sites, _, self.resources = net.patches.shape
        self.species = len(scenario.populations) - self.resources
        self.units = with_senses(unit, rules) if rules else unit
        self.env = env = environment(scenario) if settings.forcing or settings.events else None
        unforced = network_builder.network(scenario) if settings.forcing else net
        partial = any(rule.decision == "bite_share" for rule in rules.rules) if rules else False
        self.lattice = new_lattice(scenario, unforced, every_patch, env, partial)
        self.demes, self.links = parameters.deme_rules(scenario, net, self.units)
        check_demes(scenario, self.demes, self.links)
        self.forced = forced_rates(env, net, self.demes, self.links) if env and env.forced else None
        self.banks = banks_of(scenario, self.units.cells)
        cells = len(self.banks.crowding) if self.banks else math.prod(self.units.cells)
        self.cells = np.zeros((len(self.demes), 2, cells), np.uint32) if self.demes["is_met"].any() else None
        self._across = sites_across(scenario)
        self._acting = self.links["kind"] != st.WATCHES
        self._remembering = bool(self.demes["remembers"].any()) or None
        self._breeding = bool(self.demes["breeds"].any() or self.links["singly"].any()) or None
        self.rng = np.random.Generator(np.random.SFC64(seed))
        self.rules = AttachedRules(rules, scenario, self.units, self.demes, self.rng) if rules else None
        for event in ("turn", "leave", "dispersal"):
            with np.errstate(over="ignore"):
                waits = self.rng.standard_exponential(len(self.demes)) * self.demes[f"{event}_spacing"]
            self.demes[f"until_{event}"] = waits
        self.demes["until_birth"] = self.rng.standard_exponential(len(self.demes))
        self.links["until_kill"][self._acting] = self.rng.standard_exponential(self._acting.sum())
        self.demes["needed"] = self.demes["due"]
        self.agents = st.reallocated(None, self.demes)
        self._allowance: tuple[int, int] | None = None  # the steps and the records of one call, until sizes change
        self._admit()
        at_first = env.net_at(0.0) if env else net
        long_meals.occupy_founders(at_first, self.units, settings.ibm.dt, self.agents, self.demes, self.rng)
        self.demes["due"] = 0.5  # so that the arrivals so far are always the nearest whole number

    def advance(self, times: Floats) -> Floats:
        """Go to the step nearest each time, and give the densities as (time, site, population).

        An event too happens at the nearest step. A record at that step shows it unless the record's time is earlier.
        """
        settings, times, began = self.scenario.settings, np.asarray(times, float), self.step
        steps = self._nearest_steps(times)
        if len(steps) and (steps[0] < self.step or (steps[1:] < steps[:-1]).any()):
            raise ValueError("times must rise, and none may be before the present")
        densities = np.empty((len(steps), self.sites, self.resources + self.species))
        done, warned = 0, self.demes["overrun"].any()
        try:
            while done < len(steps):
                event = self.env.events.times[self.events_done :][:1] if self.env else times[:0]
                before = int(np.searchsorted(times, event[0] * _SAME_TIME)) if len(event) else len(steps)
                if done < before:
                    done += self._run(steps[done:before], densities[done:])
                elif self.step < (step := self._nearest_steps(event))[0]:
                    self._run(step + 1, densities[done:], last_step=int(step[0]))
                else:
                    self._apply_event()
                if self.rules and (failure := self.rules.failure()):
                    raise RunStoppedError(failure, densities[:done])
                if done < len(steps):
                    self._make_way(steps[done] > self.step)
        except _NoRoomError as error:
            raise self._stopped(str(error), densities[:done]) from None
        except MemoryError:
            what = f"filled the memory with {int(self.demes['count'].sum()):,} individuals"
            raise self._stopped(what, densities[:done]) from None
        if self.demes["overrun"].any() and not warned:
            notes.note_overrun(self.scenario, int(np.bitwise_or.reduce(self.demes["overrun"])))
        if began < round(settings.run.duration / settings.ibm.dt) <= self.step:
            at_last = self.env.net_at(settings.run.duration) if self.env else self.net
            notes.note_long_step(self.scenario, at_last, densities[-1])
        return densities

    def _nearest_steps(self, times: Floats) -> Array:
        return np.asarray(np.rint(times / self.scenario.settings.ibm.dt), np.int64)

    def _run(self, record_steps: Array, densities: Floats, last_step: int = sys.maxsize) -> int:
        """One call of the kernel, which may stop short. Gives the records made."""
        if self._allowance is None:
            step_work, record_work = lattice_work(self.lattice)
            step_work += int((self.demes["room"] * (1 + self.demes["last_link"] - self.demes["first_link"])).sum())
            self._allowance = max(WORK_PER_CALL // (step_work + 1), 1), max(WORK_PER_CALL // (record_work + 1), 1)
        steps, records = self._allowance
        if self.rules:
            last_step = min(last_step, self.rules.prepare(self.step))
        self.step, made = kernel.advance(
            self.lattice,
            self.agents,
            self.demes,
            self.links,
            self.cells,
            self.banks,
            self.forced,
            self._remembering,
            self._breeding,
            self.rules.calls if self.rules else None,
            self.rng,
            self.step,
            min(self.step + steps, last_step),
            limits.INDIVIDUALS,
            record_steps[:records],
            densities,
        )
        return made

    def _apply_event(self) -> None:
        assert self.env
        demes, resources = self.demes, self.resources
        scour, remove, add = (amounts[self.events_done] for amounts in self.env.events[1:])
        self.lattice = disturb(self.lattice, scour[:resources], remove[:resources], add[:resources], self.rng)
        events.remove_share(self.agents, demes, np.tile(remove[resources:], self.sites), self.rng)
        if add[resources:].any():
            demes["due"] += np.tile(add[resources:], self.sites) * demes["per_density"]
            demes["needed"] = demes["count"] + demes["due"]
            self._check_number(demes["needed"].sum())
            self._make_way(steps_remain=False)
            self._admit()
        self.events_done += 1

    def _admit(self) -> None:
        self._run(np.empty(0, np.int64), np.empty((0, self.sites, self.resources + self.species)))

    def _make_way(self, steps_remain: bool) -> None:
        """Do between calls of the kernel whatever needs new memory."""
        if steps_remain:
            self._check_number(self.demes["count"].sum())
        self.lattice, self._allowance = renewed(self.lattice), None
        if (self.demes["needed"] > self.demes["room"]).any():
            self.agents = st.reallocated(self.agents, self.demes)

    @staticmethod
    def _check_number(individuals: int) -> None:
        if individuals > limits.INDIVIDUALS:
            raise _NoRoomError(f"outgrew the limit of {limits.INDIVIDUALS:,} individuals")

    def _stopped(self, what: str, records: Floats) -> RunStoppedError:
        counts = (self.demes["count"] + self.demes["due"]).reshape(self.sites, -1).sum(axis=0)
        most = f", most of them {self.scenario.populations[self.resources + counts.argmax()]}" if self.species else ""
        return RunStoppedError(
            f"{self.scenario.source}: at time {self.step * self.scenario.settings.ibm.dt:g} the IBM {what}{most}. "
            f"{fewer_individuals(self.scenario)}",
            records,
        )

    def snapshot(self) -> Snapshot:
        """All resources together, with the sites side by side, and every individual."""
        return snapshot_of(self.scenario, self.lattice, self.agents, self.demes, self._across)

    def eaten(self) -> Floats:
        """The density of each population that has been eaten so far, as (site, population)."""
        grazing, hunting = (self.links[self.links["kind"] == kind] for kind in (st.GRAZES, st.HUNTS))
        grazed = np.bincount(grazing["target"], grazing["taken"], self.sites * self.resources) / self.units.patches
        killed = np.bincount(hunting["target"], hunting["taken"], len(self.demes)) / self.demes["per_density"]
        return np.hstack([grazed.reshape(self.sites, -1), killed.reshape(self.sites, -1)])

    def state(self) -> dict[str, Array]:
        """Copies of all that changes in a run."""
        places, (uint_rows, float_rows) = st.living(self.demes), st.persistent_rows(self.agents)
        return (
            {
                "step": np.array([self.step]),
                "stream": np.array(self.rng.bit_generator.state["state"]["state"]),
                "words": self.agents.uints[np.ix_(uint_rows, places)],
                "reals": self.agents.floats[np.ix_(float_rows, places)],
            }
            | ({"events_done": np.array([self.events_done])} if self.env else {})
            | ({name: np.array([self.rng.bit_generator.state[name]]) for name in _HALF_WORD} if self.rules else {})
            | {name: array.copy() for name, array in lattice_state(self.lattice).items()}
            | {name: self.demes[name].copy() for name in st.CHANGING_IN_DEME}
            | {name: self.links[name][self._acting] for name in st.CHANGING_IN_LINK}
        )

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on exactly as the model that gave this state."""
        self.lattice, self._allowance = restored(self.lattice, state), None
        for name in st.CHANGING_IN_DEME:
            self.demes[name] = state[name]
        for name in st.CHANGING_IN_LINK:
            self.links[name][self._acting] = state[name]
        self.step, self.events_done = int(state["step"][0]), int(state["events_done"][0]) if self.env else 0
        stream = dict(self.rng.bit_generator.state) | {name: int(state[name][0]) for name in _HALF_WORD if self.rules}
        self.rng.bit_generator.state = stream | {"state": {"state": np.asarray(state["stream"], np.uint64)}}
        self.demes["needed"] = self.demes["count"]
        self.agents = st.reallocated(None, self.demes)
        places, (uint_rows, float_rows) = st.living(self.demes), st.persistent_rows(self.agents)
        self.agents.uints[np.ix_(uint_rows, places)] = state["words"]
        self.agents.floats[np.ix_(float_rows, places)] = state["reals"]
