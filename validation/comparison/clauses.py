"""Differences between models, as clauses of a sentence."""

from collections.abc import Sequence

import numpy as np

from grazelab.core.phrases import listed
from grazelab.validation.comparison.ensembles import Difference, Ensemble, Measures
from grazelab.validation.comparison.evidence import TIERS
from grazelab.validation.comparison.long_run_means import MARGIN

MOST_NAMED = 3


def number(value: float) -> str:
    """Three significant digits, or a whole number from a thousand to ten million."""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value:.3g}"


def contrast(measures: Measures, before: Ensemble, after: Ensemble) -> str:
    """A clause on how the means change, and on a cycle that only one of the models has."""
    lone = measures.lone_cycle(before, after)
    verb = "is chaotic" if lone and "chaotic" in measures.behaviours(lone[0]) else "cycles"
    cycles = f"; {called(lone[0])} {verb}, but no lasting cycle shows in {called(lone[1])}" if lone else ""
    return changes(measures.differences(before, after)) + cycles


def changes(differences: Sequence[Difference]) -> str:
    """A clause on the clear changes in the long-run means, or on how large a hidden one could be."""
    if not differences:
        return "nothing is left in either to compare"
    if found := clear(differences):
        more = [f"changes for {len(found) - MOST_NAMED} more"] * (len(found) > MOST_NAMED)
        return f"the mean {listed([*map(_change, found[:MOST_NAMED]), *more])}"
    bounds = {
        each.population: (abs(each.change.mean) + each.change.uncertainty) / max(each.before, each.after)
        for each in differences
    }
    bound = max(bounds.values(), default=0.0)
    if bound <= MARGIN:
        return f"the means agree to within {max(np.ceil(bound * 1000) / 10, 0.1):g}%"
    order = sorted((name for name in bounds if bounds[name] > MARGIN), key=bounds.__getitem__)
    ends = dict.fromkeys((order[0], order[-1]))
    hidden = [
        f"{np.ceil(100 * bounds[name]):.0f}% in {name}" if bounds[name] < 1 else f"100% or more in {name}"
        for name in ends
    ]
    return f"the means show no clear change (the runs could hide a change of {', or '.join(hidden)})"


def _change(each: Difference) -> str:
    verb, values = "rises" if each.change.mean > 0 else "falls", f"{number(each.before)} to {number(each.after)}"
    if each.after > 10 * each.before or each.before > 10 * each.after:
        return f"{verb} for {each.population} from {values}"
    size, error = 100 * abs(each.change.mean) / each.before, 100 * each.change.uncertainty / each.before
    digits = 1 if size < 10 else 0
    amount = f"{size:.{digits}f}" + (f" ± {error:.{digits}f}" if round(error, digits) else "")
    return f"{verb} by {amount}% for {each.population} ({values})"


def clear(differences: Sequence[Difference]) -> list[Difference]:
    """The differences that are beyond their uncertainty and large enough to matter."""
    return [each for each in differences if each.is_clear]


def called(model: Ensemble) -> str:
    """A model as a sentence names it."""
    return f"the {model.label}" if model.label in TIERS else f"“{model.label}”"
