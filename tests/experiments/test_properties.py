"""What must hold for any valid scenario. The examples are random, but the same in every run."""

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st
from random_scenarios import chains, webs
from same_results import assert_same_run

import grazelab
from grazelab.core.network_builder import network
from grazelab.experiments.tiers import tier_module
from grazelab.ibm.growth import field_laws

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")]
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.too_slow],
)


def runnable(tables, tier):
    """The scenario, unless the IBM refuses it: some random rates are too high for its step."""
    scenario = grazelab.load_scenario(tables)
    try:
        tier_module(tier).check(scenario)
    except grazelab.InputError:
        assume(tier != "ibm")
        raise
    return scenario


@pytest.mark.parametrize("tier", ["ibm", "pde", "ode"])
@seeded
@given(tables=st.one_of(chains(), webs()))
def test_densities_are_possible_and_the_file_repeats_its_run(tier, tables, tmp_path_factory):
    scenario, path = runnable(tables, tier), tmp_path_factory.mktemp("random") / "run.h5"
    grazelab.run(scenario, tier, seed=1, output=path)
    stored = grazelab.load(path)
    assert np.isfinite(stored.density).all()
    assert (stored.density >= 0).all()
    assert stored.scenario == scenario.with_values({"run.seed": 1})
    assert_same_run(grazelab.run(stored.scenario, tier), stored)


@pytest.mark.parametrize("tier", ["pde", "ode"])
@seeded
@given(tables=webs(closed=True))
def test_total_biomass_of_a_closed_web_relaxes_to_the_supply(tier, tables):
    result, resource = grazelab.run(tables, tier), tables["resources"]["R"]
    supply = np.mean(tables.get("landscape", {}).get("values", resource["supply"]))
    initial = resource["initial"] + sum(species["initial"] for species in tables["species"].values())
    expected = supply + (initial - supply) * np.exp(-resource["turnover"] * result.time)
    np.testing.assert_allclose(result.density.sum(axis=1), expected, rtol=1e-5, atol=1e-9)


@seeded
@given(tables=chains())
def test_growth_less_grazing_is_the_change_on_the_lattice(tables):
    scenario = runnable({key: part for key, part in tables.items() if key != "landscape"}, "ibm")
    law, dt = tables["producers"], tables["ibm"]["dt"]
    ceiling = field_laws(scenario, network(scenario))["ceiling"].item()
    model, grown = tier_module("ibm").start(scenario, 1), 0.0
    for step in range(1, 61):
        a = model.snapshot().fields["biomass"].astype(float)
        mixed = np.isinf(law["mixing"])
        a = np.full_like(a, a.mean()) if mixed else a
        rate = law["immigration"] + law["growth_rate"] * a * (1 - a / law["carrying_capacity"]) - law["loss_rate"] * a
        grown += (np.minimum(a + dt * (rate + (0 if mixed else law["mixing"] * (a.mean() - a))), ceiling) - a).mean()
        now = model.advance(np.array([step * dt]))[0, 0, 0]
    assert now == pytest.approx(law["initial"] + grown - model.eaten()[0, 0], rel=1e-6, abs=1e-7)
