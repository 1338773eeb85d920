"""The result of a sensitivity analysis."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from grazelab.core.scenario import Scenario
from grazelab.core.sweep_result import SweepResult
from grazelab.core.types import Tier

if TYPE_CHECKING:
    import pandas

Interval = tuple[float, float]
MEASURES = {"sobol": ("first", "total"), "morris": ("mu_star", "mu", "sigma")}


@dataclass(frozen=True)
class Index:
    """How much one key matters to the long-run mean of one population.

    A measure is None if it belongs to the other method, or if the population's mean does not vary.

    Attributes
    ----------
    population, key : str
        Whose mean, and which key.
    first, total : float or None
        Sobol's indices: the share of the variance that is due to the key alone, and with its interactions.
    mu_star, mu, sigma : float or None
        Morris's measures: the mean absolute value, the mean and the standard deviation of the elementary effects. An
        effect is a change in density, scaled to a move across the key's whole range.
    first_interval, total_interval, mu_star_interval, mu_interval, sigma_interval : tuple or None
        Their 95% intervals.
    """

    population: str
    key: str
    first: float | None = None
    total: float | None = None
    mu_star: float | None = None
    mu: float | None = None
    sigma: float | None = None
    first_interval: Interval | None = None
    total_interval: Interval | None = None
    mu_star_interval: Interval | None = None
    mu_interval: Interval | None = None
    sigma_interval: Interval | None = None


@dataclass(frozen=True)
class Spread:
    """How one population's long-run mean varies between the runs.

    Attributes
    ----------
    mean, sd : float
        Over the runs.
    chance, chance_interval : float and tuple, or None
        In the IBM, the share of the variance that is due to the seed alone, and its 95% interval.
    chance_effect : float or None
        In the IBM, the `mu_star` that a key with no effect would have.
    """

    mean: float
    sd: float
    chance: float | None = None
    chance_interval: Interval | None = None
    chance_effect: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity:
    """Which keys matter to each population's long-run mean, as `sensitivity` gives it.

    `result["grazers", "grazers.emigration"]` is one of the `indices`.

    Attributes
    ----------
    method : str
        "sobol" or "morris".
    ranges : dict
        The (low, high) of each key.
    samples : int
        The size of the base sample, or the number of trajectories.
    burn_in : float
        The time from which densities were averaged.
    indices : list of Index
        One for each population and key.
    populations : dict
        The `Spread` of each population, by name.
    samples_needed : int or None
        If the sample was too small, about how large it should be.
    cautions : list of str
        Reasons to doubt the indices.
    sweep : SweepResult
        The runs.

    Examples
    --------
    >>> import grazelab
    >>> ranges = {"grazers.immigration": (0.1, 0.3), "grazers.emigration": (0.8, 1.2)}
    >>> found = grazelab.sensitivity("nisbet-fig2", ranges, method="morris", seed=1)
    >>> found["producers", "grazers.emigration"].mu > 0
    True
    """

    method: str
    ranges: Mapping[str, Interval]
    samples: int
    burn_in: float
    indices: Sequence[Index]
    populations: Mapping[str, Spread]
    samples_needed: int | None
    cautions: Sequence[str]
    sweep: SweepResult

    @property
    def scenario(self) -> Scenario:
        """The scenario whose keys were varied."""
        return self.sweep.scenario

    @property
    def tier(self) -> Tier:
        """The tier that was run."""
        return self.sweep.tier

    @property
    def seed(self) -> int:
        """The seed of the sample, the runs and the intervals."""
        return self.sweep.seed

    def __getitem__(self, pair: tuple[str, str]) -> Index:
        return {(each.population, each.key): each for each in self.indices}[pair]

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values, as `--json` prints it.

        Returns
        -------
        dict
            The attributes, with the number of `runs` in place of the sweep, and any unit labels.

        Examples
        --------
        >>> import grazelab
        >>> found = grazelab.sensitivity("nisbet-fig2", {"grazers.emigration": (1, 2)}, method="morris", seed=1)
        >>> found.to_dict()["runs"]
        100
        """
        return {
            "scenario": self.scenario.title,
            "tier": self.tier,
            "method": self.method,
            "seed": self.seed,
            "samples": self.samples,
            "runs": self.sweep.seeds.size,
            "burn_in": self.burn_in,
            "units": self.scenario.units,
            "time_unit": self.scenario.time_unit,
            "ranges": dict(self.ranges),
            "indices": [asdict(each) for each in self.indices],
            "populations": {name: asdict(each) for name, each in self.populations.items()},
            "samples_needed": self.samples_needed,
            "cautions": list(self.cautions),
        }

    def to_pandas(self) -> "pandas.DataFrame":
        """Copy the indices into a table.

        Returns
        -------
        pandas.DataFrame
            A row for each population and key, with the method's measures and the ends of their intervals.

        Examples
        --------
        >>> import grazelab
        >>> found = grazelab.sensitivity("nisbet-fig2", {"grazers.emigration": (1, 2)}, method="morris", seed=1)
        >>> list(found.to_pandas())[:5]
        ['population', 'key', 'mu_star', 'mu_star_low', 'mu_star_high']
        """
        import pandas

        return pandas.DataFrame(tidy_rows(self))

    def __repr__(self) -> str:
        return (
            f"<Sensitivity of {self.scenario.title!r} in the {self.tier.upper()}: {self.method.title()}'s method, "
            f"{len(self.ranges)} key{'s' * (len(self.ranges) > 1)}, {self.sweep.seeds.size:,} runs, seed {self.seed}>"
        )

    def _repr_html_(self) -> str:
        table = self.to_pandas().to_html(index=False, float_format="{:.3g}".format, classes="tex2jax_ignore")
        return "".join(f"<p>{html.escape(line)}</p>" for line in [repr(self)[1:-1], *self.cautions]) + str(table)


def tidy_rows(found: Sensitivity) -> list[dict[str, Any]]:
    """A row for each index, with its population's mean, sd and share of chance."""
    rows = []
    for index in found.indices:
        spread = found.populations[index.population]
        row: dict[str, Any] = {"population": index.population, "key": index.key}
        measures = [(index, name) for name in MEASURES[found.method]] + [(spread, "chance")] * (found.tier == "ibm")
        for holder, name in measures:
            low, high = getattr(holder, f"{name}_interval") or (None, None)
            row |= {name: getattr(holder, name), f"{name}_low": low, f"{name}_high": high}
        row |= {"chance_effect": spread.chance_effect} if (found.tier, found.method) == ("ibm", "morris") else {}
        row |= {"mean": spread.mean, "sd": spread.sd}
        rows.append(
            row | ({"unit": found.scenario.units[index.population]} if any(found.scenario.units.values()) else {})
        )
    return rows
