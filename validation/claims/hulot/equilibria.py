"""Each web's equilibrium, its window of inflow, and its response to enrichment (Table 2)."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import equilibria, gradient
from grazelab.validation.claim import Check, Claim, Effort, Printed, Refuted, Source
from grazelab.validation.claims.hulot import theory
from grazelab.validation.claims.hulot.webs import EXAMPLES, INFLOW, web
from grazelab.validation.claims.whole_web import Survey, absentees, gradient_figure, hopf_points, slopes, whole, window
from grazelab.validation.criteria import Between, Equals, Near

Surveys = dict[str, Survey]

_HIGHEST = {"keystone": 14, "2TO": 20, "1TO": 20, "C1S": 14, "C2S": 24, "generalist": 14}
_HIGHEST |= {"C1S 1TO": 13, "C1S 1TO, not 7": 30, "C2S 1TO": 70, "2TO, hungry H2": 20}
_HERBIVORE_WEBS = ("1TO", "2TO", "2TO, hungry H2")
_EXACT = 1e-8
_KEYSTONE, _ONE, _C2S = (theory.terms(EXAMPLES[name]) for name in ("keystone", "1TO", "C2S"))
_R = {name: theory.equilibrium(EXAMPLES[name])["R"] for name in _HIGHEST}


def enrichment(effort: Effort) -> Surveys:
    """All equilibria of an example of each web, and their continuation in the inflow I.

    The values are constructed. 2TO and 1TO have two trade-offs and one; C1S and C2S a carnivore on H1 and on H2.
    """
    webs = {name: web(EXAMPLES[name]) for name in _HIGHEST}
    return {
        name: Survey(equilibria(each), gradient(each, INFLOW, 0.5, _HIGHEST[name], points=31, cycles=False))
        for name, each in webs.items()
    }


def _state(name: str, *, stable: bool = True, printed: Printed | None = None) -> list[Check]:
    expected = theory.equilibrium(EXAMPLES[name])
    return [
        Check(
            f"{name}: {', '.join(expected)} at equilibrium",
            lambda surveys: list(whole(surveys[name].states).densities.values()),
            Near(list(expected.values()), _EXACT),
        ),
        Check(f"{name}: stable", lambda surveys: whole(surveys[name].states).stable, Equals(stable), printed),
    ]


def _window(name: str, expected: Sequence[float] = (), printed: Printed | None = None) -> Check:
    limit = Near(expected or theory.window(EXAMPLES[name]), _EXACT)
    return Check(f"{name}: window in I", lambda surveys: window(surveys[name].gradient), limit, printed)


def _signs(name: str, expected: str, source: Source = Source.PAPER) -> Check:
    def signs(surveys: Surveys) -> str:
        found = np.round(list(slopes(surveys[name].gradient).values()), 9)
        return " ".join("0+-"[int(sign)] for sign in np.sign(found))

    populations = ", ".join(theory.equilibrium(EXAMPLES[name]))
    return Check(f"{name}: response of {populations} to I", signs, Equals(expected), source=source)


def _slope(name: str, populations: Sequence[str], expected: float, printed: float) -> Check:
    return Check(
        f"{name}: slope of {' + '.join(populations)} in I",
        lambda surveys: sum(slopes(surveys[name].gradient)[each] for each in populations),
        Near(expected, _EXACT),
        Refuted(Near(printed, 0.01)),
    )


def _alone(name: str, i: int, j: int) -> float:
    """The inflow at which plant i alone would hold herbivore j at rest, at the web's density of nutrient."""
    p = vars(theory.terms(EXAMPLES[name]))
    return float(_R[name] * (p["q"] + p[f"k{i}"] * p[f"d{j}"] / p[f"c{i}{j}"]))


def _both(name: str, misprint: bool = False) -> float:
    """The inflow at which the two plants would hold both herbivores at rest, so that the carnivore vanishes."""
    p = theory.terms(EXAMPLES[name])
    return float(_R[name] * (p.q + ((p.alpha if misprint else p.beta) * p.d2 - p.epsilon * p.d1) / p.omega))


def _growth_at_hopf_points(surveys: Surveys) -> list[float]:
    return [theory.growth_of_disturbance(EXAMPLES["C2S"] | {"I": at}) for at in hopf_points(surveys["C2S"].gradient)]


def _herbivores(name: str) -> Check:
    p = theory.terms(EXAMPLES[name])
    return Check(
        f"{name}: slope of H1 + H2 in I",
        lambda surveys: sum(slopes(surveys[name].gradient)[each] for each in ("H1", "H2")),
        Near((p.alpha - p.gamma) / p.W * _R[name] / p.I, _EXACT),
    )


def _figure(name: str) -> Callable[[Surveys], Figure]:
    return gradient_figure("inflow I", name, log=True)


_B5 = (_ONE.a12 * _ONE.m2 - _ONE.a22 * _ONE.m1) / _ONE.gamma * _ONE.I / _R["1TO"]

CLAIMS = [
    Claim(
        "hulot.keystone",
        "hulot",
        "section 3, eqs A.1-A.3",
        "One herbivore keeps two plants in a window of inflow, in which enrichment trades P1 for P2.",
        enrichment,
        [
            *_state("keystone"),
            _window("keystone", (_alone("keystone", 1, 1), _alone("keystone", 2, 1))),
            _signs("keystone", "0 - + 0"),
        ],
        _figure("keystone"),
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "hulot.keystone-slopes",
        "hulot",
        "appendix A",
        "In that window each plant changes linearly with the inflow.",
        enrichment,
        [
            _slope(
                "keystone",
                [plant],
                c / (_KEYSTONE.beta * _R["keystone"]),
                c * _KEYSTONE.I / (_KEYSTONE.alpha * _R["keystone"]),
            )
            for plant, c in (("P1", -_KEYSTONE.c21), ("P2", _KEYSTONE.c11))
        ],
        kind="misprint",
        source=Source.DERIVED,
        correction="The plants' slopes in I are -a21 b21/(beta R) and a11 b11/(beta R). The printed ones have alpha "
        "for beta, and an extra factor I.",
    ),
    Claim(
        "hulot.two-trade-offs",
        "hulot",
        "section 4.1, eqs B.1-B.4",
        "If P2 better resists both herbivores, all four species coexist in a bounded window. Enrichment leaves the "
        "plants as they are and trades H1 for H2.",
        enrichment,
        [*_state("2TO"), _window("2TO"), _signs("2TO", "+ 0 0 - +")],
        _figure("2TO"),
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "hulot.one-trade-off",
        "hulot",
        "section 4.2, appendix B.2",
        "If P2 better resists H1 only, the window has no upper end, and enrichment raises both herbivores.",
        enrichment,
        [
            *_state("1TO"),
            _window("1TO"),
            Check(
                "1TO: the inflow at which H2 enters, less threshold B.5",
                lambda surveys: window(surveys["1TO"].gradient)[0] - _B5,
                Between(0),
                Refuted(Between(high=0), "inferior"),
            ),
            _signs("1TO", "+ 0 0 + +"),
        ],
        _figure("1TO"),
        kind="misprint",
        source=Source.DERIVED,
        correction="Threshold B.4 is called inferior to B.5. It is the higher, which is why the window begins there.",
    ),
    Claim(
        "hulot.carnivore-on-h1",
        "hulot",
        "section 5.2.1, appendix C.1",
        "With two trade-offs, a carnivore on H1 persists in a window of inflow.",
        enrichment,
        [
            *_state("C1S"),
            _window(
                "C1S",
                (_alone("C1S", 1, 2), _both("C1S")),
                Refuted(Near([_alone("C1S", 1, 2), _alone("C1S", 2, 2)], 0.01)),
            ),
        ],
        _figure("C1S"),
        kind="error",
        source=Source.DERIVED,
        correction="The window of inflow for a carnivore on H1 is said to end at I_P1. The carnivore vanishes before "
        "P1 does, so it ends at I_C1S.",
    ),
    Claim(
        "hulot.carnivore-on-h2",
        "hulot",
        "appendix C.2",
        "With two trade-offs, a carnivore on H2 persists in a window of inflow.",
        enrichment,
        [
            *_state("C2S"),
            _window(
                "C2S",
                (_both("C2S"), _alone("C2S", 2, 1)),
                Refuted(Near([_alone("C2S", 1, 2), _alone("C2S", 1, 1)], 0.01)),
            ),
        ],
        _figure("C2S"),
        kind="error",
        source=Source.DERIVED,
        correction="A carnivore on H2 is said to need an inflow below I_C2S. It needs one above, and the window runs "
        "from there to R (q + k2 d1/(a21 b21)), where P1 is lost.",
    ),
    Claim(
        "hulot.c2-symbols",
        "hulot",
        "eq. C.5 and the text below it",
        "That carnivore's density, its threshold and the response of all plants together have closed forms.",
        enrichment,
        [
            Check(
                "C2S: the attack rate that divides the carnivore's density",
                lambda surveys: (
                    _C2S.omega
                    * (_C2S.I - _both("C2S"))
                    / _C2S.beta
                    / _R["C2S"]
                    / whole(surveys["C2S"].states).densities["C2"]
                ),
                Near(_C2S.e22, _EXACT),
                Refuted(Near(0), "e11, which this web lacks"),
            ),
            Check(
                "C2S: I_C2S",
                lambda surveys: window(surveys["C2S"].gradient)[0],
                Near(_both("C2S"), _EXACT),
                Refuted(Near(_both("C2S", misprint=True), 0.01)),
            ),
            _slope(
                "C2S", ["P1", "P2"], *((_C2S.c11 - _C2S.c21) / (each * _R["C2S"]) for each in (_C2S.beta, _C2S.epsilon))
            ),
        ],
        kind="misprint",
        source=Source.DERIVED,
        correction="Eq. C.5 needs e22 for e11, I_C2S needs beta for alpha, and the slope of all plants needs beta for "
        "epsilon.",
    ),
    Claim(
        "hulot.all-herbivores",
        "hulot",
        "eq. B.9",
        "Enrichment raises the two herbivores' total if there is one trade-off. With two, it can raise or lower it.",
        enrichment,
        [
            *map(_herbivores, _HERBIVORE_WEBS),
            Check(
                "The signs of those slopes",
                lambda surveys: [np.sign(_herbivores(name).value(surveys)) for name in _HERBIVORE_WEBS],
                Equals([1, 1, -1]),
            ),
        ],
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "hulot.enrichment-destabilises",
        "hulot",
        "section 5.2.2",
        "With our parameters, a web with a carnivore on H2 oscillates between two Hopf points within its window.",
        enrichment,
        [
            Check(
                "C2S: largest real part of an eigenvalue, in closed form, at each Hopf point found",
                _growth_at_hopf_points,
                Near([0, 0], absolute=_EXACT),
            )
        ],
        kind="finding",
        source=Source.DERIVED,
        note="The paper does not discuss how stability depends on the inflow.",
    ),
    Claim(
        "hulot.table2",
        "hulot",
        "Table 2",
        "Under either specialist carnivore, enrichment trades P1 for P2. It lowers the carnivore on H1 and raises that "
        "on H2.",
        enrichment,
        [_signs("C1S", "0 - + 0 0 -"), _signs("C2S", "0 - + 0 0 +")],
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "hulot.carnivore-on-h1-one-trade-off",
        "hulot",
        "section 5.2.1",
        "With one trade-off, a carnivore on H1 has an equilibrium, which is stable only if Condition 7 fails.",
        enrichment,
        [
            *_state("C1S 1TO", stable=False, printed=Refuted(Equals(True))),
            _window("C1S 1TO"),
            Check(
                "C1S 1TO: missing from each stable state",
                lambda surveys: absentees(surveys["C1S 1TO"].states),
                Equals([["C1"], ["P2"]]),
            ),
            *_state("C1S 1TO, not 7"),
            _window("C1S 1TO, not 7"),
            _signs("C1S 1TO, not 7", "0 + - 0 0 +", Source.DERIVED),
        ],
        gradient_figure("inflow I", "C1S 1TO", populations=["P2", "C1"]),
        kind="error",
        source=Source.DERIVED,
        correction="The web with one trade-off and a carnivore on H1 is said to be stable. Under the paper's "
        "conditions it is a saddle, and loses the carnivore or P2. With Condition 7 reversed it can be stable, and "
        "Table 2's signs are then reversed too.",
    ),
    Claim(
        "hulot.carnivore-on-h2-one-trade-off",
        "hulot",
        "section 5.2.2",
        "With one trade-off, a carnivore on H2 can persist too.",
        enrichment,
        [
            Check("C2S 1TO: feasible", lambda s: s["C2S 1TO"].states.feasible, Equals(True), Refuted(Equals(False))),
            *_state("C2S 1TO"),
            _window("C2S 1TO"),
        ],
        _figure("C2S 1TO"),
        kind="error",
        source=Source.DERIVED,
        correction="The web with one trade-off and a carnivore on H2 is said to be infeasible. With gamma below zero "
        "H1 is positive at any density of H2, and the web can be feasible and stable.",
    ),
    Claim(
        "hulot.generalist",
        "hulot",
        "section 5.3, eq. C.6",
        "A carnivore that eats both herbivores has the equilibrium that the paper gives.",
        enrichment,
        [*_state("generalist"), _window("generalist")],
        kind="result",
        source=Source.PAPER,
    ),
]
