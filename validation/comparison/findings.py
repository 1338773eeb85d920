"""What a comparison found, in a few sentences. Each is chosen by, and quotes, numbers from the runs."""

from itertools import pairwise

from grazelab.core.phrases import listed
from grazelab.validation.comparison.causes import BEHAVIOUR, HAS_EFFECT, MAIN, NUMERICAL, causes
from grazelab.validation.comparison.clauses import MOST_NAMED, called, contrast, number
from grazelab.validation.comparison.evidence import TIERS, Evidence
from grazelab.validation.comparison.long_run_means import STEADY
from grazelab.viz.labels import time_text


def summary(evidence: Evidence) -> list[str]:
    """How each tier stands to the one before it, and each of a user's runs to the IBM."""
    models, measures = evidence.models, evidence.measures
    tiers = [models[label] for label in TIERS if label in models]
    pairs = list(pairwise(tiers))
    pairs += [(tiers[-1], model) for label, model in models.items() if label not in TIERS]
    sentences = [
        f"From {called(before)} to {called(after)}, {contrast(measures, before, after)}." for before, after in pairs
    ]
    if evidence.mixed:
        sentences = [f"Without regrowth, {sentence[0].lower()}{sentence[1:]}" for sentence in sentences]
    sentences += _attribution(evidence) + _long_run(evidence)
    if rare := dict.fromkeys(name for pair in pairs for name in measures.rare(*pair)):
        sentences.append(f"Far rarer than a competitor, and so only in the table: {listed([*rare], MOST_NAMED)}.")
    if measures.richness:
        counts = [
            listed([f"{number(model.mean(kind))} in {called(model)}" for model in models.values()])
            for kind in measures.richness
        ]
        kinds = "; ".join(f"{kind} is {count}" for kind, count in zip(measures.richness, counts, strict=True))
        sentences.append(f"Out of {len(measures.consumers)} species, {kinds}.")
    return sentences


def cautions(evidence: Evidence) -> list[str]:
    """Which means are not those of a steady state."""
    doing: dict[str, dict[str, None]] = {"cycling": {}, "chaotic": {}, "moving": {}, "too few records": {}}
    for model in evidence.models.values():
        for state in evidence.measures.behaviours(model) - {*STEADY}:
            if not state.startswith(("died", "ends", "near")):
                doing.get("cycling" if state == "uneven cycles" else state, doing["moving"])[called(model)] = None
    duration = evidence.scenario.settings.run.duration
    end = time_text(evidence.scenario, duration)
    longer = f"--set run.duration={5 * duration:g}"
    texts = {
        "cycling": f"Cycling: {{}}. A mean then depends on where the window cuts the cycle; {longer} lessens that.",
        "chaotic": "Chaotic: {}. The smallest difference grows, so the tiers cannot be expected to match through time, "
        f"and a mean needs a long window; {longer} narrows its error.",
        "moving": f"Not settled by time {{end}}: {{}}. Those means may still move, by more than the uncertainty "
        f"shown if the change is slow; try {longer}.",
        "too few records": "Too few records to tell what has settled: {}. Run longer, or record more often.",
    }
    found = [texts[state].format(listed([*labels]), end=end) for state, labels in doing.items() if labels]
    if (start := evidence.window[0]) > 0.55 * duration:
        span = f"are of time {start:g} to {end}" if start < duration else f"are the values at time {end}"
        found.append(f"The second half has so few records that the means {span}. Lower run.record_every.")
    return found


def _long_run(evidence: Evidence) -> list[str]:
    """What becomes of the ODE's oscillation."""
    if not (ode := evidence.models.get("ODE")) or not (ending := ode.long_run):
        return []
    unit = evidence.scenario.time_unit
    text = {
        "rest": "In the long run the ODE's oscillation dies away, and it comes to rest.",
        "periodic": f"In the long run the ODE is {f'{ending} {unit}'.rstrip()}.",
        "chaotic": f"In the long run the ODE is {ending} per {unit or 'unit of time'}.",
        "unresolved": f"The ODE's long-run behaviour is unresolved. {ending.remark}".rstrip(),
    }
    return [text[ending.kind]]


def _attribution(evidence: Evidence) -> list[str]:
    """Whether the IBM's departure from the other tiers comes from its behaviour or from a numerical setting."""
    if not (nearest := evidence.nearest) or not any(control.ensemble for control in evidence.controls):
        return []
    found = causes(evidence)

    def named(kind: str, *verdicts: str) -> str:
        return listed([cause.name.lower() for cause in found if cause.kind == kind and cause.verdict in verdicts])

    gap, sentences = f"the gap between the {nearest.label} and the IBM", []
    if behaviour := named(BEHAVIOUR, MAIN):
        sentences.append(f"Much of {gap} comes from behaviour that only the IBM has: {behaviour}.")
    if numerical := named(NUMERICAL, MAIN):
        sentences.append(f"Much of {gap} comes from numerical settings, and is not biology: {numerical}.")
    if evidence.gaps and not sentences:
        sentences.append(f"No single control run accounts for much of {gap}, so do not read it as biology.")
    if lesser := named(NUMERICAL, HAS_EFFECT):
        sentences.append(f"The IBM's means {'also ' * bool(evidence.gaps)}depend on numerical settings: {lesser}.")
    return sentences
