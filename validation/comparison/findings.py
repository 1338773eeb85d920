"""What a comparison found, in a few sentences. Each is chosen by, and quotes, numbers from the runs."""

from grazelab.core import drivers
from grazelab.core.phrases import in_time_unit, listed
from grazelab.validation.comparison import with_rules
from grazelab.validation.comparison.causes import BEHAVIOUR, HAS_EFFECT, MAIN, NUMERICAL, causes
from grazelab.validation.comparison.clauses import MOST_NAMED, called, contrast, number
from grazelab.validation.comparison.evidence import Evidence
from grazelab.validation.comparison.long_run_means import DRIVEN, MARGIN, NOT_REPEATING, STEADY
from grazelab.validation.comparison.trajectories import RECOVERED, Recovery
from grazelab.viz.labels import time_text


def summary(evidence: Evidence) -> list[str]:
    """How each tier stands to the one before it, and each of a user's runs to the IBM."""
    models, measures, pairs = evidence.models, evidence.measures, evidence.pairs
    sentences = [
        f"From {called(before)} to {called(after)}, {contrast(measures, before, after)}." for before, after in pairs
    ]
    through_time = [*_trajectories(evidence), *_recoveries(evidence)]
    sentences = sentences + through_time if evidence.window.has_long_run else through_time + sentences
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
    return [with_rules.statement(evidence.rule), *sentences] if evidence.rule else sentences


def cautions(evidence: Evidence) -> list[str]:
    """Which means are not those of a steady state."""
    states = ("cycling", "chaotic", "moving", "too few records", NOT_REPEATING, "only one period")
    doing: dict[str, dict[str, None]] = {state: {} for state in states}
    for model in evidence.models.values():
        for state in evidence.measures.behaviours(model) - {*STEADY, DRIVEN}:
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
        NOT_REPEATING: "Not repeating from one period to the next: {}. It has yet to settle, or has a cycle of its "
        f"own; try {longer}.",
        "only one period": f"With one period, nothing shows what has settled: {{}}. Try {longer}.",
    }
    found = [texts[state].format(listed([*labels]), end=end) for state, labels in doing.items() if labels]
    window, settings = evidence.window, evidence.scenario.settings
    if not window.has_long_run:
        found.append(
            "The environment keeps changing and does not repeat, so there is no long-run mean. The means are of time "
            f"{time_text(evidence.scenario, window.start, window.end)} alone; compare the trajectories."
        )
    events = sum(int((drivers.event_times(settings, name) > window.start).sum()) for name in settings.events)
    if events * settings.run.record_every > 2 * MARGIN * (window.end - window.start):
        finer = 2 * MARGIN * (window.end - window.start) / events
        found.append(
            "Means join the records either side of an event by a straight line, which shifts them when events are "
            f"this frequent. Try --set run.record_every={float(f'{finer / 2:.1g}'):g}."
        )
    if (start := window.start) > 0.55 * duration and not window.period:
        span = f"are of time {start:g} to {end}" if start < duration else f"are the values at time {end}"
        found.append(f"The second half has so few records that the means {span}. Lower run.record_every.")
    return found


def window_text(evidence: Evidence) -> str:
    """The times that means are taken over."""
    window = evidence.window
    periods = f", {window.periods} whole period{'s' * (window.periods > 1)} of {window.period:g}" * bool(window.period)
    return f"time {time_text(evidence.scenario, window.start, window.end)}{periods}"


def recovery_text(recovery: Recovery, *, first: bool = False) -> str:
    """The time until a population is back for good, or until it `first` is."""
    soonest, latest = (recovery.first_return,) * 2 if first else (recovery.earliest, recovery.latest)
    if soonest is None:
        return f"over {number(recovery.followed_for)}"
    if not soonest:
        return "not displaced" if recovery.latest == 0 else "not clearly displaced"
    ends = dict.fromkeys([number(soonest), "more" if latest is None else number(latest)])
    return (" or " if latest is None else " to ").join(ends)


def _trajectories(evidence: Evidence) -> list[str]:
    """For each pair of models, the population whose courses differ most beyond chance."""
    sentences = []
    for before, after in evidence.pairs:
        rare = evidence.measures.rare(before, after)
        gaps = [each for each in evidence.trajectories if (each.before, each.after) == (before.label, after.label)]
        if not (gaps := [each for each in gaps if each.population not in rare]):
            continue
        gap = max(gaps, key=lambda each: each.rms**2 - each.chance**2)
        chance = f", where chance alone would give {gap.chance:.1%}" if gap.chance else ""
        sentence = f"Through time, {called(after)} "
        if max(each.rms for each in gaps) <= MARGIN:
            sentences.append(f"{sentence}stays within {MARGIN:.0%} of {called(before)} (root mean square).")
            continue
        sentences.append(
            f"{sentence}departs most from {called(before)} in {gap.population}: by {gap.rms:.1%} of their mean (root "
            f"mean square){chance}. At time {time_text(evidence.scenario, gap.time)} it has "
            f"{number(gap.densities[1])} against {number(gap.densities[0])}."
        )
    return sentences


def _recoveries(evidence: Evidence) -> list[str]:
    """The time to recover, in each tier, of the first few populations that the event displaces."""
    displaced = [each.population for each in evidence.recoveries if each.earliest != 0]
    names = [name for name in evidence.scenario.populations if name in displaced][:MOST_NAMED]
    if not names:
        return []
    sentences = [
        f"Recovery is a return to within {RECOVERED:.0%} of an undisturbed run, timed from the event at "
        f"{time_text(evidence.scenario, evidence.recoveries[0].event_time)}."
    ]
    for name in names:
        own = [each for each in evidence.recoveries if each.population == name]
        first, last = (
            listed([f"{recovery_text(each, first=first)} in the {each.model}" for each in own])
            for first in (True, False)
        )
        sentences.append(f"For {name}, the first return takes {first}; the last takes {last}.")
    return [" ".join(sentences)]


def _long_run(evidence: Evidence) -> list[str]:
    """What becomes of the ODE's oscillation."""
    if not (ode := evidence.models.get("ODE")) or not (ending := ode.long_run):
        return []
    unit = evidence.scenario.time_unit
    text = {
        "rest": "In the long run the ODE's oscillation dies away, and it comes to rest.",
        "periodic": f"In the long run the ODE is {in_time_unit(str(ending), unit)}.",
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
