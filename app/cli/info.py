"""`grazelab info`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grazelab.cli.options import AsJson, Changes, names_result, scenario_from
from grazelab.cli.printing import print_json, print_table, print_text
from grazelab.core.console import quoted
from grazelab.core.errors import InputError

if TYPE_CHECKING:
    from grazelab.core.result import Result
    from grazelab.core.scenario import Scenario
    from grazelab.core.sweep_result import SweepResult

_Description = tuple["Scenario", dict[str, str], dict[str, Any]]  # with the lines of the table, and the JSON


def command(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A result file (.h5), a scenario file, or a name from `grazelab list`."),
    ],
    scenario: Annotated[
        bool, typer.Option("--scenario", help="Print the scenario as TOML, with its defaults.")
    ] = False,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Say what a result file holds, or what a scenario would run.

    For the IBM it says what a step, a patch and an individual stand for. A result may still be unfinished.
    """
    if scenario and as_json:
        raise InputError("--scenario prints TOML, and --json includes the scenario. Keep one.")
    stored = _is_result(file)
    if stored and changes:
        raise InputError(f"{file}: is a result, which --set cannot change. Leave --set out, or give a scenario.")
    chosen, facts, data = _of_result(Path(file)) if stored else _of_scenario(scenario_from(file, changes))
    if scenario:
        print_text(chosen.to_toml())
        return
    scales, refusal = _scales(chosen, check=not stored) if data.get("tier", "ibm") == "ibm" else ({}, None)
    if as_json:
        lines = [f"{what}: {meaning}" for what, meaning in scales.items()]  # as keys, the wording could never change
        labels = {"units": chosen.units, "time_unit": chosen.time_unit, "scales": lines, "ibm_refusal": refusal}
        print_json(data | {"populations": chosen.populations, "scenario": chosen.to_toml()} | labels)
    else:
        print_table(("file", file), [*facts.items(), *scales.items(), *([("the IBM", refusal)] if refusal else [])])


def _is_result(name: str) -> bool:
    """Results and scenarios may both go by any name, so the first bytes decide where the name does not."""
    from grazelab.core.load_scenario import bundled

    if names_result(name):
        return True
    with suppress(OSError, ValueError):
        if Path(name).is_dir():
            return name not in bundled()
        if Path(name).is_file():
            with Path(name).open("rb") as file:
                return file.read(4) == b"\x89HDF"
    return False


def _scales(scenario: "Scenario", *, check: bool) -> tuple[dict[str, str], str | None]:
    """What the IBM's step, patch and individuals stand for, and why it would refuse the scenario, if it would."""
    from grazelab.experiments.tiers import tier_module
    from grazelab.ibm.units import describe_scales

    try:
        if check:
            tier_module("ibm").check(scenario)
        return describe_scales(scenario), None
    except InputError as error:
        return {}, str(error)


def _of_scenario(scenario: "Scenario") -> _Description:
    from grazelab.core.phrases import with_unit
    from grazelab.core.result import list_populations
    from grazelab.core.stepper import record_times
    from grazelab.core.store.header import sites_kept

    run = scenario.settings.run
    records = len(record_times(run))
    facts = {
        "scenario": scenario.title,
        "populations": list_populations(scenario),
        "time": f"{with_unit(f'0 to {run.duration:g}', scenario.time_unit)}, {records:,} records",
    }
    if sites := sites_kept(scenario):
        facts["sites"] = str(sites)
    return scenario, facts, {"kind": "scenario", "records": records}


def _of_result(path: Path) -> _Description:
    from grazelab.core.load_result import read_result
    from grazelab.core.result import describe
    from grazelab.core.store import header, locks, reading

    with reading.opened(path) as source:
        busy, result = locks.is_being_written(path), read_result(source, outline=True)
        software, resumed = source.read(lambda file: (header.read_software(file), header.read_resumptions(file)))
    facts = describe(result)
    if not result.complete:
        facts["complete"] += (
            "; it is being written" if busy else f"; `grazelab resume {quoted(path)}` goes on from here"
        )
    facts["software"] = ", ".join(f"{name} {version}" for name, version in software.items())
    if resumed:
        facts["resumed with"] = "; then ".join(resumed)
    return (
        result.scenario,
        facts,
        _data(result) | {"being_written": busy, "software": software, "resumed_with": resumed},
    )


def _data(result: "Result | SweepResult") -> dict[str, Any]:
    from grazelab.core.result import Result

    data = {name: getattr(result, name) for name in ("tier", "seed", "complete")} | {"records": len(result.time)}
    if isinstance(result, Result):
        more = {"snapshots": len(result.snapshot_time), "rule": result.rule, "failure": result.failure or None}
        return {"kind": "run", **data, **more}
    return {
        "kind": "sweep",
        **data,
        "rule": result.rule,
        "design": result.design,
        "varied": list(result.parameters),
        "points": result.seeds.shape[0],
        "replicates": result.seeds.shape[1],
        "finished": result.finished.sum(),
        "failures": [{"point": run[0], "replicate": run[1], "cause": cause} for run, cause in result.failures.items()],
    }
