"""Hunting, competition and refuges, among individuals of unequal size."""

import numpy as np
import pytest
from ibm_cases import INF
from ibm_rules import (
    CELL,
    DT,
    HEIGHT,
    PATCHES,
    SIZES,
    WIDTH,
    assert_chance,
    assert_count,
    assert_poisson,
    assert_uniform,
    chain_crowd,
    link,
    stock,
    web_crowd,
)

HIDING = {"predator": "B", "food": "S", "exposure": 0.8, "sensitivity": 1.5}


def pair_chance(crowd, name, rate):
    """The share of its cell that one individual searches in a step."""
    return rate * SIZES[name] * DT / (CELL**2 * crowd.area)


def victims(crowd, name, before):
    return before[~before.among(crowd.members(name))]


def hunters_and_prey(kind, handling_time=0, exponent=1):
    """Some 40 prey in a cell, so that none runs out."""
    if kind == "chain":
        rates = {"attack_rate": 0.2, "handling_time": handling_time, "response_exponent": exponent}
        return chain_crowd((10, {}), (1, rates)), "predators", "grazers"
    hunter, prey = kind
    species = {prey: (10, {}), hunter: (1, {"eats": {prey: link(0.2, 0, handling_time)}})}
    return web_crowd(species), hunter, prey


@pytest.mark.parametrize("kind", ["chain", "BA", "AB"])
def test_a_hungry_hunter_kills_prey_of_its_own_cell_and_handles_each(kind):
    crowd, hunter, prey = hunters_and_prey(kind, handling_time=0.7)
    hunters, before = crowd.assign(hunter, latent=[0, 0, 1]), crowd.members(prey)
    crowd.step()
    dead, after = victims(crowd, prey, before), crowd.members(hunter)
    kills = after.latent / (0.7 * SIZES[prey] / SIZES[hunter] / DT)
    np.testing.assert_allclose(kills, kills.round(), atol=1e-9)
    np.testing.assert_array_equal(hunters.in_cells(kills.round()), dead.in_cells())
    means = pair_chance(crowd, hunter, 0.2) * before.in_cells()[hunters.cell] * (hunters.latent < 1)
    assert_poisson(kills.round(), means)
    assert crowd.model.eaten()[0, crowd.names.index(prey)] == pytest.approx(
        len(dead) * SIZES[prey] / crowd.area / PATCHES
    )


@pytest.mark.parametrize("side", [CELL, 80], ids=["small cells", "large cells"])
def test_any_prey_of_the_hunters_cell_is_as_likely_to_be_caught(side):
    hunter = {"eats": {"A": link(0.2, handling_time=DT * SIZES["B"] / SIZES["A"])}}  # a step for each
    crowd = web_crowd({"A": (2, {}), "B": (0.5, hunter)}, ibm={"neighbourhood": side})
    before, hunters = crowd.members("A"), crowd.assign("B", latent=0)
    crowd.step()
    caught = ~before.among(crowd.members("A"))
    assert_uniform(np.flatnonzero(caught) / len(before))
    edges = np.arange(0, WIDTH + 1, side), np.arange(0, HEIGHT + 1, side)
    kills = np.histogram2d(hunters.x, hunters.y, edges, weights=crowd.members("B").latent)[0]
    np.testing.assert_allclose(np.histogram2d(before.x[caught], before.y[caught], edges)[0], kills)


def test_a_cannibal_never_eats_itself():
    crowd = web_crowd({"B": (0.5, {"eats": {"B": link(0.2, handling_time=1)}})}, ibm={"population_scale": 1})
    before = crowd.assign("B", latent=0)
    crowd.step()
    after = crowd.members("B")
    last_of_a_pair = ((before.in_cells() == 2) & (after.in_cells() == 1))[after.cell]
    assert last_of_a_pair.sum() > 100
    assert after.latent[last_of_a_pair].all()


def test_a_type_three_predator_searches_by_its_own_estimate():
    crowd, hunter, prey = hunters_and_prey("chain", handling_time=0.7, exponent=2.5)
    hunters, before = crowd.assign(hunter, latent=0, estimate=[0, 0.6, 1.5]), crowd.members(prey)
    crowd.step()
    kills = np.rint(crowd.members(hunter).latent / (0.7 * SIZES[prey] / SIZES[hunter] / DT))
    assert_poisson(kills, pair_chance(crowd, hunter, 0.2) * hunters.estimate**1.5 * before.in_cells()[hunters.cell])


@pytest.mark.parametrize("keys", [{"eats": {"B": link(0.2)}}, {"competition": {"B": 0.2}}], ids=["eats", "competes"])
def test_within_a_species_an_individual_meets_only_the_others(keys):
    crowd = web_crowd({"B": (5, keys)}, ibm={"population_scale": 24})
    before = crowd.members("B")
    crowd.step()
    number = before.in_cells()
    assert_poisson(victims(crowd, "B", before).in_cells(), pair_chance(crowd, "B", 0.2) * number * (number - 1))


@pytest.mark.parametrize(("source", "target"), ["AB", "BA"])
def test_a_competitor_harms_those_in_its_cell_hungry_or_not_and_gains_nothing(source, target):
    crowd = web_crowd({target: (10, {"competition": {source: 0.3}}), source: (0.6, {})})
    rivals, before = crowd.assign(source, latent=[0, 1]), crowd.members(target)
    crowd.step()
    means = pair_chance(crowd, source, 0.3) * rivals.in_cells() * before.in_cells()
    assert_poisson(victims(crowd, target, before).in_cells(), means)
    np.testing.assert_array_equal(crowd.members(source).id, rivals.id)
    assert not crowd.members(source).latent.any()


@pytest.mark.parametrize("affects_attack", [True, False])
def test_an_attack_succeeds_as_often_as_its_own_target_is_exposed(affects_attack):
    refuge = HIDING | {"food": "R", "affects_attack": affects_attack}
    crowd = web_crowd({"A": (20, {"refuge": refuge}), "B": (0.5, {"eats": {"A": link(0.2)}})})
    before, hunters = crowd.assign("A", alarm=[0, 0.6]), crowd.members("B")
    crowd.step()
    dead = victims(crowd, "A", before)
    attacks = pair_chance(crowd, "B", 0.2) * hunters.in_cells()[before.cell]
    exposed = 0.8 / (1 + 1.5 * before.alarm) if affects_attack else np.ones(len(before))
    # Attacks fall on the living, so as the exposed are killed the others bear more: n' = -a p n N0/N in each cell.
    alive = np.ones(len(before))
    for _ in range(20):
        alive -= attacks / 20 * exposed * alive * (before.in_cells()[before.cell] / before.in_cells(alive)[before.cell])
    for alarm in (0, 0.6):
        assert_count(
            np.isclose(dead.alarm, alarm, atol=1e-6).sum(), (1 - alive)[before.alarm == alarm].sum(), within=0.035
        )


@pytest.mark.parametrize("affects_diet", [True, False])
def test_a_hiding_species_divides_its_bites_between_its_foods(affects_diet):
    hider = {"eats": {"R": link(2), "S": link(1.5)}, "refuge": HIDING | {"affects_diet": affects_diet}}
    resources = {"R": stock(1.0, immigration=1 / DT), "S": stock(0.0, immigration=1e6 / DT)}
    crowd = web_crowd({"A": (3, hider), "B": (0, {"eats": {"A": link(0)}})}, resources)
    members = crowd.assign("A", alarm=[0.1, 1.2])
    outside = 0.8 / (1 + 1.5 * members.alarm)
    biomass = np.array([(crowd.step(), crowd.biomass().ravel())[1] for _ in range(8)])
    for emptied, attack, share in ((biomass.round() % 1e3 == 0, 2, outside), (biomass < 1e3, 1.5, 1 - outside)):
        chance = attack * SIZES["A"] * DT / crowd.area * (share if affects_diet else np.ones(len(members)))
        assert_chance(emptied, -np.expm1(np.bincount(members.patch, np.log1p(-chance), PATCHES)))


def test_a_hiding_species_divides_its_shares_of_mixed_resources():
    hider = {"eats": {"R": link(2, efficiency=0.5), "S": link(1.5, efficiency=0.5)}, "refuge": HIDING}
    resources = {name: stock(20.0, mixing=INF) for name in "RS"}
    crowd = web_crowd({"A": (0.2, hider), "B": (0, {"eats": {"A": link(0)}})}, resources)
    outside = 0.8 / (1 + 1.5 * crowd.assign("A", alarm=[0.1, 1.2]).alarm)
    searched = np.array([2 * outside.sum(), 1.5 * (1 - outside).sum()]) * SIZES["A"] * DT
    np.testing.assert_allclose(crowd.step()[0, :2], 20 * np.exp(-searched / (crowd.area * PATCHES)))
