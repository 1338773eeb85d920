import numpy as np
import pytest
from reference_values import cases, overrides
from scipy.integrate import quad
from scipy.optimize import brentq
from webs import (
    chemostat,
    link,
    smooth_pool,
    species,
)

import grazelab
from grazelab.analysis.steady_state import isoclines
from grazelab.analysis.steady_state.equations import SteadyStateProblem
from grazelab.core.network_builder import network
from grazelab.ode import steady
from grazelab.validation.claims.hulot import webs as hulot
from grazelab.validation.claims.leibold.webs import keystone

BISTABLE = {"producers.carrying_capacity": 6, "grazers.food_sensitivity": 0, "grazers.immigration": 2}


def equilibria(source, changes=None, tier="ode"):
    return grazelab.equilibria(grazelab.load_scenario(source, changes), tier)


def values(equilibrium):
    return list(equilibrium.densities.values())


@pytest.mark.parametrize("case", cases("nisbet", "ode.equilibrium", "ode.predators", "ode.grazer", "ode.two_stable"))
def test_the_reference_chains(case):
    expected = case["value"] if isinstance(case["value"], list) else [case["value"]]
    found = [each.densities for each in equilibria("nisbet-fig2", overrides(case)) if each.densities["producers"]]
    assert found == [pytest.approx(each, rel=case["rel_tol"]) for each in expected]


def test_a_chain_without_inflow_has_an_empty_state_and_a_pair_just_past_its_fold():
    # With G = 2, the interior states solve 1.5 (1 - A/K)(1 + A) = 2, which has a double root at K = 3.
    capacity = 3 + 1e-7
    found = equilibria("nisbet-fig2", BISTABLE | {"producers.immigration": 0, "producers.carrying_capacity": capacity})
    roots = np.sort(np.roots([1, 1 - capacity, capacity / 3]))
    assert [each.densities["producers"] for each in found] == pytest.approx([0, *roots], rel=1e-9)
    assert [each.stable for each in found] == [True, False, True]
    assert found[0].invasion_rates == pytest.approx({"producers": -0.5})


def test_the_detritus_chain():
    changes = {"producers.growth_rate": 0, "producers.loss_rate": 0.3, "grazers.handling_time": 0}
    (found,) = equilibria("nisbet-fig2", changes | {"grazers.food_sensitivity": 0})
    assert values(found) == pytest.approx([0.02 / 0.4, 0.1], rel=1e-12)
    assert found.eigenvalues == pytest.approx([-0.4, -1], rel=1e-12)


def test_every_state_of_the_keystone_web():
    found = equilibria("leibold-keystone")
    absent = {" ".join(each.invasion_rates) for each in found}
    assert absent == {"", "N1", "N2", "N1 P", "N2 P", "N1 N2 P"}
    assert (found.outcome, found.feasible, found.exhaustive, len(found)) == ("stable", True, True, 6)
    assert values(found[0]) == pytest.approx([1, 0.25, 5 / 12, 0.8], rel=1e-12)
    assert [each.uninvadable for each in found] == [True] + [False] * 5
    assert found[-1].invasion_rates == pytest.approx({"N1": 1.025, "N2": 0.8025, "P": -0.1})


def test_founder_control_is_named():
    found = equilibria("leibold-keystone", {"species.P.eats.N2.efficiency": 0.9, "resources.R.supply": 1.8})
    assert found.outcome == "founder control"
    assert sorted(name for each in found if each.stable for name in each.invasion_rates) == ["N1", "N2"]


def test_a_linear_web_with_omnivory_has_two_states_with_the_same_members():
    # N = 1 - R/10 and P = R - 1/5, so the resource is at rest where R (2 N + P/50) = 5.
    web = {"N": species(0.2, {"R": link(2, 0.5)}), "P": species(1, {"R": link(0.02, 5), "N": link(1, 1)})}
    found = equilibria({"resources": {"R": chemostat(0, inflow=5)}, "species": web})
    expected = np.sort(np.roots([0.02 - 0.2, 2 - 0.004, -5]))
    assert [each.densities["R"] for each in found if not each.invasion_rates] == pytest.approx(expected)


def test_two_carnivores_make_the_web_infeasible():
    found = equilibria(hulot.web(hulot.EXAMPLES["two carnivores"]))
    assert not found.feasible
    assert "infeasible" in str(found)
    assert [list(each.invasion_rates) for each in found if each.stable] == [["P2"]]


def test_a_saturating_predator_can_make_the_pair_a_saddle():
    changes = {"resources.R.supply": 3, "species.P.eats.N1.handling_time": 1.2 / 0.5}
    (found,) = [each for each in equilibria("leibold-keystone", changes) if not each.invasion_rates]
    assert values(found) == pytest.approx([1, 0.625, 5 / 12, 1.4], rel=1e-10)
    assert found.eigenvalues[0] == pytest.approx(0.018785027541530743, rel=1e-9)


def test_a_web_that_cycles_is_called_unstable():
    assert equilibria("calcagno-cycle").outcome == "unstable"


def test_competitors_need_no_resource_and_a_neutral_cycle_is_not_stable():
    rivals = {a: species(0, {}, growth_rate=1, competition={a: 1, b: 0.5}) for a, b in ("xy", "yx")}
    found = sorted(values(each) for each in equilibria({"species": rivals}))
    assert np.array(found) == pytest.approx(np.array([[0, 0], [0, 1], [2 / 3, 2 / 3], [1, 0]]))
    found = equilibria({"species": {"x": species(0, {}, growth_rate=1), "y": species(1, {"x": link(1, 1)})}})
    assert (values(found[0]), found[0].stable, found[0].uninvadable) == (pytest.approx([1, 1]), False, True)


@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_the_unit_of_density_does_not_matter(unit):
    changes = {"producers.carrying_capacity": 6 * unit, "producers.immigration": 0.02 * unit}
    changes |= {"grazers.immigration": 2 * unit, "grazers.attack_rate": 1 / unit}
    found = [each.densities["producers"] / unit for each in equilibria("nisbet-fig2", BISTABLE | changes)]
    assert found == pytest.approx([0.0474821457, 0.367464378, 4.58505348], rel=1e-8)


def test_a_defence_rests_where_its_benefit_meets_its_cost():
    defence = {"rate": 1, "half_saturation": 0.5, "barrier": 1e-9}
    found = equilibria("leibold-keystone", {"species.N1.adaptive_defence": defence})[0]
    (r, n, _, p), v = values(found), found.vulnerabilities["N1"]
    assert 0.5 * r * 1.5 * 0.5 / (v + 0.5) ** 2 == pytest.approx(0.5 * p, rel=1e-6)
    assert 0.2 * v * n == pytest.approx(0.1)


def test_a_pool_of_fifty_is_searched_in_pairs():
    pool = smooth_pool(50)
    (winner,) = [each for each in equilibria(keystone(**pool, s=5)) if each.uninvadable]
    growth = 0.5 * winner.densities["R"] - np.array(pool["f"]) * winner.densities["P"] - pool["m"]
    assert winner.stable
    assert growth.max() == pytest.approx(0, abs=1e-12)


def test_a_search_that_would_explode_is_refused():
    rivals = {f"S{i}": species(0, {}, growth_rate=1, competition={f"S{i}": 1}) for i in range(40)}
    with pytest.raises(grazelab.InputError, match="20,000 sets"):
        equilibria({"species": rivals})


def test_growth_without_bound_is_reported():
    web = {"resources": {"R": chemostat(0, inflow=1)}, "species": {"N": species(3, {"R": link(1, 1, handling_time=1)})}}
    with pytest.warns(grazelab.GrazelabWarning, match="without bound"):
        assert equilibria(web).outcome == "none"


def test_the_mean_over_a_range_is_exact():
    (found,) = equilibria("leibold-heterogeneity", {"landscape.sites": None, "landscape.uniform": [1.5, 4.5]})
    assert values(found) == pytest.approx([29 / 24, 1 / 8, 25 / 48, 5 / 32, 0, 0, 539 / 480], rel=1e-11)
    assert (found.richness, found.local_richness) == (4, pytest.approx(2 + (0.5 + 0.75) / 3))
    assert found.stable
    assert max(found.invasion_rates.values()) < 0


def test_the_mean_over_a_curved_branch():
    # A lone grazer holds the resource at m/0.5, and its own density is 0.5 (s/R - 1).
    landscape = {"parameter": "species.N1.mortality", "uniform": [0.1, 2]}
    (found,) = equilibria("leibold-keystone", {"species.P": None, "species.N2": None, "landscape": landscape})
    assert found.densities["N1"] == pytest.approx(0.5 * (1.125 * np.log(11.25) - 1.025) / 1.9, rel=1e-10)


def test_the_means_over_a_range_that_holds_a_fold():
    # Above the fold at K = 3 the upper state is the larger root of A^2 + (1 - K) A + K/3, and the lower one is 0.
    changes = {"producers.immigration": 0, "landscape": {"parameter": "producers.carrying_capacity", "uniform": [2, 5]}}
    with pytest.warns(grazelab.GrazelabWarning, match="two extremes"):
        found = equilibria("nisbet-fig2", BISTABLE | changes)
    upper = quad(lambda k: (k - 1 + np.sqrt((k - 1) ** 2 - 4 * k / 3)) / 2, 3, 5, epsabs=1e-12, epsrel=1e-12)[0] / 3
    assert [each.densities["producers"] for each in found] == pytest.approx([0, upper], rel=1e-9)


def test_isolated_sites_combine_their_alternative_states():
    landscape = {"parameter": "producers.carrying_capacity", "values": [6, 6]}
    found = equilibria("nisbet-fig2", BISTABLE | {"landscape": landscape})
    low, high = 0.0474821457, 4.58505348
    sites = np.array([each.site_densities[:, 0] for each in found])
    assert sites == pytest.approx(np.array([[low, low], [low, high], [high, low], [high, high]]), rel=1e-8)
    with pytest.warns(grazelab.GrazelabWarning, match="two extremes"):
        found = equilibria("nisbet-fig2", BISTABLE | {"landscape": landscape | {"values": [6] * 7}})
    assert [each.densities["producers"] for each in found] == pytest.approx([low, high], rel=1e-8)


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        ("leibold-heterogeneity", {"landscape.sites": 3, "landscape.dispersal": 0.2}),
        ("shaded-reach", {"producers.mixing": 0.3, "landscape.scale": 0.5}),
        ("shaded-reach", {"producers.immigration": 0, "landscape.parameter": "producers.growth_rate"}),
    ],
)
def test_a_run_in_a_landscape_ends_at_the_stable_equilibrium(source, changes):
    (found,) = [each for each in equilibria(source, changes) if each.stable]
    scenario = grazelab.load_scenario(source, changes | {"run.duration": 5e4, "run.record_every": 5e4})
    assert grazelab.run(scenario, "ode").density[-1] == pytest.approx(values(found), rel=1e-6, abs=1e-12)


def test_the_isoclines_of_the_chain():
    problem, a = (
        SteadyStateProblem(steady, network(grazelab.load_scenario("nisbet-predators"))),
        np.array([0.1, 1.0, 3.0]),
    )
    harvest = 0.02 + 1.5 * a * (1 - a / 2.4)
    assert isoclines.production(problem, a) == pytest.approx([*harvest[:2], np.nan], rel=1e-9, nan_ok=True)
    assert isoclines.intake(problem, a) == pytest.approx(a / (1 + a))
    grazers = brentq(lambda g: isoclines.grazer_growth(problem, np.array([1.31714264]), np.array([g]))[0], 0.1, 5)
    assert grazers == pytest.approx(1.60339374, rel=1e-7)


def test_swings_that_widen_for_ever_are_not_taken_for_rest():
    # May & Leonard (1975): with alpha + beta > 2, three competitors replace each other at ever longer intervals.
    names = "ABC"
    rivals = [{names[i]: 1, names[i - 1]: 0.7, names[i - 2]: 1.6} for i in range(3)]
    tables = [{"growth_rate": 1, "mortality": 0, "initial": 0.1, "competition": each} for each in rivals]
    together = grazelab.equilibria({"species": dict(zip(names, tables, strict=True))})[0]
    with pytest.warns(grazelab.GrazelabWarning, match="neither rests nor repeats"):
        assert together.cycle() is None
