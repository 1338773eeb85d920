"""A web in one site, the roles of its species, and the communities that some of them settle into."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from grazelab.analysis.continuation.homotopy import released
from grazelab.analysis.long_run.attractor import BASIN_TOLERANCE, THOROUGH, at_rest, attractor_from, stable_among
from grazelab.analysis.long_run.results import Attractor, Cycle, known_digits
from grazelab.analysis.long_run.trajectory import logs_of
from grazelab.analysis.steady_state import newton
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.analysis.steady_state.linearity import is_linear
from grazelab.analysis.steady_state.subcommunities import candidates
from grazelab.core import space
from grazelab.core.errors import InputError, UnsupportedError, note, suggest
from grazelab.core.features import require_constant
from grazelab.core.network import Network
from grazelab.core.network_builder import network
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.schema.shorthand import as_web
from grazelab.core.types import Array, Floats
from grazelab.ode import steady
from grazelab.ode.equations import model_of


class Report:
    """The result of an analysis of a web."""

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data.

        Returns
        -------
        dict
            What the command prints with `--json`.

        Examples
        --------
        >>> import grazelab
        >>> grazelab.remove("leibold-keystone", "P").to_dict()["lost"]
        ['N2']
        """
        data = {name: value for name, value in vars(self).items() if name not in ("scenario", "course")}
        return {name: value.to_dict() if isinstance(value, Cycle) else value for name, value in data.items()}


class Settled(NamedTuple):
    """What some populations come to, and the other stable states that they have."""

    attractor: Attractor
    alternatives: list[Attractor]


@dataclass(frozen=True, eq=False)
class _Pool(SteadyStateProblem):
    """The steady states of a web in which some populations cannot grow."""

    barred: Array = field(kw_only=True)

    def rates(self, density: Floats) -> Floats:
        pull = self.homotopy.rate * (self.homotopy.anchor / density - 1) if self.homotopy else 0
        return np.where(self.barred, pull - self.typical_rate, super().rates(density))


def web_of(scenario: Scenario, analysis: str) -> Network:
    """The network of one uniform site in a constant world. Anything else is refused."""
    require_constant(scenario, analysis)
    landscape = scenario.settings.landscape
    if landscape and (landscape.parameter or space.site_count(scenario.settings) > 1):
        raise UnsupportedError(
            f"{scenario.source}: {analysis} is for one uniform site, but there is a [landscape]. Remove that table, or "
            "use `equilibria`, which gives invasion rates over a landscape."
        )
    return network(scenario)


def species_index(scenario: Scenario, name: str) -> int:
    """The number of a species among the populations."""
    resources, species = as_web(scenario.settings)
    if not isinstance(name, str) or name not in species:
        what = "is a resource, not a species" if name in list(resources) else "is not a species"
        hint = suggest(str(name), species) if species else "It has none."
        raise InputError(f"{scenario.source}: {name!s:.80} {what} of this web. {hint}")
    return scenario.populations.index(name)


def species_key(scenario: Scenario, name: str, key: str) -> str:
    """One of a species' keys, as the scenario spells it."""
    return join_key(("species", name, key) if name in scenario.settings.species else (name, key))


def named(names: Sequence[str], values: Floats) -> dict[str, float]:
    """The populations' values by name; any traits are left out."""
    return dict(zip(names, values.tolist(), strict=False))


def names_in(names: Sequence[str], mask: Array) -> list[str]:
    """The names of the populations in a mask of owners."""
    return [name for name, chosen in zip(names, mask, strict=False) if chosen]


def note_ending(end: Attractor, who: str) -> None:
    """Tell the user when densities are not those of a state at rest."""
    if end.ending == "cycling":
        note(f"{who} keep oscillating, with a period of {end.period:.6g}, so means over time are given.")
    if end.ending == "chaotic":
        exponent = known_digits(end.lyapunov or 0, end.lyapunov_error)
        note(
            f"{who} oscillate chaotically (largest Lyapunov exponent {exponent}), so means over time are given. "
            f"{end.remark}"
        )
    if end.ending == "unsettled":
        note(f"{who} had not settled, so late means are given and more may yet be lost. {end.remark}")


def note_left_out(names: Sequence[str], absent: Array) -> None:
    """Tell the user of populations that play no part because they start at zero."""
    if left_out := names_in(names, absent):
        note(f"the web is taken without {listed(left_out)}, whose `initial` is 0.")


def competitors(net: Network, species: int) -> Array:
    """A mask of the others that share a food with a species, or compete with it directly, and are not fixed."""
    links, rivals = net.links[0], net.rivals[0]
    mask = np.zeros(net.consumers.shape[1], bool)
    mask[links["eater"][np.isin(links["food"], links["food"][links["eater"] == species])]] = True
    mask[rivals["source"][rivals["target"] == species]] = mask[rivals["target"][rivals["source"] == species]] = True
    mask[species] = mask[net.consumers["fixed"][0] > 0] = False
    return mask


def enemies(net: Network, species: int) -> Array:
    """A mask of the populations above a species: they eat it, a competitor of it, or one another."""
    links, prey = net.links[0], competitors(net, species)
    above, prey[species] = np.zeros_like(prey), True
    while len(new := links["eater"][(prey | above)[links["food"]] & ~above[links["eater"]]]):
        above[new] = True
    above[species] = False
    return above


def founders(problem: SteadyStateProblem) -> Array:
    """A mask of the owners that a run would hold: they start above zero, or arrive from outside."""
    present: Array = (model_of(problem.net).parts["initial"][0] > 0) | problem.has_inflow[0]
    return present


def stable_states(problem: SteadyStateProblem, pool: Array) -> list[Attractor]:
    """The stable states of the owners in a mask, which none of them can invade."""
    if (sets := candidates(problem)) is None:
        states = released(_Pool(problem.dynamics, problem.net, barred=~pool))
    else:
        states = newton.solve(problem, sets[~(sets & ~pool).any(axis=1)])
    model, rests = model_of(problem.net), [at_rest(problem, state[0]) for state in states]
    closed = [rest for rest in rests if (rest.rates[pool & (rest.density == 0)] <= problem.neutral).all()]
    return [rest for rest in closed if stable_among(model, rest.density)]


def founder_control(states: Sequence[Attractor]) -> bool:
    """Whether states differ in their members."""
    return len({tuple(each.density > 0) for each in states}) > 1


def settled(
    problem: SteadyStateProblem, pool: Array, tolerance: float, *, thorough: bool = True, averaging: int = THOROUGH
) -> Settled:
    """The one stable state of a pool or, if it has several or none, what the scenario's initial densities lead to.

    Where rates are not linear a stable state may lie beside a cycle, so there the initial densities always decide,
    and the slow search for alternatives is made only if `thorough`.
    """
    linear = is_linear(problem)
    states = stable_states(problem, pool) if linear or thorough else []
    if len(states) == 1 and linear:
        return Settled(states[0], [])
    model = model_of(problem.net)
    start = logs_of(model, np.where(founders(problem), model.parts["initial"][0], 1e-2 * problem.scale) * pool)
    reached = attractor_from(problem, start, tolerance, BASIN_TOLERANCE, averaging=averaging)
    return Settled(reached, besides(reached, states))


def besides(reached: Attractor, states: Sequence[Attractor]) -> list[Attractor]:
    """The states other than the one that was reached."""
    return [each for each in states if not newton.same(each.density[None], reached.density[None])]


def problem_of(net: Network, invader: int | None = None) -> SteadyStateProblem:
    """The steady-state equations of a well-mixed network, in which constant residents stay as they start."""
    return SteadyStateProblem(steady, net).with_constants_held(but=invader)
