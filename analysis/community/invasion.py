"""`invade`: one species arrives, rare, among the others."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from grazelab.analysis.community.invasion_trial import INOCULUM, Rules, protocol_for
from grazelab.analysis.community.residents import (
    Report,
    Settled,
    balance_of,
    founder_control,
    founders,
    named,
    note_ending,
    note_left_out,
    settled,
    stable_states,
    web_of,
)
from grazelab.core.errors import note
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats


@dataclass(frozen=True, eq=False)
class Invasion(Report):
    """The arrival of a species. Dictionaries go by population, and densities that cycle are means over time.

    `resident` is the community before, in which the invader grows at `invasion_rate` while rare. `resident_state` and
    `final_state` are "at rest", "cycling" or "unsettled". `alternatives` has `resident` and `invasion_rate` for each
    other stable state of the residents.

    `minimum` is the least density ever reached, at `minimum_time`, which is infinite if it is only approached.
    `log10_decline` is the logarithm of that over the resident density; for the invader, of its least density after its
    first peak, over that peak. `extinct` gives the rule by which each species would be gone, under `thresholds`.

    The rules remove nobody: `final`, `lost` and `outcome` are those of unbounded populations. The outcome is "joins",
    "displaces", "fails" or "founder control" (it fails, but would persist if it were common).
    """

    scenario: Scenario = field(repr=False)
    invader: str
    invasion_rate: float
    outcome: str
    resident: dict[str, float]
    resident_state: str = field(repr=False)
    alternatives: list[dict[str, Any]] = field(repr=False)
    minimum: dict[str, float]
    minimum_time: dict[str, float] = field(repr=False)
    log10_decline: dict[str, float] = field(repr=False)
    thresholds: dict[str, float] = field(repr=False)
    extinct: dict[str, str]
    final: dict[str, float] = field(repr=False)
    final_state: str = field(repr=False)
    lost: list[str] = field(repr=False)
    _start: Floats = field(repr=False)
    _floors: dict[str, float] = field(repr=False)  # the natural logarithm of each density that counts as extinct
    _duration: float = field(repr=False)

    def __str__(self) -> str:
        verdict = {
            "joins": "It joins the residents.",
            "displaces": f"It stays, and displaces {listed(self.lost)}.",
            "fails": f"It does not stay{f', and takes with it {listed(self.lost)}' if self.lost else ''}.",
            "founder control": "Founder control: it does not stay, but would persist if it were common first.",
        }[self.outcome]
        text = f"{self.invader} has an invasion rate of {self.invasion_rate:.6g}. {verdict}"
        if crashed := [name for name in self.extinct if self.final[name]]:
            text += f" But on the way {listed(crashed)} would fall below the threshold of extinction."
        return text + " This is provisional, since the densities did not settle." * (self.final_state == "unsettled")


def invade(scenario: ScenarioLike, invader: str, *, inoculum: float = INOCULUM, rules: Rules = None) -> Invasion:
    """Add a species at density `inoculum` to the settled community of the others, and follow what happens to the end.

    A species whose `initial` is 0 is not a resident. `rules` names the extinction rules in force, or maps them to
    their thresholds. By default they are {"resident": 1e-5, "predator": 1e-5, "invader": 1e-6}.

    >>> invasion = invade("noonburg-fig2", "N2")
    >>> round(invasion.invasion_rate, 6), f"{invasion.minimum['N1']:.4g}", invasion.extinct
    (1.07, '3.664e-08', {'N1': 'resident'})
    """
    scenario = load_scenario(scenario)
    problem, names = balance_of(web_of(scenario, "invade")), scenario.populations
    protocol = protocol_for(scenario, invader, inoculum, rules)
    arriving = np.arange(problem.shape[1]) == protocol.invader
    before = settled(problem, founders(problem) & ~arriving, protocol.tolerance)
    resident, rate = before.attractor.bounded(), float(before.attractor.rates[protocol.invader])
    note_left_out(names, ~founders(problem) & ~arriving)
    _note_residents(before, names, protocol.invader)
    if rate > 0 and inoculum > 0.1 * problem.scale[protocol.invader]:
        note(f"an inoculum of {inoculum:g} is not rare in the units of this web. Lower it to start from rarity.")
    runs = protocol.follow(problem, resident)
    columns = np.arange(len(names))
    deepest = np.argmin([run.lowest for run in runs], axis=0)
    lowest, when = np.array([(run.lowest, run.when) for run in runs])[deepest, :, columns].T
    depth = np.min([run.depth for run in runs], axis=0)
    worst = min(runs, key=lambda run: np.nanmin(run.depth))
    note_ending(worst.attractor, "after the arrival the densities")
    lost = [
        name
        for name, was, now in zip(names, resident.density, worst.attractor.density, strict=False)
        if was and not now
    ]
    if worst.attractor.density[protocol.invader]:
        outcome = "displaces" if lost else "joins"
    else:
        others = stable_states(problem, (resident.density > 0) | arriving)
        holds = rate <= problem.neutral and any(each.density[protocol.invader] for each in others)
        outcome = "founder control" if holds else "fails"
    watched = {i: rule for rule, mask in protocol.subjects(problem, resident).items() for i in np.flatnonzero(mask)}
    limit = {i: np.log(protocol.thresholds[rule]) for i, rule in sorted(watched.items())}
    return Invasion(
        scenario=scenario,
        invader=invader,
        invasion_rate=rate,
        outcome=outcome,
        resident=named(names, resident.density),
        resident_state=resident.ending,
        alternatives=[
            {"resident": named(names, each.density), "invasion_rate": float(each.rates[protocol.invader])}
            for each in before.alternatives
        ],
        minimum=named(names, np.exp(lowest)),
        minimum_time={names[i]: float(when[i]) for i in columns[~np.isnan(depth)]},
        log10_decline={names[i]: float(depth[i] / np.log(10)) for i in columns[~np.isnan(depth)]},
        thresholds=protocol.thresholds,
        extinct={names[i]: watched[i] for i in limit if depth[i] < limit[i]},
        final=named(names, worst.attractor.density),
        final_state="unsettled" if resident.ending == "unsettled" else worst.attractor.ending,
        lost=sorted(lost),
        _start=worst.start,
        _floors={names[i]: float(worst.reference[i] + limit[i]) for i in limit},
        _duration=worst.attractor.time,
    )


def _note_residents(before: Settled, names: tuple[str, ...], invader: int) -> None:
    note_ending(before.attractor, "the residents")
    if before.attractor.ending != "at rest":
        note(
            "the invasion rate is a mean over the residents' oscillation. Minima depend on when the invader arrives: "
            f"they are the worst of {len(before.attractor.moments)} moments."
        )
    if others := before.alternatives:
        founder = founder_control([before.attractor, *others])
        rates = listed([f"{each.rates[invader]:.6g}" for each in others])
        note(
            f"the residents have alternative states{' (founder control)' * founder}. Given is the one that their "
            f"initial densities lead to; otherwise the invasion rate of {names[invader]} is {rates}."
        )
