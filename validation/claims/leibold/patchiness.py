"""Model 3: means over isolated sites that differ in supply."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

from grazelab.analysis.bifurcation.api import gradient
from grazelab.core.types import Floats
from grazelab.validation.claim import Check, Claim, Effort, Printed, Source
from grazelab.validation.claims.leibold import theory, webs
from grazelab.validation.claims.leibold.table import (
    DOWN,
    PREY,
    TOP_DOWN_SUPPLY,
    UP,
    Gradients,
    shape,
    table_claim,
    total_prey_claim,
)
from grazelab.validation.claims.leibold.webs import path, prey_richness, successive
from grazelab.validation.criteria import Between, Equals, Near
from grazelab.viz import style
from grazelab.viz.gradient_figures import draw_gradient

VULNERABLE, SAFE = PREY
_POOLS = {VULNERABLE: webs.POOL, SAFE: webs.SAFE_POOL}
_LOW, _HIGH = 1 / 3, 5 / 3  # of the mean supply
_MEANS = np.linspace(0.1, 50.1, 26)
_NEIGHBOURS = ("N1,N2", "N2,N3", "N3,N4", "N4,N5")


def patchy(effort: Effort) -> Gradients:
    """Exact means over sites with 1/3 to 5/3 of the mean supply, along that mean and, at a mean of 9, along d."""
    ranges = {UP: ("landscape.scale", *_MEANS[[0, -1]], len(_MEANS)), DOWN: (webs.DEATH, 0.001, 27, 3)}
    return {
        ("model-3", prey, direction): gradient(
            webs.region(p, _LOW, _HIGH, scale=TOP_DOWN_SUPPLY), key, low, high, points=points, cycles=False
        )
        for prey, p in _POOLS.items()
        for direction, (key, low, high, points) in ranges.items()
    }


def correlations(states: Floats) -> dict[str, float]:
    """Pearson's r of each pair of prey, over the states that hold both, if there are three or more and both vary."""
    pairs = {f"N{i},N{j}": states[:, [i, j]] for i, j in combinations(range(1, states.shape[1] - 1), 2)}
    shared = {name: pair[pair.min(axis=1) > 1e-12] for name, pair in pairs.items()}
    return {
        name: float(np.corrcoef(pair.T)[0, 1])
        for name, pair in shared.items()
        if len(pair) > 2 and pair.std(axis=0).min() > 1e-12
    }


def _rising(found: Gradients, prey: str = VULNERABLE) -> Floats:
    return path(found["model-3", prey, UP])[1]


def _error(found: Gradients, direction: str) -> list[float]:
    errors = []
    for prey, p in _POOLS.items():
        values, states = path(found["model-3", prey, direction])
        places = [(value, p["d"]) if direction == UP else (TOP_DOWN_SUPPLY, value) for value in values]
        exact = np.vstack([_exact(p | {"d": d}, np.array([mean])) for mean, d in places])
        errors.append(float((np.abs(states - exact).max(axis=1) / exact.max(axis=1)).max()))
    return errors


def _exact(p: webs.Symbols, means: Floats) -> Floats:
    return theory.averaged(*theory.corners(p), _LOW * means, _HIGH * means)


def _on_grid(found: Gradients) -> Floats:
    return theory.between(*path(found["model-3", VULNERABLE, UP]), _MEANS)


def _draw_means(found: Gradients) -> Figure:
    figure, axes = style.new_figure(2, size=(7.5, 5), sharex=True)
    rising, marks = found["model-3", VULNERABLE, UP], _MEANS
    exact = dict(zip(rising.scenario.populations, _exact(webs.POOL, marks).T, strict=True))
    for ax, names in zip(axes, (["R", "P"], list(exact)[1:-1]), strict=True):
        draw_gradient(rising, ax=ax, populations=names).set(xlabel="")
        for name in names:
            ax.plot(marks, np.where(exact[name] > 0, exact[name], np.nan), ".", color=style.colours(list(exact))[name])
    axes[0].set_title("Lines are computed, dots are the closed form")
    axes[1].set_xlabel("Mean supply")
    return figure


def _draw_richness(found: Gradients) -> Figure:
    figure, ax = style.new_figure(size=(7.5, 3))
    for prey, line in zip(PREY, ("-", "--"), strict=True):
        values, states = path(found["model-3", prey, UP])
        ax.step(values, prey_richness(states), line, where="post", label=prey)
    ax.set(xlabel="Mean supply", ylabel="Number of prey")
    style.legend(ax)
    return figure


@dataclass(frozen=True)
class Series:
    """One site's states along supply, from which Model 3 follows for any half-width of the range."""

    supplies: Floats
    states: Floats

    def means(self, width: float, step: float = 0.1) -> Floats:
        """The mean states as the mean supply rises from the least that is possible."""
        middles = width + np.arange(step / 2, 50, step)
        return theory.averaged(self.supplies, self.states, middles - width, middles + width)

    def proportional(self) -> Floats:
        """The same where the half-width is two thirds of the mean."""
        middles = np.arange(0.05, 50, 0.1)
        return theory.averaged(self.supplies, self.states, _LOW * middles, _HIGH * middles)

    def richness(self, width: float) -> Floats:
        """The number of prey as the mean supply rises."""
        return prey_richness(self.means(width, 0.005) - 1e-12)

    def width_for_three(self) -> float:
        """The least half-width at which three prey coexist somewhere."""
        return float(brentq(lambda width: self.richness(width).max() - 2.5, 0.1, 8, xtol=1e-3))

    def width_for_hump(self) -> float:
        """The least half-width at which richness rises and falls once."""
        return float(brentq(lambda width: (shape(self.richness(width)) == "h") - 0.5, 0.1, 4.5, xtol=1e-3))


def widths(effort: Effort) -> dict[str, Series]:
    """One site's equilibria along supply, averaged over a range of half-width w, at means 0.1 apart."""
    found = {prey: gradient(webs.site(p), webs.SUPPLY, 0, 90, points=11, cycles=False) for prey, p in _POOLS.items()}
    return {prey: Series(*path(each)) for prey, each in found.items()}


def _correlations(found: dict[str, Series], *pairs: str) -> list[float]:
    return [correlations(found[VULNERABLE].proportional())[pair] for pair in pairs]


def _draw_pairs(found: dict[str, Series]) -> Figure:
    figure, axes = style.new_figure(1, 3, size=(9, 3))
    states = found[VULNERABLE].proportional()
    for ax, other in zip(axes, (3, 4, 5), strict=True):
        pair = states[:, [2, other]]
        ax.plot(*pair[pair.min(axis=1) > 1e-12].T, ".", color=style.PALETTE[other])
        ax.set(xlabel="Mean N2", ylabel=f"Mean N{other}", title=f"r = {correlations(states)[f'N2,N{other}']:+.2f}")
    return figure


def _draw_widths(found: dict[str, Series]) -> Figure:
    figure, (top, bottom) = style.new_figure(2, size=(7.5, 5), sharex=True)
    series, half_widths = found[VULNERABLE], np.arange(0.11, 6, 0.05)
    richness = [series.richness(width) for width in half_widths]
    top.step(half_widths, [each.max() for each in richness], where="mid", label="most prey")
    peaks = [shape(each).replace("h", "id").count("d") for each in richness]
    top.step(half_widths, peaks, "--", where="mid", label="peaks of richness")
    every = [correlations(series.means(width)) for width in half_widths]
    for pair, colour in zip(_NEIGHBOURS, style.PALETTE[1:], strict=False):
        bottom.plot(half_widths, [each[pair] for each in every], color=colour, label=pair.replace(",", " and "))
    bottom.axhline(0, color=style.PALETTE[7], linewidth=0.8)
    top.set(ylabel="Along the mean supply", ylim=(0, None))
    bottom.set(xlabel="Half-width w of the range of supply", ylabel="Correlation")
    for ax in (top, bottom):
        style.legend(ax)
    return figure


def _neighbours_at(width: float, expected: list[float]) -> Check:
    return Check(
        f"Correlation of N1 with N2, and of N2 with N3, at w = {width}",
        lambda found: [correlations(found[VULNERABLE].means(width))[pair] for pair in _NEIGHBOURS[:2]],
        Near(expected, 1e-8),
        source=Source.INDEPENDENT,
    )


CLAIMS = [
    Claim(
        "leibold.model-3",
        "leibold",
        "Model 3, Fig. 9",
        "Over sites that differ in supply, the steps of Model 2 are smoothed away: the mean resource and predator "
        "rise all the time.",
        patchy,
        [
            Check("Largest relative error of a mean along supply", lambda f: _error(f, UP), Between(high=1e-9)),
            Check("The same along d", lambda found: _error(found, DOWN), Between(high=1e-9)),
            Check(
                "Least rise of R and of P for a unit of mean supply",
                lambda found: np.diff(_on_grid(found)[:, [0, -1]], axis=0).min(axis=0),
                Between(0.01),
                source=Source.PAPER,
            ),
        ],
        _draw_means,
        kind="result",
        source=Source.DERIVED,
    ),
    total_prey_claim("leibold.total-prey-patchy", "model-3", patchy),
    Claim(
        "leibold.richness-hump",
        "leibold",
        "Model 3",
        "In a patchy landscape over two prey coexist, and richness is humped in supply even if one is never eaten.",
        patchy,
        [
            Check(
                "Most prey together",
                lambda found: prey_richness(_rising(found)).max(),
                Equals(5),
                Printed(Between(2), "might be"),
            ),
            Check(
                "Successive numbers of prey",
                lambda found: successive(prey_richness(_rising(found))),
                Equals([0, 1, 2, 3, 4, 5, 4, 3, 2, 1]),
            ),
            Check(
                "The same with an invulnerable prey",
                lambda found: successive(prey_richness(_rising(found, SAFE))),
                Equals([0, 1, 2, 3, 4, 5, 4, 3, 2]),
            ),
        ],
        _draw_richness,
        kind="result",
        source=Source.INDEPENDENT,
    ),
    Claim(
        "leibold.correlations",
        "leibold",
        "Model 3",
        "In a patchy landscape coexisting prey can be positively correlated, and similar ones most of all.",
        widths,
        [
            Check(
                "Correlation where both persist, if w is 2/3 of the mean: N1 with N2, N2 with N3, N3 with N4",
                lambda found: _correlations(found, *_NEIGHBOURS[:3]),
                Near([0.08031275371792188, 0.37995309341751565, 0.2981707118586494], 1e-8),
                Printed(Between(0), "might not be negative"),
            ),
            Check(
                "N2 with N4, and with N5",
                lambda found: _correlations(found, "N2,N4", "N2,N5"),
                Near([-0.5616547827396798, -0.9794512599119272], 1e-8),
            ),
            Check(
                "N4 with N5, which nothing replaces",
                lambda found: _correlations(found, "N4,N5"),
                Near([-0.967156412391371], 1e-8),
            ),
        ],
        _draw_pairs,
        kind="result",
        source=Source.INDEPENDENT,
    ),
    Claim(
        "leibold.patchiness-needed",
        "leibold",
        "beyond the paper",
        "With our five prey, Model 3's new patterns need wide patchiness. Three prey coexist once the range bridges "
        "the gap between one prey's exit and the entry of the next but one. A single hump needs it to span the first "
        "exit and the last entry.",
        widths,
        [
            Check(
                "Least w for three prey, (3.75 - 2.5)/2, without and with an invulnerable prey",
                lambda found: [series.width_for_three() for series in found.values()],
                Near([0.625] * 2, absolute=0.005),
            ),
            Check(
                "Least w for a single hump, (10 - 2.5)/2, likewise",
                lambda found: [series.width_for_hump() for series in found.values()],
                Near([3.75] * 2, absolute=0.005),
            ),
            _neighbours_at(1.5, [-0.8273103414757094, -0.9023445154553291]),
            _neighbours_at(4, [0.5184444543689833, 0.6066805184691848]),
        ],
        _draw_widths,
        kind="finding",
        source=Source.DERIVED,
        note="The paper says only that these patterns might occur, and gives no widths.",
    ),
    table_claim("model-3", patchy, _LOW),
]
