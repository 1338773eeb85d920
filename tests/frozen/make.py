"""Write a small result file of each kind into format-N, and beside it the values that it must give when it is read.

    python tests/frozen/make.py

The values come from the same work done in memory, so they owe nothing to the code that writes or reads files. Once a
format has been released its files must stay as they are: they stand for the files that users have.
"""

import contextlib
import dataclasses
import functools
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "support"))

from result_contents import contents  # noqa: E402

import grazelab  # noqa: E402
from grazelab.core.store import header, journal, run_file, writing  # noqa: E402
from grazelab.experiments import running, sweeping  # noqa: E402

SMALL = {"run.duration": 2, "run.record_every": 0.5, "run.snapshot_every": 1, "run.seed": 1, "ibm.size": [24, 20]}
VARY = {"producers.carrying_capacity": [1.5, 3], "ibm.gut_overflow": ["discard"], "ibm.size": [[24, 20]]}
LABELS = {"producers.unit": "mg/m²", "grazers.unit": "individuals/m²", "run.time_unit": "days since the spate"}
NAMED = {
    "resources": {"N/P": {"growth": "chemostat", "turnover": 1, "supply": 1, "initial": 1, "unit": "µg/l"}},
    "species": {"藻": {"mortality": 0.1, "initial": 1, "eats": {"N/P": {"attack": 1, "efficiency": 1}}}},
    "run": {"duration": 2, "time_unit": "days"},
}
NAMED_VARY = {'resources."N/P".supply': [1, 2], 'species."藻".mortality': [0.1, 0.2]}


def keep(name, result, **more):
    np.savez_compressed(f"{name}.npz", scenario=result.scenario.to_toml(), **contents(result), **more)


def whole(name, work):
    work(output=f"{name}.h5")
    keep(name, work())


def run_cut_off_in_a_commit(name, scenario):
    """The file ends in the journal of the commit that holds time 1, and none of it has been copied into place."""
    apply, write, checkpoints = journal.Journalled._apply, run_file.write_checkpoint, []

    def remember(file, checkpoint):
        write(file, checkpoint)
        checkpoints.append(checkpoint)

    def die(file):
        if checkpoints and checkpoints[-1].time == 1:
            raise KeyboardInterrupt
        apply(file)

    with (
        mock.patch.object(writing, "COMMIT_SECONDS", 0),
        mock.patch.object(running, "_CHECKPOINT_SHARE", np.inf),
        mock.patch.object(run_file, "write_checkpoint", remember),
        mock.patch.object(journal.Journalled, "_apply", die),
        contextlib.suppress(KeyboardInterrupt),
    ):
        grazelab.run(scenario, output=f"{name}.h5")
    result = grazelab.run(scenario)
    parts = {"time": result.time[:3], "density": result.density[:3], "snapshot_time": result.snapshot_time[:2]}
    state = {f"checkpoint {key}": values for key, values in checkpoints[-1].state.items()}
    keep(name, dataclasses.replace(result, complete=False, **parts), **state)


def interrupted_sweep(name, work):
    """Of four runs, two finish, one fails at once and one is never started."""
    result, outcomes_of = work(), sweeping.outcomes_of

    def cut_short(*arguments):
        for outcomes in filter(None, outcomes_of(*arguments)):
            for row, run in enumerate(outcomes.runs.tolist()):
                one = [each if each is None else each[row : row + 1] * (1, np.nan)[run == 2] for each in outcomes[1:3]]
                if run < 3:
                    yield type(outcomes)(np.array([run]), *one, {2: "Too many grazers."} if run == 2 else {})
        raise KeyboardInterrupt

    with mock.patch.object(sweeping, "outcomes_of", cut_short), contextlib.suppress(KeyboardInterrupt):
        work(output=f"{name}.h5")
    result.density[1], result.finished[1] = np.nan, False
    keep(name, dataclasses.replace(result, complete=False, failures={(1, 0): "Too many grazers."}))


def write_all():
    """Write the files into the working folder."""
    chain = grazelab.load_scenario("nisbet-fig2", SMALL)
    web = grazelab.load_scenario("leibold-heterogeneity", SMALL | {"landscape.sites": 2, "ibm.size": 8})
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        np.save("reach.npy", np.add.outer(np.arange(20) // 10, 1.0 + np.arange(24) // 12))
        landscape = {"parameter": "producers.carrying_capacity", "map": "reach.npy"}
        mapped = grazelab.load_scenario(chain.to_tables(), {"landscape": landscape})
    for tier in ("ibm", "pde", "ode"):
        whole(tier, functools.partial(grazelab.run, chain, tier))
    whole("map", functools.partial(grazelab.run, mapped))
    whole("web-with-sites", functools.partial(grazelab.run, web))
    whole("sweep", sweep := functools.partial(grazelab.sweep, chain, VARY, replicates=2))
    whole("sweep-with-sites", functools.partial(grazelab.sweep, web, {"landscape.dispersal": [0, 1]}, tier="ode"))
    whole("labelled", functools.partial(grazelab.run, chain.with_values(LABELS), seed=2**62 + 1))
    whole("labelled-sweep", functools.partial(grazelab.sweep, NAMED, NAMED_VARY, tier="ode", seed=2**40))
    run_cut_off_in_a_commit("interrupted-run", chain)
    interrupted_sweep("interrupted-sweep", sweep)


if __name__ == "__main__":
    warnings.simplefilter("ignore", grazelab.GrazelabWarning)
    folder = HERE / f"format-{header.FORMAT_VERSION}"
    if folder.exists():
        sys.exit(f"{folder} exists. If that format has not been released, delete it first.")
    folder.mkdir()
    with contextlib.chdir(folder):
        write_all()
