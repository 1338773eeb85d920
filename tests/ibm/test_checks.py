"""What the tier refuses, and what it notes."""

import warnings

import numpy as np
import pytest
from ibm_cases import INF, PAPER, SITES, chain, chemostat, eater, mapped, web

from grazelab.core.errors import GrazelabWarning, InputError, UnsupportedError
from grazelab.core.extremes import loss_rates
from grazelab.core.load_scenario import load_scenario
from grazelab.core.network_builder import network
from grazelab.ibm.stepper import check, start

CHAIN, PREDATORS, WEB = "nisbet-fig2", "nisbet-predators", "leibold-keystone"


def stated(name, values):
    """A bundled scenario whose settings do not follow the rates that are changed."""
    return load_scenario(name, ({"ibm.dt": 0.01, "ibm.population_scale": 10} if name == WEB else PAPER) | values)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        (CHAIN, {"grazers.emigration": 150}, r"grazers.emigration x ibm.dt is 1.5, .* below 0.0066\."),
        (CHAIN, {"ibm.turn_rate": 101}, "ibm.turn_rate x ibm.dt"),
        (CHAIN, SITES | {"landscape.dispersal": 200}, "landscape.dispersal x ibm.dt"),
        (CHAIN, SITES | {"landscape.parameter": "grazers.emigration", "landscape.values": [1, 300]}, "emigration x"),
        (PREDATORS, {"predators.emigration": 101}, "predators.emigration x"),
        (WEB, {"species.N2.mortality": 101}, "species.N2.mortality x"),
        (CHAIN, {"producers.growth_rate": 250}, "producers.growth_rate is too fast"),
        (CHAIN, {"producers.initial": 500}, "208 times their carrying_capacity"),
        (CHAIN, {"producers.loss_rate": 150}, "producers.loss_rate is too fast"),
        (CHAIN, {"producers.mixing": 500}, "producers.mixing .* or set mixing to inf"),
        (WEB, {"resources.R.turnover": 150}, "resources.R.turnover is too fast"),
        (CHAIN, {"ibm.size": 16000}, "ibm.size makes 256,000,000 patches"),
        (CHAIN, {"ibm.dt": 1e-9}, "100,000,000,000 steps"),
        (CHAIN, {"grazers.initial": 1e6}, "most of them grazers"),
        (CHAIN, {"grazers.immigration": 1e9}, "most of them grazers"),
        (PREDATORS, {"ibm.size": 8000, "ibm.neighbourhood": 1}, "ibm.neighbourhood makes"),
        (PREDATORS, {"predators.attack_rate": 1e6}, "predators.attack_rate"),
    ],
)
def test_bad_values_are_refused_by_name(name, values, message):
    with pytest.raises(InputError, match=message) as refusal:
        check(stated(name, values))
    assert not isinstance(refusal.value, UnsupportedError)


def test_one_patch_of_a_map_can_be_too_fast(tmp_path):
    grid = np.random.default_rng(0).uniform(1, 2, (50, 50))
    grid[7, 7] = 120
    with pytest.raises(InputError, match="growth_rate is too fast"):
        check(mapped(chain(producers__mixing=1), "producers.growth_rate", grid, tmp_path))


@pytest.mark.parametrize("mixing", [0, 1, INF])
def test_a_map_may_have_patches_where_nothing_grows(mixing, tmp_path):
    grid = np.random.default_rng(0).integers(0, 3, (128, 128)).astype(float)
    model = start(mapped(chain(producers__mixing=mixing), "producers.growth_rate", grid, tmp_path), 0)
    assert 0.1 < model.advance([2.0])[0, 0, 0] < 2.4


@pytest.mark.parametrize(
    ("name", "values", "key"),
    [
        (WEB, {"resources.R.induced_defence": {"N1": 1}}, "resources.R.induced_defence"),
        (WEB, {"species.N1.adaptive_defence": {"rate": 1, "half_saturation": 1}}, "species.N1.adaptive_defence"),
        (CHAIN, {"producers.growth_rate": 0, "grazers.response_exponent": 2}, "grazers.response_exponent"),
    ],
)
def test_mechanisms_with_no_form_are_refused_by_name(name, values, key):
    with pytest.raises(UnsupportedError, match=key):
        check(stated(name, values))


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        (CHAIN, {"run.record_every": 0.025}, "run.record_every is 2.5 steps"),
        (CHAIN, {"ibm.size": 8}, "grazers.initial is 0.32 individuals, so the IBM starts with 0"),
        (CHAIN, {"grazers.initial": 0, "grazers.attack_rate": 1e-4}, "grazers.immigration is 0.164 individuals"),
        (CHAIN, {"ibm.step_length": 1}, "ibm.step_length"),
        (CHAIN, {"ibm.size": [4096, 3]}, "crossing their own tracks"),
        # A full gut takes 10 x 30 x 0.01 = 3 units of time.
        (CHAIN, {"grazers.handling_time": 10, "ibm.gut_capacity": 30}, "ibm.gut_capacity is 30, which takes 3 units"),
        (CHAIN, {"ibm.neighbourhood": 5}, "ibm.neighbourhood has no effect"),
        (PREDATORS, {"ibm.neighbourhood": 1}, "clears much of its neighbourhood"),
        (WEB, {"ibm.gut_capacity": 5}, "ibm.gut_capacity has no effect"),
    ],
)
def test_notes(name, values, message):
    with pytest.warns(GrazelabWarning, match=message):
        check(stated(name, values))


@pytest.mark.parametrize("name", [CHAIN, PREDATORS, WEB, "leibold-heterogeneity", "shaded-reach"])
def test_bundled_scenarios_need_no_note(name):
    with warnings.catch_warnings(action="error"):
        check(load_scenario(name))


def test_a_time_between_steps_gives_the_nearest():
    np.testing.assert_array_equal(start(chain(), 0).advance([0.014, 0.016]), start(chain(), 0).advance([0.01, 0.02]))


@pytest.mark.slow
def test_alarm_that_makes_leaving_certain_is_noted():
    model = start(stated(PREDATORS, {"grazers.predator_sensitivity": 1e5, "predators.initial": 1}), 0)
    with pytest.warns(GrazelabWarning, match="chances per step exceed 1"):
        model.advance([1.0])


@pytest.mark.parametrize(
    "values",
    [
        {"grazers.attack_rate": 0, "predators.attack_rate": 0},
        {"ibm.turn_rate": 0, "ibm.step_length": 0},
        {"ibm.turn_rate": 100, "grazers.emigration": 100, "ibm.step_length": 1e12},
        {"producers.initial": 0, "producers.immigration": 0, "grazers.response_exponent": 2},
        {"grazers.initial": 0, "predators.initial": 0, "predators.response_exponent": 3},
        {"ibm.gut_capacity": 1e-12, "grazers.handling_time": 1e12, "ibm.memory_weight": 1},
        {"grazers.initial": 50, "predators.response_exponent": 10},
        {"ibm.size": 1, "ibm.population_scale": 5000, "producers.mixing": INF},
        {"grazers.emigration": 1e-300, "ibm.turn_rate": 5e-324},
    ],
)
@pytest.mark.filterwarnings("ignore::grazelab.core.errors.GrazelabWarning", "error::RuntimeWarning")
def test_extremes_give_finite_densities(values):
    densities = start(stated(PREDATORS, values), 0).advance(np.arange(6.0))
    assert np.isfinite(densities).all()
    assert (densities >= 0).all()
    assert densities[-1, 0, 2] > 0


def test_a_step_that_takes_much_of_a_population_is_noted():
    # At equilibrium R = 0.2, so patches are lost at turnover x supply/R: 5 or 75, which is 0.05 or 0.75 a step.
    def finish(supply):
        grazer = eater(0.1, 2.5 * (supply - 0.2), {"R": (1, 0.5)})
        return start(web({"R": chemostat(supply)}, {"N": grazer}, ibm={"size": 32}, run={"duration": 2}), 0).advance(
            [2]
        )

    with warnings.catch_warnings(action="error"):
        finish(2)
    with pytest.warns(GrazelabWarning, match=r"over 10% of R .* Lower ibm.dt to 0.00125 "):
        finish(30)


def test_loss_rates_add_predation_to_leaving():
    net = network(load_scenario(PREDATORS))
    expected = [2 / (1 + 1), (1 + 2 * 3) * np.exp(-4) + 0.5 * 3 / (1 + 0.5 * 2), 0.5 * np.exp(-2)]
    np.testing.assert_allclose(loss_rates(net, np.array([[1.0, 2.0, 3.0]])), [expected])
