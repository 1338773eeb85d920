"""Invasions in variants of the web: other inocula, two resources, satiation, more levels and repeated arrivals."""

import math
from typing import Any, NamedTuple

from grazelab.analysis.bifurcation.api import equilibria
from grazelab.analysis.community.invasion import Invasion, invade
from grazelab.analysis.long_run.limit_cycles import Cycle
from grazelab.validation.claim import Check, Claim, Effort, Printed, Source
from grazelab.validation.claims.noonburg.forms import logistic, two_resources
from grazelab.validation.claims.noonburg.regions import FIG4
from grazelab.validation.claims.whole_web import whole
from grazelab.validation.criteria import Between, Equals, Near

_INOCULA = (1e-6, 1e-4, 1e-2)
_KAPPAS, _DEATH_RATES = (0.6, 0.62), (0.31, 0.35, 0.4, 0.45)
_ORDERS = 5  # of magnitude, by which a resident may fall
_SPECIES = ("N1", "N2", "P")
_FOURTH = {"mortality": 0.001, "initial": 0.1, "eats": {"P": {"attack": 0.5, "efficiency": 0.1}}}
_CROWDED = _FOURTH | {"competition": {"Q": 2}}
_FIFTH = {"mortality": 0.002, "initial": 0.1, "eats": {"Q": {"attack": 5, "efficiency": 0.2}}}
_LEVELS: dict[str, dict[str, Any]] = {
    "three": {},
    "four": {"species.Q": _FOURTH},
    "four, crowded": {"species.Q": _CROWDED},
    "five": {"species.Q": _CROWDED, "species.S": _FIFTH},
}


def inocula(effort: Effort) -> list[Invasion]:
    """N2 invades the chain of Fig. 3A at d2 = 0.5 and s2 = 0, from densities of 1e-6, 1e-4 and 1e-2."""
    return [invade(logistic(), "N2", inoculum=inoculum) for inoculum in _INOCULA]


def partitioned(effort: Effort) -> dict[float, list[Invasion]]:
    """The predator arrives last in Fig. 6's web, at kappa = 0.6 and 0.62 and four values of d2 from 0.31 to 0.45.

    As the paper assumes, prey 1 is the better competitor (d2 above 0.3), and a fall of five orders is extinction.
    """
    return {k: [invade(two_resources(logistic(**FIG4, d2=d2), k), "P") for d2 in _DEATH_RATES] for k in _KAPPAS}


def _fall(arrival: Invasion) -> float:
    """The orders of magnitude that the worse hit prey loses."""
    return -min(arrival.log10_decline["N1"], arrival.log10_decline["N2"])


def _mildest(arrivals: list[Invasion]) -> Invasion:
    return min((each for each in arrivals if each.resident["N1"] and each.resident["N2"]), key=_fall)


class Sated(NamedTuple):
    """An invasion under a type II predator, and the cycle that it ends on."""

    invasion: Invasion
    cycle: Cycle


def sated(effort: Effort) -> Sated:
    """N2 invades the chain of Fig. 3A at d2 = 0.6, where the predator has a handling time of 0.5."""
    web = logistic(d2=0.6).with_values({f"species.P.eats.N{i}.handling_time": 0.5 for i in "12"})
    cycle = whole(equilibria(web)).cycle()
    if cycle is None or not cycle.settled:
        raise ValueError("the web did not settle on a cycle")
    return Sated(invade(web, "N2"), cycle)


def more_levels(effort: Effort) -> dict[str, Invasion]:
    """N2 invades the chain of Fig. 3A at d2 = 0.4: as it is, with a fourth level Q that eats the predator, with Q
    limited by its own density as well, and with a fifth level that eats that Q. The paper gives no values.
    """
    return {name: invade(logistic(d2=0.4).with_values(changes), "N2") for name, changes in _LEVELS.items()}


def _gain(found: dict[str, Invasion], name: str) -> float:
    return found[name].log10_decline["N1"] - found["three"].log10_decline["N1"]


def _prey_left(invasion: Invasion) -> list[str]:
    return [name for name in _SPECIES[:2] if invasion.final[name]]


def reinvasions(effort: Effort) -> list[str]:
    """From the chain of Fig. 3A at d2 = 0.4, an absent species that can invade does so, six times over.

    A resident that falls five orders of magnitude is removed. The paper's account leaves the invader in place, so its
    rule is not applied.
    """
    present, history = {"N1", "P"}, []
    for _ in range(6):
        web = logistic(d2=0.4).with_values({f"species.{name}.initial": 0.1 * (name in present) for name in _SPECIES})
        trials = (invade(web, name, rules=["resident", "predator"]) for name in _SPECIES if name not in present)
        arrival = next(each for each in trials if each.invasion_rate > 0)
        present = {name for name in _SPECIES if arrival.final[name] and name not in arrival.extinct}
        history.append(" + ".join(sorted(present)))
    return history


CLAIMS = [
    Claim(
        "noonburg.inoculum",
        "noonburg",
        "the paragraphs on the method",
        "The depth of the trough hardly depends on the density at which the invader arrives.",
        inocula,
        [
            Check(
                "orders lost by N1, from each inoculum",
                lambda found: [-each.log10_decline["N1"] for each in found],
                Near([6.045109, 6.045146, 6.047531], 1e-6),
                Printed(Near(-math.log10(9.01e-7), absolute=0.01), "insensitive"),
            )
        ],
        kind="result",
        source=Source.INDEPENDENT,
    ),
    Claim(
        "noonburg.predator-last",
        "noonburg",
        "the section on two resources",
        "With two resources the prey can coexist unaided, so that the predator can arrive last. Both prey survive its "
        "arrival only if kappa is above about 0.61.",
        partitioned,
        [
            Check(
                "orders lost by the prey at the best d2, kappa = 0.6",
                lambda f: _fall(_mildest(f[0.6])),
                Between(_ORDERS),
            ),
            Check("the same at kappa = 0.62", lambda found: _fall(_mildest(found[0.62])), Between(high=_ORDERS)),
            Check(
                "N1, N2 and P in the end there",
                lambda found: [_mildest(found[0.62]).final[name] for name in _SPECIES],
                Between(0),
            ),
        ],
        kind="result",
        source=Source.PAPER,
        note="The paper has 0.6147, of which we check only that it lies between these two values.",
    ),
    Claim(
        "noonburg.type-ii",
        "noonburg",
        "additional variations",
        "With a type II response the web can cycle for good, but the first crash is much deeper than the lasting ones.",
        sated,
        [
            Check("orders lost by N1", lambda found: -found.invasion.log10_decline["N1"], Between(_ORDERS)),
            Check(
                "orders by which its first trough is below those of the cycle",
                lambda found: math.log10(found.cycle.minimum["N1"] / found.invasion.minimum["N1"]),
                Between(1),
            ),
        ],
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "noonburg.more-levels",
        "noonburg",
        "additional variations",
        "A fourth level fixes the predator's density, and so ends the prey's coexistence, unless it limits itself. It "
        "then softens the crash, but may not prevent it, and a fifth level takes much of that gain away.",
        more_levels,
        [
            Check("prey left under a fourth level", lambda found: len(_prey_left(found["four"])), Equals(1)),
            Check(
                "populations left if it limits itself",
                lambda found: [name for name, density in found["four, crowded"].final.items() if density],
                Equals(["R", *_SPECIES, "Q"]),
            ),
            Check("orders that N1's trough then gains", lambda found: _gain(found, "four, crowded"), Between(0)),
            Check("orders still lost", lambda found: -found["four, crowded"].log10_decline["N1"], Between(_ORDERS)),
            Check(
                "gain with a fifth level, over that without",
                lambda found: _gain(found, "five") / _gain(found, "four, crowded"),
                Between(0, 1),
            ),
        ],
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "noonburg.reinvasion",
        "noonburg",
        "additional variations, last paragraph",
        "If species keep arriving, the community goes round: the resistant prey ends the chain, the vulnerable prey "
        "displaces it, and the predator returns.",
        reinvasions,
        [Check("community after each arrival", lambda history: history, Equals(["N2", "N1", "N1 + P"] * 2))],
        kind="result",
        source=Source.PAPER,
    ),
]
