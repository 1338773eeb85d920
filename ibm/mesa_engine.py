"""The compiled engine as a Mesa model."""

import copyreg
import functools
import weakref
from typing import Any

import numpy as np

from grazelab.core.errors import InputError, note
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.stepper import Snapshot, record_times
from grazelab.ibm.mesa_base import ScenarioModel, mesa
from grazelab.ibm.stepper import start


def mesa_model(scenario: ScenarioLike, *, seed: int | None = None) -> "MesaModel":
    """The IBM of a scenario as a `mesa.Model`, which gives the same numbers as `run` does for the same seed."""
    return MesaModel(scenario, seed=seed)


class MesaModel(ScenarioModel):
    """The class of `mesa_model`, to give to `mesa.batch_run`. `step()` advances one record interval.

    Keywords are `seed`, or Mesa's name for it, `rng`, and any dotted keys of the scenario. `datacollector` has a row
    for each record and a column for each population. Individuals stay in the engine: see `snapshot()`.
    """

    # `seed` is not in the signature, or Mesa 3.5's batch_run would overwrite the seeds among its parameters with None.
    def __init__(self, scenario: ScenarioLike, *, rng: int | None = None, **changes: Any) -> None:
        seed = changes.pop("seed", None)
        if seed is not None and rng is not None:
            raise InputError("seed and rng are two names for one thing. Give only one.")
        super().__init__(load_scenario(scenario, changes), rng if seed is None else seed)
        self._engine = start(self.setup, self.seed)
        self._times = record_times(self.setup.settings.run)
        self._record = -1
        self.densities: dict[str, float] = {}
        self.datacollector = mesa.DataCollector(
            model_reporters={name: [_density, [self, name]] for name in self.setup.populations}
        )
        self._take_record()

    @property
    def clock(self) -> float:
        """The time reached, in the scenario's units."""
        return float(self._times[self._record])

    def step(self) -> None:
        """Advance to the next record. `running` turns False at run.duration."""
        if self._record + 1 < len(self._times):
            self._take_record()
        else:
            note(f"{self.setup.source}: the model has reached run.duration, so step() does nothing. Raise it to go on.")

    def snapshot(self) -> Snapshot:
        """The lattice and the individuals as they are now, like a snapshot of a Result."""
        snapshot = self._engine.snapshot()
        assert snapshot is not None
        return snapshot

    @functools.cached_property
    def biomass(self) -> Any:
        """The lattice as a read-only PropertyLayer, indexed [x, y] as in Mesa. Once asked for, it follows the model."""
        layer = mesa.discrete_space.PropertyLayer.from_data("biomass", self._lattice())
        layer.data.setflags(write=False)
        return layer

    @functools.cached_property
    def grid(self) -> Any:
        """A Mesa grid that holds the `biomass` layer, for Mesa's drawing tools. It is slow to make, so it waits."""
        grid = mesa.discrete_space.OrthogonalMooreGrid(self.biomass.dimensions, torus=True, random=self.random)
        grid.add_property_layer(self.biomass)
        # Mesa registers each grid's class of cells with pickle for good, and that class holds the layers.
        weakref.finalize(self, copyreg.dispatch_table.pop, grid.cell_klass, None)
        return grid

    def _take_record(self) -> None:
        by_site = self._engine.advance(self._times[self._record + 1 :][:1])[0]
        self._record += 1
        self.running = self._record + 1 < len(self._times)
        self.densities = dict(zip(self.setup.populations, by_site.mean(axis=0).tolist(), strict=True))
        # Copying the lattice costs more than a step does, so nobody pays for it who does not look.
        if "biomass" in vars(self):
            self.biomass.data.setflags(write=True)
            self.biomass.data[:] = self._lattice()
            self.biomass.data.setflags(write=False)
        self.datacollector.collect(self)

    def _lattice(self) -> Any:
        return np.asarray(self.snapshot().fields["biomass"], float).T


def _density(model: MesaModel, name: str) -> float:
    return model.densities[name]
