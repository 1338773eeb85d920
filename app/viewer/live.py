"""The three tiers of one scenario, kept side by side while the viewer plays."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from grazelab.core.errors import GrazelabError
from grazelab.core.notes import keeping_notes
from grazelab.core.scenario import Scenario
from grazelab.core.stepper import Stepper, record_times
from grazelab.core.types import Floats
from grazelab.experiments.tiers import tier_module
from grazelab.ibm.mesa_engine import mesa_model
from grazelab.viz.style import TIER_NAMES

_LOOK_AHEAD = 0.25  # seconds that a deterministic tier may spend, at a time, on running ahead of the IBM
_BLOCK = 10  # records
_listening = threading.Lock()  # catching warnings is not safe in two threads at once


class LiveRun:
    """The IBM advances a record at a time. The PDE and ODE run ahead, so that their curves show as a prediction.

    Hold `lock` to look: the viewer steps in one thread and draws in another.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.lock = threading.RLock()
        self.remarks: list[str] = []
        with self._keeping_notes():
            self.ibm = mesa_model(scenario)
        self.times = record_times(scenario.settings.run)
        self._records: dict[str, list[Floats]] = {"ibm": [self._ibm_densities()], "pde": [], "ode": []}
        self._solvers: dict[str, Stepper] = {}
        for tier in ("pde", "ode"):
            try:
                with self._keeping_notes():
                    self._solvers[tier] = tier_module(tier).start(scenario, 0)
            except GrazelabError as error:
                self.remarks.append(f"The {TIER_NAMES[tier]} is left out. {error}")
        self._solve()

    def step(self) -> None:
        """Advance the IBM by one record, unless it has finished."""
        with self.lock:
            if not self.ibm.running:
                return
            try:
                with self._keeping_notes():
                    self.ibm.step()
            except GrazelabError as error:
                self.ibm.running = False
                self.remarks.append(f"The IBM stopped. {error}")
                return
            self._records["ibm"].append(self._ibm_densities())
            self._solve()

    def curves(self) -> dict[str, Floats]:
        """Each tier's densities so far, as (time, population). They belong to the first of `times`."""
        return {tier: np.array(records) for tier, records in self._records.items() if records}

    @contextmanager
    def _keeping_notes(self) -> Iterator[None]:
        with _listening, keeping_notes(self.remarks):
            yield

    def _ibm_densities(self) -> Floats:
        return np.array(list(self.ibm.densities.values()))

    def _solve(self) -> None:
        for tier, solver in list(self._solvers.items()):
            records, deadline = self._records[tier], time.monotonic() + _LOOK_AHEAD
            try:
                while len(records) < len(self.times) and (
                    len(records) < len(self._records["ibm"]) or time.monotonic() < deadline
                ):
                    with self._keeping_notes():
                        records.extend(solver.advance(self.times[len(records) :][:_BLOCK]).mean(axis=1))
            except GrazelabError as error:
                del self._solvers[tier]
                self.remarks.append(f"The {TIER_NAMES[tier]} stopped. {error}")
