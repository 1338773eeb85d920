"""Features that are each simple alone, in the pairs where one could hide or double the other."""

import warnings

import numpy as np
import pytest
from mixed_scenarios import Reference, random_scenario

import grazelab
from grazelab import InputError, load_scenario
from grazelab.core.environment import NotTraceable
from grazelab.core.errors import UnsupportedError
from grazelab.pde.batch import BatchSolver

POND = {
    "resources": {"R": {"growth": "chemostat", "turnover": 0.5, "supply": 2, "initial": 1}},
    "species": {"A": {"mortality": 0.2, "initial": 0.5, "eats": {"R": {"attack": 1, "efficiency": 0.5}}}},
    "run": {"duration": 4, "record_every": 1, "snapshot_every": 0},
}
SEASON = {"parameter": "parameters.x", "period": 3, "amplitude": 0.5}
DEFENDED = {
    "species.B": {"mortality": 0.1, "initial": 0.2, "eats": {"A": {"attack": 1, "efficiency": 0.5}}},
    "species.A.adaptive_defence": {"rate": 1, "half_saturation": 0.5},
}
FIXED = {"species.A.fixed": True, "species.A.mortality": 0, "species.A.eats.R.efficiency": 0}


@pytest.mark.parametrize(("written", "varied"), [("supply", "inflow"), ("inflow", "supply"), ("supply", "supply")])
def test_an_expression_that_the_landscape_replaces_stays_replaced_when_its_parameter_changes(written, varied):
    changes = {
        "species.A.initial": 0,
        "parameters.x": 1,
        f"resources.R.{written}": "2 * x",
        "landscape": {"parameter": f"resources.R.{varied}", "values": [1, 3]},
    }
    with pytest.warns(UserWarning, match=r"parameters.x has no effect, since \[landscape\] replaces"):
        forced = grazelab.run(load_scenario(POND, changes | {"forcing.f": SEASON}), "ode")
    rest = np.array([1, 3]) / (0.5 if varied == "inflow" else 1)
    expected = rest + (1 - rest) * np.exp(-0.5 * forced.time[:, None])
    np.testing.assert_allclose(forced.site_density[..., 0], expected, rtol=1e-8)

    used = load_scenario(POND, changes | {"species.A.mortality": "x"})
    swept = grazelab.sweep(used, {"parameters.x": np.linspace(1, 2, 100)}, tier="ode", workers=1)
    np.testing.assert_allclose(swept.site_density[-1, 0, ..., 0], expected, rtol=1e-8)


@pytest.mark.parametrize("key", ["duration", "record_every"])
def test_a_swept_parameter_may_not_move_the_time_axis(key):
    scenario = load_scenario(POND, {"parameters.x": 1, "species.A.mortality": "x", f"run.{key}": "2 * x"})
    with pytest.raises(InputError, match=f"run.{key} would change.*Give it a number"):
        grazelab.sweep(scenario, {"parameters.x": [1, 0.99]}, tier="ode", workers=1)
    mended = scenario.with_values({f"run.{key}": 2})
    assert grazelab.sweep(mended, {"parameters.x": [1, 0.99]}, tier="ode", workers=1).complete


@pytest.mark.parametrize(
    ("changes", "key", "values", "why"),
    [
        ({}, "parameters.mistyped", [1, 2], "no number uses it"),
        ({"parameters.x": 1, "ibm.dt": "x / 100"}, "parameters.x", [1, 2], "it sets ibm.dt, and it belongs to the ibm"),
        ({"parameters.x": 1, "resources.R.mixing": "x"}, "parameters.x", [1, 2], "always well mixed"),
        ({}, "species.A.bite_share", [0.5, 1], "smaller bites are more frequent"),
        ({}, "species.A.predator_sensitivity", [0, 1], "nothing eats A"),
        ({}, "species.A.drift_distance", [1, 2], "only one site"),
        ({"landscape.sites": 2}, "landscape.edges", [False, True], "no lattice"),
        (FIXED, "species.A.mortality", [0, 1], "A is fixed"),
        (FIXED, "species.A.eats.R.efficiency", [0, 1], "A is fixed"),
    ],
)
def test_a_sweep_of_what_changes_nothing_is_refused(changes, key, values, why):
    scenario = load_scenario(POND, changes)
    with pytest.raises(InputError, match=f"{key} makes no difference.*{why}"):
        grazelab.sweep(scenario, {key: values}, tier="ode", workers=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        first, second = (grazelab.run(scenario.with_values({key: value}), "ode") for value in values)
    np.testing.assert_array_equal(first.density, second.density)


def test_the_defence_of_a_fixed_species_weighs_food_against_risk():
    # Nothing else changes, so v comes to rest where 0.5 (1 + h) h/(v + h)^2 = 0.75, the predator's attack x density.
    # A's attack is then v (1 + h)/(v + h), and R falls short of its supply by that x A/turnover.
    changes = {
        "resources.R": {"growth": "chemostat", "turnover": 1, "supply": 1, "initial": 1},
        "species.A": {"fixed": True, "initial": 1e-4, "eats": {"R": {"attack": 1, "efficiency": 0.5}}},
        "species.A.adaptive_defence": {"rate": 1, "half_saturation": 0.5, "barrier": 1e-6, "initial": 0.5},
        "species.B": {"fixed": True, "initial": 0.75, "eats": {"A": {"attack": 1}}},
        "run.duration": 30,
    }
    v, shortfall = np.sqrt(0.5) - 0.5, 1 - grazelab.run(load_scenario(POND, changes), "ode")["R"][-1]
    assert shortfall == pytest.approx(1e-4 * v * 1.5 / (v + 0.5), rel=1e-3)


def test_a_defence_is_refused_with_dispersal_that_only_a_season_starts():
    sites = {"parameters.x": 1, "forcing.f": SEASON, "landscape": {"sites": 2, "dispersal": "max(0, x - 1)"}}
    scenario = load_scenario(POND, DEFENDED | sites | {"species.B.mortality": "0.1 * x"})
    with pytest.raises(UnsupportedError, match=r"set landscape\.dispersal to 0"):
        grazelab.run(scenario, "ode")
    assert grazelab.run(scenario.with_values({"landscape.dispersal": 0}), "ode").complete


def test_sites_may_differ_in_a_key_that_is_otherwise_derived():
    key = "species.A.adaptive_defence.barrier"
    sites = grazelab.run(
        load_scenario(POND, DEFENDED | {"landscape": {"parameter": key, "values": [0.01, 0.1]}}), "ode"
    )
    alone = grazelab.run(load_scenario(POND, DEFENDED | {key: 0.1}), "ode")
    np.testing.assert_allclose(sites.site_density[:, 1], alone.density, rtol=1e-7)


def test_sites_may_not_differ_in_a_drift_distance_that_only_they_give():
    with pytest.raises(InputError, match="one value for the whole stream"):
        load_scenario(POND, {"landscape": {"parameter": "species.A.drift_distance", "values": [1, 2]}})


def test_a_forced_rate_that_another_forcing_lifts_from_0_is_not_called_idle():
    forcing = {"f": SEASON, "g": SEASON | {"parameter": "species.A.emigration"}}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        scenario = load_scenario(POND, {"parameters.x": 1, "species.A.emigration": "max(0, x - 1)", "forcing": forcing})
    without = scenario.with_values({"forcing.g": None})
    assert grazelab.run(scenario, "ode")["A"][-1] < 0.99 * grazelab.run(without, "ode")["A"][-1]


@pytest.fixture
def gauged(tmp_path):
    days = np.arange("2021-01-01", "2021-01-21", dtype="datetime64[D]")
    (tmp_path / "gauge.csv").write_text("date,a,b\n" + "".join(f"{day},{k + 1},1\n" for k, day in enumerate(days)))
    series = {"parameter": "resources.R.supply", "file": tmp_path / "gauge.csv", "column": "a", "between": "step"}
    return load_scenario(POND, {"forcing.g": series, "species.A.initial": 0})


@pytest.mark.parametrize(
    "vary", [{"run.start": ["2021-01-01", "2021-01-05"]}, {"forcing.g.column": ["a", "b"]}, {"forcing.g.file": ["x"]}]
)
def test_a_sweep_that_its_file_could_not_resume_is_refused(gauged, vary):
    with pytest.raises(InputError, match="holds one series"):
        grazelab.sweep(gauged, vary, tier="ode", workers=1)
    assert grazelab.sweep(gauged, {"forcing.g.relative_to": [1, 2]}, tier="ode", workers=1).complete


def test_a_stored_series_says_what_it_can_no_longer_follow(gauged, tmp_path):
    grazelab.run(gauged, "ode", output=tmp_path / "gauged.h5")
    stored, later = grazelab.load(tmp_path / "gauged.h5").scenario, {"run.start": "2021-01-05"}
    for change in (later, {"run.time_unit": "hour"}):
        with pytest.warns(UserWarning, match="change the scenario that names their file"):
            load_scenario(stored, change)
    with pytest.warns(UserWarning, match="ends at time 19, and keeps its last value"):
        load_scenario(stored, {"run.duration": 30})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load_scenario(stored, {"run.duration": 20})
        moved = grazelab.run(load_scenario(gauged, later), "ode")
    assert moved["R"][1] == pytest.approx(10 - 9 * np.exp(-0.5))  # on the fifth day the supply is 5 x 2


def test_a_fit_keeps_its_length_when_a_free_parameter_sets_the_duration(tmp_path):
    rows = [f"{t},{(2 - np.exp(-0.3 * t)) * (1 + 1e-4 * (-1) ** t)}" for t in range(1, 9)]
    (tmp_path / "seen.csv").write_text("\n".join(["time,R", *rows]))
    changes = {"parameters.x": 0.1, "resources.R.turnover": "x", "run.duration": "1 / x", "species.A.initial": 0}
    found = grazelab.fit(
        load_scenario(POND, changes), tmp_path / "seen.csv", {"parameters.x": (0.05, 1)}, starts=1, seed=1, workers=1
    )
    assert found.estimates["parameters.x"] == pytest.approx(0.3, rel=1e-3)


def test_the_pde_batch_leaves_a_parameter_that_sets_a_bite_to_single_runs():
    with pytest.raises(NotTraceable):
        BatchSolver(load_scenario(POND, {"parameters.x": 1, "species.A.bite_share": "x"}), ["parameters.x"], [0, 1])


@pytest.mark.slow
def test_an_omnivore_handles_prey_whose_numbers_are_far_below_those_of_its_resource():
    unit = 1e-7  # as with animals beside cells of algae
    eats = {
        "R": {"attack": 0.3, "efficiency": 0, "handling_time": 0.5},
        "A": {"attack": 1, "efficiency": 0, "handling_time": 2 / unit},
    }
    changes = {
        "species.A": {"initial": 3 * unit, "immigration": unit, "mortality": 0.2},
        "species.C": {"initial": 1, "immigration": 0.2, "emigration": 0.2, "eats": eats},
        "run.duration": 30,
    }
    scenario = load_scenario(POND, changes)
    individuals = grazelab.sweep(scenario, replicates=8, seed=1, workers=1).means()[0].mean(axis=0)
    np.testing.assert_allclose(individuals, grazelab.run(scenario, "ode").means(), rtol=0.05)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
@pytest.mark.parametrize("seed", range(100))
def test_the_ode_of_a_random_mixture_of_features_is_that_of_the_manual(seed, tmp_path):
    tables = random_scenario(seed, tmp_path)
    result = grazelab.run(tables, "ode")
    found = result.density[:, None] if result.site_density is None else result.site_density
    np.testing.assert_allclose(found, Reference(tables).solve(result.time), rtol=1e-5, atol=1e-10)
