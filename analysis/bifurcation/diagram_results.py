"""A two-parameter bifurcation diagram, as users see it."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from grazelab.core.scenario import Scenario
from grazelab.core.types import Floats


class State(NamedTuple):
    """An equilibrium that cannot be invaded and is no saddle.

    Attributes
    ----------
    populations
        Those that are present.
    stability
        "stable", "unstable" or "neutral".
    """

    populations: tuple[str, ...]
    stability: Literal["stable", "unstable", "neutral"]


@dataclass(frozen=True, eq=False)
class Curve:
    """A curve of thresholds.

    Attributes
    ----------
    kind
        `fold`, `hopf`, or `enters` or `leaves` as the first key rises. On a curve along which only the first key
        changes, those two are as the second key rises.
    population
        The one that enters or leaves; otherwise None.
    points
        The values of the two keys along the curve, as (point, key).
    """

    kind: Literal["enters", "leaves", "fold", "hopf"]
    population: str | None
    points: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class Region:
    """A connected part of a diagram in which the outcome is the same.

    Attributes
    ----------
    states
        The equilibria there that cannot be invaded, saddles left out. None if the region could not be resolved.
    share
        Its part of the diagram's area, as drawn.
    inside
        The values of the two keys at a point well inside it.
    outline
        Closed lines of values, each as (point, key): its edge, and then those of any holes.
    """

    states: tuple[State, ...] | None
    share: float
    inside: tuple[float, float]
    outline: list[Floats] = field(repr=False)

    @property
    def name(self) -> str:
        """The outcome in words, such as "R + N stable, or R + N + P unstable"."""
        if not self.states:
            return "unresolved" if self.states is None else "no equilibrium"
        words = []
        for state in dict.fromkeys(self.states):
            count = self.states.count(state)
            how = state.stability if count == 1 else f"in {count} {state.stability} states"
            words.append(f"{' + '.join(state.populations) or 'empty and'} {how}")
        return ", or ".join(words)


@dataclass(frozen=True, eq=False)
class Diagram:
    """The thresholds of a scenario in the plane of two keys, and the regions between them.

    Attributes
    ----------
    scenario, tier
        What was analysed.
    keys, ranges
        The two keys, and the low and high end of each.
    curves
        Folds, Hopf points, and where populations enter and leave.
    regions
        The largest first.
    """

    scenario: Scenario = field(repr=False)
    tier: str
    keys: tuple[str, str]
    ranges: tuple[tuple[float, float], tuple[float, float]]
    curves: list[Curve]
    regions: list[Region]

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data.

        Returns
        -------
        dict
            What `grazelab gradient --json` prints for two keys.
        """
        return {
            "tier": self.tier,
            "keys": list(self.keys),
            "ranges": [list(each) for each in self.ranges],
            "curves": [vars(curve) | {"points": curve.points.tolist()} for curve in self.curves],
            "regions": [
                {
                    "name": region.name,
                    "states": None if region.states is None else [_plain(state) for state in region.states],
                    "share": region.share,
                    "inside": list(region.inside),
                    "outline": [line.tolist() for line in region.outline],
                }
                for region in self.regions
            ],
        }


def _plain(state: State) -> dict[str, Any]:
    return {"populations": list(state.populations), "stability": state.stability}
