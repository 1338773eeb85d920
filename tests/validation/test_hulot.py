"""Hulot and Loreau's webs against reference values. A case names an example and the symbols that it changes."""

from functools import cache

import numpy as np
import pytest
from reference_values import cases
from scipy import stats

import grazelab
from grazelab.validation.claims.hulot import theory
from grazelab.validation.claims.hulot.draws import growth_in, webs_like
from grazelab.validation.claims.hulot.webs import EXAMPLES, INFLOW, web
from grazelab.validation.claims.whole_web import absentees, slopes, whole, whole_branches, window

pytestmark = pytest.mark.filterwarnings("ignore::grazelab.core.errors.GrazelabWarning")
CHANCE = 1e-4  # that a correct share is rejected

# For each species removed, the secondary losses that the paper allows.
PREDICTED = {
    "2TO": {"P1": ["H1"], "P2": ["H2"], "H1": [""], "H2": [""]},
    "1TO": {"P1": ["H1"], "P2": ["H2"], "H1": ["P2"], "H2": [""]},
    "C1S": {"P1": ["H1 C1"], "P2": [""], "H1": ["C1"], "H2": ["P1", "P2", "C1"], "C1": [""]},
    "C2S": {"P1": [""], "P2": ["H2 C2"], "H1": ["P1", "P2", "C2", "C2 P2"], "H2": ["C2"], "C2": [""]},
}


def each(kind):
    return pytest.mark.parametrize("case", cases("hulot", f"{kind}."))


def symbols(case):
    return EXAMPLES[case["web"]] | case.get("set", {})


@cache
def states(name):
    return grazelab.equilibria(web(EXAMPLES[name]))


@cache
def enriched(name):
    return grazelab.gradient(web(EXAMPLES[name]), INFLOW, 0.5, 100, points=11, cycles=False)


def present(densities, floor=0):
    return {name: density for name, density in densities.items() if density > floor}


def end_of_run(scenario):
    result = grazelab.run(scenario.with_values({"run.duration": 20_000, "run.record_every": 1000}), "ode")
    return present(dict(zip(result.populations, result.density[-1], strict=True)), 1e-8)


def leading(state):
    return [state.eigenvalues[0].real, abs(state.eigenvalues[0].imag)]


def stable_within(state):
    """Each absent species adds its invasion rate to the eigenvalues of those that are present."""
    return (state.eigenvalues.real >= 0).sum() == sum(rate >= 0 for rate in state.invasion_rates.values())


def agree(successes, trials, share, draws):
    table = [[successes, trials - successes], [round(share * draws), round((1 - share) * draws)]]
    return stats.fisher_exact(table).pvalue > CHANCE


def test_the_bundled_carnivore_is_the_example():
    assert whole(grazelab.equilibria("hulot-carnivore")).densities == pytest.approx(theory.equilibrium(EXAMPLES["C1S"]))


@each("conditions")
def test_conditions(case):
    terms = vars(theory.terms(symbols(case)))
    assert {name: terms[name] for name in case["value"]} == pytest.approx(case["value"], rel=1e-9)


@each("equilibrium")
def test_equilibrium(case):
    assert list(whole(states(case["web"])).densities.values()) == pytest.approx(case["value"], rel=1e-8)


@each("eigenvalue")
def test_eigenvalue(case):
    state = whole(states(case["web"]))
    assert leading(state) == pytest.approx(case["value"], rel=1e-6)
    assert state.stable == (case["value"][0] < 0)


@each("window")
def test_window(case):
    found, expected = enriched(case["web"]), case["value"]
    assert window(found) == pytest.approx([expected["I_low"], expected["I_high"] or np.inf], rel=1e-8)
    for end, name in ((0, expected["zero_at_low"]), (-1, expected["zero_at_high"])):
        densities = whole_branches(found)[end].densities
        assert [key for key in densities if densities[key][end] < 1e-8] == [name] * bool(name)


@each("enrichment")
def test_enrichment(case):
    assert list(slopes(enriched(case["web"])).values()) == pytest.approx(case["value"], rel=1e-6, abs=1e-8)


@each("attractors")
def test_attractors(case):
    found = sorted((present(state.densities) for state in states(case["web"]) if state.stable), key=lambda x: x["R"])
    assert found == [pytest.approx(state, rel=1e-8) for state in case["value"]]


@each("assembly")
def test_assembly(case):
    assert sorted(map(" ".join, grazelab.assemble(web(symbols(case))).orders)) == sorted(case["value"])


@each("remove")
def test_removal(case):
    removal = grazelab.remove(web(symbols(case)), case["species"])
    assert removal.lost == case["value"]["lost"]
    assert present(removal.densities) == pytest.approx(case["value"]["final"], rel=1e-4)


@each("beyond_window")
def test_a_carnivore_is_lost_though_both_plants_would_be_positive(case):
    formal, scenario = case["value"]["formal"], web(symbols(case))
    assert theory.equilibrium(symbols(case)) == pytest.approx(formal, rel=1e-4)
    assert not grazelab.equilibria(scenario).feasible
    start = {f"{'resources' if name == 'R' else 'species'}.{name}.initial": abs(x) for name, x in formal.items()}
    assert end_of_run(scenario.with_values(start)) == pytest.approx(case["value"]["reached"], rel=1e-4)


@each("no_equilibrium")
def test_infeasible_webs(case):
    found, p = states(case["web"]), vars(theory.terms(symbols(case)))
    assert not found.feasible
    assert grazelab.assemble(found.scenario).outcome == "infeasible"
    (state,) = (state for state in found if state.stable)
    needs = {
        f"R_needed_by_P{i}": state.densities["R"] - state.invasion_rates.get(f"P{i}", 0) / p[f"g{i}"] for i in "12"
    }
    assert {name: (state.densities | needs)[name] for name in case["value"]} == pytest.approx(case["value"], rel=1e-8)


@each("outcome")
def test_what_infeasible_webs_come_to(case):
    found, expected = states(case["web"]), case["value"]
    assert absentees(found) == [expected["lost"]]
    assert end_of_run(found.scenario) == pytest.approx(expected["final"], rel=1e-4)
    assert [leading(state) for state in found if state.stable] == [pytest.approx(expected["eigenvalue"], rel=1e-4)]


@cache
def steps_at_any_inflow(*items):
    """Each (absent before, newcomer) that leads without loss to a stable community, at some inflow."""
    # P1 can arrive late only just below the inflow at which it is lost again, which a coarse grid would miss.
    keystone = {symbol: dict(items)[symbol] for symbol in EXAMPLES["keystone"]}
    steps, ends = set(), {float(theory.window(each)[1]) for each in (dict(items), keystone)} - {np.inf}
    for inflow in [*np.geomspace(1, 32, 11), *(0.99 * end for end in ends)]:
        found = grazelab.equilibria(web(dict(items) | {"I": inflow}))
        stable = {frozenset(state.invasion_rates): state.invasion_rates for state in found if stable_within(state)}
        for absent, rates in stable.items():
            steps |= {(absent, name) for name in absent if rates[name] > 0 and absent - {name} in stable}
    return steps


@pytest.mark.slow
@each("any_inflow")
def test_assembly_when_the_inflow_may_change_between_arrivals(case):
    steps = steps_at_any_inflow(*(symbols(case) | {"I": 1}).items())
    orders, species = [[]], frozenset(web(symbols(case)).settings.species)
    for _ in species:
        orders = [[*order, name] for order in orders for name in species if (species - set(order), name) in steps]
    assert sorted(map(" ".join, orders)) == sorted(case["value"])


@pytest.mark.slow
@each("share")
def test_the_share_of_random_webs_that_are_stable(case):
    """The closed form gives the share of many. The engine must agree with it on some stable and some unstable webs."""
    draws = webs_like(symbols(case), 600, np.random.default_rng(0), case["rates"])
    growth = growth_in(draws)
    assert agree((growth < 0).sum(), len(draws), case["value"], case["draws"])
    for index in [*np.flatnonzero(growth < 0)[:2], *np.flatnonzero(growth >= 0)[:2]]:
        state = whole(grazelab.equilibria(web(draws[index])))
        assert state.densities == pytest.approx(theory.equilibrium(draws[index]), rel=1e-6)
        assert state.stable == (growth[index] < 0)


def remainder_holds(found, gone, losses):
    """Whether one of the predicted remainders is stable, and closed to every species but the one that was removed."""
    return any(
        stable_within(state) and all(rate < 0 for name, rate in state.invasion_rates.items() if name != gone)
        for state in found
        if any(set(state.invasion_rates) == {gone, *lost.split()} for lost in losses)
    )


@pytest.mark.slow
@each("remainders")
def test_the_share_of_random_webs_whose_losses_are_as_predicted(case):
    draws = [
        each
        for each in webs_like(symbols(case), 100, np.random.default_rng(0))
        if theory.growth_of_disturbance(each) < 0
    ]
    webs = [grazelab.equilibria(web(each)) for each in draws[:40]]
    for gone, losses in PREDICTED[case["web"]].items():
        assert agree(sum(remainder_holds(found, gone, losses) for found in webs), len(webs), case["value"][gone], 500)
