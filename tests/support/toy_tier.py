"""A small random model with every feature that a tier may have, and faults on demand, for testing what stores it."""

import numpy as np

from grazelab.core.space import site_count
from grazelab.core.stepper import RunStoppedError, Snapshot

STEP = 0.25


class Toy:
    """Each density takes a random walk. `on_step(toy)` runs before every step."""

    def __init__(self, scenario, seed, on_step=lambda toy: None):
        self.scenario, self.seed, self.on_step = scenario, seed, on_step
        self.steps = 0
        self.density = np.ones((site_count(scenario.settings), len(scenario.populations)))

    @property
    def time(self):
        return self.steps * STEP

    def _stream(self):
        return np.random.default_rng([self.seed, self.steps])

    def advance(self, times):
        records = np.empty((len(times), *self.density.shape))
        for index, time in enumerate(times):
            while self.time + STEP <= time:
                try:
                    self.on_step(self)
                except RunStoppedError as stop:
                    raise RunStoppedError(str(stop), records[:index]) from None
                self.density = self.density + self._stream().random(self.density.shape)
                self.steps += 1
            records[index] = self.density
        return records

    def snapshot(self):
        stream, count = self._stream(), self.steps % 7 * 5
        return Snapshot(
            {
                "biomass": stream.random(self.scenario["ibm.size"][::-1]) + self.density[0, 0],
                "age": np.array([0.5, 1.5, 2.5]),
                "share": stream.random((len(self.density), 3), np.float32),
            },
            {"biomass": ("y", "x"), "age": ("age",), "share": ("site", "age")},
            {
                "id": np.arange(count),
                "population": np.ones(count, np.int16),
                "x": stream.random(count),
                "sated": stream.random(count) < 0.5,
            },
        )

    def state(self):
        return {"steps": np.array(self.steps), "inner/density": self.density.copy(), "nobody": np.empty(0)}

    def restore(self, state):
        self.steps, self.density = int(state["steps"]), state["inner/density"]


def install(monkeypatch, on_step=lambda toy: None):
    """Put the toy in the place of every tier."""
    from grazelab.experiments import tiers

    class Module:
        check = staticmethod(lambda scenario: None)
        start = staticmethod(lambda scenario, seed: Toy(scenario, seed, on_step))

    monkeypatch.setattr(tiers, "import_module", lambda name: Module)
