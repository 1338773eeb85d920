"""Whole runs against reference values, and against the equations that they should approach."""

import numpy as np
import pytest
from ibm_cases import INF, chain, chemostat, eater, long_run_mean, mapped, web
from reference_values import cases, overrides

import grazelab
from grazelab.core.load_scenario import load_scenario
from grazelab.ibm.stepper import start

FINE = {"ibm.size": 512, "ibm.dt": 0.001, "ibm.memory_weight": 0.01, "ibm.min_residence": 0}
MEDIUM = {"ibm.size": 384, "ibm.dt": 0.0025, "ibm.memory_weight": 0.02, "ibm.min_residence": 0}


def solved(scenario, tier, first, last):
    run = {"run.duration": last, "run.record_every": 1, "run.snapshot_every": 0}
    return grazelab.run(scenario.with_values(run), tier).density[first:].mean(axis=0)


@pytest.mark.parametrize("case", cases("nisbet", "ibm."))
def test_reference_values(case):
    first, last, seeds = (80, 200, 3) if case["id"] == "ibm.pde_limit" else (100, 600, 8)
    means = long_run_mean(load_scenario("nisbet-fig2", overrides(case)), first, last, seeds)
    np.testing.assert_allclose(means, [case["value"]["producers"], case["value"]["grazers"]], rtol=case["rel_tol"])


@pytest.mark.parametrize("case", cases("nisbet", "ode.predators", "pde.predators"))
@pytest.mark.slow
@pytest.mark.exhaustive
def test_predators_approach_the_reference_equilibria(case):
    mixing = {"producers.mixing": INF if case["tier"] == "ode" else 0}
    means = long_run_mean(load_scenario("nisbet-fig2", overrides(case) | FINE | mixing), 100, 300, 4)
    np.testing.assert_allclose(means, list(case["value"].values()), rtol=0.05)


CHAINS = {
    "predators": {},
    "lying low": {"grazers.predator_sensitivity": -2},
    "type I": {"grazers.handling_time": 0, "predators.handling_time": 0},
    "type III": {"grazers.response_exponent": 2, "predators.response_exponent": 2},
    "detritus": {"producers.growth_rate": 0, "producers.immigration": 0.5, "producers.loss_rate": 0.3},
}


@pytest.mark.parametrize("values", CHAINS.values(), ids=CHAINS)
def test_a_mixed_chain_approaches_the_ode(values):
    common = {"producers.mixing": INF, "grazers.immigration": 0.3, "producers.carrying_capacity": 1.5}
    common["predators.immigration"] = 0.1  # some 250 predators, whose mean then has a standard error of about 1%
    scenario = load_scenario("nisbet-predators", MEDIUM | common | values)
    np.testing.assert_allclose(long_run_mean(scenario, 20, 150, 1), solved(scenario, "ode", 20, 150), rtol=0.05)


def test_a_chain_on_a_map_approaches_the_pde(tmp_path):
    grid = np.random.default_rng(0).uniform(0.5, 4, (384, 384))
    scenario = mapped(chain().with_values(MEDIUM), "producers.carrying_capacity", grid, tmp_path)
    np.testing.assert_allclose(long_run_mean(scenario, 10, 60, 1), solved(scenario, "pde", 10, 60), rtol=0.05)


HIDING = {"predator": "C", "food": "S", "exposure": 0.7, "sensitivity": 1.5}
WEBS = {
    "four levels": (
        {"R": chemostat(6)},
        {
            "N": eater(0.2, 1, {"R": (1, 0.5)}),
            "P": eater(0.1, 1, {"N": (0.8, 0.6)}),
            "T": eater(0.4, 0.5, {"P": (0.4, 0.5)}, immigration=0.1),
        },
    ),
    "handling shared over two resources": (
        {"R": chemostat(3), "S": chemostat(2)},
        {"N": eater(0.3, 1, {"R": (1, 0.5, 0.8), "S": (0.4, 0.7, 0.3)})},
    ),
    "a saturating omnivore": (
        {"R": chemostat(4)},
        {"N": eater(0.1, 1, {"R": (1, 0.5)}), "P": eater(0.35, 1, {"N": (0.6, 0.8, 0.8), "R": (0.1, 0.5, 0.5)})},
    ),
    "cannibals": ({"R": chemostat(4)}, {"N": eater(0.1, 1, {"R": (1, 0.5), "N": (0.5, 0.2, 0.3)})}),
    "a mixed logistic resource": (
        {"R": {"growth": "logistic", "growth_rate": 1, "carrying_capacity": 2, "initial": 1, "mixing": INF}},
        {"N": eater(0.4, 0.5, {"R": (1, 0.5)})},
    ),
    "competitors with no resource": (
        {},
        {
            "A": eater(0.1, 0.5, {}, growth_rate=1.1, competition={"A": 1, "B": 0.3}),
            "B": eater(0.0, 0.5, {}, growth_rate=0.8, competition={"A": 0.4, "B": 0.7}),
        },
    ),
    "a refuge": (
        {"R": chemostat(4), "S": chemostat(2)},
        {"H": eater(0.2, 1, {"R": (1, 0.5), "S": (0.6, 0.5)}, refuge=HIDING), "C": eater(0.25, 0.8, {"H": (1, 0.5)})},
    ),
}


@pytest.mark.parametrize(("resources", "species"), WEBS.values(), ids=WEBS)
def test_a_web_approaches_the_ode(resources, species):
    scenario = web(resources, species)
    np.testing.assert_allclose(long_run_mean(scenario, 20, 120, 1), solved(scenario, "ode", 20, 120), rtol=0.05)


def test_sites_with_dispersal_approach_the_ode():
    sites = {"landscape.sites": 3, "landscape.dispersal": 0.1, "run.duration": 40, "run.snapshot_every": 0}
    scenario = load_scenario("leibold-heterogeneity", sites | {"ibm.size": 128, "ibm.dt": 0.01})
    ours, theirs = (grazelab.run(scenario, tier, seed=0).site_density[20:].mean(axis=0) for tier in ("ibm", "ode"))
    totals = [0, 1, 6]  # the resource, all prey, the predator
    np.testing.assert_allclose(np.add.reduceat(ours, totals, 1), np.add.reduceat(theirs, totals, 1), rtol=0.05)


def test_equal_species_share_alike_whatever_their_order():
    # Were one always first at a patch, it would gain 5% of its birth rate here, and soon exclude the other.
    twin = eater(1, 5, {"R": (1, 1)})
    scenario = web({"R": chemostat(3, turnover=5)}, {"A": twin, "B": twin}, ibm={"population_scale": 1, "size": 400})
    _, first, second = start(scenario, 0).advance([20.0])[0, 0]
    assert abs(np.log(first / second)) < 0.4
