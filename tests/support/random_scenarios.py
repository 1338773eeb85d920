"""Hypothesis strategies for small, valid scenarios of every kind."""

from hypothesis import strategies as st

NAMES = ["N1", "Daphnia sp.", "caf\u00e9", "=1+1", "<b>$x$", "time"]


def number(low, high):
    """Log-uniform, to three digits."""
    return st.integers(0, 100).map(lambda step: float(f"{low * (high / low) ** (step / 100):.3g}"))


def maybe(low, high):
    return st.one_of(number(low, high), st.just(0.0))


def table(**keys):
    return st.fixed_dictionaries(keys)


MIXING = st.one_of(maybe(0.1, 20), st.just(float("inf")))
LEVEL = {
    "immigration": maybe(0.01, 2),
    "attack_rate": maybe(0.1, 5),
    "handling_time": maybe(0.05, 3),
    "response_exponent": st.sampled_from([1, 1, 1.5, 2]),
    "emigration": maybe(0.05, 5),
    "food_sensitivity": maybe(0.1, 10),
    "initial": maybe(0.05, 3),
}


@st.composite
def chains(draw):
    producers = table(
        immigration=maybe(0.001, 1),
        growth_rate=maybe(0.1, 5),
        carrying_capacity=number(0.2, 10),
        loss_rate=maybe(0.01, 2),
        mixing=MIXING,
        initial=maybe(0.01, 5),
    )
    tables = draw(table(producers=producers, grazers=table(**LEVEL, predator_sensitivity=st.integers(-3, 3))))
    if draw(st.booleans()):
        tables["predators"] = draw(table(**LEVEL))
    return draw(_setting(tables, "producers.carrying_capacity"))


@st.composite
def webs(draw, closed=False):
    """In a closed web all that is eaten becomes the eater, and all are washed out at the resource's turnover."""
    turnover = draw(number(0.1, 2))
    resource = {"growth": "chemostat", "turnover": turnover}
    resources = {"R": resource | draw(table(supply=number(0.2, 5), mixing=MIXING, initial=maybe(0.1, 3)))}
    if not closed and draw(st.booleans()):
        logistic = table(
            growth_rate=number(0.2, 3), carrying_capacity=number(0.2, 5), mixing=MIXING, initial=maybe(0.1, 3)
        )
        resources["algae"] = {"growth": "logistic"} | draw(logistic)
    link = table(
        attack=maybe(0.1, 3), efficiency=st.just(1) if closed else number(0.05, 1), handling_time=maybe(0.05, 2)
    )
    species = {}
    for name in draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True)):
        foods = st.dictionaries(st.sampled_from([*resources, *species]), link, min_size=1, max_size=3)
        mortality = st.just(turnover) if closed else maybe(0.02, 2)
        species[name] = draw(table(mortality=mortality, initial=maybe(0.05, 2), eats=foods))
    return draw(_setting({"resources": resources, "species": species}, "resources.R.supply"))


@st.composite
def _setting(draw, tables, varied):
    if draw(st.integers(0, 2)) == 2:
        sites = table(values=st.lists(number(0.3, 5), min_size=1, max_size=3), dispersal=maybe(0.01, 5))
        tables["landscape"] = {"parameter": varied} | draw(sites)
    return tables | {
        "ibm": draw(
            table(size=st.lists(st.integers(1, 40), min_size=2, max_size=2), dt=st.sampled_from([0.01, 0.004]))
        ),
        "run": draw(table(duration=number(0.5, 20), record_every=number(0.1, 3), snapshot_every=maybe(1, 5))),
    }
