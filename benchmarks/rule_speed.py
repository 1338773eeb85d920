"""A user's rules, compiled, against the same rules in the plain Mesa model."""

import math
import time
from collections.abc import Iterator

import numpy as np
from harness import Row, median_times

import grazelab
from grazelab.experiments.own_rules import compiled_rules
from grazelab.ibm.mesa_stepper import PlainStepper


def leaving_rate(food_estimate, sated):
    return math.exp(-4 * food_estimate) * (1 if sated else 3)


def bite_share(found):
    return 1 - 0.1 / found if found > 0.1 else 0.0


def turn_angle(found, rng):
    return rng.normal(0, 1) if found > 1 else 0.0


def step_length(found):
    return 1.1 if found > 1 else 2.2


class Restless(grazelab.Grazer):
    def leaving_rate(self):
        return leaving_rate(self.estimate, self.sated)


class GivingUp(grazelab.Grazer):
    def eat(self):
        found = self.model.biomass.item(self.patch)
        meal = found * bite_share(found)
        self.model.biomass[self.patch] = found - meal
        self.swallow(meal)


class Searching(grazelab.Grazer):
    found = 0.0

    def remember(self, found):
        self.found = found
        super().remember(found)

    def turn(self):
        self.heading += turn_angle(self.found, self.model.rng)

    def move(self):
        model, length = self.model, step_length(self.found)
        self.x = (self.x + length * math.cos(self.heading)) % model.width
        self.y = (self.y + length * math.sin(self.heading)) % model.height


CASES = {
    "A rule for leaving": ([leaving_rate], Restless),
    "A giving-up density": ([bite_share], GivingUp),
    "Area-restricted search": ([turn_angle, step_length], Searching),
}


def measure(quick: bool) -> Iterator[Row]:
    duration, slow_duration = (10, 1) if quick else (600, 30)
    scenario = grazelab.load_scenario("nisbet-fig2", {"run.duration": duration, "run.snapshot_every": 0})
    times = np.arange(slow_duration + 1.0)
    for name, (rules, grazer) in CASES.items():
        model, densities = type("Model", (grazelab.PlainModel,), {"grazer_class": grazer}), {}
        grazelab.run(scenario.with_values({"run.duration": 1}), seed=1, rules=rules)

        def compiled(rules=rules, densities=densities) -> None:
            densities["compiled"] = grazelab.run(scenario, seed=1, rules=rules)["grazers"].mean() * duration

        def plain(model=model, densities=densities) -> None:
            densities["plain"] = PlainStepper(model(scenario, seed=1)).advance(times)[:, 0, 1].mean() * slow_duration

        steps = model(scenario, seed=1).area / scenario["ibm.dt"]  # of individuals, in unit time at density 1
        ours, theirs = median_times(compiled, plain, repeats=1 if quick else 3)
        ours, theirs = 1e9 * ours / densities["compiled"] / steps, 1e9 * theirs / densities["plain"] / steps
        detail = f"{ours:.1f} ns against {theirs:,.0f} ns an individual's step"
        yield Row(f"{name}, speed against the plain Mesa model", theirs / ours, at_least=200, detail=detail)
    began = time.process_time()
    compiled_rules({"leaving_rate": lambda usual, gut: usual * math.exp(-gut)}, scenario, "ibm")
    yield Row("Compiling a new rule", time.process_time() - began, unit="s")
