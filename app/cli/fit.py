"""grazelab fit"""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grazelab.cli.interrupts import stoppable
from grazelab.cli.options import AsJson, Changes, Force, ScenarioName, Seed, Workers, assignments, scenario_from
from grazelab.cli.printing import print_json, print_table, say_written
from grazelab.core.errors import InputError

if TYPE_CHECKING:
    from grazelab.analysis.fitting.results import Fit

Texts = list[str] | None


def command(
    scenario: ScenarioName,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="Observations, as CSV or .xlsx; long or wide.")],
    free: Annotated[
        Texts, typer.Option(metavar="KEY=LO:HI", help="A key to estimate, with bounds. Repeatable.")
    ] = None,
    tier: Annotated[str, typer.Option(metavar="ode|pde|ode,pde", help="Two tiers are ranked by AIC.")] = "ode",
    error: Annotated[
        Texts,
        typer.Option(
            metavar="[POPULATION=]KIND",
            help="lognormal (the default) or normal; for counts, poisson or negative-binomial. Repeatable.",
        ),
    ] = None,
    sd: Annotated[str, typer.Option(metavar="each|pooled", help="An sd for each population, or one for all.")] = "each",
    area: Annotated[
        Texts, typer.Option(metavar="[POPULATION=]AREA", help="What each count was taken from. Repeatable.")
    ] = None,
    column: Annotated[
        Texts,
        typer.Option(
            metavar="MEANING=NAME",
            help="The file's name for a population, a key, or time, population, value, area or site. Repeatable.",
        ),
    ] = None,
    ignore: Annotated[
        Texts, typer.Option(metavar="NAME", help="A column or population to leave out. Repeatable.")
    ] = None,
    origin: Annotated[
        float | None, typer.Option(help="The data's time at which the model starts, such as 1900.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="TEXT", help='"day first" or "month first", if the dates leave it open.')
    ] = None,
    starts: Annotated[int | None, typer.Option(min=1, help="Local searches. By default, until several agree.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A folder for the fitted scenario, tables, figures and report."),
    ] = None,
    replicates: Annotated[
        int | None, typer.Option(min=0, help="Runs of the IBM for the report: 8 by default, and 0 for none.")
    ] = None,
    changes: Changes = None,
    seed: Seed = None,
    workers: Workers = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Estimate keys from observations by maximum likelihood, with profile intervals."""
    chosen = scenario_from(scenario, changes)
    columns: dict[str, list[str]] = {}
    for each in column or []:
        for meaning, name in assignments("--column", [each]).items():
            columns.setdefault(meaning, []).append(name)
    from grazelab.validation.fitting.api import fit

    with stoppable(None):
        found = fit(
            chosen,
            data,
            assignments("--free", free),
            tier=tier,
            error=_for_populations("--error", error, str) or "lognormal",
            sd=sd,
            area=_for_populations("--area", area, float),
            columns=columns,
            ignore=ignore,
            origin=origin,
            date_order=date_order,
            starts=starts,
            seed=seed,
            workers=workers,
            output=output,
            replicates=replicates,
            force=force,
        )
    if as_json:
        print_json(found.to_dict())
    else:
        _print_findings(found)
    if found.report:
        say_written(found.report)


def _for_populations(flag: str, given: Texts, kind: type) -> Any:
    """One value for all populations, or a dictionary of POPULATION=VALUE."""
    if not given:
        return None
    if len(given) > 1 and not all("=" in each for each in given):
        raise InputError(f"{flag}: give one value for all populations, or POPULATION=VALUE for each.")
    try:
        if "=" not in given[0]:
            return kind(given[0])
        return {name: kind(text) for name, text in assignments(flag, given).items()}
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{flag} {' '.join(given)}: needs a number, with a decimal point if any.") from None


def _print_findings(found: "Fit") -> None:
    for each in found.tiers.values():
        print(
            f"{found.scenario.title}, {each.tier.upper()}: log-likelihood {each.loglik:.3f}, AIC {each.aic:.2f} "
            f"({each.starts_at_best} of {len(each.starts)} starts, seed {found.seed})\n"
        )
        rows = [
            [key, *("open" if number is None else f"{number:.5g}" for number in (value, *each.intervals[key]))]
            for key, value in each.estimates.items()
        ]
        dispersions = zip(found._problem.errors.labels, each.dispersions.values(), strict=True)
        print_table(["", "Estimate", "95% from", "to"], rows + [[name, f"{x:.5g}", "", ""] for name, x in dispersions])
        print()
    if found.ranking:
        print(textwrap.fill(found.ranking, 100, break_on_hyphens=False, break_long_words=False))
