"""The rules of the individual-based model, written plainly in Mesa: to read, to check the kernel against, to change.

It shares only the scenario's scales with the kernel, not the rate laws or the conversion of units, so that a slip in
either shows as a disagreement between them.
"""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from grazelab.core.errors import RunError
from grazelab.core.extremes import richest_patch
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.network_builder import network
from grazelab.core.schema.keys import split_key
from grazelab.ibm.mesa_base import ScenarioModel, mesa
from grazelab.ibm.mesa_scope import check_scope


class Grazer(mesa.Agent):  # type: ignore[misc]
    """One grazer of a PlainModel. Override any of the methods that `step` calls to try a rule of your own.

    Parameters
    ----------
    model
        The PlainModel in which it lands, at a random place.

    Attributes
    ----------
    x, y : float
        Its position, in patches.
    heading : float
        In radians.
    patch : tuple of int
        The row and column of `model.biomass` that it is on.
    estimate : float
        The biomass that it expects of a patch, from those it has seen.
    gut : float
        Food eaten toward the next gutful.
    latent : float
        Steps until it is hungry again.
    residence : int
        Steps since it arrived.

    Examples
    --------
    >>> class Restless(Grazer):
    ...     def leaving_rate(self):
    ...         return 2 * super().leaving_rate()
    >>> Restless(PlainModel("nisbet-fig2", seed=1)).sated
    False
    """

    def __init__(self, model: "PlainModel") -> None:
        super().__init__(model)
        self.x = self.random.random() * model.width
        self.y = self.random.random() * model.height
        self.heading = self.random.uniform(0, math.tau)
        self.patch = model.patch_at(self.x, self.y)
        self.estimate = model.biomass.item(self.patch)
        self.gut = 0.0
        self.latent = 0.0  # steps until it is hungry again
        self.residence = 0  # steps since it arrived

    @property
    def sated(self) -> bool:
        """Whether it has a whole latent step to serve. A fraction waits until more is added to it."""
        return self.latent >= 1

    def step(self) -> None:
        """Turn, move, look, eat unless sated, and perhaps leave."""
        self.turn()
        self.move()
        self.patch = self.model.patch_at(self.x, self.y)
        self.remember(self.model.biomass.item(self.patch))
        if self.sated:
            self.latent -= 1
        else:
            self.eat()
        self.residence += 1
        if (settled := self.residence - self.model.settling_steps) > 0:
            chance = self.leaving_rate() * self.model.dt
            if not 0 <= chance <= 1:
                raise RunError(f"leaving_rate() x ibm.dt is {chance:g}, but it is a probability. Keep it from 0 to 1.")
            if self.random.random() < chance * min(settled, 1):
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
        """Update the estimate of food from the patch as it was found.

        Parameters
        ----------
        found
            The biomass of the patch, before any is eaten.
        """
        self.estimate += self.model.ibm.memory_weight * (found - self.estimate)

    def eat(self) -> None:
        """Empty the patch."""
        self.swallow(self.model.biomass.item(self.patch))
        self.model.biomass[self.patch] = 0

    def swallow(self, food: float) -> None:
        """Add food to the gut. Each gutful costs a latent period.

        Parameters
        ----------
        food
            The biomass taken from a patch.
        """
        ibm = self.model.ibm
        self.gut += food
        if self.gut >= ibm.gut_capacity:
            gutfuls, self.gut = divmod(self.gut, ibm.gut_capacity) if ibm.gut_overflow == "carry" else (1, 0.0)
            self.latent += gutfuls * self.model.latent_steps

    def leaving_rate(self) -> float:
        """The rate of emigration, which falls with the estimate of food.

        Returns
        -------
        float
            Per unit of time. It applies once `ibm.min_residence` has passed.
        """
        grazers = self.model.grazers
        return float(grazers.emigration * math.exp(-grazers.food_sensitivity * self.estimate))


class PlainModel(ScenarioModel):
    """Producers and grazers as an ordinary Mesa model, in which `step()` is one step of length ibm.dt.

    To try a rule of your own, subclass Grazer, name it as `grazer_class` in a subclass of this model, and hand the
    model to `run_mesa`.

    Parameters
    ----------
    scenario
        A chain of producers and grazers, with or without a map, in any form that `load_scenario` takes.
    seed
        Fixes the random numbers. By default it is `run.seed`, or else one is drawn.

    Attributes
    ----------
    grazer_class : type
        The class of its grazers.
    biomass : numpy.ndarray
        The lattice, indexed [y, x].
    setup : Scenario
        The scenario.
    grazers, ibm
        Those two tables of the scenario, with the keys as attributes.
    seed : int
        The seed in use.

    Examples
    --------
    >>> reach = load_scenario("nisbet-fig2", {"ibm.size": 32, "run.duration": 1})
    >>> model = PlainModel(reach, seed=1)
    >>> model.step()
    >>> model.biomass.shape
    (32, 32)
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

        # A hungry grazer searches one patch a step, and an area of attack_rate in unit time.
        patch_area = self.grazers.attack_rate * self.dt
        self.area = self.width * self.height * patch_area
        self.latent_steps = self.grazers.handling_time * self.ibm.gut_capacity * patch_area / self.dt
        self.settling_steps = self.ibm.min_residence / self.dt

        self._lay_out_patches(dict(settings.producers))
        self._immigrants_due = 0.5  # so that the arrivals so far are always the nearest whole number
        founders = self.grazer_class.create_agents(self, round(self.grazers.initial * self.area))
        # A meal that outlasts 0.075 of the time scale is long: newcomers then start as busy as the residents.
        largest = max(self.ibm.gut_capacity, float(richest_patch(self.setup, network(self.setup)).max()))
        meal = self.grazers.handling_time * largest * patch_area
        self._long_meals = meal * self.setup.pace > 0.075 and not self.ibm.compatibility
        if self._long_meals:
            self._occupy(founders)

    def step(self) -> None:
        """Patches grow, immigrants arrive, and each grazer acts in turn."""
        self.grow()
        self.admit()
        self.agents.do("step")

    def grow(self) -> None:
        """One Euler step of a' = I + r a (1 - a/K) - l a + mixing (mean - a) on every patch."""
        biomass, inflow, net_growth = self.biomass, self._inflow, self._net_growth
        if self._mixing == math.inf:
            biomass[:] = biomass.mean()
        elif self._mixing:
            inflow, net_growth = inflow + self._mixing * biomass.mean(), net_growth - self._mixing
        biomass *= 1 + self.dt * net_growth - self.dt * self._crowding * biomass
        biomass += self.dt * inflow
        if self._ceiling:
            np.minimum(biomass, self._ceiling, out=biomass)

    def admit(self) -> None:
        """Let in the whole immigrants that are due, and carry the fraction over."""
        arrivals, self._immigrants_due = divmod(
            self._immigrants_due + self.grazers.immigration * self.area * self.dt, 1
        )
        residents = list(self.agents) if self._long_meals and arrivals else []
        for _ in range(int(arrivals)):
            newcomer = self.grazer_class(self)
            if residents:
                resident = self.random.choice(residents)
                newcomer.gut, newcomer.latent = resident.gut, resident.latent

    def patch_at(self, x: float, y: float) -> tuple[int, int]:
        """Find the patch under a position.

        Parameters
        ----------
        x, y
            The position in patches. Beyond an edge it wraps round.

        Returns
        -------
        tuple of int
            The row and column of `biomass`.

        Examples
        --------
        >>> reach = load_scenario("nisbet-fig2", {"ibm.size": 32, "run.duration": 1})
        >>> PlainModel(reach, seed=1).patch_at(33.5, 2.5)
        (2, 1)
        """
        return math.floor(y) % self.height, math.floor(x) % self.width

    def densities(self) -> tuple[float, float]:
        """Measure the populations now.

        Returns
        -------
        tuple of float
            The densities of producers and grazers, in the scenario's units.
        """
        return float(self.biomass.mean()), len(self.agents) / self.area

    def _occupy(self, founders: Iterable[Grazer]) -> None:
        """Put as many part of the way through a meal as Holling's equation says."""
        food, gut = float(self.biomass.mean()), self.ibm.gut_capacity
        handling = self.grazers.attack_rate * self.grazers.handling_time * food
        for grazer in founders:
            busy = self.random.random() < handling / (1 + handling)
            grazer.latent = busy * self.random.random() * self.latent_steps * max(food / gut, 1) + self.random.random()
            grazer.gut = self.random.random() * gut

    def _lay_out_patches(self, law: dict[str, Any]) -> None:
        landscape, grid = self.setup.settings.landscape, self.setup.grid
        varies = landscape and landscape.parameter and grid is not None and np.ptp(grid) > 0
        if landscape and landscape.parameter and grid is not None:
            law[split_key(landscape.parameter)[-1]] = (
                grid if varies else grid.max()
            ) * landscape.scale + landscape.shift
        capacity = math.inf if law["carrying_capacity"] is None else law["carrying_capacity"]
        self._inflow, self._mixing = law["immigration"], law["mixing"]
        self._net_growth, self._crowding = law["growth_rate"] - law["loss_rate"], law["growth_rate"] / capacity
        self.biomass = np.full((self.height, self.width), law["initial"], dtype=float)
        # Nisbet et al. cap a patch at K. That holds only where an ungrazed patch would stop within 2% above K anyway.
        self._ceiling = None
        if not varies and law["growth_rate"] > 0 and law["initial"] <= capacity:
            level = 1.02 * capacity
            if self._inflow + level * (self._net_growth - self._crowding * level) <= 0:
                self._ceiling = capacity
