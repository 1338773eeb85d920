"""The patch-age tier as a Stepper."""

from importlib import import_module

import numpy as np

from grazelab.core import limits, network_builder
from grazelab.core.errors import InputError, UnsupportedError, note
from grazelab.core.features import refuse
from grazelab.core.network import Network
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.stepper import Snapshot, Stepper
from grazelab.pde import distributions
from grazelab.pde.patch_laws import laws_of
from grazelab.pde.solution import Solution


def check(scenario: Scenario) -> None:
    """Refuse what this tier cannot do."""
    if _has_partial_bites(_checked_network(scenario)):
        import_module("grazelab.pde.bites.stepper").check(scenario)


def start(scenario: Scenario, seed: int) -> Stepper:
    """The model at time 0. The tier is deterministic, so the seed is not used."""
    if _has_partial_bites(_checked_network(scenario)):
        stepper: Stepper = import_module("grazelab.pde.bites.stepper").start(scenario, seed)
        return stepper
    return PatchAgeStepper(scenario)


def _has_partial_bites(net: Network) -> bool:
    """Whether a visit can leave some of a patch, whose biomass then does not follow from its age."""
    return bool((net.links["bite"] < 1).any())


def _checked_network(scenario: Scenario) -> Network:
    for name, species in scenario.settings.species.items():
        if species.adaptive_defence:
            raise UnsupportedError(
                f"{scenario.source}: {join_key(('species', name, 'adaptive_defence'))} has no form in the PDE tier, "
                "which follows no traits. Use the ODE tier, or remove it."
            )
    net = network_builder.network(scenario)
    sites, size = net.consumers.shape
    if net.patches.size > limits.PDE_DISTRIBUTIONS or sites * size**2 > limits.PDE_JACOBIAN:
        raise InputError(
            f"{scenario.source}: the PDE tier takes at most {limits.PDE_DISTRIBUTIONS:,} sites x classes x resources "
            f"and {limits.PDE_JACOBIAN:,} sites x populations squared, but this has {net.patches.size:,} and "
            f"{sites * size**2:,}. Lower landscape.sites or landscape.classes, or use the ODE tier."
        )
    _note_barren_patches(scenario, net)
    return net


class PatchAgeStepper(Solution):
    """A run of a scenario. `fixed_step` turns error control off, to measure the order of the method."""

    def __init__(self, scenario: Scenario, *, fixed_step: float | None = None) -> None:
        refuse(scenario, "the PDE tier", "drift_distance", "forcing", "events")
        net, settings = network_builder.network(scenario), scenario.settings
        super().__init__(net, settings.pde.tolerance, settings.run.duration, fixed_step)
        self._scenario = scenario
        self._ages, self._levels = distributions.bin_edges(laws_of(net), self._duration, settings.pde.max_age)
        self._look_back = float(self._ages.max(initial=0))

    def snapshot(self) -> Snapshot | None:
        """The distributions of patch age and biomass at the last time asked for; None in a web with no resource."""
        if not len(self._ages):
            return None
        mean = self._densities(np.array([self._time]))[0, :, : len(self._ages)]
        return distributions.snapshot(self._patches, self._steps, self._time, mean, self._ages, self._levels)

    def _why_stopped(self) -> str:
        where = f"{self._scenario.source}: {super()._why_stopped()}"
        last = self._densities(np.array([self._end]))[0].max(axis=0)
        if last.max() > limits.MAGNITUDE:
            return (
                f"{where}, because {self._scenario.populations[last.argmax()]} grew without bound. "
                "Give it a loss, a competitor or a predator that limits it, or shorten run.duration."
            )
        return (
            f"{where}, where the densities change too fast to reach the end in {limits.PDE_STEPS:,} steps. "
            "Check the units of the rates, or shorten run.duration."
        )


def _note_barren_patches(scenario: Scenario, net: Network) -> None:
    laws = net.patches
    barren = (laws["inflow"] == 0) & (laws["mixing"] == 0) & (laws["growth_rate"] > 0) & (laws["initial"] > 0)
    for resource in np.flatnonzero(barren.all(axis=(0, 1))):
        if ((net.links["food"] == resource) & (net.links["bite"] == 1)).any():
            note(
                f"{scenario.source}: {scenario.populations[resource]} has neither immigration nor mixing, so in the "
                "PDE a patch that is emptied never regrows. Give it some of either, or give its consumers a "
                "bite_share below 1, if it should."
            )
