"""Real signals and real limits, in other processes."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import toy_tier
from same_results import assert_same

import grazelab

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")]

SUPPORT = Path(toy_tier.__file__).parent
# The command line with a model that sleeps, so that it is still at work when a signal comes, at no cost in CPU.
SLOW_COMMAND = """
import time, types, toy_tier
from grazelab.cli.main import main
toy_tier.install(types.SimpleNamespace(setattr=setattr), lambda model: time.sleep(0.01))
main()
"""
COMMANDS = {
    "run": ("run", "nisbet-fig2", "--set", "run.duration=200", "--set", "run.snapshot_every=5"),
    "sweep": ("sweep", "nisbet-fig2", "--set", "run.duration=1", "--replicates", "400", "--workers", "2"),
}


def start(*arguments, before=""):
    return subprocess.Popen(
        [sys.executable, "-c", before + SLOW_COMMAND, *arguments],
        env=os.environ | {"PYTHONPATH": str(SUPPORT)},
        stderr=subprocess.PIPE,
        text=True,
    )


def amount(path):
    return np.isfinite(grazelab.load(path).density).sum() if Path(path).exists() else 0


@pytest.mark.parametrize("kind", [pytest.param("run", marks=pytest.mark.slow), "sweep"])
def test_ctrl_c_then_sigterm_then_sigkill(cli, monkeypatch, kind):
    toy_tier.install(monkeypatch)
    command = (*COMMANDS[kind], "--set", "ibm.size=8", "--seed", "1")
    assert cli(*command, "-o", "whole.h5").code == 0
    whole = grazelab.load("whole.h5")
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        before = amount("a.h5")
        with start(*(("resume", "a.h5") if before else (*command, "-o", "a.h5"))) as process:
            try:
                while amount("a.h5") <= before + 2:
                    assert process.poll() is None
                    time.sleep(0.05)
                assert "being written" in cli(*command, "-o", "a.h5", "--force").err
            finally:
                process.send_signal(number)
            message = process.stderr.read()
        if number != signal.SIGKILL:
            assert process.returncode == 128 + number
            assert message.endswith("Stopped. What was finished is kept; go on with `grazelab resume a.h5`.\n")
        assert_same(part := grazelab.load("a.h5"), whole)
        assert not part.complete
    assert cli("resume", "a.h5").code == 0
    assert_same(grazelab.load("a.h5"), whole)


def test_a_file_that_may_not_grow(cli, monkeypatch):
    toy_tier.install(monkeypatch)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))"
    with start("run", "nisbet-fig2", "--set", "run.duration=20", "-o", "a.h5", before=limit) as process:
        message = process.stderr.read()
    assert process.returncode == 1
    assert message.startswith("a.h5: could not be written (File too large)")
    finished = grazelab.resume("a.h5")
    assert_same(finished, grazelab.run(finished.scenario))


@pytest.mark.parametrize("arguments", [("6", "ibm"), pytest.param(("60",), marks=pytest.mark.slow)])
@pytest.mark.exhaustive
def test_random_kills(arguments):
    done = subprocess.run([sys.executable, SUPPORT / "kill_trial.py", *arguments], capture_output=True, text=True)
    assert done.stdout.startswith(f"{arguments[0]} kills survived"), done.stderr
