"""The rules of docs/architecture.md that a program can check."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
ORDER = ["core", "ode", "pde", "ibm", "experiments", "analysis", "viz", "validation", "app"]


def folders_imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                top, second, *_ = f"{prefix}{alias.name}.".split(".")
                if top == "grazelab":
                    yield second if second in ORDER else "app"


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_imports_only_from_those_before_it(folder):
    allowed = {"core", "ibm"} if folder == "ibm" else set(ORDER[: ORDER.index(folder) + 1])
    imports = {(path.name, other) for path in (ROOT / folder).rglob("*.py") for other in folders_imported(path)}
    assert imports
    assert {pair for pair in imports if pair[1] not in allowed} == set()


def test_every_package_is_shipped():
    folders = [path.parent.relative_to(ROOT) for top in [*ORDER, "runs"] for path in (ROOT / top).rglob("__init__.py")]
    names = {".".join(["grazelab", *folder.parts[folder.parts[0] == "app" :]]) for folder in folders}
    assert names == set(tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"])


def test_help_loads_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "grazelab", "--help"], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "compare" in done.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "matplotlib", "h5py", "pandas", "mesa"}
