"""What becomes of Model 3 when consumers move between its sites."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from grazelab.analysis.bifurcation.api import equilibria
from grazelab.core.types import Floats
from grazelab.experiments.running import run
from grazelab.validation.claim import Check, Claim, Effort, Source
from grazelab.validation.claims.leibold import theory, webs
from grazelab.validation.claims.leibold.tiers import in_sites, totals
from grazelab.validation.claims.nisbet.common import replicated
from grazelab.validation.criteria import Between, Equals, Near
from grazelab.viz import style

_KEY = "landscape.dispersal"
_SUPPLIES = (1, 3, 5, 12)
_RATES = (0.0, 0.01, 0.1, 3.0)
_MORE_RATES = tuple(np.geomspace(1e-3, 10, 17).tolist())
_PRESENT = 0.01  # of all prey
_APART = theory.at_rest(webs.POOL, np.array(_SUPPLIES))
_TOGETHER = theory.at_rest(webs.POOL, np.mean(_SUPPLIES, keepdims=True))


@dataclass(frozen=True)
class Dispersal:
    """Long-run means as (site, population) by tier and rate, and equilibria at no and at very fast dispersal."""

    means: dict[str, dict[float, Floats]]
    limits: dict[str, list[Floats]]

    def regional(self, rate: float) -> list[int]:
        """The number of prey in the landscape, in each tier."""
        return [int(_present(means[rate].mean(axis=0)).sum()) for means in self.means.values()]

    def local(self, rate: float) -> Floats:
        """The number in the average site, in each tier."""
        return np.array([_present(means[rate]).sum(axis=1).mean() for means in self.means.values()])


def _present(states: Floats) -> Floats:
    return np.asarray(states[..., 1:-1] > _PRESENT * totals(states)[..., 1:2])


def moving(effort: Effort) -> Dispersal:
    """Five prey in sites with supplies 1, 3, 5 and 12, averaged over t = 250 to 350, as dispersal rises.

    A prey counts if it is over 1% of all prey. The IBM has dt = 0.05, and 650 individuals in a site at density 1.
    """
    scenario = in_sites(_SUPPLIES, 0.05, 36, 350)
    ibm = replicated(scenario, [{_KEY: rate} for rate in _RATES], effort, 4)
    late = ibm.time >= 250

    def mean(tier: str, rate: float) -> Floats:
        return np.asarray(np.asarray(run(scenario.with_values({_KEY: rate}), tier).site_density)[late].mean(axis=0))

    means = {tier: {rate: mean(tier, rate) for rate in sorted(_RATES + _MORE_RATES)} for tier in ("ode", "pde")}
    limits = {
        tier: [webs.densities(equilibria(scenario.with_values({_KEY: rate}), tier)[0]) for rate in (0, 1e4)]
        for tier in means
    }
    means["ibm"] = dict(zip(_RATES, np.asarray(ibm.site_density)[:, :, late].mean(axis=(1, 2)), strict=True))
    return Dispersal(means, limits)


def _draw(found: Dispersal) -> Figure:
    figure, axes = style.new_figure(2, size=(7.5, 5), sharex=True)
    for colour, (tier, means) in zip(style.PALETTE[3:], found.means.items(), strict=False):
        looks = {"color": colour, "label": style.TIER_NAMES[tier]}
        line, states = "o" if tier == "ibm" else style.TIER_LINES[tier], np.array(list(means.values()))
        axes[0].plot(list(means), _present(states.mean(axis=1)).sum(axis=1), line, clip_on=False, **looks)
        axes[1].plot(list(means), _present(states).sum(axis=2).mean(axis=1), line, clip_on=False, **looks)
    axes[1].set_xscale("symlog", linthresh=1e-3, linscale=0.5)
    axes[0].set(ylabel="Prey in the landscape", ylim=(0, 5.5))
    axes[1].set(ylabel="Prey in the average site", xlabel="Dispersal", ylim=(0, 5.5), xlim=(0, 10))
    style.legend(axes[0])
    return figure


CLAIMS = [
    Claim(
        "leibold.dispersal",
        "leibold",
        "beyond the paper",
        "With our five prey, Model 3 holds while dispersal is slow. A little of it enriches each site; more of it "
        "costs the landscape its prey, until the sites act as one with the mean supply.",
        moving,
        [
            Check(
                "Equilibrium of the ODE and PDE without dispersal, against Model 3",
                lambda found: [limits[0] for limits in found.limits.values()],
                Near([_APART.mean(axis=0)] * 2, 1e-7),
            ),
            Check(
                "At a rate of 10,000, against one site at the mean supply",
                lambda found: [limits[1] for limits in found.limits.values()],
                Near([_TOGETHER[0]] * 2, 1e-3),
            ),
            Check(
                "Prey in the landscape without dispersal: ODE, PDE, IBM",
                lambda found: found.regional(0),
                Equals([int(_APART[:, 1:-1].any(axis=0).sum())] * 3),
            ),
            Check("At a rate of 0.01", lambda found: found.regional(0.01), Between(2), source=Source.STATEMENT),
            Check("At 0.1", lambda found: found.regional(0.1), Between(1, 5), source=Source.STATEMENT),
            Check(
                "At 3, the prey that are left",
                lambda found: [np.flatnonzero(_present(means[3].mean(axis=0))) + 1 for means in found.means.values()],
                Equals([np.flatnonzero(_TOGETHER[0, 1:-1]) + 1] * 3),
            ),
            Check(
                "Prey in the average site: gain from no dispersal to 0.01",
                lambda found: found.local(0.01) - found.local(0),
                Between(0),
                source=Source.STATEMENT,
            ),
        ],
        _draw,
        kind="finding",
        source=Source.DERIVED,
    )
]
