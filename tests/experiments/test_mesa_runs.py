"""A user's own rule, sent to result files, movies and the comparison."""

import h5py
import numpy as np
import pytest
from PIL import Image

import grazelab

SCENARIO = grazelab.load_scenario("nisbet-fig2", {"ibm.size": [40, 30], "run.duration": 3})


class Nibbler(grazelab.Grazer):
    def eat(self):
        half = self.model.biomass[self.patch] / 2
        self.model.biomass[self.patch] -= half
        self.swallow(half)


class Nibbling(grazelab.PlainModel):
    grazer_class = Nibbler


def with_rule(**methods):
    return type("Model", (grazelab.PlainModel,), {"grazer_class": type("Rule", (grazelab.Grazer,), methods)})


@pytest.fixture(scope="module")
def nibbled(tmp_path_factory):
    return grazelab.run_mesa(Nibbling(SCENARIO, seed=3), output=tmp_path_factory.mktemp("rule") / "nibbled.h5")


def test_the_file_holds_the_rules_run_and_names_it(nibbled, cli):
    model = Nibbling(SCENARIO, seed=3)
    for _ in range(300):
        model.step()
    result = grazelab.load(nibbled.path)
    assert (result.rule, result.seed, result.complete) == ("Nibbling with Nibbler", 3, True)
    assert tuple(result.density[-1]) == model.densities()
    assert result.snapshot(3).fields["biomass"] == pytest.approx(model.biomass)
    assert model.biomass.min() > 0
    assert "Nibbling with Nibbler" in cli("info", nibbled.path).out


def test_snapshots_have_the_kernels_columns(nibbled):
    mine, kernels = (result.snapshot(1).individuals for result in (nibbled, grazelab.run(SCENARIO, seed=3)))
    assert {name: each.dtype for name, each in mine.items()} == {name: each.dtype for name, each in kernels.items()}


def test_an_interrupted_run_is_not_finished_by_the_built_in_rule(tmp_path):
    class Interrupted(grazelab.PlainModel):
        def grow(self):
            if self.steps == 220:
                raise KeyboardInterrupt
            super().grow()

    with pytest.raises(KeyboardInterrupt):
        grazelab.run_mesa(Interrupted(SCENARIO, seed=1), output=tmp_path / "cut.h5")
    assert not grazelab.load(tmp_path / "cut.h5").complete
    with pytest.raises(grazelab.InputError, match="Interrupted"):
        grazelab.resume(tmp_path / "cut.h5")
    with h5py.File(tmp_path / "cut.h5") as file:
        assert file.attrs["rule"] == "Interrupted with Grazer"


def test_it_makes_a_movie(nibbled, tmp_path):
    grazelab.movie(nibbled, tmp_path / "nibbled.gif", size=(400, 240))
    with Image.open(tmp_path / "nibbled.gif") as movie:
        assert movie.n_frames == 4


@pytest.mark.slow
def test_it_joins_the_comparison(nibbled, tmp_path):
    grazelab.compare(SCENARIO, tmp_path / "out", seed=1, replicates=2, workers=1, extra={"Half a patch": nibbled})
    assert "Half a patch" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def overeat(grazer):
    grazer.model.biomass[grazer.patch] -= 10


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ({"leaving_rate": lambda grazer: 500}, "probability"),
        ({"leaving_rate": lambda grazer: np.nan}, "probability"),
        ({"eat": overeat}, "negative"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_rule_that_breaks_the_model_stops_the_run(methods, words):
    with pytest.raises(grazelab.RunError, match=words):
        grazelab.run_mesa(with_rule(**methods)(SCENARIO, seed=1))


def test_only_a_new_plain_model_is_taken():
    with pytest.raises(grazelab.InputError, match="PlainModel"):
        grazelab.run_mesa(Nibbling)
    model = Nibbling(SCENARIO)
    model.step()
    with pytest.raises(grazelab.InputError, match="stepped already"):
        grazelab.run_mesa(model)
