"""The IBM's own mechanisms: patch ages, feeding, and the kernel against the plain Mesa model."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.core.stepper import record_times
from grazelab.core.types import Floats
from grazelab.ibm.cohorts import Cohorts
from grazelab.ibm.stepper import start
from grazelab.validation.claim import Check, Claim, Effort, Source
from grazelab.validation.claims.nisbet.common import (
    CAPACITY,
    COLOURS,
    FIXED_HERD,
    LEVELS,
    MIXED,
    SHORT_MEMORY,
    Values,
    by_level,
    chain,
    draw_estimates,
    draw_levels,
    replicated,
)
from grazelab.validation.confidence_intervals import Estimate, mean_of, ratio_of
from grazelab.validation.criteria import Between, Near
from grazelab.viz import style

AGES = np.linspace(0, 12, 49)
# With the paper's values of 1, a slip in the conversion of units would not show. A gutful takes 3.15 steps.
ATTACK, HANDLING = 1.5, 0.7
OTHER_UNITS = {"grazers.attack_rate": ATTACK, "grazers.handling_time": HANDLING}
RESPONSES: dict[str, Values] = {
    "type I, mixed": MIXED | {"grazers.handling_time": 0.0},
    "type II, mixed": MIXED,
    "type II, unmixed": {},
    "type III, mixed": MIXED | {"grazers.response_exponent": 2.0},
}
FOOD_SUPPLIES = (0.3, 0.7, 1.5, 3.0, 6.0)
TWIN_CASES: dict[str, Values] = {
    "long memory": {},
    "short memory": SHORT_MEMORY,
    "mixed, K = 1": MIXED | {CAPACITY: 1.0},
}


class Ages(NamedTuple):
    """For each run: the rate mu of eq. 4 at its mean densities, its mean patch age, and the share older than AGES."""

    emptying: Floats
    mean: Floats
    older: Floats

    def expected(self) -> Floats:
        return np.exp(-np.outer(self.emptying, AGES))


def patch_ages(effort: Effort) -> Ages:
    """Eight runs of the unmixed IBM at K = 2.4 on 256 x 256 patches. The age of every patch is read at 20 times from 60
    on, and mu comes from eq. 4 at the run's own mean densities.
    """
    scenario, rows = chain({"ibm.size": 256}), []
    for replicate in range(effort.replicates(8)):
        model, records, seen = start(scenario, effort.seed + replicate), [], []
        model.advance(np.array([55.0]))
        for time in range(60, 160, 5):
            records.append(model.advance(np.arange(time - 4.5, time + 0.1, 0.5)))
            assert isinstance(model.lattice, Cohorts)
            seen.append(model.lattice.ages(0) * scenario["ibm.dt"])
        producers, grazers = np.mean(records, axis=(0, 1, 2))
        ages = np.sort(seen, axis=None)
        rows.append((grazers / (1 + producers), ages.mean(), 1 - np.searchsorted(ages, AGES) / len(ages)))
    return Ages(*map(np.array, zip(*rows, strict=True)))


def draw_ages(ages: Ages) -> Figure:
    figure, axes = style.new_figure(1, 2)
    mu = ages.emptying.mean()
    for ax, scale in zip(axes, ("linear", "log"), strict=True):
        density = -np.diff(ages.older.mean(axis=0)) / np.diff(AGES)
        ax.stairs(density, AGES, fill=True, color=COLOURS["producers"], alpha=0.5, label="IBM")
        ax.plot(AGES, mu * np.exp(-mu * AGES), "--", color="black", label=r"$\mu e^{-\mu\tau}$")
        ax.set(xlabel=r"patch age $\tau$", ylabel="share of patches per unit of age", yscale=scale, xlim=(0, AGES[-1]))
    style.legend(axes[1])
    return figure


class Meals(NamedTuple):
    """By response: mean producers, and a grazer's intake in unit time, each as (supply, replicate)."""

    food: dict[str, Floats]
    intake: dict[str, Floats]

    def worst(self, response: str) -> Estimate:
        ratios = map(mean_of, self.intake[response] / holling(self.food[response], response))
        return max(ratios, key=lambda ratio: max(ratio.high - 1, 1 - ratio.low))


def holling(food: Floats, response: str) -> Floats:
    """Holling's equation, written apart from the rate laws that the tiers use."""
    values = RESPONSES[response]
    encounters = ATTACK * food ** values.get("grazers.response_exponent", 1)
    return np.asarray(encounters / (1 + values.get("grazers.handling_time", HANDLING) * encounters))


def meals(effort: Effort) -> Meals:
    """A fixed herd of 25 grazers with attack rate 1.5 and handling time 0.7, at five values of K with four seeds.
    What it eats from time 20 to 120 is set against the mean density of producers over that time.
    """
    herd, seeds = 25 / (128**2 * ATTACK * 0.01), range(effort.seed, effort.seed + effort.replicates(4))

    def feed(values: Values, capacity: float, seed: int) -> tuple[float, float]:
        food = {CAPACITY: capacity, "producers.initial": capacity, "producers.immigration": 0.2 * capacity}
        model = start(chain(FIXED_HERD | OTHER_UNITS | food | {"grazers.initial": herd} | values), seed)
        model.advance(np.array([20.0]))
        before = model.eaten()[0, 0]
        producers, grazers = model.advance(np.linspace(20, 120, 101)).mean(axis=(0, 1))
        return producers, (model.eaten()[0, 0] - before) / 100 / grazers

    fed = {
        response: np.array([[feed(values, capacity, seed) for seed in seeds] for capacity in FOOD_SUPPLIES])
        for response, values in RESPONSES.items()
    }
    return Meals(*({response: each[..., column] for response, each in fed.items()} for column in (0, 1)))


def draw_meals(data: Meals) -> Figure:
    figure, axes = style.new_figure(1, len(RESPONSES), size=(10.5, 3.2), sharex=True)
    for ax, response in zip(axes, RESPONSES, strict=True):
        food = np.linspace(0, 1.05 * data.food[response].max(), 200)
        ax.plot(food, holling(food, response), "--", color="black", linewidth=1, label="Holling's equation")
        intake = [*map(mean_of, data.intake[response])]
        draw_estimates(
            ax, data.food[response].mean(axis=1), intake, color=COLOURS["grazers"], linestyle="", label="IBM"
        )
        ax.set(title=response, xlabel="producers", ylim=0)
    axes[0].set_ylabel("intake of a grazer")
    style.legend_below(figure, axes[0].get_legend_handles_labels()[0])
    return figure


class Twins(NamedTuple):
    """The runs of the two implementations, each as (case, replicate, time, population)."""

    time: Floats
    kernel: Floats
    mesa: Floats

    def ratio(self, level: int, case: int) -> Estimate:
        return ratio_of(*(runs[case, :, :, level].mean(axis=1) for runs in (self.kernel, self.mesa)))


def twins(effort: Effort) -> Twins:
    """Each case runs for 60 time units from the same start, 100 times in the kernel and 16 times in Mesa, on 48 x 40
    patches with attack rate 1.5 and a latent period of three steps. The step is 0.25, which makes any difference in
    the order of events count, and gives more grazers for the work.
    """
    from grazelab.ibm.mesa_plain import PlainModel  # Mesa takes seconds to import
    from grazelab.ibm.mesa_stepper import PlainStepper

    lattice = {"ibm.dt": 0.25, "ibm.min_residence": 0.25, "ibm.size": [48, 40], "run.duration": 60}
    scenario = chain(OTHER_UNITS | {"grazers.handling_time": 1 / ATTACK} | lattice)
    kernel, times = replicated(scenario, [*TWIN_CASES.values()], effort, 100), record_times(scenario.settings.run)
    seeds = range(effort.seed, effort.seed + effort.replicates(16))
    mesa = [
        [PlainStepper(PlainModel(scenario.with_values(case), seed=seed)).advance(times)[:, 0] for seed in seeds]
        for case in TWIN_CASES.values()
    ]
    return Twins(times, kernel.density, np.array(mesa))


def draw_twins(data: Twins) -> Figure:
    figure, axes = style.new_figure(1, len(TWIN_CASES), size=(10.5, 3.6), sharey=True)
    for ax, title, kernel, mesa in zip(axes, TWIN_CASES, data.kernel, data.mesa, strict=True):
        for level, name in enumerate(LEVELS[:2]):
            style.band(ax, data.time, mesa[..., level], color=COLOURS[name], label=f"{name}, Mesa (mean and range)")
        draw_levels(ax, data.time, kernel.mean(axis=0), color="black", linestyle="--", linewidth=1, label="kernel")
        ax.set(title=title, xlabel="time")
    axes[0].set(ylabel="density", ylim=0)
    style.legend_below(figure, axes[0].lines[:3])
    return figure


CLAIMS = [
    Claim(
        "nisbet.patch-ages",
        "nisbet",
        "eqs 4 and A.4",
        "Grazers that walk in straight lines still empty patches as if at random: the IBM's patch ages follow "
        "mu exp(-mu tau).",
        patch_ages,
        [
            Check("Mean age times mu", lambda ages: mean_of(ages.mean * ages.emptying), Near(1, 0.02)),
            Check(
                "Largest gap between the cumulative distributions",
                lambda ages: mean_of(np.abs(ages.older - ages.expected()).max(axis=1)),
                Between(high=0.02),
            ),
        ],
        draw_ages,
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "nisbet.functional-response",
        "nisbet",
        "eq. 3",
        "A full gut followed by a latent period gives a type II response, in patches as on an even lattice, provided "
        "that food beyond a gutful is carried over. Types I and III come out as well.",
        meals,
        [
            Check(
                f"Intake over Holling's equation where it is furthest off; {response}",
                partial(Meals.worst, response=response),
                Near(1, 0.02),
            )
            for response in RESPONSES
        ],
        draw_meals,
        kind="result",
        source=Source.PAPER,
    ),
    Claim(
        "nisbet.kernel-against-mesa",
        "nisbet",
        "beyond the paper",
        "The compiled kernel gives the same means as a plain Mesa model of the rules, with which it shares no stepping "
        "code.",
        twins,
        [
            check
            for case, name in enumerate(TWIN_CASES)
            for check in by_level(f"kernel over Mesa; {name}", partial(Twins.ratio, case=case), [Near(1, 0.02)] * 2)
        ],
        draw_twins,
        kind="finding",
        source=Source.INDEPENDENT,
    ),
]
