"""Random webs that are feasible and meet chosen conditions."""

from collections.abc import Mapping, Sequence

import numpy as np

from grazelab.validation.claims.hulot import theory
from grazelab.validation.claims.hulot.webs import Symbols

CONDITIONS = {"D": "1", "alpha": "2", "beta": "3", "U1": "4", "U2": "4", "gamma": "5", "W": "6", "epsilon": "7"}
_EFFICIENCIES = (0.1, 1)
_OPEN_WINDOW = 10  # times its lower end
_BATCH = 50_000


def signs_of(symbols: Symbols) -> dict[str, float]:
    """Which way each condition of Table 1 goes."""
    known = vars(theory.terms(symbols))
    return {name: float(np.sign(known[name])) for name in CONDITIONS if name in known}


def webs_like(
    example: Symbols, count: int, rng: np.random.Generator, rates: tuple[float, float] = (0.1, 10)
) -> list[dict[str, float]]:
    """Feasible webs with an example's links and conditions. Values are log-uniform, the inflow within its window."""
    ranges = {symbol: _EFFICIENCIES if symbol[0] in "lbf" else rates for symbol in example if symbol != "I"}
    found: list[dict[str, float]] = []
    while len(found) < count:
        batch = {symbol: low * (high / low) ** rng.uniform(size=_BATCH) for symbol, (low, high) in ranges.items()}
        known = vars(theory.terms(batch))
        batch = _kept(batch, np.all([known[name] * sign > 0 for name, sign in signs_of(example).items()], axis=0))
        low, high = theory.window(batch)
        with np.errstate(all="ignore"):
            batch["I"] = low * np.where(np.isinf(high), _OPEN_WINDOW, high / low) ** rng.uniform(size=len(low))
        rows = np.transpose(list(_kept(batch, low < high).values())).tolist()
        found += [dict(zip(batch, row, strict=True)) for row in rows]
    return found[:count]


def growth_in(draws: Sequence[Symbols]) -> np.ndarray:
    """The rate at which a disturbance grows in each of some webs of one kind, in closed form."""
    return np.asarray(theory.growth_of_disturbance({key: np.array([each[key] for each in draws]) for key in draws[0]}))


def _kept(batch: Mapping[str, np.ndarray], mask: np.ndarray) -> dict[str, np.ndarray]:
    return {symbol: values[mask] for symbol, values in batch.items()}
