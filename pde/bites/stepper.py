"""The PDE with partial bites as a Stepper."""

from collections.abc import Mapping

import numpy as np

from grazelab.core import limits
from grazelab.core.environment import environment
from grazelab.core.errors import InputError
from grazelab.core.network_builder import network
from grazelab.core.scenario import Scenario
from grazelab.core.stepper import Snapshot
from grazelab.core.types import Array
from grazelab.pde.bins import AXES, changing_bins, constant_bins
from grazelab.pde.bites.histograms import Histograms
from grazelab.pde.bites.shares import bites_of
from grazelab.pde.bites.solution import Solution
from grazelab.pde.patch_laws import laws_of

_REPLAY, _HISTOGRAMS = "replay_", "histograms_"


def check(scenario: Scenario) -> None:
    """Refuse what the solver for partial bites cannot do."""
    if (count := network(scenario).patches.size) > limits.BITTEN_DISTRIBUTIONS:
        raise InputError(
            f"{scenario.source}: with a bite_share below 1, the PDE tier takes at most {limits.BITTEN_DISTRIBUTIONS:,} "
            f"sites x classes x resources, but this has {count:,}. Lower landscape.sites or landscape.classes."
        )


def start(scenario: Scenario, seed: int, most_steps: int | None = None) -> "BiteStepper":
    """The model at time 0. The tier is deterministic, so the seed is not used."""
    return BiteStepper(scenario, most_steps)


class BiteStepper(Solution):
    """A run of a scenario. Snapshots come from a second, equal run, so one that takes none pays nothing for them."""

    def __init__(self, scenario: Scenario, most_steps: int | None = None) -> None:
        settings = scenario.settings
        super().__init__(environment(scenario), settings.pde.tolerance, settings.run.duration, most_steps=most_steps)
        self._scenario = scenario
        self._replay: _Replay | None = None

    def snapshot(self) -> Snapshot | None:
        """The distributions of biomass and of the time since a visit, at the last time asked for."""
        self._replay = self._replay or _Replay(self._scenario)
        return self._replay.snapshot_at(self._time)

    def state(self) -> dict[str, Array]:
        """Copies of all that changes in a run."""
        state = super().state()
        if self._replay:
            state |= {_REPLAY + name: values for name, values in self._replay.state().items()}
            state |= {_HISTOGRAMS + name: values for name, values in self._replay.histograms.state().items()}
        return state

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on exactly as the model that gave this state."""
        super().restore(state)
        replay, histograms = (
            {name.removeprefix(prefix): state[name] for name in state if name.startswith(prefix)}
            for prefix in (_REPLAY, _HISTOGRAMS)
        )
        self._replay = _Replay(self._scenario) if replay else None
        if self._replay:
            self._replay.restore(replay)
            self._replay.histograms.restore(histograms)

    def _name(self, population: int) -> str:
        return f"{self._scenario.source}: {self._scenario.populations[population]}"

    def _why_stopped(self) -> str:
        where = f"{self._scenario.source}: {super()._why_stopped()}"
        last = self._densities(self._steps.clock[-1:, 1])[0].max(axis=0)
        if self._overgrazed() and last.max() <= limits.MAGNITUDE:
            return (
                f"{where}, where a resource is eaten over a billion times as fast as it regrows. Check the units of "
                "the attack rates, and that no consumer grows without bound."
            )
        if last.max() > limits.MAGNITUDE:
            return (
                f"{where}, because {self._scenario.populations[last.argmax()]} grew without bound. "
                "Give it a loss, a competitor or a predator that limits it, or shorten run.duration."
            )
        return (
            f"{where}, where the densities change too fast to reach the end in {self._most_steps:,} steps. "
            "Check the units of the rates, or shorten run.duration."
        )


class _Replay(Solution):
    """A run that the histograms follow."""

    def __init__(self, scenario: Scenario) -> None:
        env, settings = environment(scenario), scenario.settings
        duration, max_age = settings.run.duration, settings.pde.max_age
        if settings.forcing or settings.events:
            ages, levels, _ = changing_bins(env, duration, max_age)
        else:
            ages, levels, _ = constant_bins(laws_of(env.net), duration, max_age)
        # Small bites are frequent, so the ages that show are shorter.
        shares = bites_of(env.net).shares.max(axis=(0, 2))
        shorter = 10 ** np.ceil(np.log10(np.where(shares > 0, shares, 1))) if max_age is None else np.ones(len(shares))
        self._ages, self._levels = ages * shorter[:, None], levels
        self.histograms = Histograms(env, duration, float(self._ages.max()))
        super().__init__(env, settings.pde.tolerance, duration, histograms=self.histograms)

    def snapshot_at(self, time: float) -> Snapshot:
        mean = self.advance(np.array([time]))[0, :, : len(self._ages)]
        step = self._step(-1)
        at = min((time - step.origin - step.start) / step.span, 1.0) if step.span else 0.0
        age_share, biomass_share = self.histograms.shares(step, at, mean, self._ages, self._levels)
        edges = {"age_edges": self._ages.copy(), "biomass_edges": self._levels.copy()}
        return Snapshot(edges | {"age_share": age_share, "biomass_share": biomass_share}, AXES)

    def _watch_floor(self) -> None:
        """The run itself has said so."""
