"""The plain Mesa model against theory, and the kernel against the plain model."""

import math

import numpy as np
import pytest
from ibm_cases import PAPER
from scipy import stats

import grazelab
from grazelab import Grazer, PlainModel
from grazelab.core.errors import UnsupportedError
from grazelab.ibm.mesa_stepper import PlainStepper

NO_GRAZERS = {"grazers.initial": 0, "grazers.immigration": 0}
CLOSED = {"grazers.immigration": 0, "grazers.emigration": 0}
INERT = {"producers.immigration": 0, "producers.growth_rate": 0}


def chain(*changes):
    merged = PAPER | {"ibm.size": 32, "run.snapshot_every": 0}
    for each in changes:
        merged |= each
    return grazelab.load_scenario("nisbet-fig2", merged)


def stepped(model, steps):
    for _ in range(steps):
        model.step()
    return model


def test_units_are_those_of_the_paper():
    model = PlainModel(chain({"ibm.size": 128, "grazers.initial": 1, "grazers.emigration": 0}), seed=1)
    assert (len(model.agents), model.latent_steps) == (164, pytest.approx(3))
    assert len(stepped(model, 100).agents) - 164 == 16  # 0.16384 arrivals a step


def test_detritus_follows_the_closed_form_of_its_euler_steps():
    changes = {"producers.growth_rate": 0, "producers.immigration": 3, "producers.loss_rate": 0.5}
    model = stepped(PlainModel(chain(NO_GRAZERS, changes)), 300)
    assert model.biomass == pytest.approx(6 + (0.5 - 6) * (1 - 0.005) ** 300)


@pytest.mark.parametrize(("inflow", "level"), [(0.02, 2.4), (2.7, 3.6)])
def test_the_cap_at_k_holds_only_where_it_trims_little(inflow, level):
    model = stepped(PlainModel(chain(NO_GRAZERS, {"producers.immigration": inflow})), 1500)
    assert model.biomass == pytest.approx(level)  # 2.7 + 1.5 a (1 - a/2.4) is 0 at 3.6


@pytest.mark.parametrize(("mixing", "left"), [(0, 1), (2, 0.98**50), (math.inf, 0)])
def test_mixing_keeps_the_mean_and_shrinks_the_differences(mixing, left):
    model = PlainModel(chain(NO_GRAZERS, INERT, {"producers.mixing": mixing}))
    model.biomass[:] = before = np.random.default_rng(0).random(model.biomass.shape)
    assert stepped(model, 50).biomass == pytest.approx(before.mean() + left * (before - before.mean()))


@pytest.mark.parametrize(
    ("food", "handling_time", "overflow", "intake"),
    [
        (0.7, 1, "carry", 0.7 / 1.7),
        (0.7, 0.45, "carry", 0.7 / (1 + 0.45 * 0.7)),  # 1.35 latent steps
        (7, 0.1, "carry", 7 / 1.7),  # a patch is more than two gutfuls
        (0.7, 0, "carry", 0.7),
        (0.7, 1, "discard", 3.5 / 8),  # five patches fill the gut, then three steps of rest
    ],
)
def test_intake_is_type_two(food, handling_time, overflow, intake):
    changes = {"grazers.handling_time": handling_time, "ibm.gut_overflow": overflow, "grazers.initial": 1 / 0.16}
    model = PlainModel(chain(CLOSED, INERT, changes, {"ibm.size": 4}), seed=1)
    assert len(model.agents) == 1
    eaten, steps = 0, 8000
    for _ in range(steps):
        model.biomass[:] = food
        eaten += (food - stepped(model, 1).biomass).sum()
    assert eaten / steps == pytest.approx(intake, rel=0.002)


def test_the_estimate_is_of_the_patch_as_found_and_the_first_to_arrive_takes_all():
    changes = {"ibm.size": 1, "grazers.initial": 200, "producers.initial": 2, "ibm.memory_weight": 0.25}
    model = stepped(PlainModel(chain(CLOSED, INERT, changes, {"grazers.handling_time": 0}), seed=1), 1)
    assert sorted((each.gut, each.estimate) for each in model.agents) == [(0, 1.5), (2, 2)]


def test_grazers_stay_the_least_residence_and_then_leave_at_their_rate():
    class Fasting(Grazer):
        def eat(self):
            pass

    class Model(PlainModel):
        grazer_class = Fasting

    changes = {"grazers.immigration": 0, "grazers.initial": 200, "grazers.emigration": 50, "ibm.min_residence": 0.075}
    model = Model(chain(INERT, changes), seed=1)
    assert len(stepped(model, 7).agents) == 2048
    assert len(stepped(model, 1).agents) < 2048
    staying = (1 - 0.25 * math.exp(-4 * 0.5)) * (1 - 0.5 * math.exp(-4 * 0.5)) ** 9
    assert stats.binomtest(len(stepped(model, 9).agents), 2048, staying).pvalue > 1e-4


@pytest.mark.parametrize("size", [1, [3, 4]])
def test_positions_stay_on_the_lattice(size):
    model = PlainModel(chain(CLOSED, {"ibm.size": size, "grazers.initial": 500}), seed=1)
    stepped(model, 20).agents.set("x", -1e-20)
    individuals = PlainStepper(model).snapshot().individuals
    assert (individuals["x"] == 0).all()
    assert ((individuals["y"] >= 0) & (individuals["y"] < model.height)).all()


def test_a_seed_repeats_whatever_is_observed():
    short = chain({"run.duration": 2})
    first, other = (grazelab.run_mesa(PlainModel(short, seed=seed)) for seed in (1, 2))
    watched = grazelab.run_mesa(PlainModel(short.with_values({"run.snapshot_every": 0.13}), seed=1))
    assert np.array_equal(first.density, watched.density)
    assert not np.array_equal(first.density, other.density)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("nisbet-predators", {}, "predators"),
        ("leibold-keystone", {}, "food web"),
        ("nisbet-fig2", {"grazers.response_exponent": 2}, "response_exponent"),
        ("nisbet-fig2", {"ibm.population_scale": 2}, "population_scale"),
        ("nisbet-fig2", {"landscape": {"parameter": "producers.immigration", "values": [1, 2]}}, "landscape"),
        ("nisbet-fig2", {"grazers": None}, "without .grazers."),
        ("nisbet-fig2", {"grazers.fixed": True}, "grazers.fixed"),
        ("nisbet-fig2", {"grazers.interference": 1}, "grazers.interference"),
        ("nisbet-fig2", {"grazers.bite_share": 0.5}, "grazers.bite_share"),
        ("nisbet-fig2", {"ibm.traits.grazers.memory_weight": 1}, "ibm.traits"),
        ("nisbet-fig2", {"events.spate": {"at": [1], "scour": {"producers": 1}}}, "events.spate"),
        (
            "nisbet-fig2",
            {"forcing.sun": {"parameter": "grazers.emigration", "period": 9, "amplitude": 1}},
            "forcing.sun",
        ),
    ],
)
def test_what_it_has_no_rule_for_is_refused_by_name(name, changes, words):
    with pytest.raises(UnsupportedError, match=words):
        PlainModel(grazelab.load_scenario(name, changes))


def test_a_probability_above_one_is_refused():
    with pytest.raises(grazelab.InputError, match=r"grazers\.emigration"):
        PlainModel(chain({"grazers.emigration": 150}))


@pytest.mark.parametrize(
    "changes", [{}, {"producers.immigration": 1}, {"producers.initial": 4}, {"producers.loss_rate": 0.4}]
)
def test_ungrazed_patches_are_the_kernels(changes):
    scenario = chain(NO_GRAZERS, changes, {"run.duration": 8})
    assert grazelab.run_mesa(PlainModel(scenario)).density == pytest.approx(grazelab.run(scenario).density, rel=1e-9)


def test_a_map_lies_as_in_the_kernel(tmp_path):
    np.save(tmp_path / "k.npy", capacity := np.arange(1.0, 13).reshape(3, 4))
    landscape = {"parameter": "producers.carrying_capacity", "map": str(tmp_path / "k.npy"), "scale": 0.5}
    changes = {"landscape": landscape, "ibm.size": None, "producers.immigration": 0, "run.duration": 12}
    scenario = chain(NO_GRAZERS, changes, {"run.snapshot_every": 12})
    for result in (grazelab.run_mesa(PlainModel(scenario)), grazelab.run(scenario)):
        assert result.snapshot(1).fields["biomass"] == pytest.approx(capacity / 2, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"producers.mixing": 2, "producers.loss_rate": 0.3, "grazers.handling_time": 0.45},
        pytest.param(
            {"producers.mixing": math.inf, "ibm.gut_overflow": "discard", "producers.carrying_capacity": 1},
            marks=pytest.mark.exhaustive,
        ),
        {"ibm.memory_weight": 0.9, "ibm.min_residence": 1, "grazers.attack_rate": 0.7, "ibm.gut_capacity": 1},
    ],
)
def test_the_kernels_means_are_within_three_percent(changes):
    scenario = chain(changes, {"ibm.size": [70, 50], "ibm.dt": 0.02, "run.duration": 60})
    plain = np.log([grazelab.run_mesa(PlainModel(scenario, seed=seed)).density.mean(axis=0) for seed in range(12)])
    kernel = np.log([grazelab.run(scenario, seed=seed).density.mean(axis=0) for seed in range(200)])
    low, high = stats.ttest_ind(kernel, plain, equal_var=False).confidence_interval(0.99)
    assert max(-low.min(), high.max()) < 0.03, (low, high)
