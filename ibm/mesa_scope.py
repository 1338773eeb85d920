"""What the plain Mesa model covers."""

from grazelab.core.errors import UnsupportedError
from grazelab.core.features import features
from grazelab.core.scenario import Scenario


def check_scope(scenario: Scenario) -> None:
    """Refuse by name what the plain model has no rule for, and then whatever the IBM tier refuses."""
    from grazelab.ibm.stepper import check

    settings = scenario.settings
    beyond = {
        "a food web ([resources] and [species])": settings.producers is None,
        "producers without [grazers]": settings.grazers is None,
        "[predators]": settings.predators is not None,
        "a [landscape] of sites": settings.landscape is not None and settings.landscape.map is None,
        "grazers.response_exponent other than 1": settings.grazers and settings.grazers.response_exponent != 1,
        "ibm.population_scale other than 1": settings.ibm.population_scale not in (None, 1),
        "ibm.traits": settings.ibm.traits,
        "a map of one of [parameters]": settings.landscape and settings.landscape.parameter.startswith("parameters."),
    } | {key.split(",")[0] + " with land" * (feature == "land"): True for feature, key in features(scenario).items()}
    for feature, present in beyond.items():
        if present:
            raise UnsupportedError(
                f"{scenario.source}: the plain Mesa model has producers and grazers on one lattice, and no rule for "
                f"{feature}. Leave that out, or use grazelab.run or grazelab.mesa_model."
            )
    check(as_run_plainly(scenario))


def as_run_plainly(scenario: Scenario) -> Scenario:
    """The plain model has the paper's individuals, each of which searches one whole patch in a step."""
    return scenario.with_values({"ibm.population_scale": 1})
