"""The limits of coexistence in d2: Figs 1 and 3 to 6, and the limits that the text prints."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from grazelab.analysis.community.invasion_boundaries import Boundaries, invasion_boundaries
from grazelab.analysis.community.invasion_scan import Section
from grazelab.analysis.community.invasion_trial import Rules
from grazelab.core.scenario import Scenario
from grazelab.validation.claim import Check, Claim, Effort, Printed, Refuted, Source
from grazelab.validation.claims.noonburg.forms import KEYS, chemostat, logistic, lotka_volterra, two_resources
from grazelab.validation.criteria import Between, Near, shown
from grazelab.viz import style
from grazelab.viz.region_figures import draw_boundaries

Scans = dict[str, Boundaries]
FAST_PREY, FAST_PREDATOR = {"b1": 10, "d1": 1}, {"e1": 1, "e2": 1, "D": 0.3}
FIG4 = FAST_PREY | FAST_PREDATOR | {"D": 0.05}
_S2, _KAPPAS, _BOTH = (0, 0.1, 0.2, 0.3), (0.5, 0.6, 0.7, 0.8), ("resident", "predator")
_FIG1_S2, _FIG1_D = np.array([0.5, 1, 2, 3, 4, 5, 6, 8]), (0.15, 0.05)
_WITHIN = 1e-4


def _about(*printed: float) -> Near:
    """The paper gives its limits of d2 to 0.01, mostly rounded up."""
    return Near(printed, absolute=0.01)


def _scan(web: Scenario, s2: Sequence[float] = (), rules: Rules = ("resident",), d2: str = "0.1:3:9") -> Boundaries:
    vary: dict[str, Any] = {KEYS["d2"]: d2} | ({KEYS["s2"]: s2} if len(s2) else {})
    return invasion_boundaries(web.with_values({"ode.tolerance": 1e-8}), "N2", vary, rules=rules)


def mutual(effort: Effort) -> Scans:
    """The limits of mutual invasion with the rates of Fig. 1, whose D we choose, and in Fig. 3A with a fast prey 1."""
    scans = {f"D = {D}": _scan(logistic("noonburg-fig2", D=D), _FIG1_S2.tolist(), (), "0.01:2:3") for D in _FIG1_D}
    return scans | {"fast prey 1": _scan(logistic(**FAST_PREY), (0, 0.3), ())}


def fig3(effort: Effort) -> Scans:
    """Boundaries in d2 for Fig. 3, its variants in the text, and its chemostat and Lotka-Volterra forms."""
    slow, fast = logistic(), logistic(**FAST_PREDATOR)
    return {
        "3A, e = 0.1": _scan(slow, _S2),
        "3A, e = 1": _scan(fast, _S2, _BOTH),
        "3B": _scan(logistic(D=0.005), (0, 0.1, 0.2)),
        "3A, fast prey 1": _scan(logistic(**FAST_PREY)),
        "3B, fast prey 1": _scan(logistic(**FAST_PREY, D=0.005)),
        "3A, fast prey 2": _scan(logistic(b2=30), d2="5:7:3"),
        "e2 = 0.033": _scan(logistic(s2=0.3, e2=0.033)),
        "e2 = 0.15": _scan(logistic(s2=0.3, e2=0.15)),
        "1e-8": _scan(slow, (0, 0.3), {"resident": 1e-8}),
        "1e-20": _scan(logistic(s2=0.3), rules={"resident": 1e-20}, d2="0.5:0.7:3"),
        "invader": _scan(slow, rules=["invader"]),
        "chemostat, e = 0.1": _scan(chemostat(slow, 1 / 4, 2 / 35), _S2),
        "chemostat, e = 1": _scan(chemostat(fast, 1 / 4, 2 / 35), _S2, _BOTH),
        "Lotka-Volterra": _scan(lotka_volterra(slow), (0, 0.3)),
    }


def fig4(effort: Effort) -> Scans:
    """Boundaries in d2 for Fig. 4, along s2, and for its form with two resources, along kappa."""
    web = logistic(**FIG4)
    scans = [_scan(two_resources(web, kappa), d2="0.8:3:6") for kappa in _KAPPAS]
    sections = [replace(scan.sections[0], at=kappa) for scan, kappa in zip(scans, _KAPPAS, strict=True)]
    return {
        "Fig. 4": _scan(web, (0, 0.05, 0.1, 0.15)),
        "Fig. 6": replace(scans[0], keys=(KEYS["d2"], "kappa"), sections=sections),
    }


def _limit(section: Section, rule: str | None = None) -> float:
    """The largest d2 that trips a rule, or any; the lower limit of mutual invasion if none does."""
    tripped = [high for name, found in section.extinct.items() for _, high in found if rule in (None, name)]
    return max(tripped, default=section.mutual[0][0])


def _limits(name: str, expected: Sequence[float], printed: Printed | None = None, s2: Sequence[float] = ()) -> Check:
    return Check(
        f"least d2 for coexistence: {name}" + (f", at s2 = {shown(s2)}" if s2 else ""),
        lambda scans: [_limit(section) for section in scans[name].sections if not s2 or section.at in s2],
        Near(expected, _WITHIN),
        printed,
    )


def _lost(scan: Boundaries) -> list[float]:
    return [_limit(section) - section.mutual[0][0] for section in scan.sections]


def _by_equations(D: float) -> list[tuple[float, float]]:
    """Equations 2 to 5 with the rates of Fig. 1."""
    with_first, with_second = 1 - 3 * D / (0.1 * 10), 1 - 6 * D / (0.1 * _FIG1_S2)
    upper = 2 * with_first - _FIG1_S2 * (with_first - 0.1) / 10
    lower = np.where(with_second > 0.1, _FIG1_S2 * 0.1 / 10 + (2 - _FIG1_S2 / 10) * with_second, 0.2)
    return list(zip(lower.tolist(), upper.tolist(), strict=True))


def _mutual(name: str) -> Callable[[Scans], list[tuple[float, float]]]:
    return lambda scans: [interval for section in scans[name].sections for interval in section.mutual]


def _figure(*names: str) -> Callable[[Scans], Figure]:
    def figure(scans: Scans) -> Figure:
        whole, axes = style.new_figure(len(names), size=(7, 0.4 + 3 * len(names)), squeeze=False)
        for ax, name in zip(axes.flat, names, strict=True):
            across = "kappa" if "kappa" in scans[name].keys else "s2, the predator's attack on N2"
            draw_boundaries(scans[name], ax=ax).set(title=name, xlabel=across, ylabel="d2, the death rate of N2")
        return whole

    return figure


CLAIMS = [
    Claim(
        "noonburg.mutual-invasion",
        "noonburg",
        "Fig. 1, eqs 2-5",
        "Each prey can invade the other's chain between two limits of d2, which the paper gives in closed form.",
        mutual,
        [
            *(Check(f"limits at D = {D}", _mutual(f"D = {D}"), Near(_by_equations(D), 1e-9)) for D in _FIG1_D),
            Check(
                "Fig. 2's d2 over its lower limit",
                lambda scans: 0.48 / scans["D = 0.05"].sections[2].mutual[0][0],
                Between(low=2),
            ),
        ],
        _figure(*(f"D = {D}" for D in _FIG1_D)),
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "noonburg.fast-prey-limits",
        "noonburg",
        "the paragraph on demographic rates",
        "Multiplying b1 and d1 by ten leaves the limits of mutual invasion alone if the invader is inedible.",
        mutual,
        [
            Check(
                "greatest d2 at which N2 invades, s2 = 0 and 0.3",
                lambda scans: [section.invades[0][1] for section in scans["fast prey 1"].sections],
                Near([2.1, 0.3], 1e-9),
                Refuted(_about(2.1, 1.92), "unaffected"),
            )
        ],
        kind="error",
        source=Source.DERIVED,
        correction="The limits of mutual invasion are said to be unaffected if b1 and d1 grow tenfold. That holds only "
        "for an inedible invader, since a faster prey 1 supports ten times the predators.",
        note="The paper's own examples are at s2 = 0, where it is right.",
    ),
    Claim(
        "noonburg.fig3",
        "noonburg",
        "Fig. 3 and its text",
        "Transients remove part of the range of d2 that mutual invasion allows, and more if the predator is slow or "
        "efficient, if prey 1 is fast, or if the invader feeds the predator well. A fast prey 2 changes little.",
        fig3,
        [
            _limits("3A, e = 0.1", [0.7423887, 0.876713], s2=(0.1, 0.2)),
            _limits("3A, e = 0.1", [1.005858], Printed(_about(1.01)), [0.3]),
            _limits("3A, e = 1", [0.4636215, 0.4780285, 0.4856818, 0.491252]),
            Check(
                "with e = 1, prey 1's limit less the predator's at s2 = 0.2 and 0.3: the sign changes at the bend",
                lambda s: np.sign([_limit(x, "resident") - _limit(x, "predator") for x in s["3A, e = 1"].sections[2:]]),
                Near([-1, 1]),
                source=Source.PAPER,
            ),
            _limits("3B", [2.004585], Printed(_about(2.01)), [0]),
            _limits("3A, fast prey 1", [1.474907], Printed(_about(1.475))),
            _limits("3B, fast prey 1", [2.523386], Printed(_about(2.53))),
            Check(
                "share lost there",
                lambda s: _lost(s["3B, fast prey 1"])[0] / 2.55,
                Near(0.871916, _WITHIN),
                Printed(Between(0.87, 0.88), "more than 87%"),
            ),
            _limits("3A, fast prey 2", [6.062213]),
            _limits("e2 = 0.033", [0.673292], Printed(_about(0.68))),
            _limits("e2 = 0.15", [1.252675], Printed(Between(1.01), "more restrictive")),
        ],
        _figure("3A, e = 0.1", "3A, e = 1", "3B"),
        kind="result",
        source=Source.INDEPENDENT,
    ),
    Claim(
        "noonburg.least-d2",
        "noonburg",
        "the text on Fig. 3A",
        "With an inedible invader and a slow predator, transients raise the least d2 for coexistence from 0.3 to 0.61.",
        fig3,
        [_limits("3A, e = 0.1", [0.6089664], Refuted(_about(0.62)), [0])],
        kind="misprint",
        source=Source.INDEPENDENT,
        correction="The least d2 at s2 = 0, given as 0.62, is 0.609. So the range lost is 0.309 and not 0.32.",
        note="The difference is 2%, and may come from the steps of the authors' search.",
    ),
    Claim(
        "noonburg.thresholds",
        "noonburg",
        "the paragraph on thresholds",
        "Lowering the threshold of extinction by many orders of magnitude still leaves a range of d2 lost.",
        fig3,
        [
            _limits("1e-8", [0.3525705], Refuted(_about(0.335)), [0]),
            _limits("1e-8", [0.8556759], Printed(_about(0.855)), [0.3]),
            _limits("1e-20", [0.5751657], Printed(Between(0.3), "still changed")),
        ],
        kind="misprint",
        source=Source.INDEPENDENT,
        correction="At a threshold of 1e-8 the limit given as 0.335 is 0.353; perhaps 0.355 was meant.",
    ),
    Claim(
        "noonburg.invader-rule",
        "noonburg",
        "the rules of extinction, and the text on Fig. 3A",
        "In Fig. 3A at s2 = 0, the invader's own crash limits coexistence before that of prey 1 does.",
        fig3,
        [_limits("invader", [0.7620042], Refuted(Between(high=0.63), "0.62 under all the rules"))],
        kind="error",
        source=Source.INDEPENDENT,
        correction="An invader that falls six orders below its first peak is said to count as extinct. At s2 = 0 that "
        "rule would put the least d2 at 0.762; the printed 0.62 is near the limit that the rule for prey 1 gives.",
        note="A small point, which only strengthens the paper's conclusion.",
    ),
    Claim(
        "noonburg.fig4",
        "noonburg",
        "Fig. 4",
        "With a fast prey 1 and a fast, efficient predator, a more edible invader lowers the limit instead.",
        fig4,
        [_limits("Fig. 4", [1.897733, 1.447696], s2=(0, 0.1))],
        _figure("Fig. 4"),
        kind="result",
        source=Source.INDEPENDENT,
    ),
    Claim(
        "noonburg.fig5",
        "noonburg",
        "Fig. 5",
        "A chemostat resource also loses a range of d2 to transients, but less than a logistic one if the predator is "
        "fast.",
        fig3,
        [
            _limits("chemostat, e = 0.1", [0.6033544, 0.7676017, 0.8881044, 0.9863847]),
            _limits("chemostat, e = 1", [0.4480993, 0.439983, 0.4970287, 0.6795135]),
            Check(
                "range lost with e = 1, chemostat over logistic",
                lambda scans: np.divide(_lost(scans["chemostat, e = 1"]), _lost(scans["3A, e = 1"])),
                Between(0, 1),
                source=Source.PAPER,
            ),
        ],
        _figure("chemostat, e = 0.1", "chemostat, e = 1"),
        kind="result",
        source=Source.INDEPENDENT,
    ),
    Claim(
        "noonburg.lotka-volterra",
        "noonburg",
        "eqs 8-11",
        "Direct competition loses nearly the same range as competition for a resource, so the resource's lag matters "
        "little.",
        fig3,
        [
            Check(
                "mutual invasion, s2 = 0 and 0.3",
                _mutual("Lotka-Volterra"),
                Near([(0.3, 2.1), (0.3, 1.92)], 1e-9),
                source=Source.PAPER,
            ),
            Check(
                "range lost",
                lambda s: _lost(s["Lotka-Volterra"]),
                Near([0.2986625, 0.6874661], 3e-4),
                Printed(_about(0.3, 0.69)),
            ),
            Check("range lost with a resource, s2 = 0", lambda s: _lost(s["3A, e = 0.1"])[0], Near(0.3089664, 3e-4)),
            Check(
                "the same at s2 = 0.3",
                lambda scans: _lost(scans["3A, e = 0.1"])[3:],
                Near([0.7058578], 3e-4),
                Printed(_about(0.71)),
            ),
        ],
        _figure("Lotka-Volterra"),
        note="For s2 = 0 the paper has 0.32, which follows from its limit of 0.62: see noonburg.least-d2.",
        kind="result",
        source=Source.INDEPENDENT,
    ),
    Claim(
        "noonburg.fig6",
        "noonburg",
        "Fig. 6",
        "Partitioning two resources eases the transient, but a wide range of d2 is lost while the diets overlap much.",
        fig4,
        [
            _limits("Fig. 6", [1.957855, 1.889651, 1.649027, 1.123549]),
            Check(
                "greatest d2 at which N2 invades",
                lambda scans: [section.invades[0][1] for section in scans["Fig. 6"].sections],
                Near([2.925, 2.928, 2.937, 2.952], 1e-9),
                source=Source.DERIVED,
            ),
        ],
        _figure("Fig. 6"),
        kind="result",
        source=Source.INDEPENDENT,
    ),
]
