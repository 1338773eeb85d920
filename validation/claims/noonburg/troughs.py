"""Single invasions: Fig. 2, the printed troughs, enrichment and adaptive defence."""

import math
from typing import Any

from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import equilibria
from grazelab.analysis.bifurcation.equilibrium_results import Equilibria, Equilibrium
from grazelab.analysis.community.invasion import Invasion, invade
from grazelab.analysis.community.removal import remove
from grazelab.validation.claim import Check, Claim, Effort, Printed, Refuted, Source
from grazelab.validation.claims.noonburg.forms import KEYS, chemostat, logistic
from grazelab.validation.claims.whole_web import whole
from grazelab.validation.criteria import Between, Near
from grazelab.viz import style
from grazelab.viz.transient_figures import draw_invasion

Invasions = dict[Any, Invasion]
FIG2 = "noonburg-fig2"
_DEFENCES = {"slow": (0.001, 0.0), "fast": (1.0, 0.0), "fast, with a floor": (1.0, 0.5)}


def enriched(effort: Effort) -> Invasions:
    """N2 invades the chain of Fig. 2: as printed, with K doubled, and with both b doubled."""
    variants: dict[str, dict[str, float]] = {"K = 1": {}, "K = 2": {"K": 2}, "b doubled": {"b1": 2 / 3, "b2": 2 / 3}}
    return {name: invade(logistic(FIG2, **changes), "N2") for name, changes in variants.items()}


def edible(effort: Effort) -> Invasions:
    """N2 invades the chain of Fig. 3A at d2 = 0.5, for s2 from 0 to 0.3, and at s2 = 0 in a chemostat."""
    webs = {s2: logistic(s2=s2) for s2 in (0, 0.1, 0.2, 0.3)}
    return {key: invade(web, "N2") for key, web in (webs | {"chemostat": chemostat(webs[0], 1 / 4, 2 / 35)}).items()}


def defended(effort: Effort) -> Invasions:
    """N2 invades the chain of Fig. 2 while N1 adapts its defence, at rate 0.001 or 1, and with a floor of half s1.

    The paper gives no values. The half-saturation is 8, at which N1 starts almost undefended, as in Fig. 2.
    """
    web, key = logistic(FIG2), "species.N1.adaptive_defence"
    return {"none": invade(web, "N2")} | {
        name: invade(
            web.with_values({key: {"rate": rate, "half_saturation": 8, "floor": floor, "barrier": 1e-4}}), "N2"
        )
        for name, (rate, floor) in _DEFENCES.items()
    }


def lone_prey(effort: Effort) -> Equilibria:
    """The equilibria of Fig. 2's web."""
    return equilibria(logistic(FIG2))


def _alone(states: Equilibria) -> Equilibrium:
    (state,) = (each for each in states if set(each.invasion_rates) == {"N2", "P"})
    return state


def _panels(found: Invasions, titles: dict[Any, str]) -> Figure:
    figure, axes = style.new_figure(len(titles), size=(8, 0.6 + 2.5 * len(titles)), squeeze=False)
    for ax, (key, title) in zip(axes.flat, titles.items(), strict=True):
        draw_invasion(found[key], ax=ax).set_title(title)
    return figure


def _share(s2: float, expected: float, printed: Printed, within: float = 1e-4) -> Check:
    statistic = f"least N1 over its density before, s2 = {s2}"
    return Check(statistic, lambda found: 10 ** found[s2].log10_decline["N1"], Near(expected, within), printed)


def _gain(found: Invasions, name: str) -> float:
    return found[name].log10_decline["N1"] - found["none"].log10_decline["N1"]


def _orders_lost(found: Invasions, name: str) -> float:
    return math.log10(found["K = 1"].minimum[name] / found["K = 2"].minimum[name])


def _need_of_predator(found: Invasions) -> float:
    return found["K = 1"].resident["N1"] / remove(logistic(FIG2), "P").densities["N1"]


CLAIMS = [
    Claim(
        "noonburg.fig2",
        "noonburg",
        "Fig. 2 and its text",
        "A resistant prey that invades the chain sends the vulnerable prey down by six orders of magnitude, although "
        "all four populations then settle at high densities.",
        enriched,
        [
            Check(
                "R, N1, N2, P before",
                lambda found: list(found["K = 1"].resident.values()),
                Near([0.85, 0.05, 0, 0.075], 1e-10),
                source=Source.PAPER,
            ),
            Check(
                "R, N1, N2, P after",
                lambda found: list(found["K = 1"].final.values()),
                Near([23 / 90, 34 / 1215, 107 / 972, 7 / 450], 1e-10),
                Printed(Near([0.2555, 0.02799, 0.1101, 0.01555], 1e-3)),
                Source.DERIVED,
            ),
            Check(
                "least N1",
                lambda found: found["K = 1"].minimum["N1"],
                Near(3.663939e-8, 1e-5),
                Printed(Near(3.67e-8, 0.01)),
                Source.INDEPENDENT,
            ),
            Check("orders below N1 before", lambda found: -found["K = 1"].log10_decline["N1"], Between(6, 7)),
            Check(
                "orders below N1 after",
                lambda found: math.log10(found["K = 1"].final["N1"] / found["K = 1"].minimum["N1"]),
                Between(5.5, 6),
            ),
            Check("the predator's need of N1, over N1 alone", _need_of_predator, Near(1 / 6, 1e-9)),
        ],
        lambda found: _panels(found, {"K = 1": "Fig. 2"}),
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "noonburg.enrichment",
        "noonburg",
        "the paragraph on K",
        "Doubling K deepens the trough by 15 orders of magnitude but lowers the equilibrium by only about a fifth, and "
        "is the same as doubling the prey's conversion efficiencies.",
        enriched,
        [
            Check(
                "orders lost by N1",
                lambda found: _orders_lost(found, "N1"),
                Near(15.2715, 1e-5),
                source=Source.INDEPENDENT,
            ),
            Check(
                "orders lost by N2",
                lambda found: _orders_lost(found, "N2"),
                Between(high=2),
                Refuted(Near(15, absolute=1)),
                Source.STATEMENT,
            ),
            Check(
                "fall in N1's equilibrium",
                lambda found: 1 - found["K = 2"].final["N1"] / found["K = 1"].final["N1"],
                Near(23 / 136, 1e-9),
                Printed(Near(0.2, absolute=0.05), "20%, to one digit"),
            ),
            Check(
                "least N1 with b doubled, over that with K doubled",
                lambda found: found["b doubled"].minimum["N1"] / found["K = 2"].minimum["N1"],
                Near(1, 1e-5),
            ),
        ],
        lambda found: _panels(found, {"K = 2": "Fig. 2 with K = 2"}),
        kind="misprint",
        source=Source.DERIVED,
        correction="With K doubled, species 2 is said to fall 15 more orders of magnitude. It is species 1 that does.",
    ),
    Claim(
        "noonburg.troughs",
        "noonburg",
        "the text on Fig. 3A",
        "The more the invader feeds the predator, the deeper the vulnerable prey falls.",
        edible,
        [
            _share(0, 9.01e-7, Printed(Near(9.01e-7, 0.01)), 1e-3),
            _share(0.1, 9.161419e-9, Refuted(Near(9.16e-13, 0.01))),
            _share(0.2, 6.761724e-13, Printed(Near(6.78e-13, 0.01))),
            _share(0.3, 5.556978e-27, Refuted(Near(6.66e-27, 0.01))),
        ],
        lambda found: _panels(found, {0: "s2 = 0", 0.3: "s2 = 0.3"}),
        kind="misprint",
        source=Source.INDEPENDENT,
        correction="The trough given as 9.16e-13 is 9.16e-9, and that given as 6.66e-27 is 5.56e-27.",
    ),
    Claim(
        "noonburg.chemostat-chain",
        "noonburg",
        "eqs 6 and 7",
        "The chemostat of Fig. 5 has the chain of Fig. 3A as its equilibrium, and nearly as deep a trough.",
        edible,
        [
            Check(
                "R, N1, N2, P before",
                lambda found: list(found["chemostat"].resident.values()),
                Near([0.7, 0.3, 0, 0.6], 1e-10),
                source=Source.PAPER,
            ),
            Check(
                "orders lost by N1",
                lambda found: -found["chemostat"].log10_decline["N1"],
                Near(5.97831, 1e-5),
                source=Source.INDEPENDENT,
            ),
            Check(
                "N1 without the predator",
                lambda found: remove(found["chemostat"].scenario, "P").densities["N1"],
                Near(0.25 / 0.1 - 2 / 35, 1e-9),
            ),
        ],
        lambda found: _panels(found, {"chemostat": "Chemostat, d2 = 0.5, s2 = 0"}),
        kind="result",
        source=Source.DERIVED,
        note="The paper does not treat the chemostat without the predator, where N = rho b/d - q/c.",
    ),
    Claim(
        "noonburg.adaptive-defence",
        "noonburg",
        "additional variations",
        "An adaptive defence raises the vulnerable prey's trough, but by much only if it adapts very fast, and by less "
        "if some vulnerability remains whatever the prey does.",
        defended,
        [
            Check("orders gained, slow", lambda found: _gain(found, "slow"), Between(0, 0.5)),
            Check("orders gained, fast", lambda found: _gain(found, "fast"), Between(low=1)),
            Check(
                "gain with a floor, over that without",
                lambda found: _gain(found, "fast, with a floor") / _gain(found, "fast"),
                Between(0, 0.5),
            ),
        ],
        lambda found: _panels(found, {name: f"Adaptation: {name}" for name in _DEFENCES}),
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "noonburg.table1-note",
        "noonburg",
        "Table 1, note",
        "Prey i alone supports the predator if (e_i s_i r/c_i)(1 - d_i/(b_i c_i K)) exceeds D.",
        lone_prey,
        [
            Check(
                "the greatest D that prey 1 supports in Fig. 2",
                lambda states: _alone(states).invasion_rates["P"] + states.scenario[KEYS["D"]],
                Near(0.1 * 10 / 3 * (1 - 0.1), 1e-9),
                Refuted(Near(10 * (1 - 0.1), 0.01)),
            )
        ],
        kind="misprint",
        source=Source.DERIVED,
        correction="The factor c_i s_i/(r c_i) should be e_i s_i r/c_i.",
        note="This is very likely a slip of the scan.",
    ),
    Claim(
        "noonburg.fig2-caption",
        "noonburg",
        "Fig. 2, caption",
        "The invader of Fig. 2 is eaten, though less than the resident.",
        lone_prey,
        [
            Check(
                "share of the predator's births that come from N2, in the whole web",
                lambda states: 1 - 0.1 * 10 * whole(states).densities["N1"] / 0.05,
                Near(0.1 * 2 * 107 / 972 / 0.05, 1e-9),
                Refuted(Near(0, absolute=0.01), "inedible"),
            )
        ],
        kind="misprint",
        source=Source.DERIVED,
        correction="The invader is called inedible, but the same caption gives s2 = 2.",
    ),
]
