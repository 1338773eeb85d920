"""The run that follows an arrival or a removal, which can be read again at any times."""

from dataclasses import dataclass, field

import numpy as np

from grazelab.analysis.long_run.trajectory import segments
from grazelab.core.types import Floats
from grazelab.ode.equations import Model
from grazelab.ode.integrator import RestartState


@dataclass(frozen=True, eq=False)
class Course:
    """The run that follows an arrival or a removal.

    Attributes
    ----------
    duration
        The time by which its outcome was known.
    """

    _model: Model = field(repr=False)
    _start: Floats = field(repr=False)  # natural logarithms
    _tolerance: float = field(repr=False)
    duration: float

    def log10_densities(self, times: Floats) -> Floats:
        """The common logarithms of the densities, which are right however deep a trough.

        Parameters
        ----------
        times
            Rising times from the arrival or removal, of which the last is above 0.

        Returns
        -------
        numpy.ndarray
            As (time, population); minus infinity for what is absent.

        Examples
        --------
        >>> import grazelab
        >>> grazelab.invade("noonburg-fig2", "N2").course.log10_densities([0, 10])[0, 2].round(6).item()
        -4.0
        """
        times = np.asarray(times, float)
        logs = np.full((len(times), len(self._start)), np.nan)
        for segment in segments(self._model, RestartState(self._start), times[-1], self._tolerance):
            if (inside := (times >= segment.start.time) & (times <= segment.following.time)).any():
                logs[inside] = segment.at(times[inside]).logs
        decades: Floats = logs[:, : self._model.net.consumers.shape[1]] / np.log(10)
        return decades
