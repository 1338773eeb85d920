import os
import subprocess
import sys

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


def probe(folder, value, stderr=None, **environment):
    """The kernel's result in a new process, and whether it came from the cache."""
    for name, text in (("kernel", KERNEL), ("middle", MIDDLE), ("leaf", f"VALUE = {value}")):
        path = folder / f"probe_{name}.py"
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
    command = [sys.executable, "-B", "-c", CALL, str(folder)]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=stderr, env=os.environ | environment, check=True)
    return tuple(map(int, done.stdout.split()))


def test_code_is_cached_until_a_file_two_imports_away_changes(tmp_path):
    assert [probe(tmp_path, value) for value in (1, 1, 2)] == [(1, 0), (1, 1), (2, 0)]


def test_code_runs_where_no_cache_can_be_written(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in the folder's place stops even root
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert probe(tmp_path, 3, **nowhere) == (3, 0)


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
