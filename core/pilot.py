"""A rough well-mixed run, which tells how abundant each population will be before its individuals are sized."""

import numpy as np

from grazelab.core import rates
from grazelab.core.jit import compiled_no_refcount, optimise_for_size
from grazelab.core.network import Network
from grazelab.core.types import Floats

RECORDS, SPAN = 400, 400.0  # the run lasts this many time scales
_STEPS_PER_RECORD = 20
_SITES = 8  # that stand for all; they are taken as isolated
_HIGHEST = 1e30


def pilot_run(net: Network, pace: float) -> Floats:
    """Densities as (record, site, population), good to a small factor. The first record is the start."""
    net = net._replace(defences=net.defences[:, :0].copy())  # their traits are not among the densities here
    sites, _, resources = net.patches.shape
    chosen = np.unique(np.linspace(0, sites - 1, _SITES).round().astype(np.int64))
    start, terms = net.consumers["initial"][chosen], np.zeros((len(chosen), 3, net.consumers.shape[1]))
    patches = net.patches[chosen]
    start[:, :resources], terms[:, 0] = net.share @ patches["initial"], net.consumers["immigration"][chosen]
    terms[:, 0, :resources] = net.share @ patches["inflow"]
    terms[:, 1, :resources] = net.share @ (patches["growth_rate"] - patches["loss"])
    terms[:, 2, :resources] = net.share @ (patches["growth_rate"] / patches["capacity"])
    records = np.empty((RECORDS, *start.shape))
    step = SPAN / pace / (RECORDS * _STEPS_PER_RECORD)
    for row, site in enumerate(chosen):
        run = np.empty((RECORDS, start.shape[1]))
        _march(net, site, start[row], terms[row], step, np.empty(net.links.shape[1]), np.empty(start.shape[1]), run)
        records[:, row] = run
    return records


@compiled_no_refcount
def _march(
    net: Network, site: int, density: Floats, terms: Floats, step: float, clearance: Floats, rate: Floats, run: Floats
) -> None:
    """Euler steps with losses taken implicitly (Patankar's trick), so that no step is too long to stay positive."""
    optimise_for_size()
    for count in range(len(run) * _STEPS_PER_RECORD):
        rates.per_capita(net, site, density, clearance, rate)
        for i in range(len(density)):
            if count % _STEPS_PER_RECORD == 0:
                run[count // _STEPS_PER_RECORD, i] = density[i]
            change = step * (rate[i] + terms[1, i] - terms[2, i] * density[i])
            factor = 1 + min(change, 1.0) if change > 0 else 1 / (1 - change)
            later = (density[i] + step * terms[0, i]) * factor
            density[i] = later if later < _HIGHEST else density[i]
