"""What `rules=` takes, and which consumer each rule is for."""

import linecache
import os
import traceback
import types
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from grazelab.core import limits, space
from grazelab.core.decoding import read_text
from grazelab.core.errors import InputError, UnsupportedError, note, suggest
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.schema.shorthand import as_web
from grazelab.core.substitution import reached_by
from grazelab.ibm.rules.functions import Function, captured, digest, place, plain_function

DECISIONS = ("turn_angle", "step_length", "bite_share", "leaving_rate")  # in the order of a step
INPUTS = ("found", "gut", "sated", "food_estimate", "predator_estimate", "residence", "time", "dt", "usual", "rng")


@dataclass(frozen=True, eq=False)
class Rule:
    """One decision of one consumer."""

    consumer: str
    decision: str
    function: Function

    @property
    def parameters(self) -> list[str]:
        """The arguments that the scenario, or else a default, must give."""
        return [name for name in self.function.arguments if name not in INPUTS]

    @property
    def defaults(self) -> dict[str, Any]:
        """By argument."""
        return dict(zip(self.function.arguments[::-1], self.function.defaults[::-1], strict=False))

    @cached_property
    def digest(self) -> str:
        """Of its function."""
        return digest(self.function)

    def __str__(self) -> str:
        name = self.function.code.co_name
        return f"{self.decision}{'' if name == self.decision else f' ({name})'} of {self.consumer}"


@dataclass(frozen=True, eq=False)
class Rules:
    """All the rules of a run. Its text, which a result records, names them and ends with a digest."""

    rules: tuple[Rule, ...]

    @property
    def parameters(self) -> set[str]:
        """The names of [parameters] that any of them asks for."""
        return {name for rule in self.rules for name in rule.parameters}

    def __str__(self) -> str:
        functions = tuple((rule.consumer, rule.decision, rule.digest) for rule in self.rules)
        return f"{', '.join(map(str, self.rules))}; digest {digest(functions)}"


def read_rules(given: object, scenario: Scenario) -> Rules:
    """A user's rules as they are now, checked against a scenario."""
    if not isinstance(given, Rules):
        found = _by_consumer(given, scenario)
        given = Rules(
            tuple(
                Rule(name, decision, captured(found[name][decision]))
                for name in scenario.populations
                for decision in DECISIONS
                if decision in found.get(name, ())
            )
        )
    for rule in given.rules:
        _check_consumer(rule, scenario)
        _check_arguments(rule, scenario)
    return given


def _by_consumer(given: Any, scenario: Scenario) -> dict[str, dict[str, types.FunctionType]]:
    given, consumers = _unwrapped(given), list(as_web(scenario.settings).species)
    if isinstance(given, Mapping) and given and not (given.keys() & DECISIONS) - set(consumers):
        for name in given:
            if name not in consumers:
                raise InputError(
                    f"{scenario.source}: rules are given for {name!s:.40}, which is neither one of its consumers nor a "
                    f"decision. {suggest(str(name), [*consumers, *DECISIONS])}"
                )
        return {name: _by_decision(_unwrapped(each)) for name, each in given.items()}
    functions = _by_decision(given)
    if not consumers:
        raise InputError(f"{scenario.source}: has no consumers to follow the rules. Add one, or leave the rules out.")
    if len(consumers) > 1 and not scenario.settings.producers:
        names = ", ".join(function.__name__ for function in functions.values())
        raise InputError(
            f"{scenario.source}: has the consumers {listed(consumers, 8)}, so say whose the rules are. In Python or "
            f"at the end of the rules' file, write: rules = {{{consumers[0]!r}: [{names}]}}"
        )
    return {consumers[0]: functions}


def _by_decision(given: Any) -> dict[str, types.FunctionType]:
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [(getattr(each, "__name__", ""), each) for each in (given if isinstance(given, Sequence) else [given])]
    functions: dict[str, types.FunctionType] = {}
    for decision, value in pairs:
        if not (function := plain_function(value)):
            raise InputError(f"rules: {value!r:.60} is not a plain Python function. Write the rule with def.")
        if decision not in DECISIONS:
            raise InputError(
                f"rules: {decision!s:.40} is not a decision. {suggest(str(decision), DECISIONS)} Name the function "
                'after its decision, or give it as in {"leaving_rate": function}.'
            )
        if functions.setdefault(decision, function) is not function:
            raise InputError(f"rules: {decision} is given twice for one consumer. Keep one.")
    if not functions:
        raise InputError(f"rules: none is given. Give any of the functions {listed(DECISIONS)}, or leave rules out.")
    return functions


def _unwrapped(given: Any) -> Any:
    """In place of a file or a module, its `rules`, or else its functions that are named after decisions."""
    if not isinstance(given, str | os.PathLike | types.ModuleType):
        return given
    names = vars(given) if isinstance(given, types.ModuleType) else _run_file(Path(given))
    source = names.get("__file__") or names["__name__"]
    if "rules" in names:
        return names["rules"]
    rules = {name: names[name] for name in DECISIONS if name in names}
    if not rules:
        raise InputError(f"{source}: defines no rule. Name a function after a decision: {', '.join(DECISIONS)}.")
    used = {each.code for rule in _by_decision(rules).values() for each in captured(rule).with_helpers()}
    for name, value in names.items():
        if (function := plain_function(value)) and function.__globals__ is names and function.__code__ not in used:
            note(
                f"{source}: {name} has no effect, since it is not a rule and none calls it. {suggest(name, DECISIONS)}"
            )
    return rules


def _run_file(path: Path) -> dict[str, Any]:
    """The names that a file defines. It is read afresh, and not through Python's cache of modules."""
    if path.suffix.lower() != ".py":
        raise InputError(f"{path}: is not a Python file. Rules are given as functions, or in a file that ends in .py.")
    source = read_text(path, limits.RULES_BYTES)
    names: dict[str, Any] = {"__name__": "rules", "__file__": str(path)}
    linecache.cache[str(path)] = (len(source), None, source.splitlines(keepends=True), str(path))  # for messages
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), names)
    except (Exception, SystemExit) as error:
        lines = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        cause = f"{type(error).__name__}: {getattr(error, 'msg', error)}".rstrip(".")
        raise InputError(f"{place(str(path), line or 1)}: {cause}. Mend that line.") from error
    return names


def _check_consumer(rule: Rule, scenario: Scenario) -> None:
    resources, species = as_web(scenario.settings)
    consumer, start = species[rule.consumer], f"{scenario.source}: {rule.consumer}"
    if rule.decision == "bite_share" and not consumer.eats.keys() & resources.keys():
        raise InputError(f"{start} eats no resource, and prey are taken whole. Leave out its rule for bite_share.")
    if rule.decision == "leaving_rate" and consumer.fixed:
        raise InputError(f"{start} is fixed, so none can leave. Leave out its rule for leaving_rate, or unfix it.")


def _check_arguments(rule: Rule, scenario: Scenario) -> None:
    settings, start = scenario.settings, f"{rule.function.place()}: {rule.function.code.co_name} asks for"
    on_map = reached_by(settings, space.replacing(settings, 1.0)) if scenario.grid is not None else []
    for name in rule.function.arguments:
        if name in INPUTS and name in settings.parameters:
            raise InputError(
                f"{start} {name}, which is an input of rules and also one of the [parameters] of {scenario.source}. "
                "Rename the parameter."
            )
        if name not in (*INPUTS, *settings.parameters) and not isinstance(rule.defaults.get(name), int | float):
            raise InputError(
                f"{start} {name}, which is neither an input of rules nor one of the [parameters] of "
                f"{scenario.source}. Set parameters.{name}, or give the argument a number as its default. "
                f"{suggest(name, [*INPUTS, *settings.parameters])}"
            )
        if ("parameters", name) in on_map:
            raise UnsupportedError(
                f"{start} {name}, which the map of {scenario.source} varies from patch to patch. A rule can read only "
                "a parameter that has one value in a site. Use another, or vary this one between sites."
            )
