"""A scenario gives the same run in any units, and the run is right for systems unlike the bundled ones."""

import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from unit_changes import rewritten

import grazelab
from grazelab.ibm.stepper import start
from grazelab.ibm.units import describe_scales, individuals_per_density

CASES = Path(__file__).parents[1] / "cases" / "units"
pytestmark = pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")


def case(name, values=None):
    return grazelab.load_scenario(CASES / f"{name}.toml", values)


def means(scenario, replicates=4):
    return grazelab.sweep(scenario, replicates=replicates, seed=1, workers=1).means()[0].mean(axis=0)


def random_tables(rng):
    """A chain or a web with no [ibm] table, with any of the mechanisms that the IBM has."""

    def number(low, high, absent=0.0):
        return 0.0 if rng.random() < absent else float(low * (high / low) ** rng.random())

    mixing = [0.0, number(0.1, 5), np.inf][rng.integers(3)]
    if rng.random() < 0.5:
        tables, varied = {}, "producers.carrying_capacity"
        tables["producers"] = {"immigration": number(0.01, 0.3), "growth_rate": number(0.3, 3, 0.2), "mixing": mixing}
        tables["producers"] |= {"carrying_capacity": number(1, 4), "loss_rate": number(0.1, 0.5), "initial": 0.7}
        for level in ("grazers", "predators")[: rng.integers(1, 3)]:
            tables[level] = {"immigration": number(0.03, 0.5), "attack_rate": number(0.2, 3), "initial": number(0.1, 1)}
            tables[level] |= {"handling_time": number(0.2, 5, 0.2), "response_exponent": int(rng.integers(1, 3))}
            tables[level] |= {"emigration": number(0.2, 3), "food_sensitivity": number(0.1, 2, 0.2)}
        tables["grazers"]["predator_sensitivity"] = rng.uniform(-3, 3)
    else:
        resource = {"growth": "chemostat", "turnover": number(0.2, 1), "supply": number(1, 4), "mixing": mixing}
        tables, varied = {"resources": {"R": resource | {"initial": 1.0}}, "species": {}}, "resources.R.supply"
        for name, foods in {"A": "R", "B": "R", "C": "AB"}.items():
            species = {"mortality": number(0.05, 0.4), "initial": number(0.1, 1), "immigration": number(0.01, 0.1, 0.5)}
            species["eats"] = {
                food: {"attack": number(0.4, 2), "efficiency": number(0.2, 0.8), "handling_time": number(0.05, 1, 0.3)}
                for food in foods
            }
            tables["species"][name] = species
        if rng.random() < 0.5:
            tables["species"]["A"]["competition"] = {"A": number(0.05, 0.5), "B": number(0.05, 0.5)}
            tables["species"]["B"]["refuge"] = {"predator": "C", "food": "R", "exposure": 0.6, "sensitivity": 1.5}
    if rng.random() < 0.25:
        tables["landscape"] = {"parameter": varied, "values": [1.0, 3.0], "dispersal": number(0.05, 1)}
    return tables | {"run": {"duration": 6.0, "record_every": 0.75, "snapshot_every": 6.0}}


def in_other_units(seed, choices):
    rng = np.random.default_rng(seed)
    tables = random_tables(rng)
    factors = {name: float(rng.choice(choices)) for name in grazelab.load_scenario(tables).populations}
    return tables, rewritten(tables, float(rng.choice(choices)), factors), np.array([*factors.values()])


@pytest.mark.parametrize("seed", range(40))
def test_powers_of_two_give_the_same_individuals(seed):
    tables, other, factors = in_other_units(seed, 2.0 ** np.arange(-9, 10))
    one, two = (grazelab.run(each, seed=seed) for each in (tables, other))
    np.testing.assert_allclose(two.density, one.density * factors, rtol=1e-12)
    first, second = one.snapshot(-1).individuals, two.snapshot(-1).individuals
    assert len(first["id"]) > 5
    for column in ("id", "population", "site", "x", "y", "sated"):
        np.testing.assert_array_equal(first[column], second[column])


@pytest.mark.parametrize("seed", range(100, 112))
def test_any_factors_give_the_same_means(seed):
    rng = np.random.default_rng(seed)
    tables = random_tables(rng)
    names = grazelab.load_scenario(tables).populations
    # One population in millions, and the rest as far as the schema's range of 1e12 then allows.
    factors = dict(zip(names, rng.permutation([1e6, 7, 0.3, 7][: len(names)]).tolist(), strict=True))
    other = rewritten(tables, [7.0, 1 / 86400, 86400.0][seed % 3], factors)
    one, two = (
        grazelab.sweep(each, replicates=8, seed=own, workers=1).means()[0] for own, each in enumerate((tables, other))
    )
    two = two / [*factors.values()]
    error = np.sqrt((one.var(axis=0, ddof=1) + two.var(axis=0, ddof=1)) / 8)
    assert (np.abs(one.mean(axis=0) - two.mean(axis=0)) <= 5 * error + 1e-9).all()  # 2e-4 of chance each, by t(14)


@pytest.mark.parametrize("capacity", [0.8, 2.4, 6])
def test_the_papers_scenario_gets_the_papers_values(capacity):
    scenario = grazelab.load_scenario("nisbet-fig2", {"producers.carrying_capacity": capacity})
    names = ("dt", "turn_rate", "gut_capacity", "min_residence")
    assert [scenario[f"ibm.{name}"] for name in names] == [0.01, 0.1, 3, 0.1]
    assert individuals_per_density(scenario) == {"grazers": pytest.approx(163.84)}


def test_the_paper_in_years_is_the_paper():
    np.testing.assert_allclose(means(case("paper-in-years"), 16), [0.565, 0.718], rtol=0.015)


@pytest.mark.parametrize(
    ("name", "expected"),  # from an independent solver of the PDE
    [
        ("stream-days", [28.5, 626]),
        ("stream-weeks", [28.5, 626]),
        ("stream-grams", [0.0285, 626]),
        ("stonefly-counts", [35.8, 578, 17.8]),
        ("stonefly-grams", [35.8, 0.578, 17.8]),
        ("trout", [31.9, 604, 0.183]),
        ("chemostat-cells", [5.98, 9.67e5, 62.1]),
    ],
)
def test_real_systems_come_near_the_pde_without_an_ibm_table(name, expected):
    np.testing.assert_allclose(means(case(name), 1 if "chemostat" in name else 8), expected, rtol=0.08)


def test_predators_in_days_and_in_seconds():
    np.testing.assert_allclose(means(case("predators-seconds")), means(case("predators-days")), rtol=0.05)


@pytest.mark.parametrize("name", ["defence-days", "defence-seconds"])
def test_the_barrier_of_a_defence_follows_the_unit_of_time(name):
    assert grazelab.equilibria(case(name))[0].densities["N"] == pytest.approx(1.462, abs=1e-3)


@pytest.mark.parametrize("scale", [10, 100])
def test_population_scale_leaves_the_means(scale):
    np.testing.assert_allclose(means(case("stream-days", {"ibm.population_scale": scale}), 2), [28.7, 620], rtol=0.02)


def test_hungry_newcomers_were_the_cause_of_its_bias():
    """Only the rule for newcomers differs here, and 1.0 gave 23.0."""
    scenario = case("stream-days", {"ibm.population_scale": 100}).with_fixed_settings()
    assert means(scenario.with_values({"ibm.compatibility": "1.0"}), 1)[0] < 25


def test_mays_grazers_leave_the_upper_state():
    producers = {"immigration": 0, "growth_rate": 1, "carrying_capacity": 10, "initial": 8, "mixing": np.inf}
    grazers = {"immigration": 2.2, "attack_rate": 1, "handling_time": 1, "response_exponent": 2, "emigration": 1}
    scenario = {"producers": producers, "grazers": grazers | {"food_sensitivity": 0, "initial": 2.2}}
    # The largest root of (1 - x/10)(1 + x^2) = 2.2 x.
    np.testing.assert_allclose(means(scenario | {"run": {"duration": 40}}, 1), [6.8595, 2.2], rtol=0.02)


def test_a_consumer_far_smaller_than_a_patch_grows_from_rare():
    """Holt and Polis's web, where a whole patch would make hundreds of young. The ODE is an independent method."""
    basal = {"growth": "logistic", "growth_rate": 1, "carrying_capacity": 10**9.5, "initial": 1e9, "mixing": np.inf}
    prey = {"mortality": 1, "initial": 1e4, "eats": {"B": {"attack": 1e-8, "efficiency": 0.04}}}
    eats = {"B": {"attack": 1e-8, "efficiency": 0.032}, "N": {"attack": 1e-4, "efficiency": 1e-5}}
    species = {"N": prey, "P": {"mortality": 1, "initial": 1e3, "eats": eats}}
    scenario = {"resources": {"B": basal}, "species": species, "run": {"duration": 20, "snapshot_every": 0}}
    runs = grazelab.sweep(scenario, replicates=12, seed=1, workers=1)["N"][0, :, -1]
    assert runs.all()
    assert runs.mean() == pytest.approx(grazelab.run(scenario, "ode")["N"][-1], rel=0.35)  # three standard errors


def test_real_individuals_can_be_asked_for():
    scenario = case("stonefly-grams", {"ibm.individual_size": {"grazers": 0.001, "predators": 1}, "run.duration": 1})
    counts = np.bincount(start(scenario, 0).snapshot().individuals["population"])
    assert counts[1] / counts[2] == pytest.approx(500 / 20, rel=0.02)
    labelled = scenario.with_values({"grazers.unit": "g/m²", "run.time_unit": "day"})
    assert describe_scales(labelled)["one of grazers"].startswith("0.001 (g),")
    assert describe_scales(labelled)["a step"] == "0.01 day"
    one_for_all = case("stonefly-counts", {"ibm.individual_size": 1})
    assert one_for_all["ibm.individual_size"] == {"grazers": 1, "predators": 1}
    with pytest.raises(grazelab.InputError, match=r"individual_size\.producers is not a consumer"):
        case("trout", {"ibm.individual_size.producers": 1})


def test_a_stated_scale_gives_all_consumers_one_size_unless_that_leaves_one_out():
    web = grazelab.load_scenario("leibold-keystone", {"ibm.population_scale": 4, "ibm.dt": 0.01})
    assert list(individuals_per_density(web).values()) == pytest.approx([4 * 1.0 * 0.01 * 128**2] * 3)
    trout = individuals_per_density(case("trout", {"ibm.population_scale": 4}))
    assert trout["grazers"] == pytest.approx(4 * 0.0005 * 0.01 * 128**2)
    assert trout["predators"] * 0.2 > 30


def test_a_result_states_its_settings_and_can_still_be_changed():
    result = grazelab.run(scenario := case("trout", {"run.duration": 5, "run.seed": 1}))
    stated = tomllib.loads(result.scenario.to_toml())["ibm"]
    assert {"dt", "neighbourhood", "population_scale", "individual_size"} <= stated.keys()
    assert result.scenario == scenario != scenario.with_values({"ibm.population_scale": 77})
    assert result.scenario.with_values({"predators": None}).populations == ("producers", "grazers")


def test_a_sweep_holds_derived_settings_fixed():
    scenario = case("trout", {"run.duration": 5})
    near = grazelab.sweep(scenario, {"grazers.emigration": [1, 3]}, seed=1, workers=1)
    assert (near.scenario["ibm.dt"], near.scenario["ibm.min_residence"]) == (0.01, 0.1)
    point = near.scenario.with_values({"grazers.emigration": 3})
    assert individuals_per_density(point) == individuals_per_density(scenario)
    np.testing.assert_array_equal(grazelab.run(point, seed=int(near.seeds[1, 0])).density, near.density[1, 0])
    far = grazelab.sweep(scenario, {"grazers.emigration": [1, 200]}, seed=1, workers=1)
    assert far.scenario["ibm.dt"] == pytest.approx(0.01 / 200)  # that of the fastest point, for all


def test_a_new_scenario_follows_the_rates_that_are_put_in():
    tables = tomllib.loads(grazelab.new_scenario("nisbet-predators"))
    assert not {"dt", "turn_rate", "gut_capacity", "min_residence", "neighbourhood"} & tables["ibm"].keys()
    tables["grazers"]["emigration"] = 50
    assert grazelab.load_scenario(tables)["ibm.dt"] == 0.01 / 50


def test_defaults_of_a_run_that_are_out_of_scale_are_noted_with_a_value_that_serves():
    with pytest.warns(grazelab.GrazelabWarning, match=r"run.record_every is absent.* Set it, to 0.071 say"):
        assert len(grazelab.run(case("stream-weeks"), "ode").time) == 29
    with warnings.catch_warnings(action="error"):
        grazelab.run(case("stream-weeks", {"run.record_every": 0.071}), "ode")
        for name in grazelab.list_scenarios():
            grazelab.run(name, "ode")


def test_the_bundled_stream_follows_from_the_tutorials_measurements():
    stream = grazelab.load_scenario("mayfly-stream")
    for level, intake, half_saturation in (("grazers", 0.01, 20), ("predators", 200, 100)):
        attack, handling = stream[f"{level}.attack_rate"], stream[f"{level}.handling_time"]
        assert 1 / handling == pytest.approx(intake)
        assert attack * half_saturation / (1 + attack * handling * half_saturation) == pytest.approx(intake / 2)
    doubling = [stream["producers.growth_rate"] * 1.73, stream["grazers.food_sensitivity"] * 17.3]
    np.testing.assert_allclose(np.exp(doubling), 2, rtol=0.005)


def test_compatibility_gives_the_released_defaults_in_any_units():
    old = case("stream-weeks", {"ibm.compatibility": 1.0})
    assert [old[f"ibm.{name}"] for name in ("dt", "turn_rate", "gut_capacity", "min_residence")] == [0.01, 0.1, 3, 0.1]
    assert means(old)[0] == pytest.approx(23.5, rel=0.06)  # what 1.0 gave


@pytest.mark.parametrize("ibm", [{}, {"dt": 0.005, "population_scale": 4, "gut_capacity": 3}])
def test_fast_turnover_does_not_lift_heavy_grazing(ibm):
    """With empty guts of the paper's size, these grazers leave 9 to 16% too few producers."""
    producers = {"immigration": 0.02, "growth_rate": 1.5, "carrying_capacity": 2.4, "loss_rate": 0.2, "mixing": 0.3}
    grazers = {"immigration": 0.8, "attack_rate": 1.5, "handling_time": 0.7, "emigration": 1, "food_sensitivity": 0}
    scenario = {"producers": producers | {"initial": 0.5}, "grazers": grazers | {"initial": 0.5}}
    scenario |= {"ibm": ibm | {"size": 256}, "run": {"duration": 30, "snapshot_every": 0}}
    np.testing.assert_allclose(means(scenario, 12), grazelab.run(scenario, "pde").means(), rtol=0.045)
