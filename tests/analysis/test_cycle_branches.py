"""Cycles along a gradient. The values marked AUTO are from AUTO-07p 0.9.2, on the equations as published."""

import json

import numpy as np
import pytest
from cycling_models import CAPACITY, HANDLING, gilpin, mccann_yodzis, model, solve_chain, type_two_chain
from matplotlib.figure import Figure

import grazelab
from grazelab import GrazelabWarning

MORTALITY = "species.z.mortality"
ENTRY = 266.2466  # of N2 in Armstrong and McGehee's model, by scipy, to 1e-3


def located(found, kind):
    return [event for event in found.events if event.kind == kind]


@pytest.fixture(scope="module")
def doubling():
    return grazelab.gradient(model("hastings_powell"), HANDLING, 0.41, 0.47, points=7)


@pytest.fixture(scope="module")
def entry():
    return grazelab.gradient(model("armstrong_mcgehee"), CAPACITY, 50, 400, points=15)


def test_the_first_doubling_of_hastings_and_powells_chain(doubling):
    hopf, doubled = doubling.events
    assert (hopf.kind, doubled.kind) == ("hopf", "period-doubling")
    assert (doubled.at, doubled.period) == pytest.approx((0.45817664395, 60.76722394), rel=2e-8)  # AUTO
    simple, unstable, twice = sorted(doubling.cycle_branches, key=lambda each: each.period[-1])
    assert [each.stable for each in (simple, unstable, twice)] == [True, False, True]
    assert simple.span == (hopf.at, doubled.at)
    assert (unstable.multipliers[1:, 0].real < -1).all()
    assert twice.period[-1] == pytest.approx(132.325546, rel=1e-7)


@pytest.mark.filterwarnings("ignore:the rates make an exact tie")
@pytest.mark.parametrize(
    ("web", "key", "span", "at", "period"),  # AUTO
    [
        (mccann_yodzis, CAPACITY, (0.88, 0.9), 0.8974184636, 50.99039185),
        (gilpin, "species.P.eats.A.attack", (7, 8), 7.7605491419, 61.083327775),
    ],
)
def test_the_first_doubling_of_other_models(web, key, span, at, period):
    (event,) = grazelab.gradient(web(), key, *span, points=5).events
    assert (event.kind, event.at, event.period) == ("period-doubling", pytest.approx(at, 2e-8), pytest.approx(period))


@pytest.mark.slow
def test_the_folds_of_cycles_and_the_orbit_diagram():
    with pytest.warns(GrazelabWarning, match="long transient .* use `equilibria`"):
        found = grazelab.gradient(model("hastings_powell"), HANDLING, 0.41, 0.515, points=15)
    folds, doublings = ([event.at for event in located(found, kind)] for kind in ("cycle-fold", "period-doubling"))
    assert folds == pytest.approx([0.48932284489, 0.51093226187], rel=2e-8)  # AUTO
    assert all(pytest.approx(at, rel=2e-8) in doublings for at in (0.49756135538, 0.50471419592))  # AUTO
    chaos = found.branches[-1].cycles[0.515]
    assert chaos.kind == "chaotic"
    assert "transient" in chaos.remark
    assert len(set(chaos.peaks["z"])) > 50
    ax = grazelab.plot(found, ax=Figure().subplots(), populations=["z"])
    drawn = {tuple(point) for line in ax.lines for point in line.get_xydata()}
    assert {(0.515, peak) for peak in chaos.peaks["z"]} <= drawn


@pytest.mark.slow
def test_equilibria_outlasts_the_chaotic_transients_that_a_gradient_takes_for_chaos():
    # A periodic window, in which about one short run in six is still chaotic. The period at 0.64 is by scipy.
    for handling in (0.6397, 0.63985, 0.64, 0.64005):
        (cycle,) = grazelab.equilibria(model("hastings_powell", {HANDLING: handling})).cycles
        assert cycle.period == pytest.approx(274.831, abs=0.1)


@pytest.mark.slow
def test_a_range_that_starts_at_a_hopf_point_has_nobody_entering():
    changes = {"parameters.x": 0, CAPACITY: "3 + x"}  # the Hopf point is at K = 1 / (a h) + 2 R* = 3
    scenario = grazelab.load_scenario(type_two_chain(3, [(1, 1, 1, 0.5)]), changes)
    found = grazelab.gradient(scenario, "parameters.x", 0, 1, points=5)
    assert found.events == []
    assert [each.span for each in found.cycle_branches] == [pytest.approx((0, 1), abs=1e-8)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:chaos is judged")
def test_a_predator_leaves_where_its_chaos_ends_in_a_crisis():
    found = grazelab.gradient(mccann_yodzis(), CAPACITY, 0.985, 1.02, points=6)
    (event,) = located(found, "leaves")
    # The crisis is commonly quoted at 0.99976. Transients beyond it are long, so runs place it a little late.
    assert event.population == "N2"
    assert event.at == pytest.approx(0.99976, abs=2e-3)
    assert 0 < event.error < 2e-3


def test_a_species_enters_on_a_cycle(entry):
    assert [(event.kind, event.population) for event in entry.events] == [
        ("enters", "N1"),
        ("hopf", None),
        ("enters", "N2"),
    ]
    assert [event.at for event in entry.events] == pytest.approx([100, 250, ENTRY], abs=1e-3)
    cycling = entry.branches[-1]
    assert (cycling.richness == 1 + (cycling.values > entry.events[-1].at)).all()
    for at, cycle in cycling.cycles.items():
        assert (cycle.minimum["N2"] > 0) == (at > ENTRY)
        # N2's response is linear, so where it persists the mean of R is its R*.
        assert at < ENTRY or cycle.mean["R"] == pytest.approx(0.11 / 0.003 / 0.33, rel=1e-7)


def test_a_species_leaves_on_a_cycle():
    scenario = model("armstrong_mcgehee")
    mean = grazelab.equilibria(scenario)[0].cycle().mean["R"]
    (event,) = grazelab.gradient(scenario, "species.N2.mortality", 0.12, 0.15, points=5).events
    assert (event.kind, event.population, event.at) == ("leaves", "N2", pytest.approx(0.003 * 0.33 * mean, rel=1e-7))
    assert event.at == pytest.approx(0.11 + 0.0242666728, rel=1e-7)  # its invasion rate at 0.11, by scipy


def test_the_table_follows_the_cycle_unless_told_not_to(cli, tmp_path):
    (tmp_path / "web.toml").write_text(model("armstrong_mcgehee", {"resources.R.unit": "mg/l"}).to_toml())
    command = "gradient", "web.toml", "--vary", f"{CAPACITY}=240:280:5"
    header, *rows = cli(*command).out.splitlines()
    assert "(mg/l)" in header
    assert rows[-1].split()[1:] == ["enters", "N2"]
    assert "enters" not in cli(*command, "--no-cycles").out
    assert [each["richness"] for each in json.loads(cli(*command, "--json").out)["cycle_branches"]] == [1, 2]


def test_units_do_not_move_a_doubling():
    time, units = 1 / 86400, (1e9, 1e3, 1e-3)
    chain = type_two_chain(1, [(5, 1, 0.46, 0.4), (0.1, 1, 20, 0.01)], time, units)
    factor = units[1] / units[0] / time
    (event,) = grazelab.gradient(
        chain, "species.N1.eats.R.handling_time", 0.45 * factor, 0.46 * factor, points=3
    ).events
    assert event.at / factor == pytest.approx(0.45817664395, rel=2e-8)


@pytest.mark.slow
def test_a_subcritical_hopf_point_gives_an_unstable_cycle():
    found = grazelab.gradient(model("hastings_powell", {HANDLING: 0.4}), MORTALITY, 0.01, 0.015, points=11)
    (hopf,), (fold,), (leaves,) = (located(found, kind) for kind in ("hopf", "cycle-fold", "leaves"))
    (unstable,) = [each for each in found.cycle_branches if not each.stable]
    assert unstable.span == (fold.at, hopf.at)
    assert leaves.at == hopf.at
    assert (fold.at, fold.period) == pytest.approx((0.010826251124, 13.974085263), rel=1e-6)  # AUTO


@pytest.mark.parametrize(
    ("mortality", "outcome", "start"),
    [
        (0.013, "founder control", [0.5, 0.3, 1e-3]),
        pytest.param(0.0112, "alternative states", [0.5, 0.3, 1], marks=pytest.mark.slow),
    ],
)
def test_a_stable_equilibrium_is_not_the_outcome_if_a_cycle_attracts_too(mortality, outcome, start):
    found = grazelab.equilibria(model("hastings_powell", {HANDLING: 0.4, MORTALITY: mortality}))
    assert sum(each.stable for each in found) == 1
    assert found.outcome == outcome
    assert "also attracts" in str(found)
    (cycle,) = found.cycles
    run = solve_chain(1, [(5, 1, 0.4, 0.4), (0.1, 1, 20, mortality)], start, 1500)
    late = np.exp(run.sol(np.linspace(1400, 1500, 5000)))
    assert late[0].max() == pytest.approx(cycle.maximum["x"], rel=0.05)
    assert (late[2].max() > 1e-3) == (cycle.maximum["z"] > 0)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_an_empty_fixed_herd_does_not_change_the_outcome():
    herd = {"fixed": True, "initial": 0, "eats": {"x": {"attack": 1, "efficiency": 0}}}
    found = grazelab.equilibria(model("hastings_powell", {HANDLING: 0.4, MORTALITY: 0.0112, "species.herd": herd}))
    assert found.outcome == "alternative states"


def test_a_lone_stable_equilibrium_is_the_outcome():
    found = grazelab.equilibria(model("rosenzweig_macarthur"))
    assert (found.outcome, found.cycles) == ("stable", [])


@pytest.mark.slow
@pytest.mark.exhaustive
def test_heteroclinic_cycles_are_reported_and_lose_nobody():
    with pytest.warns(GrazelabWarning, match="heteroclinic"):
        found = grazelab.gradient(model("may_leonard"), "species.x1.competition.x3", 1.05, 1.4, points=4)
    assert [event.kind for event in found.events] == ["hopf"]
    assert not found.cycle_branches


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_pde_says_what_it_leaves_out_and_judges_invasion_on_the_cycle():
    scenario = model("armstrong_mcgehee", {"resources.R.mixing": 1000})  # so fast that it is nearly the ODE
    with pytest.warns(GrazelabWarning, match="Unstable cycles, period doublings.* are not computed"):
        found = grazelab.gradient(scenario, CAPACITY, 260, 290, tier="pde", points=5)
    (event,) = found.events
    assert (event.kind, event.population, event.at) == ("enters", "N2", pytest.approx(ENTRY, rel=2e-3))
    assert not found.cycle_branches
