"""Runs with a user's own rules. The IBM is imported only if there are any."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

from grazelab.core.errors import InputError, UnsupportedError, note
from grazelab.core.result import Densities, names_compiled_rules
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key
from grazelab.core.stepper import Stepper
from grazelab.core.types import PathLike, Tier
from grazelab.experiments.tiers import tier_module

if TYPE_CHECKING:
    from grazelab.ibm.rules.rule_set import Rules

RulesLike = Callable[..., Any] | Sequence[Any] | Mapping[str, Any] | PathLike | ModuleType

_REPLACED = {
    "turn_angle": ("turn_rate",),
    "step_length": ("step_length",),
    "leaving_rate": ("emigration", "food_sensitivity", "predator_sensitivity"),
}


def compiled_rules(
    given: "RulesLike | Rules | None", scenario: Scenario, tier: Tier, varied: Iterable[str] = ()
) -> "Rules | None":
    """What was given as `rules`, checked and compiled, so that a mistake shows before any file is begun.

    A parameter that is among the `varied` keys of a sweep need not be in the scenario.
    """
    if given is None:
        return None
    if tier != "ibm":
        raise UnsupportedError(
            f"{scenario.source}: the {tier.upper()} has no individuals to follow your rules. Use the IBM, or leave the "
            "rules out."
        )
    from grazelab.ibm.rules.compiling import loop_address
    from grazelab.ibm.rules.rule_set import read_rules

    rules = read_rules(given, scenario.with_values(new) if (new := _new_parameters(scenario, varied)) else scenario)
    for rule in rules.rules:
        loop_address(rule)
    return rules


def _new_parameters(scenario: Scenario, keys: Iterable[str]) -> dict[str, float]:
    paths = {key: split_key(key) for key in keys}
    return {
        key: 0.0
        for key, path in paths.items()
        if path[:-1] == ("parameters",) and path[1] not in scenario.settings.parameters
    }


def started(scenario: Scenario, tier: Tier, seed: int, rules: "Rules | None") -> Stepper:
    """A tier's model at time 0."""
    if rules is None:
        return tier_module(tier).start(scenario, seed)
    from grazelab.ibm.stepper import start

    return start(scenario, seed, rules=compiled_rules(rules, scenario, tier))


def same_rules(result: Densities, given: RulesLike | None) -> "Rules | None":
    """The rules that made a result, which must be given again since no file holds code."""
    if result.rule and not names_compiled_rules(result.rule):
        raise InputError(
            f"{result.path}: was made by your own rule, {result.rule}, which the file does not hold. "
            "Run that model again from Python."
        )
    if result.rule and given is None:
        raise InputError(
            f"{result.path}: was made with your own rules ({result.rule}), which the file does not hold. Give the same "
            "ones again, with --rules FILE.py or in Python with rules=."
        )
    if given is not None and not result.rule:
        raise InputError(f"{result.path}: was made with the built-in rules. Leave yours out, or start a new run.")
    rules = compiled_rules(given, result.scenario, result.tier, getattr(result, "parameters", ()))
    if rules and str(rules) != result.rule:
        raise InputError(
            f"{result.path}: was made with other rules ({result.rule}) than these ({rules}). Their code, the values "
            "that they use and the minor version of Python must all be the same. Put those back, or start a new run."
        )
    return rules


def note_unused_keys(rules: "Rules", scenario: Scenario, keys: Collection[str]) -> None:
    """Mention each key that is varied although a rule has taken its place, or although nothing asks for it."""
    for key in _new_parameters(scenario, keys):
        if split_key(key)[1] not in rules.parameters:
            note(f"{key} is varied, but no rule asks for it. Check its spelling.")
    for key in keys:
        *table, name = split_key(key)
        for rule in rules.rules:
            is_its_own = table == ["ibm"] or table[-1:] == [rule.consumer]
            if is_its_own and name in _REPLACED.get(rule.decision, ()) and "usual" not in rule.function.arguments:
                note(
                    f"{key} is varied, but the rule for {rule} takes its place. To build on it, give the rule the "
                    "argument usual."
                )
