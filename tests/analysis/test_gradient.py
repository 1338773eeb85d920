import numpy as np
import pytest
from reference_values import cases
from webs import (
    chemostat,
    link,
    smooth_pool,
    species,
)

import grazelab
from grazelab.validation.claims.leibold.webs import keystone

SUPPLY, CAPACITY = "resources.R.supply", "producers.carrying_capacity"
FOLDED = {"producers.immigration": 0, "grazers.food_sensitivity": 0, "grazers.immigration": 2}
POOL = {
    "N1 enters": 0.2,
    "P enters": 0.4,
    "N2 enters": 2,
    "N1 leaves": 2.5,
    "N3 enters": 3.75,
    "N2 leaves": 4.5,
    "N4 enters": 6,
    "N3 leaves": 8,
    "N5 enters": 10,
    "N4 leaves": 15,
}


def gradient(source, changes, *arguments, **options):
    options = {"points": 11, "cycles": False} | options
    return grazelab.gradient(grazelab.load_scenario(source, changes), *arguments, **options)


def thresholds(found):
    named = {f"{event.population or ''} {event.kind}".strip(): event.at for event in found.events}
    assert len(named) == len(found.events)
    return named


@pytest.mark.parametrize("case", cases("nisbet", "ode.hopf"))
def test_enrichment_starts_a_cycle_with_the_period_of_its_hopf_point(case):
    found = gradient("nisbet-fig2", {}, CAPACITY, 1, 3, cycles=True)
    assert thresholds(found) == pytest.approx({"hopf": case["value"]}, rel=case["rel_tol"])
    quiet, cycling = found.branches
    assert (quiet.stable.all(), quiet.cycles, cycling.stable.any()) == (True, {}, False)
    first = cycling.cycles[min(cycling.cycles)]
    assert first.period == pytest.approx(found.events[0].period, rel=0.03)
    widths = [cycle.maximum["producers"] - cycle.minimum["producers"] for cycle in cycling.cycles.values()]
    assert widths == sorted(widths)


def test_a_branch_is_followed_around_its_fold():
    found = gradient("nisbet-fig2", FOLDED, CAPACITY, 1, 8)
    assert thresholds(found) == pytest.approx({"producers enters": 3, "fold": 3}, rel=1e-11)
    curved = [branch for branch in found.branches if branch.densities["producers"].any()]
    assert sorted(branch.stable.all() for branch in curved) == [False, True]
    for branch in curved:
        a = branch.densities["producers"]
        assert 1.5 * (1 - a / branch.values) * (1 + a) == pytest.approx(2, rel=1e-10)


@pytest.mark.parametrize(("low", "high"), [(0, 20), (2, 15), (0, 1e5)])
def test_the_replacement_series(low, high):
    expected = {name: at for name, at in POOL.items() if low < at < high}
    assert thresholds(gradient("leibold-pool", {}, SUPPLY, low, high)) == pytest.approx(expected, rel=1e-10)


def test_founder_control_is_an_overlap_of_stable_branches():
    found = gradient("leibold-keystone", {"species.P.eats.N2.efficiency": 0.9}, SUPPLY, 1, 3)
    assert thresholds(found) == pytest.approx({"N2 enters": 5 / 3, "N1 leaves": 2}, rel=1e-10)
    assert sorted((branch.richness[0], branch.stable[0]) for branch in found.branches) == [(2, 1), (2, 1), (3, 0)]


def test_competitors_change_places_at_equal_requirements():
    found = gradient("leibold-keystone", {"species.P": None}, "species.N1.mortality", 0.01, 1)
    assert thresholds(found) == pytest.approx({"N2 enters": 0.21 / 0.9, "N1 leaves": 0.21 / 0.9}, rel=1e-10)


def test_the_window_and_hopf_points_of_the_hiding_herbivore():
    events = gradient("calcagno-cycle", {}, "species.H.refuge.sensitivity", 0, 6).events
    assert [event.kind for event in events] == ["enters", "hopf", "hopf", "leaves"]
    assert [each.at for each in events] == pytest.approx(
        [0.42352941176, 0.61950996185, 3.682940747, 4.6451612903], 1e-9
    )
    assert 2 * np.pi / events[1].period == pytest.approx(0.27094038833, rel=1e-8)


@pytest.mark.parametrize("count", [8, pytest.param(50, marks=pytest.mark.slow)])
def test_each_prey_of_a_large_pool_enters_where_it_should(count):
    pool = smooth_pool(count)
    f, m = np.array(pool["f"]), np.array(pool["m"])
    shared = (m[1:] * f[:-1] - m[:-1] * f[1:]) / (0.5 * (f[:-1] - f[1:]))
    found = thresholds(gradient(keystone(**pool), {}, SUPPLY, 0, 200))
    assert [found[f"N{i} enters"] for i in range(2, count + 1)] == pytest.approx(shared * (1 + 0.5 / f[:-1]), rel=1e-9)
    assert len(found) == 2 * count


@pytest.mark.slow
def test_a_web_too_large_to_search_still_has_a_gradient():
    # All suffer alike from S0, whose density is its growth rate, so each leaves when that reaches twice its own.
    rivals = {f"S{i}": species(0, {}, growth_rate=i, competition={f"S{i}": 1, "S0": 0.5}) for i in range(1, 18)}
    rivals["S0"] = species(0, {}, growth_rate=1, competition={"S0": 1})
    with pytest.warns(grazelab.GrazelabWarning, match="too large"):
        found = gradient({"species": rivals}, {}, "species.S0.growth_rate", 1, 5)
    assert thresholds(found) == pytest.approx({"S1 leaves": 2, "S2 leaves": 4})


@pytest.mark.parametrize(("sites", "poorest", "richest"), [(None, 1, 7), (3, 2, 6)])
def test_a_species_enters_a_region_at_its_richest_site_and_leaves_at_its_poorest(sites, poorest, richest):
    found = gradient("leibold-heterogeneity", {"landscape.sites": sites}, "landscape.scale", 0.5, 3)
    expected = {name: at / (richest if "enters" in name else poorest) for name, at in POOL.items()}
    assert thresholds(found) == pytest.approx({name: at for name, at in expected.items() if 0.5 < at < 3}, rel=1e-9)
    (branch,) = found.branches
    (last,) = grazelab.equilibria(found.scenario.with_values({"landscape.scale": 3}))
    assert {name: each[-1] for name, each in branch.densities.items()} == pytest.approx(last.densities)
    assert (branch.richness[-1], branch.local_richness[-1]) == pytest.approx((last.richness, last.local_richness))


def test_a_top_down_gradient_over_a_continuous_range():
    # N2 enters at s = 1 + 10 d, and the richest site has s = 3.
    landscape = {"parameter": SUPPLY, "uniform": [1.5, 3]}
    found = gradient("leibold-keystone", {"landscape": landscape}, "species.P.mortality", 0.1, 0.25, points=3)
    assert thresholds(found) == pytest.approx({"N2 leaves": 0.2}, rel=1e-9)


@pytest.mark.filterwarnings("ignore:coupled sites")
def test_dispersal_leads_from_isolated_sites_to_the_mean_site():
    found = gradient("leibold-heterogeneity", {"landscape.sites": 3}, "landscape.dispersal", 0, 1000)
    first, last = found.branches[0], found.branches[-1]
    (isolated,) = grazelab.equilibria(found.scenario)
    assert [each[0] for each in first.densities.values()] == pytest.approx(list(isolated.densities.values()), abs=0.01)
    assert [each[-1] for each in last.densities.values()] == pytest.approx(
        [1.5, 0, 5 / 9, 5 / 12, 0, 0, 1.55], abs=1e-3
    )


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((CAPACITY, 3, 1), {}, "low one first"),
        ((CAPACITY, 1, np.inf), {}, "distinct numbers"),
        ((CAPACITY, -1, 1), {}, "carrying_capacity"),
        (("producers.growth", 1, 2), {}, "growth_rate"),
        (("producers.initial", 1, 2), {}, "makes no difference"),
        (("producers.mixing", 1, 2), {}, "always well mixed"),
        ((CAPACITY, 1, 2), {"tier": "ibm"}, "no equilibria"),
        ((CAPACITY, 1, 2), {"points": 1}, "whole number"),
    ],
)
def test_bad_input_is_refused(arguments, options, words):
    with pytest.raises(grazelab.InputError, match=words):
        gradient("nisbet-fig2", {}, *arguments, **options)


def test_a_branch_that_runs_off_to_infinity_is_reported_without_false_events():
    # The consumer's birth rate saturates at 1, so the resource that it needs diverges as its death rate nears that.
    web = {"resources": {"R": chemostat(0, inflow=1)}, "species": {"N": species(1, {"R": link(1, 1, handling_time=1)})}}
    with pytest.warns(grazelab.GrazelabWarning, match="could not be followed past"):
        found = gradient(web, {}, "species.N.mortality", 0.1, 2)
    assert found.events == []
    assert [branch.values[-1] for branch in found.branches] == pytest.approx([1], abs=1e-5)


def test_equal_competitors_both_enter_and_a_predator_that_cannot_live_does_not():
    # Both have R* = 0.2. Above a supply of 0.4 P could live on N1 alone, but the inedible N2 takes the surplus.
    web = {
        "resources": {"R": chemostat(0.5, supply=1)},
        "species": {
            "N1": species(0.1, {"R": link(1, 0.5)}),
            "N2": species(0.2, {"R": link(2, 0.5)}),
            "P": species(0.1, {"N1": link(0.5, 0.4)}),
        },
    }
    with pytest.warns(UserWarning, match="exact tie for N1 and N2"):
        found = grazelab.gradient(web, SUPPLY, 0, 20)
    assert thresholds(found) == pytest.approx({"N1 enters": 0.2, "N2 enters": 0.2})
    assert max(branch.richness.max() for branch in found.branches) == 2


def test_identical_species_share_their_thresholds():
    twins = keystone(t=0.5, d=0.1, g=[1, 1], c=[0.5, 0.5], f=[0.5, 0.5], a=[0.4, 0.4], m=[0.1, 0.1])
    with pytest.warns(UserWarning, match="exact tie for N1 and N2"):
        found = gradient(twins, {}, SUPPLY, 0.1, 1)
    assert thresholds(found) == pytest.approx({"N1 enters": 0.2, "N2 enters": 0.2, "P enters": 0.4})
    assert len(found.branches) == 5


def test_producers_that_a_type_iii_response_spares_are_followed_however_rare():
    changes = {"producers.immigration": 0, "grazers.response_exponent": 1.5, "grazers.food_sensitivity": 0}
    found = gradient("nisbet-fig2", changes, "grazers.emigration", 0, 0.01)
    (branch,) = found.branches
    assert not found.events
    assert branch.stable.all()
    assert (branch.richness == 1).all()
    # While producers are rare, r = s sqrt(A) G and G = I/e.
    assert branch.densities["producers"][0] == pytest.approx((1.5 * branch.values[0] / 0.1) ** 2, rel=1e-6, abs=0)
