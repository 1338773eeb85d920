from dataclasses import replace

import numpy as np
import pytest
from made_up_runs import sweep_of
from matplotlib.figure import Figure

import grazelab


def test_a_response_curve_is_the_mean_of_replicates_in_a_band_of_their_range():
    ax = grazelab.plot(sweep_of({"k": [2.0, 1.0]}, [[5, 9], [1, 3]]), populations="producers")
    assert ax.lines[0].get_xydata().tolist() == [[1, 2], [2, 7]]
    assert set(map(tuple, ax.collections[0].get_paths()[0].vertices)) == {(1, 1), (1, 3), (2, 5), (2, 9)}


def test_axes_name_the_varied_keys_in_words_with_units():
    units = {"producers.unit": "mg", "grazers.unit": "larvae", "run.time_unit": "day"}
    sweep = sweep_of({"grazers.immigration": [1.0, 2.0]}, [[1], [2]])
    upper, lower = grazelab.plot(replace(sweep, scenario=sweep.scenario.with_values(units))).figure.axes
    assert lower.get_xlabel() == "Immigration of grazers (larvae per day)"
    assert upper.get_ylabel().replace("\n", " ") == "Mean density of producers (mg)"
    assert upper.get_legend().get_title().get_text() == "Time 50 to 100 days"


def test_runs_that_did_not_finish_are_left_out_with_a_note():
    sweep = sweep_of({"k": [1.0, 2.0]}, [[1, 100], [3, 5]], finished=[[True, False], [True, True]])
    with pytest.warns(grazelab.GrazelabWarning, match="1 of 4 runs"):
        assert grazelab.plot(sweep).lines[0].get_ydata().tolist() == [1, 4]


def test_replicates_of_one_point_are_drawn_through_time():
    ax = grazelab.plot(sweep_of({}, [[1, 3]]))
    assert ax.get_xlabel() == "Time"
    assert ax.lines[1].get_ydata().tolist() == [4] * 5


def test_a_heat_map_puts_each_point_in_its_own_cell():
    parameters = {"a": [100, 100, 1, 1, 10, 10], "b": [np.inf, 0] * 3}
    ax = grazelab.plot(sweep_of(parameters, [[1], [2], [3], [4], [5], [6]]))
    assert ax.collections[0].get_array().tolist() == [[4, 6, 2], [3, 5, 1]]
    assert (ax.get_xlabel(), ax.get_xscale()) == ("a", "log")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0", "inf"]


def test_a_sampled_design_is_drawn_as_its_points():
    a, b, c = np.random.default_rng(0).random((3, 20))
    dots = grazelab.plot(sweep_of({"a": a, "b": b}, c[:, None])).collections[0]
    np.testing.assert_allclose(np.column_stack([dots.get_offsets(), dots.get_array()]), np.column_stack([a, b, c]))
    panels = grazelab.plot(sweep_of({"a": a, "b": b, "c": c}, a[:, None])).figure.axes
    np.testing.assert_allclose(panels[4].collections[0].get_offsets(), np.column_stack([b, 2 * a]))


def test_one_pair_of_axes_takes_one_map():
    sweep, ax = sweep_of({"a": [1, 1, 2, 2], "b": [1, 2, 1, 2]}, np.ones((4, 1))), Figure().subplots()
    with pytest.raises(grazelab.InputError, match="several panels"):
        grazelab.plot(sweep, ax=ax)
    assert grazelab.plot(sweep, ax=ax, populations="grazers") is ax
