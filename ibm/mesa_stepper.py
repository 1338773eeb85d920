"""A plain Mesa model, or a user's subclass of it, as a Stepper whose run can be recorded like any other."""

from collections.abc import Mapping
from typing import NoReturn

import numpy as np

from grazelab.core.errors import RunError
from grazelab.core.stepper import RunStoppedError, Snapshot
from grazelab.core.types import Array, Floats
from grazelab.ibm.mesa_plain import PlainModel

_ROUNDING = 1e-12
_NO_CHECKPOINTS = "A Mesa model has no checkpoints, since a rule may keep state that grazelab cannot see."


class PlainStepper:
    """Steps a model to the times asked for, and looks at it."""

    def __init__(self, model: PlainModel) -> None:
        self._model = model

    def advance(self, times: Floats) -> Floats:
        """The densities as (time, site, population), each after the step that ends nearest to its time."""
        model, records = self._model, np.empty((len(times), 1, 2))
        for row, time in enumerate(times.tolist()):
            try:
                for _ in range(round(time / model.dt) - model.steps):
                    model.step()
                records[row] = model.densities()
                if not (np.isfinite(records[row]).all() and model.biomass.min() >= -_ROUNDING * model.biomass.max()):
                    raise RunError("a patch's biomass is negative or not a number. Check what the rule takes from it.")
            except RunError as error:
                where = f"{model.setup.source}: {type(model).__name__} stopped by time {model.steps * model.dt:g}"
                raise RunStoppedError(f"{where}: {error}", records[:row]) from error
        return records

    def snapshot(self) -> Snapshot:
        """The lattice and the grazers, under the names that the kernel gives them."""
        model = self._model
        grazers = list(model.agents)

        def column(name: str, dtype: type) -> Array:
            return np.array([getattr(grazer, name) for grazer in grazers], dtype)

        def position(name: str, side: int) -> Array:
            # Wrapping a tiny negative number rounds to the side itself, which a second wrap turns into 0.
            return np.asarray(column(name, float) % side % side)

        return Snapshot(
            fields={"biomass": model.biomass.copy()},
            axes={"biomass": ("y", "x")},
            individuals={
                "id": column("unique_id", np.int64),
                "population": np.ones(len(grazers), np.int32),
                "site": np.zeros(len(grazers), np.int32),
                "x": position("x", model.width),
                "y": position("y", model.height),
                "gut": column("gut", float),
                "estimate": column("estimate", float),
                "sated": column("sated", bool),
            },
        )

    def state(self) -> NoReturn:
        raise RunError(_NO_CHECKPOINTS)

    def restore(self, state: Mapping[str, Array]) -> NoReturn:
        raise RunError(_NO_CHECKPOINTS)
