"""The exact Jacobian of the well-mixed equations, for the densities and for their logarithms."""

from typing import NamedTuple

import numpy as np

from grazelab.core import rates
from grazelab.core.interaction import COMPLEX_STEP, interaction_slopes
from grazelab.core.types import Array, Floats
from grazelab.ode.variables import Model, averaging


class Drift(NamedTuple):
    """How the flux that settles in each site after the first depends on the site just upstream."""

    parts: Array  # (drifter,)
    passing: Floats  # (site - 1, drifter): on the flux that settles there
    leaving: Floats  # (site - 1, drifter, part): on the variables there


class Terms(NamedTuple):
    """A Jacobian as one block for each site, plus the exchange through the owners' means, plus drift."""

    blocks: Floats  # (site, part, part)
    spread: Floats  # (variable, owner): the effect of a mean on a variable
    gather: Floats  # (owner, variable): and that of a variable on a mean
    drift: Drift | None

    def dense(self) -> Floats:
        """The whole matrix."""
        sites, width, _ = self.blocks.shape
        matrix: Floats = self.spread @ self.gather
        by_site = matrix.reshape(sites, width, sites, width)
        by_site[np.arange(sites), :, np.arange(sites)] += self.blocks
        if self.drift:
            flux = np.zeros((len(self.drift.parts), sites, width))
            for site in range(sites - 1):
                flux *= self.drift.passing[site, :, None, None]
                flux[:, site] = self.drift.leaving[site]
                by_site[site + 1, self.drift.parts] += flux
        return matrix


def jacobian(model: Model, values: Floats) -> Floats:
    """The Jacobian of the variables' rates of change at a (site, part) state."""
    rate, terms = _linearised(model, values)
    drift = None
    if len(drifters := _drifters(model)):
        leaving, slopes = _emigration(model, values, drifters)
        own = np.eye(values.shape[1])[drifters]
        settling = model.parts["settling"][:-1, drifters]
        emigrants = values[:-1, drifters, None] * slopes + leaving[..., None] * own
        drift = Drift(drifters, 1 - settling, settling[..., None] * emigrants)
    return terms._replace(blocks=_diagonal(rate) + values[..., None] * terms.blocks, drift=drift).dense()


def log_jacobian(model: Model, logs: Floats) -> Floats:
    """The Jacobian of `log_slope`. The rows and columns of absent variables are zero."""
    return log_jacobian_terms(model, logs).dense()


def log_jacobian_terms(model: Model, logs: Floats) -> Terms:
    """The same, before its terms are added up."""
    shape, inflow = model.parts.shape, model.parts["inflow"]
    values, present = np.exp(logs).reshape(shape), logs > -np.inf
    _, (slopes, spread, gather, _) = _linearised(model, values)
    # As in `log_slope`, a mean is taken relative to its largest term.
    means, variables = np.nonzero(gather * present)
    top = np.full(len(gather), -np.inf)
    np.maximum.at(top, means, logs[variables])
    spread, gather = spread * present[:, None], gather * present
    gather[means, variables] *= np.exp(logs[variables] - top[means])
    spread[variables, means] *= np.exp(top[means] - logs[variables])
    dilution = np.divide(inflow, values, np.zeros(shape), where=(inflow > 0) & present.reshape(shape))
    drift = _log_drift(model, logs.reshape(shape), dilution)
    dilution += (spread @ gather.sum(axis=1)).reshape(shape)
    return Terms((slopes * values[:, None] - _diagonal(dilution)) * present.reshape(*shape, 1), spread, gather, drift)


def _log_drift(model: Model, logs: Floats, arriving: Floats) -> Drift | None:
    """Drift with each flux relative to the density that it joins. Those fluxes are put in `arriving`."""
    if not len(drifters := _drifters(model)):
        return None
    values, settling = np.exp(logs), model.parts["settling"][:-1, drifters]
    leaving, slopes = _emigration(model, values, drifters)
    above, below = logs[:-1, drifters], logs[1:, drifters]
    linked = np.isfinite(above) & np.isfinite(below) & (settling > 0)
    ratio = np.exp(np.subtract(above, below, np.full(above.shape, -np.inf), where=linked))
    for site in range(len(logs) - 1):
        arriving[site + 1, drifters] = ratio[site] * rates.drift_past(
            arriving[site, drifters], leaving[site], settling[site]
        )
    emigrants = slopes * values[:-1, None] + leaving[..., None] * np.eye(logs.shape[1])[drifters]
    return Drift(drifters, ratio * (1 - settling), (ratio * settling)[..., None] * emigrants)


def _drifters(model: Model) -> Array:
    return np.flatnonzero(model.parts["settling"].any(axis=0))


def _emigration(model: Model, values: Floats, drifters: Array) -> tuple[Floats, Floats]:
    """The (site, drifter) per-capita emigration from all sites but the last, and its derivatives by part.

    With several sites there are no classes of patches, so the parts are the owners.
    """
    stepped = values[:-1, :, None] + 1j * COMPLEX_STEP * np.eye(values.shape[1])
    leaving = np.array(
        [[rates.leaving_rate(model.net, site, k, density) for k in drifters] for site, density in enumerate(stepped)]
    )
    return leaving[..., 0].real, leaving.imag / COMPLEX_STEP


def _diagonal(values: Floats) -> Floats:
    blocks, width = np.zeros((*values.shape, values.shape[1])), np.arange(values.shape[1])
    blocks[:, width, width] = values
    return blocks


def _linearised(model: Model, values: Floats) -> tuple[Floats, Terms]:
    """The (site, part) per-capita rates without arrivals; their derivatives, with those of the exchange."""
    parts, weights = model.parts, averaging(model)
    sites, owner = len(parts), parts["owner"][0]
    rate, local = interaction_slopes(model.net, values @ weights)
    growth = rates.specific_growth(values + 1j * COMPLEX_STEP, parts["growth_rate"], parts["capacity"], parts["loss"])
    moving = np.unique(owner[parts["exchange"].any(axis=0)])
    return rate[:, owner] + growth.real - parts["exchange"], Terms(
        local[:, owner] @ weights.T + _diagonal(growth.imag / COMPLEX_STEP),
        (parts["exchange"][..., None] * (owner[:, None] == moving)).reshape(parts.size, len(moving)),
        np.tile(weights.T[moving] / sites, sites),
        None,
    )
