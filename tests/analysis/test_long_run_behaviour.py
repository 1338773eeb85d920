import json
import re

import numpy as np
import pytest
from cycling_models import CAPACITY, HANDLING, model, solve_chain, type_two_chain
from webs import link, species

import grazelab
from grazelab import GrazelabWarning
from grazelab.analysis.long_run import long_run_behaviour
from grazelab.analysis.long_run.results import known_digits

HASTINGS_POWELL = [(5, 1, 0.46, 0.4), (0.1, 1, 20, 0.01)]
PERIOD = 122.77402726  # of that chain, by scipy


def cycle(scenario, tier="ode"):
    return grazelab.equilibria(scenario, tier)[0].cycle()


@pytest.mark.parametrize("capacity", [80, 200, 3000])
def test_a_peak_after_a_deep_crash_stays_within_the_capacity(capacity):
    found = cycle(model("deep_cycle", {CAPACITY: capacity}))
    assert found.kind == "periodic"
    assert capacity * (1 - 1e-6) < found.maximum["R"] <= capacity
    assert capacity != 200 or found.period == pytest.approx(1157.30, abs=0.005)


def test_a_trough_below_the_smallest_float_has_its_logarithm():
    found = cycle(model("deep_cycle", {CAPACITY: 5, "species.N.mortality": 2e-4, "species.N.eats.R.efficiency": 5e-4}))
    assert found.maximum["R"] == pytest.approx(4.573, abs=5e-4)
    # With no food N decays at its mortality, and R falls at the rate N - 1 until N is 1.
    top = found.maximum["N"]
    assert found.minimum["R"] == 0
    assert found.log10_minimum["R"] == pytest.approx(-(top - 1 - np.log(top)) / 2e-4 / np.log(10), rel=0.01)


@pytest.mark.parametrize(
    ("handling", "period", "peaks"),
    [(0.45, 59.385176, [12.79886]), (0.46, PERIOD, [12.56631, 12.61855]), (0.47, 132.325546, [12.33062, 12.44438])],
)
def test_a_period_is_the_time_in_which_the_state_returns(handling, period, peaks):
    found = cycle(model("hastings_powell", {HANDLING: handling}))
    assert (found.kind, found.settled, found.lyapunov) == ("periodic", True, 0)
    assert found.period == pytest.approx(period, rel=1e-7)
    assert sorted(found.peaks["z"]) == pytest.approx(peaks, rel=1e-6)


def test_the_floquet_multiplier_of_a_planar_cycle_follows_from_the_divergence():
    # Liouville's formula, with the divergence of the equations in logarithms.
    levels = [(1, 0.5, 1, 0.2)]
    found = cycle(type_two_chain(2.6, levels))
    times = 1000 + np.linspace(0, found.period, 2000, endpoint=False)
    food, eater = np.exp(solve_chain(2.6, levels, [1, 1], times[-1]).sol(times))
    divergence = -food / 2.6 + food * eater / (1 + food) ** 2
    assert found.multipliers == pytest.approx([np.exp(divergence.mean() * found.period)], rel=1e-6)


@pytest.mark.parametrize(
    "seed", [0, 2, 3, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, *range(4, 12)))]
)
def test_a_random_chains_cycle_brackets_a_run_and_returns_in_its_period(seed):
    random = np.random.default_rng(seed)
    while True:
        mortality = random.uniform([0.1, 0.02], [0.5, 0.1])[: 1 + seed % 2]
        efficiency = random.uniform(0.3, 1, len(mortality))
        handling = random.uniform(0.2, 0.7, len(mortality)) * efficiency / mortality
        levels = np.transpose(
            [random.uniform(3, 12) * mortality / efficiency, efficiency, handling, mortality]
        ).tolist()
        scenario = type_two_chain(capacity := float(10 ** random.uniform(0, 1.2 - seed % 2)), levels)
        found = long_run_behaviour(scenario)
        if found.kind == "periodic" and not found.invasion_rates and abs(found.multipliers[0]) < 0.5:
            break
    # The run is given 40 periods to settle, and scipy then goes round once more.
    run = {"duration": 40 * found.period, "record_every": 40 * found.period}
    start = grazelab.run(scenario | {"run": run}, "ode").density[-1]
    times = np.linspace(0, found.period, 200_001)
    logs = solve_chain(capacity, levels, start, found.period).sol(times).T
    low, high = np.log([list(found.minimum.values()), list(found.maximum.values())])
    assert ((low - 1e-6 <= logs) & (logs <= high + 1e-6)).all()
    assert np.array([logs.min(axis=0), logs.max(axis=0)]) == pytest.approx(np.array([low, high]), abs=1e-5)
    assert logs[-1] == pytest.approx(logs[0], abs=1e-5)
    assert all(np.abs(logs[200_000 // parts] - logs[0]).max() > 1e-3 for parts in range(2, 9))
    assert np.exp(logs[1:]).mean(axis=0) == pytest.approx(list(found.mean.values()), rel=1e-5)


@pytest.mark.parametrize(("time", "units"), [(1 / 86400, (1e9, 1e3, 1e-3)), (365, (1e-6, 7, 1e6))])
def test_units_change_nothing(time, units):
    plain, found = (cycle(type_two_chain(1, HASTINGS_POWELL, *each)) for each in ((), (time, units)))
    assert found.period * time == pytest.approx(PERIOD, rel=1e-7)
    assert np.divide(list(found.maximum.values()), units) == pytest.approx(list(plain.maximum.values()), rel=1e-7)
    assert found.multipliers[0] == pytest.approx(plain.multipliers[0], rel=1e-5)


def test_chaos_is_named_with_its_exponent():
    found = cycle(model("hastings_powell"))
    assert (found.kind, found.period, found.settled, found.multipliers) == ("chaotic", None, False, None)
    assert found.lyapunov_error < 3e-4
    assert found.lyapunov == pytest.approx(0.00679, abs=found.lyapunov_error + 1e-4)
    assert re.fullmatch(r"chaotic, .* exponent of 0\.00\d\d ± 0\.000\d", str(found))


def test_neutral_cycles_are_periodic():
    prey = {"growth_rate": 1, "mortality": 0, "initial": 1.001}
    found = long_run_behaviour({"species": {"x": prey, "y": species(4, {"x": link(1, 4)})}})
    assert found.period == pytest.approx(np.pi, rel=1e-6)
    assert found.multipliers == pytest.approx([1], abs=1e-6)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_two_unrelated_cycles_are_neither_periodic_nor_chaotic():
    web = type_two_chain(3, [(1, 0.5, 1, 0.2)])
    other = type_two_chain(3, [(1, 0.5, 1, 0.2)], time=np.sqrt(2))
    web["resources"]["S"] = other["resources"]["R"]
    web["species"]["M"] = other["species"]["N1"] | {"eats": {"S": other["species"]["N1"]["eats"]["R"]}}
    found = long_run_behaviour(web)
    assert (found.kind, found.period) == ("unresolved", None)
    assert abs(found.lyapunov) < 1e-4
    assert "quasi-periodic" in found.remark


def test_a_heteroclinic_cycle_is_unresolved():
    found = long_run_behaviour(model("may_leonard"))
    assert found.kind == "unresolved"
    assert "heteroclinic" in found.remark


def test_a_species_that_dies_out_on_a_cycle_is_left_out_of_it():
    found = long_run_behaviour(model("armstrong_mcgehee", {CAPACITY: 260}))
    assert (found.kind, found.maximum["N2"]) == ("periodic", 0)
    assert found.invasion_rates == pytest.approx({"N2": 0.003 * 0.33 * found.mean["R"] - 0.11}, rel=1e-7)


@pytest.mark.parametrize("dispersal", [0, 0.5])
def test_equal_sites_cycle_as_one(dispersal):
    landscape = {"parameter": CAPACITY, "values": [260, 260, 260], "dispersal": dispersal}
    one, found = (
        long_run_behaviour(model("armstrong_mcgehee", each)) for each in ({CAPACITY: 260}, {"landscape": landscape})
    )
    assert found.period == pytest.approx(one.period, rel=1e-7)
    assert found.maximum == pytest.approx(one.maximum, rel=1e-7)
    assert found.invasion_rates == pytest.approx(one.invasion_rates, rel=1e-6)


def test_isolated_sites_share_no_period():
    found = long_run_behaviour(model("deep_cycle", {"landscape": {"parameter": CAPACITY, "values": [3, 4]}}))
    assert (found.kind, found.period) == ("unresolved", None)
    assert "share no period" in found.remark


def test_the_pde_is_right_by_simulation_after_a_deep_crash():
    scenario = model("deep_cycle", {"resources.R.mixing": 50, CAPACITY: 30})
    found = cycle(scenario, "pde")
    assert (found.kind, found.multipliers, found.lyapunov) == ("periodic", None, None)
    assert "not computed in the PDE" in found.remark
    timing = {"run.duration": 6 * found.period, "run.record_every": found.period / 20_000, "run.snapshot_every": 0}
    last = np.asarray(grazelab.run(scenario.with_values(timing), "pde").density)[-20_001:]
    assert last[-1] == pytest.approx(last[0], rel=2e-3, abs=0)
    assert last.max(axis=0) == pytest.approx(list(found.maximum.values()), rel=1e-4)
    assert last.min(axis=0) == pytest.approx(list(found.minimum.values()), rel=1e-3, abs=0)


@pytest.mark.slow
def test_the_pde_does_not_halve_a_doubled_period():
    found = cycle(model("hastings_powell", {HANDLING: 0.46, "resources.x.mixing": 1000}), "pde")
    assert found.period == pytest.approx(PERIOD, rel=2e-3)  # fast mixing is nearly the ODE


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.0069668, 0.00014, "0.0070 ± 0.0002"),
        (-0.00003, 0.002, "0.000 ± 0.002"),
        (8.0634e-10, 2e-12, "8.06e-10 ± 2e-12"),
        (12345.6, 300, "1.23e+04 ± 3e+02"),
        (0.123456789, 0, "0.123457"),
    ],
)
def test_a_number_is_written_to_its_error(value, error, text):
    assert known_digits(value, error) == text


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_rate_over_chaos_is_printed_to_the_digits_that_are_known(cli, tmp_path, monkeypatch):
    scenario = model("hastings_powell", {"species.w": species(0.9, {"x": link(1, 1)})})
    (tmp_path / "web.toml").write_text(scenario.to_toml())
    with pytest.warns(GrazelabWarning, match="chaotically"):
        invasion = grazelab.invade(scenario, "w")
    monkeypatch.setattr("grazelab.analysis.community.invasion.invade", lambda *arguments, **options: invasion)
    done = cli("invade", "web.toml", "--invader", "w")
    assert re.match(r"invasion rate of w: -0\.1\d{1,3} ± 0\.0+\d\n", done.out)
    found = json.loads(cli("invade", "web.toml", "--invader", "w", "--json").out)
    assert (found["resident_state"], found["resident_cycle"]["kind"]) == ("chaotic", "chaotic")
    run = grazelab.run(scenario.with_values({"run.duration": 4e5, "run.record_every": 5}), "ode")
    assert found["invasion_rate"] == pytest.approx(run["x"].mean() - 0.9, abs=3 * found["invasion_rate_error"])
