"""The claims can fail: each fault is planted in the real engine, and turns a named claim red."""

import dataclasses
import importlib
import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import grazelab
from grazelab.ibm import checks, lattice, parameters

FOLDERS = ("core", "ode", "pde", "ibm", "experiments", "analysis", "viz", "validation", "runs")
VALIDATE = """
import json, sys, grazelab
print(json.dumps([grazelab.__file__, grazelab.validate(claims=sys.argv[1]).to_dict()]))
"""


def verdict(claim):
    (only,) = grazelab.validate(claims=claim, workers=1).to_dict()["claims"]
    return only


def unmet(verdict):
    """The statistics that miss their limits. A crash would also fail a claim, but would prove nothing."""
    assert verdict["error"] == ""
    missed = [check["statistic"] for check in verdict["checks"] if not check["passed"]]
    assert (verdict["status"] == "failed") == bool(missed)
    return missed


def one_step_too_long(real):
    return lambda *arguments: real(*arguments) + 1


def always_one_step(real):
    return lambda *arguments: min(real(*arguments), 1.0)


def herd_counted_without_attack_rate(real):
    def units(scenario, net):
        right = real(scenario, net)
        return dataclasses.replace(right, per_density=right.per_density / scenario["grazers.attack_rate"])

    return units


def test_the_functional_response_holds_without_a_fault():
    assert unmet(verdict("nisbet.functional-response")) == []


@pytest.mark.parametrize(
    ("builder", "fault"),
    [
        ("latent_steps", one_step_too_long),
        ("latent_steps", always_one_step),
        ("units", herd_counted_without_attack_rate),
    ],
)
def test_a_fault_in_building_the_rules_spoils_the_functional_response(monkeypatch, builder, fault):
    module = checks if builder == "units" else parameters
    monkeypatch.setattr(module, builder, fault(getattr(module, builder)))
    assert any("type II, mixed" in statistic for statistic in unmet(verdict("nisbet.functional-response")))


def growth_too_high(real):
    def deme_rules(*arguments):
        demes, links = real(*arguments)
        demes["fertility"] *= 1.03
        return demes, links

    return deme_rules


def mixed_twice(real):
    def field_laws(*arguments):
        laws = real(*arguments)
        laws["mixing"] *= 2
        return laws

    return field_laws


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "name", "fault", "claim"),
    [
        (parameters, "deme_rules", growth_too_high, "noonburg.ibm-growth-rate"),
        (lattice, "field_laws", mixed_twice, "nisbet.ibm-finite-mixing"),
        (parameters, "has_long_meals", lambda real: lambda *given: real(*given) & False, "nisbet.ibm-long-meals"),
    ],
    ids=["growth rate 3% too high", "mixing applied twice", "no meal counts as long"],
)
def test_a_fault_in_a_mechanism_parts_the_ibm_from_the_other_tier(monkeypatch, module, name, fault, claim):
    assert unmet(verdict(claim)) == []
    monkeypatch.setattr(module, name, fault(getattr(module, name)))
    assert any("IBM over" in statistic for statistic in unmet(verdict(claim)))


def test_the_faults_for_the_rules_still_fit_the_code_and_are_counted_in_the_manual():
    root = Path(__file__).parents[2]
    script = runpy.run_path(str(root / "tests/faults/plant.py"))
    faults = script["read_faults"]()
    altered = [compile(text, file, "exec") for file, text in script["altered_files"](faults).items()]
    assert len(altered) == len({fault.file for fault in faults})
    assert {fault.tests for fault in faults} == {file.name for file in script["TESTS"]}
    assert f"all {len(faults)} faults" in " ".join((root / "docs/validation.md").read_text(encoding="utf-8").split())


def verdict_of_altered_copy(folder, file, right, wrong, claim):
    """Check a claim in a copy of the package in which one expression is changed. Compiled code comes along."""
    package = folder / "grazelab"
    shutil.copytree(Path(grazelab.__file__).parent, package)
    for name in FOLDERS:
        home = Path(importlib.import_module(f"grazelab.{name}").__file__).parent
        shutil.copytree(home, package / name, dirs_exist_ok=True)
    source = (package / file).read_text(encoding="utf-8")
    assert source.count(right) == 1, f"{file} has changed, so the fault must be planted anew"
    (package / file).write_text(source.replace(right, wrong), encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run(
        [sys.executable, "-c", VALIDATE, claim], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    used, report = json.loads(done.stdout)
    assert Path(used).parent.samefile(package)
    return report["claims"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "right", "wrong", "claim", "statistic"),
    [
        pytest.param(
            "ibm/memory.py",
            "weight * found[i]",
            "weight * (0.0 if st.uint_column(deme, st.HUNGRY)[i] else found[i])",  # it has emptied its patch
            "nisbet.fig2",
            "Grazers: mean; IBM, long memory, K = 2.4",
            id="estimate updated after eating",
        ),
        pytest.param(
            "pde/characteristics.py",
            "max(polynomial(emptying, at), 0.0)",
            "0.0",
            "nisbet.pde-order",
            "Unmixed densities at times 2, 5, 10, 20",
            id="boundary term dropped",
        ),
    ],
)
@pytest.mark.exhaustive
def test_a_fault_in_compiled_code_turns_a_claim_red(tmp_path, file, right, wrong, claim, statistic):
    assert unmet(verdict(claim)) == []
    assert statistic in unmet(verdict_of_altered_copy(tmp_path, file, right, wrong, claim))
