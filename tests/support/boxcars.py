"""An independent solution of the patch-age PDE: one cohort a step, never merged, with Richardson extrapolation."""

import numpy as np

from grazelab.core import network_builder, rates


def boxcars(scenario, steps):
    """The (site, population) densities at the end of the run."""
    coarse, fine = _solve(scenario, steps), _solve(scenario, 2 * steps)
    return (4 * fine - coarse) / 3


def _solve(scenario, steps):
    net, dt = network_builder.network(scenario), scenario["run.duration"] / steps
    law = {name: net.patches[name][..., None] for name in net.patches.dtype.names}  # (site, class, resource, cohort)
    resources = net.patches.shape[2]

    def densities(mass, herds):
        return np.hstack([np.einsum("scrk,c->sr", mass, net.share), herds])

    def slope(area, mass, herds):
        density = densities(mass, herds)
        rate = np.empty_like(density)
        for site, local in enumerate(density):
            rates.per_capita(net, site, local, np.empty(net.links.shape[1]), rate[site])
        mu, mean = -rate[:, None, :resources, None], density[:, None, :resources, None]
        level = mass / np.maximum(area, 1e-300)
        growth = law["inflow"] + law["growth_rate"] * level * (1 - level / law["capacity"]) - law["loss"] * level
        aging = -mu * area
        aging[..., -1] += mu[..., 0]
        arriving = net.consumers["immigration"][:, resources:] + net.dispersal * (herds.mean(axis=0) - herds)
        return (
            aging,
            area * (growth + law["mixing"] * (mean - level)) - mu * mass,
            arriving + rate[:, resources:] * herds,
        )

    def moved(state, change, by):
        return [value + by * step for value, step in zip(state, change, strict=True)]

    state = [np.ones_like(law["initial"]), law["initial"], net.consumers["initial"][:, resources:]]
    for _ in range(steps):
        state[:2] = (np.concatenate([each, 0 * law["initial"]], axis=3) for each in state[:2])
        first = slope(*state)
        second = slope(*moved(state, first, dt / 2))
        third = slope(*moved(state, second, dt / 2))
        fourth = slope(*moved(state, third, dt))
        for change, part in ((first, 1 / 6), (second, 1 / 3), (third, 1 / 3), (fourth, 1 / 6)):
            state = moved(state, change, dt * part)
    return densities(*state[1:])
