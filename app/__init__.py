"""Grazers and food webs as individuals, as a patch-age PDE and as an ODE, from one scenario file.

`__all__` is the public API. Its modules load on first use, so that importing grazelab is quick and changes nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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
    "sensitivity": "analysis.sensitivity.api",
    "mesa_model": "ibm.mesa_engine",
    "MesaModel": "ibm.mesa_engine",
    "PlainModel": "ibm.mesa_plain",
    "Grazer": "ibm.mesa_plain",
    "run_mesa": "experiments.mesa_runs",
    "movie": "viz.movies",
    "plot": "viz.plotting",
    "compare": "validation.comparison.api",
    "fit": "validation.fitting.api",
    "log_likelihood": "analysis.fitting.likelihood",
    "validate": "validation.harness",
    "view": "viewer.server",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:  # Checkers and editors see the names above and no __getattr__, so they can tell a mistyped one.
    from grazelab.analysis.bifurcation.api import equilibria as equilibria
    from grazelab.analysis.bifurcation.api import gradient as gradient
    from grazelab.analysis.community.assembly import assemble as assemble
    from grazelab.analysis.community.invasion import invade as invade
    from grazelab.analysis.community.invasion_boundaries import invasion_boundaries as invasion_boundaries
    from grazelab.analysis.community.removal import remove as remove
    from grazelab.analysis.fitting.likelihood import log_likelihood as log_likelihood
    from grazelab.analysis.sensitivity.api import sensitivity as sensitivity
    from grazelab.core.errors import GrazelabError as GrazelabError
    from grazelab.core.errors import GrazelabWarning as GrazelabWarning
    from grazelab.core.errors import InputError as InputError
    from grazelab.core.errors import RunError as RunError
    from grazelab.core.load_result import load as load
    from grazelab.core.load_scenario import list_scenarios as list_scenarios
    from grazelab.core.load_scenario import load_scenario as load_scenario
    from grazelab.core.result import Result as Result
    from grazelab.core.scenario import Scenario as Scenario
    from grazelab.core.sweep_result import SweepResult as SweepResult
    from grazelab.core.template import new_scenario as new_scenario
    from grazelab.experiments.exporting import export as export
    from grazelab.experiments.mesa_runs import run_mesa as run_mesa
    from grazelab.experiments.resuming import resume as resume
    from grazelab.experiments.running import run as run
    from grazelab.experiments.sweeping import sweep as sweep
    from grazelab.ibm.mesa_engine import MesaModel as MesaModel
    from grazelab.ibm.mesa_engine import mesa_model as mesa_model
    from grazelab.ibm.mesa_plain import Grazer as Grazer
    from grazelab.ibm.mesa_plain import PlainModel as PlainModel
    from grazelab.validation.comparison.api import compare as compare
    from grazelab.validation.fitting.api import fit as fit
    from grazelab.validation.harness import validate as validate
    from grazelab.viewer.server import view as view
    from grazelab.viz.movies import movie as movie
    from grazelab.viz.plotting import plot as plot
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'grazelab' has no attribute {name!r}")
        return getattr(import_module(f"grazelab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
