"""Why the tiers differ: each possible cause, what kind of thing it is, and what the control runs say of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grazelab.core import network_builder, rates
from grazelab.core.memo import memoised
from grazelab.core.phrases import listed
from grazelab.core.schema.shorthand import as_web
from grazelab.core.traits import behaviours
from grazelab.validation.comparison.clauses import MOST_NAMED, changes, clear, contrast, number
from grazelab.validation.comparison.controls import (
    ENCOUNTERS,
    MEMORY,
    NUMBERS,
    PATCHINESS,
    SEVERAL_BITES,
    STEP,
    TOGETHER,
    Control,
)
from grazelab.validation.comparison.ensembles import Difference
from grazelab.validation.comparison.evidence import Evidence
from grazelab.validation.comparison.long_run_means import MARGIN

BIOLOGY, BEHAVIOUR, NUMERICAL, COMBINED = "biology", "behaviour in the IBM", "numerical setting", "combination"
PARTING, MAIN, HAS_EFFECT = "makes the PDE differ from the ODE", "a main cause of the IBM's difference", "has an effect"
NO_REGROWTH = "emptied patches cannot regrow"
_NONE, _INCONCLUSIVE, _UNTESTED = "no clear effect", "inconclusive", "not tested"
_FAINT = "a gap shows"
_KINDS = {NUMBERS: NUMERICAL, STEP: NUMERICAL, ENCOUNTERS: NUMERICAL, TOGETHER: COMBINED}
_ENOUGH_GRAZERS = 30
_TOO_NOISY = 0.2  # of a mean


@dataclass(frozen=True)
class Cause:
    """One possible reason for the tiers to differ.

    Attributes
    ----------
    name
        Such as "Patchiness" or "Time step".
    verdict
        What the runs say of it, in a few words.
    evidence
        The same in sentences, with the numbers.
    kind
        "biology", "behaviour in the IBM", "numerical setting", or "combination" for all controls at once.
    """

    name: str
    verdict: str
    evidence: str
    kind: str


@memoised
def causes(evidence: Evidence) -> list[Cause]:
    """Patchiness, which parts the PDE from the ODE, and then whatever parts the IBM from the PDE, kind by kind."""
    found = [_patchiness(evidence)] if {"ODE", "PDE"} <= set(evidence.models) else []
    found += [_tested(control, evidence) for control in evidence.controls if control.cause != PATCHINESS]
    if "IBM" in evidence.models and not evidence.controls:
        found.append(Cause(NUMBERS, _UNTESTED, f"{_head_count(evidence)} No control runs were made.", NUMERICAL))
    return sorted(found, key=lambda cause: (BIOLOGY, BEHAVIOUR, NUMERICAL, COMBINED).index(cause.kind))


def _patchiness(evidence: Evidence) -> Cause:
    measures, patches = evidence.measures, network_builder.network(evidence.scenario).patches
    ode, pde = evidence.models["ODE"], evidence.models["PDE"]
    if evidence.mixed:
        text = "Its effect cannot be measured here, since the PDE loses each patch for good when it is first emptied."
        return Cause(PATCHINESS, NO_REGROWTH, text, BIOLOGY)
    settings = evidence.scenario.settings
    partial = any(each.bite_share < 1 for each in as_web(settings).species.values())
    scouring = " or a scouring" * any(each.scour for each in settings.events.values())
    sentences = [
        f"The PDE adds one thing to the ODE: a visit{scouring} {'depletes' if partial else 'empties'} a patch, which "
        "must then regrow.",
        f"With that, {contrast(measures, ode, pde)}.",
    ]
    if not measures.differ(ode, pde):
        if np.isinf(patches["mixing"]).all():
            sentences.append("Mixing is infinite here, so emptied patches are refilled at once.")
        elif not patches["growth_rate"].any():
            sentences.append("Regrowth is linear in biomass here, so its mean is the same however uneven the patches.")
        return Cause(PATCHINESS, _NONE, " ".join(sentences), BIOLOGY)
    if evidence.lattice and len(evidence.lattice.snapshot_time) > 1 and patches.size == 1 and not settings.forcing:
        law = [patches[name].item() for name in ("inflow", "growth_rate", "capacity", "loss")]
        biomass = evidence.lattice.snapshot(-1).fields["biomass"]
        biomass = biomass[~np.isnan(biomass)]
        uneven, even = rates.patch_growth(biomass, *law).mean(), rates.patch_growth(biomass.mean(), *law)
        if 0 < uneven < (1 - MARGIN) * even:
            sentences.append(
                f"In the IBM's last snapshot the patches regrow {1 - uneven / even:.0%} more slowly than an even "
                "cover of the same biomass would, since bare patches and full ones both grow little."
            )
    for control in evidence.controls:
        if control.cause == PATCHINESS and control.ensemble and control.counterpart:
            left = measures.differences(control.counterpart, control.ensemble)
            sentences.append(
                f"As a check, the patches were mixed. From the ODE to the IBM, both mixed, {changes(left)}."
            )
            if clear(left):
                sentences.append("That remainder belongs to the IBM, and is not patchiness.")
    return Cause(PATCHINESS, PARTING, " ".join(sentences), BIOLOGY)


def _tested(control: Control, evidence: Evidence) -> Cause:
    background = {NUMBERS: _head_count, MEMORY: _judgement, SEVERAL_BITES: _uneven_grazing}.get(control.cause)
    sentences = [background(evidence)] if background else []
    measures, nearest = evidence.measures, evidence.nearest
    if control.ensemble is None:
        verdict = _UNTESTED
        sentences.append(f"The control would be the IBM with {control.action}. {control.not_run}")
    else:
        effects = evidence.effects(control.ensemble)
        left = measures.differences(nearest, control.ensemble) if nearest else []
        unclear = _INCONCLUSIVE if _could_hide(effects, 1 / 3, evidence) else _NONE
        verdict = MAIN if _is_main(control, evidence) else HAS_EFFECT if clear(effects) else unclear
        sentences.append(f"With {control.action}, {changes(effects)}.")
        if nearest and (shares := _shares_closed(control, evidence)):
            population, share = next(iter(shares.items()))
            gap = f"the gap to the {nearest.label} in {population}"
            closing = f"That closes {share:.0%} of {gap}." if share <= 1 else f"That more than closes {gap}."
            sentences.append(f"That widens {gap} by {-share:.0%}." if share < 0 else closing)
        if nearest and clear(effects) and not evidence.gaps and control.cause != TOGETHER and clear(left):
            sentences.append(f"So the IBM's agreement with the {nearest.label} depends on this setting.")
        if nearest and control.cause == TOGETHER:
            closer = min(_shares_closed(control, evidence).values(), default=0) > 0.5
            if not evidence.gaps:
                verdict = "no clear gap" if not clear(left) else "a gap appears" if clear(effects) else _FAINT
            elif clear(left):
                verdict = "a smaller gap is left" if closer else "a gap is left"
            else:
                verdict = _INCONCLUSIVE if _could_hide(left, 2 / 3, evidence) else "no clear gap left"
            sentences.append(f"From the {nearest.label} to this control, {changes(left)}.")
            if verdict == _FAINT:
                sentences.append("The IBM's own runs could hide a gap of that size.")
    return Cause(control.cause, verdict, " ".join(sentences), _KINDS.get(control.cause, BEHAVIOUR))


def _shares_closed(control: Control, evidence: Evidence) -> dict[str, float]:
    """The share that a control closes of each clear gap that it clearly changes, the weightiest gap first."""
    if control.ensemble is None:
        return {}
    effects = clear(evidence.effects(control.ensemble))
    moved = {each.population: each.change.mean for each in effects}
    gaps = [gap for gap in evidence.gaps if gap.population in moved]
    return {gap.population: -moved[gap.population] / gap.change.mean for gap in gaps}


def _is_main(control: Control, evidence: Evidence) -> bool:
    """Whether weakening a cause takes at least a third off the weightiest gap."""
    shares = _shares_closed(control, evidence)
    return bool(shares) and control.zoom >= 1 and abs(1 - shares.get(evidence.gaps[0].population, 0)) <= 2 / 3


def _could_hide(differences: Sequence[Difference], share: float, evidence: Evidence) -> bool:
    """Whether differences that are not clear could still be a share of the largest gap, or of a mean."""
    most = {each.population: abs(each.change.mean) + each.change.uncertainty for each in differences}
    if not evidence.gaps:
        return any(most[each.population] > _TOO_NOISY * max(each.before, each.after) for each in differences)
    return any(most.get(gap.population, np.inf) > abs(gap.change.mean) * share for gap in evidence.gaps[:1])


def _judgement(evidence: Evidence) -> str:
    """How far individuals' estimates stray, and what that does to their leaving."""
    settings, lattice = evidence.scenario.settings, evidence.lattice
    weights = {own.memory_weight for own in behaviours(settings, evidence.scenario.extremes).values()}
    steps = " to ".join(dict.fromkeys(number(1 / weight) for weight in (max(weights), min(weights))))
    text = (
        f"Each individual judges its surroundings from about its last {steps} steps, "
        "where the PDE and ODE use the true means."
    )
    if not (settings.grazers and lattice and len(lattice.snapshot_time) > 1 and evidence.measures.sites == 1):
        return text
    late = np.flatnonzero(lattice.snapshot_time >= lattice.snapshot_time[-1] / 2)
    errors, truths = [], []
    for index in late[:: len(late) // 8 + 1]:
        snapshot = lattice.snapshot(index)
        truths.append(float(np.nanmean(snapshot.fields["biomass"])))
        errors.append(snapshot.individuals["estimate"][snapshot.individuals["population"] == 1] - truths[-1])
    error = np.concatenate(errors)
    if len(error) < _ENOUGH_GRAZERS or not any(truths):
        return text
    stray = np.sqrt(np.mean(error**2)) / np.mean(truths)
    return f"{text} In the snapshots, a grazer's estimate of the food is typically off by {stray:.0%}."


def _uneven_grazing(_: Evidence) -> str:
    return (
        "A grazer feeds until its gut is full, which takes more bites where food is poor. So poor areas are grazed "
        "harder than rich ones, whereas in the PDE every patch is visited at one rate. Long strides even this out too."
    )


def _head_count(evidence: Evidence) -> str:
    """How few the individuals are, and what chance does to them."""
    measures, ibm = evidence.measures, evidence.models["IBM"]
    counts = {name: measures.individuals(ibm, name) for name in measures.consumers}
    living = sorted((name for name in counts if counts[name]), key=counts.__getitem__)
    if not living:
        sentences = ["The IBM holds no individuals in the second half of the run."]
    elif len(counts) <= MOST_NAMED:
        sentences = [f"The IBM holds on average {listed([f'{number(counts[name])} {name}' for name in living])}."]
    else:
        sentences = [f"The IBM holds on average {number(sum(counts.values()))} individuals."]
    replicates = len(ibm.first.values)
    if living and replicates > 1:
        name = living[0 if len(counts) <= MOST_NAMED else -1]  # in a large web the scarcest is on its way out
        scatter = ibm.series[name].scatter() / ibm.mean(name)
        sentences.append(f"Between replicates, the number of {name} has a standard deviation of {scatter:.1%}.")
    if (nearest := evidence.nearest) and evidence.scenario.settings.species:
        kept = [name for name in counts if nearest.series[name].values[0, -1] * measures.sites >= measures.least[name]]
        if lost := [f"{name} in {ibm.series[name].lost()} of {replicates}" for name in kept if ibm.series[name].lost()]:
            sentences.append(f"Still present in the {nearest.label}, but gone from replicates: {listed(lost, 5)}.")
    return " ".join(sentences)
