import os
import re
import subprocess
import sys

import pytest
from llvmlite.binding import get_host_cpu_name

import grazelab
from grazelab.core.code_cache import IS_KNOWN_NUMBA

pytestmark = pytest.mark.slow

KERNEL = """
from grazelab.core.jit import compiled
from grazelab.probe_middle import relayed

@compiled
def kernel():
    return relayed()
"""
MIDDLE = """
from grazelab.core.jit import inlined
from grazelab.probe_leaf import VALUE

@inlined
def relayed():
    return VALUE
"""
CALL = """
import sys, grazelab
grazelab.__path__.append(sys.argv[1])
from grazelab.probe_kernel import kernel
print(kernel(), len(kernel.stats.cache_hits))
"""


def probe(folder, value, stderr=None, before="", **environment):
    """The kernel's result in a new process, and whether it came from the cache."""
    for name, text in (("kernel", KERNEL), ("middle", MIDDLE), ("leaf", f"VALUE = {value}")):
        path = folder / f"probe_{name}.py"
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
    command = [sys.executable, "-B", "-c", before + CALL, str(folder)]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=stderr, env=os.environ | environment, check=True)
    return tuple(map(int, done.stdout.split()))


def test_code_is_cached_until_a_file_two_imports_away_changes(tmp_path):
    assert [probe(tmp_path, value) for value in (1, 1, 2)] == [(1, 0), (1, 1), (2, 0)]


def test_code_that_another_process_saved_under_the_same_name_is_not_run(tmp_path):
    assert [probe(tmp_path, 5, NUMBA_CPU_NAME=name) for name in ("generic", get_host_cpu_name())] == [(5, 0)] * 2
    first, second = sorted(tmp_path.rglob("*.nbc"))
    first.write_bytes(second.read_bytes())
    assert [probe(tmp_path, 5, NUMBA_CPU_NAME="generic") for _ in range(2)] == [(5, 0), (5, 1)]


def test_code_runs_where_no_cache_can_be_written(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in the folder's place stops even root
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert probe(tmp_path, 3, **nowhere) == (3, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_cache_that_is_full_or_damaged_costs_only_a_compilation(tmp_path):
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"  # room for the index alone
    with (tmp_path / "said").open("w") as said:
        assert probe(tmp_path, 4, said, before=quota) == (4, 0)
    assert "could not be kept (File too large)" in (tmp_path / "said").read_text()
    elsewhere = {"NUMBA_CACHE_DIR": str(tmp_path / "roomy")}
    assert probe(tmp_path, 4, **elsewhere) == (4, 0)
    (index,) = (tmp_path / "roomy").rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:50])
    assert [probe(tmp_path, 4, **elsewhere) for _ in range(2)] == [(4, 0), (4, 1)]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_only_a_terminal_is_told_of_compiling(tmp_path, capfd):
    probe(tmp_path, 1)
    assert not capfd.readouterr().err
    screen, terminal = os.openpty()
    for _ in ("compiled", "cached"):
        probe(tmp_path, 2, terminal)
    os.write(terminal, b"end")
    assert os.read(screen, 1000).count(b"Compiling") == 1
    os.close(screen)
    os.close(terminal)


@pytest.mark.skipif(not IS_KNOWN_NUMBA, reason="a newer numba loads its compiler in any case")
@pytest.mark.parametrize("tier", ["ibm", "pde", "ode"])
def test_a_run_from_the_cache_loads_neither_the_compiler_nor_scipys_solvers(tier, tmp_path):
    compiled_here = grazelab.run("nisbet-fig2", tier, seed=1)
    command = ["-X", "importtime", "-m", "grazelab", "run", "nisbet-fig2", "--tier", tier, "--seed", "1", "-o", "a.h5"]
    imported = subprocess.run(
        [sys.executable, *command], cwd=tmp_path, capture_output=True, text=True, check=True
    ).stderr
    assert "grazelab.core.jit" in imported
    assert not re.findall(r"numba\.np\.arraymath|scipy\.(?:linalg|special|integrate|optimize)\b", imported)
    assert (grazelab.load(tmp_path / "a.h5").density == compiled_here.density).all()
