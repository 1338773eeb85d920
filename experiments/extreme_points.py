"""The few points of a sweep that are valid scenarios only if all are."""

import numpy as np

from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import split_key
from grazelab.core.schema.settings import CHAIN, WEB
from grazelab.core.schema.validation import value_at
from grazelab.core.substitution import consequences
from grazelab.core.types import Array
from grazelab.experiments.designs import Design


def extreme_points(base: Scenario, plan: Design) -> Array | None:
    """The points at which a number of the model is lowest or highest.

    The schema holds each number of a population to an interval, and no rule weighs one against another. Expressions
    are worked out at every point, since they may be extreme anywhere. None means that there is no such short list.
    """
    settings, values = base.settings, {split_key(key): column for key, column in plan.parameters.items()}
    varies = settings.forcing or (settings.landscape and settings.landscape.parameter)
    if not values or (settings.expressions and varies):
        return None
    if not all(
        isinstance(value_at(settings, path), float) and each.dtype.kind in "fi" for path, each in values.items()
    ):
        return None
    with np.errstate(all="ignore"):
        numbers = consequences(settings, {path: column.astype(float, copy=False) for path, column in values.items()})
    columns = [np.broadcast_to(each, plan.points) for each in numbers.values()]
    if any(place[0] not in ("parameters", *CHAIN, *WEB) for place in numbers) or not all(
        np.isfinite(each).all() for each in columns
    ):
        return None
    return np.unique([index for each in columns for index in (each.argmin(), each.argmax())])
