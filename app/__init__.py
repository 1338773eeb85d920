"""Grazers and food webs as individuals, as a patch-age PDE and as an ODE, from one scenario file.

`__all__` is the public API. Its modules load on first use, so that importing grazelab is quick and changes nothing.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "GrazelabError": "core.errors",
    "GrazelabWarning": "core.errors",
    "InputError": "core.errors",
    "RunError": "core.errors",
    "Scenario": "core.scenario",
    "list_scenarios": "core.load_scenario",
    "load_scenario": "core.load_scenario",
    "new_scenario": "core.template",
    "Result": "core.result",
    "SweepResult": "core.sweep_result",
    "load": "core.load_result",
    "export": "experiments.exporting",
    "run": "experiments.running",
    "resume": "experiments.resuming",
    "sweep": "experiments.sweeping",
    "equilibria": "analysis.bifurcation.api",
    "gradient": "analysis.bifurcation.api",
    "invade": "analysis.community.invasion",
    "invasion_boundaries": "analysis.community.invasion_boundaries",
    "assemble": "analysis.community.assembly",
    "remove": "analysis.community.removal",
    "mesa_model": "ibm.mesa_engine",
    "MesaModel": "ibm.mesa_engine",
    "PlainModel": "ibm.mesa_plain",
    "Grazer": "ibm.mesa_plain",
    "run_mesa": "experiments.mesa_runs",
    "movie": "viz.movies",
    "plot": "viz.plotting",
    "compare": "validation.comparison.api",
    "validate": "validation.harness",
    "view": "viewer.server",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'grazelab' has no attribute {name!r}")
    return getattr(import_module(f"grazelab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
