"""Long-run behaviour as the analyses pass it among themselves, and as users see it."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from grazelab.analysis.long_run.extrema import Turns
from grazelab.core.errors import RunError
from grazelab.core.types import Array, Floats

Kind = Literal["rest", "periodic", "chaotic", "unresolved"]

_STATES = {"rest": "at rest", "periodic": "cycling", "chaotic": "chaotic", "unresolved": "unsettled"}


class Attractor(NamedTuple):
    """The long run. Arrays go by owner: populations, then traits. In a landscape they are means over the sites."""

    kind: Kind
    density: Floats  # at rest, or the mean over time; 0 for what is lost
    rates: Floats  # for what is absent, its growth rate when rare
    moments: Floats  # (moment, variable): the logarithms of the state at rest, or of a few that are passed through
    time: float = 0.0  # after which those that persist keep within the attractor's extremes
    turns: Turns | None = None  # None at rest
    period: float | None = None
    multipliers: Array | None = None
    lyapunov: float | None = None
    lyapunov_error: float | None = None
    density_errors: Floats | None = None  # half-widths of 95% intervals, where means are not over a period
    rate_errors: Floats | None = None
    remark: str = ""  # what was not computed, why nothing was resolved, or how long chaos was followed
    deepening: bool = False  # troughs deepen or last without end, as on a heteroclinic cycle
    unbounded: bool = False

    @property
    def ending(self) -> str:
        """The kind, as the state of a community."""
        return _STATES[self.kind]

    def lowest(self, count: int) -> Floats:
        """The logarithm of the least density of each of `count` populations."""
        with np.errstate(divide="ignore"):
            limit: Floats = np.log(self.density[:count])
        return np.where(np.isinf(limit), limit, self.turns.lowest) if self.turns else limit

    def rate_error(self, owner: int) -> float:
        """The sampling error of a growth rate when rare."""
        return 0.0 if self.rate_errors is None else float(self.rate_errors[owner])

    def bounded(self) -> "Attractor":
        """The same, for an analysis that has no answer if something grows for ever."""
        if self.unbounded:
            raise RunError(
                f"a density was still rising steadily at time {self.time:.3g}: the model grows without bound. "
                "Give every population a limit or a loss."
            )
        return self


@dataclass(frozen=True)
class LongRun:
    """What the densities do in the long run. In a landscape they are means over its sites.

    Attributes
    ----------
    minimum, maximum, mean
        By population. All are 0 for one that dies out. Under chaos the extremes are those seen in a long run.
    period
        The time in which the whole state returns; None unless `kind` is "periodic".
    settled
        Whether the state rests or repeats.
    kind
        "rest", "periodic", "chaotic", or "unresolved" if none of these could be shown.
    lyapunov, lyapunov_error
        The largest Lyapunov exponent in units of 1/time, and half the width of its 95% confidence interval. It is
        above 0 under chaos, 0 on a periodic orbit, and None where it was not computed.
    multipliers
        The Floquet multipliers of a periodic orbit by falling modulus, without the trivial 1; or None.
    invasion_rates, invasion_errors
        The growth rate when rare of each absent population, and its sampling error if the motion does not repeat.
    mean_errors
        The sampling error of each mean, if the motion does not repeat.
    log10_minimum
        The common logarithm of `minimum`, which is right even where that underflows to 0.
    peaks
        Each population's local maxima: all in one period, or up to 500 successive ones.
    remark
        What was not computed, why nothing was resolved, or how long chaos was followed, as a sentence; often empty.
    """

    minimum: dict[str, float]
    maximum: dict[str, float]
    mean: dict[str, float]
    period: float | None
    settled: bool
    kind: Kind = "periodic"
    lyapunov: float | None = None
    lyapunov_error: float | None = None
    multipliers: list[complex] | None = field(default=None, repr=False)
    invasion_rates: dict[str, float] = field(default_factory=dict, repr=False)
    invasion_errors: dict[str, float] = field(default_factory=dict, repr=False)
    mean_errors: dict[str, float] = field(default_factory=dict, repr=False)
    log10_minimum: dict[str, float] = field(default_factory=dict, repr=False)
    peaks: dict[str, list[float]] = field(default_factory=dict, repr=False)
    remark: str = field(default="", repr=False)

    @classmethod
    def _of(cls, found: Attractor, names: Sequence[str]) -> Self:
        def named(values: Floats) -> dict[str, float]:
            return dict(zip(names, values.tolist(), strict=False))

        mean, turns = found.density[: len(names)], found.turns
        low, high = (_densities(logs) * (mean > 0) for logs in (turns.lowest, turns.highest)) if turns else (mean, mean)
        absent = {name: i for i, name in enumerate(names) if not mean[i] and not np.isnan(found.rates[i])}
        return cls(
            named(low),
            named(high),
            named(mean),
            found.period,
            found.kind in ("rest", "periodic"),
            found.kind,
            found.lyapunov,
            found.lyapunov_error,
            None if found.multipliers is None else found.multipliers.tolist(),
            {name: float(found.rates[i]) for name, i in absent.items()},
            {name: found.rate_error(i) for name, i in absent.items() if found.rate_errors is not None},
            {} if found.density_errors is None else named(found.density_errors),
            named(found.lowest(len(names)) / np.log(10)),
            {name: _densities(turns.peaks[i]).tolist() if turns and mean[i] else [] for i, name in enumerate(names)},
            found.remark,
        )

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data.

        Returns
        -------
        dict
            The attributes by name. A multiplier is its real and its imaginary part.

        Examples
        --------
        >>> import grazelab
        >>> grazelab.equilibria("calcagno-cycle")[0].cycle().to_dict()["kind"]
        'periodic'
        """
        pairs = [[each.real, each.imag] for each in self.multipliers] if self.multipliers else None
        return asdict(self) | {"multipliers": pairs}

    def __str__(self) -> str:
        if self.kind == "chaotic":
            assert self.lyapunov is not None
            return f"chaotic, with a largest Lyapunov exponent of {known_digits(self.lyapunov, self.lyapunov_error)}"
        return {"rest": "at rest", "unresolved": "unresolved"}.get(
            self.kind
        ) or f"periodic, with period {self.period:.6g}"


class Cycle(LongRun):
    """Long-run behaviour other than rest: its `kind` is "periodic", "chaotic" or "unresolved"."""


def long_run_of(found: Attractor, names: Sequence[str]) -> LongRun:
    """An attractor, for the user."""
    return LongRun._of(found, names)


def cycle_of(found: Attractor, names: Sequence[str]) -> Cycle | None:
    """The same, or None if it is at rest."""
    return None if found.kind == "rest" else Cycle._of(found, names)


def _densities(logs: Floats) -> Floats:
    """To nine digits. Beyond them lies the solver's error, which could lift a peak a hair above a carrying capacity."""
    return np.array([float(f"{density:.9g}") for density in np.exp(logs).tolist()])


def known_digits(value: float, error: float | None, digits: int = 6, *, plus_minus: bool = True) -> str:
    """A number as text: to the first digit of its error, with that error, or to `digits` digits if it has none."""
    if not error or not math.isfinite(error) or error < abs(value) * 10.0**-digits:
        return f"{value:.{digits}g}"
    place = math.floor(math.log10(float(f"{error:.0e}")))
    mean, margin = round(value, -place) + 0.0, math.ceil(error / 10.0**place - 0.05) * 10.0**place
    if -8 < place <= 0:
        texts = f"{mean:.{-place}f}", f"{margin:.{-place}f}"
    else:
        texts = f"{mean:.{max(math.floor(math.log10(abs(mean) or margin)) - place, 0)}e}", f"{margin:.0e}"
    return " ± ".join(texts[: 1 + plus_minus])
