"""Why the tiers differ, in words. Every sentence is chosen by, and quotes, numbers from the runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from grazelab.core import network_builder, rates
from grazelab.core.phrases import listed
from grazelab.core.result import Result, after_burn_in
from grazelab.core.scenario import Scenario
from grazelab.ibm.checks import LONG_STEP
from grazelab.ibm.units import loss_rates
from grazelab.validation.comparison.controls import MEMORY, NUMBERS, PATCHINESS, TOGETHER, Control
from grazelab.validation.comparison.ensembles import Difference, Ensemble, Measures
from grazelab.validation.comparison.long_run_means import MARGIN, STEADY

_MOST_NAMED = 3
_ENOUGH_GRAZERS = 30
PARTING, MAIN = "parts the PDE from the ODE", "a main cause of the IBM's difference"
_SOME, _NONE, _INCONCLUSIVE, _UNTESTED = "has an effect", "no clear effect", "inconclusive", "not tested"


@dataclass(frozen=True)
class Cause:
    """One possible reason for the tiers to differ: a verdict in a few words, and the evidence for it."""

    name: str
    verdict: str
    evidence: str


@dataclass(frozen=True)
class Evidence:
    """All that was run. `models` holds the tiers, as "ODE", "PDE" and "IBM", and a user's own runs."""

    scenario: Scenario
    measures: Measures
    models: Mapping[str, Ensemble]
    controls: Sequence[Control]
    lattice: Result | None  # an IBM run with snapshots

    @property
    def window(self) -> tuple[float, float]:
        """The times of the first and last records that are averaged over."""
        time = next(iter(self.models.values())).first.time
        return float(time[after_burn_in(time, None)][0]), float(time[-1])

    @property
    def nearest(self) -> Ensemble | None:
        """The deterministic tier that the IBM tends to."""
        return self.models.get("PDE") or self.models.get("ODE")

    def effects(self, control: Ensemble) -> list[Difference]:
        """What a control changes in the IBM."""
        return self.measures.differences(self.models["IBM"], control, among=len(self.controls))

    @cached_property
    def gaps(self) -> list[Difference]:
        """The clear differences between that tier and the IBM."""
        if self.nearest is None or "IBM" not in self.models:
            return []
        return _clear(self.measures.differences(self.nearest, self.models["IBM"]))


def summary(evidence: Evidence) -> list[str]:
    """How each tier stands to the one before it, and each of a user's runs to the IBM."""
    models, measures = evidence.models, evidence.measures
    tiers = [models[label] for label in ("ODE", "PDE", "IBM") if label in models]
    pairs = list(pairwise(tiers))
    pairs += [(tiers[-1], model) for label, model in models.items() if label not in ("ODE", "PDE", "IBM")]
    sentences = [
        f"From {_called(before)} to {_called(after)}, {_contrast(measures, before, after)}." for before, after in pairs
    ]
    if rare := dict.fromkeys(name for pair in pairs for name in measures.rare(*pair)):
        sentences.append(f"Far rarer than a competitor, and so only in the table: {listed([*rare], _MOST_NAMED)}.")
    if measures.richness:
        counts = [
            listed([f"{number(model.mean(kind))} in {_called(model)}" for model in models.values()])
            for kind in measures.richness
        ]
        kinds = "; ".join(f"{kind} is {count}" for kind, count in zip(measures.richness, counts, strict=True))
        sentences.append(f"Out of {len(measures.consumers)} species, {kinds}.")
    return sentences


def cautions(evidence: Evidence) -> list[str]:
    """Which means are not those of a steady state."""
    doing: dict[str, dict[str, None]] = {"cycling": {}, "moving": {}, "too few records": {}}
    for model in evidence.models.values():
        for state in evidence.measures.behaviours(model) - {*STEADY}:
            if not state.startswith(("died", "ends")):
                doing.get(state, doing["moving"])[_called(model)] = None
    duration = evidence.scenario.settings.run.duration
    longer = f"--set run.duration={5 * duration:g}"
    texts = {
        "cycling": f"Cycling: {{}}. A mean then depends on where the window cuts the cycle; {longer} lessens that.",
        "moving": f"Not settled by time {duration:g}: {{}}. Those means may still move, by more than the uncertainty "
        f"shown if the change is slow; try {longer}.",
        "too few records": "Too few records to tell what has settled: {}. Run longer, or record more often.",
    }
    found = [texts[state].format(listed([*labels])) for state, labels in doing.items() if labels]
    if (start := evidence.window[0]) > 0.55 * duration:
        span = f"are of time {start:g} to {duration:g}" if start < duration else f"are the values at time {start:g}"
        found.append(f"The second half has so few records that the means {span}. Lower run.record_every.")
    return found + _long_step(evidence)


def causes(evidence: Evidence) -> list[Cause]:
    """Patchiness, which parts the PDE from the ODE, and then whatever parts the IBM from the PDE."""
    found = [_patchiness(evidence)] if {"ODE", "PDE"} <= set(evidence.models) else []
    found += [_tested(control, evidence) for control in evidence.controls if control.cause != PATCHINESS]
    if "IBM" in evidence.models and not evidence.controls:
        found.append(Cause(NUMBERS, _UNTESTED, f"{_head_count(evidence)} No control runs were made."))
    return found


def number(value: float) -> str:
    """Three significant digits, without an exponent for thousands."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"


def _long_step(evidence: Evidence) -> list[str]:
    """A warning if much of a population is lost in each step. Just then the control for the step tends to be costly."""
    if not (ibm := evidence.models.get("IBM")):
        return []
    scenario, names = evidence.scenario, evidence.scenario.populations
    means = [ibm.site_series[name].mean(axis=0) if ibm.site_series else [ibm.mean(name)] for name in names]
    shares = (
        loss_rates(network_builder.network(scenario), np.column_stack(means)).max(axis=0) * scenario.settings.ibm.dt
    )
    if shares.max() <= LONG_STEP:
        return []
    return [
        f"The IBM's step is long: the rate at which {names[shares.argmax()]} is eaten or lost, times ibm.dt, is "
        f"{shares.max():.2g}. That biases its means; lower ibm.dt until this is well below {LONG_STEP:g}."
    ]


def _patchiness(evidence: Evidence) -> Cause:
    measures, patches = evidence.measures, network_builder.network(evidence.scenario).patches
    ode, pde = evidence.models["ODE"], evidence.models["PDE"]
    sentences = [
        "The PDE adds one thing to the ODE: a visit empties a patch, which must then regrow.",
        f"With that, {_contrast(measures, ode, pde)}.",
    ]
    if not measures.differ(ode, pde):
        if np.isinf(patches["mixing"]).all():
            sentences.append("Mixing is infinite here, so emptied patches are refilled at once.")
        elif not patches["growth_rate"].any():
            sentences.append("Regrowth is linear in biomass here, so its mean is the same however uneven the patches.")
        return Cause(PATCHINESS, _NONE, " ".join(sentences))
    if evidence.lattice and len(evidence.lattice.snapshot_time) > 1 and patches.size == 1:
        law = [patches[name].item() for name in ("inflow", "growth_rate", "capacity", "loss")]
        biomass = evidence.lattice.snapshot(-1).fields["biomass"]
        uneven, even = rates.patch_growth(biomass, *law).mean(), rates.patch_growth(biomass.mean(), *law)
        if 0 < uneven < (1 - MARGIN) * even:
            sentences.append(
                f"In the IBM's last snapshot the patches regrow {1 - uneven / even:.0%} more slowly than an even "
                "cover of the same biomass would, since bare patches and full ones both grow little."
            )
    for control in evidence.controls:
        if control.cause == PATCHINESS and control.ensemble and control.counterpart:
            left = _changes(measures.differences(control.counterpart, control.ensemble))
            sentences.append(f"As a check, the patches were mixed. From the ODE to the IBM, both mixed, {left}.")
    return Cause(PATCHINESS, PARTING, " ".join(sentences))


def _tested(control: Control, evidence: Evidence) -> Cause:
    background = {NUMBERS: _head_count, MEMORY: _judgement}.get(control.cause)
    sentences = [background(evidence)] if background else []
    measures, nearest = evidence.measures, evidence.nearest
    if control.ensemble is None:
        verdict = _UNTESTED
        sentences.append(f"The control would be the IBM with {control.action}. {control.not_run}")
    else:
        effects = evidence.effects(control.ensemble)
        unclear = _INCONCLUSIVE if _could_hide(effects, 1 / 3, evidence) else _NONE
        verdict = MAIN if _is_main(control, evidence) else _SOME if _clear(effects) else unclear
        sentences.append(f"With {control.action}, {_changes(effects)}.")
        if nearest and (shares := _shares_closed(control, evidence)):
            population, share = next(iter(shares.items()))
            gap = f"the gap to the {nearest.label} in {population}"
            closing = f"That closes {share:.0%} of {gap}." if share <= 1 else f"That more than closes {gap}."
            sentences.append(f"That widens {gap} by {-share:.0%}." if share < 0 else closing)
        if nearest and control.cause == TOGETHER:
            left = measures.differences(nearest, control.ensemble)
            closer = min(_shares_closed(control, evidence).values(), default=0) > 0.5
            if _clear(left):
                verdict = "a smaller gap is left" if closer else "a gap is left"
            else:
                verdict = _INCONCLUSIVE if _could_hide(left, 2 / 3, evidence) else "no clear gap left"
            sentences.append(f"From the {nearest.label} to this control, {_changes(left)}.")
    return Cause(control.cause, verdict, " ".join(sentences))


def _shares_closed(control: Control, evidence: Evidence) -> dict[str, float]:
    """The share that a control closes of each clear gap that it clearly changes, the weightiest gap first."""
    if control.ensemble is None:
        return {}
    effects = _clear(evidence.effects(control.ensemble))
    moved = {each.population: each.change.mean for each in effects}
    gaps = [gap for gap in evidence.gaps if gap.population in moved]
    return {gap.population: -moved[gap.population] / gap.change.mean for gap in gaps}


def _is_main(control: Control, evidence: Evidence) -> bool:
    """Whether weakening a cause takes at least a third off the weightiest gap."""
    shares = _shares_closed(control, evidence)
    return bool(shares) and control.zoom >= 1 and abs(1 - shares.get(evidence.gaps[0].population, 0)) <= 2 / 3


def _could_hide(differences: Sequence[Difference], share: float, evidence: Evidence) -> bool:
    """Whether differences that are not clear are so noisy that they could be a share of the weightiest gap."""
    most = {each.population: abs(each.change.mean) + each.change.uncertainty for each in differences}
    return any(most.get(gap.population, np.inf) > abs(gap.change.mean) * share for gap in evidence.gaps[:1])


def _judgement(evidence: Evidence) -> str:
    """How far individuals' estimates stray, and what that does to their leaving."""
    settings, lattice = evidence.scenario.settings, evidence.lattice
    text = (
        f"Each individual judges its surroundings from about its last {number(1 / settings.ibm.memory_weight)} steps, "
        "where the PDE and ODE use the true means."
    )
    if not (settings.grazers and lattice and len(lattice.snapshot_time) > 1 and evidence.measures.sites == 1):
        return text
    late = np.flatnonzero(lattice.snapshot_time >= lattice.snapshot_time[-1] / 2)
    errors, truths = [], []
    for index in late[:: len(late) // 8 + 1]:
        snapshot = lattice.snapshot(index)
        truths.append(float(snapshot.fields["biomass"].mean()))
        errors.append(snapshot.individuals["estimate"][snapshot.individuals["population"] == 1] - truths[-1])
    error = np.concatenate(errors)
    if len(error) < _ENOUGH_GRAZERS or not any(truths):
        return text
    stray = np.sqrt(np.mean(error**2)) / np.mean(truths)
    return f"{text} In the snapshots, a grazer's estimate of the food is typically off by {stray:.0%}."


def _head_count(evidence: Evidence) -> str:
    """How few the individuals are, and what chance does to them."""
    measures, ibm = evidence.measures, evidence.models["IBM"]
    counts = {name: measures.individuals(ibm, name) for name in measures.consumers}
    living = sorted((name for name in counts if counts[name]), key=counts.__getitem__)
    if not living:
        sentences = ["The IBM holds no individuals in the second half of the run."]
    elif len(counts) <= _MOST_NAMED:
        sentences = [f"The IBM holds on average {listed([f'{number(counts[name])} {name}' for name in living])}."]
    else:
        sentences = [f"The IBM holds on average {number(sum(counts.values()))} individuals."]
    replicates = len(ibm.first.values)
    if living and replicates > 1:
        scatter = ibm.series[living[-1]].scatter() / ibm.mean(living[-1])
        sentences.append(f"Chance gives the number of {living[-1]} a standard deviation of {scatter:.1%}.")
    if (nearest := evidence.nearest) and evidence.scenario.settings.species:
        kept = [
            name for name in counts if nearest.series[name].values[0, -1] * measures.sites >= measures.one_individual
        ]
        if lost := [f"{name} in {ibm.series[name].lost()} of {replicates}" for name in kept if ibm.series[name].lost()]:
            sentences.append(f"Still present in the {nearest.label}, but gone from replicates: {listed(lost, 5)}.")
    return " ".join(sentences)


def _contrast(measures: Measures, before: Ensemble, after: Ensemble) -> str:
    lone = measures.lone_cycle(before, after)
    cycles = f"; {_called(lone[0])} cycles, but no lasting cycle shows in {_called(lone[1])}" if lone else ""
    return _changes(measures.differences(before, after)) + cycles


def _changes(differences: Sequence[Difference]) -> str:
    """A clause on the clear changes in the long-run means, or on how large a hidden one could be."""
    if clear := _clear(differences):
        more = [f"changes for {len(clear) - _MOST_NAMED} more"] * (len(clear) > _MOST_NAMED)
        return f"the mean {listed([*map(_change, clear[:_MOST_NAMED]), *more])}"
    bounds = {
        each.population: (abs(each.change.mean) + each.change.uncertainty) / max(each.before, each.after)
        for each in differences
    }
    bound = max(bounds.values(), default=0.0)
    if bound <= MARGIN:
        return f"the means agree to within {max(np.ceil(bound * 1000) / 10, 0.1):g}%"
    order = sorted((name for name in bounds if bounds[name] > MARGIN), key=bounds.__getitem__)
    ends = dict.fromkeys((order[0], order[-1]))
    hidden = [
        f"{np.ceil(100 * bounds[name]):.0f}% in {name}" if bounds[name] < 1 else f"100% or more in {name}"
        for name in ends
    ]
    return f"the means show no clear change (the runs could hide up to {', or '.join(hidden)})"


def _change(each: Difference) -> str:
    verb, values = "rises" if each.change.mean > 0 else "falls", f"{number(each.before)} to {number(each.after)}"
    if each.after > 10 * each.before:
        return f"{verb} for {each.population} from {values}"
    size, error = 100 * abs(each.change.mean) / each.before, 100 * each.change.uncertainty / each.before
    digits = 1 if size < 10 or 99 < size < 100 else 0
    amount = f"{size:.{digits}f}" + (f" ± {error:.{digits}f}" if round(error, digits) else "")
    return f"{verb} by {amount}% for {each.population} ({values})"


def _clear(differences: Sequence[Difference]) -> list[Difference]:
    return [each for each in differences if each.is_clear]


def _called(model: Ensemble) -> str:
    return f"the {model.label}" if model.label in ("ODE", "PDE", "IBM") else f"“{model.label}”"
