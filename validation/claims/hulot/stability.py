"""What the conditions of Table 1 do and do not ensure, and the two webs that are never feasible."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import dynamics_of, equilibria
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria
from grazelab.core.network_builder import network
from grazelab.core.types import Array
from grazelab.validation.claim import Check, Claim, Effort, Printed, Refuted, Source
from grazelab.validation.claims.hulot import theory
from grazelab.validation.claims.hulot.draws import CONDITIONS, growth_in, signs_of, webs_like
from grazelab.validation.claims.hulot.webs import EXAMPLES, Symbols, web
from grazelab.validation.claims.whole_web import absentees, lacking, whole
from grazelab.validation.confidence_intervals import Estimate, share_of
from grazelab.validation.criteria import Between, Equals, Near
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
# A share of 2,000 draws has a standard error of up to 0.010, and its target one of 0.005. With the interval's
# half-width of 0.020, this margin raises a false alarm less than once in 10,000.
_DRAWS, _MARGIN = 2000, 0.07
_SOLVED = 4


class Sample(NamedTuple):
    """Whether each random web of one kind is stable: by grazelab's Jacobian, in closed form, and by `equilibria`."""

    engine: Array
    closed_form: Array
    solved: list[bool]

    @property
    def share(self) -> Estimate:
        """The share that is stable, by grazelab's Jacobian."""
        return share_of(self.engine.sum(), len(self.engine))

    def disagreements(self) -> int:
        """The number of verdicts that differ from the closed form's."""
        return int(
            sum(
                np.not_equal(each, self.closed_form[: len(each)]).sum() for each in (self.engine, np.array(self.solved))
            )
        )


def examples(effort: Effort) -> States:
    """All equilibria of constructed webs that meet the conditions of Table 1, or break one of them."""
    chosen = {name: EXAMPLES[name] for name in (*_UNSTABLE, "1TO, not 7", *_INFEASIBLE)}
    return {name: equilibria(web(symbols)) for name, symbols in (_BROKEN | chosen).items()}


def random_webs(effort: Effort) -> dict[str, Sample]:
    """Feasible webs that meet the conditions, with log-uniform rates (0.1 to 10), efficiencies (0.1 to 1) and inflow.

    The eigenvalues of grazelab's Jacobian are taken at each web's known equilibrium: 500 webs of each kind, and 2,000
    where a share is measured. For the first four of each kind, `equilibria` also finds that state for itself.
    """
    rng, samples, few = np.random.default_rng(effort.seed), {}, effort.replicates(_SOLVED)
    for name in (*_ALWAYS, *_SHARES, _NEVER):
        draws = webs_like(EXAMPLES[name], effort.replicates(_DRAWS if name in _SHARES else _DRAWS // 4), rng)
        solved = [whole(equilibria(web(each))).stable for each in draws[:few]]
        samples[name] = Sample(np.array([*map(_is_stable, draws)]), growth_in(draws) < 0, solved)
    return samples


def _is_stable(symbols: Symbols) -> bool:
    state = np.array([list(theory.equilibrium(symbols).values())])
    return bool(dynamics_of("ode").eigenvalues(network(web(symbols)), state).real.max() < 0)


def _broken(name: str, expected: str) -> Check:
    def verdict(found: States) -> str:
        broken = [CONDITIONS[term] for term, sign in signs_of(_BROKEN[name]).items() if sign < 0]
        return f"{' and '.join(broken)} broken: {found[name].outcome if found[name].feasible else 'infeasible'}"

    return Check(f"Without Condition {name}", verdict, Equals(f"{name[0]} broken: {expected}"))


def _growth(name: str, printed: Printed | None = None) -> Check:
    return Check(
        f"{name}: largest real part of an eigenvalue",
        lambda found: whole(found[name]).eigenvalues[0].real,
        Near(theory.growth_of_disturbance(EXAMPLES[name]), 1e-6),
        printed,
    )


def _exceptions(name: str, *, stable: bool, source: Source) -> Check:
    statistic = f"{name}: {'unstable' if stable else 'stable'} webs"
    return Check(statistic, lambda samples: (samples[name].engine != stable).sum(), Equals(0), source=source)


def _share(name: str) -> Check:
    limit, printed = Near(_SHARES[name], absolute=_MARGIN), Refuted(Near(1), "all")
    return Check(f"{name}: share stable", lambda samples: samples[name].share, limit, printed, Source.INDEPENDENT)


def _needs(name: str, states: Equilibria) -> list[float]:
    """The survivor needs the nutrient that it leaves. The other's shortfall is read from its invasion rate."""
    state, p = lacking(states, _INFEASIBLE[name]), vars(theory.terms(EXAMPLES[name]))
    return [state.densities["R"] - state.invasion_rates.get(f"P{i}", 0) / p[f"g{i}"] for i in "12"]


def _infeasible(name: str, needs: list[float]) -> list[Check]:
    return [
        Check(f"{name}: feasible", lambda found: found[name].feasible, Equals(False), source=Source.PAPER),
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
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "hulot.condition-7",
        "hulot",
        "section 4.2",
        "A web of two herbivores can be stable without Condition 7.",
        examples,
        [_growth("1TO, not 7", Refuted(Between(0), "unstable"))],
        kind="error",
        source=Source.DERIVED,
        correction="Condition 7 is called necessary for stability, but a web that breaks it can be stable. It does "
        "not enter the sign of the Jacobian's determinant.",
    ),
    Claim(
        "hulot.conditions-suffice",
        "hulot",
        "sections 3, 4.1 and 5.2.1",
        "With the conditions met, the keystone web and the webs with two trade-offs, bare or with a carnivore on H1, "
        "are stable in every draw. That is evidence, not proof.",
        random_webs,
        [_exceptions(name, stable=True, source=Source.PAPER) for name in _ALWAYS],
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "hulot.conditions-fall-short",
        "hulot",
        "sections 4.2 and 5.2.2",
        "The other webs are stable only in some draws or, with one trade-off and a carnivore on H1, in none.",
        random_webs,
        [
            *map(_share, _SHARES),
            _exceptions(_NEVER, stable=False, source=Source.DERIVED),
            Check(
                "Webs on which grazelab and the closed form disagree",
                lambda samples: sum(each.disagreements() for each in samples.values()),
                Equals(0),
            ),
        ],
        _figure,
        kind="error",
        source=Source.DERIVED,
        correction="The conditions are said to ensure stability. With one trade-off, or with a carnivore on H2, a web "
        "that meets them can be unstable: impact vectors in one plane at a time do not settle it.",
        note="The shares belong to the ranges that we draw from. The web that is never stable is the subject of "
        "hulot.carnivore-on-h1-one-trade-off.",
    ),
    Claim(
        "hulot.unstable-examples",
        "hulot",
        "sections 4.2 and 5.2.2",
        "Two webs of ours that meet every condition have an equilibrium that oscillations lead away from.",
        examples,
        [_growth(name) for name in _UNSTABLE],
        kind="finding",
        source=Source.DERIVED,
        note="These are examples of the error that hulot.conditions-fall-short counts.",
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
        kind="result",
        source=Source.DERIVED,
    ),
    Claim(
        "hulot.infeasible-two-carnivores",
        "hulot",
        "section 5.4, eqs C.7-C.8",
        "Two carnivores fix both herbivores, so again one plant excludes the other.",
        examples,
        _infeasible("two carnivores", [56.2 / 31, 57.5 / 31]),
        kind="result",
        source=Source.DERIVED,
    ),
]
