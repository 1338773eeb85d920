"""Random scenarios that mix the features, and their ODE as the manual states it, sharing no code with grazelab."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

DURATION = 6.0
FUNCTIONS = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "min": np.minimum, "max": np.maximum}
FORMS = ("{} * p", "{} / (0.5 + q)", "{} * exp(q - p)", "{} * min(p, q) ** 2", "{} * sqrt(r)", "{} * max(0, p - 0.9)")
OF_PATCH = ("immigration", "growth_rate", "carrying_capacity", "loss_rate", "turnover", "supply", "inflow", "initial")
BOUNDED = ("response_exponent", "exposure", "drift_distance", "adaptive_defence", "bite_share")


def leaves(tables, path=()):
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from leaves(value, (*path, key))
        else:
            yield (*path, key), value


def put(tables, path, value):
    for key in path[:-1]:
        tables = tables.setdefault(key, {})
    tables[path[-1]] = value


def numbers(tables):
    """The numbers and expressions of the populations, by path."""
    return {
        path: value
        for path, value in leaves({key: tables[key] for key in ("resources", "species")})
        if not isinstance(value, bool) and path[-1] not in ("growth", "predator", "food")
    }


def random_web(rng, defences=True):
    def near(value):
        return float(f"{value * 10 ** rng.uniform(-0.5, 0.5):.3g}")

    def some(chance, **keys):
        return {key: near(value) for key, value in keys.items() if rng.random() < chance}

    resources, species = {}, {}
    for name in ("R", "S")[: rng.integers(1, 3)]:
        if rng.random() < 0.6:
            own = {"growth": "logistic"} | some(1, growth_rate=1, carrying_capacity=2)
        else:
            own = {"growth": "chemostat"} | some(1, turnover=0.5, **{str(rng.choice(["supply", "inflow"])): 2})
        resources[name] = own | some(1, initial=1) | some(0.5, immigration=0.1, loss_rate=0.1, mixing=0.5)
    names = ("A", "B", "C")[: rng.integers(1, 4)]
    for name in names:
        foods = [food for food in (*resources, *species) if rng.random() < 0.6] or ["R"]
        own = species[name] = some(1, initial=0.4, mortality=0.2)
        own |= some(0.6, immigration=0.2, emigration=0.5) | some(0.25, interference=1, growth_rate=0.1)
        own |= some(0.4, food_sensitivity=0.5, predator_sensitivity=rng.choice([-1, 1]))
        own["competition"] = some(0.2, **dict.fromkeys(names, 0.2))
        own["eats"] = {food: some(1, attack=0.7, efficiency=0.4) | some(0.6, handling_time=0.5) for food in foods}
        for link in own["eats"].values():
            link["response_exponent"] = float(rng.choice([1, 1, 1.5, 2]))
        own["fixed"] = bool(rng.random() < 0.12)
        own["initial"] *= bool(rng.random() > 0.12)
    for name, own in species.items():
        if enemies := [other for other in names if name in species[other]["eats"]]:
            if rng.random() < 0.3:
                own["refuge"] = {"predator": enemies[0], "food": next(iter(own["eats"])), "exposure": 0.7}
                own["refuge"] |= some(1, sensitivity=1) | {
                    str(rng.choice(["affects_attack", "affects_diet"])): bool(rng.random() < 0.5)
                }
            if defences and rng.random() < 0.25:
                own["adaptive_defence"] = some(1, rate=0.5, half_saturation=0.5, barrier=0.02) | {
                    "floor": 0.2,
                    "initial": 0.6,
                }
    for name, own in resources.items():
        own["induced_defence"] = some(0.2, **{each: 1 for each in names if name in species[each]["eats"]})
    return {"resources": resources, "species": species}


def random_scenario(seed, folder, defences=True):
    """The tables of a scenario. Any map is written into the folder."""
    rng = np.random.default_rng(seed)

    def pick(choices):
        return list(choices)[rng.integers(len(choices))]

    tables = random_web(rng, defences)
    tables["run"] = {"duration": DURATION, "record_every": 0.5, "snapshot_every": 0}
    free = {path: value for path, value in numbers(tables).items() if not set(path) & set(BOUNDED)}
    space = pick(["none", "sites", "stream", "map"])
    movers = [name for name, own in tables["species"].items() if "adaptive_defence" not in own]
    for name in movers if space == "stream" else ():
        if rng.random() < 0.7:
            tables["species"][name]["drift_distance"] = pick([1.0, 1.6, 4.0, "1 + 2 * p"])
    local = [
        path
        for path in free
        if (path[0] == "resources" and path[2] in OF_PATCH)
        or (space != "map" and not (path[2] == "immigration" and "drift_distance" in tables[path[0]][path[1]]))
    ]
    tables["parameters"] = {"p": 1.1, "q": 0.8, "r": "p * q + 0.1", "z": 1.3}
    for path, value in free.items():
        if rng.random() < 0.25:
            put(
                tables,
                path,
                pick(FORMS[:-1] if path[-1] == "carrying_capacity" else FORMS).format(value)
                + " * z" * bool(path in local and rng.random() < 0.6),
            )
    if space != "none":
        varied = pick([pick(local), ("parameters", "z")])
        tables["landscape"] = landscape = {"parameter": ".".join(varied), "scale": free.get(varied) or 1.0}
        if space == "map":
            landscape["map"] = f"{folder}/map{seed}.npy"
            np.save(landscape["map"], rng.choice([0.4, 1.0, 2.2, np.nan], (4, 5), p=[0.4, 0.3, 0.2, 0.1]))
        else:
            landscape |= pick(
                [{"values": [1.5, 0.0 if varied[-1] == "initial" else 0.3, 1.0]}, {"uniform": [0.5, 2.0], "sites": 2}]
            )
            if len(movers) == len(tables["species"]):
                landscape["dispersal"] = pick([0.0, 0.3, "0.4 * q", "max(0, q - 0.9)"])
    rates = [path for path in free if path[-1] != "initial"] + [("landscape", "dispersal")] * 5 * (
        "dispersal" in tables.get("landscape", {})
    )
    tables["forcing"], tables["events"] = {}, {}
    for name in ("f", "g", "h")[: rng.integers(4)]:
        key = pick([pick(rates), pick(rates), ("parameters", pick("pqrz"))])
        times = [-1.0, *np.sort(rng.uniform(0, DURATION, 3)).round(3).tolist(), DURATION + 1]
        factors = rng.uniform(0.3, 2, 5).round(2)
        factors[rng.integers(5)] *= key[0] == "parameters" or key[-1] == "carrying_capacity" or rng.random() < 0.5
        series = {"times": times, "factors": factors.tolist(), "between": pick(["linear", "step"])}
        season = {"period": pick([1.7, 5.0, 20.0]), "amplitude": 0.6, "peak": pick([0.0, -0.8, 2.3])}
        tables["forcing"][name] = {"parameter": ".".join(key)} | pick(
            [season, series, series | {"relative_to": pick([1.5, "mean", "median"])}]
        )
    changeable = [*tables["resources"], *(name for name, own in tables["species"].items() if not own["fixed"])]
    for name in ("e", "d")[: rng.integers(3)]:
        timings = [{"at": [3.0, 0.0, 1.23]}, {"at": [DURATION, 3.0]}, {"every": 1.5}, {"every": 2.2, "first": 0.4}]
        timings += [{"when": each, pick(["above", "below"]): 1.205} for each in tables["forcing"]]
        tables["events"][name] = pick(timings) | {
            "scour": {pick(tables["resources"]): pick([0.0, 0.6, 1.0])},
            "remove": {pick(changeable): pick([0.0, 0.5, 1.0])},
            "add": {pick(changeable): pick([0.0, 0.3])},
        }
    return tables


def _series(forcing, time, middle):
    """In its own units. `middle` is a time inside the present piece."""
    if "period" in forcing:
        return 1 + forcing["amplitude"] * np.cos(2 * np.pi * (time - forcing["peak"]) / forcing["period"])
    if forcing["between"] == "step":
        return np.array(forcing["factors"])[np.searchsorted(forcing["times"], middle, "right") - 1]
    return np.interp(time, forcing["times"], forcing["factors"])


def _event_times(event, forcings):
    if "at" in event:
        return event["at"]
    if "every" in event:
        return np.arange(event.get("first", event["every"]), DURATION + 1e-9, event["every"]).tolist()

    def beyond(time):
        value = _series(forcings[event["when"]], time, time)
        return value > event["above"] if "above" in event else value < event["below"]

    grid = np.linspace(0, DURATION, 60_001)
    passed = np.flatnonzero(~beyond(grid[:-1]) & beyond(grid[1:]))
    low, high = grid[passed], grid[passed + 1]
    for _ in range(50):
        middle = (low + high) / 2
        low, high = np.where(beyond(middle), low, middle), np.where(beyond(middle), middle, high)
    return high.round(11).tolist()


class Reference:
    """Each number is an array over the places, which are the sites or else the cells of water."""

    def __init__(self, tables):
        self.tables, landscape = tables, tables.get("landscape", {})
        self.mapped, levels = "map" in landscape, np.array(landscape.get("values", [1.0]))
        if self.mapped:
            levels = (grid := np.load(landscape["map"]))[~np.isnan(grid)]
        elif "uniform" in landscape:
            levels = np.linspace(*landscape["uniform"], 2 * landscape["sites"] + 1)[1::2]
        written = {("parameters", name): value for name, value in tables["parameters"].items()} | numbers(tables)
        written["landscape", "dispersal"] = landscape.get("dispersal", 0.0)
        self.written = {
            path: compile(value, "", "eval") if isinstance(value, str) else value for path, value in written.items()
        }
        if landscape:
            self.written[tuple(landscape["parameter"].split("."))] = levels * landscape["scale"]
        self.places, self.names = len(levels), [*tables["resources"], *tables["species"]]
        self.defended = [name for name, own in tables["species"].items() if "adaptive_defence" in own]

    def values(self, time=None, middle=None):
        factors, known, found = {}, dict(FUNCTIONS), {}
        for forcing in self.tables["forcing"].values() if time is not None else ():
            by = forcing.get("relative_to", 1)
            by = getattr(np, by)(forcing["factors"]) if isinstance(by, str) else by
            path = tuple(forcing["parameter"].split("."))
            factors[path] = factors.get(path, 1) * _series(forcing, time, middle) / by
        for path, value in self.written.items():
            value = (eval(value, known) if hasattr(value, "co_code") else value) * factors.get(path, 1)
            if path[0] == "parameters":
                known[path[1]] = value
            else:
                found[path[1:]] = value
        return found

    def slope(self, time, flat, middle):
        state, species = flat.reshape(-1, self.places), self.tables["species"]
        found, own = self.values(time, middle), dict(zip(self.names, np.maximum(state, 0), strict=False))
        x = {name: each.mean() if self.mapped else each for name, each in own.items()}
        v = dict(zip(self.defended, state[len(self.names) :], strict=True))

        def of(*path):
            return found.get(path, 0.0)

        def attack(eater, food, v):
            rate = of(eater, "eats", food, "attack") * x[food] ** (of(eater, "eats", food, "response_exponent") - 1)
            rate = rate / (1 + sum(of(food, "induced_defence", each) * x[each] for each in species))
            for hider in (eater, food):
                if refuge := species.get(hider, {}).get("refuge"):
                    p = of(hider, "refuge", "exposure") / (
                        1 + of(hider, "refuge", "sensitivity") * x[refuge["predator"]]
                    )
                    if hider == eater and refuge.get("affects_diet", True):
                        rate = rate * (1 - p if food == refuge["food"] else p)
                    if hider == food and eater == refuge["predator"] and refuge.get("affects_attack", True):
                        rate = rate * p
            if eater in v:
                half = of(eater, "adaptive_defence", "half_saturation")
                rate = rate * v[eater] * (1 + half) / (v[eater] + half)
            floor = of(food, "adaptive_defence", "floor")
            return rate * (floor + (1 - floor) * v.get(food, 1))

        def busy(eater, v):
            handling = (
                attack(eater, food, v) * of(eater, "eats", food, "handling_time") * x[food]
                for food in species[eater]["eats"]
            )
            return 1 + of(eater, "interference") * x[eater] + sum(handling)

        residents = {name: busy(name, v) for name in species}
        enemies = {name: [other for other in species if name in species[other]["eats"]] for name in self.names}

        def feeding(name, v):
            """Births less predation, for one individual."""
            foods = species.get(name, {}).get("eats", ())
            births = sum(of(name, "eats", food, "efficiency") * attack(name, food, v) * x[food] for food in foods)
            eaten = sum(attack(other, name, v) / residents[other] * x[other] for other in enemies[name])
            return (births / busy(name, v) if foods else 0) - eaten

        change = np.zeros_like(state)
        for row, name in enumerate(self.names):
            n, arriving = own[name], of(name, "immigration")
            rate = feeding(name, v) + of(name, "growth_rate")
            if name not in species:
                rate = rate - of(name, "growth_rate") * n / found.get((name, "carrying_capacity"), np.inf)
                arriving = arriving + of(name, "inflow") + of(name, "turnover") * of(name, "supply")
                change[row] = (
                    arriving
                    + n * (rate - of(name, "turnover") - of(name, "loss_rate"))
                    + of(name, "mixing") * (x[name] - n)
                )
            elif not species[name]["fixed"]:
                nu = of(name, "predator_sensitivity")
                leaving = of(name, "emigration") * np.exp(
                    -of(name, "food_sensitivity") * sum(x[food] for food in species[name]["eats"])
                )
                leaving = leaving * (1 + abs(nu) * sum(x[other] for other in enemies[name])) ** np.sign(nu)
                if distance := of(name, "drift_distance"):
                    arriving = [arriving]
                    for emigrants in (leaving * n)[:-1]:
                        arriving.append((1 - 1 / distance) * arriving[-1] + emigrants / distance)
                rate = (
                    rate
                    - of(name, "mortality")
                    - leaving
                    - sum(of(name, "competition", each) * x[each] for each in species)
                )
                change[row] = arriving + n * rate + of("dispersal") * (n.mean() - n)
        for row, name in enumerate(self.defended, len(self.names)):
            gradient = feeding(name, v | {name: v[name] + 1e-30j}).imag * 1e30
            barrier = of(name, "adaptive_defence", "barrier") * (1 / v[name] - 1 / (1 - v[name]))
            change[row] = of(name, "adaptive_defence", "rate") * (gradient + barrier)
        return change.ravel()

    def solve(self, times):
        """The densities as (time, site, population)."""
        tables, start = self.tables, self.values()
        initial = [start[name, "initial"] for name in self.names] + [
            start[name, "adaptive_defence", "initial"] for name in self.defended
        ]
        state, records = np.array([np.broadcast_to(each, self.places) for each in initial], float), []
        events = [
            (time, event) for event in tables["events"].values() for time in _event_times(event, tables["forcing"])
        ]
        kinks = [
            time for forcing in tables["forcing"].values() for time in forcing.get("times", ()) if 0 < time < DURATION
        ]
        for now, end in pairwise([*sorted({*times, *kinks, *(time for time, _ in events)}), None]):
            for event in (event for time, event in events if time == now):
                for row, name in enumerate(self.names):
                    kept = (1 - event["scour"].get(name, 0)) * (1 - event["remove"].get(name, 0))
                    state[row] = state[row] * kept + event["add"].get(name, 0)
            if now in times:
                densities = state[: len(self.names)].T
                records.append(densities.mean(axis=0, keepdims=True) if self.mapped else densities.copy())
            if end is not None:
                solution = solve_ivp(
                    self.slope, (now, end), state.ravel(), "DOP853", args=((now + end) / 2,), rtol=1e-9, atol=1e-12
                )
                state = solution.y[:, -1].reshape(state.shape)
        return np.array(records)
