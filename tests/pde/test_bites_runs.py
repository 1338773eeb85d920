import json
from pathlib import Path

import numpy as np
import pytest
from bitten_patches import Collocation, closed, herds, integrate, reach, sample_patches

import grazelab
from grazelab.core import limits
from grazelab.core.environment import environment
from grazelab.core.network_builder import network
from grazelab.core.stepper import RunStoppedError
from grazelab.ode import stepper as ode
from grazelab.pde import steady, stepper
from grazelab.pde.bites.solution import Solution

pytestmark = pytest.mark.slow

FIELD = json.loads((Path(__file__).parents[1] / "reference" / "field.json").read_text())
TIMES = np.arange(1.0, 21)
SEASON = {"parameter": "producers.carrying_capacity", "period": 7.0, "amplitude": 0.5}
SPATE = {"at": [6.0], "scour": {"producers": 0.7}, "remove": {"producers": 0.5, "grazers": 0.2}}


def solved(scenario, times=TIMES, tier=stepper):
    return tier.start(scenario, 0).advance(np.asarray(times, float))


@pytest.mark.parametrize("case", [each for each in FIELD if each["id"].startswith("bite")], ids=lambda each: each["id"])
def test_reference_values(case):
    found = solved(grazelab.load_scenario(case["scenario"]), case["times"])
    assert found == pytest.approx(np.array(case["pde"]), rel=case["pde_tolerance"])


@pytest.mark.parametrize(("bite", "removal"), [(0.001, 0.9), (0.5, 0.6), (0.999, 0.1)])
def test_a_run_without_immigration_ends_at_the_closed_form(bite, removal):
    expected = 3 * (1 + removal * np.log1p(-bite) / bite)
    assert solved(herds({bite: removal}), [5000])[0, 0, 0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("bite", [0.001, 0.5, 0.999])
def test_the_error_follows_the_tolerance(bite):
    grid = Collocation(5.05, 0.005, 44)

    def slope(time, state):
        weights, grazers, mean = state[:-1], state[-1], state[:-1] @ grid.a
        change = grid.rate(weights, 0.02 + 1.5 * grid.a * (1 - grid.a / 5), {bite: grazers / (1 + mean)})
        return np.append(change, 0.1 - np.exp(-4 * mean) * grazers)

    path = integrate(slope, np.append(grid.at(0.5), 2.0), 0, TIMES)
    expected = np.column_stack([path[:, :-1] @ grid.a, path[:, -1]])
    for tolerance in (1e-3, 1e-5, 1e-7):
        found = solved(reach(bite, producers__carrying_capacity=5, grazers__initial=2, pde__tolerance=tolerance))
        assert found[:, 0] == pytest.approx(expected, rel=3 * tolerance)


def test_a_web_of_whole_and_partial_biters_on_two_resources_against_collocation():
    def species(bite, **attacks):
        eats = {food: {"attack": attack, "efficiency": 0.4} for food, attack in attacks.items()}
        return {"mortality": 0.3, "initial": 0.3, "bite_share": bite, "eats": eats}

    logistic = {"growth": "logistic", "growth_rate": 1.0, "carrying_capacity": 2.0, "initial": 1.0}
    web = {
        "resources": {"A": logistic | {"mixing": 0.3}, "B": logistic | {"immigration": 0.05}},
        "species": {"X": species(1.0, A=0.7), "Y": species(0.3, A=0.5, B=0.4), "Z": species(0.8, B=0.9)},
    }
    grid = Collocation(2.1, 0.01)

    def slope(time, state):
        (first, second), (x, y, z), a = state[:-3].reshape(2, -1), state[-3:], grid.a
        A, B, growth = first @ a, second @ a, a * (1 - a / 2)
        return np.concatenate(
            [
                grid.rate(first, growth + 0.3 * (A - a), {1.0: 0.7 * x, 0.3: 0.5 * y}),
                grid.rate(second, growth + 0.05, {0.3: 0.4 * y, 0.8: 0.9 * z}),
                state[-3:] * (0.4 * np.array([0.7 * A, 0.5 * A + 0.4 * B, 0.9 * B]) - 0.3),
            ]
        )

    path = integrate(slope, np.concatenate([grid.at(1.0), grid.at(1.0), [0.3] * 3]), 0, TIMES)
    expected = np.column_stack([path[:, :-3].reshape(len(TIMES), 2, -1) @ grid.a, path[:, -3:]])
    assert solved(grazelab.load_scenario(web))[:, 0] == pytest.approx(expected, rel=5e-6)


def test_a_mixed_map_under_a_season_and_events_against_collocation(tmp_path):
    np.save(tmp_path / "map.npy", np.array([[1.0, 3.0], [3.0, 3.0]]))
    landscape = {"parameter": "producers.carrying_capacity", "map": str(tmp_path / "map.npy")}
    events = {"spate": SPATE | {"add": {"producers": 0.2}}}
    scenario = reach(0.4, producers__mixing=0.2, landscape=landscape, forcing={"season": SEASON}, events=events)
    grid, share = Collocation(4.6, 0.01, 36), np.array([0.25, 0.75])

    def slope(time, state):
        classes, grazers, a = state[:-1].reshape(2, -1), state[-1], grid.a
        mean, season = share @ classes @ a, 1 + 0.5 * np.cos(2 * np.pi * time / 7)
        changes = [
            grid.rate(own, 0.02 + 1.5 * a * (1 - a / (k * season)) + 0.2 * (mean - a), {0.4: grazers / (1 + mean)})
            for own, k in zip(classes, (1, 3), strict=True)
        ]
        return np.append(changes, 0.1 - np.exp(-4 * mean) * grazers)

    before = integrate(slope, np.append([grid.at(0.5)] * 2, 0.5), 0, TIMES[:6])
    after = np.append(
        [grid.disturbed(own, 0.7, 0.5, 0.2) for own in before[-1, :-1].reshape(2, -1)], 0.8 * before[-1, -1]
    )
    path = np.vstack([before[:-1], integrate(slope, after, 6, TIMES[5:])])
    expected = np.column_stack([share @ path[:, :-1].reshape(len(TIMES), 2, -1) @ grid.a, path[:, -1]])
    assert solved(scenario)[:, 0] == pytest.approx(expected, rel=5e-6)


@pytest.mark.parametrize("case", [each for each in FIELD if "bite" not in each["id"]], ids=lambda each: each["id"])
def test_the_extreme_bites_give_the_other_reference_values(case):
    for bite, tier in ((1 - 1e-9, "pde"), (1e-6, "ode")):
        if tier == "pde" or "scour" not in str(case["scenario"]):
            found = solved(grazelab.load_scenario(case["scenario"], {"grazers.bite_share": bite}), case["times"])
            assert found == pytest.approx(np.array(case[tier]), rel=max(case[f"{tier}_tolerance"], 1e-5))


def supply(key, *factors):
    return {"supply": {"parameter": key, "times": [0, 4, 9, 300], "factors": [*factors, 1], "between": "step"}}


SITES = {"parameter": "grazers.initial", "values": [0.0, 2.0, 0.0]}
AS_THE_ODE = {
    "deep troughs": lambda: closed([1e-6], {"carrying_capacity": 12.0}),
    "a trough under mixing": lambda: closed([1e-6], {"carrying_capacity": 12.0, "mixing": 0.1}),
    "far below capacity": lambda: closed([1e-6], {"carrying_capacity": 1e9, "growth_rate": 0.1}),
    "nothing at first": lambda: reach(1e-6, producers__initial=0, grazers__initial=0),
    "above capacity": lambda: reach(1e-6, producers__initial=300),
    "fast mixing": lambda: reach(0.9, producers__mixing=3e6),
    "thorough mixing": lambda: reach(0.9, producers__mixing=np.inf),
    "detritus": lambda: grazelab.load_scenario("nisbet-detritus", {"grazers.bite_share": 0.3}),
    "chemostat": lambda: closed([0.3]).with_values(
        {"resources.R": {"growth": "chemostat", "turnover": 500.0, "supply": 2.0, "initial": 0.0}}
    ),
    "fast dispersal": lambda: reach(1e-6, grazers__immigration=0, landscape=SITES | {"dispersal": 1e6}),
    "drift into empty sites": lambda: reach(1e-6, grazers__immigration=0, grazers__drift_distance=2.0, landscape=SITES),
    "a supply that fails": lambda: reach(1e-6, grazers__initial=5, forcing=supply("producers.immigration", 1, 0, 1)),
    "a late supply": lambda: reach(1e-6, producers__initial=0, forcing=supply("producers.immigration", 0, 1, 0)),
    "late grazers": lambda: reach(1e-6, grazers__initial=0, forcing=supply("grazers.immigration", 0, 0, 1)),
    "frequent additions": lambda: reach(1e-6, events={"litter": {"every": 2.1, "add": {"producers": 2.0}}}),
    "removal and stocking": lambda: closed(
        [1e-6], events={"all": {"at": [3.0], "remove": {"R": 1.0}}, "more": {"every": 5.0, "add": {"R": 4.0}}}
    ),
}


@pytest.mark.parametrize("name", AS_THE_ODE)
def test_where_patches_make_no_difference_the_run_is_the_odes(name):
    scenario, times = AS_THE_ODE[name]().with_values({"run.duration": 100}), np.linspace(0, 100, 51)
    model = stepper.start(scenario, 0)
    assert model.advance(times) == pytest.approx(solved(scenario, times, ode), rel=2e-4, abs=0)
    assert model.state()["counts"][0] < 1500


def test_scoured_patches_without_a_source_stay_empty():
    scenario = herds({0.5: 0.3}, events={"spate": {"at": [2.0], "scour": {"R": 0.75}}}, run={"duration": 900})
    assert solved(scenario, [900])[0, 0, 0] == pytest.approx(0.25 * 3 * (1 + 0.6 * np.log(0.5)), rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*never regrows")
def test_whole_bites_without_a_source_lose_patches_for_good():
    partly, alone = (solved(herds(each), [40])[0, 0, 0] for each in ({0.5: 0.3, 1.0: 0.4}, {0.5: 0.3}))
    assert partly == pytest.approx(alone * np.exp(-0.4 * 40), rel=1e-5)


def test_a_resource_dies_out_as_its_luckiest_patches_do():
    """The mean falls as t ** -1.5 times the exponential of the least rate at which any power of biomass grows."""
    visits, fall = 1.0 / 0.9, np.log(10)
    power = np.log(visits * fall) / fall
    early, late = solved(herds({0.9: 1.0}), [200, 300])[:, 0, 0]
    rate = (np.log(late / early) + 1.5 * np.log(1.5)) / 100
    assert rate == pytest.approx(power + visits * np.expm1(-power * fall), rel=2e-3)


def test_regrowth_from_the_floor_is_noted_and_immigration_mends_it():
    cull = {"parameter": "species.H0.eats.R.attack", "times": [0, 8, 300], "factors": [1, 0, 0], "between": "step"}
    scenario = herds({0.9: 20.0}, forcing={"cull": cull}, pde={"tolerance": 1e-3})
    with pytest.warns(grazelab.GrazelabWarning, match="R fell to 1e-100"):
        solved(scenario, [20])
    assert solved(scenario.with_values({"resources.R.immigration": 1e-3}), [40])[0, 0, 0] == pytest.approx(3, rel=2e-3)


@pytest.mark.parametrize("immigration", [0.0, 0.02])
def test_units_change_nothing(immigration):
    mass, time = 1e9, 86400.0
    scaled = reach(
        0.7,
        producers={
            "immigration": immigration * mass / time,
            "growth_rate": 1.5 / time,
            "carrying_capacity": 2.4 * mass,
            "initial": 0.5 * mass,
        },
        grazers__immigration=0.1e-6 / time,
        grazers__initial=0.5e-6,
        grazers__attack_rate=1e6 / time,
        grazers__handling_time=1e-6 * time / mass,
        grazers__emigration=1 / time,
        grazers__food_sensitivity=4 / mass,
        run={"duration": 20 * time, "record_every": time, "snapshot_every": 0},
    )
    usual = solved(reach(0.7, producers__immigration=immigration))
    assert solved(scaled, TIMES * time) / [mass, 1e-6] == pytest.approx(usual, rel=3e-6)


@pytest.mark.parametrize("immigration", [0.0, 0.02])
def test_observing_and_resuming_change_nothing(immigration):
    scenario = reach(0.6, producers__immigration=immigration, forcing={"season": SEASON}, events={"spate": SPATE})
    whole = stepper.start(scenario, 0)
    expected = whole.advance(TIMES)
    model, found = stepper.start(scenario, 0), []
    for time in TIMES:
        model.advance(np.array([time - 0.37]))
        if time > 3:
            model.snapshot()
        found.append(model.advance(np.array([time]))[0])
        state, model = model.state(), stepper.start(scenario, 0)
        model.restore(state)
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_equal(model.snapshot().fields, whole.snapshot().fields)


@pytest.mark.parametrize(
    ("removals", "time"), [({0.5: 0.4}, 12.0), ({0.01: 0.4}, 6.0), ({0.95: 0.2, 0.1: 0.3}, 9.0), ({0.3: 0.5}, 300.0)]
)
def test_snapshots_against_simulated_patches(removals, time):
    model = stepper.start(herds(removals, run={"duration": 300}), 0)
    model.advance(np.array([time]))
    fields = model.snapshot().fields
    for kind, sample in zip(("biomass", "age"), sample_patches((1, 3), removals, 1.0, min(time, 30.0)), strict=True):
        expected = np.histogram(sample, fields[f"{kind}_edges"][0])[0] / len(sample)
        assert fields[f"{kind}_share"].min() >= 0
        assert fields[f"{kind}_share"][0, 0].cumsum() == pytest.approx(expected.cumsum(), abs=0.012)


def test_snapshots_have_the_mean_of_the_run_through_mixing_seasons_and_events():
    events = {"spate": SPATE, "litter": {"at": [12.0], "add": {"producers": 3.0}}}
    changes = {"run__duration": 20, "run__snapshot_every": 2, "run__record_every": 2, "producers__mixing": 0.5}
    result = grazelab.run(reach(0.5, forcing={"season": SEASON}, events=events, **changes), "pde")
    for index, mean in enumerate(result["producers"]):
        edges, shares = (result.snapshot(index).fields[f"biomass_{part}"].ravel() for part in ("edges", "share"))
        assert shares @ (edges[1:] + edges[:-1]) / 2 == pytest.approx(mean, abs=edges[1] / 2)
    assert result.snapshot(3).fields["age_share"][0, 0, 0] > 0.7


@pytest.mark.parametrize("scenario", [lambda: reach(0.5, producers__carrying_capacity=5), lambda: closed([0.3])])
def test_a_disturbance_of_an_equilibrium_grows_as_its_eigenvalue_says(scenario):
    (state,) = (each for each in grazelab.equilibria(scenario(), "pde") if not each.invasion_rates)
    rest = np.array([list(state.densities.values())])
    path = steady.start_near(network(scenario()), rest, np.array([[1, 1.00001]]), 1e-10).advance(np.arange(40.0, 80))
    assert path[0] == pytest.approx(rest, rel=1e-2)
    change = np.diff(path[:, 0, 0])
    weights = np.linalg.lstsq(np.transpose([change[1:-1], change[:-2]]), change[2:])[0]
    assert np.log(max(np.roots([1, *-weights]), key=np.imag)) == pytest.approx(state.eigenvalues[0], rel=2e-3)


def test_a_run_without_bound_or_over_its_steps_stops_with_its_records():
    scenario = reach(0.5, run__duration=500).with_values({"grazers.emigration": 0})
    with pytest.raises(RunStoppedError) as stop:
        Solution(environment(scenario), 1e-6, 500, most_steps=10).advance(np.arange(500.0))
    assert 0 < len(stop.value.records) < 500
    with pytest.raises(RunStoppedError, match="without bound"):
        solved(closed([0.5], {"immigration": 0.1}).with_values({"species.C0.growth_rate": 9.0}), [100])


def test_too_many_distributions_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "BITTEN_DISTRIBUTIONS", 2)
    with pytest.raises(grazelab.InputError, match=r"at most 2 .* has 3"):
        stepper.check(reach(0.5, landscape=SITES))
