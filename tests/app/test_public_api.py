"""The public API is typed, lazy and documented, and the examples in docstrings run."""

import ast
import dataclasses
import doctest
import inspect
import pkgutil
import re
import runpy
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import grazelab

ROOT = Path(__file__).parents[2]
reference = SimpleNamespace(**runpy.run_path(ROOT / "docs/generate.py"))
PUBLIC = reference.public_objects()


def test_importing_loads_nothing_else():
    code = "import sys, grazelab; print([name for name in sys.modules if name.startswith(('grazelab.', 'numpy'))])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "[]"


def test_a_checker_sees_the_same_names_as_a_program():
    tree = ast.parse(Path(grazelab.__file__).read_text(encoding="utf-8"))
    (for_checkers,) = (node.body for node in tree.body if isinstance(node, ast.If))
    seen = {alias.asname: node.module for node in for_checkers for alias in node.names}
    assert seen == {name: getattr(grazelab, name).__module__ for name in grazelab.__all__}


@pytest.mark.slow
def test_mypy_finds_a_mistyped_name_and_a_wrong_argument(tmp_path):
    pytest.importorskip("mypy")
    program = tmp_path / "study.py"
    program.write_text(
        "import grazelab\n"
        "result: grazelab.Result = grazelab.run('nisbet-fig2', seed=1)\n"
        "grazelab.rnu('nisbet-fig2')\n"
        "grazelab.run('nisbet-fig2', seed='one')\n"
    )
    done = subprocess.run([sys.executable, "-m", "mypy", program], cwd=ROOT, capture_output=True, text=True)
    faults = re.findall(r"study.py:(\d): error: .*\[([\w-]+)\]", done.stdout)
    assert faults == [("3", "attr-defined"), ("4", "arg-type")], done.stdout


def described(section):
    return {name.lstrip("*") for names, _, meaning in reference.entries(section) for name in names if meaning}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_and_result_is_documented(name):
    thing = PUBLIC[name]
    parts = reference.sections(thing)
    assert parts[""]
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return
    if dataclasses.is_dataclass(thing):
        fields = {field.name for field in dataclasses.fields(thing) if not field.name.startswith("_")}
        assert fields - described(parts.get("Attributes", "")) == set()
    elif inspect.isfunction(thing) or thing in (grazelab.MesaModel, grazelab.PlainModel, grazelab.Grazer):
        assert described(parts.get("Parameters", "")) == set(inspect.signature(thing).parameters) - {"self"}
    if inspect.isfunction(thing) and inspect.signature(thing).return_annotation is not None:
        assert described(parts.get("Returns", ""))
    if name in grazelab.__all__:
        assert ">>>" in parts.get("Examples", "")


def modules_with_examples():
    names = (module.name for module in pkgutil.walk_packages(grazelab.__path__, "grazelab."))
    return [name for name in names if ">>> " in Path(find_spec(name).origin).read_text(encoding="utf-8")]


@pytest.mark.slow
@pytest.mark.parametrize("module", modules_with_examples())
def test_examples_run(module, tmp_path_factory, monkeypatch):
    in_reference = {f"{thing.__module__}.{thing.__qualname__}" for thing in PUBLIC.values()}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(import_module(module)):
        if example.name in in_reference:  # a reader has the public names, and not those of the module
            example.globs = {name: getattr(grazelab, name) for name in grazelab.__all__}
            example.globs |= {"__name__": "__main__", "np": np}
        monkeypatch.chdir(tmp_path_factory.mktemp("example"))
        runner.run(example)
    assert not runner.failures
