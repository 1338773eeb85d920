"""What patches yield when they are emptied at a steady rate mu (Nisbet et al. 1997, appendix A).

With a' = p + b a - c a^2, d = sqrt(b^2 + 4 p c) and w = (d + b) / 2d, the mean of a(tau) over the steady distribution
of ages, mu exp(-mu tau), is p / (mu + d) x 2F1(1, 2; 2 + mu/d; w). A small inflow puts w within rounding of 1,
where 2F1 is singular, so it is evaluated here from 1 - w, which scipy's cannot be given.
"""

from typing import Any

import numpy as np

from grazelab.core.jit import compiled, inlined
from grazelab.core.regrowth import root_rates
from grazelab.core.types import Array, Floats

Law = Any  # one PATCH record

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


@inlined
def riccati(law: Law, mixing: float, mean: float) -> tuple[float, float, float, float]:
    """p, d, d + b and d - b for one class of patches, each free of cancellation."""
    inflow, linear = law["inflow"] + mixing * mean, law["growth_rate"] - law["loss"] - mixing
    rate, rising, falling = root_rates(inflow, linear, law["growth_rate"] / law["capacity"])
    return inflow, rate, rising, falling


@inlined
def _excess(ratio: float, w: float, rest: float) -> float:
    """2F1(1, 2; 2 + ratio; w) - 1, where rest = 1 - w."""
    if w < 0.75 or ratio > 12:
        term, total = 1.0, 0.0
        for k in range(2, 400):
            term *= w * k / (ratio + k)
            total += term
            if term <= 1e-17 * total:
                break
        return total
    # Integrate over s = d tau until a patch is four fifths full, and sum a geometric series for the older ones.
    end = np.log(4 * w / rest)
    panels = int(end / 2) + 1
    total = 0.0
    for panel in range(panels):
        for node in range(len(_NODES)):
            s = (panel + (_NODES[node] + 1) / 2) * end / panels
            decay = np.exp(-s)
            total += _WEIGHTS[node] * np.exp(-ratio * s) * (1 - decay) / (rest + w * decay)
    decay, term = np.exp(-end), 1.0
    older = 1 - decay * ratio / (ratio + 1)
    for k in range(1, 30):
        term /= -4
        older += term * ratio * (1 / (ratio + k) - decay / (ratio + k + 1))
    return float((ratio + 1) * (ratio * total * end / panels / 2 + np.exp(-ratio * end) * older / rest) - 1)


@compiled
def fill_surplus(laws: Array, share: Floats, mean: Floats, emptying: Floats, surplus: Floats) -> None:
    """(mu + d) (implied mean / mean - 1), for (stock, class) laws with finite mixing and (row, stock) values."""
    for row in range(len(mean)):
        for stock in range(len(laws)):
            level, mu = mean[row, stock], emptying[row, stock]
            gap = scale = 0.0
            for kind in range(len(share)):
                law = laws[stock, kind]
                inflow, relaxation, rising, falling = riccati(law, law["mixing"], level)
                if rising > 1e290 * falling:  # nothing seeds an emptied patch, so only ungrazed ones hold anything
                    held = relaxation * rising / 2 * law["capacity"] / law["growth_rate"] if mu == 0 else 0.0
                elif rising > 0 and mu >= 0:
                    held = inflow * _excess(mu / relaxation, rising / (2 * relaxation), falling / (2 * relaxation))
                else:
                    held = 0.0 if rising == 0 else np.nan
                # Mixing has cancelled out of this form, which therefore holds its digits however fast that is.
                own = (law["inflow"] + held) / level + law["growth_rate"] - law["loss"] - rising - mu
                gap += share[kind] * own / max(mu + relaxation, 1e-100)
                scale += share[kind] * max(mu + relaxation, 1e-100)
            surplus[row, stock] = gap * scale
