"""Fixed species, interference, type III and emigration in the analyses; chains as webs; and a world that changes."""

import re
import shlex

import numpy as np
import pytest
from chains_as_webs import as_a_web, bundled_chains, web_key
from scipy.optimize import brentq
from webs import chemostat, link, species

import grazelab
from grazelab.core.errors import UnsupportedError

TIERS = ["ode", "pde"]
CONSTANT = {"forcing": None, "events": None}
LOGISTIC = {"growth": "logistic", "growth_rate": 1, "carrying_capacity": 10, "mixing": np.inf, "initial": 8}


def keystone_with_fixed(density, **changes):
    return grazelab.load_scenario(
        "leibold-keystone",
        {"species.P": {"fixed": True, "initial": density, "eats": {"N1": {"attack": 0.5}, "N2": {"attack": 0.3}}}}
        | changes,
    )


def thresholds(scenario, key, low, high, tier="ode"):
    found = grazelab.gradient(scenario, key, low, high, points=11, tier=tier, cycles=False)
    return [(each.kind, each.population, each.at) for each in found.events]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("tier", TIERS)
@pytest.mark.parametrize("name", bundled_chains())
def test_a_chain_written_as_a_web_gives_the_same_numbers(name, tier):
    chain = grazelab.load_scenario(name, {"run.duration": 10, "run.snapshot_every": 0})
    web = as_a_web(chain)
    assert (web.populations, web.settings.producers) == (chain.populations, None)
    assert np.array_equal(grazelab.run(chain, tier).density, grazelab.run(web, tier).density)
    chain, web = chain.with_values(CONSTANT), web.with_values(CONSTANT)
    assert [each.to_dict() for each in grazelab.equilibria(chain, tier)] == [
        each.to_dict() for each in grazelab.equilibria(web, tier)
    ]
    if not chain.settings.landscape:
        key, value = "grazers.attack_rate", chain["grazers.attack_rate"]
        one, other = (
            grazelab.gradient(scenario, its_key, value / 2, value * 2, tier=tier, points=3, cycles=False).to_dict()
            for scenario, its_key in ((chain, key), (web, web_key(key)))
        )
        assert one | {"key": None} == other | {"key": None}


@pytest.mark.slow
def test_a_level_can_be_removed_from_a_chain():
    with pytest.warns(grazelab.GrazelabWarning, match="immigration of predators stops"):
        after = grazelab.remove("nisbet-predators", "predators").densities
    assert after == pytest.approx(grazelab.equilibria("nisbet-fig2")[0].densities | {"predators": 0})


@pytest.mark.parametrize("tier", TIERS)
@pytest.mark.filterwarnings("error")
def test_producers_alone(tier):
    alone = grazelab.load_scenario("nisbet-fig2", {"grazers": None})
    (found,) = grazelab.equilibria(alone, tier)
    assert found.densities == pytest.approx({"producers": 1.2 + np.sqrt(1.2**2 + 0.02 * 2.4 / 1.5)})
    assert (found.stable, found.richness) == (True, 0)
    washed = alone.with_values({"producers.immigration": 0})
    assert thresholds(washed, "producers.loss_rate", 0, 2, tier) == [("leaves", "producers", pytest.approx(1.5))]


@pytest.mark.parametrize("tier", TIERS)
def test_interference_gives_the_equilibrium_of_beddington_and_deangelis(tier):
    web = {
        "resources": {"R": LOGISTIC},
        "species": {"P": species(0.2, {"R": link(1, 0.5, handling_time=1)}, interference=2)},
    }

    def predators(prey):
        return (0.5 * prey / 0.2 - 1 - prey) / 2

    prey = brentq(lambda x: 1 - x / 10 - predators(x) / (1 + x + 2 * predators(x)), 1, 10)
    found = grazelab.equilibria(web, tier)
    assert (found[0].densities, found[0].stable) == (pytest.approx({"R": prey, "P": predators(prey)}), True)
    assert not found.exhaustive


def test_interference_lets_two_consumers_share_one_resource():
    # N1 = (R - 0.2)/0.2 w on its own, and N2 invades once R is above 0.4.
    web = {
        "resources": {"R": chemostat(1, supply=2)},
        "species": {"N1": species(0.1, {"R": link(1, 0.5)}, interference=1), "N2": species(0.2, {"R": link(1, 0.5)})},
    }
    assert thresholds(web, "resources.R.supply", 0.3, 2) == [("enters", "N2", pytest.approx(0.4 + 0.4 / 2))]
    assert grazelab.invade(web, "N2").outcome == "joins"
    assert grazelab.assemble(web).orders == [["N1", "N2"], ["N2", "N1"]]


def test_type_three_on_the_second_of_two_resources():
    web = {
        "resources": {"other": chemostat(1, supply=1), "V": LOGISTIC},
        "species": {
            "herd": {
                "fixed": True,
                "initial": 1,
                "eats": {"V": {"attack": 1, "handling_time": 1, "response_exponent": 2}},
            }
        },
    }
    found = grazelab.gradient(web, "species.herd.initial", 0, 1e8, points=11, cycles=False)
    assert [each.at for each in found.events] == pytest.approx([1.7872302001819116, 2.604365170651153])
    assert min(branch.densities["V"].min() for branch in found.branches) == pytest.approx(1e-8)


def test_emigration_by_food_sets_a_breeder_s_threshold():
    web = {
        "resources": {"R": chemostat(1, supply=2)},
        "species": {"N": species(0.1, {"R": link(1, 0.5)}, emigration=1, food_sensitivity=2)},
    }
    need = brentq(lambda food: 0.5 * food - 0.1 - np.exp(-2 * food), 0, 2)
    assert thresholds(web, "resources.R.supply", 0, 2) == [("enters", "N", pytest.approx(need))]
    assert grazelab.invade(web, "N").invasion_rate == pytest.approx(0.9 - np.exp(-4))


@pytest.mark.parametrize("tier", TIERS)
def test_a_fixed_species_is_not_depleted_by_those_that_eat_it(tier):
    web = {
        "species": {
            "bait": {"fixed": True, "initial": 3},
            "P": species(0.5, {"bait": link(1, 0.5)}, competition={"P": 2}),
        }
    }
    web["resources"] = {"R": chemostat(7, supply=1)}
    found = grazelab.equilibria(web, tier)[0]
    assert found.densities == pytest.approx({"R": 1, "bait": 3, "P": 0.5})
    assert (found.stable, found.eigenvalues) == (True, pytest.approx([-1, -7]))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_gradient_of_bites_reaches_whole_ones():
    (branch,) = grazelab.gradient("nisbet-fig2", "grazers.bite_share", 0.5, 1, tier="pde", points=3).branches
    whole = grazelab.equilibria("nisbet-fig2", "pde")[0]
    assert branch.densities["grazers"][-1] == pytest.approx(whole.densities["grazers"], rel=1e-3)


def test_a_fixed_predator_in_the_analyses_of_communities():
    # R* is (mortality + attack P)/(efficiency x attack): 1.2 for N1 and 17/15 for N2 at P = 1, and equal at 6/7.5.
    fished = keystone_with_fixed(1)
    arrival = grazelab.invade(fished, "N2")
    assert arrival.invasion_rate == pytest.approx(0.45 * 1.2 - 0.51)
    assert (arrival.outcome, arrival.final_state, arrival.final["P"]) == ("displaces", "at rest", pytest.approx(1))
    (section,) = grazelab.invasion_boundaries(fished, "N2", {"species.P.initial": (0, 1.5)}, rules=[]).sections
    assert section.invades == [pytest.approx((0.8, 1.5))]
    one_prey = fished.with_values({"species.N1": None, "species.P.eats.N1": None})
    removal = grazelab.remove(one_prey, "P")
    assert (removal.stable, removal.densities["R"], removal.densities["P"]) == (True, pytest.approx(0.21 / 0.45), 0)
    with pytest.warns(grazelab.GrazelabWarning, match="nothing changes the density of P"):
        assert grazelab.assemble(one_prey).orders == [["N2"]]


def test_a_fixed_species_at_zero_neither_invades_nor_makes_a_state_neutral():
    found = grazelab.equilibria(keystone_with_fixed(0))[0]
    assert (found.stable, list(found.invasion_rates)) == (True, ["N2"])


@pytest.mark.parametrize("dispersal", [0, 0.05])
def test_a_fixed_species_stays_in_its_own_sites(dispersal):
    landscape = {"parameter": "species.P.initial", "values": [0, 1.6], "dispersal": dispersal}
    scenario = keystone_with_fixed(
        1, landscape=landscape, run={"duration": 3000, "record_every": 1000, "snapshot_every": 0}
    )
    (found,) = grazelab.equilibria(scenario)
    assert found.stable
    assert found.site_densities[:, 3] == pytest.approx([0, 1.6])
    assert found.site_densities == pytest.approx(grazelab.run(scenario, "ode").site_density[-1], abs=1e-6)


@pytest.mark.parametrize(
    "command",
    [
        "equilibria",
        pytest.param("gradient --vary resources.R.supply=1:1.5:3", marks=pytest.mark.slow),
        pytest.param(
            "gradient --vary resources.R.supply=1:1.5:3 --vary species.P.mortality=0.1:0.11:3", marks=pytest.mark.slow
        ),
        "invade --invader N2",
        pytest.param("invade --invader N2 --vary resources.R.supply=1:3 --rule none", marks=pytest.mark.slow),
        "assemble",
        "remove --species P",
        pytest.param("plot --kind isoclines -o f.png", marks=pytest.mark.slow),
    ],
)
def test_a_changing_world_is_refused_with_advice_that_works(cli, tmp_path, command):
    changes = {
        "forcing.season": {"parameter": "resources.R.supply", "period": 10, "amplitude": 0.5},
        "events.flood": {"at": [5], "remove": {"N1": 0.5}},
    }
    (tmp_path / "seasonal.toml").write_text(grazelab.load_scenario("leibold-keystone", changes).to_toml())
    name, *options = command.split()
    refusal = cli(name, "seasonal.toml", *options)
    assert (refusal.code, "forcing.season and events.flood" in " ".join(refusal.err.split())) == (2, True)
    advice = shlex.split(re.search(r"off with (.*), or in", " ".join(refusal.err.split()))[1])
    followed = cli(name, "seasonal.toml", *options, *advice)
    assert followed.code == 0
    if name != "plot":
        assert followed.out == cli(name, "leibold-keystone", *options).out


def test_the_advice_for_python_works():
    forced = grazelab.load_scenario(
        "nisbet-fig2", {"forcing.x": {"parameter": "grazers.emigration", "period": 9, "amplitude": 1}}
    )
    with pytest.raises(UnsupportedError, match=re.escape("with_values({'forcing': None})")):
        grazelab.equilibria(forced)
    assert grazelab.equilibria(forced.with_values({"forcing": None}))[0].stable
