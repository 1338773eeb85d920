"""Two prey at one supply: the appendix's formulas, stable and founder pairs, and the nonlinear variants."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import equilibria, gradient
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria, Equilibrium
from grazelab.analysis.bifurcation.gradient_results import Gradient
from grazelab.core.result import Result
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.experiments.running import run
from grazelab.validation.claim import Check, Claim, Effort, Printed, Refuted, Source
from grazelab.validation.claims.leibold import theory
from grazelab.validation.claims.leibold.webs import FOUNDERS, PAIR, SUPPLY, Symbols, among, densities, site
from grazelab.validation.criteria import Between, Equals, Near
from grazelab.viz import style
from grazelab.viz.gradient_figures import draw_gradient
from grazelab.viz.run_figures import draw_run
from grazelab.viz.web_figures import draw_scenario

# Here R* is not 1, so that a factor R* left out of a formula shows.
_MIDDLE = among(2, 3) | {"s": 4}
_MIDDLE_STATE = np.array([3 / 2, 5 / 9, 5 / 12, 31 / 20])
_LOGISTIC = {"growth": "logistic", "growth_rate": 5 / 3, "carrying_capacity": 3, "initial": 1}  # the same state
_SATIATED, _INDUCED = PAIR | {"w": [0.2, 0.2, 1], "s": 2.4}, PAIR | {"v": [0.2, 0.2], "s": 2.3}
_VARIANTS: dict[str, Symbols] = {
    "type II": _SATIATED,
    "type II, richer": _SATIATED | {"s": 2.6},
    "type II, higher d": _SATIATED | {"d": 0.11},
    "saddle": PAIR | {"w": [1.2, 0, 1], "s": 3},
    "oscillating": PAIR | {"w": [1, 0.6, 0.1], "m": [0.01, 0.156], "t": 5, "s": 1.025},
    "induced": _INDUCED,
    "induced, richer": _INDUCED | {"s": 2.5},
    "induced, higher d": _INDUCED | {"d": 0.11},
}

_ZERO = Near(0, absolute=1e-9)

States = dict[str, Equilibrium]


def _with_both(scenario: Scenario) -> Equilibrium:
    (state,) = (each for each in equilibria(scenario) if not each.invasion_rates)
    return state


def middle_pair(effort: Effort) -> States:
    """The equilibrium of the pool's prey 2 and 3 at s = 4, and with a logistic resource (r = 5/3, K = 3)."""
    return {"chemostat": _with_both(site(_MIDDLE)), "logistic": _with_both(site(_MIDDLE, {"resources.R": _LOGISTIC}))}


def _feedbacks(state: Equilibrium) -> Floats:
    return np.asarray(-np.poly(state.eigenvalues)[1:].real)


def random_pairs(effort: Effort) -> Floats:
    """Pairs of prey with random parameters, each built around a random equilibrium at which both are present."""
    rng, rows = np.random.default_rng(effort.seed), []
    for _ in range(effort.replicates(40)):
        g, c, f, a, prey = rng.uniform(0.2, 1, (5, 2))
        resource, turnover = rng.uniform(0.5, 2, 2)
        predator = rng.uniform(0.2, 0.9) * (g * c * resource / f).min()
        p = {"g": g, "c": c, "f": f, "a": a, "m": g * c * resource - f * predator, "t": turnover, "d": a * f @ prey}
        p["s"] = resource * (1 + g @ prey / turnover)
        state = _with_both(site({symbol: value.tolist() for symbol, value in p.items()}))
        rows.append([*np.diff(np.log([g * c / f, a * f / g]))[:, 0], state.stable])
    return np.array(rows)


def _draw_pairs(rows: Floats) -> Figure:
    figure, (plane, ax) = style.new_figure(1, 2, size=(11, 4))
    draw_scenario(site(PAIR, s=2.25), ax=plane, kind="isoclines").set_title("The stable pair at s = 2.25")
    for stable, label, marker in ((1, "stable", "o"), (0, "saddle", "x")):
        ax.plot(*rows[rows[:, 2] == stable, :2].T, marker, color=style.PALETTE[6], label=label)
    for line in (ax.axhline, ax.axvline):
        line(0, color=style.PALETTE[7], linewidth=0.8)
    ax.set(xlabel="Isocline slope g c/f, log ratio", ylabel="Impact slope a f/g, log ratio", title="Random pairs")
    style.legend(ax)
    return figure


@dataclass(frozen=True)
class Founders:
    """The unstable pair: at one supply, from two starts, and along supply."""

    states: Equilibria
    runs: list[Result]
    enrichment: Gradient

    def stable_spans(self) -> list[list[float]]:
        """The supplies over which each stable branch runs."""
        return sorted(branch.values[[0, -1]].tolist() for branch in self.enrichment.branches if branch.stable.any())


def founders(effort: Effort) -> Founders:
    """Prey 1 and 2 with a2 = 0.9: equilibria and two runs at s = 11/6, and the gradient from s = 1.5 to 2.2."""
    web = site(FOUNDERS, {"species.P.initial": 0.8, "run.duration": 2000, "run.record_every": 2}, s=11 / 6)
    starts = [{"species.N1.initial": n1, "species.N2.initial": n2} for n1, n2 in ((0.5, 0.01), (0.01, 0.4))]
    runs = [run(web.with_values(start), "ode") for start in starts]
    return Founders(equilibria(web), runs, gradient(web, SUPPLY, 1.5, 2.2, points=11, cycles=False))


def _draw_founders(found: Founders) -> Figure:
    figure, axes = style.new_figure(3, size=(8, 7.5))
    draw_gradient(found.enrichment, ax=axes[0], populations=["N1", "N2"])
    for ax, result, name in zip(axes[1:], found.runs, ("N1", "N2"), strict=True):
        draw_run(result, ax=ax, log=True).set(title=f"{name} is common first", xlim=(0, 300), ylim=(1e-5, 3))
    return figure


def _variant(p: Symbols) -> Scenario:
    return site(p, {"resources.R.induced_defence": dict(zip(("N1", "N2"), p.get("v", ()), strict=False))})


def nonlinear(effort: Effort) -> States:
    """Equilibria of prey 1 and 2 with f or g divided by W = 0.2 N1 + 0.2 N2 + 1, and at two other sets of weights."""
    return {name: _with_both(_variant(p)) for name, p in _VARIANTS.items()}


def _exact(kind: str) -> Check:
    names = [name for name in _VARIANTS if name.startswith(kind)]
    return Check(
        "R, N1, N2 and P: at first, with more supply, and with a higher d",
        lambda states: [densities(states[name]) for name in names],
        Near([theory.interior(_VARIANTS[name]) for name in names], 1e-9),
    )


def _response(kind: str, population: str, symbol: str, printed: Printed | None = None) -> Check:
    before, after = kind, f"{kind}, {'richer' if symbol == 's' else 'higher d'}"
    step, index = _VARIANTS[after][symbol] - _VARIANTS[before][symbol], ["R", "N1", "N2", "P"].index(population)
    expected = (theory.interior(_VARIANTS[after]) - theory.interior(_VARIANTS[before]))[index] / step

    def slope(states: States) -> Any:
        return round((states[after].densities[population] - states[before].densities[population]) / step, 10) + 0.0

    return Check(f"Change in {population} for a unit of {symbol}", slope, Near(expected, 1e-7, 1e-9), printed)


def _draw_variant(p: Symbols) -> Figure:
    figure, ax = style.new_figure(size=(7.5, 3.5))
    draw_gradient(gradient(_variant(p), SUPPLY, 1.8, 3.2, points=15, cycles=False), ax=ax)
    return figure


_F = theory.feedbacks(_MIDDLE, _MIDDLE_STATE, 0.5 * 4 / 1.5)
_F_LOGISTIC = theory.feedbacks(_MIDDLE, _MIDDLE_STATE, 5 / 3 * 1.5 / 3)


def _logistic(level: int, printed: Printed) -> Check:
    limit = Near(_F_LOGISTIC[level - 1], 1e-8)
    return Check(f"F{level}", lambda states: _feedbacks(states["logistic"])[level - 1], limit, printed)


CLAIMS = [
    Claim(
        "leibold.equilibrium",
        "leibold",
        "Appendix, N1* and N2*",
        "Two prey, their resource and their predator have an equilibrium and feedbacks F1 to F4 in closed form.",
        middle_pair,
        [
            Check("R and P", lambda s: densities(s["chemostat"])[[0, 3]], Near([1.5, 1.55], 1e-9), source=Source.PAPER),
            Check(
                "N1 and N2",
                lambda s: densities(s["chemostat"])[1:3],
                Near([5 / 9, 5 / 12], 1e-9),
                Refuted(Near(theory.interior(_MIDDLE | {"t": 1})[1:3], 0.01)),
            ),
            Check(
                "F1 to F4, from the eigenvalues",
                lambda s: _feedbacks(s["chemostat"]),
                Near(_F, 1e-8),
                source=Source.PAPER,
            ),
        ],
        kind="misprint",
        source=Source.DERIVED,
        correction="In both prey's formulas, s/R* - 1 must be multiplied by the turnover t.",
    ),
    Claim(
        "leibold.logistic-feedbacks",
        "leibold",
        "Appendix, F1 and F3 with a logistic resource",
        "With a logistic resource, stability still rests on F4 alone.",
        middle_pair,
        [
            _logistic(1, Refuted(Near(-5 / 3 / 3, 0.01), "-r/K")),
            _logistic(3, Refuted(Near(_F_LOGISTIC[2] / _MIDDLE_STATE[[0, 3]].prod(), 0.01))),
            _logistic(4, Printed(Near(_F[3], 1e-8), "as in the chemostat")),
        ],
        kind="misprint",
        source=Source.DERIVED,
        correction="F1 lacks a factor R*, and F3 a factor R* P*. No sign changes.",
    ),
    Claim(
        "leibold.stable-pair",
        "leibold",
        "Appendix, the condition for stability",
        "A pair is stable exactly when the prey with the steeper isocline has the shallower impact vector.",
        random_pairs,
        [
            Check(
                "Share that is stable where the two slopes differ in the same direction",
                lambda rows: rows[rows[:, 0] * rows[:, 1] > 0, 2].mean(),
                Equals(0),
                Refuted(Equals(1)),
            ),
            Check(
                "Share that is stable where they differ in opposite directions",
                lambda rows: rows[rows[:, 0] * rows[:, 1] < 0, 2].mean(),
                Equals(1),
                Refuted(Equals(0)),
            ),
        ],
        _draw_pairs,
        kind="error",
        source=Source.DERIVED,
        correction="The inequality is reversed: if g1 c1/f1 < g2 c2/f2, stability needs a1 f1/g1 > a2 f2/g2.",
        note="The text on Fig. 6 states the rule rightly, though it then calls the slopes' correlation positive.",
    ),
    Claim(
        "leibold.founder-control",
        "leibold",
        "Fig. 6B",
        "If the prey with the steeper isocline also has the steeper impact vector, whichever is common first wins.",
        founders,
        [
            Check("Outcome", lambda found: found.states.outcome, Equals("founder control"), source=Source.PAPER),
            Check(
                "Leading eigenvalue with both prey",
                lambda found: [each.eigenvalues[0].real for each in found.states if not each.invasion_rates],
                Near([0.008000358300897289], 1e-8),
                source=Source.INDEPENDENT,
            ),
            Check(
                "R, N1, N2 and P at the end of each run",
                lambda found: [result.density[-1] for result in found.runs],
                Near([[11 / 12, 1 / 2, 0, 43 / 60], [11 / 10, 0, 10 / 27, 19 / 20]], absolute=1e-6),
            ),
            Check("Supplies at which each is stable", Founders.stable_spans, Near([[1.5, 2], [5 / 3, 2.2]], 1e-10)),
        ],
        _draw_founders,
        kind="result",
        source=Source.DERIVED,
    ),
    Claim(
        "leibold.type-ii",
        "leibold",
        "Appendix, type II responses",
        "With a predator that becomes sated, the resource stays constant while two prey replace each other.",
        nonlinear,
        [
            _exact("type II"),
            _response("type II", "R", "s", Printed(_ZERO)),
            _response("type II", "R", "d", Printed(_ZERO)),
            _response("type II", "P", "s", Refuted(_ZERO)),
            _response("type II", "P", "d", Refuted(_ZERO)),
            _response("type II", "N1", "s", Refuted(Near(-1, 0.01), "as in the linear model")),
            Check(
                "Leading eigenvalue at w = 1.2, 0, 1, where the linear model is stable",
                lambda states: states["saddle"].eigenvalues[0].real,
                Near(0.018785027541530743, 1e-8),
                Refuted(Between(high=0), "stable"),
                Source.INDEPENDENT,
            ),
            Check(
                "Its real part at w = 1, 0.6, 0.1 and t = 5, where the linear model is stable too",
                lambda states: states["oscillating"].eigenvalues[0].real,
                Near(0.0926920183181044, 1e-8),
                Refuted(Between(high=0), "stable"),
                Source.INDEPENDENT,
            ),
            Check(
                "Its imaginary part there",
                lambda states: abs(states["oscillating"].eigenvalues[0].imag),
                Near(0.10508974429187393, 1e-8),
                source=Source.INDEPENDENT,
            ),
        ],
        lambda states: _draw_variant(_SATIATED),
        kind="error",
        source=Source.DERIVED,
        correction="P* is said to be constant, and stability to be as in the linear model. It is P*/W that is "
        "constant, where W = w1 N1 + w2 N2 + w3. In the prey's responses and in F4 each a f becomes a f - d w, and a "
        "pair that was stable can be a saddle, or oscillate.",
    ),
    Claim(
        "leibold.induced-defence",
        "leibold",
        "Appendix, induced defences",
        "With a resource that defends itself against grazing, two prey still replace each other at constant P. The "
        "resource is W times as dense as in the linear model, so it moves with s and d.",
        nonlinear,
        [
            _exact("induced"),
            _response("induced", "P", "s"),
            _response("induced", "N1", "s", Printed(Between(high=0), "qualitatively like the linear model")),
            _response("induced", "R", "s"),
            _response("induced", "R", "d"),
        ],
        lambda states: _draw_variant(_INDUCED),
        kind="finding",
        source=Source.DERIVED,
        note="The paper says only that the effects will be qualitatively similar, and prints no formula.",
    ),
]
