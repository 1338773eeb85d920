"""Equilibria and gradients with drift."""

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve
from webs import chemostat, link, species

import grazelab
from grazelab.core.errors import UnsupportedError

K = "producers.carrying_capacity"
LONG = {"run": {"duration": 4000, "record_every": 1000, "snapshot_every": 0}}
TIERS = ["ode", "pde"]


def stream(name, sites, distance=2.5, **changes):
    return grazelab.load_scenario(name, {"landscape.sites": sites, "grazers.drift_distance": distance} | changes)


def breeders(**changes):
    """A grazer that breeds and drifts, with none from above, and a predator that stays put."""
    web = {
        "resources": {"R": chemostat(0.5, supply=2)},
        "species": {
            "N": species(0.1, {"R": link(1, 0.5)}, emigration=0.3, food_sensitivity=1, drift_distance=1.5),
            "P": species(0.2, {"N": link(0.5, 0.4)}),
        },
        "landscape": {"parameter": "resources.R.supply", "values": [0.4, 1.5, 2.5, 0.3]},
    }
    return grazelab.load_scenario(web | LONG, changes)


@pytest.mark.parametrize("tier", TIERS)
def test_a_uniform_stream_without_predators_rests_at_the_state_of_one_reach(tier):
    reach, (found,) = grazelab.equilibria("nisbet-fig2", tier)[0], grazelab.equilibria(stream("nisbet-fig2", 12), tier)
    assert found.site_densities == pytest.approx(np.tile(list(reach.densities.values()), (12, 1)), rel=1e-9)
    # Rounding would move an eigenvalue that is repeated 12 times in the whole matrix by about 0.05.
    assert (found.stable, found.eigenvalues[0].real) == (True, pytest.approx(reach.eigenvalues[0].real, rel=1e-6))


@pytest.mark.parametrize("dispersal", [0, pytest.param(0.2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("tier", ["ode", pytest.param("pde", marks=pytest.mark.slow)])
def test_a_stream_with_predators_rests_where_a_long_run_ends(tier, dispersal):
    scenario = stream(
        "nisbet-predators", 4, **LONG, **{"landscape.dispersal": dispersal, "predators.drift_distance": 1}
    )
    (found,) = grazelab.equilibria(scenario, tier)
    assert found.stable
    assert found.site_densities == pytest.approx(grazelab.run(scenario, tier).site_density[-1], rel=1e-4)
    assert np.ptp(found.site_densities[:, 1]) > 0.02


@pytest.mark.parametrize("dispersal", [0, pytest.param(0.05, marks=pytest.mark.slow)])
def test_a_breeder_is_carried_to_sites_where_it_could_not_live(dispersal):
    scenario = breeders(**{"landscape.dispersal": dispersal})
    (found,) = grazelab.equilibria(scenario)
    assert found.site_densities == pytest.approx(grazelab.run(scenario, "ode").site_density[-1], abs=1e-6)
    assert (found.stable, found.site_densities[0, 1] > 0, found.site_densities[3, 1] > 0) == (True, dispersal > 0, True)


@pytest.mark.slow
@pytest.mark.parametrize("dispersal", [0, 0.05])
def test_a_drifting_breeder_enters_where_the_leading_eigenvalue_is_zero(dispersal):
    def growth(scale):
        food = scale * np.array([0.4, 1.5, 2.5, 0.3])
        leaving, below = 0.3 * np.exp(-food), np.subtract.outer(range(4), range(4))
        drift = np.where(below > 0, 2 / 3 * (1 / 3) ** (below - 1.0), 0) * leaving
        return np.linalg.eigvals(np.diag(0.5 * food - 0.1 - leaving - dispersal) + drift + dispersal / 4).real.max()

    scenario = breeders(**{"landscape.dispersal": dispersal})
    found = grazelab.gradient(scenario, "landscape.scale", 0.1, 1, points=11, cycles=False)
    assert [(each.kind, each.population) for each in found.events] == [("enters", "N"), ("enters", "P")]
    assert found.events[0].at == pytest.approx(brentq(growth, 0.1, 1), rel=1e-8)
    for branch in found.branches:
        for k in {len(branch.values) // 2, len(branch.values) - 2} - {0}:
            (state,) = grazelab.equilibria(scenario.with_values({"landscape.scale": branch.values[k]}))
            assert branch.site_densities[k] == pytest.approx(state.site_densities, rel=1e-7, abs=1e-10)


def test_each_site_has_its_own_hopf_point():
    """Against the equations of the second site, written out."""

    def slopes(state, capacity, arriving):
        algae, grazers = state
        leaving, eaten = np.exp(-4 * algae) * grazers, 0.02 * grazers
        return np.array(
            [0.02 + 1.5 * algae * (1 - algae / capacity) - algae * grazers / (1 + algae), arriving - leaving - eaten]
        )

    def trace(capacity, site):
        arriving = 0.1
        for _ in range(site + 1):
            state = fsolve(slopes, [0.7, 1.8], (capacity, arriving), xtol=1e-12)
            here, arriving = arriving, 0.6 * arriving + 0.4 * np.exp(-4 * state[0]) * state[1]
        return sum(slopes(state + 1e-30j * np.eye(2)[k], capacity, here)[k].imag * 1e30 for k in (0, 1))

    fish = {"fixed": True, "initial": 0.02, "attack_rate": 1, "handling_time": 0}
    with pytest.warns(grazelab.GrazelabWarning, match="some sites of the stream cycle"):
        found = grazelab.gradient(stream("nisbet-fig2", 3, predators=fish), K, 2, 5, points=21)
    expected = {site: pytest.approx(brentq(trace, 2, 5, (site,)), rel=1e-7) for site in range(3)}
    assert {each.site: each.at for each in found.events if each.kind == "hopf"} == expected


@pytest.mark.slow
def test_a_uniform_stream_has_the_alternative_states_of_one_reach():
    reach = grazelab.gradient("nisbet-two-states", K, 1, 12, points=21, cycles=False)
    folds = [each.at for each in reach.events if each.kind == "fold"]
    assert len(folds) >= 1
    with pytest.warns(grazelab.GrazelabWarning, match="alternative states"):
        found = grazelab.gradient(stream("nisbet-two-states", 3), K, 1, 12, points=21, cycles=False)
    assert [each.at for each in found.events if each.kind == "fold"] == pytest.approx(np.repeat(folds, 3))
    assert len(grazelab.equilibria(stream("nisbet-two-states", 3))) == 2**3


@pytest.mark.slow
def test_the_distance_of_drift_can_be_varied():
    scenario = stream("nisbet-predators", 3)
    (branch,) = grazelab.gradient(scenario, "grazers.drift_distance", 1, 10, points=4).branches
    for value, densities in zip(branch.values, branch.site_densities, strict=True):
        (state,) = grazelab.equilibria(scenario.with_values({"grazers.drift_distance": value}))
        assert densities == pytest.approx(state.site_densities, rel=1e-8)


@pytest.mark.slow
def test_an_unstable_stream_has_the_cycle_of_its_first_site():
    rich = stream("nisbet-fig2", 2, **{K: 3.2})
    alone = grazelab.equilibria(rich.with_values({"landscape": None}))[0].cycle()
    assert grazelab.equilibria(rich)[0].cycle().period == pytest.approx(alone.period, rel=1e-6)


@pytest.mark.slow
def test_nobody_is_said_to_leave_where_a_site_upstream_grows_without_bound():
    grazer = species(0.1, {"R": link(1, 0)}, emigration=0.5, immigration=0.1, drift_distance=2)
    web = {"resources": {"R": chemostat(0.5, supply=2)}, "species": {"N": grazer}, "landscape": {"sites": 2}}
    with pytest.warns(grazelab.GrazelabWarning, match="could not be followed past 0.59999"):
        found = grazelab.gradient(web, "species.N.growth_rate", 0, 1, points=5)
    (branch,) = found.branches
    assert found.events == []
    assert branch.site_densities[:3, 0, 1] == pytest.approx(0.1 / (0.6 - branch.values[:3]))


def test_what_cannot_be_done_with_drift_is_refused_by_name():
    with pytest.raises(UnsupportedError, match=r"grazers\.drift_distance"):
        grazelab.gradient(stream("nisbet-fig2", 3), K, 1, 4, against=("grazers.immigration", 0.05, 0.2))
    with pytest.raises(UnsupportedError, match="one uniform site"):
        grazelab.invade(breeders(), "P")
