"""A chain written out by hand as a web, for checking that the shorthand changes nothing."""

import grazelab

LINK = {"attack_rate": "attack", "handling_time": "handling_time", "response_exponent": "response_exponent"}


def as_a_web(chain):
    """The scenario with the same populations, under [resources] and [species]."""
    tables = chain.to_tables()
    changes = {"producers": None, "resources.producers": tables["producers"] | {"growth": "logistic"}}
    for name, food in (("grazers", "producers"), ("predators", "grazers")):
        if keys := tables.get(name):
            link = {new: keys.pop(old) for old, new in LINK.items()} | {"efficiency": 0}
            changes |= {name: None, f"species.{name}": keys | {"mortality": 0, "eats": {food: link}}}
    for table in ("landscape", *(f"forcing.{name}" for name in tables.get("forcing", ()))):
        if key := chain[table] and chain[f"{table}.parameter"]:
            changes[f"{table}.parameter"] = web_key(key)
    return chain.with_values(changes)


def web_key(key):
    """What a chain's key is called in its web."""
    level, _, name = key.partition(".")
    if level in ("grazers", "predators"):
        food = "producers" if level == "grazers" else "grazers"
        return f"species.{level}.eats.{food}.{LINK[name]}" if name in LINK else f"species.{key}"
    return f"resources.{key}" if level == "producers" else key


def bundled_chains():
    return [name for name in grazelab.list_scenarios() if grazelab.load_scenario(name).settings.producers]
