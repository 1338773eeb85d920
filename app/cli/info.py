"""`grazelab info`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from grazelab.cli.options import AsJson, ResultFile
from grazelab.cli.printing import print_json, print_table
from grazelab.core.errors import InputError

if TYPE_CHECKING:
    from grazelab.core.result import Result
    from grazelab.core.sweep_result import SweepResult


def command(
    file: ResultFile,
    scenario: Annotated[bool, typer.Option("--scenario", help="Print the file's scenario as TOML.")] = False,
    as_json: AsJson = False,
) -> None:
    """Say what a result file holds, even while it is being written."""
    from grazelab.core.load_result import load
    from grazelab.core.result import describe
    from grazelab.core.store import access, header, locks

    if scenario and as_json:
        raise InputError("--scenario prints TOML, and --json includes the scenario. Keep one.")
    busy, result = locks.is_being_written(file), load(file)
    software = access.read(file, header.read_software)
    if scenario:
        print(result.scenario.to_toml(), end="")
    elif as_json:
        print_json(_data(result) | {"being_written": busy, "software": software})
    else:
        facts = describe(result)
        if not result.complete:
            facts["complete"] += "; it is being written" if busy else "; `grazelab resume` goes on from here"
        facts["software"] = ", ".join(f"{name} {version}" for name, version in software.items())
        print_table(("file", str(file)), facts.items())


def _data(result: "Result | SweepResult") -> dict[str, Any]:
    from grazelab.core.result import Result

    data = {name: getattr(result, name) for name in ("tier", "seed", "complete", "populations")}
    data |= {"records": len(result.time), "scenario": result.scenario.to_toml()}
    if isinstance(result, Result):
        more = {"snapshots": len(result.snapshot_time), "rule": result.rule, "failure": result.failure or None}
        return {"kind": "run", **data, **more}
    return {
        "kind": "sweep",
        **data,
        "design": result.design,
        "varied": list(result.parameters),
        "points": result.seeds.shape[0],
        "replicates": result.seeds.shape[1],
        "finished": result.finished.sum(),
        "failures": [{"point": run[0], "replicate": run[1], "cause": cause} for run, cause in result.failures.items()],
    }
