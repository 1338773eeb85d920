"""Each message that advises a change goes away when the advice is followed."""

import re
import warnings

import numpy as np
import pytest
from ibm_cases import INF, PAPER, SITES, chemostat, eater, mapped, web

import grazelab
from grazelab.ibm.stepper import check, start

CHAIN, PREDATORS, WEB = "nisbet-fig2", "nisbet-predators", "leibold-keystone"
CHOSEN = dict.fromkeys(("ibm.population_scale", "ibm.individual_size", "ibm.neighbourhood"))
NUMBER = r"([\d.e+-]*\d)"


def said(scenario, run):
    """All notes and any refusal."""
    with warnings.catch_warnings(record=True, action="always") as notes:
        try:
            start(scenario, 0).advance([scenario["run.duration"]]) if run else check(scenario)
        except grazelab.InputError as refusal:
            return str(refusal)
    return "\n".join(str(each.message) for each in notes)


def follow(scenario, problem, advice, mend, run=False):
    """`mend` has the changes, in which `...` stands for the number that the advice gives."""
    found = re.search(f"{problem}.*{advice}", said(scenario, run))
    assert found, said(scenario, run)
    mended = scenario.with_values({key: float(found[1]) if value is ... else value for key, value in mend.items()})
    assert not re.search(problem, said(mended, run))
    check(mended)


@pytest.mark.parametrize(
    ("name", "values", "problem", "advice", "mend"),
    [
        (CHAIN, {"grazers.emigration": 150}, "probability", f"ibm.dt below {NUMBER}", {"ibm.dt": ...}),
        (CHAIN, SITES | {"landscape.dispersal": 200}, "probability", f"ibm.dt below {NUMBER}", {"ibm.dt": ...}),
        (CHAIN, {"producers.initial": 500}, "too fast", f"ibm.dt below {NUMBER}", {"ibm.dt": ...}),
        (CHAIN, {"producers.mixing": 500}, "too fast", "mixing to inf", {"producers.mixing": INF}),
        (CHAIN, {"ibm.size": 16000}, "patches over", "smaller lattice", {"ibm.size": 4000}),
        (CHAIN, {"ibm.dt": 1e-9}, "steps, but", f"Raise ibm.dt to {NUMBER}", {"ibm.dt": ...}),
        (CHAIN, {"ibm.dt": None, "grazers.emigration": 1e7}, "steps, but", "Shorten", {"run.duration": 0.01}),
        (CHAIN, {"ibm.dt": 1e-7}, "take long", f"run.duration to {NUMBER}", {"run.duration": ...}),
        (CHAIN, {"grazers.initial": 1e6}, "individuals in the first", "Lower ibm.size", {"ibm.size": 16}),
        (PREDATORS, {"ibm.size": 8000, "ibm.neighbourhood": 1}, "cells", "Raise it", {"ibm.neighbourhood": 20}),
        (PREDATORS, {"predators.attack_rate": 1e3}, "catching", "Leave out", CHOSEN),
        (PREDATORS, {"ibm.neighbourhood": 1}, "clears much", "Leave out", CHOSEN),
        (CHAIN, {"ibm.dt": 0.2}, "ibm.dt is 0.2", "Leave it out", {"ibm.dt": None}),
        (CHAIN, {"ibm.turn_rate": 30}, "ibm.turn_rate is", "Leave it out", {"ibm.turn_rate": None}),
        (CHAIN, {"grazers.emigration": 9}, "ibm.min_residence is", "Leave it out", {"ibm.min_residence": None}),
        (CHAIN, {"ibm.gut_capacity": 300}, "ibm.gut_capacity is", "Leave it out", {"ibm.gut_capacity": None}),
        (CHAIN, {"run.record_every": 0.025}, "record_every is", f"ibm.dt to {NUMBER}", {"ibm.dt": ...}),
        (CHAIN, {"ibm.step_length": 1}, "step_length", f"to {NUMBER}", {"ibm.step_length": ...}),
        (CHAIN, {"ibm.size": [4096, 3]}, "own tracks", "Raise ibm.size", {"ibm.size": [4096, 16]}),
        (CHAIN, {"ibm.size": 17}, "starts with", "Raise ibm.size", {"ibm.size": 128}),
        (CHAIN, {"grazers.initial": 0, "grazers.attack_rate": 1e-4}, "too few", "Raise ibm.size", {"ibm.size": 2048}),
        (
            CHAIN,
            {"ibm.population_scale": 900},
            "a meal takes",
            "Leave out.*Raise ibm.size",
            {"ibm.population_scale": None, "ibm.size": 128 * 30},
        ),
        (
            "nisbet-detritus",
            {"producers.loss_rate": 1e-40, "grazers.response_exponent": 10},
            "overflow",
            "Lower it",
            {"grazers.response_exponent": 1},
        ),
        (
            CHAIN,
            {"producers.growth_rate": 0, "grazers.response_exponent": 2},
            "without bound",
            "a loss_rate",
            {"producers.loss_rate": 0.1},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
def test_before_a_run(name, values, problem, advice, mend):
    follow(grazelab.load_scenario(name, PAPER | values), problem, advice, mend)


@pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
def test_during_a_run():
    short = PAPER | {"run.duration": 2}
    alarmed = grazelab.load_scenario(PREDATORS, short | {"grazers.predator_sensitivity": 300, "predators.initial": 1})
    follow(alarmed, "alarm", "Lower ibm.dt", {"ibm.dt": 1e-4, "ibm.population_scale": 100}, run=True)
    keen = {"grazers.initial": 5, "predators.response_exponent": 4, "ibm.neighbourhood": 10}
    keen = grazelab.load_scenario(PREDATORS, short | keen)
    follow(keen, "type III", "Raise ibm.neighbourhood", {"ibm.neighbourhood": 128}, run=True)
    heavy = web({"R": chemostat(30)}, {"N": eater(0.1, 74.5, {"R": (1, 0.5)})}, ibm={"size": 32}, run={"duration": 2})
    follow(heavy, "over 10%", f"ibm.dt to {NUMBER}", {"ibm.dt": ...}, run=True)
    lattice = {"size": 32, "population_scale": 30_000}
    fecund = web({"R": chemostat(1)}, {"N": eater(1, 0.2, {"R": (0.01, 300)})}, ibm=lattice, run={"duration": 2})
    follow(fecund, "put off", "Lower ibm.population_scale", {"ibm.population_scale": 100}, run=True)


@pytest.mark.filterwarnings("ignore::grazelab.GrazelabWarning")
@pytest.mark.parametrize(
    ("values", "before", "after", "problem", "advice"),
    [
        ({}, 10, 120, "starts with", "Repeat the rows"),
        ({}, 10, 20, "own tracks", "Repeat the rows"),
        ({"ibm.population_scale": None}, 2, 128, "a meal takes", "Repeat the rows"),
        ({"grazers.initial": 1e6}, 100, 25, "individuals in the first", "coarser map"),
    ],
)
def test_on_a_map(values, before, after, problem, advice, tmp_path):
    def message(side):
        (tmp_path / str(side)).mkdir()
        scenario = grazelab.load_scenario(CHAIN, PAPER | values)
        return said(mapped(scenario, "producers.growth_rate", np.ones((side, side)), tmp_path / str(side)), run=False)

    assert re.search(f"{problem}.*{advice}", message(before))
    assert problem not in message(after)
