# %% [markdown]
# # Area-restricted search, and a giving-up density
#
# Algae grow well on scattered stones, and poorly on the sand between. Do grazers gain by slowing down and turning where
# they have found food? And what if they stop feeding on a patch before it is bare?

# %%
import numpy as np

import grazelab

rows, columns = np.mgrid[:128, :128]
on_stone = np.hypot(rows % 64 - 32, (columns + rows // 64 * 32 + 16) % 64 - 32) < 16
np.save("stones.npy", np.where(on_stone, 2.4, 0.2))

bed = grazelab.load_scenario(
    "nisbet-fig2",
    {
        "title": "Stones on sand",
        "landscape.map": "stones.npy",
        "landscape.parameter": "producers.carrying_capacity",
        "producers.initial": 0.2,
        "parameters.good_food": 0.25,
        "parameters.giving_up": 0.0,
        "run.duration": 60,
        "run.snapshot_every": 0.5,
    },
)

# %% [markdown]
# A rule is a function that is named after a decision. Its arguments name what it needs to know: here the individual's
# running estimate of food, the biomass that it has just found, the run's random numbers, and two of the scenario's
# parameters. `usual` is what the built-in rule would have decided.


# %%
def turn_angle(food_estimate, good_food, usual, rng):
    return rng.normal(0, 1) if food_estimate > good_food else usual


def step_length(food_estimate, good_food, usual):
    return usual / 3 if food_estimate > good_food else usual


def bite_share(found, giving_up):
    return 1 - giving_up / found if found > giving_up else 0.0


rules = [turn_angle, step_length, bite_share]
searching = grazelab.run(bed.with_values({"parameters.giving_up": 0.1}), seed=1, rules=rules)
grazelab.movie(searching, "searching.mp4", size=(800, 450), force=True)

# %% [markdown]
# The searchers gather on the stones. Set a threshold that no patch reaches, and they keep to the built-in walk.


# %%
def share_on_stones(result):
    late = [result.snapshot(index).individuals for index in range(-40, 0)]
    return np.concatenate([on_stone[each["y"].astype(int), each["x"].astype(int)] for each in late]).mean()


walking = grazelab.run(bed.with_values({"parameters.giving_up": 0.1, "parameters.good_food": 10}), seed=1, rules=rules)
print(f"Stones are {on_stone.mean():.0%} of the bed.")
print(
    f"They hold {share_on_stones(searching):.0%} of the searchers, and {share_on_stones(walking):.0%} of the walkers."
)

# %% [markdown]
# A rule's parameters are swept like any others, and nothing is compiled again. The table has the long-run mean density
# of grazers. A patch that keeps a stubble regrows sooner, so giving up early feeds more of them.

# %%
vary = {"parameters.good_food": [10, 0.25], "parameters.giving_up": [0, 0.05, 0.1]}
grid = grazelab.sweep(bed, vary, replicates=4, seed=1, rules=rules)
grazers = grid.means()[..., 1].mean(axis=1).reshape(2, 3)
print("Giving up at", vary["parameters.giving_up"])
print("Walking     ", grazers[0].round(3))
print("Searching   ", grazers[1].round(3))
