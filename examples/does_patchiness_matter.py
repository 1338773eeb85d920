# %% [markdown]
# # Does patchiness matter for my system?
#
# A well-mixed model lets grazers skim every patch a little. Real grazers strip a few patches bare, and a bare patch
# regrows slowly. Put your own rates below to see whether the difference is worth modelling.

# %%
import grazelab

reach = grazelab.load_scenario(
    {
        "title": "My stream reach",
        "producers": {"immigration": 0.05, "growth_rate": 1.2, "carrying_capacity": 2.0, "initial": 0.5},
        "grazers": {
            "immigration": 0.1,
            "attack_rate": 1.0,
            "handling_time": 0.8,
            "emigration": 1.0,
            "food_sensitivity": 3.0,
            "initial": 0.5,
        },
        "run": {"duration": 80, "snapshot_every": 2},
    }
)
reach

# %% [markdown]
# The PDE differs from the ODE only in that grazing is patchy, so the gap between them is the effect of patchiness.
# The IBM adds memory and chance.

# %%
comparison = grazelab.compare(reach, seed=1)
comparison

# %% [markdown]
# How fast would producers have to spread between patches for the well-mixed model to be good enough?

# %%
mixing = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30]
patchy = grazelab.sweep(reach, {"producers.mixing": mixing}, tier="pde")
ax = grazelab.plot(patchy, populations="grazers")
well_mixed = grazelab.equilibria(reach)[0].densities["grazers"]
ax.axhline(well_mixed, color="black", linestyle="--")
ax.annotate("well mixed", (mixing[0], well_mixed), xytext=(0, -12), textcoords="offset points")
ax.set_xscale("log")

for rate, (_, grazers) in zip(mixing, patchy.means()[:, 0], strict=True):
    print(f"mixing {rate:5}: {grazers / well_mixed:4.0%} of the grazers that the ODE predicts")

# %% [markdown]
# The patches themselves:

# %%
grazelab.movie(comparison.runs["ibm"], "patches.mp4", size=(800, 450), fps=8, force=True)
