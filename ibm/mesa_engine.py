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
    """The IBM of a scenario as a `mesa.Model`, which gives the same numbers as `run` does for the same seed.

    Parameters
    ----------
    scenario
        A Scenario, a file, a bundled name or a dictionary of tables.
    seed
        Fixes the random numbers. By default it is `run.seed`, or else one is drawn.

    Returns
    -------
    MesaModel
        The model at time 0.

    Examples
    --------
    >>> reach = load_scenario("nisbet-fig2", {"ibm.size": 32, "run.duration": 1})
    >>> model = mesa_model(reach, seed=1)
    >>> model.run_model()
    >>> model.clock, list(model.densities)
    (1.0, ['producers', 'grazers'])
    """
    return MesaModel(scenario, seed=seed)


class MesaModel(ScenarioModel):
    """The class of `mesa_model`, to give to `mesa.batch_run`. Individuals stay in the engine: see `snapshot`.

    Parameters
    ----------
    scenario
        A Scenario, a file, a bundled name or a dictionary of tables.
    rng
        Mesa's name for the seed.
    **changes
        `seed`, and any dotted keys of the scenario with their new values.

    Attributes
    ----------
    setup : Scenario
        The scenario, with the changes.
    seed : int
        The seed in use.
    densities : dict
        Each population's density now.
    datacollector : mesa.DataCollector
        A row for each record from time 0, and a column for each population.
    running : bool
        False from `run.duration` on.

    Examples
    --------
    >>> model = MesaModel("nisbet-fig2", seed=1, **{"ibm.size": 32})
    >>> model.step()
    >>> model.datacollector.get_model_vars_dataframe().shape
    (2, 2)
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
        """Copy the lattice and the individuals as they are now.

        Returns
        -------
        Snapshot
            As `Result.snapshot` gives it, with the lattice indexed [y, x].

        Examples
        --------
        >>> reach = load_scenario("nisbet-fig2", {"ibm.size": 32, "run.duration": 1})
        >>> mesa_model(reach, seed=1).snapshot().fields["biomass"].shape
        (32, 32)
        """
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
