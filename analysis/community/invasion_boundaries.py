"""`invasion_boundaries`: where, in one or two parameters, an invasion leads to coexistence."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from grazelab.analysis.community.invasion_scan import Scan, Section
from grazelab.analysis.community.invasion_trial import INOCULUM, Rules, trial_for
from grazelab.analysis.community.residents import Report, problem_of, web_of
from grazelab.analysis.continuation.networks import Networks
from grazelab.core import limits
from grazelab.core.errors import InputError, note
from grazelab.core.load_scenario import ScenarioLike, load_scenario
from grazelab.core.progress import progress
from grazelab.core.ranges import Span, parse_range
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key

_POINTS = 13  # along a range that has no count


@dataclass(frozen=True, eq=False)
class Boundaries(Report):
    """Where a species can invade and coexist, along one key or two.

    Attributes
    ----------
    scenario, invader
        The web, and the species that arrives.
    keys, span
        The keys that vary, and the lowest and highest value of the first.
    sections
        The intervals of the first key with each outcome: one Section or, with a second key, one for each of its values.
    thresholds
        The threshold of each rule of extinction.
    """

    scenario: Scenario = field(repr=False)
    invader: str
    keys: tuple[str, ...]
    span: tuple[float, float]
    thresholds: dict[str, float] = field(repr=False)
    sections: list[Section]

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data.

        Returns
        -------
        dict
            What `grazelab invade --vary ... --json` prints.

        Examples
        --------
        >>> found = invasion_boundaries("leibold-keystone", "N2", {"resources.R.supply": "1:3"}, rules=[])
        >>> np.round(found.to_dict()["sections"][0]["mutual"], 6).tolist()
        [[2.0, 2.5]]
        """
        return super().to_dict() | {"sections": [dict(vars(each)) for each in self.sections]}


def invasion_boundaries(
    scenario: ScenarioLike, invader: str, vary: Mapping[str, Any], *, inoculum: float = INOCULUM, rules: Rules = None
) -> Boundaries:
    """Locate the limits of coexistence by mutual invasion and, within them, by each extinction rule of `invade`.

    Parameters
    ----------
    scenario, invader, inoculum, rules
        As for `invade`.
    vary
        One or two keys, each with a range: "LO:HI", "LO:HI:COUNT", or the values themselves. Limits are located along
        the first, for which two values are the ends of a range. That is repeated at each value of the second.

    Returns
    -------
    Boundaries
        The intervals of each outcome.

    Examples
    --------
    >>> (section,) = invasion_boundaries("noonburg-fig3", "N2", {"species.N2.mortality": (0.1, 2.5)}).sections
    >>> np.round(section.mutual, 4).tolist(), np.round(section.extinct["resident"], 4).tolist()
    ([[0.3, 2.1]], [[0.3, 0.609]])
    """
    scenario = load_scenario(scenario).with_fixed_settings()
    net = web_of(scenario, "invade")
    trial = trial_for(scenario, invader, inoculum, rules)
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2) or len(set(map(split_key, vary))) < len(vary):
        raise InputError(f"vary is {vary!r:.100}. Give one or two different keys, each with a range.")
    (key, grid), *second = [(key, _values(key, given)) for key, given in vary.items()]
    if len(grid) < 2:
        raise InputError(f"{key}: limits are located along the first key, so it needs a range. Give LO:HI.")
    if len(grid) == 2:
        grid = np.linspace(grid[0], grid[1], _POINTS).tolist()
    rows: list[dict[str, float]] = [{other: value} for other, values in second for value in values] or [{}]
    if len(rows) * len(grid) > limits.INVASIONS:
        raise InputError(
            f"vary asks for {len(rows) * len(grid):,} points, but the limit is {limits.INVASIONS:,}. Use fewer: limits "
            "are located between the points, so a dozen each way is usually enough."
        )

    ranges = {key: (grid[0], grid[-1])} | {other: (values[0], values[-1]) for other, values in second}
    networks = Networks(scenario, ranges)
    for corner in product(*ranges.values()):
        trial_for(scenario.with_values(dict(zip(ranges, corner, strict=True))), invader, inoculum, None)
    for axis, (varied, (low, high)) in enumerate(ranges.items()):
        if low < high and not networks.differ_along(axis):
            raise InputError(f"{scenario.source}: {varied} is not a rate of the web. Vary another.")
    if trial.thresholds:
        trial.note_inoculum(problem_of(net, trial.invader), invader)
    sections, cautions = [], set()
    with progress("Boundaries", len(rows)) as advance:
        for row in rows:
            scan = Scan(lambda value, row=row: networks(value, *row.values()), trial, grid)  # type: ignore[misc]
            sections.append(scan.section(next(iter(row.values()), None)))
            cautions |= scan.cautions
            advance(1)
    for caution in sorted(cautions):
        note(f"at some of these values {caution}.")
    return Boundaries(scenario, invader, tuple(vary), (grid[0], grid[-1]), trial.thresholds, sections)


def _values(key: str, given: Any) -> list[float]:
    values = parse_range(key, given) if isinstance(given, str) else given
    if isinstance(values, Span):
        values = np.linspace(values.low, values.high, _POINTS)
    values = list(values) if isinstance(values, Iterable) else []
    if not values or not all(isinstance(x, Real) and not isinstance(x, bool) and math.isfinite(x) for x in values):
        raise InputError(f"{key}: the range is {given!r:.60}. Give LO:HI, LO:HI:COUNT or some finite numbers.")
    if not (np.diff(values) > 0).all():
        raise InputError(f"{key}: the range is {given!r:.60}. Give distinct values, the lowest first.")
    return [float(value) for value in values]
