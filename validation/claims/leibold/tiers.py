"""The paper's web with patches of different ages, and with individuals."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure

from grazelab.core.load_scenario import load_scenario
from grazelab.core.result import Result
from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats
from grazelab.experiments.running import run
from grazelab.validation.claim import Check, Claim, Effort, Source
from grazelab.validation.claims.leibold import theory, webs
from grazelab.validation.claims.nisbet.common import draw_estimates, replicated, stepping
from grazelab.validation.confidence_intervals import Estimate, difference_of, mean_of, ratio_of
from grazelab.validation.criteria import Between, Equals, Near
from grazelab.viz import style

_TOTALS = ("Resource", "All prey", "Predator")
_QUIET = {"run.snapshot_every": 0, "run.record_every": 2}
_SUPPLIES = (1, 2.25, 3, 7)
_COMMON = 0.1  # of a site's prey
_PAIR = webs.PAIR | {"s": 2.25}
_AT_REST = theory.interior(_PAIR)
_STEPS = np.array([0.2, 0.1, 0.05])
_SIZES = np.array([32, 64, 128])
_SMALL_STEP = 0.02
_SCALE = 10


def in_sites(supplies: tuple[float, ...], dt: float, size: int, duration: float) -> Scenario:
    """The pool of five prey, equally common at first, in a site for each supply."""
    landscape = {"parameter": webs.SUPPLY, "values": list(supplies)}
    lattice = stepping(dt) | {"ibm.size": size, "ibm.population_scale": _SCALE}
    return load_scenario("leibold-pool", _QUIET | lattice | {"landscape": landscape, "run.duration": duration})


def totals(states: Floats) -> Floats:
    """The resource, all prey together and the predator."""
    return np.add.reduceat(states, [0, 1, states.shape[-1] - 1], axis=-1)


def both_equations(effort: Effort) -> dict[str, tuple[Result, Result]]:
    """The ODE and the PDE from one start to t = 200: five prey in one site, with mixing, and in four coupled sites."""
    pool = load_scenario("leibold-pool", {"run.snapshot_every": 0, "run.record_every": 0.5, "run.duration": 200})
    logistic = {"growth": "logistic", "growth_rate": 1, "carrying_capacity": 4, "mixing": 0.5, "initial": 1}
    cases = {
        "one site": pool,
        "mixing": pool.with_values({"resources.R.mixing": 0.5}),
        "sites": in_sites(_SUPPLIES, 0.01, 128, 200).with_values({"landscape.dispersal": 0.05}),
        "logistic": pool.with_values({"resources.R": logistic, "run.duration": 20}),
    }
    return {name: (run(scenario, "ode"), run(scenario, "pde")) for name, scenario in cases.items()}


def _gaps(ode: Result, pde: Result) -> Floats:
    """The largest relative difference at each time."""
    ours, theirs = (each.density if each.site_density is None else each.site_density for each in (pde, ode))
    return np.asarray(np.abs(ours / theirs - 1).reshape(len(ours), -1).max(axis=1))


def _draw_equations(runs: dict[str, tuple[Result, Result]]) -> Figure:
    figure, ax = style.new_figure(size=(7.5, 3.2))
    for colour, (name, (ode, pde)) in zip(style.PALETTE, runs.items(), strict=False):
        ax.semilogy(ode.time[1:], _gaps(ode, pde)[1:], color=colour, label=name)
    ax.axhline(1e-5, color=style.PALETTE[6], linestyle=":", label="limit")
    ax.set(xlabel="Time", ylabel="Largest relative gap, PDE to ODE")
    style.legend(ax)
    return figure


@dataclass(frozen=True)
class Sites:
    """Long-run means: the ODE's as (site, population), and the IBM's as (replicate, site, population)."""

    ode: Floats
    ibm: Floats

    def error(self, total: int) -> Estimate:
        """The IBM's relative error in one of _TOTALS, over the landscape."""
        return mean_of(totals(self.ibm.mean(axis=1))[:, total] / totals(self.ode.mean(axis=0))[total] - 1)


def isolated_sites(effort: Effort) -> Sites:
    """Five prey in isolated sites with supplies 1, 2.25, 3 and 7, averaged over t = 150 to 400.

    The IBM has dt = 0.02, and 1,000 individuals in a site at density 1.
    """
    scenario = in_sites(_SUPPLIES, _SMALL_STEP, 71, 400)
    ode, ibm = run(scenario, "ode"), replicated(scenario, [{}], effort, 8)
    assert ode.site_density is not None
    assert ibm.site_density is not None
    late = ode.time >= 150
    return Sites(ode.site_density[late].mean(axis=0), ibm.site_density[0][:, late].mean(axis=1))


def _common(states: Floats) -> list[str]:
    shares = states[:, 1:-1] / totals(states)[:, 1:2]
    return [" + ".join(f"N{i + 1}" for i in np.flatnonzero(site > _COMMON)) for site in shares]


def _draw_sites(found: Sites) -> Figure:
    figure, axes = style.new_figure(1, len(_SUPPLIES), size=(10, 3.2))
    names = webs.site(webs.POOL).populations
    for site, (ax, supply) in enumerate(zip(axes, _SUPPLIES, strict=True)):
        ax.bar(names, found.ode[site], color=list(style.colours(names).values()), alpha=0.6)
        ax.plot(names, found.ibm[:, site].T, ".", color=style.PALETTE[6], markersize=4)
        ax.set_title(f"Supply {supply}")
    axes[0].set_ylabel("Density: ODE (bars), IBM runs (dots)")
    return figure


def _pair(dt: float, duration: float) -> Scenario:
    start = dict(zip(("resources.R", "species.N1", "species.N2", "species.P"), _AT_REST.tolist(), strict=True))
    settings = stepping(dt) | {"ibm.population_scale": _SCALE, "run.duration": duration}
    return webs.site(_PAIR, _QUIET | settings | {f"{name}.initial": density for name, density in start.items()})


def shorter_steps(effort: Effort) -> list[Floats]:
    """Prey 1 and 2 at supply 2.25, with dt = 0.2, 0.1 and 0.05 and 4,000 individuals at density 1.

    There are 56, 14 and 14 runs, which start at the ODE's equilibrium and are averaged over t = 200 to 800.
    """
    errors = []
    for rung, (dt, replicates) in enumerate(zip(_STEPS.tolist(), (56, 14, 14), strict=True)):
        scenario = _pair(dt, 800).with_values({"ibm.size": round((4000 / _SCALE / dt) ** 0.5)})
        runs = replicated(scenario, [], replace(effort, seed=effort.seed + rung), replicates)
        errors.append(runs.means(200)[0] / _AT_REST - 1)
    return errors


def _stepped_error(steps: Floats) -> Floats:
    return np.array([theory.stepped(_PAIR, dt) / _AT_REST - 1 for dt in steps])


def _at_no_step(errors: list[Floats]) -> Estimate:
    """N1's error, extrapolated through one run at each step."""
    return mean_of(np.polyfit(_STEPS, [runs[: len(errors[-1]), 1] for runs in errors], 1)[1])


def _draw_steps(errors: list[Floats]) -> Figure:
    figure, axes = style.new_figure(1, 2, size=(9.5, 3.4))
    steps, colours = np.linspace(0.001, 0.21, 15), style.colours(webs.site(_PAIR).populations)
    for index, (name, colour) in enumerate(colours.items()):
        ax = axes[int(name.startswith("N"))]
        ax.plot(steps, 100 * _stepped_error(steps)[:, index], color=colour, linewidth=1)
        estimates = [mean_of(100 * runs[:, index]) for runs in errors]
        draw_estimates(ax, _STEPS, estimates, color=colour, linestyle="none", label=name)
    for ax in axes:
        ax.set(xlabel="Step dt", ylabel="Error against the ODE (%)")
        style.legend(ax)
    figure.suptitle("Points are the IBM; lines are its steps among countless well-mixed individuals")
    return figure


def more_individuals(effort: Effort) -> Floats:
    """Prey 1 and 2 at supply 2.25 with dt = 0.02, on lattices of 32, 64 and 128 a side, from the ODE's equilibrium.

    The error is the root mean square, over t = 0 to 40, of the relative gaps in the resource, all prey and predator.
    """
    runs = replicated(_pair(_SMALL_STEP, 40), [{"ibm.size": size} for size in _SIZES.tolist()], effort, 60)
    return np.asarray(np.sqrt(np.mean((totals(runs.density) / totals(_AT_REST) - 1) ** 2, axis=(2, 3))))


def _draw_sizes(errors: Floats) -> Figure:
    figure, ax = style.new_figure(size=(7.5, 3.2))
    counts = _SIZES**2 * _SCALE * _SMALL_STEP * _AT_REST[1:].sum()
    draw_estimates(ax, counts, [mean_of(100 * runs) for runs in errors], linestyle="none", label="IBM")
    fine = np.linspace(counts[0], counts[-1], 100)
    ax.plot(fine, 100 * errors[1].mean() * np.sqrt(counts[1] / fine), ":", color="k", label="inverse square root")
    ax.set(xlabel="Individuals", ylabel="Error against the ODE (%)", xlim=(0, None), ylim=(0, None))
    style.legend(ax)
    return figure


def _total_check(total: int) -> Check:
    return Check(f"{_TOTALS[total]}: relative error", lambda found: found.error(total), Near(0, absolute=0.05))


_MEMBERS = Equals(_common(theory.at_rest(webs.POOL, np.array(_SUPPLIES))))
# In 150 runs at dt = 0.2, the errors of R and N1 had standard deviations of 11% and 19% of these targets, and means
# within 0.2% and 1.5% of them. With 56 runs, margins of 10% and 20% then raise a false alarm about once in 10,000.
_LONGEST = _stepped_error(_STEPS)[0]

CLAIMS = [
    Claim(
        "leibold.pde-equals-ode",
        "leibold",
        "beyond the paper",
        "With chemostat regrowth and linear responses, patches of different ages have exactly the ODE's mean.",
        both_equations,
        [
            Check(
                "Largest relative gap of any density: in one site, with mixing, and in coupled sites",
                lambda runs: [_gaps(*runs[name]).max() for name in ("one site", "mixing", "sites")],
                Between(high=1e-5),
            ),
            Check("With logistic regrowth, for contrast", lambda runs: _gaps(*runs["logistic"]).max(), Between(0.01)),
        ],
        _draw_equations,
        kind="finding",
        source=Source.OTHER_TIER,
    ),
    Claim(
        "leibold.individuals",
        "leibold",
        "beyond the paper",
        "Individuals that are born, eat and die on a lattice sort themselves into the ODE's community in each site.",
        isolated_sites,
        [
            *map(_total_check, range(len(_TOTALS))),
            Check("Prey above a tenth of all, site by site: ODE", lambda found: _common(found.ode), _MEMBERS),
            Check("The same: IBM", lambda found: _common(found.ibm.mean(axis=0)), _MEMBERS),
        ],
        _draw_sites,
        kind="finding",
        source=Source.OTHER_TIER,
    ),
    Claim(
        "leibold.step-bias",
        "leibold",
        "beyond the paper",
        "The IBM's error falls in proportion to its step. The split between two coexisting prey is about six times as "
        "sensitive as the resource, because it rests on a small difference between them.",
        shorter_steps,
        [
            Check(
                "Resource: relative error at dt = 0.2, against the mean of the step rules",
                lambda errors: mean_of(errors[0][:, 0]),
                Near(_LONGEST[0], 0.1),
            ),
            Check("N1: the same", lambda errors: mean_of(errors[0][:, 1]), Near(_LONGEST[1], 0.2)),
            Check(
                "Resource: error regained from dt = 0.2 to 0.1",
                lambda errors: difference_of(errors[1][:, 0], errors[0][:, 0]),
                Between(0),
            ),
            Check("From 0.1 to 0.05", lambda errors: difference_of(errors[2][:, 0], errors[1][:, 0]), Between(0)),
            Check(
                "N1: error regained from dt = 0.2 to 0.05",
                lambda errors: difference_of(errors[2][:, 1], errors[0][:, 1]),
                Between(0),
            ),
            Check(
                "N1: relative error extrapolated to dt = 0",
                _at_no_step,
                Near(0, absolute=0.2),
            ),
        ],
        _draw_steps,
        kind="finding",
        source=Source.DERIVED,
    ),
    Claim(
        "leibold.population-size",
        "leibold",
        "beyond the paper",
        "The IBM's error falls as the square root of the number of individuals.",
        more_individuals,
        [
            Check("Error over that with 4 times as many", lambda errors: ratio_of(*errors[:2]), Near(2, 0.35)),
            Check("With 16 times as many", lambda errors: ratio_of(*errors[::2]), Near(4, 0.35)),
        ],
        _draw_sizes,
        kind="finding",
        source=Source.DERIVED,
    ),
]
