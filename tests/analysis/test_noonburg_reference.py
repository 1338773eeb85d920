"""Reference values for Noonburg and Abrams' models. A case's parameters are changes to Fig. 3A."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import grazelab
from grazelab.validation.claims.noonburg import forms
from tests.support.reference_values import cases

D2 = forms.KEYS["d2"]
# For these rules the reference's runs ended, at time 300/(d2 - 0.3), before the trough that breaks the rule.
CUT_SHORT = {
    "d2min_3A_s03": ["predator"],
    "d2min_3B": ["predator"],
    "d2min_3B_fast": ["predator"],
    "d2min_3A_s03_1e-8": ["predator"],
    "d2min_3A_s03_1e-20": ["predator"],
    "lv_d2min_s03": ["predator", "invader"],
    "curve_fig3A_e0.1_s2_0.3": ["predator"],
}
QUICK = ("d2min_3A_s0", "d2min_3A_e2_high", "curve_fig5_e1_s2_0.3", "curve_fig4_s2_0.2", "curve_fig4_s2_0.3")


def web(case):
    given = case["set"]
    scenario = forms.logistic(**{symbol: value for symbol, value in given.items() if symbol in forms.KEYS})
    if "q" in given:
        return forms.chemostat(scenario, given["rho"], given["q"])
    if "kappa" in given:
        return forms.two_resources(scenario, given["kappa"])
    return forms.lotka_volterra(scenario) if "lv_" in case["id"] else scenario


def section(scenario, rules, span=(0.1, 3)):
    return grazelab.invasion_boundaries(scenario, "N2", {D2: span}, rules=rules).sections[0]


def limit(found, rule="resident"):
    return found.extinct[rule][-1][1] if found.extinct[rule] else None


@pytest.fixture(scope="module")
def fig2():
    return grazelab.invade("noonburg-fig2", "N2")


OF_ONE_INVASION = {
    **{f"fig2_chain_{name}": lambda found, _, name=name: found.resident[name] for name in ("R", "N1", "P")},
    **{f"fig2_eq_{name}": lambda found, _, name=name: found.final[name] for name in ("R", "N1", "N2", "P")},
    **dict.fromkeys(("fig2_minN1", "K2_minN1", "K_equiv_b"), lambda found, _: found.minimum["N1"]),
    "fig2_minP": lambda found, _: found.minimum["P"],
    "fig2_tmin": lambda found, _: found.minimum_time["N1"],
    "fig2_orders_chain": lambda found, _: -found.log10_decline["N1"],
    "fig2_orders_web": lambda found, _: math.log10(found.final["N1"] / found.minimum["N1"]),
    "fig2_d2_ratio": lambda found, _: 0.48 / section(found.scenario, []).mutual[0][0],
    "fig2_sixth": lambda found, _: found.resident["N1"] / grazelab.remove(found.scenario, "P").densities["N1"],
    "K2_orders": lambda found, fig2: math.log10(fig2.minimum["N1"] / found.minimum["N1"]),
    "K2_eq_drop": lambda found, fig2: 1 - found.final["N1"] / fig2.final["N1"],
    "chem_chain": lambda found, _: [found.resident[name] for name in ("R", "N1", "P")],
}


@pytest.mark.parametrize("case", cases("noonburg", *OF_ONE_INVASION, "fig3A_min", "chem_min", "two_res_min"))
def test_one_invasion(case, fig2):
    found = fig2 if case["id"].startswith("fig2") else grazelab.invade(web(case), "N2")
    statistic = OF_ONE_INVASION.get(case["id"], lambda found, _: found.minimum["N1"] / found.resident["N1"])
    assert statistic(found, fig2) == pytest.approx(case["value"], rel=case["rel"], abs=0)


@pytest.mark.parametrize("case", cases("noonburg", "fig2_state"))
def test_the_bundled_scenario_runs_fig2(case):
    scenario = grazelab.load_scenario("noonburg-fig2", {"run.duration": int(case["id"].split("_t")[-1])})
    assert grazelab.run(scenario, "ode").density[-1] == pytest.approx(case["value"], rel=case["rel"], abs=0)


def slow_but_for_a_few(params):
    return [p if p.id in QUICK else pytest.param(*p.values, id=p.id, marks=pytest.mark.slow) for p in params]


@pytest.mark.parametrize(
    "case", slow_but_for_a_few(cases("noonburg", "d2min", "lv_d2min", "curve_fig3", "curve_fig4", "curve_fig5"))
)
def test_boundaries_by_each_rule(case):
    threshold, late = case["set"]["threshold"], CUT_SHORT.get(case["id"], [])
    rules = {"resident": threshold, "predator": threshold, "invader": None}
    found = section(web(case), {rule: share for rule, share in rules.items() if rule not in late})
    assert [found.resist[-1][0], found.invades[0][1]] == pytest.approx(case["limits"], rel=1e-9)
    for rule in found.extinct:
        expected = case.get(rule, case["value"])
        assert limit(found, rule) == (expected and pytest.approx(expected, rel=case["rel"])), rule
    assert (found.coexistence or found.resist)[-1][0] == pytest.approx(case["all"], rel=case["rel"])


def test_a_late_trough_moves_the_predators_boundary():
    def decline(d2, horizon):
        def slope(time, logs):
            r, n1, n2, p = np.exp(logs)
            return [1 - r - n1 - n2, r - 0.1 - p, 3 * r - d2 - 0.3 * p, 0.1 * n1 + 0.03 * n2 - 0.03]

        turn, start = lambda time, logs: slope(time, logs)[3], np.log([0.7, 0.3, 1e-4, 0.6])
        run = solve_ivp(slope, (0, horizon), start, "DOP853", events=turn, atol=1e-8, rtol=1e-10, max_step=10)
        return (min(*run.y_events[0][:, 3], run.y[3, -1]) - start[3]) / math.log(10)

    reference, found = 0.4092903, limit(section(forms.logistic(s2=0.3), ["predator"], "0.4:0.45:3"), "predator")
    assert decline(reference, 300 / (reference - 0.3)) == pytest.approx(-5, abs=1e-3)
    assert decline(found, 3000) == pytest.approx(-5, abs=1e-4)
    assert found > 1.04 * reference


@pytest.mark.slow
@pytest.mark.parametrize("case", cases("noonburg", "curve_fig6"))
def test_boundaries_with_two_resources(case):
    found = section(web(case), ["resident"], "0.8:3:6")
    assert (limit(found), found.invades[0][1]) == pytest.approx((case["value"], case["upper"]), rel=case["rel"])


@pytest.mark.slow
@pytest.mark.parametrize("case", cases("noonburg", "loss", "87pct"))
def test_the_range_that_is_lost(case):
    found = section(web(case), ["resident"], "0.1:3:9")
    lost = np.diff(found.extinct["resident"]).sum() / (np.ptp(found.mutual) if case["id"] == "87pct" else 1)
    assert lost == pytest.approx(case["value"], rel=case["rel"])


@pytest.mark.slow
@pytest.mark.parametrize("case", cases("noonburg", "fig3A_bend"))
def test_the_bend_where_two_rules_meet(case):
    def limits(s2):
        found = section(web(case).with_values({forms.KEYS["s2"]: s2}), ["resident", "predator"], (0.4, 0.55))
        return limit(found), limit(found, "predator")

    s2 = brentq(lambda s2: np.subtract(*limits(s2)), 0.29, 0.3, xtol=1e-5)
    assert [s2, limits(s2)[0]] == pytest.approx(case["value"], rel=case["rel"])


@pytest.mark.parametrize("case", cases("noonburg", "fast_prey", "kappa_0.55"))
def test_fast_prey_and_partitioned_resources(case):
    statistic = {
        "fast_prey_upper": lambda web: section(web, []).invades[0][1],
        "fast_prey2": lambda web: limit(section(web, ["resident"], (5.5, 6.5))) / 10,
        "kappa_0.55": lambda web: list(grazelab.invade(web, "P").resident.values())[:4],
    }[case["id"]]
    assert statistic(web(case)) == pytest.approx(case["value"], rel=case["rel"])
