"""Write a small result file of each kind into format-N, and beside it the values that it must give when it is read.

    python tests/frozen/make.py [--replace]

The values come from the same work done in memory, so they owe nothing to the code that writes or reads files. Once a
format has been released its files must stay as they are: they stand for the files that users have. Until then,
--replace writes them all again.
"""

import argparse
import contextlib
import dataclasses
import functools
import json
import shutil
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
from grazelab.experiments import running, sweeping, time_slicing  # noqa: E402

SMALL = {"run.duration": 2, "run.record_every": 0.5, "run.snapshot_every": 1, "run.seed": 1, "ibm.size": [24, 20]}
VARY = {"producers.carrying_capacity": [1.5, 3], "ibm.gut_overflow": ["discard"], "ibm.size": [[24, 20]]}
LABELS = {"producers.unit": "mg/m²", "grazers.unit": "individuals/m²", "run.time_unit": "days since the spate"}
NAMED = {
    "resources": {"N/P": {"growth": "chemostat", "turnover": 1, "supply": 1, "initial": 1, "unit": "µg/l"}},
    "species": {"藻": {"mortality": 0.1, "initial": 1, "eats": {"N/P": {"attack": 1, "efficiency": 1}}}},
    "run": {"duration": 2, "time_unit": "days"},
}
NAMED_VARY = {'resources."N/P".supply': [1, 2], 'species."藻".mortality': [0.1, 0.2]}

FEW_PATCHES = {"ibm.size": [12, 10], "ibm.population_scale": 30}  # and yet a few dozen individuals
GAUGE = "Date,Flow (m³/s)\n1 Mar 2020,1.2\n2 Mar 2020,8.5\n3 Mar 2020,2\n"
STREAM = (
    FEW_PATCHES
    | {  # with every kind of forcing and of event, some before the interruption at time 1 and some after
        "parameters": {"flow": 1, "settling": "0.1 * sqrt(flow)"},
        "grazers.immigration": "settling",
        "grazers.drift_distance": 2,
        "landscape.sites": 2,
        "forcing.gauge": {"parameter": "parameters.flow", "file": "gauge.csv", "relative_to": "median"},
        "forcing.season": {"parameter": "producers.growth_rate", "period": 4, "amplitude": 0.5, "peak": 1},
        "forcing.shade": {
            "parameter": "grazers.attack_rate",
            "times": [0, 1.2],
            "factors": [1, 0.5],
            "between": "step",
        },
        "events.spate": {"when": "gauge", "above": 5, "scour": {"producers": 0.5}},
        "events.stocking": {"at": [0.25, 1.5], "add": {"grazers": 0.1}},
        "events.sampling": {"every": 0.8, "remove": {"producers": 0.1, "grazers": 0.2}},
    }
)
BITES = FEW_PATCHES | {"grazers.bite_share": 0.5}
BANKS = FEW_PATCHES | {"landscape": {"map": "banks.csv", "edges": True, "read": {"labels": "none"}}, "ibm.size": None}
CONSUMERS = {
    "species.N1.interference": 0.1,
    "species.N1.eats.R.response_exponent": 2,
    "species.P.fixed": True,
    "ibm.traits.N2.step_length": 2,
    "ibm.size": 8,
}
RULES = """\
def turn_angle(rng, found):
    return rng.normal(0, found)


def bite_share(found, stubble):
    return max(1 - stubble / found, 0) if found else 0
"""
RANGES = {"producers.growth_rate": (1, 2), "grazers.attack_rate": (0.5, 1.5)}
SCREENING = {"method": "morris", "samples": 2, "seed": 1}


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
    keep_until_time_1(name, grazelab.run(scenario), checkpoints[-1].state)


def keep_until_time_1(name, result, state):
    parts = {"time": result.time[:3], "density": result.density[:3], "snapshot_time": result.snapshot_time[:2]}
    parts |= {} if result.site_density is None else {"site_density": result.site_density[:3]}
    checkpoint = {f"checkpoint {key}": values for key, values in state.items()}
    keep(name, dataclasses.replace(result, complete=False, **parts), **checkpoint)


class StoppedAfterTime1:
    """A model that meets Ctrl-C when it is asked to go further, and adds each state that it gives to a list."""

    def __init__(self, stepper, states):
        self._stepper, self._states, self.snapshot = stepper, states, stepper.snapshot

    def advance(self, times):
        if times[-1] > 1:
            raise KeyboardInterrupt
        return self._stepper.advance(times)

    def state(self):
        self._states.append(self._stepper.state())
        return self._states[-1]


def whole_and_interrupted(name, work):
    """The second file has its checkpoint at time 1."""
    whole(name, work)
    started, states = running.started, []
    with (
        mock.patch.object(writing, "COMMIT_SECONDS", 0),
        mock.patch.object(running, "_CHECKPOINT_SHARE", np.inf),
        mock.patch.object(time_slicing.Recorder, "_next_pause", lambda recorder: recorder.now + 1),
        mock.patch.object(running, "started", lambda *given: StoppedAfterTime1(started(*given), states)),
        contextlib.suppress(KeyboardInterrupt),
    ):
        work(output=f"interrupted-{name}.h5")
    keep_until_time_1(f"interrupted-{name}", work(), states[-1])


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
    write_first_kinds()
    write_kinds_of_1_1()


def write_first_kinds():
    """Those that need only the plainest compiled code."""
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


def write_kinds_of_1_1():
    """Those of a changing world, partial bites, rules, fits and sensitivity analyses."""
    chain, here = grazelab.load_scenario("nisbet-fig2", SMALL), Path.cwd()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("gauge.csv").write_text(GAUGE, encoding="utf-8")
        np.savetxt("banks.csv", np.where(np.tri(10, 12, 4) > np.tri(10, 12, -4), 1.0, np.nan), delimiter=",")
        stream, banks = chain.with_values(STREAM), chain.with_values(BANKS)
        fitted(
            banks.with_values({key: STREAM[key] for key in ("parameters", "grazers.immigration", "forcing.gauge")}),
            here,
        )
        screened(chain, here)
    Path("rules.py").write_text(RULES, encoding="utf-8")
    ruled = chain.with_values(FEW_PATCHES | {"parameters.stubble": 0.1})
    for tier in ("ibm", "pde", "ode"):
        whole_and_interrupted(f"stream-{tier}", functools.partial(grazelab.run, stream, tier))
    for tier in ("ibm", "pde"):
        whole_and_interrupted(f"bites-{tier}", functools.partial(grazelab.run, chain.with_values(BITES), tier))
    whole_and_interrupted("rules", functools.partial(grazelab.run, ruled, rules="rules.py"))
    whole("rules-sweep", functools.partial(grazelab.sweep, ruled, {"parameters.stubble": [0, 0.2]}, rules="rules.py"))
    whole("stream-sweep", functools.partial(grazelab.sweep, stream, {"events.spate.above": [5, 9]}, tier="ode"))
    whole("banks", functools.partial(grazelab.run, banks))
    whole("consumers", functools.partial(grazelab.run, grazelab.load_scenario("leibold-keystone", SMALL | CONSUMERS)))


def fitted(scenario, destination):
    """Of a fit's folder, only the scenario and its map are ever read again."""
    data = {"time": [0.5, 1, 1.5, 2], "producers": [0.7, 0.9, 1.3, 1.4]}
    found = grazelab.fit(scenario, data, {"producers.growth_rate": (0.1, 10)}, seed=1, output="fit", replicates=0)
    for name in ("fitted.toml", "fitted-map.npy"):
        shutil.copy(Path("fit", name), destination)
    series = {key: found.scenario[f"forcing.gauge.{key}"] for key in ("times", "factors")}
    values = found.estimates | {f"forcing.gauge.{key}": each for key, each in series.items()}
    np.savez_compressed(destination / "fitted.npz", values=json.dumps(values), map=scenario.grid)


def screened(scenario, destination):
    """Of a sensitivity analysis, only the runs are."""
    found = grazelab.sensitivity(scenario, RANGES, **SCREENING)
    grazelab.sensitivity(scenario, RANGES, **SCREENING, output="screening")
    shutil.copy("screening/runs.h5", destination / "sensitivity.h5")
    keep(destination / "sensitivity", found.sweep)
    (destination / "sensitivity.json").write_text(json.dumps([index.mu_star for index in found.indices]) + "\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replace", action="store_true", help="only for a format that has not been released")
    folder = HERE / f"format-{header.FORMAT_VERSION}"
    if not parser.parse_args().replace and folder.exists():
        sys.exit(f"{folder} exists. If that format has not been released, give --replace.")
    warnings.simplefilter("ignore", grazelab.GrazelabWarning)
    with tempfile.TemporaryDirectory() as draft, contextlib.chdir(draft):
        write_all()
        for path in Path().iterdir():
            for place in (tempfile.gettempdir(), HERE.parents[1], Path.home()):
                if f"{place}/".encode() in path.read_bytes():
                    sys.exit(f"{path} names {place}, which is a folder of this machine.")
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(draft, folder)
        folder.chmod(HERE.stat().st_mode)


if __name__ == "__main__":
    main()
