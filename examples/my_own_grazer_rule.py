# %% [markdown]
# # My own grazer rule
#
# The built-in grazer strips each patch bare. What if it left a stubble to regrow from? Subclass the plain Mesa model's
# grazer, and change the one method that differs.

# %%
import grazelab


class StubbleGrazer(grazelab.Grazer):
    def eat(self):
        biomass = self.model.biomass
        meal = max(biomass[self.patch] - self.model.stubble, 0)
        biomass[self.patch] -= meal
        self.swallow(meal)


class Stubble(grazelab.PlainModel):
    grazer_class = StubbleGrazer
    stubble = 0.1


# %% [markdown]
# Plain Python is hundreds of times slower than the compiled engine, so start with a small lattice.

# %%
reach = grazelab.load_scenario("nisbet-fig2", {"ibm.size": 64, "run.duration": 60, "run.snapshot_every": 2})
result = grazelab.run_mesa(Stubble(reach, seed=1), output="stubble.h5", force=True)
result

# %%
grazelab.movie(result, "stubble.mp4", size=(800, 450), fps=8, force=True)

# %% [markdown]
# Set a few replicates beside the three tiers, whose grazers all keep the built-in rule.

# %%
replicates = [result, *(grazelab.run_mesa(Stubble(reach, seed=seed)) for seed in (2, 3, 4))]
comparison = grazelab.compare(reach, seed=1, controls="none", extra={"Stubble": replicates})
comparison
