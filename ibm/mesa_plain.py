"""The rules of the individual-based model, written plainly in Mesa: to read, to check the kernel against, to change.

Nothing here is shared with the kernel, not even the rate laws or the conversion of units, so that a slip in either
shows as a disagreement between them.
"""

import math
from typing import Any, ClassVar

import numpy as np

from grazelab.core.errors import RunError
from grazelab.core.loading import ScenarioLike, load_scenario
from grazelab.core.schema.keys import split_key
from grazelab.ibm.mesa_base import ScenarioModel, mesa
from grazelab.ibm.mesa_scope import check_scope


class Grazer(mesa.Agent):  # type: ignore[misc]
    """One grazer of a PlainModel. Override any of the methods that `step` calls to try a rule of your own."""

    def __init__(self, model: "PlainModel") -> None:
        super().__init__(model)
        self.x = self.random.random() * model.width
        self.y = self.random.random() * model.height
        self.heading = self.random.uniform(0, math.tau)
        self.estimate = float(model.biomass[self.patch])
        self.gut = 0.0
        self.latent = 0  # steps until it is hungry again
        self.residence = 0  # steps since it arrived

    @property
    def patch(self) -> tuple[int, int]:
        """The row and column of the patch under the grazer."""
        return math.floor(self.y) % self.model.height, math.floor(self.x) % self.model.width

    def step(self) -> None:
        """Turn, move, look, eat unless sated, and perhaps leave."""
        self.turn()
        self.move()
        self.remember(self.model.biomass.item(self.patch))
        if self.latent:
            self.latent -= 1
        else:
            self.eat()
        self.residence += 1
        if self.residence > self.model.settling_steps:
            chance = self.leaving_rate() * self.model.dt
            if not 0 <= chance <= 1:
                raise RunError(f"leaving_rate() x ibm.dt is {chance:g}, but it is a probability. Keep it from 0 to 1.")
            if self.random.random() < chance:
                self.remove()

    def turn(self) -> None:
        """Now and then, take a new heading."""
        if self.random.random() < self.model.ibm.turn_rate * self.model.dt:
            self.heading = self.random.uniform(0, math.tau)

    def move(self) -> None:
        """Go one step length on the torus."""
        model = self.model
        self.x = (self.x + model.ibm.step_length * math.cos(self.heading)) % model.width
        self.y = (self.y + model.ibm.step_length * math.sin(self.heading)) % model.height

    def remember(self, found: float) -> None:
        """Update the estimate of food from the patch as it was found."""
        self.estimate += self.model.ibm.memory_weight * (found - self.estimate)

    def eat(self) -> None:
        """Empty the patch."""
        patch = self.patch
        self.swallow(self.model.biomass.item(patch))
        self.model.biomass[patch] = 0

    def swallow(self, food: float) -> None:
        """Add food to the gut. Each gutful costs a latent period, and a fraction of a step is settled by lot."""
        ibm = self.model.ibm
        self.gut += food
        if self.gut >= ibm.gut_capacity:
            gutfuls, self.gut = divmod(self.gut, ibm.gut_capacity) if ibm.gut_overflow == "carry" else (1, 0.0)
            self.latent += math.floor(gutfuls * self.model.latent_steps + self.random.random())

    def leaving_rate(self) -> float:
        """The rate of emigration, which falls with the estimate of food."""
        grazers = self.model.grazers
        return float(grazers.emigration * math.exp(-grazers.food_sensitivity * self.estimate))


class PlainModel(ScenarioModel):
    """Producers and grazers as an ordinary Mesa model, in which `step()` is one step of length ibm.dt.

    To try a rule of your own, subclass Grazer, name it as `grazer_class` in a subclass of this model, and hand the
    model to `run_mesa`. `biomass` is the lattice, indexed [y, x].
    """

    grazer_class: ClassVar[type[Grazer]] = Grazer

    def __init__(self, scenario: ScenarioLike, *, seed: int | None = None) -> None:
        super().__init__(load_scenario(scenario), seed)
        check_scope(self.setup)
        settings = self.setup.settings
        assert settings.producers
        assert settings.grazers
        self.grazers, self.ibm, self.dt = settings.grazers, settings.ibm, settings.ibm.dt
        self.width, self.height = self.ibm.size
        self._producers: dict[str, Any] = dict(settings.producers)
        if landscape := settings.landscape:
            assert self.setup.grid is not None
            self._producers[split_key(landscape.parameter)[-1]] = self.setup.grid * landscape.scale + landscape.shift

        # A hungry grazer searches one patch a step, and an area of attack_rate in unit time.
        patch_area = self.grazers.attack_rate * self.dt
        self.area = self.width * self.height * patch_area
        self.latent_steps = self.grazers.handling_time * self.ibm.gut_capacity * patch_area / self.dt
        self.settling_steps = round(self.ibm.min_residence / self.dt, 9)

        self.biomass = np.full((self.height, self.width), self._producers["initial"], dtype=float)
        self._immigrants_due = 0.0
        self.grazer_class.create_agents(self, round(self.grazers.initial * self.area))

    def step(self) -> None:
        """Patches grow, immigrants arrive, and each grazer acts in turn."""
        self.grow()
        self.admit()
        self.agents.do("step")

    def grow(self) -> None:
        """One Euler step of every patch, capped at the carrying capacity."""
        law, biomass = self._producers, self.biomass
        capacity = math.inf if law["carrying_capacity"] is None else law["carrying_capacity"]
        inflow, net_growth = law["immigration"], law["growth_rate"] - law["loss_rate"]
        if law["mixing"] == math.inf:
            biomass[:] = biomass.mean()
        elif law["mixing"]:
            inflow, net_growth = inflow + law["mixing"] * biomass.mean(), net_growth - law["mixing"]
        # a + dt (inflow + a (net_growth - r a / K)), arranged to pass over the lattice as few times as it can.
        biomass *= 1 + self.dt * net_growth - self.dt * law["growth_rate"] / capacity * biomass
        biomass += self.dt * inflow
        np.clip(biomass, 0, capacity, out=biomass)

    def admit(self) -> None:
        """Let in the whole immigrants that are due, and carry the fraction over."""
        arrivals, self._immigrants_due = divmod(
            self._immigrants_due + self.grazers.immigration * self.area * self.dt, 1
        )
        for _ in range(int(arrivals)):
            self.grazer_class(self)

    def densities(self) -> tuple[float, float]:
        """The densities of producers and grazers, in the scenario's units."""
        return float(self.biomass.mean()), len(self.agents) / self.area
