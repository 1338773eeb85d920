"""A result file holds its scenario's series and expressions, so that it needs no other file."""

from pathlib import Path

import numpy as np
import pytest
import toy_tier

import grazelab

K = "producers.carrying_capacity"
pytestmark = pytest.mark.filterwarnings("ignore:The sample of", "ignore:The mean of", "ignore:Most of")


@pytest.fixture
def driven(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    toy_tier.install(monkeypatch)
    Path("gauge.csv").write_text("date,flow (m3/s)\n13/3/2020,0.1\n14/3/2020,1.7\n16/3/2020,0.3\n")
    forcing = {"parameter": "parameters.light", "file": "gauge.csv"}
    changes = {"parameters.light": 2, K: "1 + light / 3", "forcing.flow": forcing, "run.duration": 2}
    return grazelab.load_scenario("nisbet-fig2", changes | {"run.record_every": 1, "ibm.size": 16})


def test_a_sweep_gives_back_its_series_and_expressions(driven):
    grazelab.sweep(driven, {"parameters.light": [3, 6]}, tier="pde", output="a.h5")
    Path("gauge.csv").unlink()
    stored = grazelab.load("a.h5")
    assert stored.scenario == driven
    last = stored.scenario_at(1)
    assert last[K] == 3
    np.testing.assert_array_equal(
        [last["forcing.flow.times"], last["forcing.flow.factors"]], [[0, 1, 3], [0.1, 1.7, 0.3]]
    )


@pytest.mark.parametrize("tier", ["pde", "ibm"])
def test_a_sensitivity_analysis_knows_its_own_runs_by_them(driven, tier):
    options = {"method": "morris", "samples": 2, "tier": tier, "output": "out"}
    first = grazelab.sensitivity(driven, {"parameters.light": (1, 2)}, **options)
    for name in ("indices.csv", "sensitivity.json"):
        Path("out", name).unlink()
    edited = grazelab.load_scenario(driven.to_tables(), {"forcing.flow.factors": [0.1, 1.8, 0.3]})
    with pytest.raises(grazelab.InputError, match="another scenario"):
        grazelab.sensitivity(edited, {"parameters.light": (1, 2)}, **options)
    assert grazelab.sensitivity(driven, {"parameters.light": (1, 2)}, **options).to_dict() == first.to_dict()
