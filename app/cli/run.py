"""`grazelab run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grazelab.cli.interrupts import conclude, stoppable
from grazelab.cli.options import Changes, Force, RulesFile, Seed, names_result, overrides_from
from grazelab.core.errors import InputError, note

if TYPE_CHECKING:
    from grazelab.core.scenario import Scenario


def command(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO", help="A scenario file, a name from `grazelab list`, or a result file (.h5) to repeat."
        ),
    ],
    tier: Annotated[str | None, typer.Option(metavar="ibm|pde|ode", help="By default ibm, or the file's.")] = None,
    seed: Seed = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The result file (.h5).")] = None,
    changes: Changes = None,
    point: Annotated[int | None, typer.Option(help="With a sweep's file: the point to repeat, from 0.")] = None,
    replicate: Annotated[int | None, typer.Option(help="And its replicate; by default 0.")] = None,
    rules: RulesFile = None,
    force: Force = False,
) -> None:
    """Run a scenario once. Without -o, the densities are printed as CSV."""
    with stoppable(output):
        from grazelab.core.load_scenario import load_scenario
        from grazelab.experiments.exporting import export
        from grazelab.experiments.running import run
        from grazelab.experiments.tiers import note_unfelt

        overrides = overrides_from(changes)
        if names_result(scenario):
            stored, stored_tier = _stored(scenario, point, replicate, rules)
            chosen, tier = load_scenario(stored, overrides), tier or stored_tier
        elif point is None and replicate is None:
            chosen, tier = load_scenario(scenario, overrides), tier or "ibm"
        else:
            raise InputError(f"{scenario}: --point and --replicate choose a run of a sweep. Give the sweep's .h5 file.")
        note_unfelt(chosen, tier, overrides, seed)
        if output is None:
            chosen = chosen.with_values({"run.snapshot_every": 0})  # nothing could ever look at them
            if overrides.get("run.snapshot_every"):
                note("--set run.snapshot_every makes no difference without -o, since no snapshots are kept.")
        result = run(chosen, tier, seed=seed, output=output, force=force, rules=rules)
    if output is None:
        export(result)
    conclude(result)


def _stored(file: str, point: int | None, replicate: int | None, rules: Path | None) -> "tuple[Scenario, str]":
    from grazelab.core.load_result import load_outline
    from grazelab.core.sweep_result import SweepResult
    from grazelab.experiments.own_rules import same_rules

    result = load_outline(file)
    if result.rule:
        same_rules(result, rules)
    if isinstance(result, SweepResult):
        if point is None and len(result.seeds) > 1:
            raise InputError(f"{file}: holds a sweep. Choose one of its runs with --point and --replicate.")
        return result.scenario_at(point or 0, replicate or 0), result.tier
    if point is not None or replicate is not None:
        raise InputError(f"{file}: holds a single run. Leave --point and --replicate out.")
    return result.scenario, result.tier
