"""Likelihoods, the optimiser, profiles and doubts, on models with closed forms. No tier is solved here."""

import numpy as np
import pytest
from scipy import optimize, stats

from grazelab.analysis.fitting import doubts
from grazelab.analysis.fitting.error_models import ErrorModel
from grazelab.analysis.fitting.free_keys import FreeKeys
from grazelab.analysis.fitting.optimiser import Objective, count_at_best, local_optimum, multistart, polished
from grazelab.analysis.fitting.profiles import DROP, covariance_within_bounds, half_profile

TIME = np.linspace(0, 4, 24)
NAMES = ["a"] * 10 + ["b"] * 14
MEAN, AREA = 2 + 3 * TIME, np.tile([0.5, 2.0], 12)
COUNTS = np.random.default_rng(0).negative_binomial(3, 3 / (3 + MEAN * AREA)).astype(float)
NOISE = np.random.default_rng(1).normal(0, 0.2, 24)


def errors(values, family, pooled=True, areas=None):
    families = dict.fromkeys("ab", family) if isinstance(family, str) else family
    names, population = np.unique(NAMES, return_inverse=True)
    return ErrorModel(values, np.ones(24) if areas is None else areas, population, names.tolist(), families, pooled)


def objective(model, values, bounds, family="lognormal", **options):
    def predict(points):
        return np.array([model(*point) for point in points])

    return Objective(FreeKeys(bounds), predict, errors(values, family, **options), 1e-7, 1e-6)


def analysed(problem):
    """The estimates, the intervals and the kinds of doubt."""
    free = problem.free
    best = polished(problem, multistart(problem, (free.lower + free.upper) / 2, 1, 6, map)[0].point)
    covariance = covariance_within_bounds(problem, best.point)
    halves = {
        key: [half_profile(problem, [best], covariance, index, side) for side in (-1, 1)]
        for index, key in enumerate(free.keys)
    }
    ends = [[half.end if half.ending == "crossed" else np.nan for half in pair] for pair in halves.values()]
    found = doubts.about_keys(free, best.point, halves, problem.information(best.point), covariance)
    return free.values(best.point), free.values(np.transpose(ends)).T, {(each.kind, *each.keys) for each in found}


DENSITIES = {
    "normal": lambda y, mean, sd: stats.norm.logpdf(y, mean, sd),
    "lognormal": lambda y, mean, sd: stats.lognorm.logpdf(y, sd, scale=mean),
    "negative-binomial": lambda y, mean, size: stats.nbinom.logpmf(y, size, size / (size + mean)),
}


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("family", DENSITIES)
def test_likelihoods_are_scipys_at_the_best_dispersions(family, pooled):
    values, areas = (COUNTS, AREA) if family == "negative-binomial" else (MEAN * np.exp(NOISE), np.ones(24))
    model, expected, given = errors(values, family, pooled, areas), 0, 0
    for rows in [slice(None)] if pooled else [slice(10), slice(10, None)]:

        def loglik(log, rows=rows):
            return DENSITIES[family](values[rows], (MEAN * areas)[rows], np.exp(log)).sum()

        expected -= optimize.minimize_scalar(lambda log: -loglik(log), bounds=(-5, 13), method="bounded").fun
        given += loglik(np.log(0.7))
    assert model.loglik(MEAN[None]) == pytest.approx([expected], abs=1e-4)
    assert model.residuals(MEAN).loglik == pytest.approx(expected, abs=1e-4)
    assert model.loglik(MEAN[None], np.full((1, 2 - pooled), 0.7)) == pytest.approx([given])


def test_each_population_may_have_its_own_error():
    values = np.concatenate([(MEAN * np.exp(NOISE))[:10], COUNTS[10:]])
    model = errors(values, {"a": "lognormal", "b": "poisson"}, False, AREA)
    expected = DENSITIES["lognormal"](values, MEAN, np.sqrt(np.mean(NOISE[:10] ** 2)))[:10].sum()
    expected += stats.poisson.logpmf(COUNTS, MEAN * AREA)[10:].sum()
    assert model.loglik(np.array([MEAN, MEAN * np.nan, MEAN * 0])) == pytest.approx([expected, -np.inf, -np.inf])


@pytest.mark.parametrize("rates", [(0.01, 10), (0, 10), (-5, 5)], ids=["logarithmic", "from zero", "linear"])
def test_intervals_are_those_of_linear_regression(rates):
    logs = 1 + 0.5 * TIME + NOISE
    line = stats.linregress(TIME, logs)
    reach = np.sqrt(22 * np.expm1(2 * DROP / 24)) * np.array([-1, 1])  # where n/2 log(1 + t²/(n - 2)) is DROP
    problem = objective(lambda start, rate: start * np.exp(rate * TIME), np.exp(logs), {"x": (0.1, 100), "r": rates})
    estimates, intervals, found = analysed(problem)
    assert estimates == pytest.approx([np.exp(line.intercept), line.slope], rel=1e-5)
    assert intervals[0] == pytest.approx(np.exp(line.intercept + reach * line.intercept_stderr), rel=1e-3)
    assert intervals[1] == pytest.approx(line.slope + reach * line.stderr, rel=1e-3)
    assert not found


@pytest.mark.parametrize("family", ["poisson", "negative-binomial"])
def test_the_interval_of_a_density_from_counts(family):
    def profile(density):
        if family == "poisson":
            return stats.poisson.logpmf(COUNTS, density * AREA).sum()
        return -optimize.minimize_scalar(
            lambda size: -DENSITIES[family](COUNTS, density * AREA, size).sum(), bounds=(0.01, 100), method="bounded"
        ).fun

    top = optimize.minimize_scalar(lambda density: -profile(density), bounds=(1, 30), method="bounded")
    ends = [optimize.brentq(lambda x: profile(x) + top.fun + DROP, top.x, far) for far in (1, 30)]
    problem = objective(lambda density: np.full(24, density), COUNTS, {"x": (0.01, 1000)}, family, areas=AREA)
    estimates, intervals, _ = analysed(problem)
    assert [*estimates, *intervals[0]] == pytest.approx([top.x, *ends], rel=1e-3)


WIDE = (0.01, 100)


@pytest.mark.parametrize(
    ("model", "bounds", "expected"),
    [
        (lambda a, b: a / b * MEAN, [WIDE] * 2, ("ratio", "a", "b")),
        (lambda a, b: a / b * MEAN, [(0.5, 2)] * 2, ("ratio", "a", "b")),
        (lambda a, b: a * b * MEAN, [WIDE] * 2, ("product", "a", "b")),
        (lambda a, b, c: a * b / c * MEAN, [WIDE] * 3, ("confounded", "a", "b", "c")),
        (lambda a, b: a * MEAN, [WIDE] * 2, ("no effect", "b")),
        (lambda a, b: a * MEAN + b * TIME**2, [WIDE, (3, 10)], ("on a bound", "b")),
    ],
)
def test_what_the_data_cannot_determine_is_named(model, bounds, expected):
    _, intervals, found = analysed(objective(model, MEAN * np.exp(NOISE), dict(zip("abc", bounds, strict=False))))
    assert {each for each in found if each[0] not in ("open interval", "on a bound")} | {expected} == {expected}
    assert expected in found
    assert {("open interval", key) for key, ends in zip("abc", intervals, strict=False) if np.isnan(ends).any()} == {
        each for each in found if each[0] == "open interval"
    }
    assert np.isnan(intervals[1]).any()


def test_many_starts_find_a_frequency_that_one_start_misses():
    values = np.exp(np.sin(7 * TIME) + NOISE)
    problem = objective(lambda rate: np.exp(np.sin(rate * TIME)), values, {"w": (0.5, 15)})
    own = problem.free.coordinates(np.array([1.0]))
    (alone,) = multistart(problem, own, 1, 1, map)
    ends = multistart(problem, own, 1, None, map)
    assert problem.free.values(ends[0].point) == pytest.approx([7], rel=0.02)
    assert alone.loglik < ends[0].loglik - 10
    assert [each.kind for each in doubts.about_search([alone], alone, 1)] == ["few starts"]
    assert not list(doubts.about_search(ends, ends[0], count_at_best(ends)))


def test_points_that_cannot_be_solved_are_passed_by_and_end_no_interval():
    def model(rate):
        return np.exp(rate * TIME) if rate < 0.51 else np.full(24, np.nan)

    problem = objective(model, np.exp(0.5 * TIME + NOISE), {"r": (0.01, 100)})
    slope = TIME @ (0.5 * TIME + NOISE) / (TIME @ TIME)
    estimates, intervals, found = analysed(problem)
    assert estimates == pytest.approx([slope], rel=1e-5)
    assert np.isnan(intervals[0]).tolist() == [False, True]
    assert found == {("open interval", "r")}
    failed = local_optimum(problem, problem.free.upper)
    assert "failed starts" in [each.kind for each in doubts.about_search([failed], failed, 1)]


def test_an_interval_holds_every_optimum_within_its_threshold():
    problem = objective(lambda x: MEAN * np.exp(x**2 - 1), MEAN * np.exp(NOISE), {"x": (-3, 3)})
    optima = [polished(problem, problem.free.coordinates(np.array([x]))) for x in (1.0, -1.0)]
    covariance = covariance_within_bounds(problem, optima[0].point)
    low, high = (problem.free.values(half_profile(problem, optima, covariance, 0, side).end) for side in (-1, 1))
    assert high > 1
    assert low == pytest.approx(-high, rel=1e-3)
