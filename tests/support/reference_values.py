"""Reference values, computed by programs independent of grazelab."""

import json
from pathlib import Path

import pytest


def cases(name, *prefixes):
    """The cases of tests/reference/NAME.json whose id begins with one of the prefixes, ready for parametrize."""
    everything = json.loads((Path(__file__).parents[1] / "reference" / f"{name}.json").read_text())
    chosen = [pytest.param(case, id=case["id"]) for case in everything if case["id"].startswith(prefixes)]
    assert chosen, f"no case of {name} begins with {prefixes}"
    return chosen


def overrides(case):
    """A case's changes to nisbet-fig2. JSON has no infinity, so the file spells it as text."""
    return {key: float(value) if value == "inf" else value for key, value in case["set"].items()}
