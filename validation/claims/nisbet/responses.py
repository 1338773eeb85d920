"""How the equilibria of the open chain answer to enrichment and to immigration."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.stats import qmc

from grazelab.analysis.bifurcation.api import equilibria
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.experiments.running import run
from grazelab.validation.claim import Check, Claim, Effort, Source
from grazelab.validation.claims.nisbet.common import (
    CAPACITY,
    COLOURS,
    LEVELS,
    TIERS,
    Values,
    at_rest,
    by_level,
    chain,
    densities,
    replicated,
    stepping,
)
from grazelab.validation.confidence_intervals import ratio_of
from grazelab.validation.criteria import Between, Equals, Near
from grazelab.viz import style

SYMBOLS = {CAPACITY: "K", "producers.immigration": "I_A", "grazers.immigration": "I_G", "predators.immigration": "I_P"}
CONSUMER_RATES = ("immigration", "attack_rate", "handling_time", "emigration", "food_sensitivity")
SCALED = (
    *(f"producers.{rate}" for rate in ("immigration", "growth_rate", "loss_rate")),
    *(f"{level}.{rate}" for level in LEVELS[1:] for rate in CONSUMER_RATES),
    "grazers.predator_sensitivity",
)
RESPONSES: tuple[Values, ...] = ({}, {"grazers.handling_time": 0.0}, {"grazers.response_exponent": 2.0})
SPREAD, NUDGE = 2.0, 1e-4
RISES, FALLS = Between(low=0), Between(high=0)
COUNTER_EXAMPLE = {CAPACITY: 2.5, "producers.immigration": 0.0, "grazers.emigration": 0.5}


class Survey(NamedTuple):
    """Elasticities of stable equilibria: by tier and symbol, a row for each state, with nan for absent predators."""

    elasticity: dict[tuple[str, str], Floats]
    outcomes: list[str]

    def extremes(self, symbol: str, level: int) -> list[float]:
        """The least and the greatest, over the tiers and the states."""
        values = np.concatenate([rows[:, level] for (_, each), rows in self.elasticity.items() if each == symbol])
        return [np.nanmin(values), np.nanmax(values)]


def _variants(base: Scenario, count: int) -> Iterator[Scenario]:
    """Every rate scaled by up to SPREAD either way, with each type of response, and with and without predators."""
    factors = SPREAD ** (2 * qmc.Sobol(len(SCALED), rng=0).random_base2(count.bit_length())[:count] - 1)
    for number, row in enumerate(factors.tolist()):
        values = {key: base[key] * factor for key, factor in zip(SCALED, row, strict=True)}
        variant = base.with_values(values | RESPONSES[number % len(RESPONSES)])
        yield variant.with_values({"predators": None, "grazers.predator_sensitivity": 0}) if number % 2 else variant


def _survey(base: Scenario, tiers: tuple[str, ...], count: int) -> Survey:
    rows: dict[tuple[str, str], list[Floats]] = {}
    outcomes = []
    for tier in tiers:
        for scenario in _variants(base, count):
            found = equilibria(scenario, tier)
            outcomes.append(found.outcome)
            for key, symbol in SYMBOLS.items():
                if key.partition(".")[0] not in scenario.populations or scenario[key] is None:
                    continue
                nudged = [*map(densities, equilibria(scenario.with_values({key: scenario[key] * np.exp(NUDGE)}), tier))]
                for before in (densities(state) for state in found if state.stable):
                    change = min(np.log(np.divide(nudged, before)), key=lambda each: np.abs(each).max())
                    rows.setdefault((tier, symbol), []).append(np.append(change / NUDGE, np.nan)[: len(LEVELS)])
    return Survey({key: np.array(each) for key, each in rows.items()}, outcomes)


class Green(NamedTuple):
    """The survey of chains on living producers, and the IBM's means as (K, replicate, population)."""

    survey: Survey
    ibm: Floats


def green_chains(effort: Effort) -> Green:
    """Twelve chains around nisbet-predators, in the ODE and the PDE: every rate is scaled by up to 2 either way, with
    responses of types I to III, and half have no predators. Each driver is nudged at every stable equilibrium; the
    elasticity is the relative change in a density over that in the driver. The IBM runs at K = 1 and 2.4.
    """
    base = chain(stepping(0.01) | {"run.duration": 400}, "predators")
    ibm = replicated(base, [{CAPACITY: 1.0}, {CAPACITY: 2.4}], effort, 12).means(50)
    return Green(_survey(base, TIERS, effort.replicates(12)), ibm)


def draw_survey(survey: Survey, symbols: tuple[str, ...]) -> Figure:
    figure, axes = style.new_figure(1, len(symbols), size=(3.5 + 2.2 * len(symbols), 3.8), sharey=True, squeeze=False)
    markers = {tier: "ox"[TIERS.index(tier)] for tier, _ in survey.elasticity}
    for ax, symbol in zip(axes[0], symbols, strict=True):
        for tier, marker in markers.items():
            for level, values in enumerate(survey.elasticity[tier, symbol].T):
                places = level + np.linspace(-0.3, 0.3, len(values))
                ax.plot(places, values, marker, color=COLOURS[LEVELS[level]], markersize=5, markerfacecolor="none")
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set_yscale("symlog", linthresh=0.01)
        ax.set_ylim(-5, 5)
        ax.set_xticks(range(len(LEVELS)), LEVELS)
        ax.set_title(f"More ${symbol}$")
    axes[0, 0].set_ylabel("elasticity at equilibrium")
    looks = {"color": "black", "linestyle": "", "markerfacecolor": "none"}
    handles = [Line2D([], [], marker=marker, label=style.TIER_NAMES[tier], **looks) for tier, marker in markers.items()]  # type: ignore[arg-type]
    style.legend(axes[0, -1], handles)
    return figure


def _signs(symbol: str, limits: list[Between]) -> list[Check]:
    return by_level(
        f"least and greatest elasticity to {symbol}", lambda data, level: data.survey.extremes(symbol, level), limits
    )


class Brown(NamedTuple):
    """The survey of detritus chains, and the largest relative gap between the PDE's and the ODE's runs."""

    survey: Survey
    gap: float


def brown_chains(effort: Effort) -> Brown:
    """Twelve chains around nisbet-detritus in the ODE, varied and nudged as for nisbet.enrichment, and one run of the
    bundled scenario in the ODE and the PDE. Detritus stands in the producers' place.
    """
    base = chain({}, "detritus")
    ode, pde = (run(base, tier).density for tier in TIERS)
    return Brown(_survey(base, TIERS[:1], effort.replicates(12)), float(np.abs(pde / ode - 1).max()))


def counter_example(effort: Effort) -> Floats:
    """The ODE's stable equilibrium with the paper's values, at I_G = 0.045 and 0.5."""
    return np.array([at_rest(chain(COUNTER_EXAMPLE | {"grazers.immigration": rate}), "ode") for rate in (0.045, 0.5)])


CLAIMS = [
    Claim(
        "nisbet.enrichment",
        "nisbet",
        "Effects of enrichment, appendices B and C",
        "Enrichment raises every level of a stable open chain. The paper proves it for the ODE and expects it of the "
        "other two tiers.",
        green_chains,
        [
            *_signs("K", [RISES] * 3),
            *by_level(
                "the IBM at K = 2.4 over K = 1",
                lambda data, level: ratio_of(data.ibm[1, :, level], data.ibm[0, :, level]),
                [Between(low=1)] * 3,
            ),
        ],
        lambda data: draw_survey(data.survey, ("K",)),
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "nisbet.immigration",
        "nisbet",
        "Effects of immigration rates",
        "An inflow of producers raises every level. Immigrant grazers lower the producers, and immigrant predators "
        "raise them.",
        green_chains,
        [*_signs("I_A", [RISES] * 3), *_signs("I_G", [FALLS]), *_signs("I_P", [RISES])],
        lambda data: draw_survey(data.survey, ("I_A", "I_G", "I_P")),
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "nisbet.more-immigrants-fewer-grazers",
        "nisbet",
        "Effects of immigration rates",
        "More immigrant grazers can mean fewer grazers at a stable equilibrium, since their food falls.",
        counter_example,
        [
            Check("Producers and grazers at I_G = 0.045", lambda rest: rest[0], Near((0.754086527, 1.83748998), 1e-7)),
            Check("Producers and grazers at I_G = 0.5", lambda rest: rest[1], Near((0.117051383, 1.59712563), 1e-7)),
            Check(
                "Grazers at the higher over the lower rate",
                lambda rest: rest[1, 1] / rest[0, 1],
                Between(high=1),
                source=Source.PAPER,
            ),
        ],
        kind="result",
        source=Source.INDEPENDENT,
    ),
    Claim(
        "nisbet.detritus",
        "nisbet",
        "Detritus-based food chains",
        "A chain on detritus has one equilibrium, which is stable, and every effect of immigration has a fixed sign. "
        "Detritus gathers linearly, so patchiness leaves the means as they are.",
        brown_chains,
        [
            Check("Outcomes met with", lambda data: set(data.survey.outcomes), Equals(["stable"])),
            *_signs("I_A", [RISES] * 3),
            *_signs("I_G", [FALLS, RISES, RISES]),
            *_signs("I_P", [RISES, FALLS, RISES]),
            Check(
                "Largest relative gap between the PDE's and the ODE's runs",
                lambda data: data.gap,
                Between(high=1e-5),
                source=Source.OTHER_TIER,
            ),
        ],
        lambda data: draw_survey(data.survey, ("I_A", "I_G", "I_P")),
        kind="result",
        source=Source.PAPER,
    ),
]
