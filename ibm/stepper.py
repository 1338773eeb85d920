"""The individual-based tier as a Stepper."""

import math
from collections.abc import Mapping

import numpy as np

from grazelab.core import limits, network_builder
from grazelab.core.network import Network
from grazelab.core.scenario import Scenario
from grazelab.core.stepper import RunStoppedError, Snapshot
from grazelab.core.types import Array, Floats
from grazelab.ibm import kernel, long_meals, notes, parameters, units
from grazelab.ibm import storage as st
from grazelab.ibm.checks import check_demes, check_scenario, fewer_individuals
from grazelab.ibm.cohorts import Cohorts
from grazelab.ibm.every_patch import EveryPatch
from grazelab.ibm.lattice import lattice_state, new_lattice, renewed

WORK_PER_CALL = 10**8  # individuals and patches updated between chances to act on Ctrl-C


def check(scenario: Scenario) -> None:
    """Refuse a scenario that the IBM cannot run."""
    _checked_network(scenario)


def _checked_network(scenario: Scenario) -> Network:
    net = network_builder.network(scenario)
    notes.note_settings(scenario, net, check_scenario(scenario, net))
    return net


def start(scenario: Scenario, seed: int, *, every_patch: bool = False) -> "Model":
    """A model at time 0. `every_patch` regrows each patch in each step, which is slower and gives the same numbers."""
    return Model(scenario, _checked_network(scenario), seed, every_patch)


class Model:
    """Demes on a lattice, with their own random stream."""

    def __init__(self, scenario: Scenario, net: Network, seed: int, every_patch: bool) -> None:
        self.scenario, self.net, self.step = scenario, net, 0
        self.sites, _, self.resources = net.patches.shape
        self.species = len(scenario.populations) - self.resources
        self.units = units.units(scenario, net)
        self.lattice = new_lattice(scenario, net, every_patch)
        self.demes, self.links = parameters.deme_rules(scenario, net, self.units)
        check_demes(scenario, self.demes, self.links)
        self.rng = np.random.Generator(np.random.SFC64(seed))
        for event in ("turn", "leave", "dispersal"):
            with np.errstate(over="ignore"):
                waits = self.rng.standard_exponential(len(self.demes)) * self.demes[f"{event}_spacing"]
            self.demes[f"until_{event}"] = waits
        self.demes["until_birth"] = self.rng.standard_exponential(len(self.demes))
        self.links["until_kill"] = self.rng.standard_exponential(len(self.links))
        cells = math.prod(self.units.cells)
        self.cells = np.zeros((len(self.demes), cells, 2), np.uint32) if self.demes["is_met"].any() else None
        self.demes["needed"] = self.demes["due"]
        self.agents = st.reallocated(None, self.demes)
        kernel.add_founders(self.lattice, self.agents, self.demes, self.links, self.rng, 0)
        long_meals.occupy_founders(net, self.units, scenario.settings.ibm.dt, self.agents, self.demes, self.rng)
        self.demes["due"] = 0.5  # so that the arrivals so far are always the nearest whole number

    def advance(self, times: Floats) -> Floats:
        """Go to the step nearest each time, and give the densities as (time, site, population)."""
        dt, began = self.scenario.settings.ibm.dt, self.step
        steps = np.rint(np.asarray(times, float) / dt).astype(np.int64)
        if (np.diff(steps, prepend=self.step) < 0).any():
            raise ValueError("times must rise, and none may be before the present")
        densities = np.empty((len(steps), self.sites, self.resources + self.species))
        done, warned = 0, self.demes["overrun"].any()
        while done < len(steps):
            steps_per_call, records_per_call = self._allowance()
            self.step, made = kernel.advance(
                self.lattice,
                self.agents,
                self.demes,
                self.links,
                self.cells,
                None if self.scenario.settings.producers else True,
                self.rng,
                self.step,
                self.step + steps_per_call,
                limits.INDIVIDUALS,
                steps[done : done + records_per_call],
                densities[done:],
            )
            done += made
            if done < len(steps):
                self._make_way(densities[:done], steps[done] > self.step)
        if self.demes["overrun"].any() and not warned:
            notes.note_overrun(self.scenario, int(np.bitwise_or.reduce(self.demes["overrun"])))
        if began < round(self.scenario.settings.run.duration / dt) <= self.step:
            notes.note_long_step(self.scenario, self.net, densities[-1])
        return densities

    def _allowance(self) -> tuple[int, int]:
        """The steps, and the records, that one call of the kernel may take."""
        demes, lattice = self.demes, self.lattice
        step = int((demes["room"] * (1 + demes["last_link"] - demes["first_link"])).sum())
        record = len(lattice.laws) * math.prod(self.scenario.settings.ibm.size)
        if isinstance(lattice, Cohorts):
            record = lattice.sizes.size // 2
        if isinstance(lattice, EveryPatch) or lattice.laws["mixing"].any():
            step += record
        return max(WORK_PER_CALL // (step + 1), 1), max(WORK_PER_CALL // (record + 1), 1)

    def _make_way(self, records: Floats, steps_remain: bool) -> None:
        """Do between calls of the kernel whatever needs new memory."""
        individuals = int(self.demes["count"].sum())
        try:
            if individuals > limits.INDIVIDUALS and steps_remain:
                raise self._stopped(f"outgrew the limit of {limits.INDIVIDUALS:,} individuals", records)
            self.lattice = renewed(self.lattice)
            if (self.demes["needed"] > self.demes["room"]).any():
                self.agents = st.reallocated(self.agents, self.demes)
        except MemoryError:
            raise self._stopped(f"filled the memory with {individuals:,} individuals", records) from None

    def _stopped(self, what: str, records: Floats) -> RunStoppedError:
        most = self.demes["count"].reshape(self.sites, -1).sum(axis=0).argmax()
        return RunStoppedError(
            f"{self.scenario.source}: at time {self.step * self.scenario.settings.ibm.dt:g} the IBM {what}, most of "
            f"them {self.scenario.populations[self.resources + most]}. {fewer_individuals(self.scenario)}",
            records,
        )

    def snapshot(self) -> Snapshot:
        """All resources together, with the sites side by side, and every individual."""
        width, height = self.scenario.settings.ibm.size
        across = math.ceil(math.sqrt(self.sites))
        biomass = self._tiled_biomass(across)
        places, (uints, floats) = st.living(self.demes), self.agents
        site, species = np.divmod(
            np.repeat(np.arange(len(self.demes), dtype=np.int32), self.demes["count"]), self.species
        )
        individuals = {
            "id": floats[st.ID, places].astype(np.int64),
            "population": species + self.resources,
            "site": site,
            "x": uints[st.X, places] / st.TICKS + site % across * width,
            "y": uints[st.Y, places] / st.TICKS + site // across * height,
            "gut": floats[st.GUT, places],
            "estimate": floats[st.ESTIMATE, places],
            "sated": floats[st.LATENT, places] >= 1,
        }
        return Snapshot({"biomass": biomass}, {"biomass": ("y", "x")}, individuals)

    def _tiled_biomass(self, across: int) -> Floats:
        width, height = self.scenario.settings.ibm.size
        if self.sites * self.resources == 1:  # a large lattice has no room for a second copy
            return self.lattice.biomass(0).reshape(height, width)
        biomass = np.zeros((math.ceil(self.sites / across) * height, across * width))
        biomass[-height:, (self.sites % across or across) * width :] = np.nan  # tiles that no site fills
        for field in range(self.sites * self.resources):
            row, column = divmod(field // self.resources, across)
            tile = biomass[row * height : (row + 1) * height, column * width : (column + 1) * width]
            tile += self.lattice.biomass(field).reshape(height, width)
        return biomass

    def eaten(self) -> Floats:
        """The density of each population that has been eaten so far, as (site, population)."""
        grazing, hunting = (self.links[self.links["kind"] == kind] for kind in (st.GRAZES, st.HUNTS))
        grazed = np.bincount(grazing["target"], grazing["taken"], self.sites * self.resources)
        killed = np.bincount(hunting["target"], hunting["taken"], len(self.demes))
        patches = math.prod(self.scenario.settings.ibm.size)
        killed = killed / self.demes["per_density"]
        return np.hstack([grazed.reshape(self.sites, -1) / patches, killed.reshape(self.sites, -1)])

    def state(self) -> dict[str, Array]:
        """Copies of all that changes in a run."""
        places = st.living(self.demes)
        return {
            "step": np.array([self.step]),
            "stream": np.array(self.rng.bit_generator.state["state"]["state"]),
            "words": self.agents.uints[: st.PERSISTENT_UINTS, places],
            "reals": self.agents.floats[: st.PERSISTENT_FLOATS, places],
        } | {name: array.copy() for name, array in self._arrays().items()}

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on exactly as the model that gave this state."""
        if "patches" in state and not isinstance(self.lattice, EveryPatch):
            self.lattice = new_lattice(self.scenario, self.net, every_patch=True)
        for name, array in self._arrays().items():
            array[...] = state[name]
        self.step = int(state["step"][0])
        stream = dict(self.rng.bit_generator.state)
        self.rng.bit_generator.state = stream | {"state": {"state": np.asarray(state["stream"], np.uint64)}}
        self.demes["needed"] = self.demes["count"]
        self.agents = st.reallocated(None, self.demes)
        places = st.living(self.demes)
        self.agents.uints[: st.PERSISTENT_UINTS, places] = state["words"]
        self.agents.floats[: st.PERSISTENT_FLOATS, places] = state["reals"]

    def _arrays(self) -> dict[str, Array]:
        """Views of the changing parts of the lattice, the demes and the links."""
        arrays = lattice_state(self.lattice)
        for table, names in ((self.demes, st.CHANGING_IN_DEME), (self.links, st.CHANGING_IN_LINK)):
            arrays |= {name: table[name] for name in names}
        return arrays
