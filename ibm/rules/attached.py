"""A user's rules in one run: the rows that they add to individuals, their parameters, and their CALL records."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator

from grazelab.core import drivers, space
from grazelab.core.scenario import Scenario
from grazelab.core.substitution import consequences, reached_by
from grazelab.core.types import Array, Floats
from grazelab.ibm import storage as st
from grazelab.ibm.rules import failures
from grazelab.ibm.rules.calls import CALL, IMPOSSIBLE
from grazelab.ibm.rules.compiling import STREAM_WORDS, loop_address
from grazelab.ibm.rules.rule_set import DECISIONS, Rule, Rules
from grazelab.ibm.units import Units

_TABLE_ROWS = 2**14  # steps x sites for which forced parameters are worked out at a time


def with_senses(unit: Units, rules: Rules) -> Units:
    """The units, with each consumer keeping track of the foods and predators that its rules ask about."""
    behaviours = dict(unit.behaviours)
    for rule in rules.rules:
        own, asked = behaviours[rule.consumer], rule.function.arguments
        remembers = own.remembers or "food_estimate" in asked or _keeps_found(rule)
        behaviours[rule.consumer] = own._replace(
            remembers=remembers, is_open=own.is_open or "predator_estimate" in asked
        )
    return replace(unit, behaviours=behaviours)


def _keeps_found(rule: Rule) -> bool:
    return "found" in rule.function.arguments and rule.decision != "bite_share"


class AttachedRules:
    """`calls` is for the kernel, and points into arrays that this keeps. Making one adds rows to the `demes`."""

    def __init__(self, rules: Rules, scenario: Scenario, unit: Units, demes: Array, rng: Generator) -> None:
        self._rules, self._settings = rules.rules, scenario.settings
        self._consumers, self._sites = list(unit.behaviours), space.site_count(scenario.settings)
        self.calls = np.zeros((len(demes), len(DECISIONS)), CALL)
        most = max(len(rule.function.arguments) for rule in rules.rules)
        self._arguments = np.zeros((*self.calls.shape, most + 1))
        self._streams = np.zeros((*self.calls.shape, STREAM_WORDS), np.uint64)
        self.calls["arguments"], self.calls["saved_stream"] = _addresses(self._arguments), _addresses(self._streams)
        self.calls["stream"], self.calls["dt"] = rng.bit_generator.ctypes.state_address, scenario.settings.ibm.dt
        self._attach(unit, demes)
        forced = reached_by(self._settings, drivers.forced_keys(self._settings).values())
        self._is_forced = any(("parameters", name) in forced for name in rules.parameters)
        self._steps = range(0)
        self._tables: list[Floats] = []

    def _attach(self, unit: Units, demes: Array) -> None:
        dt, rows, added = self._settings.ibm.dt, int(demes["rows"].max()), dict[str, int]()

        def row(name: str, count: int = 1) -> int:
            nonlocal rows
            if name not in added:
                added[name], rows = rows, rows + count
            return added[name]

        for rule in self._rules:
            calls, own = self._calls_of(rule), unit.behaviours[rule.consumer]
            members = demes[self._consumers.index(rule.consumer) :: len(self._consumers)]
            calls["address"] = loop_address(rule)
            calls["row"] = row("share") if rule.decision == "bite_share" else st.FOUND
            calls["lowest"], calls["highest"], _ = failures.allowed(rule.decision, dt)
            if rule.decision in ("turn_angle", "step_length"):
                calls["usual"] = own.step_length if rule.decision == "step_length" else own.turn_rate * dt
                members["heading_row"] = row("heading", 2)
            if _keeps_found(rule):
                members["found_row"] = row("found")
        demes["rows"] = rows

    def _calls_of(self, rule: Rule) -> Array:
        """A view, with a record for each site."""
        return self.calls[self._consumers.index(rule.consumer) :: len(self._consumers), DECISIONS.index(rule.decision)]

    def prepare(self, step: int) -> int:
        """Work out the parameters at the middle of this step and the next ones. Gives the first step not covered."""
        if step not in self._steps:
            settings, length = self._settings, max(_TABLE_ROWS // self._sites, 1) if self._is_forced else 1
            first = step - step % length
            self._steps = range(first, first + length) if self._is_forced else range(sys.maxsize)
            times = (first + np.arange(length)[:, None] + 0.5) * settings.ibm.dt
            levels = space.site_values(settings)
            by_site = space.replacing(settings, levels if len(levels) else None)
            with np.errstate(all="ignore"):
                changed = consequences(settings, by_site, drivers.factors_by_key(settings, times))
            self._tables = [np.empty((length, self._sites, len(rule.parameters) + 1)) for rule in self._rules]
            for rule, table in zip(self._rules, self._tables, strict=True):
                for k, name in enumerate(rule.parameters):
                    table[..., k] = changed.get(("parameters", name), (rule.defaults | settings.parameters)[name])
                calls, per_step = self._calls_of(rule), table[0].nbytes * self._is_forced
                calls["parameters"], calls["per_step"] = _addresses(table[0]) - first * per_step, per_step
        return self._steps.stop

    def failure(self) -> str | None:
        """What went wrong, if a rule has failed."""
        for rule in sorted(self._rules, key=lambda rule: DECISIONS.index(rule.decision)):
            for site in np.flatnonzero(self._calls_of(rule)["failure"]):
                where = (
                    site * len(self._consumers) + self._consumers.index(rule.consumer),
                    DECISIONS.index(rule.decision),
                )
                call, dt = self.calls[where], self._settings.ibm.dt
                numbers = zip(rule.function.arguments, self._arguments[where], strict=False)
                arguments: dict[str, Any] = {name: (bool if name == "sated" else float)(x) for name, x in numbers}
                if "rng" in arguments:
                    arguments["rng"] = _stream_from(self._streams[where])
                value = float(call["value"]) if call["failure"] == IMPOSSIBLE else None
                return failures.explained(rule, arguments, value, dt, call["step"] * dt)
        return None


def _addresses(array: Array) -> Array:
    """Of each row along the last axis."""
    return np.asarray(array.ctypes.data + np.arange(0, array.nbytes, array.strides[-2]).reshape(array.shape[:-1]))


def _stream_from(words: Array) -> Generator:
    has_half, half = words[-1:].view(np.uint32).tolist()
    bits = SFC64(0)
    bits.state = {"bit_generator": "SFC64", "state": {"state": words[:-1]}, "has_uint32": has_half, "uinteger": half}
    return Generator(bits)
