"""Kill runs and sweeps with SIGKILL at random moments, and check what is left and what `resume` makes of it.

    python tests/support/kill_trial.py KILLS [TIER ...]

Each victim is forked from this process, so that it starts at once. It commits far more often than usual, and each
write is followed by a pause as on a slow drive, so that many kills fall inside a commit. A victim that is killed is
followed by one that resumes its file. The kills are shared equally among the runs and sweeps of the tiers.
"""

import collections
import functools
import itertools
import os
import random
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

import h5py
from same_results import assert_same

import grazelab
from grazelab.core.store import journal, writing
from grazelab.experiments import running, time_slicing


def killed_after(seconds, work):
    """Do some work in a child process. False if it finished in time."""
    if not (child := os.fork()):
        try:
            work()
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    time.sleep(seconds)
    os.kill(child, signal.SIGKILL)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, -signal.SIGKILL)
    return code != 0


def moment(path):
    """Where a kill fell, going by what it left."""
    if journal.ends_in_journal(path):
        return "inside a commit"
    content = path.read_bytes()
    end = int.from_bytes(content[40:48], "little")  # as HDF5's superblock has it
    return "among uncommitted writes" if len(content) > end else "between writes"


def slow_down_writes():
    write = journal._write

    def slowly(disk, start, data):
        write(disk, start, data)
        if len(data):
            time.sleep(0.001)

    journal._write = slowly


def kills_until_finished(work, whole, seconds, path):
    """Yield the moment of each kill, having checked what it left. One that came before any write does not count."""
    before, delay = None, 0.0
    while True:
        step = functools.partial(grazelab.resume, path) if path.exists() else functools.partial(work, output=path)
        if not killed_after(delay + random.uniform(0, seconds / 2), step):
            return
        if (after := path.read_bytes() if path.exists() else None) == before:
            delay += seconds / 8
            continue
        with h5py.File(path) as file:
            assert file["density"][()].shape == whole.density.shape
        assert_same(grazelab.load(path), whole)
        before, delay = after, delay / 2
        yield moment(path)


def trial(kills, tiers, folder):
    writing.COMMIT_SECONDS, time_slicing._SLICE_SECONDS, running._CHECKPOINT_SHARE = 0.002, 0.002, 0.5
    slow_down_writes()
    scenario = grazelab.load_scenario("nisbet-fig2", {"run.duration": 20, "ibm.size": 64, "run.seed": 1})
    vary = {"producers.carrying_capacity": "1:3:24"}
    works = [functools.partial(grazelab.run, scenario, tier) for tier in tiers]
    works += [functools.partial(grazelab.sweep, scenario, vary, tier=tier, workers=2) for tier in tiers]
    cases, tally, path = [], collections.Counter(), folder / "victim.h5"
    for work in works:
        whole, began = work(), time.monotonic()
        work(output=path, force=True)
        cases.append((work, whole, time.monotonic() - began))
    for index, (work, whole, seconds) in enumerate(cases):
        while tally.total() < (share := kills * (index + 1) // len(cases)):
            path.unlink()
            tally.update(itertools.islice(kills_until_finished(work, whole, seconds, path), share - tally.total()))
            finished = grazelab.resume(path) if path.exists() else work(output=path)
            assert finished.complete
            assert not journal.ends_in_journal(path)
            assert_same(finished, whole)
    return tally


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        counts = trial(int(sys.argv[1]), sys.argv[2:] or ["ibm", "pde", "ode"], Path(name))
    print(f"{counts.total()} kills survived: {', '.join(f'{count} {where}' for where, count in counts.items())}")
