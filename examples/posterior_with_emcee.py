# %% [markdown]
# # A posterior with emcee
#
# `fit` gives estimates and profile intervals. To bring in prior knowledge, or to carry the uncertainty into a
# prediction, give its log-likelihood to a sampler. This needs `pip install emcee`.
#
# The model is Lotka and Volterra's. The counts are simulated, so that the answer can be set beside the truth.

# %%
import emcee
import numpy as np

import grazelab

scenario = grazelab.load_scenario(
    {
        "species": {
            "hare": {"growth_rate": 0.55, "mortality": 0, "initial": 34},
            "lynx": {"mortality": 0.8, "initial": 6, "eats": {"hare": {"attack": 0.028, "efficiency": 0.87}}},
        },
        "run": {"duration": 20, "record_every": 1, "time_unit": "year"},
    }
)
rng = np.random.default_rng(1)
data = grazelab.run(scenario, "ode").to_pandas()
data *= np.exp(rng.normal(0, 0.2, data.shape))

free = {
    "species.hare.growth_rate": (0.05, 5),
    "species.lynx.eats.hare.attack": (0.001, 1),
    "species.lynx.mortality": (0.05, 5),
    "species.lynx.eats.hare.efficiency": (0.05, 20),
}
best = grazelab.fit(scenario, data, free, seed=1)
best

# %% [markdown]
# The vector holds the free keys and then the two sds. The sampler works on its logarithms, with a prior that is flat
# in them within the bounds, except for the lynx's mortality: suppose that a study of marked animals has put it at 0.8
# a year, give or take 10%.

# %%
loglik = grazelab.log_likelihood(scenario, data, free)
mortality = loglik.keys.index("species.lynx.mortality")


def log_posterior(logs):
    return loglik(np.exp(logs)) - ((logs[:, mortality] - np.log(0.8)) / 0.1) ** 2 / 2


centre = np.log([*best.estimates.values(), *best.dispersions.values()])
walkers = centre + rng.normal(0, 0.01, (32, len(centre)))
sampler = emcee.EnsembleSampler(*walkers.shape, log_posterior, vectorize=True)
sampler.run_mcmc(emcee.State(walkers, random_state=np.random.RandomState(1).get_state()), 1500)
draws = np.exp(sampler.get_chain(discard=500, flat=True))

credible = dict(zip(loglik.keys, np.quantile(draws, [0.025, 0.975], axis=0).T, strict=False))
for key, (low, high) in credible.items():
    profile = " to ".join(f"{end:.3g}" for end in best.intervals[key])
    print(f"{key}: truth {scenario[key]:g}, posterior {low:.3g} to {high:.3g}, profile {profile}")

# %% [markdown]
# Any function of the keys has a posterior too. Here is the density of hares at which the lynx just hold their own.

# %%
_, attack, deaths, efficiency = draws[:, :4].T
print("hares needed:", np.quantile(deaths / (attack * efficiency), [0.025, 0.5, 0.975]).round(1))
