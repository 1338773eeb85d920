"""A sweep of the ODE checks all its points through a few. The verdict must be that of checking each."""

import numpy as np
import pytest

import grazelab
from grazelab.core.schema.keys import join_key
from grazelab.experiments.designs import Design
from grazelab.experiments.extreme_points import extreme_points
from grazelab.ode.stepper import check

K = "producers.carrying_capacity"


def is_valid(scenario, plan, point):
    try:
        check(scenario.with_values({key: values.item(point) for key, values in plan.parameters.items()}))
    except grazelab.InputError:
        return False
    return True


def numeric_keys(tables, path):
    for name, value in tables.items():
        if isinstance(value, dict):
            yield from numeric_keys(value, (*path, name))
        elif isinstance(value, float):
            yield join_key((*path, name))


@pytest.mark.parametrize("name", list(grazelab.list_scenarios()))
def test_no_invalid_point_hides_among_valid_extremes(name):
    """This fails if the schema gains a rule that compares two of a population's numbers."""
    scenario, stream = grazelab.load_scenario(name), np.random.default_rng(1)
    tables = scenario.to_tables()
    for section in ("producers", "grazers", "predators", "resources", "species"):
        keys = list(numeric_keys(tables.get(section, {}), (section,)))
        for first in range(0, len(keys), 6)[:4]:
            columns = {
                key: stream.choice([0, 0.5, 1, 3], 12) * min(scenario[key] or 1, 1e6) for key in keys[first : first + 6]
            }
            pool = Design("rows", columns, 12)
            valid = np.array([is_valid(scenario, pool, point) for point in range(12)])
            for bad in np.flatnonzero(~valid):
                rows = np.append(np.flatnonzero(valid), bad)
                chosen = extreme_points(
                    scenario, Design("rows", {key: each[rows] for key, each in columns.items()}, len(rows))
                )
                assert chosen is None or len(rows) - 1 in chosen


@pytest.mark.parametrize("expression", ["(x - 1) ** 2 - 0.01", "1 / (x - 1) ** 2", "sqrt((x - 1) ** 2 - 0.01)"])
def test_an_expression_that_is_out_of_range_only_in_the_middle(expression):
    scenario = grazelab.load_scenario("nisbet-fig2", {"parameters.x": 0, K: expression})
    with pytest.raises(grazelab.InputError, match="point 2 of the sweep"):
        grazelab.sweep(scenario, {"parameters.x": [0, 0.5, 1, 1.5, 2]}, tier="ode")


def test_two_points_stand_for_a_range():
    plan = Design("rows", {K: np.linspace(1, 3, 1000)}, 1000)
    assert extreme_points(grazelab.load_scenario("nisbet-fig2"), plan).tolist() == [0, 999]
