"""The compiled engine as a Mesa model."""

import gc
import inspect
import multiprocessing
import subprocess
import sys
import weakref

import numpy as np
import pytest

import grazelab
from grazelab.ibm.mesa_base import mesa

SMALL = {"ibm.size": [40, 25], "grazers.initial": 2, "run.duration": 2.2, "run.snapshot_every": 0.5}
SITES = {"landscape": {"parameter": "producers.carrying_capacity", "values": [1, 2, 3], "dispersal": 0.5}}


def small(name="nisbet-fig2", **changes):
    return grazelab.load_scenario(name, SMALL | changes)


@pytest.mark.parametrize("changes", [{}, SITES])
def test_it_gives_the_numbers_of_run(changes):
    model, result = grazelab.mesa_model(small(**changes), seed=5), grazelab.run(small(**changes), seed=5)
    assert isinstance(model, mesa.Model)
    model.step()
    assert (model.steps, model.clock, model.running) == (1, 0.5, True)
    model.run_model()
    table = model.datacollector.get_model_vars_dataframe()
    assert (tuple(table.columns), model.clock) == (result.populations, 2.2)
    assert np.array_equal(table, result.density)


@pytest.mark.slow
def test_a_web_has_a_column_for_each_population():
    scenario = grazelab.load_scenario("leibold-keystone", {"ibm.size": 32, "run.duration": 2, "run.record_every": 1})
    model = grazelab.mesa_model(scenario, seed=5)
    model.run_model()
    table = model.datacollector.get_model_vars_dataframe()
    assert tuple(table.columns) == scenario.populations
    assert np.array_equal(table, grazelab.run(scenario, seed=5).density)


def test_a_drawn_seed_is_kept():
    model = grazelab.mesa_model(small())
    model.run_model()
    assert list(model.densities.values()) == grazelab.run(small(), seed=model.seed).density[-1].tolist()


def test_a_step_past_the_end_says_so():
    model = grazelab.mesa_model(small(), seed=1)
    model.run_model()
    with pytest.warns(grazelab.GrazelabWarning, match=r"run\.duration"):
        model.step()
    assert len(model.datacollector.get_model_vars_dataframe()) == 6


def test_the_property_layer_follows_the_lattice_and_cannot_be_written():
    model, result = grazelab.mesa_model(small(), seed=5), grazelab.run(small(), seed=5)
    layer = model.biomass
    assert isinstance(layer, mesa.discrete_space.PropertyLayer)
    for index in range(3):
        assert layer.data == pytest.approx(result.snapshot(index).fields["biomass"].T)
        assert model.grid[31, 7].biomass == layer.data[31, 7]
        model.step()
    with pytest.raises(ValueError, match="read-only"):
        layer.data[0, 0] = 1


def batch(parameters, **options):
    return mesa.batch_run(grazelab.MesaModel, parameters, data_collection_period=1, display_progress=False, **options)


def test_batch_run_varies_dotted_keys_and_seeds():
    rows = batch({"scenario": [small()], "producers.carrying_capacity": [1, 3], "seed": [1, 2]})
    assert len({row["RunId"] for row in rows}) == 4
    for row in rows:
        result = grazelab.run(
            small(**{"producers.carrying_capacity": row["producers.carrying_capacity"]}), seed=row["seed"]
        )
        assert [row["producers"], row["grazers"]] == result.density[int(row["Step"])].tolist()


def test_batch_runs_own_way_of_seeding():
    keyword = "rng" in inspect.signature(mesa.batch_run).parameters
    rows = batch({"scenario": small()}, rng=[7]) if keyword else batch({"scenario": small(), "rng": [7]})
    assert rows[3]["producers"] == grazelab.run(small(), seed=7)["producers"][3]


@pytest.mark.slow
def test_batch_run_in_two_processes():
    parameters = {"scenario": [small()], "seed": [1, 2]}
    alone, shared = (
        sorted((row["seed"], row["Step"], row["producers"]) for row in batch(parameters, number_processes=count))
        for count in (1, 2)
    )
    assert alone == shared


@pytest.mark.parametrize(
    ("keywords", "words"),
    [({"seed": -1}, "seed"), ({"seed": 1, "rng": 1}, "only one"), ({"producers.mixng": 1}, "mixing")],
)
def test_bad_keywords_are_refused(keywords, words):
    with pytest.raises(grazelab.InputError, match=words):
        grazelab.MesaModel(small(), **keywords)


@pytest.mark.parametrize("make", [grazelab.mesa_model, grazelab.PlainModel])
@pytest.mark.slow
def test_dropped_models_are_freed(make):
    scenario, traces = small(**{"ibm.size": 5, "grazers.initial": 20, "run.record_every": 0.01}), []
    for seed in range(200):
        model = make(scenario, seed=seed)
        model.step()
        traces += map(weakref.ref, [model, model.biomass, *([model.grid] if hasattr(model, "grid") else model.agents)])
    del model
    gc.collect()
    gc.collect()  # the first only lets go of each grid's class
    assert len(traces) >= 600
    assert not [trace for trace in traces if trace() is not None]


def test_agents_of_any_class_are_numbered_once_each():
    model = grazelab.PlainModel(small(), seed=1)
    mesa.Agent(model), grazelab.Grazer(model)
    assert model.agents.get("unique_id") == list(range(1, 23))


@pytest.mark.parametrize(
    "method", [None, pytest.param(multiprocessing.get_all_start_methods()[-1], marks=pytest.mark.slow)]
)
def test_importing_changes_no_global_state(method):
    code = f"""
import multiprocessing, random, sys
import matplotlib, numpy
multiprocessing.set_start_method({method!r}, force=True)

def state():
    backend = matplotlib.get_backend(auto_select=False) if matplotlib.__version_info__ >= (3, 10) else None
    return multiprocessing.get_start_method(True), random.getstate(), numpy.random.get_state()[1].tolist(), backend

before = state()
import grazelab
assert "mesa" not in sys.modules
grazelab.mesa_model, grazelab.PlainModel, grazelab.run_mesa, grazelab.view
assert "mesa" in sys.modules and "solara" not in sys.modules
assert state() == before
"""
    outcome = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert outcome.returncode == 0, outcome.stderr
