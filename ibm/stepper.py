"""The individual-based tier as a Stepper."""

import math
from collections.abc import Mapping

import numpy as np

from grazelab.core import limits, wiring
from grazelab.core.errors import note
from grazelab.core.network import Network
from grazelab.core.scenario import Scenario
from grazelab.core.stepper import RunStoppedError, Snapshot
from grazelab.core.types import Array, Floats
from grazelab.ibm import conversion, kernel
from grazelab.ibm import herds as h
from grazelab.ibm.checks import FEWER, check_scenario, note_long_step
from grazelab.ibm.cohorts import Cohorts
from grazelab.ibm.lattice import CHANGING, EveryPatch, new_lattice, renewed

WORK_PER_CALL = 10**8  # individuals and patches updated between chances to act on Ctrl-C


def check(scenario: Scenario) -> None:
    """Refuse a scenario that the IBM cannot run."""
    check_scenario(scenario, wiring.network(scenario))


def start(scenario: Scenario, seed: int, *, every_patch: bool = False) -> "Model":
    """A model at time 0. `every_patch` regrows each patch in each step, which is slower and gives the same numbers."""
    net = wiring.network(scenario)
    check_scenario(scenario, net)
    return Model(scenario, net, seed, every_patch)


class Model:
    """Herds on a lattice, with their own random stream."""

    def __init__(self, scenario: Scenario, net: Network, seed: int, every_patch: bool) -> None:
        self.scenario, self.net, self.step = scenario, net, 0
        self.sites, _, self.resources = net.patches.shape
        self.species = len(scenario.populations) - self.resources
        self.units = conversion.units(scenario, net)
        self.lattice = new_lattice(scenario, net, every_patch)
        self.herds, self.links = conversion.herd_rules(scenario, net, self.units)
        self.rng = np.random.Generator(np.random.SFC64(seed))
        for event in ("turn", "leave", "dispersal"):
            with np.errstate(over="ignore"):
                waits = self.rng.standard_exponential(len(self.herds)) * self.herds[f"{event}_spacing"]
            self.herds[f"until_{event}"] = waits
        self.herds["until_birth"] = self.rng.standard_exponential(len(self.herds))
        self.links["until_kill"] = self.rng.standard_exponential(len(self.links))
        cells = math.prod(self.units.cells)
        self.cells = np.zeros((len(self.herds), cells, 2), np.uint32) if self.herds["is_met"].any() else None
        self.herds["needed"] = self.herds["due"]
        self.crowd = h.rehoused(None, self.herds)
        kernel.found_herds(self.lattice, self.crowd, self.herds, self.links, self.rng, 0)
        self.herds["due"] = 0.5  # so that the arrivals so far are always the nearest whole number

    def advance(self, times: Floats) -> Floats:
        """Go to the step nearest each time, and give the densities as (time, site, population)."""
        dt, began = self.scenario.settings.ibm.dt, self.step
        steps = np.rint(np.asarray(times, float) / dt).astype(np.int64)
        if (np.diff(steps, prepend=self.step) < 0).any():
            raise ValueError("times must rise, and none may be before the present")
        densities = np.empty((len(steps), self.sites, self.resources + self.species))
        done, warned = 0, self.herds["overrun"].any()
        while done < len(steps):
            steps_per_call, records_per_call = self._allowance()
            self.step, made = kernel.advance(
                self.lattice,
                self.crowd,
                self.herds,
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
        if self.herds["overrun"].any() and not warned:
            events = "chances per step exceeded 1" if self.scenario.settings.producers else "births had to be put off"
            note(f"{self.scenario.source}: the step is too long for this run, so some {events}. Lower ibm.dt.")
        if began < round(self.scenario.settings.run.duration / dt) <= self.step:
            note_long_step(self.scenario, self.net, densities[-1])
        return densities

    def _allowance(self) -> tuple[int, int]:
        """The steps, and the records, that one call of the kernel may take."""
        herds, lattice = self.herds, self.lattice
        step = int((herds["room"] * (1 + herds["last_link"] - herds["first_link"])).sum())
        record = len(lattice.laws) * math.prod(self.scenario.settings.ibm.size)
        if isinstance(lattice, Cohorts):
            record = lattice.sizes.size // 2
        if isinstance(lattice, EveryPatch) or lattice.laws["mixing"].any():
            step += record
        return max(WORK_PER_CALL // (step + 1), 1), max(WORK_PER_CALL // (record + 1), 1)

    def _make_way(self, records: Floats, steps_remain: bool) -> None:
        """Do between calls of the kernel whatever needs new memory."""
        individuals = int(self.herds["count"].sum())
        try:
            if individuals > limits.INDIVIDUALS and steps_remain:
                raise self._stopped(f"outgrew the limit of {limits.INDIVIDUALS:,} individuals", records)
            self.lattice = renewed(self.lattice)
            if (self.herds["needed"] > self.herds["room"]).any():
                self.crowd = h.rehoused(self.crowd, self.herds)
        except MemoryError:
            raise self._stopped(f"filled the memory with {individuals:,} individuals", records) from None

    def _stopped(self, what: str, records: Floats) -> RunStoppedError:
        most = self.herds["count"].reshape(self.sites, -1).sum(axis=0).argmax()
        return RunStoppedError(
            f"{self.scenario.source}: at time {self.step * self.scenario.settings.ibm.dt:g} the IBM {what}, most of "
            f"them {self.scenario.populations[self.resources + most]}. {FEWER}",
            records,
        )

    def snapshot(self) -> Snapshot:
        """All resources together, with the sites side by side, and every individual."""
        width, height = self.scenario.settings.ibm.size
        across = math.ceil(math.sqrt(self.sites))
        biomass = self._tiled_biomass(across)
        places, (words, reals) = h.living(self.herds), self.crowd
        site, species = np.divmod(
            np.repeat(np.arange(len(self.herds), dtype=np.int32), self.herds["count"]), self.species
        )
        individuals = {
            "id": reals[h.ID, places].astype(np.int64),
            "population": species + self.resources,
            "site": site,
            "x": words[h.X, places] / h.TICKS + site % across * width,
            "y": words[h.Y, places] / h.TICKS + site // across * height,
            "gut": reals[h.GUT, places],
            "estimate": reals[h.ESTIMATE, places],
            "sated": reals[h.LATENT, places] >= 1,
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
        grazing, hunting = (self.links[self.links["kind"] == kind] for kind in (h.GRAZES, h.HUNTS))
        grazed = np.bincount(grazing["target"], grazing["taken"], self.sites * self.resources)
        killed = np.bincount(hunting["target"], hunting["taken"], len(self.herds))
        patches = math.prod(self.scenario.settings.ibm.size)
        return np.hstack(
            [grazed.reshape(self.sites, -1) / patches, killed.reshape(self.sites, -1) / self.units.per_density]
        )

    def state(self) -> dict[str, Array]:
        """Copies of all that changes in a run."""
        places = h.living(self.herds)
        return {
            "step": np.array([self.step]),
            "stream": np.array(self.rng.bit_generator.state["state"]["state"]),
            "words": self.crowd.words[: h.LASTING_WORDS, places],
            "reals": self.crowd.reals[: h.LASTING_REALS, places],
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
        self.herds["needed"] = self.herds["count"]
        self.crowd = h.rehoused(None, self.herds)
        places = h.living(self.herds)
        self.crowd.words[: h.LASTING_WORDS, places] = state["words"]
        self.crowd.reals[: h.LASTING_REALS, places] = state["reals"]

    def _arrays(self) -> dict[str, Array]:
        """Views of the changing parts of the lattice, the herds and the links."""
        arrays = {name: getattr(self.lattice, name) for name in CHANGING[type(self.lattice)]}
        if "windows" in arrays:
            arrays["windows"] = arrays["windows"].view(np.int64)
        for table, names in ((self.herds, h.CHANGING_IN_HERD), (self.links, h.CHANGING_IN_LINK)):
            arrays |= {name: table[name] for name in names}
        return arrays
