"""Forcing and events, before any tier takes them up."""

import numpy as np
import pytest

from grazelab import GrazelabWarning, InputError, load_scenario
from grazelab.core.environment import NotTraceable, environment
from grazelab.core.forcing import rates_at, rates_for
from grazelab.core.load_scenario import stored_scenario
from grazelab.core.network_builder import TABLES, network

SEASON = {"parameter": "producers.carrying_capacity", "period": 20, "amplitude": 0.5, "peak": 5}
SERIES = {"parameter": "grazers.immigration", "times": [0, 8, 9, 100], "factors": [1, 1, 6, 1]}
SCOUR = {"scour": {"producers": 0.5}}


def reach(**tables):
    return load_scenario("nisbet-fig2", tables)


def test_factors_multiply_in_every_site():
    steps = {"parameter": SEASON["parameter"], "times": [0, 7], "factors": [1, 3], "between": "step"}
    sites = {"parameter": SEASON["parameter"], "values": [1, 2]}
    env = environment(reach(forcing={"a": SEASON, "b": steps}, landscape=sites))
    assert env.varying == {("patches", "capacity")}
    for time, since, jumped in ((2, 2, 1), (7, 6.5, 1), (7, 7, 3), (90, 80, 3)):
        rates_at(env.forcing, time, since)
        factor = jumped * (1 + 0.5 * np.cos(2 * np.pi * (time - 5) / 20))
        assert env.net.patches["capacity"].ravel() == pytest.approx([factor, 2 * factor])
    assert env.highest.patches["capacity"].ravel() == pytest.approx([4.5, 9])
    assert env.stops.tolist() == [7]


def test_a_forced_parameter_and_inputs_give_the_network_of_the_changed_scenario():
    keys = {
        "parameters": {"T": 10, "q": 2, "pace": "q**((T - 10)/10)"},
        "producers.growth_rate": "1.5*pace",
        "producers.initial": "T/10",
        "grazers.emigration": "exp(-log(pace)) + max(0.5, min(T/10, 2)) + sqrt(q)",
    }
    warming = {"parameter": "parameters.T", "times": [0, 100], "factors": [0.5, 2.5]}
    env = environment(reach(**keys, forcing={"warming": warming}), ["parameters.q", "grazers.attack_rate"])
    twin = env.copy()
    for time in (0, 30, 100):
        rates_at(twin.forcing, time, time)
        rates_for(twin.forcing, np.array([3, 0.7]))
        now = {"parameters.T": 5 + time / 5, "parameters.q": 3, "grazers.attack_rate": 0.7, "producers.initial": 1}
        expected = network(reach(**keys).with_values(now))
        for name in TABLES:
            for field in TABLES[name].names:
                for net in (twin.net, twin.net_at(time)):
                    assert getattr(net, name)[field] == pytest.approx(getattr(expected, name)[field]), field
    assert env.net.links["attack"].item() == 1
    with pytest.raises(NotTraceable):
        environment(reach(forcing={"a": SEASON}), ["forcing.a.amplitude"])


def test_solvers_are_told_where_a_max_of_a_season_has_kinks():
    pulse = {"parameters.warmth": 1, "grazers.immigration": "max(0, warmth - 1.4999)"}
    scenario = reach(**pulse, forcing={"year": SEASON | {"parameter": "parameters.warmth"}})
    half = np.arccos(0.4999 / 0.5) * 20 / (2 * np.pi)
    assert environment(scenario).stops == pytest.approx(np.add.outer(5 + 20 * np.arange(5), [-half, half]).ravel())
    with pytest.raises(NotTraceable):
        environment(scenario, ["parameters.warmth"])


def test_events_come_at_times_at_intervals_and_at_thresholds():
    def times(event, forcing=SERIES):
        return environment(reach(forcing={"f": forcing}, events={"e": event | SCOUR})).events.times.tolist()

    assert times({"at": [45, 0, 200]}) == [0, 45]
    assert times({"every": 40}) == [40, 80]
    assert times({"every": 0.1, "first": 99.7}) == [99.7, 99.8, 99.9, 100]
    assert times({"when": "f", "above": 3.5}) == [8.5]
    assert times({"when": "f", "below": 3.5}) == [54.5]
    assert times({"when": "f", "above": 3.5}, SERIES | {"between": "step", "relative_to": 10}) == [9]
    assert times({"when": "f", "above": 1.25}, SEASON) == pytest.approx(5 - 10 / 3 + 20 * np.arange(5))
    assert times({"when": "f", "below": 1.25}, SEASON) == pytest.approx(5 + 10 / 3 + 20 * np.arange(5))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"forcing.f": SEASON | {"amplitude": 1.2}}, "forcing.f is out of range at time 15: producers.carrying_cap"),
        ({"forcing.f": SEASON | {"parameter": "producers.capacity"}}, "Did you mean carrying_capacity"),
        ({"forcing.f": SEASON | {"parameter": "producers.initial"}}, "only a rate can change"),
        ({"forcing.f": SEASON | {"parameter": "ibm.dt"}}, "only a rate can change"),
        ({"forcing.f": SEASON | {"times": [0]}}, "exactly one of period, times and file"),
        ({"forcing.f": SERIES, "run.duration": 101}, "times end at 100, but the run goes on to 101"),
        ({"forcing.f": SERIES | {"times": [1, 8, 9, 100]}}, "begin at 1"),
        ({"forcing.f": SERIES | {"times": [0, 9, 9, 100]}}, "times must rise"),
        ({"forcing.f": SERIES | {"factors": [1, 1, -6, 1]}}, "out of range at time 9: grazers.immigration"),
        ({"forcing.f": {"period": 1, "amplitude": 0.1}}, "needs parameter"),
        ({"events.e": {"at": [1], "scour": {"grazers": 0.5}}}, "Use remove"),
        ({"events.e": {"at": [1], "add": {"grazer": 0.5}}}, "Did you mean grazers"),
        ({"events.e": {"at": [1], "remove": {"grazers": 50}}}, "at most the limit of 1"),
        ({"events.e": {"every": 1e-9} | SCOUR}, "the limit is 1,000,000"),
        ({"events.e": {"when": "flow", "above": 1} | SCOUR}, "not a forcing"),
        ({"events.e": {"at": [1]}}, "does nothing"),
        (
            {"grazers.drift_distance": 2, "landscape": {"parameter": "grazers.immigration", "values": [1, 2]}},
            "one value for the whole stream",
        ),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(InputError, match=message):
        reach(**tables)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"events.e": {"at": [101]} | SCOUR}, "events.e does not happen"),
        ({"forcing.f": SEASON | {"parameter": "producers.loss_rate"}}, "multiplies producers.loss_rate, which is 0"),
        ({"grazers.drift_distance": 2}, "only one site"),
        ({"landscape": {"sites": 1, "dispersal": 0.5}}, "landscape.dispersal has no effect"),
        ({"grazers.fixed": True}, "fixed, so its immigration and emigration have no effect"),
    ],
)
def test_what_changes_nothing_is_noted(tables, message):
    with pytest.warns(GrazelabWarning, match=message):
        reach(**tables)


def test_a_series_from_a_file_is_kept_in_the_scenario(tmp_path):
    file = tmp_path / "gauge.csv"
    file.write_text("date,flow,by\n13/03/2021,2,A\n20/03/2021,4,A\n27/03/2021,9,B\n")
    flow = {"parameter": "grazers.emigration", "file": file, "relative_to": "median"}
    run = {"time_unit": "week", "duration": 1, "record_every": 0.1, "start": "2021-03-20"}
    scenario = reach(forcing={"flow": flow}, run=run)
    assert environment(scenario).net_at(0.5).consumers["emigration"][0, 1] == pytest.approx(6.5 / 4)
    with pytest.raises(InputError, match=r"gauge\.csv, row 4, column 2: the series ends at time 1, but the run goes"):
        scenario.with_values({"run.duration": 2})
    assert scenario.with_values({"run.duration": 2, "forcing.flow.between": "step"})["run.duration"] == 2
    with pytest.raises(InputError, match=r"row 2, column 2: the series begins at time 1, after.*date in that row"):
        scenario.with_values({"run.start": "2021-03-06"})
    assert scenario.with_values({"run.start": None})["forcing.flow.times"] == [0, 1, 2]
    file.unlink()
    assert scenario.with_values({"grazers.emigration": 2})["forcing.flow.factors"] == [2, 4, 9]
    assert stored_scenario(scenario.to_toml(), "stored") == scenario


@pytest.mark.filterwarnings("ignore:.*with no value", "ignore:.*its values multiply")
def test_a_series_that_lacks_its_first_value_is_mended_as_advised(tmp_path):
    (path := tmp_path / "gauge.csv").write_text("date,flow\n2020-03-01,NA\n2020-03-02,2\n2020-03-03,3\n")
    changes = {"forcing.gauge": {"parameter": "producers.growth_rate", "file": path}, "run.duration": 1}
    with pytest.raises(InputError, match=r"row 3, .* Set run\.start to the date in that row"):
        load_scenario("nisbet-fig2", changes)
    assert load_scenario("nisbet-fig2", changes | {"run.start": "2020-03-02"})["forcing.gauge.times"] == [0, 1]
