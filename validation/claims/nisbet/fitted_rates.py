"""Whether a fit can tell a patchy stream from a mixed one, and what it costs to assume the wrong one."""

import warnings
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.core.errors import GrazelabWarning
from grazelab.core.types import Floats
from grazelab.validation.claim import BEYOND, Check, Claim, Effort, Source
from grazelab.validation.claims.nisbet.common import LEVELS, MIXED, TIER_COLOURS, TIERS, Values, chain, replicated
from grazelab.validation.confidence_intervals import mean_of
from grazelab.validation.criteria import Between, Limit, Near
from grazelab.validation.fitting.api import fit
from grazelab.viz import style

ATTACK, GROWTH = "grazers.attack_rate", "producers.growth_rate"
TRUTH = {ATTACK: 1.0, GROWTH: 1.5}
NOISE = 0.05
# With the paper's memory weight of 0.1 and step of 0.01, the IBM has a tenth more producers than the PDE.
LONG_MEMORY = {"ibm.memory_weight": 0.01, "ibm.dt": 0.002, "ibm.size": 1024}
BOTH = "patchy, with the growth rate free"
CASES: dict[str, tuple[Values, list[str]]] = {
    "patchy": ({}, [ATTACK]),
    "mixed": (MIXED, [ATTACK]),
    BOTH: ({}, [ATTACK, GROWTH]),
}


class Fits(NamedTuple):
    """For each data set of one case, by tier: the estimate of its last free key over the truth, and the AIC."""

    ratio: dict[str, Floats]
    aic: dict[str, Floats]


def fitted_streams(effort: Effort) -> dict[str, Fits]:
    """Runs of the IBM at K = 2.4 on 1024 x 1024 patches, with a memory weight of 0.01 and steps of 0.002. Producers and
    grazers are read at times 1 to 20, with lognormal error of 5%, and the ODE and the unmixed PDE are fitted to each
    run. The attack rate is free in eight runs that are unmixed and eight that are mixed; in eight more, unmixed, the
    producers' growth rate is free as well.
    """
    scenario, rng, found = chain({"run.duration": 20, "run.record_every": 1}), np.random.default_rng(effort.seed), {}
    for case, (changes, keys) in CASES.items():
        runs, fits = replicated(scenario.with_values(LONG_MEMORY | changes), [], effort, 8), []
        free = {key: (TRUTH[key] / 5, TRUTH[key] * 8) for key in keys}
        for density in runs.density[0, :, 1:]:
            observed = density * np.exp(rng.normal(0, NOISE, density.shape))
            data = {"time": runs.time[1:], **dict(zip(LEVELS, observed.T, strict=False))}
            with warnings.catch_warnings(action="ignore", category=GrazelabWarning):  # the wrong tier raises doubts
                fits.append(fit(scenario, data, free, tier=TIERS, starts=4, seed=effort.seed, workers=1).tiers)
        found[case] = Fits(
            {tier: np.array([each[tier].estimates[keys[-1]] / TRUTH[keys[-1]] for each in fits]) for tier in TIERS},
            {tier: np.array([each[tier].aic for each in fits]) for tier in TIERS},
        )
    return found


def draw_fits(found: dict[str, Fits]) -> Figure:
    figure, axes = style.new_figure(1, 2, sharey=True)
    for ax, case in zip(axes, ("patchy", "mixed"), strict=True):
        fits = found[case]
        for tier, marker in zip(TIERS, "so", strict=True):
            looks = {"color": TIER_COLOURS[tier], "label": style.TIER_NAMES[tier]}
            ax.plot(fits.aic[tier] - np.minimum(*fits.aic.values()), fits.ratio[tier], marker, **looks)
        ax.axhline(1, color="black", linewidth=0.8, label="truth")
        ax.set(xlabel="AIC above the better tier's", title=f"Data from the {case} IBM")
    axes[0].set(ylabel="estimated attack rate", ylim=(0, None))
    style.legend(axes[1])
    return figure


def _wins(case: str, right: str, wrong: str) -> Check:
    return Check(
        f"{case.capitalize()}: AIC of the {wrong.upper()} less that of the {right.upper()}, at its least",
        lambda found: (found[case].aic[wrong] - found[case].aic[right]).min(),
        Between(low=2),
    )


def _estimate(case: str, tier: str, limit: Limit) -> Check:
    return Check(
        f"{case.capitalize()}: the {tier.upper()}'s {'growth' if case == BOTH else 'attack'} rate over the true one",
        lambda found: mean_of(found[case].ratio[tier]),
        limit,
        source=Source.OTHER_TIER if isinstance(limit, Near) else None,
    )


CLAIMS = [
    Claim(
        "nisbet.fitted-rates",
        "nisbet",
        BEYOND,
        "Densities through time tell a patchy stream from a mixed one. On data from the patchy IBM with long memory "
        "the PDE has the lower AIC and recovers the attack rate, which the ODE overestimates. On data from the mixed "
        "IBM the ODE wins, and recovers it.",
        fitted_streams,
        [
            _wins("patchy", "pde", "ode"),
            _estimate("patchy", "pde", Near(1, 0.1)),
            _estimate("patchy", "ode", Between(low=1.1)),
            _wins("mixed", "ode", "pde"),
            _estimate("mixed", "ode", Near(1, 0.1)),
            _wins(BOTH, "pde", "ode"),
            _estimate(BOTH, "ode", Between(high=0.9)),
        ],
        draw_fits,
        note="Where the ODE's bias falls depends on what is free. If the growth rate is free too, it takes most of the "
        "bias, and the ODE's attack rate comes out a little low.",
    )
]
