"""Running one scenario in every tier that can, and keeping what each of them had to say."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from grazelab.analysis.long_run import LongRun, long_run_behaviour
from grazelab.core.errors import GrazelabError, InputError, RunError, UnsupportedError, note
from grazelab.core.network_builder import network
from grazelab.core.notes import keeping_notes
from grazelab.core.result import Densities, Result
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import Tier
from grazelab.experiments.running import run
from grazelab.experiments.tiers import checked_tier, tier_module
from grazelab.validation.comparison.controls import QUICK_WORK, replicated, work
from grazelab.validation.comparison.ensembles import Measures
from grazelab.validation.comparison.evidence import Evidence
from grazelab.validation.comparison.long_run_means import OSCILLATING
from grazelab.validation.comparison.trajectories import Recovery, longest_calm, recoveries

ORDER: tuple[Tier, ...] = ("ode", "pde", "ibm")
REPLICATES = (4, 16)


class TierRuns:
    """The tiers are checked when this is made, and run by `run`. One that is refused or fails is left out.

    Notes are kept, and unless `quiet` they are also given as usual. It is an error if no tier is left.
    """

    def __init__(self, scenario: Scenario, *, quiet: bool = False) -> None:
        self.scenario, self._quiet = scenario, quiet
        self.runs: dict[str, Result] = {}  # the IBM's is its first replicate, with snapshots
        self.replicates: SweepResult | None = None
        self.notes: list[str] = []
        self._errors: dict[str, GrazelabError] = {}
        for tier in ORDER:
            with self._attempt(tier):
                tier_module(tier).check(scenario)
        self._note_left_out()

    @property
    def left_out(self) -> dict[str, str]:
        """The reason, by tier."""
        return {tier: str(self._errors[tier]) for tier in ORDER if tier in self._errors}

    def run(
        self,
        folder: Path | None,
        *,
        seed: int,
        replicates: int | None,
        workers: int | None,
        before_pde: Callable[[], object] = lambda: None,
    ) -> None:
        """Make one run of each tier, and the IBM's replicates. With a folder, each is stored there."""

        def file(name: str) -> Path | None:
            return folder and folder / f"{name}.h5"

        runs: dict[str, Result] = {}
        scenario = self.scenario.with_values({"title": self.scenario.title})  # or a run would take its file's name
        if "ode" not in self._errors:
            with self._attempt("ode"):
                runs["ode"] = run(scenario, "ode", output=file("ode"))
        if "ibm" not in self._errors:
            with self._attempt("ibm"):
                affordable = QUICK_WORK / work(scenario, runs["ode"]) if runs else 0
                count = replicates or int(np.clip(affordable, *REPLICATES))
                ibm = replicated(scenario, count, seed, workers, output=file("replicates"))
                first = scenario.with_values({"run.seed": int(ibm.seeds[0, 0])})
                runs["ibm"], self.replicates = run(first, "ibm", output=file("ibm")), ibm
        if "pde" not in self._errors:
            before_pde()
            with self._attempt("pde"):
                runs["pde"] = run(scenario, "pde", output=file("pde"))
        self.runs = {tier: runs[tier] for tier in ORDER if tier in runs}
        self._note_left_out()

    def evidence(self, measures: Measures) -> Evidence:
        """The runs, measured."""
        runs: dict[str, Densities] = {
            tier.upper(): self.replicates if self.replicates and tier == "ibm" else one
            for tier, one in self.runs.items()
        }
        models = {label: measures.ensemble(label, [each]) for label, each in runs.items()}
        settings = self.scenario.settings
        is_constant = not (settings.forcing or settings.events)
        if is_constant and "ODE" in models and measures.behaviours(models["ODE"]) & {*OSCILLATING}:
            ending = self._long_run()
            mixed = np.isinf(network(self.scenario).patches["mixing"]).all()  # then the PDE is the ODE
            for label in {"ODE", "PDE" if mixed else "ODE"} & set(models):
                models[label] = replace(models[label], long_run=ending)
        return Evidence(self.scenario, measures, models, [], self.runs.get("ibm"), self.notes, runs=runs)

    def recoveries(self, evidence: Evidence, *, seed: int, workers: int | None) -> list[Recovery]:
        """Run the tiers again without events, and measure recovery against that."""
        if not longest_calm(self.scenario):
            return []
        kept = {name: each for name, each in self.scenario.settings.forcing.items() if each.parameter}
        unused = [join_key(("forcing", name)) for name in self.scenario.settings.forcing if name not in kept]
        ran = self.replicates.scenario if self.replicates else self.scenario  # with the same step and individuals
        calm = ran.with_values({"events": None, "run.snapshot_every": 0} | dict.fromkeys(unused))
        models, seed = {}, int(np.random.SeedSequence([seed, 1]).generate_state(1)[0])
        for tier in self.runs:
            with keeping_notes([]), suppress(RunError):
                count = self.replicates.seeds.size if self.replicates and tier == "ibm" else 0
                result = replicated(calm, count, seed, workers) if count else run(calm, checked_tier(tier))
                models[tier.upper()] = evidence.measures.ensemble(tier.upper(), [result])
        return recoveries(self.scenario, evidence.models, models)

    def _long_run(self) -> LongRun | None:
        """Where the ODE is heading. A window of a run cannot tell slow damping from a cycle, or either from chaos."""
        with keeping_notes(self.notes, repeat=not self._quiet):
            try:
                return long_run_behaviour(self.scenario, "ode")
            except GrazelabError as error:
                note(f"The ODE could not be followed to its long-run behaviour: {error}")
                return None

    @contextmanager
    def _attempt(self, tier: Tier) -> Iterator[None]:
        with keeping_notes(self.notes, repeat=not self._quiet):
            try:
                yield
            except (InputError, RunError) as error:
                self._errors[tier] = error

    def _note_left_out(self) -> None:
        if len(self._errors) == len(ORDER):
            error = self._errors["ode"]
            raise (
                UnsupportedError(f"No tier can run this scenario. {error}")
                if isinstance(error, UnsupportedError)
                else error
            )
        with keeping_notes(self.notes, repeat=not self._quiet):
            for tier, reason in self.left_out.items():
                note(f"The {tier.upper()} is left out. {reason}")
