import json
import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from cycling_models import model, type_two_chain
from scipy.integrate import solve_ivp

import grazelab
from grazelab import GrazelabWarning, InputError
from grazelab.validation.claims.leibold.webs import keystone
from tests.support.webs import chemostat, link, smooth_pool, species

SUPPLY = "resources.R.supply"
FOUNDERS = {"species.P.eats.N2.efficiency": 0.9, SUPPLY: 1.8}  # bistable for a supply between 5/3 and 2


def keystone_web(**changes):
    return grazelab.load_scenario("leibold-keystone", changes)


def cycling_web():
    """Armstrong and McGehee: A cycles with its food, and B, whose response is linear, lives on the mean."""
    return {
        "resources": {"R": {"growth": "logistic", "growth_rate": 1, "carrying_capacity": 1, "initial": 0.5}},
        "species": {"A": species(0.4, {"R": link(4, 1, handling_time=1)}), "B": species(0.2, {"R": link(1, 1)})},
    }


def independent(count):
    return {
        "resources": {f"R{i}": chemostat(1, supply=1) for i in range(count)},
        "species": {f"N{i}": species(0.1, {f"R{i}": link(1, 1)}) for i in range(count)},
    }


@pytest.mark.parametrize(
    ("supply", "outcome", "lost"), [(1.5, "fails", []), (2.25, "joins", []), (3, "displaces", ["N1"])]
)
def test_outcomes_along_a_gradient(supply, outcome, lost):
    found = grazelab.invade(keystone_web(**{SUPPLY: supply}), "N2")
    resource = supply / 2
    assert found.invasion_rate == pytest.approx(0.45 * resource - 0.21 - 0.3 * (resource - 0.2))
    assert (found.outcome, found.lost) == (outcome, lost)
    assert all(found.minimum[name] == 0 and found.minimum_time[name] == math.inf for name in lost)


def test_a_density_that_only_falls_has_its_limit_for_minimum():
    found = grazelab.invade(
        {"resources": {"R": chemostat(5, supply=1)}, "species": {"N": species(0.5, {"R": link(1, 1)})}}, "N"
    )
    assert found.minimum["R"] == pytest.approx(0.5, rel=1e-9)
    assert found.minimum_time["R"] == math.inf


def test_a_trough_below_the_smallest_float_is_survived():
    scenario = grazelab.load_scenario(
        "noonburg-fig3", {"species.N2.mortality": 0.301, "species.P.mortality": 0.3, "species.P.eats.N1.efficiency": 1}
    )
    found = grazelab.invade(scenario, "N2")
    assert found.log10_decline["P"] < -400
    assert found.minimum_time["P"] > 3000
    assert found.final["P"] == pytest.approx(0.301 / 3 - 0.1)


@pytest.mark.parametrize(
    ("rules", "extinct"),
    [
        (None, {"N1": "resident"}),
        ([], {}),
        ("predator", {}),
        ({"resident": 1e-7, "predator": 1e-2}, {"P": "predator"}),
        ({"invader": 0.1}, {"N2": "invader"}),
    ],
)
def test_rules_are_switched_and_set(rules, extinct):
    assert grazelab.invade("noonburg-fig2", "N2", rules=rules).extinct == extinct


def test_cycling_residents_give_the_mean_over_the_cycle():
    def slope(time, state):
        intake = 4 * state[0] / (1 + 4 * state[0])
        return [state[0] * (1 - state[0]) - intake * state[1], state[1] * (intake - 0.4), state[0]]

    def rises(time, state):
        return state[0] - 0.3

    rises.direction = 1
    run = solve_ivp(slope, (0, 400), [0.5, 1, 0], "DOP853", events=rises, rtol=1e-10, atol=1e-13)
    mean = np.diff(run.y_events[0][-2:, 2]) / np.diff(run.t_events[0][-2:])
    with pytest.warns(GrazelabWarning, match="oscillat"):
        found = grazelab.invade(cycling_web(), "B")
    assert found.resident_state == "cycling"
    assert found.invasion_rate == pytest.approx(mean[0] - 0.2, rel=1e-6)
    assert found.invasion_rate > 0 > 1 / 6 - 0.2  # the unstable equilibrium would give the wrong sign
    assert found.outcome == "joins"


def test_founder_control_is_reported_by_every_analysis():
    scenario = keystone_web(**FOUNDERS)
    assert [grazelab.invade(scenario, name).outcome for name in ("N1", "N2")] == ["founder control"] * 2
    assert (grazelab.assemble(scenario).outcome, grazelab.assemble(scenario).orders) == ("founder control", [])
    with pytest.warns(GrazelabWarning, match="founder control"):
        assert not grazelab.remove(scenario, "N1").stable
    (section,) = grazelab.invasion_boundaries(scenario, "N2", {SUPPLY: (1, 3)}).sections
    assert section.founder_control == [pytest.approx((5 / 3, 2))]
    assert section.mutual == section.coexistence == []


@pytest.mark.parametrize(("common", "rare", "resource"), [("N1", "N2", 0.9), ("N2", "N1", 1.08)])
def test_initial_densities_choose_between_resident_states(common, rare, resource):
    scenario = keystone_web(**FOUNDERS, **{"species.X": species(1, {"R": link(1, 1)}), f"species.{rare}.initial": 1e-9})
    with pytest.warns(GrazelabWarning, match="alternative states .founder control"):
        found = grazelab.invade(scenario, "X")
    assert found.resident[common] > found.resident[rare] == 0
    assert found.invasion_rate == pytest.approx(resource - 1)
    assert [each["invasion_rate"] for each in found.alternatives] == pytest.approx([1.98 - resource - 1])


def test_a_species_that_starts_at_zero_is_no_resident():
    with pytest.warns(GrazelabWarning, match="without P, whose `initial` is 0"):
        found = grazelab.invade(keystone_web(**{"species.P.initial": 0}), "N2")
    assert found.invasion_rate == pytest.approx(0.09 - 0.21)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_species_that_grows_for_ever_stops_the_analysis():
    with pytest.raises(grazelab.RunError, match="grows without bound"):
        grazelab.remove(keystone_web(**{"species.N1.mortality": 0}), "P")


@pytest.mark.slow
def test_boundaries_in_two_parameters():
    vary = {SUPPLY: "1:6", "species.P.mortality": [0.1, 0.2]}
    sections = grazelab.invasion_boundaries("leibold-keystone", "N2", vary, rules=[]).sections
    assert [(each.at, *each.mutual[0]) for each in sections] == [pytest.approx(x) for x in ((0.1, 2, 2.5), (0.2, 3, 4))]


def test_orders_of_assembly_and_their_graph():
    found = grazelab.assemble("leibold-keystone")
    assert found.orders == [["N1", "P", "N2"], ["N2", "P", "N1"]]
    for source, newcomer, target in found.steps:
        before, after = ({name for name, x in found.communities[k].items() if x} for k in (source, target))
        assert after == before | {newcomer} != before
    assert len(grazelab.assemble(independent(4)).orders) == 24


def test_immigrants_are_present_from_the_start():
    with pytest.warns(GrazelabWarning, match="immigration keeps P"):
        found = grazelab.assemble(keystone_web(**{"species.P.immigration": 1e-4}))
    assert found.orders
    assert all(sorted(order) == ["N1", "N2"] for order in found.orders)


@pytest.mark.parametrize(
    ("count", "limit"),
    [(8, "40,320 orders, but the limit is 10,000"), pytest.param(40, "5,000 communities", marks=pytest.mark.slow)],
)
@pytest.mark.exhaustive
def test_an_explosion_of_orders_is_refused(count, limit):
    with pytest.raises(InputError, match=limit):
        grazelab.assemble(independent(count))


@pytest.mark.slow
def test_a_pool_of_fifty_is_infeasible_and_still_analysed():
    pool = keystone(**smooth_pool(50), s=5)
    assert grazelab.assemble(pool).outcome == "infeasible"
    with pytest.warns(GrazelabWarning, match="infeasible"):
        found = grazelab.remove(pool, "P")
    assert not found.feasible
    assert sum(density > 0 for density in found.densities.values()) == 2


@pytest.mark.slow
def test_a_web_with_too_many_subsets_to_search():
    found = grazelab.invade(independent(16), "N3")
    assert found.invasion_rate == pytest.approx(0.9)
    assert (found.resident["N4"], found.final["N3"]) == pytest.approx((9, 9))


def test_a_cascade_is_dated():
    web = independent(1)
    web["species"] |= {"P": species(0.1, {"N0": link(1, 1)})}
    found = grazelab.remove(web, "N0")
    assert found.lost == ["P"]
    assert found.cascade == pytest.approx({"P": math.log(1e5) / 0.1})
    assert found.densities == pytest.approx({"R0": 1, "N0": 0, "P": 0})


def test_a_removed_immigrant_stays_away():
    with pytest.warns(GrazelabWarning, match="immigration of P stops"):
        found = grazelab.remove(keystone_web(**{"species.P.immigration": 1e-4}), "P")
    assert found.densities == pytest.approx({"R": 0.2, "N1": 5.125, "N2": 0, "P": 0})


def test_the_commands_print_json(cli):
    invasion = json.loads(cli("invade", "noonburg-fig2", "--invader", "N2", "--rule", "predator=0.01", "--json").out)
    assert (invasion["invasion_rate"], invasion["minimum"]["N1"]) == pytest.approx((1.07, 3.663939e-8), 1e-6, 0)
    assert (invasion["resident"]["R"], invasion["extinct"]) == (pytest.approx(0.85), {"P": "predator"})
    assert json.loads(cli("assemble", "leibold-keystone", "--json").out)["orders"][0] == ["N1", "P", "N2"]
    removal = json.loads(cli("remove", "leibold-keystone", "--species", "P", "--json").out)
    assert (removal["lost"], removal["densities"]["R"]) == (["N2"], pytest.approx(0.2))
    scan = ("invade", "leibold-keystone", "--invader", "N2", "--vary", f"{SUPPLY}=1:3", "--rule", "none")
    assert json.loads(cli(*scan, "--json").out)["sections"][0]["coexistence"] == [pytest.approx([2, 2.5])]
    assert "2 to 2.5" in cli(*scan).out


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("invade nisbet-fig2 --invader grazers", "grazers.immigration is above 0"),
        ("invade may-grazing --invader cattle", "species.cattle.fixed is true"),
        ("assemble leibold-heterogeneity", "[landscape]"),
        ("remove leibold-keystone --species n1", "Did you mean N1?"),
        ("remove leibold-keystone --species R", "is a resource"),
        ("invade leibold-keystone --invader N2 --set species.N2.immigration=1", "never absent"),
        ("invade leibold-keystone --invader N2 --inoculum nan", "inoculum is nan"),
        ("invade leibold-keystone --invader N2 --rule predater", "Did you mean predator?"),
        ("invade leibold-keystone --invader N2 --rule resident=2", "below 1"),
        ("invade leibold-keystone --invader N2 --vary run.duration=1:2", "not a rate"),
        ("invade leibold-keystone --invader N2 --vary species.P.mortality=-1:2", "species.P.mortality"),
        ("invade leibold-keystone --invader N2 --vary species.P.mortality=1", "needs a range"),
        ("invade leibold-keystone --invader N2 --vary species.P.mortality=1:2:20000", "limit is 10,000"),
        ("invade leibold-pool --invader N2 --plane -o f.png", "two species"),
        ("assemble leibold-keystone -o f.doc", ".png"),
    ],
)
def test_bad_input_is_refused_by_name(cli, command, words):
    done = cli(*command.split())
    assert (done.code, done.out) == (2, "")
    assert words in done.err


def test_a_survivor_that_crashes_after_a_removal_is_named():
    # Freed from P, N overshoots its food and starves until a slow chemostat has refilled.
    web = {
        "resources": {"R": chemostat(1e-7, supply=1000)},
        "species": {"N": species(0.1, {"R": link(1, 1)}), "P": species(1e-7, {"N": link(1, 1)})},
    }

    def slope(time, logs):
        return [1e-7 * (1000 * np.exp(-logs[0]) - 1) - np.exp(logs[1]), np.exp(logs[0]) - 0.1]

    found = grazelab.remove(web, "P")
    path = solve_ivp(slope, (0, 3000), np.log([500, 1e-7]), "LSODA", rtol=1e-10, atol=1e-10, max_step=1)
    assert not found.lost
    assert math.log(found.minimum["N"]) == pytest.approx(path.y[1].min(), abs=1e-3)
    assert "on the way R and N would fall below 1e-05" in str(found)
    assert "on the way" not in str(grazelab.remove("leibold-keystone", "P"))


def test_a_slow_loss_beside_a_cycle_is_dated(monkeypatch):
    monkeypatch.setattr("grazelab.ode.integrator._EXPLICIT_STEPS", 32)  # as in a large web
    web = cycling_web()
    web["species"] |= {"B": species(0.05, {"A": link(1, 1)}), "top": species(0.01, {"B": link(1, 1)})}
    with pytest.warns(GrazelabWarning):
        found = grazelab.remove(web, "B")
    assert found.cascade == pytest.approx({"top": math.log(1e5) / 0.01})


@pytest.mark.parametrize("room", [0, 1000, 10**6])
def test_troughs_are_right_however_much_of_a_run_is_kept(room, monkeypatch):
    monkeypatch.setattr("grazelab.analysis.long_run.trajectory_cache._ROOM", room)
    assert grazelab.invade("noonburg-fig2", "N2").minimum["N1"] == pytest.approx(3.664e-8, rel=2e-4)


def test_residents_that_do_not_coexist_are_named_with_what_follows():
    with pytest.warns(GrazelabWarning, match="residents do not coexist.* without x3"):
        found = grazelab.invade(model("may_leonard"), "x1")
    assert (found.invasion_rate, found.excluded, found.lost) == (pytest.approx(0.2), ["x3"], ["x2"])
    assert (found.returning, found.eventual) == (pytest.approx({"x3": 0.2}), None)
    assert "stays" not in str(found)
    assert "replace each other without end" in str(found)


def test_an_excluded_resident_can_return_for_good():
    with pytest.warns(GrazelabWarning, match="do not coexist"):
        found = grazelab.invade("leibold-keystone", "P")
    assert (found.excluded, list(found.returning), found.eventual) == (["N2"], ["N2"], ["R", "N1", "N2", "P"])


def test_a_resident_whose_trough_underflows_is_still_there_when_the_invader_arrives():
    scenario = model("deep_cycle", {"resources.R.carrying_capacity": 400, "species.M": species(500, {"R": link(1, 1)})})
    with pytest.warns(GrazelabWarning):
        found = grazelab.invade(scenario, "M")
    assert (found.outcome, found.lost) == ("fails", [])
    assert found.log10_decline["R"] == pytest.approx(
        found.resident_cycle.log10_minimum["R"] - math.log10(found.resident["R"]), rel=1e-6
    )


@pytest.mark.parametrize(("unit", "words"), [(1e-5, "is not rare"), (1e9, "long wait")])
def test_an_inoculum_out_of_scale_gets_advice_that_works(unit, words):
    web = type_two_chain(1, [(1, 1, 0, 0.1)], units=(1, unit))
    with pytest.warns(GrazelabWarning, match=words) as notes:
        grazelab.invade(web, "N1")
    advised = float(re.search(r"Give an inoculum of (\S+)\.$", str(notes[0].message))[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = grazelab.invade(web, "N1", inoculum=advised)
    plain = grazelab.invade(type_two_chain(1, [(1, 1, 0, 0.1)]), "N1")
    assert found.minimum["R"] == pytest.approx(plain.minimum["R"], rel=1e-3)


def test_tables_and_figures_carry_the_units(cli):
    labels = ("--set", "species.N1.unit=cells/ml", "--set", "run.time_unit=day")
    done = cli("invade", "noonburg-fig2", "--invader", "N2", *labels, "-o", "run.svg")
    assert all(words in done.out for words in ("1.07 per day", "N1 (cells/ml)", "at time (day)"))
    assert all(words in Path("run.svg").read_text() for words in ("Time (day)", "N1 (cells/ml)"))
