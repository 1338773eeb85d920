"""A fitted scenario as a file that needs nothing outside its folder."""

from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from grazelab.analysis.fitting.results import TierFit
from grazelab.core import limits
from grazelab.core.outputs import writing

_MAP = "fitted-map.npy"
_SERIES = tuple(f"fitted-series-{number}.csv" for number in range(1, limits.FORCINGS + 1))
BESIDE_SCENARIO = (_MAP, *_SERIES)
_BYTES_A_ROW = 64  # at most, for a time and a factor in TOML


def write_scenario(fit: TierFit, path: Path) -> None:
    """Derived settings are left out, so that they follow any later change."""
    scenario = fit.scenario
    tables = scenario.to_tables()
    for *parents, last in scenario.derived:
        table = tables
        for part in parents:
            table = table[part]
        table.pop(last, None)
    if scenario.grid is not None:
        tables["landscape"]["map"] = _MAP
        tables["landscape"].pop("read", None)
        with writing(path.with_name(_MAP)) as draft:
            np.save(draft, scenario.grid)
    _move_long_series(tables.get("forcing", {}), path.parent)
    heading = f"# Fitted in the {fit.tier.upper()}, with a log-likelihood of {fit.loglik:.3f}. Estimated:\n"
    heading += "".join(f"#   {key}\n" for key in fit.estimates)
    with writing(path) as draft:
        draft.write_text(heading + tomli_w.dumps(tables), encoding="utf-8")


def _move_long_series(forcings: dict[str, dict[str, Any]], folder: Path) -> None:
    """Put in files of their own those that could make the scenario too large to be read."""
    names = iter(_SERIES)
    for name, forcing in forcings.items():
        if len(forcing.get("times", ())) * _BYTES_A_ROW * len(forcings) > 0.9 * limits.SCENARIO_BYTES:
            rows = zip(forcing.pop("times"), forcing.pop("factors"), strict=True)
            forcing |= {"file": next(names), "label": forcing.get("label", name)}
            with writing(folder / forcing["file"]) as draft:
                text = "".join(f"{time!r},{factor!r}\n" for time, factor in rows)
                draft.write_text(f"time,factor\n{text}", encoding="utf-8")
