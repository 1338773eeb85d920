"""Death rates that rise with density, under a carnivore from which the herbivore does not hide."""

from grazelab.analysis.bifurcation.api import gradient
from grazelab.analysis.bifurcation.gradient_results import Gradient
from grazelab.validation.claim import Check, Claim, Effort, Source
from grazelab.validation.claims.calcagno import theory
from grazelab.validation.claims.calcagno.webs import EXAMPLES, KEYS, web
from grazelab.validation.claims.whole_web import whole_branches, window
from grazelab.validation.criteria import Equals, Near

# P2 is the better competitor and the more grazed, and is the better food.
_ACTIVE = EXAMPLES["attack only"] | {"attack": False}
_CROWDING = 0.5


def crowded(effort: Effort) -> dict[str, Gradient]:
    """A constructed web with an active hunter, along inflows from 1 to 400. The death rate of the carnivore, or that
    of the herbivore, rises by 0.5 for each unit of its own density.
    """
    webs = {name: web(_ACTIVE).with_values({f"species.{name}.competition": {name: _CROWDING}}) for name in "CH"}
    return {name: gradient(each, KEYS["I"], 1, 400, points=11, cycles=False) for name, each in webs.items()}


def _inflows() -> list[float]:
    """The plants together set H and N, and H sets C. The window ends where either plant alone feeds that H."""
    p = theory.terms(_ACTIVE)
    herbivores = p.imbalance / (p.v - p.u)
    nutrient = (p.d1 + p.e1 * herbivores) / p.g1
    deaths = p.dH + p.eH * (p.kC * p.eH * herbivores - p.dC) / _CROWDING
    return sorted(nutrient * (p.d0 + r * deaths / gain) for r, gain in ((p.r1, p.e1 * p.kH1), (p.r2, p.e2 * p.kH2)))


CLAIMS = [
    Claim(
        "calcagno.crowding",
        "calcagno",
        "Discussion",
        "If the carnivore's death rate rises with its density, the plants can coexist though the herbivore does not "
        "hide. The same in the herbivore changes nothing.",
        crowded,
        [
            Check(
                "Carnivore: window in I",
                lambda found: window(found["C"]),
                Near(_inflows(), 1e-8),
                source=Source.DERIVED,
            ),
            Check(
                "Carnivore: stable there",
                lambda found: [branch.stable.any() for branch in whole_branches(found["C"])],
                Equals([True]),
            ),
            Check("Herbivore: branches that hold all five", lambda found: len(whole_branches(found["H"])), Equals(0)),
        ],
        kind="result",
        source=Source.PAPER,
    )
]
