"""The patch-age tier as a Stepper."""

from importlib import import_module

import numpy as np

from grazelab.core import limits, network_builder
from grazelab.core.environment import environment
from grazelab.core.errors import InputError, UnsupportedError, note
from grazelab.core.network import Network
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.stepper import Snapshot, Stepper
from grazelab.core.types import Floats
from grazelab.pde.bins import AXES, BINS, changing_bins, constant_bins
from grazelab.pde.distributions import Histograms
from grazelab.pde.patch_laws import has_partial_bites, laws_of
from grazelab.pde.restarts import disturbances
from grazelab.pde.solution import Solution
from grazelab.pde.steps import Records

_BATCH_DISTRIBUTIONS = (
    2**14
)  # snapshots x sites x resources x classes at a time: a few megabytes, or tenths of a second


def check(scenario: Scenario) -> None:
    """Refuse what this tier cannot do."""
    if has_partial_bites(_checked_network(scenario)):
        import_module("grazelab.pde.bites.stepper").check(scenario)


def start(scenario: Scenario, seed: int, most_steps: int | None = None) -> Stepper:
    """The model at time 0. The tier is deterministic, so the seed is not used. It stops after about `most_steps`."""
    net = _checked_network(scenario)
    if has_partial_bites(net):
        limit = {} if most_steps is None else {"most_steps": most_steps}
        stepper: Stepper = import_module("grazelab.pde.bites.stepper").start(scenario, seed, **limit)
        return stepper
    return PatchAgeStepper(scenario, net, most_steps=most_steps)


def _checked_network(scenario: Scenario) -> Network:
    net = supported_network(scenario)
    _note_barren_patches(scenario, net)
    return net


def supported_network(scenario: Scenario) -> Network:
    """A scenario's unforced network, or an error if this tier cannot run it."""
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
    return net


class PatchAgeStepper(Solution):
    """A run of a scenario whose consumers empty the patches that they visit.

    Parameters
    ----------
    scenario : Scenario
        What to run.
    net : Network, optional
        Its network, if that is already built and checked.
    fixed_step : float, optional
        Turns error control off, to measure the order of the method.
    most_steps : int, optional
        As for `Solution`.

    Examples
    --------
    >>> import grazelab
    >>> PatchAgeStepper(grazelab.load_scenario("nisbet-fig2")).snapshot().fields["age_share"].shape
    (1, 1, 50)
    """

    _has_snapshots = True

    def __init__(
        self,
        scenario: Scenario,
        net: Network | None = None,
        *,
        fixed_step: float | None = None,
        most_steps: int | None = None,
    ) -> None:
        net, settings = net or _checked_network(scenario), scenario.settings
        duration, classes = settings.run.duration, len(net.share)
        env = environment(scenario) if settings.forcing or settings.events else None
        super().__init__(env or net, settings.pde.tolerance, duration, fixed_step, most_steps)
        self._scenario = scenario
        if env:
            bins = changing_bins(env, duration, settings.pde.max_age)
            self._histograms = self._histograms._replace(event_times=env.events.times, disturbances=disturbances(env))
        else:
            bins = constant_bins(laws_of(net), duration, settings.pde.max_age)
        self._histograms = self._histograms._replace(
            ages=bins.ages,
            levels=bins.levels,
            look_back=bins.look_back,
            below=np.zeros((classes, BINS + 1)),
            reached=np.zeros(classes),
            edge=np.zeros(classes, np.int64),
        )
        self._expected: Floats = np.empty(0)
        self._collected: list[tuple[float, Snapshot]] = []

    def snapshot(self) -> Snapshot | None:
        """The distributions of patch age and biomass at the last time asked for; None in a web with no resource."""
        if not len(self._histograms.ages):
            return None
        histograms = self._room_for(np.array([self._time]))
        self._observing(self._time, Records(np.empty(0), np.empty((0, 0, 0)), self._restarted), histograms)
        return _snapshots(histograms, 1)[0]

    def expect_snapshots(self, times: Floats) -> int:
        """Take snapshots at the first few of these rising times as `advance` passes them. Gives how many."""
        count = _BATCH_DISTRIBUTIONS // (len(self._patches.kept) * max(len(self._net.share), 4))
        self._expected = np.array(times[: max(count, 1)], float)
        return len(self._expected)

    def collect_snapshots(self) -> list[tuple[float, Snapshot]]:
        """The expected snapshots that were taken since the last call, with their times."""
        collected, self._collected = self._collected, []
        return collected

    def _march(self, until: float, times: Floats, records: Floats, restart: float) -> tuple[int, bool]:
        if not len(self._expected):
            return super()._march(until, times, records, restart)
        due = self._expected[: self._expected.searchsorted(until, "right" if until < restart else "left")]
        histograms = self._room_for(due)
        filled, drawn, going = self._observing(until, Records(times, records, self._restarted), histograms)
        self._collected += zip(due[:drawn].tolist(), _snapshots(histograms, drawn), strict=True)
        self._expected = self._expected[drawn:]
        return filled, going

    def _room_for(self, times: Floats) -> Histograms:
        age_share, biomass_share = np.empty((2, len(times), len(self._restarted), len(self._histograms.ages), BINS))
        return self._histograms._replace(times=times, age_share=age_share, biomass_share=biomass_share)

    def _why_stopped(self) -> str:
        where = f"{self._scenario.source}: {super()._why_stopped()}"
        if self.is_unbounded:
            name = self._scenario.populations[self._last_logs.max(axis=0).argmax()]
            return (
                f"{where}, because {name} grew without bound. "
                "Give it a loss, a competitor or a predator that limits it, or shorten run.duration."
            )
        return (
            f"{where}, where the densities change too fast to reach the end in {self._most_steps:,} steps. "
            "Check the units of the rates, or shorten run.duration."
        )


def _snapshots(histograms: Histograms, count: int) -> list[Snapshot]:
    ages, levels = histograms.ages.copy(), histograms.levels.copy()
    return [
        Snapshot({"age_edges": ages, "age_share": age, "biomass_edges": levels, "biomass_share": biomass}, AXES)
        for age, biomass in zip(histograms.age_share[:count], histograms.biomass_share[:count], strict=True)
    ]


def _note_barren_patches(scenario: Scenario, net: Network) -> None:
    laws = net.patches
    barren = (laws["inflow"] == 0) & (laws["mixing"] == 0) & (laws["growth_rate"] > 0) & (laws["initial"] > 0)
    for resource in np.flatnonzero(barren.all(axis=(0, 1))).tolist():
        if scenario.settings.forcing and _is_ever_reseeded(scenario, resource):
            continue
        name, events = scenario.populations[resource], scenario.settings.events.values()
        if any(event.add.get(name) for event in events):
            continue
        if any(event.scour.get(name) for event in events):
            note(
                f"{scenario.source}: {name} has neither immigration nor mixing, so in the PDE a patch that is scoured "
                "never regrows. Give it some of either if it should."
            )
        elif ((net.links["food"] == resource) & (net.links["bite"] == 1)).any():
            note(
                f"{scenario.source}: {name} has neither immigration nor mixing, so in the "
                "PDE a patch that is emptied never regrows. Give it some of either, or give its consumers a "
                "bite_share below 1, if it should."
            )


def _is_ever_reseeded(scenario: Scenario, resource: int) -> bool:
    laws = environment(scenario).highest.patches[..., resource]
    return bool(laws["inflow"].any() or laws["mixing"].any())
