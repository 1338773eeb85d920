"""Seasons, series, spates and drift: the IBM against the PDE, and what a spate shows of patchiness."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from grazelab.core.phrases import listed
from grazelab.core.result import Densities, Result
from grazelab.core.types import Floats
from grazelab.experiments.running import run
from grazelab.validation.claim import BEYOND, Check, Claim, Effort, Source
from grazelab.validation.claims.nisbet.common import COLOURS, LEVELS, Values, chain, replicated
from grazelab.validation.confidence_intervals import Estimate, mean_of
from grazelab.validation.criteria import Between, Limit, Near
from grazelab.viz import style
from grazelab.viz.drivers import mark_events

TIMES = (5, 10, 12, 20, 30)
MARGIN = 0.05
RUNS, RUNS_OF_A_STREAM = 16, 8
_RUN: Values = {"run.duration": 30, "run.record_every": 0.5}
# The memory spans 125 steps, and yet only a twentieth of the time scale, so that it neither errs nor lags by much.
_FINE: Values = {"ibm.dt": 4e-4, "ibm.memory_weight": 0.008, "ibm.min_residence": 0, "ibm.gut_capacity": 0.3}
_ROAMING: Values = {"ibm.size": 512, "ibm.step_length": 195, "ibm.neighbourhood": 2048}
_SCALE, _SCALE_IN_A_STREAM = 24, 8
_PREDATORS = {"immigration": 0.02, "attack_rate": 0.5, "handling_time": 1.0, "emigration": 0.5}
_PREDATORS |= {"food_sensitivity": 1.0, "initial": 0.1}
_STREAM = {"parameter": "producers.carrying_capacity", "values": [1, 2.4, 4, 2.4, 1]}
_SCOURING: Values = {"events.spate": {"at": [10], "scour": {"producers": 0.7}, "remove": {"grazers": 0.5}}}
_THINNING: Values = {"events.spate": {"at": [10], "remove": {"producers": 0.7, "grazers": 0.5}}}

CASES: dict[str, tuple[str, Values]] = {
    "season": (
        "a carrying capacity that swings by half with the seasons",
        {"forcing.season": {"parameter": "producers.carrying_capacity", "period": 20, "amplitude": 0.5, "peak": 5}},
    ),
    "pulse": (
        "a sixfold pulse in the grazers' immigration",
        {
            "forcing.supply": {
                "parameter": "grazers.immigration",
                "times": [0, 8, 9, 15, 30],
                "factors": [1, 1, 6, 0.2, 1],
            }
        },
    ),
    "shade": (
        "a spell in which producers grow at a fifth of their rate",
        {
            "forcing.shade": {
                "parameter": "producers.growth_rate",
                "times": [0, 10, 18],
                "factors": [1, 0.2, 1],
                "between": "step",
            }
        },
    ),
    "scouring": ("a spate that scours 70% of the patches and removes half the grazers", _SCOURING),
    "thinning": ("a spate that thins every patch by 70% and removes half the grazers", _THINNING),
    "stocking": (
        "regular spates and a stocking of predators",
        {
            "predators": _PREDATORS,
            "events.spate": {"every": 8, "scour": {"producers": 0.5}},
            "events.stocking": {"at": [11], "add": {"predators": 0.4}},
        },
    ),
    "drift": ("drift along five unlike reaches", {"landscape": _STREAM, "grazers.drift_distance": 1}),
    "drift-predators": (
        "drift of grazers and predators along five unlike reaches",
        {
            "landscape": _STREAM,
            "predators": _PREDATORS | {"drift_distance": 1},
            "grazers.drift_distance": 3,
            "grazers.predator_sensitivity": 2,
        },
    ),
}


class Courses(NamedTuple):
    """The IBM as (run, time, site, population), and the PDE."""

    ibm: Floats
    pde: Result

    def furthest(self, population: int, axis: int) -> Estimate:
        """Of the ratios of the IBM to the PDE at the TIMES, the one furthest from 1. `axis` is averaged over first."""
        chosen = np.searchsorted(self.pde.time, TIMES)
        ibm, pde = (each[..., chosen, :, :][..., population] for each in (self.ibm, _by_site(self.pde)))
        ratios = ibm.mean(axis=axis) / pde.mean(axis=axis)
        return mean_of(ratios[:, np.abs(ratios.mean(axis=0) - 1).argmax()])


def _by_site(result: Densities) -> Floats:
    return result.density[..., None, :] if result.site_density is None else result.site_density


def _claim(name: str, words: str, values: Values) -> Claim:
    is_stream, populations = "landscape" in values, LEVELS[: 3 if "predators" in values else 2]
    runs = RUNS_OF_A_STREAM if is_stream else RUNS

    def study(effort: Effort) -> Courses:
        scenario = chain(_RUN | values)
        sizes = {"ibm.individual_size": dict(zip(populations[1:], (1, 0.25), strict=False))}
        fine = _FINE | _ROAMING | sizes | {"ibm.population_scale": _SCALE_IN_A_STREAM if is_stream else _SCALE}
        return Courses(_by_site(replicated(scenario.with_values(fine), [], effort, runs))[0], run(scenario, "pde"))

    study.__name__ = f"stream-{name}"  # from which its seed is drawn
    study.__doc__ = (
        f"Figure 2's reach with {words}. The IBM has steps of {_FINE['ibm.dt']:g}, a memory of "
        f"{1 / _FINE['ibm.memory_weight']:g} steps, long strides, small guts and no minimum stay. Its {runs} runs are "
        f"set against the PDE at times {listed([*map(str, TIMES)])}."
    )

    def agreement(population: int, axis: int, where: str) -> Check:
        statistic = f"{populations[population].capitalize()}, IBM over PDE, {where}"
        return Check(statistic, lambda found: found.furthest(population, axis), Near(1, MARGIN))

    views = {-1: "at the time when they differ most"}
    if is_stream:
        views = {-1: f"over all sites, {views[-1]}", -2: "over all five times, in the site where they differ most"}
    checks = [agreement(k, axis, where) for k in range(len(populations)) for axis, where in views.items()]
    statement = f"With short steps and a long memory, the IBM follows the PDE within {MARGIN:.0%} through {words}."
    return Claim(f"nisbet.stream-{name}", "nisbet", BEYOND, statement, study, checks, _draw, source=Source.OTHER_TIER)


def _draw(found: Courses) -> Figure:
    pde = found.pde
    figure, ax = style.new_figure()
    for index, name in enumerate(pde.populations):
        style.band(ax, pde.time, found.ibm[..., index].mean(axis=2), color=COLOURS[name], label=f"{name}, IBM")
        ax.plot(pde.time, pde[name], "--", color="black", linewidth=1, label="" if index else "PDE")
    ax.set(xlabel="time", ylabel="density", ylim=(0, None))
    style.legend(ax, ax.get_legend_handles_labels()[0] + mark_events([ax], pde.scenario))
    return figure


def spates(effort: Effort) -> dict[str, tuple[Result, Result]]:
    """At time 10, 70% of the producers go, by scouring or by thinning, and so do half the grazers."""
    runs = {
        tier: [run(chain(_RUN | spate), tier, seed=effort.seed) for spate in (_SCOURING, _THINNING)]
        for tier in ("ode", "pde", "ibm")
    }
    return {tier: (scoured, thinned) for tier, (scoured, thinned) in runs.items()}


def _thinned_over_scoured(tier: str, limit: Limit, source: Source) -> Check:
    def ratio(found: dict[str, tuple[Result, Result]]) -> float:
        scoured, thinned = (np.interp(12, each.time, each["producers"]) for each in found[tier])
        return float(thinned / scoured)

    return Check(f"Producers at time 12, thinned over scoured, {tier.upper()}", ratio, limit, source=source)


def _draw_spates(found: dict[str, tuple[Result, Result]]) -> Figure:
    figure, axes = style.new_figure(1, 3, size=(9, 3.2), sharey=True)
    for ax, (tier, pair) in zip(axes, found.items(), strict=True):
        for result, label, dashes in zip(pair, ("scoured", "thinned"), ("-", "--"), strict=True):
            ax.plot(result.time, result["producers"], dashes, color=COLOURS["producers"], label=label)
        ax.set(title=tier.upper(), xlabel="time", xlim=(5, 20))
    axes[0].set(ylabel="density of producers", ylim=(0, None))
    style.legend_below(figure, axes[0].get_legend_handles_labels()[0])
    return figure


CLAIMS = [
    *(_claim(name, words, values) for name, (words, values) in CASES.items()),
    Claim(
        "nisbet.scouring-is-not-thinning",
        "nisbet",
        BEYOND,
        "Scouring 70% of the patches and thinning all by 70% are the same in the ODE. Where there are patches, the "
        "thinned producers come back sooner.",
        spates,
        [
            _thinned_over_scoured("ode", Near(1, 1e-9), Source.DERIVED),
            _thinned_over_scoured("pde", Near(0.55773997 / 0.34997607, 2e-3), Source.INDEPENDENT),
            _thinned_over_scoured("ibm", Between(1.2), Source.STATEMENT),
        ],
        _draw_spates,
    ),
]
