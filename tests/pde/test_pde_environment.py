"""Forcing, events and drift. Forcing and drift need a second compiled solver, so their tests are slow."""

import warnings

import numpy as np
import pytest
from boxcars import boxcars, cohorts
from patchy_scenarios import MIGRANT, chain, reach, three_sites, two_plants
from reference_values import cases
from same_results import assert_same
from scipy.special import gammainc

import grazelab
from grazelab.core.stepper import RunStoppedError
from grazelab.core.store import writing
from grazelab.experiments import running, time_slicing
from grazelab.pde import stepper
from grazelab.pde.cohorts import MOST_COHORTS

slow = pytest.mark.slow


def path(scenario, times):
    return stepper.start(scenario, 0).advance(np.array(times, float))


def changing(scenario, *, duration=6, forcing=(), events=(), **more):
    tables = {f"forcing.f{k}": each for k, each in enumerate(forcing)}
    tables |= {f"events.e{k}": each for k, each in enumerate(events)}
    tables |= {key.replace("__", "."): value for key, value in more.items()}
    return scenario.with_values(
        tables | {"run.duration": duration, "run.record_every": duration, "run.snapshot_every": 0}
    )


def season(key, amplitude=0.8, period=4, peak=1):
    return {"parameter": key, "period": period, "amplitude": amplitude, "peak": peak}


def series(key, factors, between="linear", times=(0, 2, 3, 6)):
    return {"parameter": key, "times": list(times), "factors": factors, "between": between}


def stream(sites=4, **grazers):
    landscape = {"parameter": "producers.carrying_capacity", "values": np.linspace(1, 4, sites).tolist()}
    return chain("nisbet-predators", landscape=landscape, grazers={"drift_distance": 1} | grazers)


SPATE = {"at": [2, 4.5], "scour": {"producers": 0.6}, "remove": {"producers": 0.3}, "add": {"producers": 0.1}}
EMPTY = {"producers": {"initial": 0}, "grazers": {"initial": 0}}
EVENTS = {
    "spates on a map": lambda: changing(reach(mixing=0.5), events=[SPATE]),
    "everything scoured and removed": lambda: changing(
        three_sites(), events=[{"at": [2], "scour": {"producers": 1}, "remove": {"grazers": 1}}]
    ),
    "events at the start, at once and at the end": lambda: changing(
        chain(), events=[SPATE | {"at": [0, 3, 6]}, {"at": [0, 3], "scour": {"producers": 0.5}}, SPATE | {"at": [3]}]
    ),
    "the absent are added": lambda: changing(
        two_plants(),
        events=[{"at": [1], "remove": {"B": 1}}, {"at": [2], "add": {"A": 0.4, "P": 0.3}, "scour": {"A": 0.5}}],
        resources__A__initial=0,
        species__P__initial=0,
    ),
    "producers alone": lambda: changing(chain(), events=[SPATE], grazers=None),
}
FORCED = {
    "all of a patch's laws": lambda: changing(
        chain(producers={"mixing": 1, "loss_rate": 0.2}),
        forcing=[
            season(f"producers.{key}", 0.7 if "cap" in key else 1, 3 + k, k)
            for k, key in enumerate(["growth_rate", "carrying_capacity", "immigration", "loss_rate", "mixing"])
        ],
    ),
    "no growth at first, on a map": lambda: changing(
        reach(), forcing=[series("producers.growth_rate", [0, 0, 2, 1])], events=[SPATE]
    ),
    "the mapped key": lambda: changing(reach(mixing=0.3), forcing=[season("producers.carrying_capacity")]),
    "a supply that jumps from 0": lambda: changing(
        chain(**EMPTY),
        forcing=[
            series("producers.immigration", [0, 5, 0, 0], "step"),
            series("grazers.immigration", [0, 0, 3, 3], "step"),
        ],
    ),
    "a supply that rises from 0": lambda: changing(
        chain(**EMPTY),
        forcing=[series("producers.immigration", [0, 0, 4, 0]), season("grazers.immigration", 1, peak=2)],
    ),
    "dispersal that begins": lambda: changing(
        chain("leibold-keystone", landscape={"parameter": "species.N1.initial", "values": [0, 0.3], "dispersal": 1}),
        forcing=[series("landscape.dispersal", [0, 0, 1, 0.2])],
    ),
    "attacks in a web": lambda: changing(two_plants(), forcing=[season("species.N1.eats.A.attack", 1)]),
    "drift beside dispersal": lambda: changing(
        stream(drift_distance=2.5), predators__drift_distance=1, landscape__dispersal=0.4
    ),
    "drift into an empty stream": lambda: changing(
        stream(initial=0), forcing=[series("grazers.emigration", [0, 0, 2, 1])]
    ),
    "drift in a web, washed out": lambda: changing(
        two_plants(),
        forcing=[season("species.N2.drift_distance", 0.5)],
        events=[{"at": [2], "remove": {"N2": 1}, "scour": {"B": 0.8}}],
        landscape={"parameter": "resources.B.growth_rate", "values": [0.3, 2, 1]},
        **{f"species__N2__{key}": value for key, value in (MIGRANT | {"drift_distance": 3}).items()},
    ),
}
CASES = [pytest.param(case, id=name, marks=[slow] * (name in FORCED)) for name, case in (EVENTS | FORCED).items()]


@pytest.mark.parametrize(
    "case",
    cases("field", "spate") + [each._replace(marks=[slow]) for each in cases("field", "season", "table", "drift")],
)
def test_reference_values(case):
    found = path(grazelab.load_scenario(case["scenario"]), case["times"])
    assert found == pytest.approx(np.array(case["pde"]), rel=case["pde_tolerance"], abs=0)


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_an_independent_cohort_method(case):
    assert path(case(), [6])[0] == pytest.approx(boxcars(case(), 120), rel=1e-5, abs=0)


@pytest.mark.parametrize("case", [each for each in CASES if any(word in each.id for word in ("map", "laws", "start"))])
def test_distributions_agree_with_the_independent_cohorts(case):
    model = stepper.start(case().with_values({"pde.max_age": 7.3}), 0)
    model.advance(np.array([6.0]))
    fields, (_, share, biomass, age) = model.snapshot().fields, cohorts(case(), 480)
    share, biomass = share[0, :, 0], biomass[0, :, 0]
    assert biomass.max() <= fields["biomass_edges"][0, -1] < 3 * biomass.max()
    # The cohorts are 1/80 of a unit of time wide, so up to half of that times mu is on the wrong side of an edge.
    younger = [share[:, age < edge].sum() for edge in fields["age_edges"][0, 1:]]
    assert np.cumsum(fields["age_share"]) == pytest.approx(younger, abs=0.003)
    poorer = [share[biomass < edge].sum() for edge in fields["biomass_edges"][0, 1:]]
    assert np.cumsum(fields["biomass_share"]) == pytest.approx(poorer, abs=0.003)


@pytest.mark.parametrize("case", CASES)
def test_the_path_ignores_records_snapshots_and_restarts(case):
    scenario = case().with_values({"run.record_every": 0.25, "run.snapshot_every": 1})
    whole, model = grazelab.run(scenario, tier="pde"), stepper.start(scenario, 0)
    for time in range(7):
        model.advance(np.array([max(time - 1e-3, 0)]))
        for _ in range(2):
            state, model = model.state(), stepper.start(scenario, 0)
            model.restore(state)
            np.testing.assert_array_equal(model.advance(np.array([time]))[0].mean(axis=0), whole.density[4 * time])
            np.testing.assert_equal(model.snapshot().fields, dict(whole.snapshot(time).fields))


def test_a_record_at_an_event_shows_exactly_what_is_left():
    before, after = path(EVENTS["everything scoured and removed"](), [2 - 1e-9, 2])
    assert before.all()
    assert not after.any()
    first = path(changing(chain(), events=[SPATE | {"at": [0]}]), [0])[0, 0]
    assert first == pytest.approx([0.5 * 0.4 * 0.7 + 0.1, 0.5], rel=1e-15)


def test_hundreds_of_events_do_not_pile_up_cohorts():
    scenario = changing(chain(), duration=60, events=[{"every": 0.1, "scour": {"producers": 0.02}}])
    model = stepper.start(scenario, 0)
    found, early = model.advance(np.array([12.0])), model.state()["kept"].max()
    model.advance(np.array([60.0]))
    assert model.state()["kept"].max() < 1.2 * early < MOST_COHORTS / 2
    assert found[0] == pytest.approx(boxcars(scenario.with_values({"run.duration": 12}), 120), rel=1e-5)


def test_scoured_patches_that_cannot_regrow_get_a_note():
    scenario = changing(chain(), events=[{"at": [1], "scour": {"producers": 0.5}}], duration=40, grazers=None)
    with pytest.warns(grazelab.GrazelabWarning, match="scoured never regrows"):
        assert path(scenario.with_values({"producers.immigration": 0}), [40]) == pytest.approx(1.2)
    with warnings.catch_warnings(action="error"):
        mixed = scenario.with_values({"producers.immigration": 0, "producers.mixing": 0.1})
        assert path(mixed, [40]) == pytest.approx(2.4)


def test_an_explosion_before_an_event_stops_the_run():
    scenario = changing(
        chain("leibold-keystone", species={"P.growth_rate": 10}), duration=100, events=[{"every": 1, "add": {"R": 1}}]
    )
    with pytest.raises(RunStoppedError, match="P grew without bound"):
        path(scenario, [100])


@slow
@pytest.mark.parametrize("onset", [1e-3, 7, 3e6])
@pytest.mark.parametrize("between", ["step", "linear"])
def test_a_short_late_pulse_reaches_an_empty_or_emptied_site(onset, between):
    # Grazers that leave at the rate 1 gain the pulse's integral, weighted by exp(-time since).
    times = [0, onset, onset + 0.125, onset + 0.25, onset + 2]
    for initial in (0, 1e-200):
        grazers = {"initial": initial, "food_sensitivity": 0, "immigration": 8}
        factors = [0, 1, 0, 0, 0] if between == "step" else [0, 0, 1, 0, 0]
        pulse = series("grazers.immigration", factors, between, times)
        scenario = changing(chain(grazers=grazers), duration=times[-1], forcing=[pulse])
        gained = 8 * np.expm1(0.125) if between == "step" else 64 * np.expm1(0.125) ** 2
        model = stepper.start(scenario, 0)
        found = model.advance(np.array([onset, times[-1]], float))[:, 0, 1]
        assert found[0] <= initial
        assert found[1] == pytest.approx(gained * np.exp(-2), rel=1e-6)
        assert model.state()["taken"] < 1000


@slow
def test_a_supply_that_an_expression_switches_on():
    grazers = {"initial": 0, "food_sensitivity": 0, "emigration": 0, "immigration": "max(0, warmth - 1.5)"}
    scenario = chain(parameters={"warmth": 1}, grazers=grazers)
    scenario = changing(scenario, duration=12, forcing=[season("parameters.warmth", 1, 12, 6)])
    assert path(scenario, [3.99, 12])[:, 0, 1] == pytest.approx([0, 6 * np.sqrt(3) / np.pi - 2], rel=1e-6, abs=0)


@slow
def test_forced_laws_keep_the_order_of_six():
    scenario = FORCED["all of a patch's laws"]().with_values({"pde.tolerance": 1e-10})
    times = np.linspace(0, 6, 241)
    exact = path(scenario, times)
    coarse, fine = (
        np.abs(stepper.PatchAgeStepper(scenario, fixed_step=step).advance(times) / exact - 1).max()
        for step in (0.25, 0.125)
    )
    assert np.log2(coarse / fine) == pytest.approx(6, abs=1)
    for tolerance in (1e-3, 1e-5, 1e-7):
        assert np.abs(path(scenario.with_values({"pde.tolerance": tolerance}), times) / exact - 1).max() < tolerance


@slow
@pytest.mark.parametrize("change", [{}, {"grazers.emigration": 1e9}, {"landscape.dispersal": 1e9}])
def test_what_enters_a_stream_leaves_it(change):
    # Without predators and with D = 1, every site sends on the flux that enters the first, however stiff the drift.
    scenario = stream(12).with_values(
        {"predators": None, "grazers.food_sensitivity": 0.3, "run.duration": 3000, "run.record_every": 100} | change
    )
    model = stepper.start(scenario, 0)
    producers, grazers = model.advance(np.array([3000.0]))[0].T
    leaving = scenario["grazers.emigration"] * np.exp(-0.3 * producers) * grazers
    sites = slice(-1 if "landscape.dispersal" in change else 0, None)
    assert leaving[sites] == pytest.approx(scenario["grazers.immigration"], rel=1e-6)
    assert model.state()["taken"] < 1000


@slow
def test_a_front_of_drifters_keeps_its_relative_accuracy():
    scenario = stream(60, initial=0, food_sensitivity=0, emigration=1, immigration=0.1).with_values({"predators": None})
    assert path(scenario, [2])[0, :, 1] == pytest.approx(0.1 * gammainc(np.arange(1, 61), 2), rel=1e-5, abs=0)


@slow
def test_a_killed_run_resumes_exactly(tmp_path, monkeypatch):
    scenario = FORCED["drift in a web, washed out"]().with_values(
        {"forcing.light": season("resources.A.growth_rate"), "run.record_every": 0.25, "run.snapshot_every": 0.5}
    )
    whole, save = grazelab.run(scenario, "pde"), running._Writer.save_if_due
    monkeypatch.setattr(time_slicing, "_SLICE_SECONDS", 1e-9)
    monkeypatch.setattr(writing, "COMMIT_SECONDS", 0)
    monkeypatch.setattr(running, "_CHECKPOINT_SHARE", 1e9)

    def save_and_stop(writer, model):
        save(writer, model)
        if writer._recorder.now >= 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(running._Writer, "save_if_due", save_and_stop)
        with pytest.raises(KeyboardInterrupt):
            grazelab.run(scenario, "pde", output=tmp_path / "run.h5")
    assert grazelab.load(tmp_path / "run.h5").time[-1] == 2
    resumed = grazelab.resume(tmp_path / "run.h5")
    np.testing.assert_array_equal(resumed.snapshot_time, whole.snapshot_time)
    assert_same(resumed, whole)


@slow
def test_units_do_not_matter():
    def run(fast, dense):
        producers = {"immigration": 0.02 * fast * dense, "growth_rate": 1.5 * fast, "carrying_capacity": 2.4 * dense}
        grazers = {"attack_rate": fast, "handling_time": 1 / fast / dense, "food_sensitivity": 4 / dense}
        grazers |= {"immigration": 0.1 * fast, "emigration": fast, "initial": 0}
        times = [time / fast for time in (0, 2, 3, 6)]
        forcing = [series(f"{name}.immigration", [0, 0, 4, 1], times=times) for name in ("producers", "grazers")]
        forcing.append(season("producers.carrying_capacity", period=4 / fast, peak=0))
        spate = {"at": [4 / fast], "scour": {"producers": 0.5}, "add": {"producers": 0.1 * dense}}
        scenario = chain(producers=producers | {"initial": 0}, grazers=grazers)
        return path(changing(scenario, duration=times[-1], forcing=forcing, events=[spate]), times[2:]) / [dense, 1]

    for units in ((1e5, 1e-6), (1e-6, 1e8)):
        assert run(*units) == pytest.approx(run(1, 1), rel=1e-6)
