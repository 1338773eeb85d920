"""`grazelab invade`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grazelab.cli.options import AsJson, Changes, Force, ScenarioName, assignments, overrides_from, ranges_from
from grazelab.cli.printing import print_table
from grazelab.cli.webs import FigureFile, deliver, mean_cell, population_cell, web_from
from grazelab.core.errors import InputError, note

if TYPE_CHECKING:
    from grazelab.analysis.community.invasion import Invasion
    from grazelab.analysis.community.invasion_boundaries import Boundaries


def command(
    scenario: ScenarioName,
    invader: Annotated[str, typer.Option(metavar="NAME", help="The species that arrives.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=LO:HI", help="Locate boundaries along this key; given twice, at each of the second."),
    ] = None,
    rule: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=SHARE]",
            help="Apply only these extinction rules: resident (1e-5), predator (1e-5), invader (1e-6), or none. "
            "Repeatable.",
        ),
    ] = None,
    inoculum: Annotated[float, typer.Option(metavar="DENSITY", help="The invader's density on arrival.")] = 1e-4,
    changes: Changes = None,
    output: FigureFile = None,
    plane: Annotated[bool, typer.Option("--plane", help="Draw the plane of mutual invasion instead.")] = False,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Add a rare species to the community of the others: its invasion rate, and the troughs that follow."""
    from grazelab.analysis.community.invasion import invade
    from grazelab.analysis.community.invasion_boundaries import invasion_boundaries
    from grazelab.analysis.community.resource_competition import rival_of
    from grazelab.core.schema.keys import split_key

    chosen, ranges, rules = web_from(scenario, changes, output, force), ranges_from(vary, changes), _rules(rule)
    if ("species", invader, "initial") in map(split_key, overrides_from(changes)):
        note(f"{invader} arrives at the density that --inoculum gives, whatever its `initial`.")
    if plane and (not output or len(ranges) > 1):
        raise InputError("--plane is a figure of one invasion, or of one --vary. Give -o FILE, and at most one --vary.")
    if plane:
        rival_of(chosen, invader)
    options: dict[str, Any] = {"kind": "plane"} if plane else {}
    if ranges:
        found = invasion_boundaries(chosen, invader, ranges, inoculum=inoculum, rules=rules)
        deliver(found, lambda: _print_boundaries(found), as_json, output, force, **options)
    else:
        invasion = invade(chosen, invader, inoculum=inoculum, rules=rules)
        deliver(invasion, lambda: _print_invasion(invasion), as_json, output, force, verdict=str(invasion), **options)


def _rules(given: list[str] | None) -> dict[str, Any] | None:
    from grazelab.core.toml import parse_value

    if not given or given == ["none"]:
        return {} if given else None
    texts = assignments("--rule", [each if "=" in each else f"{each}=default" for each in given])
    return {rule: None if text == "default" else parse_value(text, f"--rule {rule}") for rule, text in texts.items()}


def _print_invasion(found: "Invasion") -> None:
    from grazelab.analysis.long_run.results import known_digits
    from grazelab.core.phrases import with_unit

    unit, rate = found.scenario.time_unit, known_digits(found.invasion_rate, found.invasion_rate_error, 9)
    print(f"invasion rate of {found.invader}: {rate}{f' per {unit}' if unit else ''}")
    header = "resident", "minimum", with_unit("at time", unit), "log10 decline", "final", "extinct by rule"
    rows = [
        (
            population_cell(found.scenario, name),
            mean_cell(found.resident[name], found.resident_cycle, name),
            found.minimum[name],
            "in the long run" if math.isinf(found.minimum_time[name]) else found.minimum_time[name],
            found.log10_decline[name],
            mean_cell(found.final[name], found.final_cycle, name),
            found.extinct.get(name, ""),
        )
        for name in found.log10_decline
    ]
    print_table(("population", *header), rows)


def _print_boundaries(found: "Boundaries") -> None:
    from grazelab.core.phrases import with_unit
    from grazelab.viz.labels import key_unit

    rows = []
    for section in found.sections:
        about, digits = ("about ", 3) if section.approximate else ("", 7)
        outcomes = {
            f"{found.invader} invades": section.invades,
            "its competitors resist": section.resist,
            "mutual invasion": section.mutual,
            **({"founder control": section.founder_control} if section.founder_control else {}),
            **{f"extinction by the {rule} rule": each for rule, each in section.extinct.items()},
            "coexistence": section.coexistence,
        }
        for outcome, intervals in outcomes.items():
            where = ", ".join(f"{about}{low:.{digits}g} to {high:.{digits}g}" for low, high in intervals) or "nowhere"
            rows.append((*[section.at] * (section.at is not None), outcome, where))
    keys = [with_unit(key, key_unit(found.scenario, key)) for key in found.keys]
    print_table((*keys[1:], "outcome", keys[0]), rows)
