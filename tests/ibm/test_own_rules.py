"""A user's rules in runs. To compile the kernel only twice, all have a rule for the bite, on one of two scenarios."""

import math

import numpy as np
import pytest

import grazelab
from grazelab.core.store import writing
from grazelab.experiments import local_pool
from grazelab.experiments.own_rules import compiled_rules, started
from grazelab.ibm import stepper
from grazelab.ibm import storage as st

pytestmark = pytest.mark.slow

REACH = grazelab.load_scenario("nisbet-fig2", {"ibm.size": 64, "run.duration": 10, "run.snapshot_every": 0})
WEB = grazelab.load_scenario(
    {
        "parameters": {"pace": 1.0, "stride": "2 * pace"},
        "resources": {
            "moss": {"growth": "chemostat", "turnover": 0.5, "supply": 30.0, "initial": 20.0},
            "seston": {"growth": "chemostat", "turnover": 0.5, "supply": 20.0, "initial": 10.0, "mixing": math.inf},
        },
        "species": {
            "snails": {
                "mortality": 0.3,
                "initial": 4.0,
                "eats": {
                    food: {"attack": 0.05, "efficiency": 0.4, "handling_time": 0.2} for food in ("moss", "seston")
                },
            },
            "crayfish": {"mortality": 0.1, "initial": 1.0, "eats": {"snails": {"attack": 0.05, "efficiency": 0.3}}},
        },
        "landscape": {"parameter": "parameters.pace", "values": [0.5, 1.5], "edges": True, "dispersal": 0.0},
        "forcing": {
            "season": {"parameter": "parameters.pace", "period": 8, "amplitude": 0.5, "peak": 2},
            "cold": {"parameter": "species.snails.mortality", "period": 8, "amplitude": 0.3},
        },
        "events": {"spate": {"at": [3.0], "scour": {"moss": 0.5}, "add": {"snails": 1.0}}},
        "ibm": {"size": 64},
        "run": {"duration": 12, "record_every": 0.5, "snapshot_every": 0},
    }
)
WHOLE = {"bite_share": lambda usual: usual}


def model_of(scenario, rules, seed=1):
    return started(scenario, "ibm", seed, compiled_rules(rules, scenario, "ibm"))


def assert_same_means(first, second):
    """Of replicates, as (replicate, population): within four standard errors, which are small enough to tell."""
    error = np.sqrt(first.var(axis=0, ddof=1) / len(first) + second.var(axis=0, ddof=1) / len(second))
    assert (np.abs(first.mean(axis=0) - second.mean(axis=0)) < 4 * error).all(), (first.mean(0), second.mean(0), error)
    assert (error < 0.02 * first.mean(axis=0)).all()


def means(scenario, rules=None, replicates=24, seed=1):
    return grazelab.sweep(scenario, replicates=replicates, seed=seed, workers=1, rules=rules).means()[0]


def leaving_rate(food_estimate):
    return math.exp(-4 * food_estimate)


def turn_angle(rng, dt):
    return rng.uniform(0, math.tau) if rng.random() < 0.1 * dt else 0.0


def test_the_built_in_rules_rewritten_give_the_built_in_means():
    # On a map or with partial bites regrowth is exact, so both sides take a partial bite.
    reach = REACH.with_values({"run.duration": 100, "grazers.bite_share": 0.5, "ibm.turn_rate": 0.1, "ibm.size": 128})
    rules = {"leaving_rate": leaving_rate, "turn_angle": turn_angle, "step_length": lambda: 2.2}
    assert_same_means(means(reach, rules | {"bite_share": lambda: 0.5}), means(reach, seed=2))


@pytest.mark.exhaustive
def test_in_a_forced_web_with_banks_the_usual_values_change_nothing():
    same = {name: lambda usual: usual for name in ("turn_angle", "step_length", "leaving_rate")}
    ruled = means(WEB, {"snails": same | WHOLE, "crayfish": same}, 128)
    with pytest.warns(grazelab.GrazelabWarning, match="has no effect"):
        assert_same_means(ruled, means(WEB, None, 128, seed=2))


class Forager(grazelab.Grazer):
    def __init__(self, model):
        super().__init__(model)
        self.found = self.estimate

    def remember(self, found):
        self.found = found
        super().remember(found)

    def turn(self):
        self.heading += self.random.gauss(0, 1) if self.found > 0.5 else 0

    def move(self):
        length = 0.7 if self.found > 0.5 else 3
        self.x, self.y = self.x + length * math.cos(self.heading), self.y + length * math.sin(self.heading)

    def eat(self):
        meal = max(self.model.biomass[self.patch] - 0.1, 0)
        self.model.biomass[self.patch] -= meal
        self.swallow(meal)

    def leaving_rate(self):
        return (0.05 if self.sated else 0.2) + 0.02 * self.residence * self.model.dt + 0.02 * self.gut


FORAGING = {
    "turn_angle": lambda found, rng: rng.normal(0, 1) if found > 0.5 else 0.0,
    "step_length": lambda found: 0.7 if found > 0.5 else 3,
    "bite_share": lambda found: 1 - 0.1 / found if found > 0.1 else 0,
    "leaving_rate": lambda sated, residence, gut: (0.05 if sated else 0.2) + 0.02 * residence + 0.02 * gut,
}


@pytest.mark.exhaustive
def test_a_new_rule_gives_the_same_means_as_in_plain_mesa():
    reach = REACH.with_values({"run.duration": 12, "ibm.population_scale": 1, "ibm.size": 96})
    model = type("Foragers", (grazelab.PlainModel,), {"grazer_class": Forager})
    plain = np.array([grazelab.run_mesa(model(reach, seed=seed)).means() for seed in range(32)])
    assert_same_means(means(reach, FORAGING, 200), plain)


def test_no_patch_is_taken_below_the_giving_up_density_however_many_share_it():
    still = {"producers.growth_rate": 0, "producers.immigration": 0, "grazers.initial": 300, "grazers.handling_time": 0}
    model = model_of(REACH.with_values(still | {"ibm.population_scale": 1, "ibm.dt": 0.01}), FORAGING)
    model.advance(np.array([1.0]))
    np.testing.assert_allclose(model.snapshot().fields["biomass"], 0.1, rtol=1e-9)


def test_a_constant_turn_and_step_trace_a_polygon():
    closed = REACH.with_values({"grazers.immigration": 0, "grazers.emigration": 0, "ibm.dt": 0.01})
    model = model_of(closed, WHOLE | {"turn_angle": lambda: 2 * math.pi / 7 - 4 * math.pi, "step_length": lambda: 3})
    places = []
    for step in range(8):
        model.advance(np.array([step * 0.01]))
        places.append(model.snapshot().individuals["x"] + 1j * model.snapshot().individuals["y"])
    moves = np.diff(places, axis=0)
    moves = (moves.real + 32) % 64 - 32 + 1j * ((moves.imag + 32) % 64 - 32)
    np.testing.assert_allclose(abs(moves), 3, atol=1e-4)
    np.testing.assert_allclose(np.angle(moves[1:] / moves[:-1]), 2 * math.pi / 7, atol=1e-4)


def test_a_parameter_has_its_present_value_in_each_site():
    model, dt = model_of(WEB, {"snails": WHOLE | {"step_length": lambda stride: stride}}), WEB["ibm.dt"]
    for time in (1.0, 2.0, 5.0):
        model.advance(np.array([time]))
        season = 1 + 0.5 * math.cos(2 * math.pi * ((model.step - 0.5) * dt - 2) / 8)
        for deme, pace in zip(model.demes[::2], (0.5, 1.5), strict=True):
            steps = model.agents.uints[st.DX : st.DY + 1, deme["start"] : deme["start"] + deme["count"]]
            lengths = np.hypot(*steps.astype(np.int32)) / st.TICKS
            assert np.median(lengths) == pytest.approx(2 * pace * season, abs=1e-4)


def test_banks_reflect_a_ruled_heading_and_so_gather_nobody():
    model = model_of(WEB, {"snails": WHOLE | {"turn_angle": lambda: 0}})
    model.advance(np.array([2.5]))
    seen = model.snapshot().individuals
    y = seen["y"][seen["population"] == 2] % 64
    assert (np.abs(y - 32) > 24).mean() == pytest.approx(0.25, abs=5 * math.sqrt(0.25 * 0.75 / len(y)))


def test_a_closed_species_senses_its_foods_and_predators_when_a_rule_asks():
    def leaving_rate(found, food_estimate, predator_estimate):
        return 0.0

    model = model_of(WEB, {"snails": WHOLE | {"leaving_rate": leaving_rate}})
    moss, seston, _, crayfish = model.advance(np.array([2.0]))[0, 0]
    deme = model.demes[0]
    sensed = model.agents.floats[[deme["found_row"], st.ESTIMATE, st.ALARM], : deme["count"]].mean(axis=1)
    np.testing.assert_allclose(sensed, [moss + seston, moss + seston, crayfish], rtol=0.15)


def test_leaving_is_at_the_rate_given_from_the_time_given():
    closed = REACH.with_values({"grazers.immigration": 0, "grazers.initial": 200, "ibm.dt": 0.01, "run.duration": 3})
    result = grazelab.run(closed, seed=1, rules=WHOLE | {"leaving_rate": lambda time: 0.5 if time > 1 else 0.0})
    np.testing.assert_allclose(result["grazers"], 200 * np.exp(-0.5 * np.maximum(result.time - 1, 0)), rtol=0.05)


DICE = WHOLE | {"step_length": lambda rng: rng.integers(0, 6, dtype=np.int32)}


def test_a_seed_repeats_a_sweep_on_threads_processes_and_dask(monkeypatch):
    import distributed

    def sweep(**where):
        return grazelab.sweep(REACH, replicates=40, seed=1, rules=DICE, **where).density

    alone = sweep(workers=1)
    monkeypatch.setattr(local_pool, "_SECONDS_A_PROCESS", 1e-6)
    np.testing.assert_array_equal(sweep(workers=2), alone)
    monkeypatch.setattr(local_pool, "can_fork", lambda: False)
    np.testing.assert_array_equal(sweep(workers=2), alone)
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=1, **options) as cluster, distributed.Client(cluster) as client:
        np.testing.assert_array_equal(sweep(scheduler=client), alone)


def test_a_state_holds_all_that_rules_change():
    rules = {"snails": DICE | {"turn_angle": lambda found, stride: found * stride}}
    first, second = model_of(WEB, rules), model_of(WEB, rules, seed=2)
    for time in (1.0, 2.0, 4.0, 5.0):
        first.advance(np.array([time]))
        second.restore(first.state())
        np.testing.assert_array_equal(second.advance(np.array([time + 0.5])), first.advance(np.array([time + 0.5])))


def test_resume_needs_the_same_rules_and_then_gives_the_same_numbers(tmp_path, monkeypatch):
    path, advance = tmp_path / "a.h5", stepper.Model.advance
    reach = REACH.with_values({"run.snapshot_every": 1})

    def interrupted(model, times):
        if model.step > 300:
            raise KeyboardInterrupt
        return advance(model, times)

    with monkeypatch.context() as patch:
        patch.setattr(stepper.Model, "advance", interrupted)
        patch.setattr(writing, "COMMIT_SECONDS", 0)
        with pytest.raises(KeyboardInterrupt):
            grazelab.run(reach, seed=1, output=path, rules=DICE)
    with pytest.raises(grazelab.InputError, match=r"step_length .* of grazers.*digest.*Give the same"):
        grazelab.resume(path)
    with pytest.raises(grazelab.InputError, match="other rules"):
        grazelab.resume(path, rules=DICE | {"step_length": lambda: 2.2})
    whole = grazelab.run(reach, seed=1, rules=DICE)
    np.testing.assert_array_equal(grazelab.resume(path, rules=DICE).density, whole.density)


def test_a_sweep_may_bring_in_a_rules_parameter_and_tries_failed_runs_again(tmp_path):
    rules, path = {"bite_share": lambda share: share}, tmp_path / "a.h5"
    with pytest.warns(grazelab.GrazelabWarning, match="1 of 2 runs failed.*returned 2.0"):
        swept = grazelab.sweep(REACH, {"parameters.share": [0.5, 2]}, seed=1, workers=1, output=path, rules=rules)
    with pytest.warns(grazelab.GrazelabWarning, match="1 of 2 runs failed.*returned 2.0"):
        np.testing.assert_array_equal(grazelab.resume(path, workers=1, rules=rules).density, swept.density)


LEVELS = np.array([0.1, 0.2])


def level(found):
    return LEVELS[int(found * 1000)]  # fails


def out_of_bounds(found):
    return level(found)


def dividing(gut):
    return 1 / gut  # fails


def negative_by_chance(rng):
    if rng.random() < 1e-3:
        return -1.0  # fails
    return 1.0


def not_a_number(time):
    return np.sqrt(0.5 - time)  # fails


def sometimes_nothing(time):
    if time < 1:  # fails
        return 0.0


def too_fast(dt):
    return 2 / dt  # fails


@pytest.mark.parametrize(
    ("decision", "rule", "words"),
    [
        ("bite_share", out_of_bounds, "raised IndexError.*found = 0.5"),
        ("turn_angle", dividing, "raised ZeroDivisionError.*gut = 0"),
        ("step_length", negative_by_chance, "returned -1.0.*from 0 to"),
        ("bite_share", not_a_number, "time 0.5 .*returned nan"),
        ("turn_angle", sometimes_nothing, "time 1 .*returned nothing"),
        ("leaving_rate", too_fast, "returned 200.0.*1 / dt, which is 100"),
    ],
)
def test_a_failing_rule_stops_the_run_at_the_users_line(decision, rule, words):
    with pytest.raises(grazelab.RunError, match=rf"test_own_rules.py, line \d+ \(`.*# fails`\).*{words}"):
        grazelab.run(REACH, seed=1, rules=WHOLE | {decision: rule})


def test_a_value_that_only_rounding_puts_out_of_range_is_taken_at_the_limit():
    rounded, exact = ({"bite_share": rule} for rule in (lambda: 0.3 - 3 * 0.1, lambda: 0.0))
    np.testing.assert_array_equal(*(grazelab.run(REACH, seed=1, rules=each).density for each in (rounded, exact)))


def test_an_edited_global_is_compiled_afresh():
    names = {"SHARE": np.array([0.5])}
    exec("def bite_share(): return SHARE[0]", names)
    half = grazelab.run(REACH, seed=1, rules=names["bite_share"])
    names["SHARE"][0] = 0
    none = grazelab.run(REACH, seed=1, rules=names["bite_share"])
    assert none.rule != half.rule
    assert none["producers"][-1] == pytest.approx(2.41, abs=0.01)
    assert half["producers"][-1] < 2.3


def test_the_commands_take_a_file_of_rules(cli, tmp_path):
    (tmp_path / "mine.py").write_text("def bite_share(share):\n    return share\n")
    given = ["nisbet-fig2", "--rules", "mine.py", "--seed", 1]
    given += [f"--set={each}" for each in ("parameters.share=0.5", "run.duration=4", "ibm.size=64")]
    for command, more in (
        ("run", ["-o", "run.h5"]),
        ("sweep", ["-o", "sweep.h5", "--vary", "grazers.initial=1,2"]),
        ("compare", ["--controls", "none", "--replicates", 2]),
    ):
        done = cli(command, *given, *more)
        assert (done.code, "no effect" in done.err) == (0, False), done.err
    assert "The ODE and the PDE do not have them" in " ".join(done.out.split())
    assert "--rules FILE.py" in cli("run", "sweep.h5", "--point", 1).err
    assert cli("run", "sweep.h5", "--point", 1, "--rules", "mine.py", "-o", "again.h5").code == 0
    swept, again = grazelab.load("sweep.h5"), grazelab.load("again.h5")
    np.testing.assert_array_equal(again.density, swept.density[1, 0])
    assert swept.rule == again.rule == grazelab.load("run.h5").rule
