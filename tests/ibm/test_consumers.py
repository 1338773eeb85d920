"""One kind of consumer: what a population does decides its rules, and a chain is only shorthand for a web."""

import warnings

import numpy as np
import pytest
from ibm_cases import INF, SITES, chain, chemostat, eater, long_run_mean

import grazelab
from grazelab.core.load_scenario import load_scenario
from grazelab.ibm.stepper import check, start

pytestmark = pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
CHAINS = [name for name in grazelab.list_scenarios() if load_scenario(name).settings.producers]
ALGAE = {"growth": "logistic", "growth_rate": 1.5, "carrying_capacity": 2.4, "immigration": 0.02, "initial": 0.5}
OF_LINK = {"attack_rate": "attack", "handling_time": "handling_time", "response_exponent": "response_exponent"}


def as_a_web(scenario):
    """The same chain with a web's keys, and none that its file leaves out."""
    tables, unset = scenario.to_tables(), {".".join(path): None for path in scenario.derived}
    tables["resources"] = {"producers": tables.pop("producers") | {"growth": "logistic"}}
    for name, food in zip(scenario.populations[1:], scenario.populations, strict=False):
        keys = tables.pop(name)
        link = {new: keys.pop(old) for old, new in OF_LINK.items()} | {"efficiency": 0}
        tables.setdefault("species", {})[name] = keys | {"mortality": 0, "eats": {food: link}}

    def renamed(key):
        name, _, rest = key.partition(".")
        if rest in OF_LINK:
            rest = f"eats.{scenario.populations[scenario.populations.index(name) - 1]}.{OF_LINK[rest]}"
        return {"producers": "resources.", "grazers": "species.", "predators": "species."}.get(
            name, ""
        ) + f"{name}.{rest}"

    for table in (tables.get("landscape", {}), *tables.get("forcing", {}).values()):
        table |= {"parameter": renamed(table["parameter"])} if "parameter" in table else {}
    return scenario.with_values(dict.fromkeys(scenario.populations) | {key: tables[key] for key in tables} | unset)


def assert_same_run(one, other):
    assert one.settings.ibm == other.settings.ibm
    models = start(one, 3), start(other, 3)
    np.testing.assert_array_equal(*(model.advance(np.arange(5) * 50 * one["ibm.dt"]) for model in models))
    for name, array in models[0].state().items():
        np.testing.assert_array_equal(array, models[1].state()[name])


def is_constant(name):
    settings = load_scenario(name).settings
    return not (settings.forcing or settings.events)


@pytest.mark.parametrize("name", [pytest.param(n, marks=() if is_constant(n) else pytest.mark.slow) for n in CHAINS])
def test_a_bundled_chain_written_as_a_web_gives_the_same_run(name):
    web = as_a_web(scenario := load_scenario(name))
    assert not web.settings.producers
    assert_same_run(scenario, web)


@pytest.mark.parametrize(
    "values",
    [
        {"grazers.emigration": 0, "predators.emigration": 0},
        {"grazers.response_exponent": 2, "predators.response_exponent": 1.5, "predators.interference": 3},
        SITES | {"grazers.drift_distance": 2, "predators.fixed": True, "ibm.gut_capacity": 1, "ibm.memory_weight": 0.3},
    ],
)
def test_so_does_any_other(values):
    assert_same_run(scenario := load_scenario("nisbet-predators", values), as_a_web(scenario))


def grazer(attack, handling_time, **keys):
    rates = {"immigration": 0.05, "emigration": 1.0, "food_sensitivity": 2.0}
    return eater(0, 0.25, {"algae": (attack, 0, handling_time)}) | rates | keys


def two_grazers(**tables):
    species = {"mayfly": grazer(1, 1), "snail": grazer(0.5, 4)}
    return load_scenario({"resources": {"algae": ALGAE}, "species": species, **tables})


def test_each_grazer_gets_the_gut_that_its_own_rates_give_and_a_file_repeats_it():
    scenario = two_grazers()
    assert [scenario[f"ibm.traits.{name}.gut_capacity"] for name in ("mayfly", "snail")] == [3 / 1, 3 / 2]
    assert_same_run(scenario, load_scenario(scenario.to_tables()))
    assert scenario.with_fixed_settings().with_values({"species.snail": None}).populations == ("algae", "mayfly")


def test_traits_of_one_species_leave_the_others_alone():
    own = {"step_length": 5.0, "turn_rate": 0, "gut_capacity": 0.25, "memory_weight": 1e-12, "min_residence": 1e6}
    shared = {"size": 256, "turn_rate": 0, "gut_capacity": 3}
    model = start(two_grazers(ibm=shared | {"traits": {"snail": own}}), 0)
    first, _, last, _, after = (model.snapshot().individuals, model.advance([3.0]), model.snapshot().individuals,
                                model.advance([3.01]), model.snapshot().individuals)  # fmt: skip
    for population, is_snail in ((1, False), (2, True)):
        founders = first["id"][first["population"] == population]
        stayed = np.isin(last["id"], founders)
        assert (stayed.sum() == len(founders)) == is_snail
        assert (last["gut"][stayed].max() <= 0.25) == is_snail
        assert np.allclose(last["estimate"][stayed], 0.5) == is_snail
        _, was, now = np.intersect1d(last["id"][stayed], after["id"], return_indices=True)
        moved = np.hypot(*((after[axis][now] - last[axis][stayed][was] + 128) % 256 - 128 for axis in "xy"))
        np.testing.assert_allclose(moved, 5.0 if is_snail else 2.2, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("leibold-keystone", {"ibm.traits.P.min_residence": 1}, "ibm.traits.P.min_residence has no effect without"),
        ("leibold-keystone", {"ibm.traits.P.memory_weight": 1}, "ibm.traits.P.memory_weight has no effect without"),
        ("nisbet-predators", {"ibm.traits.predators.gut_overflow": "discard"}, "gut_overflow has no effect without"),
        ("nisbet-fig2", {"ibm.traits.grazers.memory_weight": 1, "ibm.memory_weight": 0.5}, "ibm.traits takes its"),
        ("nisbet-fig2", {"ibm.traits.grazers.step_length": 1}, "ibm.traits.grazers.step_length is below"),
        ("nisbet-fig2", {"ibm.traits.grazers.gut_capacity": 300}, "ibm.traits.grazers.gut_capacity is 300"),
    ],
)
def test_a_trait_that_is_idle_or_out_of_scale_is_noted_by_its_own_key(name, values, message):
    with pytest.warns(grazelab.GrazelabWarning, match=message):
        check(load_scenario(name, values))


def test_a_web_gets_a_gut_as_its_note_advises():
    with pytest.warns(grazelab.GrazelabWarning, match=r"set ibm\.traits\.NAME\.gut_capacity"):
        check(load_scenario("leibold-keystone", {"ibm.gut_capacity": 5}))
    with warnings.catch_warnings(action="error"):
        model = start(load_scenario("leibold-keystone", {"ibm.traits.N1.gut_capacity": 5}), 0)
    model.advance([1.0])
    found = model.snapshot().individuals
    assert set(found["population"][found["gut"] > 0]) == {1}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"ibm.traits.algae.step_length": 3}, "ibm.traits.algae is not a consumer"),
        ({"ibm.traits.snail.memory_weight": 0}, "ibm.traits.snail.memory_weight is 0"),
        ({"ibm.traits.snail.turn_rate": 500}, "ibm.traits.snail.turn_rate x ibm.dt is 5"),
        ({"ibm.dt": 0.01, "species.snail.emigration": 70, "species.snail.mortality": 60}, r"emigration \+ mortality"),
    ],
)
def test_bad_values_are_refused_by_name(values, message):
    with pytest.raises(grazelab.InputError, match=message):
        check(two_grazers().with_values(values))


def test_a_fixed_species_keeps_its_number_though_it_is_eaten():
    model = start(load_scenario("nisbet-predators", {"grazers.fixed": True, "predators.fixed": True}), 0)
    densities = model.advance(np.arange(201.0))[:, 0, 1:]
    assert not np.ptp(densities, axis=0).any()
    np.testing.assert_allclose(densities[0], [0.5, 0.1], rtol=0.005)
    kills = model.eaten()[0, 1] * model.demes["per_density"][0]
    expected = 200 * 0.1 * 0.5 * 0.5 / (1 + 0.5 * 0.5) * model.demes["per_density"][0]
    assert abs(kills - expected) < 4.5 * np.sqrt(expected) < 0.2 * expected


def test_interference_joins_the_denominator_of_the_response():
    herd = {"grazers.fixed": True, "grazers.initial": 2.0, "grazers.interference": 0.8, "grazers.handling_time": 0.7}
    model = start(chain(**herd, producers__mixing=INF, ibm__size=256), 0)
    food = model.advance([30.0])[0, 0, 0]
    before, later = model.eaten()[0, 0], model.advance([40.0])[0, 0, 0]
    assert later == pytest.approx(food, rel=0.01)
    assert (model.eaten()[0, 0] - before) / 10 == pytest.approx(2 * food / (1 + 0.7 * food + 0.8 * 2), rel=0.02)


@pytest.mark.slow
def test_producers_alone_follow_their_law():
    alone = load_scenario("nisbet-fig2", {"grazers": None, "producers.immigration": 0, "run.duration": 4})
    result = grazelab.run(alone, seed=0)
    np.testing.assert_allclose(result["producers"], 2.4 / (1 + 3.8 * np.exp(-1.5 * result.time)), rtol=0.005)
    assert len(result.snapshot(-1).individuals["id"]) == 0


def everything(**ibm):
    """Two resources, an omnivore and a cannibal, with every kind of turnover, memory and response among them."""
    resources = {"R": chemostat(2, mixing=INF), "S": chemostat(1, mixing=INF)}
    leaves = {"immigration": 0.1, "emigration": 0.6, "food_sensitivity": 0.5}
    a = eater(0.1, 0.5, {"R": (0.8, 0.2, 0.5), "S": (0.5, 0.3, 0.2)}, **leaves, predator_sensitivity=0.8)
    a["eats"]["S"]["response_exponent"] = 2
    a["refuge"] = {"predator": "C", "food": "R", "exposure": 0.8, "sensitivity": 1.0, "affects_diet": False}
    b = eater(0.05, 0.3, {"R": (0.3, 0, 1), "A": (0.3, 0, 0.5)}, **leaves, interference=1.5)
    c = eater(0.3, 0.3, {"A": (0.6, 0.3, 0.3), "C": (0.2, 0.1, 0.3)}, immigration=0.05, interference=1.0)
    c["eats"]["A"]["response_exponent"] = 2
    return load_scenario({"resources": resources, "species": {"A": a, "B": b, "C": c}, "ibm": ibm})


@pytest.mark.slow
def test_a_mixed_web_with_every_mechanism_is_near_the_ode():
    scenario = everything(size=256, memory_weight=0.02, min_residence=0, traits={"C": {"gut_capacity": 1.0}})
    expected = grazelab.run(scenario, "ode").density[-1]
    np.testing.assert_allclose(long_run_mean(scenario, 30, 130, seeds=1), expected, rtol=0.03)


@pytest.mark.slow
def test_separate_estimates_survive_a_checkpoint_and_dispersal():
    scenario = everything(size=48).with_values({"landscape.sites": 2, "landscape.dispersal": 1})
    whole, part = start(scenario, 1), start(scenario, 2)
    whole.advance([2.0])
    part.restore(whole.state())
    np.testing.assert_array_equal(part.advance([4.0]), whole.advance([4.0]))
    np.testing.assert_array_equal(part.state()["reals"], whole.state()["reals"])
