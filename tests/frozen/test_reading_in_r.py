"""R reads every kind of file, with rhdf5 and with ncdf4, and the manual's R lines run."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import grazelab

HERE = Path(__file__).parent
pytestmark = pytest.mark.slow


def rscript(*arguments):
    done = subprocess.run(["Rscript", *arguments], capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module", autouse=True)
def with_r():
    check = ["Rscript", "-e", 'invisible(find.package("rhdf5")); invisible(find.package("ncdf4"))']
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        (pytest.fail if os.environ.get("GRAZELAB_REQUIRE_R") else pytest.skip)("needs R with rhdf5 and ncdf4")


def numbers(cells):
    return np.array([np.nan if cell == "NA" else float(cell) for cell in cells])


@pytest.mark.parametrize("package", ["rhdf5", "ncdf4"])
def test_r_reads_what_python_does(fresh_files, package):
    newest = max(HERE.glob("format-*"))
    paths = sorted({path.name: path for folder in (newest, fresh_files) for path in folder.glob("*.h5")}.values())
    lines = (line.split("\t") for line in rscript(HERE / "read_all.R", package, *paths).split("\n") if "\t" in line)
    read = {(file, name): cells for file, name, *cells in lines}
    assert len(paths) > 10
    for path in paths:
        result, found = grazelab.load(path), {name: cells for (file, name), cells in read.items() if file == path.name}
        assert (found["tier"], found["seed"]) == ([result.tier], [str(result.seed)])
        assert found["population"] == list(result.populations)
        density = numbers(found["density"])  # R has the dimensions in reverse, and so the values in the same order
        if isinstance(result, grazelab.SweepResult):
            assert found["run_seed"] == list(map(str, result.seeds.ravel()))
            assert found["failure"] == [result.failures.get(run, "") for run in np.ndindex(result.seeds.shape)]
        elif not result.complete:  # R does not see the commit that was cut short
            density = density[np.isfinite(density)]
            assert len(density)
            np.testing.assert_array_equal(density, result.density.ravel()[: len(density)])
            continue
        elif result.tier == "ibm":
            last = result.snapshot(-1).fields["biomass"].ravel()
            np.testing.assert_array_equal(numbers(found["snapshots/biomass"])[-len(last) :], last)
        np.testing.assert_array_equal(density, result.density.ravel())
        np.testing.assert_array_equal(numbers(found["time"]), result.time)


def test_the_manuals_r_lines(cli):
    page = (HERE.parents[1] / "docs/files.md").read_text(encoding="utf-8")
    for line in re.findall(r"^grazelab ((?:run|sweep|export) .*)", page, re.MULTILINE):
        assert cli(*shlex.split(line)).code == 0
    old = grazelab.load(shutil.copy(HERE / "format-1/interrupted-sweep.h5", "old.h5"))
    code = "".join(re.findall(r"^```r\n(.*?)^```", page, re.MULTILINE | re.DOTALL))
    Path("page.R").write_text(code + 'cat("\\n", sprintf("%.17g", c(grazers, seeds, old_seeds)))', encoding="utf-8")
    expected = [grazelab.load("reach.h5")["grazers"], grazelab.load("study.h5").seeds.ravel(), old.seeds.ravel()]
    np.testing.assert_array_equal(numbers(rscript("page.R").split("\n")[-1].split()), np.concatenate(expected))
