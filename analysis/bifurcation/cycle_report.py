"""The oscillations along a gradient as events, branches and notes for the user."""

from collections.abc import Iterator, Sequence

import numpy as np

from grazelab.analysis.bifurcation.cycle_arcs import CycleArc, same_value
from grazelab.analysis.bifurcation.gradient_results import CycleBranch, Event, EventKind
from grazelab.analysis.bifurcation.oscillations import GOES_ON, MOST_VARIABLES, Oscillations, Span
from grazelab.analysis.continuation.branches import Arc, coincide
from grazelab.analysis.continuation.corrector import Family
from grazelab.analysis.long_run.attractor import ROUGH, THOROUGH, on_orbit
from grazelab.analysis.long_run.results import Cycle, cycle_of, long_run_of
from grazelab.core.errors import note
from grazelab.core.phrases import listed
from grazelab.core.types import Floats

_BIFURCATIONS: tuple[EventKind, ...] = ("period-doubling", "cycle-fold", "torus")
_WINDOW = 0.05  # of a step: a stable cycle that lasts no longer makes no entry and exit


def cycle_events(cycles: Sequence[CycleArc]) -> list[Event]:
    """Each bifurcation of a cycle once, with the period of the shortest cycle that meets there."""
    events: list[Event] = []
    ends = [
        (orbit.period, end)
        for arc in cycles
        for orbit, end in zip(arc.orbits[:: len(arc.orbits) - 1], arc.ends, strict=True)
    ]
    for period, end in sorted(ends):
        for kind in _BIFURCATIONS:
            if kind == end.kind and not any(each.kind == kind and same_value(each.at, end.value) for each in events):
                events.append(Event(kind, end.value, period=period))
    return events


def turnover(
    found: Oscillations, arcs: Sequence[Arc], around: dict[Arc, list[Span]], family: Family, names: Sequence[str]
) -> Iterator[Event]:
    """Where each population starts or ceases to be on some attractor that cannot be invaded."""
    stable = [each for each in found.cycles if each.stable]
    spans = [span for each in around.values() for span in each]
    spans += [
        Span(float(arc.values[0]), float(arc.values[-1]), arc.members)
        for arc in arcs
        if arc not in around and not arc.saddle
    ]
    spans += [Span(each.ends[0].value, each.ends[1].value, found.members_of(each)) for each in stable]
    unlocated = [
        family.low,
        family.high,
        *(end.value for each in stable for end in each.ends if end.kind in ("lost", "limit")),
    ]
    unlocated += [float(arc.values[end]) for arc in arcs for end in (0, -1) if arc.kinds[end] == "lost"]
    errors = {end.value: found.spacing for each in stable for end in each.ends if end.kind in GOES_ON}
    errors |= {span.low: span.error for span in spans if span.error}
    at_rest = [arc.values[[0, -1]] for arc in arcs]
    for population, name in enumerate(names):
        for low, high in _presences(spans, population):
            if high - low < _WINDOW * found.spacing and not any(low in each or high in each for each in at_rest):
                continue
            ends: dict[EventKind, float] = {"enters": low, "leaves": high}
            for kind, at in ends.items():
                if not any(coincide(at, each) for each in unlocated):
                    yield Event(kind, at, name, error=errors.get(at))


def sampled_cycles(found: Oscillations, arc: Arc, names: Sequence[str]) -> dict[float, Cycle]:
    """What runs from an arc come to, by value, where that is neither rest nor a series of ever deeper troughs."""
    samples = {value: each for value, each in found.samples.get(arc, {}).items() if each and not each.deepening}
    return {value: cycle for value in sorted(samples) if (cycle := cycle_of(samples[value], names))}


def cycle_branch(found: Oscillations, arc: CycleArc, names: Sequence[str], resources: int) -> CycleBranch:
    """An arc of cycles, for the user. The first `resources` populations are no consumers."""
    orbits = {found.value_of(orbit): orbit for orbit in arc.orbits}
    cycles = [long_run_of(on_orbit(orbits[value]), names) for value in sorted(orbits)]

    def arrays(field: str) -> dict[str, Floats]:
        return {name: np.array([getattr(each, field)[name] for each in cycles]) for name in names}

    return CycleBranch(
        values=np.array(sorted(orbits)),
        period=np.array([each.period for each in cycles]),
        minimum=arrays("minimum"),
        maximum=arrays("maximum"),
        mean=arrays("mean"),
        multipliers=np.array([each.multipliers for each in cycles]),
        stable=arc.stable,
        richness=int(found.members_of(arc)[resources : len(names)].sum()),
        span=(arc.ends[0].value, arc.ends[1].value),
        ends=(arc.ends[0].kind, arc.ends[1].kind),
    )


def note_gaps(found: Oscillations) -> None:
    """Tell the user what was not computed, and what could not be."""
    if found.samples and not found.in_ode:
        note(
            "in the PDE, cycles are found by simulation alone. Unstable cycles, period doublings, Floquet multipliers "
            "and Lyapunov exponents are not computed, so chaos is given as unresolved."
        )
    elif not all(found.follows(arc.members) for arc in found.samples):
        note(
            f"cycles are followed only in models of up to {MOST_VARIABLES} variables, so here they are found by "
            "simulation alone. Unstable cycles and period doublings are not computed."
        )
    stable = [end for each in found.cycles if each.stable for end in each.ends]
    if stops := [f"{end.value:.6g}" for end in stable if end.kind in ("lost", "limit")]:
        note(f"a stable cycle could not be followed past {listed(stops[:4])}. Its bifurcations beyond may be missing.")
    samples = [(value, each) for samples in found.samples.values() for value, each in samples.items() if each]
    if any(each.kind == "chaotic" for _, each in samples):
        note(
            "chaos is judged from one short run at each value, so some of it may be a long transient on the way to a "
            "cycle or to a loss. To be surer of one value, set it and use `equilibria`, whose runs are "
            f"{THOROUGH / ROUGH:.0f} times as long."
        )
    if deep := [value for value, each in samples if each.deepening]:
        note(
            f"from {min(deep):.6g} to {max(deep):.6g} a run from beside an unstable equilibrium neither rests nor "
            "repeats: its troughs deepen or last too long, as on a heteroclinic cycle. No cycle is given there; use "
            "`run` to see it."
        )


def _presences(spans: Sequence[Span], population: int) -> list[tuple[float, float]]:
    """The widest ranges over which a population is in one span or another."""
    merged: list[tuple[float, float]] = []
    for low, high in sorted(span[:2] for span in spans if span.members[population]):
        if merged and (low <= merged[-1][1] or same_value(low, merged[-1][1], 1e-8)):
            merged[-1] = merged[-1][0], max(merged[-1][1], high)
        else:
            merged.append((low, high))
    return merged
