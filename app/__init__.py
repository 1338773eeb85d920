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
    "list_scenarios": "core.loading",
    "load_scenario": "core.loading",
    "new_scenario": "core.template",
    "Result": "core.result",
    "SweepResult": "core.sweep_result",
    "load": "core.reading",
    "export": "experiments.exporting",
    "run": "experiments.running",
    "resume": "experiments.resuming",
    "sweep": "experiments.sweeping",
    "equilibria": "experiments.analysis",
    "gradient": "experiments.analysis",
    "invade": "ode.invasion",
    "invasion_boundaries": "ode.boundaries",
    "assemble": "ode.assembly",
    "remove": "ode.removal",
    "mesa_model": "ibm.mesa_engine",
    "MesaModel": "ibm.mesa_engine",
    "PlainModel": "ibm.mesa_plain",
    "Grazer": "ibm.mesa_plain",
    "run_mesa": "experiments.mesa_runs",
    "movie": "viz.movies",
    "plot": "viz.plotting",
    "compare": "validation.comparison",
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
