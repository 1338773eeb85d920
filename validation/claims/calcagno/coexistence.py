"""When the two plants coexist: by hunting mode, by mechanism, and along the sensitivity nu."""

import math
from itertools import groupby

from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import equilibria
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria
from grazelab.analysis.bifurcation.gradient_results import Gradient
from grazelab.validation.claim import Check, Claim, Effort, Printed, Refuted, Source
from grazelab.validation.claims.calcagno import theory
from grazelab.validation.claims.calcagno.webs import EXAMPLES, RANKS, SENSITIVITY, survey, web
from grazelab.validation.claims.whole_web import Survey, absentees, gradient_figure, lacking, whole, window
from grazelab.validation.criteria import Between, Equals, Near
from grazelab.viz import style
from grazelab.viz.region_figures import draw_plane

Surveys = dict[str, Survey]

_STEADY = [f"steady, {rank}" for rank in RANKS]
_OPEN = ["open window, diet only", "open window"]
_HIGHEST = dict.fromkeys(_STEADY, 2) | dict.fromkeys(_OPEN, 100)
_HIGHEST |= {"attack only": 8, "diet only": 8, "diet only, equal": 2}
_LOSERS = {"active, P1 wins": "P2", "active, P2 wins": "P1"}
_TRIED = (0.5, 3, 100)
_EXACT = 1e-8


def hunting(effort: Effort) -> dict[str, Equilibria]:
    """All equilibria of two constructed webs whose herbivore does not hide."""
    return {name: equilibria(web(EXAMPLES[name])) for name in _LOSERS}


def hiding(effort: Effort) -> Surveys:
    """All equilibria of constructed webs, and their continuation in nu.

    The refuge plant P2 is the superior, equal or inferior competitor. Hiding changes the diet, the attack, or both.
    """
    return {name: survey(EXAMPLES[name], highest) for name, highest in _HIGHEST.items()}


def equal_plants(effort: Effort) -> list[Equilibria]:
    """All equilibria for plants of equal R*, where hiding changes only the attack, at nu = 0.5, 3 and 100."""
    return [equilibria(web(EXAMPLES["attack only, equal"] | {"nu": nu})) for nu in _TRIED]


def _rates(states: Equilibria) -> list[float]:
    return [lacking(states, plant).invasion_rates[plant] for plant in ("P1", "P2")]


def _excludes(name: str) -> list[Check]:
    expected = Near(theory.active_rates(EXAMPLES[name]), _EXACT)
    return [
        Check(f"{name}: invasion rates of P1 and P2", lambda found: _rates(found[name]), expected),
        Check(f"{name}: lost", lambda found: absentees(found[name]), Equals([[_LOSERS[name]]])),
    ]


def _window(name: str) -> Check:
    expected = Near(theory.window(EXAMPLES[name]), _EXACT)
    return Check(f"{name}: window in nu", lambda surveys: window(surveys[name].gradient), expected)


def _coexists(name: str) -> list[Check]:
    where = f"{name}, nu = {EXAMPLES[name]['nu']:g}"
    return [
        _window(name),
        Check(f"{where}: invasion rates of P1 and P2", lambda surveys: _rates(surveys[name].states), Between(0)),
        Check(
            f"{where}: N, P1, P2, H, C at the stable equilibrium",
            lambda surveys: list(whole([each for each in surveys[name].states if each.stable]).densities.values()),
            Near(theory.interior(EXAMPLES[name]), _EXACT),
        ),
    ]


def _stays_open(name: str) -> list[Check]:
    return [
        _window(name),
        Check(
            f"{name}: both plants persist at nu = 100",
            lambda surveys: window(surveys[name].gradient)[1] == math.inf,
            Equals(True),
            Refuted(Equals(False), "not at high nu"),
        ),
        Check(
            f"{name}: carnivores on P1 alone, as the paper's criterion requires",
            lambda surveys: lacking(surveys[name].states, "P2").densities["C"],
            Between(0),
        ),
    ]


def _threshold(name: str) -> Check:
    return Check(
        f"{name}: nu C_lim, from the carnivores at coexistence",
        lambda surveys: EXAMPLES[name]["nu"] * whole(surveys[name].states).densities["C"],
        Near(theory.threshold(EXAMPLES[name]), _EXACT),
        # The equation stands in the passage on a change of diet alone.
        None if EXAMPLES[name]["attack"] else Refuted(Near(theory.printed_threshold(EXAMPLES[name]), 0.01)),
    )


def _carnivores(plant: int, limit: Between, printed: Printed) -> Check:
    def ratios(surveys: Surveys) -> list[float]:
        webs = [surveys[name].states for name in (*_STEADY, "diet only")]
        return [lacking(each, f"P{3 - plant}").densities["C"] / whole(each).densities["C"] for each in webs]

    return Check(f"C({plant})/C_lim in four webs whose plants coexist", ratios, limit, printed)


def _succession(gradient: Gradient) -> list[str]:
    branches = sorted(gradient.branches, key=lambda each: each.values[0])
    plants = [" and ".join(name for name in ("P1", "P2") if each.densities[name].any()) for each in branches]
    return [each for each, _ in groupby(plants)]


def _order(name: str) -> Check:
    return Check(
        f"{name}: plants as nu rises",
        lambda surveys: _succession(surveys[name].gradient),
        Equals(["P2", "P1 and P2", "P1"]),
        Refuted(Equals(["P1", "P1 and P2", "P2"])),
    )


def _plane(surveys: Surveys) -> Figure:
    figure, ax = style.new_figure(size=(7.5, 4.4))
    draw_plane(surveys[_STEADY[0]].gradient.scenario, "P1", (SENSITIVITY, 0, 2), ax)
    return figure


CLAIMS = [
    Claim(
        "calcagno.active-hunter",
        "calcagno",
        "eq. 7",
        "Under an active hunter the herbivore's rates are fixed, and one plant excludes the other.",
        hunting,
        [check for name in _LOSERS for check in _excludes(name)],
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "calcagno.sit-and-wait",
        "calcagno",
        "eqs 8-10, Figs 5 and 6",
        "Under a sit-and-wait hunter the plants coexist in a window of nu, whichever is the better competitor. The "
        "window is widest when that is the refuge plant.",
        hiding,
        [check for name in _STEADY for check in _coexists(name)],
        _plane,
        kind="result",
        source=Source.DERIVED,
    ),
    Claim(
        "calcagno.attack-only",
        "calcagno",
        "Fig. 3",
        "A change in the carnivore's attack is enough for coexistence, if the plants differ in R*.",
        hiding,
        _coexists("attack only"),
        gradient_figure("nu", "attack only"),
        kind="result",
        source=Source.DERIVED,
    ),
    Claim(
        "calcagno.attack-only-equal",
        "calcagno",
        "Fig. 3",
        "If the plants have the same R*, that change is not enough: the one that suffers less from grazing wins.",
        equal_plants,
        [Check("Lost at each nu", lambda found: [*map(absentees, found)], Equals([[["P2"]]] * len(_TRIED)))],
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "calcagno.diet-only",
        "calcagno",
        "eqs 9-10, Fig. 4",
        "A change in the herbivore's diet is enough for coexistence, even if the plants have the same R*.",
        hiding,
        [*_coexists("diet only"), *_coexists("diet only, equal")],
        gradient_figure("nu", "diet only, equal"),
        kind="result",
        source=Source.DERIVED,
    ),
    Claim(
        "calcagno.eq10",
        "calcagno",
        "the text around eq. 10",
        "Where the plants coexist, the refuge plant alone feeds more carnivores than C_lim, and the other plant fewer.",
        hiding,
        [
            _carnivores(1, Between(high=1), Printed(Between(high=1))),
            _carnivores(2, Between(1), Refuted(Between(high=1), "in the text")),
        ],
        kind="misprint",
        source=Source.PAPER,
        correction="Equation 10 is right. The text before it reverses the inequality for C(2), and the text after it "
        "exchanges C(1) and C(2).",
    ),
    Claim(
        "calcagno.eq11",
        "calcagno",
        "eq. 11",
        "The threshold C_lim is inversely proportional to nu, and rises with the refuge plant's advantage in R*.",
        hiding,
        [_threshold(name) for name in ("diet only", *_STEADY)],
        kind="error",
        source=Source.DERIVED,
        correction="As printed, C_lim falls with the refuge plant's advantage in R*, against the paper's own text. "
        "With g = r k, L = kC eH (d1 g2 - d2 g1) and B = dC (p0 e1 g2 - (1 - p0) e2 g1), nu C_lim is (L + B)/(e2 g1 dC "
        "- L) if only the diet changes, and (p0 L + B)/(e2 g1 dC) if the attack changes too.",
    ),
    Claim(
        "calcagno.succession",
        "calcagno",
        "the text on Figs 6 and 7",
        "As nu rises, the refuge plant P2 holds the ground alone, then with P1, and is then excluded.",
        hiding,
        [_order(name) for name in _STEADY],
        gradient_figure("nu", _STEADY[0], populations=["P1", "P2", "H", "C"]),
        kind="error",
        source=Source.DERIVED,
        correction="Rising nu is said to lead from species 1 to species 2. It leads from the refuge plant, species 2, "
        "to species 1, since a herbivore that hides more eats more of the refuge plant.",
        note="A small point: the labels seem to be exchanged. By the paper's eq. 10, P1 cannot invade at nu = 0.",
    ),
    Claim(
        "calcagno.open-window",
        "calcagno",
        "below eq. 11",
        "If P1 alone feeds few carnivores, the plants coexist however strongly the herbivore hides (run to nu = 100).",
        hiding,
        [check for name in _OPEN for check in _stays_open(name)],
        gradient_figure("nu", _OPEN[0], log=True),
        kind="error",
        source=Source.DERIVED,
        correction="Coexistence is said to need an intermediate nu, because C_lim falls to 0. But C(1) can fall as "
        "fast, and the window then has no upper end.",
        note="The passage is about a change of diet alone, which is the first example.",
    ),
]
