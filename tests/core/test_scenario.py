import tomllib

import numpy as np
import pytest

import grazelab
from grazelab import InputError, load_scenario
from grazelab.core.load_scenario import stored_scenario
from grazelab.core.ranges import Span, parse_range
from grazelab.core.schema.keys import join_key, split_key
from grazelab.core.schema.settings import Run
from grazelab.core.stepper import record_times, snapshot_times

BUNDLED = list(grazelab.list_scenarios())


def test_defaults_are_those_of_the_paper():
    scenario = load_scenario("nisbet-fig2")
    paper = {"size": (128, 128), "dt": 0.01, "step_length": 2.2, "turn_rate": 0.1, "gut_capacity": 3}
    assert scenario["ibm"].items() >= (paper | {"memory_weight": 0.1, "min_residence": 0.1}).items()
    assert scenario["run"] == {"duration": 100, "record_every": 0.5, "snapshot_every": 1}
    assert scenario.populations == ("producers", "grazers")


@pytest.mark.parametrize("name", BUNDLED)
def test_resolved_and_commented_text_give_the_same_scenario(name, tmp_path):
    scenario = load_scenario(name)
    assert stored_scenario(scenario.to_toml(), "stored", scenario.grid) == scenario
    (tmp_path / "mine.toml").write_text(grazelab.new_scenario(name))
    mine = load_scenario(tmp_path / "mine.toml")
    assert mine.with_values({"landscape": None, "ibm.size": 1}) == scenario.with_values(
        {"landscape": None, "ibm.size": 1}
    )
    assert np.array_equal(mine.grid, scenario.grid)


def test_a_changed_copy_leaves_the_original_alone():
    original = load_scenario("leibold-keystone")
    copy = original.with_values({"resources.R.inflow": np.float64(2), "ibm.size": (3, 4), "species.P": None})
    assert (copy["resources.R.inflow"], copy["resources.R.supply"], copy["ibm.size"]) == (2, None, (3, 4))
    assert copy.populations == ("R", "N1", "N2")
    assert original == load_scenario("leibold-keystone") != copy


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("nisbet-fig2", {"grazers.atack_rate": 1}, "grazers.atack_rate is not a setting. Did you mean attack_rate?"),
        ("nisbet-fig2", {"grazers.emigration": -1}, "grazers.emigration is -1, but must be at least 0"),
        ("nisbet-fig2", {"grazers.emigration": float("nan")}, "grazers.emigration is nan"),
        ("nisbet-fig2", {"producers.mixing": float("nan")}, "producers.mixing is nan"),
        ("nisbet-fig2", {"run.duration": float("inf")}, "run.duration is inf"),
        ("nisbet-fig2", {"grazers.initial": True}, "grazers.initial is true, but must be a number"),
        ("nisbet-fig2", {"grazers.initial": "0,5"}, "point, not a comma"),
        ("nisbet-fig2", {"grazers.initial.x": 1}, "initial is a value"),
        ("nisbet-fig2", {"grazers.response_exponent": 0.5}, "at least 1"),
        ("nisbet-fig2", {"pde.tolerance": 1}, "at most the limit of 0.01"),
        ("nisbet-fig2", {"ibm.population_scale": 0.5}, "at least 1"),
        ("nisbet-fig2", {"ibm.size": 12.5}, "whole number"),
        ("nisbet-fig2", {"ibm.size": 10**6}, "limit of 16384"),
        ("nisbet-fig2", {"ibm.size": [1, 2, 3]}, "[width, height]"),
        ("nisbet-fig2", {"run.duration": 1e11}, "recorded values"),
        ("nisbet-fig2", {"run.snapshot_every": 1e-9}, "snapshots"),
        ("nisbet-fig2", {"predators.initial": 1}, "predators.immigration is missing"),
        ("nisbet-fig2", {"producers.carrying_capacity": None}, "needs carrying_capacity"),
        ("nisbet-fig2", {"a..b": 1}, "not a dotted key"),
        ("nisbet-fig2", {"species.N": {"mortality": 1, "initial": 1}}, "Keep one kind"),
        ("nisbet-fig3", {}, "Did you mean nisbet-fig2?"),
        ("leibold-keystone", {"species.P.eats.N9": {"attack": 1, "efficiency": 1}}, "species.P.eats.N9 names N9"),
        ("leibold-keystone", {"species.N1.eats": None}, "species.N1 has no food"),
        ("leibold-keystone", {"species.n1": {"mortality": 1, "initial": 1}}, "N1 and n1 differ only in case"),
        ("leibold-keystone", {"resources.R.growth_rate": 1}, 'only growth = "logistic" takes'),
        ("leibold-keystone", {"resources.R.supply": 1, "resources.R.inflow": 1}, "not both"),
        ("leibold-heterogeneity", {"resources.R.supply": 3}, "decided by [landscape]"),
        ("leibold-heterogeneity", {"resources.R.inflow": 3}, "decided by [landscape]"),
        ("leibold-heterogeneity", {"landscape.shift": -5}, "landscape.uniform is out of range"),
        ("leibold-heterogeneity", {"landscape.parameter": "ibm.dt"}, "not a parameter of this model"),
        ("leibold-heterogeneity", {"landscape.parameter": "resources.R.suply"}, "Did you mean supply?"),
        (
            "shaded-reach",
            {"ibm.size": 128},
            "is 128 wide and 128 high, but shaded-reach.csv has 192 columns and 64 rows",
        ),
        ("shaded-reach", {"landscape.parameter": "grazers.emigration"}, "a map varies a property of patches"),
    ],
)
def test_bad_settings_are_named(name, changes, words):
    with pytest.raises(InputError) as refusal:
        load_scenario(name, changes)
    assert str(refusal.value).startswith(name) or "dotted" in words
    assert words in str(refusal.value)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_text_as_windows_saves_it(encoding, newline, tmp_path):
    clean = load_scenario("nisbet-fig2", {"title": "Rivi\u00e8re \u2013 \u00e9t\u00e9"})
    path = tmp_path / "mes donn\u00e9es" / "r\u00e9ach.toml"
    path.parent.mkdir()
    path.write_bytes(clean.to_toml().replace("\n", newline).encode(encoding))
    assert load_scenario(path) == clean


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("initial = 0,5", "decimal comma"),
        ("initial = \u201c0.5\u201d", "curly quotes"),
        ("initial\u00a0= 0.5", "non-breaking"),
        ("initial = .5", "0 before the decimal point"),
        ("Initial = 0.5", "Did you mean initial?"),
        ("initial = [1,5, 2,25]", "decimal commas"),
        ("initial = " + "[" * 5000, "nested deeper"),
        ("a" + ".a" * 10**5 + " = 1", "nested deeper"),
        ("initial = -1", "at least 0"),
    ],
    ids=lambda text: ascii(text[:24]),
)
def test_slips_of_typing_get_their_line_and_cause(line, words, tmp_path):
    lines = load_scenario("nisbet-fig2").to_toml().split("\n")
    index = lines.index("initial = 0.5")
    lines[index] = line
    (tmp_path / "reach.toml").write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(InputError, match=f"reach.toml, line {index + 1}: ") as refusal:
        load_scenario(tmp_path / "reach.toml")
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b'title = "Enr', "cut short"),
        (b"", "needs .producers."),
        (b"PK\x03\x04\0\0\0\0", "plain text"),
        (b"#" * 2**24, "limit"),
    ],
    ids=["cut", "empty", "zip", "large"],
)
def test_files_that_are_no_scenario(content, words, tmp_path):
    (tmp_path / "reach.toml").write_bytes(content)
    with pytest.raises(InputError, match=words):
        load_scenario(tmp_path / "reach.toml")


@pytest.mark.parametrize("name", ["Daphnia sp.", "=caf\u00e9 <b>", 'a "b"', "N1"])
def test_any_name_survives_a_dotted_key(name):
    key = join_key(("species", name, "initial"))
    assert split_key(key) == ("species", name, "initial")
    assert tomllib.loads(f"{key} = 1") == {"species": {name: {"initial": 1}}}


def test_times_include_both_ends_and_are_the_decimals_meant():
    run = Run(duration=1, record_every=0.3, snapshot_every=0.1)
    assert record_times(run).tolist() == [0, 0.3, 0.6, 0.9, 1]
    assert snapshot_times(run).tolist() == [tenth / 10 for tenth in range(11)]
    assert record_times(Run(duration=1, record_every=5)).tolist() == [0, 1]


def test_ranges():
    assert parse_range("k", "1:2") == Span(1, 2)
    assert parse_range("k", "0:0.3:4") == [0, 0.1, 0.2, 0.3]
    assert parse_range("k", "carry,inf,3") == ["carry", float("inf"), 3]
    for bad in ("2:1", "1:2:1", "1:nan", "0,5:2", "1,,2", "1:2:3:4", "1:2:100000000000"):
        with pytest.raises(InputError):
            parse_range("k", bad)


@pytest.mark.parametrize(
    ("source", "values", "words"),
    [
        ("leibold-keystone", {"species.n1.mortality": 1}, "species.n1 is not in the scenario. Did you mean N1?"),
        ("nisbet-fig2", {"producers.mixing": 1e300}, "must be inf, or at most"),
        ("reach.h5", {}, "is a result file"),
    ],
)
def test_slips_are_named_for_what_they_are(source, values, words):
    with pytest.raises(InputError, match=words):
        load_scenario(source, values)


def test_a_range_may_hold_lists_but_no_decimal_commas():
    assert parse_range("key", "[32,48],64, [8, 8]") == [[32, 48], 64, [8, 8]]
    with pytest.raises(InputError, match="decimal commas"):
        parse_range("key", "1,5, 2,25")
