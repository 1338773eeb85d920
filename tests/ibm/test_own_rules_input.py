"""What is taken as a user's rules, and what is refused before a run begins."""

import types
import warnings
from pathlib import Path

import pytest

import grazelab
from grazelab.core.errors import UnsupportedError
from grazelab.experiments.own_rules import compiled_rules, note_unused_keys
from grazelab.ibm.rules.rule_set import read_rules

REACH = grazelab.load_scenario("nisbet-fig2")


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text):
        Path("mine.py").write_text(text)
        return "mine.py"

    return write


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("import random\ndef turn_angle():\n    return random.random()", "line 3.*argument rng"),
        ("from random import gauss\ndef turn_angle():\n    return gauss(0, 1)", "line 3.*argument rng"),
        ("import numpy as np\ndef turn_angle():\n    return np.random.normal()", "line 3.*argument rng"),
        ("import numpy as np\nr = np.random.default_rng()\ndef turn_angle():\n    return r.random()", "line 4.*rng"),
        ("import numpy as np\ndef turn_angle():\n    n = np\n    return n.random.rand()", "line 2.*argument rng"),
        ("def turn_angle(fuond):\n    return 0", "line 1.*Did you mean found"),
        ("def turn_angle():\n    return width", "line 2.*width, which is not defined"),
        ("import math\ndef turn_angle():\n    return math.ex(1)", "line 3.*math.ex, which does not exist"),
        ("P = {}\ndef turn_angle():\n    return P['a']", "line 3.*P, which is a dict"),
        ("def turn_angle():\n    global n\n    n = 1", "line 3.*changes the global n"),
        ("def turn_angle():\n    return turn_angle()", "calls itself"),
        ("def turn_angle(*found):\n    return 0", "Name each one"),
        ("def turn_angle(found):\n    x = 1\n    return found + 'a'", r"line 3.*add\(number, text\)"),
        ("def f(x):\n    return x.size_of\ndef turn_angle(found):\n    return f(found)", "line 2.*size_of"),
        ("def leaving_rate(found):\n    return found < 1", "returns True or False"),
        ("def leaving_rate(found):\n    found + 1", "returns nothing"),
        ("\ndef turn_angle(:\n    return 0", "line 2.*SyntaxError"),
        ("x = 1\nimport no_such_module", "line 2.*ModuleNotFoundError"),
        ("def turn(): return 0", "defines no rule"),
        ("rules = {'grazer': []}", "Did you mean grazers"),
        ("rules = {'leaving_rate': 3}", "not a plain Python function"),
        ("rules = [lambda: 0]", "not a decision"),
    ],
)
def test_a_mistake_is_named_before_any_output_is_begun(file, text, words):
    with pytest.raises(grazelab.InputError, match=words) as caught:
        grazelab.run(REACH, rules=file(text), output="a.h5")
    assert len(str(caught.value)) < 400
    assert not Path("a.h5").exists()


def test_a_web_must_say_whose_the_rules_are_and_a_chain_means_its_grazers(file):
    text, web = "def step_length(): return 1\n", grazelab.load_scenario("two-grazers")
    with pytest.raises(grazelab.InputError, match="say whose") as caught:
        read_rules(file(text), web)
    advised = text + str(caught.value).partition("write: ")[2]
    assert str(read_rules(file(advised), web)).startswith("step_length of mayflies; digest ")
    assert str(read_rules(file(text), grazelab.load_scenario("nisbet-predators"))).startswith("step_length of grazers;")


def test_what_a_scenario_cannot_give_is_refused_by_name():
    with pytest.raises(UnsupportedError, match="the PDE has no individuals"):
        grazelab.run(REACH, "pde", rules={"step_length": lambda: 1})
    with pytest.raises(grazelab.InputError, match="prey are taken whole"):
        read_rules({"predators": {"bite_share": lambda: 1}}, grazelab.load_scenario("nisbet-predators"))
    with pytest.raises(grazelab.InputError, match="Rename the parameter"):
        read_rules({"step_length": lambda gut: 1}, REACH.with_values({"parameters.gut": 1}))
    named = {"parameters.light": 1, "parameters.rich": "2 * light", "landscape.parameter": "parameters.light"}
    mapped = grazelab.load_scenario("shaded-reach", named | {"producers.carrying_capacity": "rich"})
    with pytest.raises(UnsupportedError, match="rich, which the map"):
        compiled_rules({"step_length": lambda rich: rich}, mapped, "ibm")


def test_the_digest_follows_code_and_values_but_not_comments(file):
    text = "K = 1\ndef half(x):\n    return x / 2\ndef step_length(found, k=3):\n    return half(K) if found else k\n"

    def named(text):
        return str(read_rules(file(text), REACH))

    assert named("# Mine.\n\n" + text.replace("k=3):", 'k=3):\n    """A step."""')) == named(text)
    edits = [("K = 1", "K = 2"), ("/ 2", "/ 3"), ("k=3", "k=4"), ("if found", "if not found"), ("K = 1", "K = 1")]
    assert len({named(text.replace(*edit)) for edit in edits}) == len(edits)


def test_the_digest_follows_closures_and_the_users_modules():
    settings = types.ModuleType("settings")

    def named(length, extra):
        settings.extra = extra
        return str(read_rules({"step_length": lambda: length + settings.extra}, REACH))

    assert len({named(1, 1), named(2, 1), named(1, 2), named(1, 1)}) == 3


def test_a_misspelt_rule_and_a_replaced_key_are_noted(file):
    with pytest.warns(grazelab.GrazelabWarning, match="leaving_rates has no effect.*Did you mean leaving_rate"):
        rules = read_rules(file("def step_length(): return 1\ndef leaving_rates(): return 1"), REACH)
    with pytest.warns(grazelab.GrazelabWarning, match="ibm.step_length is varied"):
        note_unused_keys(rules, REACH, ["ibm.step_length"])
    with pytest.warns(grazelab.GrazelabWarning, match="parameters.pace is varied, but no rule"):
        note_unused_keys(rules, REACH, ["parameters.pace"])
    with warnings.catch_warnings(action="error"):
        note_unused_keys(read_rules({"step_length": lambda usual: usual}, REACH), REACH, ["ibm.step_length"])


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_as_any_editor_saves_it(tmp_path, encoding):
    (path := tmp_path / "MINE.PY").write_text("# Éphémères\ndef turn_angle():\n    return width\n", encoding=encoding)
    with pytest.raises(grazelab.InputError, match=r"line 3.*return width.*not defined"):
        read_rules(path, REACH)
