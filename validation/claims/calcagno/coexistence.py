"""When the two plants coexist: by hunting mode, by mechanism, and along the sensitivity nu."""

from itertools import groupby

from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import equilibria
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria
from grazelab.analysis.bifurcation.gradient_results import Gradient
from grazelab.validation.claim import Check, Claim, Effort
from grazelab.validation.claims.calcagno import theory
from grazelab.validation.claims.calcagno.webs import EXAMPLES, RANKS, SENSITIVITY, survey, web
from grazelab.validation.claims.whole_web import Survey, absentees, gradient_figure, lacking, whole, window
from grazelab.validation.criteria import Between, Equals, Near
from grazelab.viz import style
from grazelab.viz.region_figures import draw_plane

Surveys = dict[str, Survey]

_STEADY = [f"steady, {rank}" for rank in RANKS]
_HIGHEST = dict.fromkeys(_STEADY, 2) | {"open window": 100, "attack only": 8, "diet only": 8, "diet only, equal": 2}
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


def _window(name: str, printed: str = "") -> Check:
    expected = Near(theory.window(EXAMPLES[name]), _EXACT)
    return Check(f"{name}: window in nu", lambda surveys: window(surveys[name].gradient), expected, printed)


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


def _threshold(name: str) -> Check:
    return Check(
        f"{name}: nu C_lim, from the carnivores at coexistence",
        lambda surveys: EXAMPLES[name]["nu"] * whole(surveys[name].states).densities["C"],
        Near(theory.threshold(EXAMPLES[name]), _EXACT),
        f"{theory.printed_threshold(EXAMPLES[name]):.4g}",
    )


def _carnivores(plant: int, limit: Between, printed: str) -> Check:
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
        "P1, P1 and P2, P2",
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
    ),
    Claim(
        "calcagno.attack-only",
        "calcagno",
        "Fig. 3",
        "A change in the carnivore's attack is enough for coexistence, if the plants differ in R*.",
        hiding,
        _coexists("attack only"),
        gradient_figure("nu", "attack only"),
    ),
    Claim(
        "calcagno.attack-only-equal",
        "calcagno",
        "Fig. 3",
        "If the plants have the same R*, that change is not enough: the one that suffers less from grazing wins.",
        equal_plants,
        [Check("Lost at each nu", lambda found: [*map(absentees, found)], Equals([[["P2"]]] * len(_TRIED)))],
    ),
    Claim(
        "calcagno.diet-only",
        "calcagno",
        "eqs 9-10, Fig. 4",
        "A change in the herbivore's diet is enough for coexistence, even if the plants have the same R*.",
        hiding,
        [*_coexists("diet only"), *_coexists("diet only, equal")],
        gradient_figure("nu", "diet only, equal"),
    ),
    Claim(
        "calcagno.eq10",
        "calcagno",
        "eqs 9-10",
        "Where the plants coexist, the refuge plant alone feeds more carnivores than C_lim, and the other plant fewer.",
        hiding,
        [
            _carnivores(1, Between(high=1), "below 1"),
            _carnivores(2, Between(1), "above 1 in eq. 10, below 1 in the text"),
        ],
        correction="Equation 10 is right. The text before it reverses the inequality for C(2), and the text after it "
        "exchanges C(1) and C(2).",
    ),
    Claim(
        "calcagno.eq11",
        "calcagno",
        "eq. 11",
        "The threshold C_lim is inversely proportional to nu, and rises with the refuge plant's advantage in R*.",
        hiding,
        [_threshold(name) for name in (*_STEADY, "diet only")],
        correction="Equation 11 has the plants exchanged, and so falls with that advantage. With g = r k, L = kC eH "
        "(d1 g2 - d2 g1) and B = dC (p0 e1 g2 - (1 - p0) e2 g1), nu C_lim is (p0 L + B)/(e2 g1 dC) for a sit-and-wait "
        "hunter, and (L + B)/(e2 g1 dC - L) if only the diet changes.",
    ),
    Claim(
        "calcagno.succession",
        "calcagno",
        "Figs 6 and 7",
        "As nu rises, the refuge plant P2 holds the ground alone, then with P1, and is then excluded.",
        hiding,
        [_order(name) for name in _STEADY],
        gradient_figure("nu", _STEADY[0], populations=["P1", "P2", "H", "C"]),
        "The text gives the opposite order. A herbivore that hides more eats more of the refuge plant.",
    ),
    Claim(
        "calcagno.open-window",
        "calcagno",
        "below eq. 11",
        "If P1 alone feeds few carnivores, the plants coexist however strongly the herbivore hides (run to nu = 100).",
        hiding,
        [_window("open window", "bounded above")],
        gradient_figure("nu", "open window", log=True),
        "The paper argues that the window closes because C_lim falls as 1/nu, but C(1) can fall as fast.",
    ),
]
