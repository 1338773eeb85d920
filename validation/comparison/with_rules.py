"""The IBM with a user's own rules, as a further model beside the three tiers."""

from pathlib import Path
from typing import Any

from grazelab.core.errors import RunError
from grazelab.core.result import Result
from grazelab.core.sweep_result import SweepResult
from grazelab.experiments.running import run
from grazelab.experiments.sweeping import sweep

LABEL = "IBM with rules"
FILES = ("rules.h5", "rules-replicates.h5")


def run_with_rules(
    built_in: SweepResult, rules: Any, folder: Path | None, workers: int | None
) -> tuple[Result, SweepResult]:
    """The first replicate with its snapshots, and all of them. They are as many as the IBM's, with other seeds."""
    one, many = (folder and folder / name for name in FILES)
    scenario, count = built_in.scenario, built_in.seeds.size
    runs = sweep(scenario, replicates=count, seed=built_in.seed ^ 1, workers=workers, output=many, rules=rules)
    if runs.failures:
        raise RunError(next(iter(runs.failures.values())))
    return run(runs.scenario_at(0, 0), output=one, rules=rules), runs


def statement(rule: str) -> str:
    """What a reader must know before any finding."""
    return (
        f"Only “{LABEL}” follows your rules ({rule}). The ODE and the PDE do not have them, and nor do the IBM and its "
        "control runs, so the effect of your rules is the difference from the IBM."
    )
