"""The folder of a sensitivity analysis: its runs, from which it can be finished, and its tables."""

import csv
import json
from pathlib import Path

import numpy as np

from grazelab.analysis.sensitivity.results import Sensitivity, tidy_rows
from grazelab.core.errors import InputError
from grazelab.core.load_result import load_outline
from grazelab.core.outputs import check_folder, writing
from grazelab.core.scenario import Scenario
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import PathLike, Tier
from grazelab.experiments.designs import Design
from grazelab.experiments.exporting import csv_cell

RUNS, TABLE, RECORD, FIGURE = "runs.h5", "indices.csv", "sensitivity.json", "sensitivity.png"


def open_folder(output: PathLike, *, force: bool) -> tuple[Path, SweepResult | None]:
    """The folder, and the outline of the sweep in it if an analysis was begun there and is to be finished."""
    folder = Path(output)
    begun = (
        not force
        and (folder / RUNS).is_file()
        and not any((folder / name).exists() for name in (TABLE, RECORD, FIGURE))
    )
    outline = load_outline(folder / RUNS) if begun else None
    sweep = outline if isinstance(outline, SweepResult) else None
    return check_folder(folder, force=force or sweep is not None), sweep


def check_same(begun: SweepResult, scenario: Scenario, tier: Tier, plan: Design) -> None:
    """Refuse to finish a sweep that was begun for another analysis."""
    same_points = list(begun.parameters) == list(plan.parameters) and all(
        np.array_equal(begun.parameters[key], values) for key, values in plan.parameters.items()
    )
    checks = {
        "tier": begun.tier == tier,
        "seed": begun.seed == scenario["run.seed"],
        "method, ranges or number of samples": same_points,
        "scenario": begun.scenario == scenario,
    }
    if other := next((what for what, same in checks.items() if not same), None):
        raise InputError(
            f"{begun.path}: holds runs with another {other}. To finish them, repeat the command that began them. "
            "Or choose another folder, or start again with --force (force=True in Python)."
        )


def remove_outdated(folder: Path) -> None:
    """Delete the tables and the figure of runs that have been replaced."""
    for name in (TABLE, RECORD, FIGURE):
        (folder / name).unlink(missing_ok=True)


def write_tables(found: Sensitivity, folder: Path) -> None:
    """Write the indices as CSV and as JSON."""
    rows = tidy_rows(found)
    with writing(folder / TABLE) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        cells = (["NA" if value is None else csv_cell(value) for value in row.values()] for row in rows)
        csv.writer(file, lineterminator="\n").writerows([list(rows[0]), *cells])
    with writing(folder / RECORD) as draft:
        draft.write_text(json.dumps(found.to_dict(), indent=2, allow_nan=False) + "\n", encoding="utf-8")
