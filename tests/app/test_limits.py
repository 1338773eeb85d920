"""Oversized requests are refused before they are built. Under a cap on memory, building one would crash instead."""

import os
import subprocess
import sys

import pytest

resource = pytest.importorskip("resource")

MANY = "".join(
    f"[species.N{i}]\nmortality = 1\ninitial = 1\neats.R = {{attack = 1, efficiency = 1}}\n" for i in range(5000)
)
FILES = {
    "many.toml": '[resources.R]\ngrowth = "chemostat"\nturnover = 1\nsupply = 1\ninitial = 1\n' + MANY,
    "deep.toml": "a = " + "{b = " * 100_000,
}
REQUESTS = {
    "lattice": ("run nisbet-fig2 --set ibm.size=16384", "ibm.size"),
    "sites": ("run leibold-heterogeneity --set landscape.sites=1024 --set ibm.size=4096", "ibm.size"),
    "individuals": ("run nisbet-fig2 --set grazers.initial=1e9 --set ibm.dt=0.01", "individuals"),
    "derived steps": ("run nisbet-fig2 --set grazers.initial=1e9", "steps"),
    "steps": ("run nisbet-fig2 --set ibm.dt=1e-12", "steps"),
    "species": ("run many.toml", "limit of 500"),
    "nesting": ("run deep.toml", "nested"),
    "file size": ("run large.toml", "is 8,388,608 (8 MB)"),
    "sweep": ("sweep nisbet-fig2 --vary grazers.initial=0:1:100000 --vary producers.initial=0:1:100000", "1,000,000"),
    "replicates": ("sweep nisbet-fig2 --replicates 10000000000", "1,000,000"),
    "disk": ("run nisbet-fig2 --set ibm.size=4096 --set run.duration=9000 --set run.snapshot_every=0.01", "MB free"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REQUESTS)
def test_refused_within_two_gigabytes(name, tmp_path):
    for file, text in FILES.items():
        (tmp_path / file).write_text(text)
    with (tmp_path / "large.toml").open("wb") as large:
        large.truncate(2**32)
    command, words = REQUESTS[name]
    done = subprocess.run(
        [sys.executable, "-m", "grazelab", *command.split(), "-o", "out.h5"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env=os.environ | {"OMP_NUM_THREADS": "1"},  # each thread of the linear algebra library reserves memory
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
    )
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "out.h5").exists()
