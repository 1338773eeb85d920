"""Resources whose emptied patches cannot regrow, as in every textbook logistic model, and what mixing does for them.

Logistic growth from nothing is nothing. The ODE never notices, but in the other tiers each visit destroys a patch.
"""

import math

import numpy as np

from grazelab.core import network_builder
from grazelab.core.console import quoted
from grazelab.core.errors import GrazelabError
from grazelab.core.phrases import listed
from grazelab.core.scenario import Scenario
from grazelab.core.schema.keys import join_key
from grazelab.validation.comparison.clauses import MOST_NAMED, called, number
from grazelab.validation.comparison.ensembles import Measures
from grazelab.validation.comparison.evidence import Evidence
from grazelab.validation.comparison.tier_runs import TierRuns


def without_regrowth(scenario: Scenario, *, everywhere: bool = True) -> list[str]:
    """The grazed resources that grow only from their own biomass, and get none from outside or from other patches."""
    net = network_builder.network(scenario)
    laws, links = net.patches, net.links
    closed = (
        (laws["inflow"] == 0) & (laws["mixing"] == 0) & (laws["growth_rate"] > laws["loss"]) & (laws["initial"] > 0)
    )
    present = np.flatnonzero((net.consumers["initial"] + net.consumers["immigration"]).sum(axis=0))
    grazed = links["food"][(links["attack"] > 0) & np.isin(links["eater"], present)]
    found = (np.all if everywhere else np.any)(closed, axis=(0, 1))
    return [scenario.populations[index] for index in np.flatnonzero(found) if index in grazed]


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
            "with neither immigration nor mixing. In the PDE and the IBM every visit there destroys a patch for good."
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
        "a source instead: some immigration, or a finite rate of mixing."
    )
    return [*sentences, advice]


def _mixing(scenario: Scenario) -> dict[str, float | None]:
    table = () if scenario.settings.producers else ("resources",)
    return {join_key((*table, name, "mixing")): math.inf for name in without_regrowth(scenario)}
