import dataclasses
from types import SimpleNamespace

import numpy as np
import pandas
import pytest
import toy_tier

import grazelab

NAMES = ["time", "=SUM(A1)", '-é, "x"', "@a", "+b"]
LINK = {"mortality": 0.1, "initial": 1, "eats": {"time": {"attack": 1, "efficiency": 1}}}
WEB = {
    "resources": {"time": {"growth": "chemostat", "turnover": 1, "supply": 1, "initial": 1}},
    "species": dict.fromkeys(NAMES[1:], LINK),
    "landscape": {"parameter": "resources.time.supply", "uniform": [1, 2], "sites": 2},
    "run": {"duration": 4.2, "record_every": 1, "snapshot_every": 0},
}


@pytest.fixture
def exported(tmp_path, monkeypatch):
    toy_tier.install(monkeypatch)

    def export(result, **options):
        grazelab.export(result, tmp_path / "out.csv", force=True, **options)
        return pandas.read_csv(tmp_path / "out.csv", converters={"density": float})

    return export


def test_series_keep_every_digit_and_names_stay_text(exported):
    result = grazelab.run(WEB)
    table = exported(result)
    assert list(table) == ["time", "population", "density"]
    assert table["population"].tolist() == ["time", *("'" + name for name in NAMES[1:])] * 6
    assert table["density"].tolist() == result.density.ravel().tolist()
    by_site = exported(result, sites=True, burn_in=3)
    assert by_site["time"].unique().tolist() == [3, 4, 4.2]
    assert by_site.query("site == 1")["density"].tolist() == result.site_density[3:, 1].ravel().tolist()


def test_a_summary_weighs_records_by_the_time_they_stand_for(exported):
    result = grazelab.run(WEB)
    ramp = dataclasses.replace(result, density=np.repeat(result.time[:, None], 5, axis=1))
    row = exported(ramp, summary=True, burn_in=2).iloc[0]
    variance = np.trapezoid((np.array([2, 3, 4, 4.2]) - 3.1) ** 2, [2, 3, 4, 4.2]) / 2.2
    assert row[["mean", "sd", "min", "max", "final"]].tolist() == pytest.approx([3.1, variance**0.5, 2, 4.2, 4.2])
    assert ramp.means(2)[0] == pytest.approx(3.1)
    assert exported(ramp, summary=True)["min"][0] == 3  # the first record of the second half
    assert exported(ramp, summary=True, burn_in=4.2)["mean"][0] == 4.2


def test_a_sweep_has_its_points_and_leaves_out_what_is_missing(exported, tmp_path):
    result = grazelab.sweep(WEB, {"landscape.sites": [1, 3]}, replicates=2, output=tmp_path / "a.h5")
    table = exported(tmp_path / "a.h5", summary=True)
    assert list(table)[:5] == ["point", "replicate", "seed", "landscape.sites", "population"]
    assert table["seed"][::5].tolist() == result.seeds.ravel().tolist()
    np.testing.assert_allclose(table["mean"], result.means().ravel())
    assert exported(result, sites=True).groupby("point")["site"].max().tolist() == [0, 2]
    part = dataclasses.replace(result, complete=False, finished=np.eye(2, dtype=bool))
    with pytest.warns(grazelab.GrazelabWarning, match="2 runs are unfinished"):
        assert exported(part).eval("point == replicate").all()


def test_bad_requests_write_nothing(exported, tmp_path):
    result = grazelab.run("nisbet-fig2")
    for options, message in (
        ({"sites": True}, "no sites"),
        ({"burn_in": 101}, "0 to 100"),
        ({"burn_in": np.nan}, "nan"),
    ):
        with pytest.raises(grazelab.InputError, match=message):
            exported(result, **options)
    assert not list(tmp_path.iterdir())


def test_printing_to_a_full_disk_is_a_failure_with_a_message(monkeypatch):
    def write(text):
        raise OSError(28, "No space left on device")

    result = grazelab.run("nisbet-fig2", "ode")
    monkeypatch.setattr("sys.stdout", SimpleNamespace(write=write))
    with pytest.raises(grazelab.RunError, match="No space left"):
        grazelab.export(result)


@pytest.mark.parametrize("duration", [2 / 3, 1 / 7, 0.7 * 3, 1e-5 / 3, 100 / 7])
@pytest.mark.parametrize("share", [None, 1 / 4, 1 / 2, 3 / 4, 1])
def test_a_record_at_the_burn_in_is_kept_however_it_was_rounded(exported, duration, share):
    times = {"run.duration": duration, "run.record_every": duration / 4, "run.snapshot_every": 0}
    result = grazelab.run(grazelab.load_scenario("nisbet-fig2", times))
    ramp = dataclasses.replace(result, density=np.repeat(np.linspace(0, 1, 5)[:, None], 2, axis=1))
    burn_in = share and float(f"{share * duration:.11g}")
    assert ramp.means(burn_in)[0] == pytest.approx((1 + (share or 0.5)) / 2)
    assert exported(ramp, summary=True, burn_in=burn_in)["min"][0] == (share or 0.5)


def test_the_mean_of_a_short_run_has_its_midpoint():
    short = grazelab.load_scenario("nisbet-fig2", {"run.duration": 2 / 3, "run.record_every": 1 / 6})
    result = grazelab.run(short, "ode")
    assert result.means()[0] == pytest.approx(result["producers"][2:] @ [1 / 4, 1 / 2, 1 / 4])
    assert result.means()[0] == pytest.approx(0.757, abs=5e-4)
