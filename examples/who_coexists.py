# %% [markdown]
# # Who coexists along a gradient?
#
# Five prey share a resource and a predator. Each is a worse competitor than the last, and better defended
# (Leibold 1996). Which of them persist as the resource's supply rises?

# %%
import grazelab

pool = grazelab.load_scenario("leibold-pool")
pool

# %%
gradient = grazelab.gradient(pool, "resources.R.supply", 0.1, 20)
for event in gradient.events:
    print(f"supply {event.at:.3f}: {event.population or 'the community'} {event.kind}")
ax = grazelab.plot(gradient)

# %% [markdown]
# In any one place, one resource and one predator leave room for two prey at most. A landscape whose sites differ in
# supply holds more, as long as little moves between the sites.


# %%
def prey_in(scenario):
    densities = grazelab.equilibria(scenario)[0].densities
    return [name for name in ("N1", "N2", "N3", "N4", "N5") if densities[name] > 0]


print("one site:", prey_in(pool))
landscape = pool.with_values({"landscape": {"parameter": "resources.R.supply", "uniform": [1, 7], "sites": 6}})
for dispersal in (0, 0.001, 0.01, 0.1, 10):
    print(f"six sites, dispersal {dispersal}:", prey_in(landscape.with_values({"landscape.dispersal": dispersal})))

# %% [markdown]
# An equilibrium does not say how long it takes to get there. A run does.

# %%
result = grazelab.run(landscape.with_values({"run.duration": 500}), "ode")
ax = grazelab.plot(result)
result.to_pandas().tail()
