"""The lattice, driven without individuals through forcing, events, partial bites and land, against plain NumPy.

The quick tests run the lattice's rules as Python, and the slow ones compile them.
"""

from dataclasses import dataclass, field, replace

import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from grazelab.core.environment import environment
from grazelab.core.forcing import set_time
from grazelab.core.load_scenario import load_scenario
from grazelab.core.network_builder import network
from grazelab.core.schema.validation import tables_of, with_value_at
from grazelab.ibm import cohorts
from grazelab.ibm import lattice as lt
from grazelab.ibm.cohorts import Cohorts
from grazelab.ibm.every_patch import EveryPatch
from grazelab.ibm.lazy_patches import LazyPatches
from grazelab.ibm.map_nodes import map_nodes
from grazelab.ibm.mapped import Mapped
from grazelab.ibm.mapped_single import ERROR, MappedSingle

pytestmark = pytest.mark.filterwarnings("ignore:.*That is land", "ignore:divide by zero")  # a capacity may be 1/0
INF, DT, SHAPE = float("inf"), 0.02, (18, 25)
ALGAE = {"growth_rate": 1.5, "carrying_capacity": 2.4, "immigration": 0.2, "loss_rate": 0.1, "initial": 0.5}
DETRITUS = {"growth_rate": 0.0, "loss_rate": 0.4}
SMOOTH = np.random.default_rng(0).uniform(0.5, 3, SHAPE)
HABITATS = np.where(SMOOTH > 2, 3.0, 0.5)
LAND = np.where(np.random.default_rng(1).random(SHAPE) < 0.3, np.nan, 1.0)
# By step: the share scoured, the share removed, and the density added.
SCOURS = {0: [(0.3, 0, 0)], 40: [(0.7, 0, 0)], 90: [(1, 0, 0)]}
SPATES = {0: [(0.3, 0.2, 0.1)], 40: [(0, 0, 0.5), (0.5, 0, 0)], 41: [(0, 0.7, 0)], 90: [(0, 1, 0), (0, 0, 0.01)]}


@dataclass
class Case:
    form: type
    law: dict = field(default_factory=dict)
    forced: str | None = None
    events: dict = field(default_factory=dict)
    share: float | str = 1.0
    grid: np.ndarray | None = None
    mapped: str | None = None
    euler: bool = False  # whether unmixed patches take Euler steps
    every_patch: bool = False  # whether that form is asked for


CASES = {
    "scoured": Case(Cohorts, events=SCOURS, euler=True),
    "outline": Case(Cohorts, events=SCOURS, grid=LAND, euler=True),
    "outline, mixing": Case(Cohorts, {"mixing": 3}, events=SPATES, grid=LAND),
    "events": Case(Cohorts, events=SPATES),
    "events, well mixed": Case(Cohorts, {"mixing": INF}, events=SPATES),
    "season": Case(Cohorts, forced="carrying_capacity", events=SPATES),
    "season, no inflow": Case(Cohorts, {"immigration": 0.0}, "growth_rate", SCOURS),
    "season of mixing": Case(Cohorts, {"mixing": 3}, "mixing", SPATES),
    "season, well mixed": Case(Cohorts, {"mixing": INF}, "growth_rate"),
    "bites": Case(LazyPatches, share=0.5),
    "bites, all else": Case(LazyPatches, {}, "immigration", SPATES, "own", LAND),
    "bites, mixing": Case(LazyPatches, {"mixing": 3}, "mixing", SPATES, "own", LAND),
    "bites, linear mixing": Case(LazyPatches, DETRITUS | {"mixing": 3}, "loss_rate", SPATES, "own", LAND),
    "bites, well mixed": Case(LazyPatches, {"mixing": INF}, "growth_rate", SPATES, "own", LAND),
    "map, scoured": Case(MappedSingle, events=SCOURS, grid=SMOOTH * LAND, mapped="carrying_capacity"),
    "map of a parameter, scoured": Case(MappedSingle, events=SCOURS, grid=SMOOTH, mapped="light"),
    "map, bites": Case(Mapped, events=SPATES, share="own", grid=SMOOTH * LAND, mapped="initial"),
    "map of a parameter": Case(Mapped, events=SPATES, share=0.3, grid=SMOOTH, mapped="light"),
    "map, mixing": Case(EveryPatch, {"mixing": 3}, None, SPATES, "own", SMOOTH * LAND, "light"),
    "map, well mixed": Case(EveryPatch, {"mixing": INF}, None, SPATES, 0.3, SMOOTH, "loss_rate"),
    "map, mixing, season": Case(EveryPatch, {"mixing": 3}, "growth_rate", {}, 1.0, SMOOTH, "carrying_capacity"),
    "map, season": Case(
        EveryPatch, {}, "carrying_capacity", SPATES, 0.3, SMOOTH, "carrying_capacity", every_patch=True
    ),
    "map, season of another key": Case(EveryPatch, {}, "immigration", {}, 0.3, SMOOTH, "growth_rate"),
    "map of a parameter, season": Case(EveryPatch, {}, "light", SPATES, "own", SMOOTH * LAND, "light"),
    "habitats, season": Case(LazyPatches, {}, "light", SPATES, "own", HABITATS * LAND, "light"),
}


def season(time):
    return 1 + 0.6 * np.cos(2 * np.pi * time / 1.7)


def scenario_of(case, folder, **tables):
    def key(name):
        return "parameters.light" if name == "light" else f"producers.{name}"

    producers = ALGAE | case.law
    tables |= {"ibm": {"dt": DT}, "run": {"duration": 1000}, "producers": producers}
    if case.mapped == "light":
        tables["parameters"] = {"light": 1.0}
        producers |= {"growth_rate": "3 * light / (1 + light)", "carrying_capacity": "1 + light**2"}
    if case.forced:
        tables["forcing"] = {"season": {"parameter": key(case.forced), "period": 1.7, "amplitude": 0.6}}
    for step, events in case.events.items():
        for number, amounts in enumerate(events):
            effects = {kind: {"producers": x} for kind, x in zip(("scour", "remove", "add"), amounts, strict=True) if x}
            tables.setdefault("events", {})[f"e{step}_{number}"] = {"at": [step * DT]} | effects
    if case.grid is None:
        tables["ibm"]["size"] = list(SHAPE[::-1])
    else:
        np.save(folder / "map.npy", case.grid)
        tables["landscape"] = {"map": str(folder / "map.npy")} | (
            {"parameter": key(case.mapped)} if case.mapped else {}
        )
    return load_scenario(tables)


def law_at(case, time):
    law = {"mixing": 0.0} | ALGAE | case.law | ({case.mapped: case.grid.ravel()} if case.mapped else {})
    if case.forced:
        law[case.forced] = law[case.forced] * season(time)
    if "light" in law:
        law |= {"growth_rate": 3 * law["light"] / (1 + law["light"]), "carrying_capacity": 1 + law["light"] ** 2}
    return law


def slope(law, a):
    return law["immigration"] + law["growth_rate"] * a * (1 - a / law["carrying_capacity"]) - law["loss_rate"] * a


def plain_step(law, a, euler):
    if law["mixing"] == INF:
        a = np.where(np.isnan(a), a, np.nanmean(a))
        return a + DT * slope(law, a)
    if law["mixing"] or euler:
        return a + DT * (slope(law, a) + law["mixing"] * (np.nanmean(a) - a))
    for h in [DT / 2] * 2:
        k1 = slope(law, a)
        k2 = slope(law, a + h / 2 * k1)
        k3 = slope(law, a + h / 2 * k2)
        a = a + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(law, a + h * k3))
    return a


def step(lattice, time, patch, biting, share, found):
    lt.follow(lattice, time, time, 1.0, True)
    lasts = lt.regrow(lattice)
    lt.visit(lattice, 0, len(patch), patch, biting, found, share)
    return lasts


def look(lattice, patch):
    return lt.mean(lattice, 0), lt.peek(lattice, 0, patch)


def thin(lattice, kept):
    lt.thin(lattice, 0, kept)


AS_PYTHON = step, look, thin
COMPILED = tuple(numba.njit(function, error_model="numpy") for function in AS_PYTHON)


class Driven:
    """A lattice with what the kernel does for it."""

    def __init__(self, scenario, partial=False, every_patch=False, rules=AS_PYTHON):
        self.env, (self.step, self.look, self.thin) = environment(scenario), rules
        self.lattice = lt.new_lattice(scenario, network(scenario), every_patch, self.env, partial)

    def advance(self, number, patch=(), biting=(), share=1.0):
        time, found = (number + 0.5) * DT, np.empty(len(patch))
        if self.env.forced:
            set_time(self.env.forcing, time, time)
        if not self.step(self.lattice, time, np.array(patch, np.uint32), np.array(biting, np.uint32), share, found):
            self.lattice = lt.renewed(self.lattice)
        return found

    def disturb(self, amounts, seed):
        self.lattice = lt.disturb(self.lattice, *np.array(amounts, float)[:, None], np.random.default_rng(seed))

    def resumed(self, *arguments):
        twin = Driven(*arguments)
        twin.lattice = lt.restored(twin.lattice, {name: x.copy() for name, x in lt.lattice_state(self.lattice).items()})
        return twin


def scoured_patches(water, share, seed):
    """Those that an event with this seed empties. They are read from a full lattice of as many patches."""
    probe = Driven(load_scenario({"producers": ALGAE, "ibm": {"size": [len(water), 1]}}), every_patch=True)
    probe.disturb((share, 0, 0), seed)
    return water[probe.lattice.biomass(0) == 0]


def assert_follows_numpy(case, folder, steps, visitors, rules, every_patch=False):
    arguments = scenario_of(case, folder), case.share != 1, every_patch or case.every_patch, rules
    ours, twin, rng = Driven(*arguments), None, np.random.default_rng(2)
    assert isinstance(ours.lattice, EveryPatch if every_patch else case.form)
    plain = np.full(np.prod(SHAPE), 1.0) * law_at(case, 0)["initial"]
    plain += 0 if case.grid is None else 0 * case.grid.ravel()
    water, error = np.flatnonzero(~np.isnan(plain)), ERROR if case.form is MappedSingle else 1e-7
    for number in range(steps):
        for seed, (scour, remove, add) in enumerate(case.events.get(number, ()), 10 * number):
            for each in filter(None, (ours, twin)):
                each.disturb((scour, remove, add), seed)
            plain[scoured_patches(water, scour, seed) if scour else []] = 0
            plain = plain * (1 - remove) + add
        if number % 30 == 0 or number in case.events or number == steps - 1:
            np.testing.assert_allclose(ours.lattice.biomass(0), plain, rtol=error)
            patch = int(rng.choice(water))
            assert ours.look(ours.lattice, patch) == pytest.approx((np.nanmean(plain), plain[patch]), rel=error)
        if number == steps // 2:
            twin = ours.resumed(*arguments)
        law = law_at(case, (number + 0.5) * DT)
        plain = plain_step(law, plain, case.euler)
        patches, biting = rng.choice(water, visitors), rng.random(visitors) < 0.7
        patches[-1] = patches[0]
        share = rng.choice([0, 0.1, 0.5, 1], visitors) if case.share == "own" else case.share
        expected = []
        for patch, taken in zip(patches, biting * share, strict=True):
            expected.append(plain[patch])
            plain[patch] *= 1 - taken
        found = ours.advance(number, patches, biting, share)
        np.testing.assert_allclose(found, expected, rtol=error)
        assert twin is None or np.array_equal(twin.advance(number, patches, biting, share), found)
        if law["mixing"] == INF and number % 3 == 0:
            plain *= 0.99
            for each in filter(None, (ours, twin)):
                each.thin(each.lattice, 0.99)
    np.testing.assert_array_equal(twin.lattice.biomass(0), ours.lattice.biomass(0))
    return ours.lattice


@pytest.mark.parametrize(
    "name",
    [
        name if not case.mapped or case.forced == "immigration" else pytest.param(name, marks=pytest.mark.slow)
        for name, case in CASES.items()
    ],
)
def test_patches_follow_numpy_and_resume_exactly(name, tmp_path):
    assert_follows_numpy(CASES[name], tmp_path, 140, 4, AS_PYTHON)


@pytest.mark.parametrize("name", ["season", "bites, all else", "outline, mixing"])
def test_so_does_the_plain_form(name, tmp_path):
    assert_follows_numpy(CASES[name], tmp_path, 50, 4, AS_PYTHON, every_patch=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "season",
        "season of mixing",
        "bites, all else",
        "bites, well mixed",
        "map, bites",
        "map, season",
        "habitats, season",
    ],
)
def test_so_do_the_compiled_rules_with_a_crowd(name, tmp_path):
    assert_follows_numpy(CASES[name], tmp_path, 300, 300, COMPILED)


@pytest.mark.slow
@pytest.mark.parametrize("mixing", [3, INF])
@pytest.mark.parametrize("key", ["carrying_capacity", "growth_rate", "immigration"])
def test_a_mixed_map_gives_the_plain_forms_numbers_but_for_rounding(key, mixing, tmp_path):
    scenario = scenario_of(Case(EveryPatch, {"mixing": mixing}, grid=SMOOTH, mapped=key), tmp_path)
    tuned, plain = (Driven(scenario, False, every_patch, COMPILED) for every_patch in (False, True))
    assert tuned.lattice.means is not None
    for number in range(100):
        np.testing.assert_allclose(*(each.advance(number, [number], [1]) for each in (tuned, plain)), rtol=1e-12)
    np.testing.assert_allclose(tuned.lattice.biomass(0), plain.lattice.biomass(0), rtol=1e-12)


@pytest.mark.parametrize(("name", "successor"), [("season", LazyPatches), ("outline, mixing", EveryPatch)])
def test_another_form_takes_over_from_too_many_cohorts(name, successor, tmp_path, monkeypatch):
    monkeypatch.setattr(cohorts, "LONGEST_REACH", 30)
    assert isinstance(assert_follows_numpy(CASES[name], tmp_path, 100, 4, AS_PYTHON), successor)


def test_events_in_every_step_leave_few_cohorts(tmp_path, monkeypatch):
    monkeypatch.setattr(cohorts, "LONGEST_REACH", 250)
    case = Case(Cohorts, events={number: [(0, 0.9, 0.1)] for number in range(300)})
    assert isinstance(assert_follows_numpy(case, tmp_path, 300, 2, AS_PYTHON), Cohorts)


@pytest.mark.parametrize("partial", [False, True])
def test_a_season_is_followed_to_second_order_in_the_step(partial, tmp_path):
    case = Case(Cohorts, forced="growth_rate")
    ours = Driven(scenario_of(case, tmp_path), partial)
    for number in range(150):
        ours.advance(number)
    exact = solve_ivp(lambda time, a: slope(law_at(case, time), a), (0, 150 * DT), [0.5], rtol=1e-10, atol=1e-12)
    assert ours.lattice.mean(0) == pytest.approx(exact.y[0, -1], rel=DT**2)


@pytest.mark.parametrize("mapped", [None, "carrying_capacity", "growth_rate"])
def test_a_step_has_the_mean_rates_of_its_pieces(mapped, tmp_path):
    case = Case(Cohorts, {"mixing": 1}, grid=SMOOTH if mapped else None, mapped=mapped)
    keys, pieces = ("growth_rate", "carrying_capacity", "immigration"), ((0.1, 0.2), (0.9, 0.5), (0.4, 0.3))
    seasons = {key: {"parameter": f"producers.{key}", "period": 1.7, "amplitude": 0.6} for key in keys}
    ours, law = Driven(scenario_of(case, tmp_path, forcing=seasons)), law_at(case, 0)
    for time, share in pieces * 2:
        set_time(ours.env.forcing, time, time)
        lt.follow(ours.lattice, time, time, share, time == 0.1)
    lt.regrow(ours.lattice)
    change = sum(share * slope(law | {key: law[key] * season(time) for key in keys}, 0.5) for time, share in pieces)
    np.testing.assert_allclose(ours.lattice.biomass(0), 0.5 + DT * change, rtol=1e-12)


EVEN = np.random.default_rng(3).random((128, 128))
WITH_ZEROS, WIDE = 3 * np.maximum(EVEN - 0.2, 0), 10 ** (4 * EVEN - 3.5)
INTERPOLATED = {
    "growth rate": Case(LazyPatches, {}, "growth_rate", grid=0.3 + 2 * EVEN, mapped="growth_rate"),
    "zeros": Case(LazyPatches, {"immigration": 0.001}, "growth_rate", grid=WITH_ZEROS, mapped="growth_rate"),
    "no inflow": Case(LazyPatches, {"immigration": 0.0}, "growth_rate", grid=WITH_ZEROS, mapped="growth_rate"),
    "wide inflow": Case(LazyPatches, {}, "carrying_capacity", grid=WIDE, mapped="immigration"),
    "wide capacity": Case(LazyPatches, {}, "growth_rate", grid=1000 * WIDE, mapped="carrying_capacity"),
    "wide parameter": Case(LazyPatches, {}, "light", grid=WIDE, mapped="light"),
    "parameter with zeros": Case(
        LazyPatches, {}, "light", grid=np.where(EVEN.T < 0.1, np.nan, WITH_ZEROS), mapped="light"
    ),
}


def assert_interpolates(case, folder, steps, rules):
    """The first rows of the map are compared. Half of them are grazed."""
    arguments = scenario_of(case, folder), True, False, rules
    ours, twin, rng = Driven(*arguments), None, np.random.default_rng(2)
    assert ours.lattice.weights is not None
    corner = replace(case, grid=case.grid[:4])
    plain = 0.5 + 0 * corner.grid.ravel()
    grazed = np.flatnonzero(~np.isnan(plain))[::2]
    for number in range(steps):
        if number == steps // 2:
            twin = ours.resumed(*arguments)
            for each in (ours, twin):
                each.disturb((0, 0.5, 0), 0)
            plain /= 2
        plain = plain_step(law_at(corner, (number + 0.5) * DT), plain, euler=False)
        patches, share = rng.choice(grazed, 2, replace=False), np.array([1 if number % 10 == 0 else 0.9, 0.3])
        found = ours.advance(number, patches, [1, 1], share)
        np.testing.assert_allclose(found, plain[patches], rtol=1e-3)
        assert twin is None or np.array_equal(twin.advance(number, patches, [1, 1], share), found)
        plain[patches] *= 1 - share
        if number % 97 == 0 or number == steps - 1:
            np.testing.assert_allclose(ours.lattice.biomass(0)[: len(plain)], plain, rtol=1e-3)
    biomass = ours.lattice.biomass(0)
    assert ours.look(ours.lattice, grazed[9]) == pytest.approx((np.nanmean(biomass), biomass[grazed[9]]), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", INTERPOLATED)
def test_a_forced_map_with_many_values_is_interpolated_to_a_thousandth(name, tmp_path):
    assert_interpolates(INTERPOLATED[name], tmp_path, 1000, COMPILED)


@pytest.mark.slow
def test_so_it_is_by_the_rules_as_python(tmp_path):
    assert_interpolates(INTERPOLATED["growth rate"], tmp_path, 20, AS_PYTHON)


def test_the_nodes_do_not_depend_on_the_duration_which_resuming_may_change(tmp_path):
    scenario = scenario_of(INTERPOLATED["no inflow"], tmp_path)
    short = with_value_at(scenario.settings, ("run", "duration"), 0.1)
    for ours, theirs in zip(
        *(map_nodes(each, WITH_ZEROS.ravel(), 128) for each in (scenario.settings, short)), strict=True
    ):
        np.testing.assert_array_equal(ours, theirs)


def test_a_kink_that_forcing_moves_is_not_interpolated(tmp_path):
    settings = scenario_of(INTERPOLATED["parameter with zeros"], tmp_path).settings
    tables = tables_of(settings) | {"producers": ALGAE | {"growth_rate": "min(light, 1.2)"}}
    assert isinstance(Driven(load_scenario(tables)).lattice, EveryPatch)


def test_a_forced_parameter_with_many_values_is_followed_in_fine_classes(tmp_path):
    case = Case(EveryPatch, forced="light", grid=np.random.default_rng(0).uniform(0.5, 3, (40, 50)), mapped="light")
    ours, plain = Driven(scenario_of(case, tmp_path), every_patch=True), 0.5
    for number in range(10):
        ours.advance(number)
        plain = plain_step(law_at(case, (number + 0.5) * DT), plain, euler=False)
    assert ours.lattice.terms.shape[1] <= 1024
    np.testing.assert_allclose(ours.lattice.biomass(0), plain, rtol=1e-3)
    assert ours.lattice.mean(0) == pytest.approx(plain.mean(), rel=1e-3 / np.sqrt(plain.size))  # errors of either sign


@pytest.mark.slow
@pytest.mark.parametrize("partial", [False, True])
def test_an_emptied_patch_stays_empty_for_ever_once_inflow_has_stopped(partial):
    supply = {"parameter": "producers.immigration", "times": [0, 1, 100], "factors": [1, 0, 0], "between": "step"}
    producers = ALGAE | {"growth_rate": 40, "loss_rate": 0}
    tables = {"producers": producers, "forcing": {"supply": supply}, "run": {"duration": 100}}
    ours = Driven(load_scenario(tables | {"ibm": {"dt": DT, "size": 200}}), partial, rules=COMPILED)
    for number in range(5000):
        ours.advance(number, *(([7], [1]) if number == 55 else ()))
    biomass = ours.lattice.biomass(0)
    assert biomass[7] == 0
    np.testing.assert_allclose(np.delete(biomass, 7), 2.4, rtol=1e-12)


def test_scouring_is_even_unbiased_and_alike_for_the_resources_of_a_site():
    resource = {"growth": "chemostat", "turnover": 0.5, "supply": 1.0, "initial": 1.0}
    sites = {"parameter": "resources.A.supply", "values": [1, 2]}
    scenario = load_scenario({"resources": {"A": resource, "B": resource}, "landscape": sites, "ibm": {"size": [5, 2]}})
    net, rng, emptied = network(scenario), np.random.default_rng(0), []
    for _ in range(400):
        lattice = lt.disturb(lt.new_lattice(scenario, net, True), np.array([0.25, 0.6]), np.zeros(2), np.zeros(2), rng)
        emptied.append([lattice.biomass(field) == 0 for field in range(4)])
    emptied = np.array(emptied)
    assert set(emptied[:, 0].sum(axis=1)) == {2, 3}
    assert emptied[:, 0].mean() == pytest.approx(0.25, abs=4 * 0.05 / 20)  # four standard errors, as below
    np.testing.assert_allclose(emptied[:, 1].mean(axis=0), 0.6, atol=4 * 0.49 / 20)
    assert (emptied[:, 0] <= emptied[:, 1]).all()
    assert (emptied[:, 1] & emptied[:, 3]).mean() == pytest.approx(0.36, abs=4 * 0.082 / 20)


def test_a_map_of_a_parameter_varies_several_resources(tmp_path):
    np.save(tmp_path / "map.npy", SMOOTH * LAND)
    chemostat = {"growth": "chemostat", "initial": 0.0}
    resources = {
        "A": chemostat | {"turnover": "flow", "supply": "1 / flow"},
        "B": chemostat | {"turnover": "sqrt(flow)", "supply": 2.0, "initial": "min(flow, 1)"},
    }
    landscape = {"parameter": "parameters.flow", "map": str(tmp_path / "map.npy")}
    tables = {"parameters": {"flow": 1.0}, "resources": resources, "landscape": landscape, "ibm": {"dt": DT}}
    ours, flow = Driven(load_scenario(tables), every_patch=True), (SMOOTH * LAND).ravel()
    for number in range(25):
        ours.advance(number)
    np.testing.assert_allclose(ours.lattice.biomass(0), (1 - np.exp(-flow * 25 * DT)) / flow)
    np.testing.assert_allclose(
        ours.lattice.biomass(1), 2 + (np.minimum(flow, 1) - 2) * np.exp(-np.sqrt(flow) * 25 * DT)
    )
