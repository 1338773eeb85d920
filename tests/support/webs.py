"""The papers' food webs as scenario tables, from parameters named as the papers name them."""


def link(attack, efficiency, **more):
    return {"attack": attack, "efficiency": efficiency, **more}


def species(mortality, eats, **more):
    return {"mortality": mortality, "initial": 1, "eats": eats, **more}


def chemostat(turnover, **more):
    return {"growth": "chemostat", "turnover": turnover, "initial": 1, **more}


def smooth_pool(count):
    """Parameters for Leibold's `keystone` in which every prey has a range of supply to itself."""
    f = [0.5 * 0.94**i for i in range(count)]
    m = [0.1 + 0.6 * (1 - (each / 0.5) ** 0.5) for each in f]
    return {"t": 0.5, "d": 0.1, "g": [1] * count, "c": [0.5] * count, "f": f, "a": [0.4] * count, "m": m}


def diamond(*, r, K, c1, c2, b1, b2, d1, d2, s1, s2, e1, e2, D):
    """Noonburg and Abrams' equation 1."""
    return {
        "resources": {"R": {"growth": "logistic", "growth_rate": r, "carrying_capacity": K, "initial": 1}},
        "species": {
            "N1": species(d1, {"R": link(c1, b1)}),
            "N2": species(d2, {"R": link(c2, b2)}),
            "P": species(D, {"N1": link(s1, e1), "N2": link(s2, e2)}),
        },
    }
