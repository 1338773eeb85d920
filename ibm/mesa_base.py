"""What the two Mesa models share, and the one place where Mesa is first imported."""

import itertools
import multiprocessing
from importlib import import_module
from typing import Any

from grazelab.core.scenario import Scenario
from grazelab.core.seeds import chosen_seed

# Importing Mesa 3.3 forces the spawn start method on the whole process. Later versions leave that to batch_run.
_start_method = multiprocessing.get_start_method(allow_none=True)
mesa: Any = import_module("mesa")
multiprocessing.set_start_method(_start_method, force=True)


class ScenarioModel(mesa.Model):  # type: ignore[misc]
    """A Mesa model of a scenario, which it keeps as `setup`: Mesa 3.5 has its own uses for `scenario` and `time`."""

    def __init__(self, setup: Scenario, seed: int | None) -> None:
        self.setup = setup
        self.seed = chosen_seed(setup, seed)
        self._agent_numbers = itertools.count(1)
        super().__init__(rng=self.seed)

    def register_agent(self, agent: Any) -> None:
        """Mesa 3.3 numbers agents in a class-level table that keeps every model alive, so number them here."""
        super().register_agent(agent)
        if getattr(mesa.Agent, "_ids", {}).pop(self, None):
            agent.unique_id = next(self._agent_numbers)
