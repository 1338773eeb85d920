"""Recording a run of the plain Mesa model, with whatever rules a user has put in it."""

from grazelab.core.errors import InputError
from grazelab.core.result import Result
from grazelab.core.types import PathLike
from grazelab.experiments.preparation import prepared
from grazelab.experiments.running import record
from grazelab.ibm.mesa_plain import PlainModel
from grazelab.ibm.mesa_scope import as_run_plainly
from grazelab.ibm.mesa_stepper import PlainStepper


def run_mesa(model: PlainModel, *, output: PathLike | None = None, force: bool = False) -> Result:
    """Run a new PlainModel, or one of a subclass, to the end of its scenario, and record it as `run` would.

    The Result and its file name the classes in `rule`. They do not hold the code, so the run cannot be resumed.

    Parameters
    ----------
    model
        A model that has not yet been stepped.
    output
        A result file to write.
    force
        Replace `output` if it exists.

    Returns
    -------
    Result
        The run, which `plot`, `movie` and `compare` take like any other.

    Examples
    --------
    >>> reach = load_scenario("nisbet-fig2", {"ibm.size": 32, "run.duration": 1})
    >>> run_mesa(PlainModel(reach, seed=1)).rule
    'PlainModel with Grazer'
    """
    if not isinstance(model, PlainModel):
        raise InputError(
            f"{model!r:.80} is not a model made from PlainModel. Give one such as MyModel(scenario, seed=1), where "
            "MyModel is a subclass of grazelab.PlainModel."
        )
    if model.steps:
        raise InputError(
            f"{model.setup.source}: this {type(model).__name__} has been stepped already, and a result starts at "
            "time 0. Make a new one."
        )
    rule = f"{type(model).__name__} with {model.grazer_class.__name__}"
    scenario = prepared(as_run_plainly(model.setup), "ibm")
    return record(PlainStepper(model), scenario, "ibm", model.seed, output, force, rule=rule, checkpoints=False)
