"""Rewriting a model in other units of time and of each population changes nothing but the numbers' units."""

import warnings

import numpy as np
import pytest

import grazelab

FACTORS = [7, 86400, 1e6, 1 / 7, 1 / 86400, 1e-6]


class Draws:
    """The same random model for each seed, in any units. `time` and `size[name]` multiply times and densities."""

    def __init__(self, seed, rewritten):
        self.rng = np.random.default_rng(seed)
        factors = self.rng.choice(FACTORS, 8) ** rewritten
        self.time, self.size = factors[0], dict(zip(["R", "N1", "N2", "P"], factors[1:], strict=False))
        self.size |= dict(zip(["producers", "grazers", "predators"], factors[5:], strict=True))

    def number(self, low, high, absent=0.0):
        return float(low * (high / low) ** self.rng.random() * (self.rng.random() >= absent))

    def chain(self):
        number, t, a = self.number, self.time, self.size["producers"]
        tables = {
            "producers": {
                "immigration": number(0.005, 0.5) * a / t,
                "growth_rate": number(0.5, 3, 0.25) / t,
                "carrying_capacity": number(1, 12) * a,
                "loss_rate": number(0.02, 0.3) / t,
                "mixing": number(0.1, 5, 0.5) / t,
                "initial": a,
            }
        }
        for food, level in [("producers", "grazers"), ("grazers", "predators")][: self.rng.integers(1, 3)]:
            f, own, q = self.size[food], self.size[level], float(self.rng.choice([1, 1, 1.5, 2]))
            tables[level] = {
                "immigration": number(0.02, 1) * own / t,
                "attack_rate": number(0.3, 3) / (t * own * f ** (q - 1)),
                "handling_time": number(0.2, 2, 0.3) * t * own / f,
                "response_exponent": q,
                "emigration": number(0.3, 3) / t,
                "food_sensitivity": number(0.3, 3, 0.3) / f,
                "initial": own,
            }
        if "predators" in tables:
            tables["grazers"]["predator_sensitivity"] = self.rng.uniform(-2, 2) / self.size["predators"]
        return tables, "grazers.immigration", self.size["grazers"] / t

    def web(self):
        number, t, size = self.number, self.time, self.size
        logistic = {"growth_rate": number(0.5, 3) / t, "carrying_capacity": number(1, 8) * size["R"]}
        chemostat = {"turnover": number(0.2, 2) / t, "supply": number(1, 8) * size["R"]}
        resource = (
            {"growth": "logistic", **logistic} if self.rng.random() < 0.5 else {"growth": "chemostat", **chemostat}
        )
        diets = {"N1": ["R"], "N2": ["R"], "P": ["N1", "N2", "R"][: self.rng.integers(1, 4)]}
        species = {
            name: {
                "mortality": number(0.05, 0.4) / t,
                "initial": size[name],
                "eats": {
                    food: {
                        "attack": number(0.3, 3) / (t * size[name]),
                        "efficiency": number(0.2, 0.9) * size[name] / size[food],
                        "handling_time": number(0.1, 1, 0.5) * t * size[name] / size[food],
                    }
                    for food in foods
                },
            }
            for name, foods in diets.items()
        }
        if self.rng.random() < 0.5:
            species["N1"]["competition"] = {"N1": number(0.02, 0.3) / (t * size["N1"])}
        resource |= {"mixing": number(0.5, 5) / t, "initial": size["R"]}
        return {"resources": {"R": resource}, "species": species}, "species.N1.mortality", 1 / t


def within_limits(tables):
    return all(
        within_limits(x) if isinstance(x, dict) else isinstance(x, str) or abs(x) <= 1e12 for x in tables.values()
    )


def answers(kind, seed, tier, rewritten):
    """The equilibria, the thresholds and the notes, back in the first units."""
    for attempt in range(100 * seed, 100 * seed + 100):  # the first draw whose numbers a scenario may hold
        if within_limits(getattr(Draws(attempt, 1), kind)()[0]):
            break
    draws = Draws(attempt, rewritten)
    tables, key, unit = getattr(draws, kind)()
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        found = grazelab.equilibria(tables, tier)
        events = grazelab.gradient(tables, key, 0, 2 * unit, tier=tier, points=11, cycles=False).events
    states = sorted(
        (
            [float(f"{density / draws.size[name]:.7g}") for name, density in each.densities.items()],
            each.eigenvalues[0].real * draws.time,
            (each.stable, each.uninvadable),
        )
        for each in found
    )
    labels = found.exhaustive, [state[2] for state in states], [(each.kind, each.population) for each in events]
    numbers = [x for state in states for x in (*state[0], state[1])] + [each.at / unit for each in events]
    return labels, numbers, len(notes)


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 5))])
@pytest.mark.parametrize("tier", ["ode", "pde"])
@pytest.mark.parametrize("kind", ["chain", "web"])
def test_equilibria_and_thresholds_do_not_depend_on_units(kind, tier, seed):
    (labels, numbers, notes), rewritten = (answers(kind, seed, tier, each) for each in (0, 1))
    assert numbers
    assert rewritten == (labels, pytest.approx(numbers, rel=1e-6, abs=0), notes)
