"""What the conditions of Table 1 do and do not ensure, and the two webs that are never feasible."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import equilibria
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria
from grazelab.validation.claim import Check, Claim, Effort
from grazelab.validation.claims.hulot import theory
from grazelab.validation.claims.hulot.draws import CONDITIONS, growth_in, signs_of, webs_like
from grazelab.validation.claims.hulot.webs import EXAMPLES, web
from grazelab.validation.claims.whole_web import absentees, lacking, whole
from grazelab.validation.confidence_intervals import Estimate, share_of
from grazelab.validation.criteria import Between, Equals, Limit, Near
from grazelab.viz import style

States = dict[str, Equilibria]

# Each of these breaks one condition, and keeps the others. A feasible one has its inflow inside the window.
_BROKEN = {
    "1": EXAMPLES["keystone"] | {"m2": 0.05},
    "2": EXAMPLES["keystone"] | {"a21": 3, "b21": 0.1},
    "3": EXAMPLES["keystone"] | {"b11": 0.025, "b21": 1, "I": 5.5},
    "4, for H2": EXAMPLES["2TO"] | {"d2": 1.2},
    "4, for H1": EXAMPLES["2TO"] | {"d2": 0.2},
    "6": EXAMPLES["2TO"] | {"a22": 0.05, "b21": 0.1, "b22": 1, "I": 13.05},
}
_UNSTABLE = ("1TO, unstable", "C2S, unstable")
_INFEASIBLE = {
    "one herbivore, efficient carnivore": "P2",
    "one herbivore, weak carnivore": "P1",
    "two carnivores": "P2",
}
_ALWAYS, _NEVER = ("keystone", "2TO", "C1S"), "C1S 1TO"
_SHARES = {"1TO": 0.704, "C2S": 0.874}  # of 10,000 draws by an independent program
_DRAWS, _SOLVED = 1000, 4


class Sample(NamedTuple):
    """Random webs of one kind: the verdicts of the engine and of the closed form on a few, and the share of many."""

    engine: list[bool]
    closed_form: list[bool]
    share: Estimate


def examples(effort: Effort) -> States:
    """All equilibria of constructed webs that meet the conditions of Table 1, or break one of them."""
    chosen = {name: EXAMPLES[name] for name in (*_UNSTABLE, "1TO, not 7", *_INFEASIBLE)}
    return {name: equilibria(web(symbols)) for name, symbols in (_BROKEN | chosen).items()}


def random_webs(effort: Effort) -> dict[str, Sample]:
    """Feasible webs that meet the conditions, with log-uniform rates (0.1 to 10), efficiencies (0.1 to 1) and inflow.

    The engine solves a few of each kind. The shares are of hundreds, by the Jacobian in closed form.
    """
    rng, samples, few = np.random.default_rng(effort.seed), {}, effort.replicates(_SOLVED)
    for name in (*_ALWAYS, *_SHARES, _NEVER):
        draws = webs_like(EXAMPLES[name], effort.replicates(_DRAWS if name in _SHARES else _DRAWS // 5), rng)
        stable = growth_in(draws) < 0
        engine = [whole(equilibria(web(each))).stable for each in draws[:few]]
        samples[name] = Sample(engine, stable[:few].tolist(), share_of(stable.sum(), len(stable)))
    return samples


def _broken(name: str, expected: str) -> Check:
    def verdict(found: States) -> str:
        broken = [CONDITIONS[term] for term, sign in signs_of(_BROKEN[name]).items() if sign < 0]
        return f"{' and '.join(broken)} broken: {found[name].outcome if found[name].feasible else 'infeasible'}"

    return Check(f"Without Condition {name}", verdict, Equals(f"{name[0]} broken: {expected}"))


def _growth(name: str, printed: str) -> Check:
    return Check(
        f"{name}: largest real part of an eigenvalue",
        lambda found: whole(found[name]).eigenvalues[0].real,
        Near(theory.growth_of_disturbance(EXAMPLES[name]), 1e-6),
        printed,
    )


def _engine(name: str, stable: bool) -> Check:
    return Check(f"{name}: stable, by the engine", lambda samples: set(samples[name].engine), Equals({stable}), "yes")


def _share(name: str, limit: Limit) -> Check:
    return Check(f"{name}: share stable", lambda samples: samples[name].share, limit, "1")


def _needs(name: str, states: Equilibria) -> list[float]:
    """The survivor needs the nutrient that it leaves. The other's shortfall is read from its invasion rate."""
    state, p = lacking(states, _INFEASIBLE[name]), vars(theory.terms(EXAMPLES[name]))
    return [state.densities["R"] - state.invasion_rates.get(f"P{i}", 0) / p[f"g{i}"] for i in "12"]


def _infeasible(name: str, needs: list[float]) -> list[Check]:
    return [
        Check(f"{name}: feasible", lambda found: found[name].feasible, Equals(False), "no"),
        Check(f"{name}: R needed by P1 and by P2", lambda found: _needs(name, found[name]), Near(needs, 1e-8)),
        Check(f"{name}: lost", lambda found: absentees(found[name]), Equals([[_INFEASIBLE[name]]])),
    ]


def _figure(samples: dict[str, Sample]) -> Figure:
    figure, ax = style.new_figure(size=(6.5, 3))
    bars = ax.barh(list(samples), [each.share.value for each in samples.values()], color=style.PALETTE[2])
    ax.bar_label(bars, fmt="{:.0%}", padding=3)
    ax.set(xlim=(0, 1.1), xlabel="share of feasible webs that are stable (the paper: all)", ylabel="web")
    ax.invert_yaxis()
    return figure


CLAIMS = [
    Claim(
        "hulot.conditions-necessary",
        "hulot",
        "Table 1, sections 3 and 4.1",
        "A web that breaks Condition 1, 2 or 4 is infeasible. One that breaks 3 or 6 can be feasible, but is a saddle.",
        examples,
        [_broken(name, "founder control" if name in ("3", "6") else "infeasible") for name in _BROKEN],
    ),
    Claim(
        "hulot.condition-7",
        "hulot",
        "section 4.2",
        "A web of two herbivores can be stable without Condition 7.",
        examples,
        [_growth("1TO, not 7", "above 0")],
        correction="The paper requires Condition 7, but it does not enter the sign of the Jacobian's determinant.",
    ),
    Claim(
        "hulot.conditions-suffice",
        "hulot",
        "sections 3, 4.1 and 5.2.1",
        "With the conditions met, the keystone web and the webs with two trade-offs, bare or with a carnivore on H1, "
        "are stable in every draw. That is evidence, not proof.",
        random_webs,
        [check for name in _ALWAYS for check in (_engine(name, True), _share(name, Between(0.95)))],
    ),
    Claim(
        "hulot.conditions-fall-short",
        "hulot",
        "sections 4.2, 5.2.1 and 5.2.2",
        "The other webs are stable only in some draws or, with one trade-off and a carnivore on H1, in none.",
        random_webs,
        [
            *(_share(name, Near(share, absolute=0.1)) for name, share in _SHARES.items()),
            _engine(_NEVER, False),
            Check(
                "Webs on which the engine and the closed form disagree",
                lambda samples: sum(np.not_equal(each.engine, each.closed_form).sum() for each in samples.values()),
                Equals(0),
            ),
        ],
        _figure,
        "The paper infers stability from impact vectors in one plane at a time, which does not settle it.",
    ),
    Claim(
        "hulot.unstable-examples",
        "hulot",
        "sections 4.2 and 5.2.2",
        "Two webs that meet every condition have an equilibrium that oscillations lead away from.",
        examples,
        [_growth(name, "below 0") for name in _UNSTABLE],
        correction="The paper calls both kinds of web stable whenever its conditions hold.",
    ),
    Claim(
        "hulot.infeasible-one-herbivore",
        "hulot",
        "section 5.1",
        "A carnivore fixes the only herbivore, so the plant that then needs less nutrient excludes the other.",
        examples,
        [
            *_infeasible("one herbivore, efficient carnivore", [0.52, 1.04]),
            *_infeasible("one herbivore, weak carnivore", [1.8, 1.2]),
        ],
    ),
    Claim(
        "hulot.infeasible-two-carnivores",
        "hulot",
        "section 5.4, eqs C.7-C.8",
        "Two carnivores fix both herbivores, so again one plant excludes the other.",
        examples,
        _infeasible("two carnivores", [56.2 / 31, 57.5 / 31]),
    ),
]
