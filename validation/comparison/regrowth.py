"""Resources whose emptied patches cannot regrow, as in every textbook logistic model, and what can be done about it.

Logistic growth from nothing is nothing. The ODE never notices, but in the other tiers each visit that takes
the whole of a patch destroys it.
"""

import math

import numpy as np

from grazelab.core.console import quoted
from grazelab.core.environment import environment
from grazelab.core.errors import GrazelabError
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.core.types import Array
from grazelab.validation.comparison.clauses import MOST_NAMED, called, number
from grazelab.validation.comparison.ensembles import Measures
from grazelab.validation.comparison.evidence import Evidence
from grazelab.validation.comparison.tier_runs import TierRuns

_BITE = 0.5  # that is offered


def without_regrowth(scenario: Scenario, *, everywhere: bool = True) -> list[str]:
    """The resources that grow only from their own biomass, get none from elsewhere, and have patches emptied."""
    return [scenario.populations[food] for food in np.unique(_destroying(scenario, everywhere)["food"])]


def run_mixed(scenario: Scenario, *, seed: int, replicates: int | None, workers: int | None) -> Evidence | None:
    """The tiers again with those resources mixed; None if there are none."""
    if not (changes := _mixing(scenario)):
        return None
    try:
        tiers = TierRuns(scenario.with_values(changes), quiet=True)
        tiers.run(None, seed=seed, replicates=replicates, workers=workers)
    except GrazelabError as error:
        return Evidence(scenario, Measures(scenario), {}, [], None, [str(error)])
    return tiers.evidence(Measures(tiers.scenario))


def warning(evidence: Evidence) -> list[str]:
    """The sentences that must come before any finding, if emptied patches cannot regrow."""
    if not (mixed := evidence.mixed):
        names = without_regrowth(evidence.scenario, everywhere=False)
        partly = (
            f"In part of the landscape, emptied patches of {listed(names)} cannot regrow: growth there is logistic, "
            "with neither immigration nor mixing. In the PDE and the IBM every visit there destroys a patch for good. "
            + _smaller_bites(evidence.scenario, everywhere=False)
        )
        return [partly] if names and set(evidence.models) != {"ODE"} else []
    names = without_regrowth(evidence.scenario)
    options = " ".join(f"--set {quoted(key)}=inf" for key in _mixing(evidence.scenario))
    sentences = [
        f"Emptied patches of {listed(names)} cannot regrow: growth is logistic, with neither immigration nor mixing, "
        "so a patch at 0 stays at 0. The ODE has no patches, but in the PDE and the IBM every visit destroys one for "
        "good. Their results as written are not a finding about patchiness."
    ]
    means = [
        f"the mean of {name} is "
        + listed([f"{number(each.mean(name))} in {called(each)}" for each in mixed.models.values()])
        for name in names[:MOST_NAMED]
        if mixed.models
    ]
    shown = f" Then {'; '.join(means)}." if means else ""
    if (ibm := mixed.models.get("IBM")) and (
        lost := [name for name in mixed.measures.consumers if ibm.series[name].lost()]
    ):
        shown += f" Even then the IBM loses {listed(lost, MOST_NAMED)} in some or all of its replicates."
    advice = (
        f"For the well-mixed model of the textbooks, use {options}.{shown} To study patchiness, give emptied patches "
        "a source: some immigration, or a finite rate of mixing."
    )
    return [*sentences, advice, _smaller_bites(evidence.scenario)]


def _mixing(scenario: Scenario) -> dict[str, float | None]:
    table = () if scenario.settings.producers else ("resources",)
    return {join_key((*table, name, "mixing")): math.inf for name in without_regrowth(scenario)}


def _destroying(scenario: Scenario, everywhere: bool) -> Array:
    """The links by which a consumer empties patches that cannot regrow."""
    env = environment(scenario)
    net, added = env.highest, np.asarray(env.events.add.any(axis=0))
    laws, links, resources = net.patches, net.links, net.patches.shape[2]
    closed = (laws["inflow"] == 0) & (laws["mixing"] == 0) & ~added[:resources]
    closed &= (laws["growth_rate"] > env.lowest.patches["loss"]) & (laws["initial"] > 0)
    foods = np.flatnonzero((np.all if everywhere else np.any)(closed, axis=(0, 1)))
    eaters = np.flatnonzero((net.consumers["initial"] + net.consumers["immigration"]).any(axis=0) | added)
    emptying = (links["attack"] > 0) & (links["bite"] == 1)
    return np.asarray(links[emptying & np.isin(links["food"], foods) & np.isin(links["eater"], eaters)])


def _smaller_bites(scenario: Scenario, *, everywhere: bool = True) -> str:
    table = () if scenario.settings.producers else ("species",)
    eaters = [scenario.populations[eater] for eater in np.unique(_destroying(scenario, everywhere)["eater"])]
    options = " ".join(f"--set {quoted(join_key((*table, name, 'bite_share')))}={_BITE}" for name in eaters)
    return (
        f"For a patchy form of the same model, let a visit take only part of a patch, as with {options}. What is left "
        "then regrows, and the ODE stays as it is."
    )
