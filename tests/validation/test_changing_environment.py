"""What `compare` and the figures make of seasons, spates, streams and land. The runs are made up, so all is known."""

import numpy as np
import pytest
from made_up_runs import lattice, run_of

import grazelab
from grazelab.validation.comparison.ensembles import Measures
from grazelab.validation.comparison.evidence import Evidence
from grazelab.validation.comparison.findings import cautions, summary
from grazelab.validation.comparison.trajectories import recoveries
from grazelab.validation.comparison.window import Window, window_of
from grazelab.viz.frames import Stage
from grazelab.viz.lattice_scene import LAND

TIME = np.linspace(0, 100, 1001)
SEASON = {"parameter": "producers.growth_rate", "period": 15, "amplitude": 0.5}
SCOUR = {"scour": {"producers": 0.5}}
STEPS = {"parameter": "grazers.immigration", "factors": [1, 2], "between": "step"}


def reach(changes):
    return grazelab.load_scenario("nisbet-fig2", {"run.record_every": 0.1} | changes)


def models(scenario, **courses):
    measures = Measures(scenario)
    runs = {label: run_of(scenario, np.column_stack([x, 1 + 0 * TIME]), tier="ode") for label, x in courses.items()}
    return measures, {label: measures.ensemble(label, [run]) for label, run in runs.items()}


@pytest.mark.parametrize(
    ("changes", "window"),
    [
        ({}, Window(50, 100)),
        ({"forcing.f": SEASON}, Window(55, 100, 15)),
        ({"forcing.f": SEASON | {"period": 80}}, Window(20, 100, 80)),
        ({"forcing.f": SEASON | {"period": 365}}, Window(0, 100, 0, False)),
        ({"forcing.f": SEASON, "events.e": {"every": 10} | SCOUR}, Window(70, 100, 30)),
        ({"forcing.f": SEASON, "events.e": {"at": [60]} | SCOUR}, Window(10, 100, 15, False)),
        ({"events.e": {"at": [10]} | SCOUR}, Window(50, 100)),
        ({"forcing.f": STEPS | {"times": [0, 70]}}, Window(0, 100, 0, False)),
        ({"forcing.f": STEPS | {"times": [0, 170]}}, Window(50, 100)),
        ({"forcing.f": STEPS | {"times": [0, 170], "between": "linear"}}, Window(0, 100, 0, False)),
    ],
)
def test_windows(changes, window):
    assert window_of(reach(changes).settings, TIME) == window


def test_a_season_is_averaged_over_whole_periods():
    scenario, swing = reach({"forcing.f": SEASON}), np.sin(2 * np.pi * TIME / 15)
    measures, found = models(scenario, ODE=2 + swing, PDE=2 + swing + TIME / 100)
    estimate = found["ODE"].series["producers"].estimate
    assert (estimate.mean, estimate.window) == pytest.approx((2, 0), abs=1e-9)
    assert found["PDE"].series["producers"].estimate.window == pytest.approx(0.075)
    assert [model.behaviour("producers") for model in found.values()] == ["repeats each period", "not repeating"]
    (caution,) = cautions(Evidence(scenario, measures, found, [], None))
    assert caution.startswith("Not repeating from one period to the next: the PDE.")


def test_trajectories_differ_where_means_agree():
    scenario = reach({"events.e": {"at": [60]} | SCOUR})
    measures, found = models(scenario, ODE=2 + 0 * TIME, PDE=2 + np.cos(np.pi * TIME / 100))
    evidence = Evidence(scenario, measures, found, [], None)
    assert [gap.rms for gap in evidence.trajectories] == pytest.approx([8**-0.5, 0])
    assert "in producers: by 35.4% of their mean" in summary(evidence)[0]
    assert "the means agree" in summary(evidence)[1]
    assert "no long-run mean" in cautions(evidence)[0]


def test_recovery_is_measured_against_the_undisturbed_run_and_waits_out_an_overshoot():
    scenario, after, base = reach({"events.e": {"at": [5, 20, 90]} | SCOUR}), np.maximum(TIME - 20, 0), 1 + TIME / 50
    shapes = {"ODE": 1 - np.exp(-after / 4) / 2, "PDE": np.interp(after, [0, 10, 30], [0.5, 1.4, 1]), "IBM": 0.5}
    _, hit = models(scenario, **{label: base * shape for label, shape in shapes.items()})
    _, calm = models(scenario, **dict.fromkeys(shapes, base))
    found = recoveries(scenario, hit, calm)
    assert {(each.event_time, each.followed_for) for each in found} == {(20, 70)}
    times = [(each.first_return, each.earliest, each.latest) for each in found]
    assert times[0] == pytest.approx([4 * np.log(5)] * 3, abs=1e-3)
    assert times[2] == pytest.approx([4 / 0.9, 25, 25], abs=1e-3)
    assert times[4:] == [(None, None, None), (0, 0, 0)]


def test_a_swing_that_chance_could_hide_makes_recovery_a_range():
    scenario = reach({"events.e": {"at": [20]} | SCOUR})
    course = np.interp(TIME, [20, 30, 40, 50], [0.5, 1, 1.11, 1])
    measures, calm = models(scenario, IBM=1 + 0 * TIME)
    runs = [run_of(scenario, np.column_stack([course + noise] * 2), seed=k) for k, noise in enumerate((-0.01, 0.01))]
    found = recoveries(scenario, {"IBM": measures.ensemble("IBM", runs)}, calm)[0]
    assert (found.earliest, found.latest) == pytest.approx((8, 30 - 0.07 / 0.011), abs=0.1)


def test_frequent_events_ask_for_finer_records_and_the_advice_works():
    def said(every):
        scenario = reach({"events.e": {"every": 2} | SCOUR, "run.record_every": every})
        measures, found = models(scenario, ODE=1 + 0 * TIME)
        return " ".join(cautions(Evidence(scenario, measures, found, [], None)))

    assert not said(float(said(0.5).rpartition("=")[2].rstrip(".")))


def test_a_run_shows_its_driver_and_events_and_a_stream_is_drawn_upstream_first():
    stream = {"landscape.sites": 3, "grazers.drift_distance": 2}
    scenario = reach(stream | {"forcing.f": SEASON, "events.$pate": {"at": [40]} | SCOUR})
    density = np.arange(66.0).reshape(11, 3, 2)
    run = run_of(scenario, site_density=density)
    series, driver = grazelab.plot(run).figure.axes
    time, factor = driver.lines[0].get_data()
    assert factor == pytest.approx(1 + 0.5 * np.cos(2 * np.pi * time / 15))
    assert list(series.lines[-1].get_xdata()) == [40]
    assert series.get_legend().get_texts()[-1].get_text() == r"\$pate"
    ax = grazelab.plot(run, distance=True, populations="grazers")
    assert np.array_equal(ax.images[0].get_array(), density[..., 1].T)
    assert ax.get_ylim() == (2.5, -0.5)
    assert grazelab.plot(run, sites=True).get_xlabel() == "Site (0 is upstream)"


def test_a_movie_draws_land_and_names_an_event(tmp_path):
    np.save(tmp_path / "banks.npy", outline := np.array([[1, np.nan], [1, 1]]))
    with pytest.warns(grazelab.GrazelabWarning, match="land"):
        scenario = reach({"landscape.map": tmp_path / "banks.npy", "events.spate": {"at": [15]} | SCOUR})
    stage = Stage(run_of(scenario, snapshots=[lattice(outline)] * 11), (480, 270))
    named, brown = [], list(bytes.fromhex(LAND[1:]))
    for frame in stage.frames():
        named.append(stage.figure.axes[0].texts[0].get_text())
        assert (np.abs(frame[..., :3] - np.array(brown)) <= 1).all(axis=2).mean() > 0.02
    assert named == [""] * 2 + ["spate"] * 4 + [""] * 5


@pytest.mark.slow
def test_detritus_recovers_as_fast_as_it_turns_over_in_every_tier(tmp_path):
    detritus = {"immigration": 1.2, "growth_rate": 0, "loss_rate": 0.4, "initial": 3}
    spate = {"spate": {"at": [12], "scour": {"producers": 0.8}}}
    tables = {"producers": detritus, "events": spate, "run": {"duration": 20, "record_every": 0.1, "snapshot_every": 5}}
    found = grazelab.compare(tables, tmp_path / "out", seed=1, replicates=2, workers=1)
    assert [each.latest for each in found.recoveries] == pytest.approx([np.log(8) / 0.4] * 3, rel=0.01)
    assert "back for good" in found.report.read_text(encoding="utf-8")
