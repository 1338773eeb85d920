"""The solver's recent steps, and the records that are read from them."""

from typing import NamedTuple

import numpy as np

from grazelab.core.jit import no_refcount, optimise_for_size
from grazelab.core.types import Floats
from grazelab.pde.characteristics import polynomial

START, SPAN, NEXT_SPAN, END = range(4)  # the columns of a clock
ABSENT = -1e300  # the log density of an absent population: finite, so that differences are 0, and beyond any change
RUNAWAY = 1e100  # a density at which a run is stopped


class Steps(NamedTuple):
    """Consecutive steps, each with the polynomials that give the solution within it.

    A step owns its end but not its start. One of no length holds the state at time 0, or just after a restart.
    """

    clock: Floats  # (step, 4)
    course: Floats  # (step, site, column, power)
    laws: Floats  # (step, stock, class, power, term), with no stocks unless the patches' laws are forced


class Records(NamedTuple):
    """Room for the densities at some times."""

    times: Floats
    density: Floats  # (time, site, population)
    restarted: Floats  # (site, population): the exact densities in the latest step of no length


@no_refcount
def passed(clock: Floats, step: int, time: float) -> float:
    """The fraction of a step that has passed at a time."""
    return float(min(max(time - clock[step, START], 0.0) / clock[step, SPAN], 1.0)) if clock[step, SPAN] else 0.0


@no_refcount
def fill_records(records: Records, done: int, steps: Steps, latest: int) -> int:
    """Fill the records from number `done` to the end of the latest step, and give how many are then filled."""
    optimise_for_size()
    times, density, restarted = records
    while done < len(times) and times[done] <= steps.clock[latest, END]:
        at = passed(steps.clock, latest, times[done])
        for site in range(density.shape[1]):
            for i in range(density.shape[2]):
                value = np.exp(polynomial(steps.course[latest, site, i], at))
                density[done, site, i] = value if steps.clock[latest, SPAN] else restarted[site, i]
        done += 1
    return done
