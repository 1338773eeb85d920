"""`grazelab equilibria`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grazelab.cli.options import AsJson, Changes, Force, ScenarioName, overrides_from, scenario_from
from grazelab.cli.printing import print_json, print_table, say, say_written

if TYPE_CHECKING:
    from grazelab.analysis.bifurcation.equilibrium_results import Equilibria, Equilibrium

_MOST_COLUMNS = 10


def command(
    scenario: ScenarioName,
    tier: Annotated[str, typer.Option(metavar="ode|pde", help="The tier to analyse.")] = "ode",
    changes: Changes = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A figure (.png, .pdf, .svg); for one grazer, isoclines and production."),
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """List the equilibria, with their stability. The uninvadable ones come first.

    Cycles and chaos that attract and cannot be invaded are named after them.
    """
    from grazelab.analysis.bifurcation.api import equilibria
    from grazelab.core.features import features
    from grazelab.core.phrases import with_unit
    from grazelab.experiments.tiers import note_unfelt

    chosen = scenario_from(scenario, changes)
    if output:
        from grazelab.viz.plotting import check_figure, plot

        check_figure(output, force=force)
    note_unfelt(chosen, tier, overrides_from(changes), None)
    found = equilibria(chosen, tier)
    if as_json:
        about = {name: getattr(found, name) for name in ("tier", "outcome", "feasible", "exhaustive")}
        cycles = [each.to_dict() for each in found.cycles]
        print_json(about | {"equilibria": [each.to_dict() for each in found], "cycles": cycles})
    elif len(chosen.populations) <= _MOST_COLUMNS:
        header = (*(with_unit(name, unit) for name, unit in chosen.units.items()), "state")
        print_table(header, [(*each.densities.values(), _state(each)) for each in found])
    else:
        print_table(("present", "state"), [(_present(each, chosen.units), _state(each)) for each in found])
    if not as_json and "drift_distance" in features(chosen):
        _print_stream(found)
    say(str(found))
    if output:
        plot(found, output=output, force=force)
        say_written(output)


def _print_stream(found: "Equilibria") -> None:
    """Means say little of a stream, so its one equilibrium is also given site by site."""
    if len(found) == 1 and found[0].site_densities is not None and len(found.scenario.populations) <= _MOST_COLUMNS:
        print()
        rows = [(site, *densities) for site, densities in enumerate(found[0].site_densities.tolist())]
        print_table(("site", *found.scenario.populations), rows)


def _present(equilibrium: "Equilibrium", units: dict[str, str]) -> str:
    return ", ".join(
        f"{name} {each:.6g} {units[name]}".rstrip() for name, each in equilibrium.densities.items() if each
    )


def _state(equilibrium: "Equilibrium") -> str:
    if equilibrium.stable:
        return "stable"
    if not equilibrium.uninvadable:
        invaders = [name for name, rate in equilibrium.invasion_rates.items() if rate > 0]
        return f"invadable by {', '.join(invaders[:4])}{f' and {len(invaders) - 4} more' if invaders[4:] else ''}"
    from grazelab.analysis.steady_state.equations import instability

    eigenvalues = equilibrium.eigenvalues
    if not len(eigenvalues):
        return "not stable in some sites"
    return "neutral" if not instability(eigenvalues) else "unstable, oscillating" if eigenvalues[0].imag else "unstable"
