"""An independent solution of the patch-age PDE: one cohort a step, never merged, with Richardson extrapolation."""

import numpy as np

from grazelab.core import rates
from grazelab.core.environment import environment


def boxcars(scenario, steps):
    """The (site, population) densities at the end of the run. Kinks and events must fall on the ends of steps."""
    coarse, fine = cohorts(scenario, steps)[0], cohorts(scenario, 2 * steps)[0]
    return (4 * fine - coarse) / 3


def cohorts(scenario, steps):
    """The final densities; each cohort's share of the site and biomass as (site, class, resource, cohort); its age."""
    env, duration = environment(scenario), scenario["run.duration"]
    dt, share = duration / steps, env.net.share
    sites, _, resources = env.net.patches.shape
    assert np.allclose(env.stops / dt, np.round(env.stops / dt), rtol=0, atol=1e-9)

    def densities(mass, herds):
        return np.hstack([np.einsum("scrk,c->sr", mass, share), herds])

    def slope(net, area, mass, herds):
        law = {name: net.patches[name][..., None] for name in net.patches.dtype.names}
        density, consumers = densities(mass, herds), net.consumers[:, resources:]
        rate = np.empty_like(density)
        for site, local in enumerate(density):
            rates.per_capita(net, site, local, np.empty(net.links.shape[1]), rate[site])
        mu, mean = -rate[:, None, :resources, None], density[:, None, :resources, None]
        level = mass / np.maximum(area, 1e-300)
        growth = law["inflow"] + law["growth_rate"] * level * (1 - level / law["capacity"]) - law["loss"] * level
        aging = -mu * area
        aging[..., -1] += mu[..., 0]
        arriving = consumers["immigration"].copy()
        for i in np.flatnonzero(consumers["settling"][0]):
            p, j = consumers["settling"][0, i], np.arange(sites)
            leaving = [rates.leaving_rate(net, site, resources + i, density[site]) for site in j] * herds[:, i]
            settles = np.tril(p * (1 - p) ** np.maximum(j[:, None] - j - 1, 0), -1)
            arriving[:, i] = arriving[0, i] * (1 - p) ** j + settles @ leaving
        arriving += net.dispersal * consumers["mobility"] * (herds.mean(axis=0) - herds)
        return (
            aging,
            area * (growth + law["mixing"] * (mean - level)) - mu * mass,
            arriving + rate[:, resources:] * herds,
        )

    def moved(state, change, by):
        return [value + by * step for value, step in zip(state, change, strict=True)]

    def with_new_cohort(state, time):
        born.append(time)
        return [*(np.concatenate([each, 0 * each[..., :1]], axis=3) for each in state[:2]), state[2]]

    def after_events(state, time):
        for event in np.flatnonzero(np.abs(env.events.times - time) < dt / 2):
            scour, remove, add = (each[event] for each in env.events[1:])
            area, mass, herds = with_new_cohort(state, time)
            area, mass = (1 - scour[:resources, None]) * area, ((1 - scour) * (1 - remove))[:resources, None] * mass
            area[..., -1] = scour[:resources]
            state = [area, mass + add[:resources, None] * area, (1 - remove[resources:]) * herds + add[resources:]]
        return state

    initial, born = env.net.patches["initial"][..., None], [-np.inf]
    state = after_events([np.ones_like(initial), initial, env.net.consumers["initial"][:, resources:]], 0)
    for step in range(steps):
        start, middle, end = (env.net_at((step + at) * dt) if env.forced else env.net for at in (1e-9, 0.5, 1 - 1e-9))
        state = with_new_cohort(state, (step + 0.5) * dt)
        first = slope(start, *state)
        second = slope(middle, *moved(state, first, dt / 2))
        third = slope(middle, *moved(state, second, dt / 2))
        fourth = slope(end, *moved(state, third, dt))
        for change, part in ((first, 1 / 6), (second, 1 / 3), (third, 1 / 3), (fourth, 1 / 6)):
            state = moved(state, change, dt * part)
        state = after_events(state, (step + 1) * dt)
    area, mass, herds = state
    return (
        densities(mass, herds),
        area * share[:, None, None],
        mass / np.maximum(area, 1e-300),
        duration - np.array(born),
    )
