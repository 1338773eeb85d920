"""`invade`: one species arrives, rare, among the others."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from grazelab.analysis.community.course import Course
from grazelab.analysis.community.invasion_trial import INOCULUM, Rules, trial_for
from grazelab.analysis.community.residents import (
    Report,
    Settled,
    founder_control,
    founders,
    named,
    names_in,
    note_ending,
    note_left_out,
    problem_of,
    settled,
    stable_states,
    web_of,
)
from grazelab.analysis.long_run.results import Cycle, cycle_of, known_digits
from grazelab.analysis.long_run.uninvadable import after_invasions, invaders
from grazelab.core.errors import note
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.ode.equations import model_of


@dataclass(frozen=True, eq=False)
class Invasion(Report):
    """The arrival of a species. Dictionaries go by population, and densities that oscillate are means over time.

    Attributes
    ----------
    scenario, invader
        The web, and the species that arrives.
    invasion_rate, invasion_rate_error
        The invader's growth rate while rare. Where the residents neither rest nor repeat, the error is half the width
        of a 95% confidence interval; otherwise it is 0.
    outcome
        "joins", "displaces", "fails" or "founder control" (it fails, but would persist if it were common).
    resident, final
        The community before and after. The rules remove nobody from `final`.
    resident_state, final_state
        "at rest", "cycling", "chaotic" or "unsettled".
    resident_cycle, final_cycle
        The period, extremes and Lyapunov exponent of those communities; None at rest.
    alternatives
        The `resident` and `invasion_rate` of each other stable state of the residents.
    excluded
        Those that die out among the residents, before the arrival.
    lost
        Those that die out after it.
    returning, eventual
        The growth rate when rare of each of the `excluded` that could invade the final community; and who persists if
        every species may keep returning, or None if they replace each other without end.
    minimum, minimum_time
        The least density ever reached, and when. The time is infinite if that density is only approached.
    log10_decline
        The logarithm of `minimum` over the resident density; for the invader, of its least density after its first
        peak, over that peak.
    thresholds, log10_extinction, extinct
        Each rule's threshold; the logarithm of the density at which it counts each species as extinct; and the rule by
        which each species would be gone.
    course
        The run itself. Its `log10_densities(times)` reads it.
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
    invasion_rate_error: float = field(repr=False)
    resident_cycle: Cycle | None = field(repr=False)
    final_cycle: Cycle | None = field(repr=False)
    excluded: list[str] = field(repr=False)
    returning: dict[str, float] = field(repr=False)
    eventual: list[str] | None = field(repr=False)
    log10_extinction: dict[str, float] = field(repr=False)
    course: Course = field(repr=False)

    def __str__(self) -> str:
        verdict = {
            "joins": "It joins the residents.",
            "displaces": f"It {'' if self.returning else 'stays, and '}displaces {listed(self.lost)}.",
            "fails": f"It does not stay{f', and takes with it {listed(self.lost)}' if self.lost else ''}.",
            "founder control": "Founder control: it does not stay, but would persist if it were common first.",
        }[self.outcome]
        rate = known_digits(self.invasion_rate, self.invasion_rate_error)
        text = f"{self.invader} has an invasion rate of {rate}. {verdict}"
        if self.excluded:
            text = f"The residents do not coexist: they lose {listed(self.excluded)}. Among the rest, {text}"
        if crashed := [name for name in self.extinct if self.final[name]]:
            text += f" But on the way {listed(crashed)} would fall below the threshold of extinction."
        if self.returning:
            text += f" Then {listed(list(self.returning))} could invade again, " + (
                "and if the species keep returning they replace each other without end."
                if self.eventual is None
                else f"which would leave {listed(self.eventual)}."
            )
        return text + " This is provisional, since the densities did not settle." * (self.final_state == "unsettled")


def invade(scenario: ScenarioLike, invader: str, *, inoculum: float = INOCULUM, rules: Rules = None) -> Invasion:
    """Add a rare species to the settled community of the others, and follow what happens to the end.

    Parameters
    ----------
    scenario
        A web or a chain in one site: a Scenario, a file, a bundled name or a dictionary. A species whose `initial` is
        0 is not a resident.
    invader
        The species that arrives.
    inoculum
        Its density on arrival.
    rules
        The names of the extinction rules in force, or a dictionary of their thresholds. By default they are
        {"resident": 1e-5, "predator": 1e-5, "invader": 1e-6}.

    Returns
    -------
    Invasion
        The invasion rate, the troughs that follow, and the final community.

    Examples
    --------
    >>> invasion = invade("noonburg-fig2", "N2")
    >>> round(invasion.invasion_rate, 6), f"{invasion.minimum['N1']:.4g}", invasion.extinct
    (1.07, '3.664e-08', {'N1': 'resident'})
    """
    scenario = load_scenario(scenario)
    net, names = web_of(scenario, "invade"), scenario.populations
    trial = trial_for(scenario, invader, inoculum, rules)
    problem = problem_of(net, trial.invader)
    arriving = np.arange(problem.shape[1]) == trial.invader
    pool = founders(problem) | arriving
    before = settled(problem, pool & ~arriving, trial.tolerance)
    resident, rate = before.attractor.bounded(), float(before.attractor.rates[trial.invader])
    excluded = pool & ~arriving & (resident.density == 0)
    note_left_out(names, ~pool)
    _note_residents(before, names, trial.invader, names_in(names, excluded))
    trial.note_inoculum(problem, invader)
    runs = trial.follow(problem, resident)
    columns = np.arange(len(names))
    deepest = np.argmin([run.lowest for run in runs], axis=0)
    lowest, when = np.array([(run.lowest, run.when) for run in runs])[deepest, :, columns].T
    depth = np.min([run.depth for run in runs], axis=0)
    worst = min(runs, key=lambda run: np.nanmin(run.depth))
    end = worst.attractor
    note_ending(end, "after the arrival the densities")
    lost = names_in(names, (resident.density > 0) & (end.density == 0))
    if end.density[trial.invader]:
        outcome = "displaces" if lost else "joins"
    else:
        others = stable_states(problem, (resident.density > 0) | arriving)
        holds = rate <= problem.neutral and any(each.density[trial.invader] for each in others)
        outcome = "founder control" if holds else "fails"
    returning = invaders(problem, end) & excluded
    eventual = after_invasions(problem, end, trial.tolerance, pool) if returning.any() else end
    watched = {i: rule for rule, mask in trial.subjects(problem, resident).items() for i in np.flatnonzero(mask)}
    limit = {i: np.log(trial.thresholds[rule]) for i, rule in sorted(watched.items())}
    return Invasion(
        scenario=scenario,
        invader=invader,
        invasion_rate=rate,
        outcome=outcome,
        resident=named(names, resident.density),
        resident_state=resident.ending,
        alternatives=[
            {"resident": named(names, each.density), "invasion_rate": float(each.rates[trial.invader])}
            for each in before.alternatives
        ],
        minimum=named(names, np.exp(lowest)),
        minimum_time={names[i]: float(when[i]) for i in columns[~np.isnan(depth)]},
        log10_decline={names[i]: float(depth[i] / np.log(10)) for i in columns[~np.isnan(depth)]},
        thresholds=trial.thresholds,
        extinct={names[i]: watched[i] for i in limit if depth[i] < limit[i]},
        final=named(names, end.density),
        final_state="unsettled" if resident.kind == "unresolved" else end.ending,
        lost=sorted(lost),
        invasion_rate_error=resident.rate_error(trial.invader),
        resident_cycle=cycle_of(resident, names),
        final_cycle=cycle_of(end, names),
        excluded=names_in(names, excluded),
        returning={names[i]: float(end.rates[i]) for i in np.flatnonzero(returning)},
        eventual=names_in(names, eventual.density > 0) if eventual and not eventual.deepening else None,
        log10_extinction={names[i]: float((worst.reference[i] + limit[i]) / np.log(10)) for i in limit},
        course=Course(model_of(problem.net), worst.start, trial.tolerance, end.time),
    )


def _note_residents(before: Settled, names: tuple[str, ...], invader: int, excluded: list[str]) -> None:
    resident = before.attractor
    if excluded and not before.alternatives:
        note(f"the residents do not coexist, so {names[invader]} arrives in a community without {listed(excluded)}.")
    note_ending(resident, "the residents")
    if resident.kind != "rest":
        note(
            "the invasion rate is a mean over the residents' oscillation. Minima depend on when the invader arrives: "
            f"they are the worst of {len(resident.moments)} moments."
        )
    if abs(resident.rates[invader]) < resident.rate_error(invader):
        note("the invasion rate cannot be told from zero, so the outcome is in doubt.")
    if others := before.alternatives:
        founder = founder_control([resident, *others])
        rates = listed([f"{each.rates[invader]:.6g}" for each in others])
        note(
            f"the residents have alternative states{' (founder control)' * founder}. Given is the one that their "
            f"initial densities lead to; otherwise the invasion rate of {names[invader]} is {rates}."
        )
