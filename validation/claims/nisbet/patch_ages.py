"""The patch-age PDE against theory: its order, its production and its linear stability."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from grazelab.analysis.bifurcation.api import dynamics_of, equilibria
from grazelab.analysis.steady_state import isoclines
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core.network_builder import network
from grazelab.core.types import Array, Floats
from grazelab.experiments.running import run
from grazelab.pde.stepper import PatchAgeStepper
from grazelab.validation.claim import Check, Claim, Effort, Refuted, Source
from grazelab.validation.claims.nisbet.common import CAPACITY, MIXING, TIER_COLOURS, TIERS, chain, densities, slope
from grazelab.validation.criteria import Between, Equals, Near
from grazelab.viz import style

# By mixing rate. Longer steps do not resolve the fastest rate, and with shorter ones the error is that of rounding.
FIXED_STEPS = {0.0: np.geomspace(1, 1 / 4, 5), 5.0: np.geomspace(1 / 2, 1 / 8, 5)}
# Producers and grazers without mixing, by time, from a program independent of grazelab.
UNMIXED = {2: (1.15201, 0.661325), 5: (0.662044, 0.884256), 10: (0.428971, 0.724763), 20: (0.492049, 0.761942)}
PRODUCERS = 2.4 * np.linspace(0, 1, 201)[1:] ** 2
EMPTYING = np.geomspace(0.05, 5, 9)
# Mixing and K, on both sides of the Hopf point at each mixing rate.
DISTURBED = ((0.0, 2.4), (0.0, 9.0), (0.0, 10.5), (1.0, 3.0), (1.0, 4.0), (50.0, 2.4), (50.0, 3.0))
WATCHED = np.arange(20.0, 60.0, 0.25)  # by then the faster modes have died away


class Refinement(NamedTuple):
    """The unmixed solution at the default tolerance, and by mixing rate the errors at fixed steps."""

    solution: Floats
    errors: dict[float, Floats]


def refinement(effort: Effort) -> Refinement:
    """The chain at K = 2.4 to time 20, unmixed and at mixing 5, with error control off. The error is the largest
    relative distance, over 400 records, from a run whose steps are a quarter of the shortest.
    """
    errors, times = {}, np.linspace(0, 20, 401)[1:]
    for mixing, steps in FIXED_STEPS.items():
        scenario = chain({MIXING: mixing, "pde.tolerance": 1e-10})
        runs = np.array([PatchAgeStepper(scenario, fixed_step=each).advance(times) for each in (*steps, steps[-1] / 4)])
        errors[mixing] = np.abs(runs[:-1] / runs[-1] - 1).max(axis=(1, 2, 3))
    result = run(chain({"run.duration": max(UNMIXED)}), "pde")
    return Refinement(result.density[np.isin(result.time, list(UNMIXED))], errors)


def draw_refinement(data: Refinement) -> Figure:
    figure, ax = style.new_figure()
    for (mixing, steps), colour in zip(FIXED_STEPS.items(), style.PALETTE[4:], strict=False):
        ax.plot(steps, data.errors[mixing], "o-", color=colour, label=f"mixing {mixing:g}")
    ax.plot(FIXED_STEPS[0], 5 * data.errors[0][0] * FIXED_STEPS[0] ** 6, ":", color="black", label="slope 6")
    ax.set(xscale="log", yscale="log", xlabel="step", ylabel="largest relative error")
    ax.set_xticks([1 / 8, 1 / 4, 1 / 2, 1], ["1/8", "1/4", "1/2", "1"])
    ax.minorticks_off()
    style.legend(ax)
    return figure


class Yields(NamedTuple):
    """By tier, the production and the producers' isocline at PRODUCERS; and the PDE's production over eq. A.5's."""

    production: dict[str, Floats]
    isocline: dict[str, Floats]
    over_integral: Floats

    def humps(self, tier: str) -> int:
        return int((np.diff(np.sign(np.diff(self.isocline[tier]))) < 0).sum())


def _mean_biomass(emptying: Floats) -> Floats:
    """Eq. A.5 with Fig. 2's values, by integrating along one patch's life."""

    def ageing(age: float, state: Floats) -> Floats:
        biomass = state[0]
        return np.append(0.02 + 1.5 * biomass * (1 - biomass / 2.4), emptying * np.exp(-emptying * age) * biomass)

    life = solve_ivp(ageing, (0, 30 / emptying.min()), np.zeros(1 + len(emptying)), "DOP853", rtol=1e-11, atol=1e-14)
    return np.asarray(life.y[1:, -1])


def yields(effort: Effort) -> Yields:
    """The steady production at 200 densities of producers up to K = 2.4, in both tiers. The PDE's is set beside a
    direct integration of eq. A.5 at nine rates of grazing.
    """
    balances = {tier: SteadyStateProblem(dynamics_of(tier), network(chain({}))) for tier in TIERS}
    production = {tier: isoclines.production(balances[tier], PRODUCERS) for tier in TIERS}
    intake, means = isoclines.intake(balances["ode"], PRODUCERS), _mean_biomass(EMPTYING)
    return Yields(
        production,
        {tier: production[tier] / intake for tier in TIERS},
        isoclines.production(balances["pde"], means) / (EMPTYING * means),
    )


def draw_yields(data: Yields) -> Figure:
    figure, (left, right) = style.new_figure(1, 2)
    for tier in TIERS:
        left.plot(PRODUCERS, data.production[tier], color=TIER_COLOURS[tier])
        right.plot(PRODUCERS, data.isocline[tier], color=TIER_COLOURS[tier], label=style.TIER_NAMES[tier])
    left.set(xlabel="producers", ylabel="biomass in unit time", title="(a) Production", xlim=0, ylim=0)
    right.set(xlabel="producers", ylabel="grazers", title="(b) Producers' isocline", xlim=0, ylim=(0, 2.5))
    style.legend(right)
    return figure


def long_run(effort: Effort) -> Floats:
    """The unmixed PDE at K = 2.4 is run to time 200, by when it is at rest."""
    return np.asarray(run(chain({"run.duration": 200}), "pde").density[-1])


class Ringing(NamedTuple):
    """For each disturbed case: the leading eigenvalue, the same as a run shows it, and that run's departure."""

    computed: Array
    observed: Array
    departure: Floats


def _fitted_mode(series: Floats) -> complex:
    """Prony's method: the differences of one damped oscillation obey a linear recurrence of second order."""
    change = np.diff(series)
    weights = np.linalg.lstsq(np.transpose([change[1:-1], change[:-2]]), change[2:])[0]
    roots = np.roots([1, *-weights]).astype(complex)
    return complex(np.log(roots[roots.imag.argmax()]) / (WATCHED[1] - WATCHED[0]))


def ringing(effort: Effort) -> Ringing:
    """At three rates of mixing and on both sides of the Hopf point, the full PDE starts from its steady distribution
    of ages with 0.01% more grazers. One oscillation is fitted to the producers from time 20 to 60.
    """
    computed, departure = [], []
    for mixing, capacity in DISTURBED:
        scenario = chain({MIXING: mixing, CAPACITY: capacity})
        (state,) = equilibria(scenario, "pde")
        rest = densities(state)[None]
        stepper = dynamics_of("pde").start_near(network(scenario), rest, np.array([[1, 1.0001]]), 1e-10)
        computed.append(state.eigenvalues[0])
        departure.append(stepper.advance(WATCHED)[:, 0, 0] / rest[0, 0] - 1)
    return Ringing(np.array(computed), np.array([_fitted_mode(each) for each in departure]), np.array(departure))


def draw_ringing(data: Ringing) -> Figure:
    figure, (left, right) = style.new_figure(1, 2, size=(11, 4))
    for (mixing, capacity), departure, mode, colour in zip(
        DISTURBED, data.departure, data.computed, style.PALETTE, strict=False
    ):
        left.plot(WATCHED, departure, color=colour, linewidth=1.1)
        label = f"mixing {mixing:g}, K = {capacity:g}"
        right.plot(mode.real, mode.imag, "o", color=colour, markersize=11, markerfacecolor="none", label=label)
    right.plot(data.observed.real, data.observed.imag, "+", color="black", label="fitted to the run")
    right.axvline(0, color="black", linewidth=0.6)
    left.set(xlabel="time", ylabel="producers' relative departure", title="Disturbed runs")
    right.set(xlabel="growth rate", ylabel="angular frequency", title="Leading eigenvalues")
    right.locator_params(axis="x", nbins=5)
    style.legend(right)
    return figure


CLAIMS = [
    Claim(
        "nisbet.pde-order",
        "nisbet",
        "beyond the paper",
        "The PDE's solver converges at sixth order, as collocation by polynomials of degree five should between steps, "
        "and to the solution that an independent method finds.",
        refinement,
        [
            Check(
                "Observed order, unmixed and at mixing 5",
                lambda data: [slope(steps, data.errors[mixing]) for mixing, steps in FIXED_STEPS.items()],
                Near(6, absolute=0.5),
            ),
            Check(
                "Unmixed densities at times 2, 5, 10, 20",
                lambda data: data.solution,
                Near([*UNMIXED.values()], 1e-4),
                source=Source.INDEPENDENT,
            ),
        ],
        draw_refinement,
        kind="finding",
        source=Source.DERIVED,
    ),
    Claim(
        "nisbet.fig5",
        "nisbet",
        "Fig. 5 and appendix A",
        "At any mean density, patchy producers yield less than even ones, and their isocline loses its hump.",
        yields,
        [
            Check(
                "Highest production of the PDE over the ODE's at the same density",
                lambda data: (data.production["pde"] / data.production["ode"]).max(),
                Between(high=1),
            ),
            Check(
                "Peak of the ODE's production, against I + rK/4",
                lambda data: data.production["ode"].max(),
                Near(0.92, 1e-4),
                source=Source.DERIVED,
            ),
            Check("Production of the PDE over that of eq. A.5", lambda data: data.over_integral, Near(1, 1e-6)),
            Check("Humps in the isocline, ODE and PDE", lambda data: [*map(data.humps, TIERS)], Equals([1, 0])),
        ],
        draw_yields,
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "nisbet.eq-a7",
        "nisbet",
        "eq. A.7",
        "At equilibrium, as many grazers leave as arrive.",
        long_run,
        [
            Check(
                "Grazers that leave in unit time, e_G G",
                lambda rest: np.exp(-4 * rest[0]) * rest[1],
                Near(0.1, 1e-5),
                Refuted(Near(-0.1, 0.01), "-I_G"),
            )
        ],
        kind="misprint",
        source=Source.DERIVED,
        correction="I_G + e_G G = 0 should be I_G - e_G G = 0, as in eq. B.2.",
    ),
    Claim(
        "nisbet.pde-stability",
        "nisbet",
        "left open by the paper",
        "The leading eigenvalue of the linearised PDE gives the rate and the frequency at which a small disturbance "
        "dies or grows. Unmixed, Fig. 2's chain is stable at K = 9 and unstable at 10.5.",
        ringing,
        [
            Check(
                "Fitted over computed growth rate",
                lambda data: data.observed.real / data.computed.real,
                Near(1, 0.01),
            ),
            Check(
                "Fitted over computed frequency", lambda data: data.observed.imag / data.computed.imag, Near(1, 1e-3)
            ),
            Check(
                "Cases that grow, as mixing and K",
                lambda data: np.array(DISTURBED)[data.observed.real > 0],
                Equals([(0, 10.5), (1, 4), (50, 3)]),
                source=Source.STATEMENT,
            ),
        ],
        draw_ringing,
        kind="finding",
        source=Source.DERIVED,
    ),
]
