"""The papers' food webs as scenario tables, from parameters named as the papers name them."""

# Constructed sets, since neither paper prints values.
TWO_TRADE_OFFS = {"I": 8, "q": 0.5, "k1": 0.5, "k2": 2, "l1": 1, "l2": 0.25, "m1": 0.1, "m2": 0.5, "d1": 0.5, "d2": 0.5}
TWO_TRADE_OFFS |= {"a11": 2, "a21": 0.25, "a12": 0.5, "a22": 0.4, "b11": 0.2, "b21": 0.4, "b12": 0.5, "b22": 0.5}
HIDING = {"I": 10, "d0": 0.2, "r1": 0.9, "r2": 0.9, "k1": 0.3, "k2": 0.3, "d1": 0.2, "d2": 0.2, "e1": 2, "e2": 2}
HIDING |= {"kH1": 0.2, "kH2": 0.8, "eH": 1, "kC": 0.2, "dH": 0.1, "dC": 0.3, "p0": 0.7, "nu": 1.5}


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


def plants_and_herbivores(p):
    """Hulot and Loreau's equation 1, with the species whose death rates are given."""

    def eats(letter, attack, efficiency, eater):
        foods = [i for i in "12" if f"{attack}{i}{eater}" in p]
        return {f"{letter}{i}": link(p[f"{attack}{i}{eater}"], p[f"{efficiency}{i}{eater}"]) for i in foods}

    web = {f"P{i}": species(p[f"m{i}"], {"R": link(p[f"k{i}"], p[f"l{i}"])}) for i in "12"}
    web |= {f"H{j}": species(p[f"d{j}"], eats("P", "a", "b", j)) for j in "12" if f"d{j}" in p}
    web |= {f"C{z}": species(p[f"mu{z}"], eats("H", "e", "f", z)) for z in "12" if f"mu{z}" in p}
    return {"resources": {"R": chemostat(p["q"], inflow=p["I"])}, "species": web}


def hiding_herbivore(p, **switches):
    """Calcagno and others' equations 1 to 3."""
    refuge = {"predator": "C", "food": "P2", "exposure": p["p0"], "sensitivity": p.get("nu", 1), **switches}
    web = {f"P{i}": species(p[f"d{i}"], {"N": link(p[f"r{i}"], p[f"k{i}"])}) for i in "12"}
    web["H"] = species(p["dH"], {f"P{i}": link(p[f"e{i}"], p[f"kH{i}"]) for i in "12"}, refuge=refuge)
    web["C"] = species(p["dC"], {"H": link(p["eH"], p["kC"])})
    return {"resources": {"N": chemostat(p["d0"], inflow=p["I"])}, "species": web}
