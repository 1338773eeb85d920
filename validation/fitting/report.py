"""The report of a fit, as one page that needs no network."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from grazelab.analysis.fitting.error_models import COUNTS
from grazelab.analysis.fitting.results import Fit, interval_text
from grazelab.core.phrases import listed
from grazelab.validation.html_report import Html, page, picture, table, tag
from grazelab.viz.labels import key_label


def report_page(fit: Fit, figures: Mapping[str, Figure], notes: Sequence[str], replicates: int) -> str:
    """The doubts, the estimates, and the figures of the data, the residuals and the profiles."""
    seen, several = fit._problem.observations, len(fit.tiers) > 1
    doubts = [
        f"{name.upper()}: " * several + doubt.message for name, each in fit.tiers.items() for doubt in each.doubts
    ]
    errors = listed([f"{family} for {name}" for name, family in seen.families.items()])
    return page(
        f"Fit of {fit.scenario.title}",
        tag("p", seen.summary, f" The error is {errors}. The seed is {fit.seed}.", class_="quiet"),
        *(tag("p", sentence, class_="caution") for sentence in [*doubts, *notes]),
        tag("h2", "Estimates"),
        *([tag("p", fit.ranking)] if several else []),
        _estimates(fit),
        tag(
            "p", "In brackets are 95% profile intervals. An open end is not reached within the bounds.", class_="quiet"
        ),
        tag("h2", "Data and fit"),
        picture(figures["fit"], "The observations, with the fitted curves"),
        tag("p", _caption(fit, replicates), class_="quiet"),
        tag("h2", "Residuals"),
        picture(figures["residuals"], "The residuals of each population"),
        tag(
            "p",
            "These are deviance residuals: under normal or lognormal error, differences from the fit in units of the "
            "sd. About 19 in 20 should lie within 2 of zero, with no pattern. Runs of one sign mean that the model "
            "misses something, and that the intervals are too narrow. A funnel means that another error would suit.",
            class_="quiet",
        ),
        tag("h2", "Profiles"),
        picture(figures["profiles"], "The profile log-likelihood of each free key"),
        tag(
            "p",
            "Each key is held at a value and the others are fitted again. Its interval is where the profile stays "
            "above the threshold.",
            class_="quiet",
        ),
        tag("h2", "The fitted scenario"),
        tag("details", tag("summary", "With every setting"), tag("pre", fit.scenario.to_toml())),
    )


def _estimates(fit: Fit) -> Html:
    tiers = list(fit.tiers.values())
    rows: list[Sequence[object]] = []
    for key, (low, high) in fit._problem.bounds.items():
        cells = [
            f"{each.estimates[key]:.4g} ({interval_text(each.intervals[key])})"
            if key in each.estimates
            else "no effect"
            for each in tiers
        ]
        label = tag("span", key_label(fit.scenario, key), tag("br"), tag("span", key, class_="quiet"))
        rows.append([label, *cells, f"{low:g} to {high:g}"])
    for name, words in zip(fit.dispersions, fit._problem.errors.labels, strict=True):
        rows.append([words, *(f"{each.dispersions[name]:.3g}" for each in tiers), ""])
    rows.append(["Log-likelihood", *(f"{each.loglik:.2f}" for each in tiers), ""])
    rows.append(["AIC", *(f"{each.aic:.2f}" for each in tiers), ""])
    rows.append(["Starts at the best optimum", *(f"{each.starts_at_best} of {len(each.starts)}" for each in tiers), ""])
    return table(["", *(each.tier.upper() for each in tiers), "Bounds"], rows)


def _caption(fit: Fit, replicates: int) -> str:
    seen = fit._problem.observations
    parts = ["Lines are the long-run state." if seen.design.time is None else "Lines are the fitted densities."]
    if set(seen.families.values()) & set(COUNTS):
        parts.append("Counts are divided by their areas.")
    if replicates:
        parts.append(
            f"The band is the range of {replicates} run{'s' * (replicates > 1)} of the IBM at the "
            f"{fit.tier.upper()}'s estimates, with the scenario's own patchiness and individuals. It is not fitted and "
            "holds no error of observation. Where it leaves the line, compare on fitted.toml looks for the cause."
        )
    return " ".join(parts)
