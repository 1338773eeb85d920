"""A solution of the PDE with partial bites that is computed as far as it is asked for."""

from collections.abc import Mapping

import numpy as np

from grazelab.core import limits
from grazelab.core.environment import Environment
from grazelab.core.errors import note
from grazelab.core.forcing import set_time
from grazelab.core.rates import drift_past, leaving_rate
from grazelab.core.stepper import RunStoppedError, Snapshot
from grazelab.core.types import Array, Floats
from grazelab.pde.bites import distributions as layout
from grazelab.pde.bites.distributions import Patches
from grazelab.pde.bites.equations import Community
from grazelab.pde.bites.grid import MOST_ELEMENTS, WIDTH, elements_down_to, upwinding
from grazelab.pde.bites.histograms import Histograms, Step
from grazelab.pde.bites.newton import new_system
from grazelab.pde.bites.shares import bites_of, log_fall
from grazelab.pde.bites.time_stepping import END, NEXT_SPAN, REGRID, RUNAWAY, START, STUCK, Piece, Steps, Work, march
from grazelab.pde.radau import SHIFTS, STAGES

Place = tuple[int, int, int]  # a site, a class of patches and a resource

_HEAD_START = 1e-4  # times the tolerance and the time scale: for how long a population that is absent is given arrivals
_PATIENCE = 10**4  # steps taken before their pace is held against the limit
_FASTEST_REMOVAL = 1e9  # times every other rate, beyond which rounding would hold the steps back
_GRID = ("site", "kind", "resource", "seeded", "elements")
_BOUNDS = ("least_inflow", "least_mixing", "fastest")


class Solution:
    """A Stepper without snapshots. `patches` are the start of any classes that are not at their initial density."""

    def __init__(
        self,
        env: Environment,
        tolerance: float,
        duration: float,
        *,
        patches: Mapping[Place, Patches] | None = None,
        histograms: Histograms | None = None,
        most_steps: int | None = None,
    ) -> None:
        self._env, self._tolerance, self._duration, self._histograms = env, tolerance, duration, histograms
        net, self._most_steps = env.net, most_steps or limits.PDE_STEPS
        (sites, _, resources), size = net.patches.shape, net.consumers.shape[1]
        self._lowest, self._highest = (env.lowest, env.highest) if env.forced else (net, net)
        self._bites = bites_of(net)
        self._uneven = layout.is_uneven(self._lowest, self._highest, tolerance)
        self._top = layout.fullest(self._lowest, self._highest, env.events, duration)
        # Weights ripple beyond the fullest patch, and an addition must not push those off the grid.
        self._top *= np.where(env.events.add[:, :resources].any(axis=0), np.exp(2 * WIDTH), 1)
        self._community = Community(
            net,
            env.forcing,
            present=np.zeros((sites, size), bool),
            slots=self._bites.slots,
            upwinding=np.zeros(self._bites.shares.shape),
            local=np.zeros((sites, 2 * size + self._bites.shares[0].size)),
            gains=np.zeros((sites, size)),
            totals=np.zeros((sites, resources, 5)),
            density=np.empty(size),
            clearance=np.empty(net.links.shape[1]),
        )
        laws, consumers = self._highest.patches, self._highest.consumers
        rates = [laws["growth_rate"], laws["loss"], consumers["mortality"], consumers["emigration"]]
        self._time_scale = 1 / max(*(rate.max(initial=0) for rate in rates), 1 / (duration or 1))
        self._time, self._taken, self._passed, self._order, self._noted = 0.0, 0, 0, 0, False
        self._floored = np.zeros(net.patches.shape, bool)
        density = net.consumers["initial"].copy()
        density[:, :resources] = net.share @ net.patches["initial"]
        with np.errstate(divide="ignore"):
            logs = np.log(density)
        start = {place: Patches(net.patches["initial"][place][None], np.ones(1)) for place in self._places()}
        start |= patches or {}
        for (site, _, resource), each in start.items():
            self._top[site, resource] = max(self._top[site, resource], each.biomass.max())
        self._begin_piece(logs, density, start, self._time_scale / 10)

    def advance(self, times: Floats) -> Floats:
        """Go through rising times, and give the densities as (time, site, population)."""
        times = np.asarray(times, float)
        records = np.empty((len(times), *self._opening.shape))
        done, status = 0, 0
        while True:
            end, elapsed = self._steps.clock[-1, END], times[done:] - self._origin
            reached = done + min(np.searchsorted(elapsed, end, side="right"), np.searchsorted(times[done:], self._stop))
            if reached > done:
                records[done:reached] = self._densities(elapsed[: reached - done])
                if (runaway := np.flatnonzero(records[done:reached].max(axis=(1, 2)) > RUNAWAY)).size:
                    raise RunStoppedError(self._why_stopped(), records[: done + runaway[0]])
                self._time, done = float(times[reached - 1]), int(reached)
            self._leave_steps(len(self._steps.clock) - 1)
            if done == len(times):
                return records
            too_slow = self._taken * self._duration > self._most_steps * (self._origin + end)
            if (
                status == STUCK
                or self._overgrazed()
                or self._taken > self._most_steps + self._passed
                or (self._taken > _PATIENCE and too_slow)
            ):
                raise RunStoppedError(self._why_stopped(), records[:done])
            if end >= self._stop - self._origin:
                self._next_piece()
            else:
                status = self._march(min(times[-1], self._stop) - self._origin)

    def snapshot(self) -> Snapshot | None:
        """Nothing: bins need a scenario."""
        return None

    def state(self) -> dict[str, Array]:
        """Copies of all that changes in a run."""
        return {
            "time": np.array(self._time),
            "counts": np.array([self._taken, self._passed, self._order, self._noted], np.int64),
            "floored": self._floored.copy(),
            "opening": self._opening.copy(),
            "present": self._community.present.copy(),
            "grids": np.array([self._distributions[name] for name in _GRID]),
            "bounds": np.array([self._distributions[name] for name in _BOUNDS]),
            **{name: values.copy() for name, values in self._steps._asdict().items()},
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on exactly as the model that gave this state."""
        self._time, self._opening = float(state["time"]), np.array(state["opening"])
        self._taken, self._passed, order, self._noted = state["counts"].tolist()
        self._floored = np.array(state["floored"], bool)
        self._community.present[:] = state["present"]
        distributions = self._new_distributions()
        for name, values in zip((*_GRID, *_BOUNDS), [*state["grids"], *state["bounds"]], strict=True):
            distributions[name] = values
        self._lay_out(distributions, order)
        self._steps = Steps(*(np.array(state[name]) for name in Steps._fields))

    @property
    def _origin(self) -> float:
        return float(self._env.stops[self._passed - 1]) if self._passed else 0.0

    @property
    def _stop(self) -> float:
        return float(self._env.stops[self._passed]) if self._passed < len(self._env.stops) else np.inf

    def _places(self) -> list[Place]:
        kinds = range(len(self._env.net.share))
        return [(site, kind, resource) for site, resource in np.argwhere(self._uneven).tolist() for kind in kinds]

    def _march(self, until: float) -> int:
        old = self._steps
        # Few enough steps in one compiled call that Ctrl-C is heard within about a second.
        room = int(np.clip(1e7 / (100 * self._jacobian.blocks.size + self._factors.sites.size), 1, 250)) + 1
        new = Steps(np.empty((room, 3)), np.empty((room, *old.course.shape[1:])), old.latest)
        new.clock[0], new.course[0] = old.clock[-1], old.course[-1]
        piece = Piece(self._origin, self._stop - self._origin, float(self._env.longest_step), self._tolerance)
        system = self._community, self._distributions, self._tables, self._jacobian, self._factors, self._work
        filled, status = march(*system, new, piece, float(until))
        self._steps = Steps(new.clock[:filled], new.course[:filled], new.latest)
        self._taken += filled - 1
        if status == REGRID:
            distributions = self._distributions.copy()
            distributions["elements"] = distributions["wanted"]
            latest = self._steps.latest
            moved = [self._patches(row) for row in latest]
            self._lay_out(distributions)
            means = latest[:, : self._opening.size]
            self._steps = self._steps._replace(latest=np.array(list(map(self._joined, means, moved))))
        self._watch_floor()
        return status

    def _leave_steps(self, count: int) -> None:
        """Forget the first steps, which no record needs any more."""
        clock, course, latest = self._steps
        if self._histograms:
            for index in np.flatnonzero(clock[:count, END]).tolist():
                self._histograms.pass_step(self._step(index))
        self._steps = Steps(clock[count:], course[count:], latest)

    def _step(self, index: int) -> Step:
        (start, end, _), course = self._steps.clock[index], self._steps.course[index].T
        resources, means = self._uneven.shape[1], self._opening.size
        logs = course[:means].reshape(*self._opening.shape, -1)[:, :resources].copy()
        removal = course[means:].reshape(*self._bites.shares.shape, -1).copy()
        return Step(self._origin, start, end - start, self._community.present[:, :resources].copy(), logs, removal)

    def _next_piece(self) -> None:
        state, span = self._steps.latest.sum(axis=0), self._steps.clock[-1, NEXT_SPAN]
        logs = np.where(self._community.present, state[: self._opening.size].reshape(self._opening.shape), -np.inf)
        patches = dict.fromkeys(self._places(), Patches(np.zeros(1), np.ones(1))) | self._patches(state)
        self._leave_steps(1)
        self._passed += 1
        self._begin_piece(logs, np.exp(logs), patches, span)

    def _begin_piece(self, logs: Floats, density: Floats, patches: dict[Place, Patches], span: float) -> None:
        """Apply the events at the start of a piece, and choose its grids."""
        events, resources = self._env.events, self._uneven.shape[1]
        for k in range(*(np.searchsorted(events.times, self._origin, side) for side in ("left", "right"))):
            scour, remove, add = events.scour[k], events.remove[k], events.add[k]
            with np.errstate(divide="ignore"):
                logs = np.logaddexp(logs + np.log1p(-scour) + np.log1p(-remove), np.log(add))
            density = density * (1 - scour) * (1 - remove) + add
            patches = {at: each.disturbed(scour[at[2]], remove[at[2]], add[at[2]]) for at, each in patches.items()}
            if self._histograms:
                self._histograms.disturb(scour[:resources], remove[:resources], add[:resources])
        self._opening, wait = density, _HEAD_START * self._tolerance * self._time_scale
        laws, immigration = self._supplies()
        with np.errstate(divide="ignore"):
            start = np.maximum(logs, np.log(self._head_start(density, laws, immigration, wait)))
        present = self._community.present
        present[:] = start > -np.inf
        distributions = self._new_distributions()
        self._choose_grids(distributions, laws, np.exp(start), patches)
        self._lay_out(distributions)
        latest = np.zeros((STAGES + 1, self._work.states.shape[1]))
        latest[0] = self._joined(np.where(present, start, 0).ravel(), patches)
        course = np.zeros((1, STAGES + 1, density.size + self._bites.shares.size))
        course[0, 0, : density.size] = latest[0, : density.size]
        self._steps = Steps(np.array([[0, 0, wait if (start > logs).any() else span]]), course, latest)

    def _supplies(self) -> tuple[Array, Floats]:
        """The laws of patches, and immigration, with about the most inflow and mixing that they have in this piece."""
        env, origin = self._env, self._origin
        laws, immigration = env.net.patches.copy(), env.net.consumers["immigration"].copy()
        if env.forced:
            laws["inflow"] = laws["mixing"] = immigration[:] = 0
            for time in origin + min(self._stop - origin, env.longest_step, self._duration) * np.array([0, 0.4, 1]):
                set_time(env.forcing, time, origin)
                np.maximum(immigration, env.net.consumers["immigration"], out=immigration)
                for name in ("inflow", "mixing"):
                    np.maximum(laws[name], env.net.patches[name], out=laws[name])
        return laws, immigration

    def _head_start(self, density: Floats, laws: Array, immigration: Floats, wait: float) -> Floats:
        """What arrives in a moment, so that a population that starts from nothing has a logarithm."""
        net, resources = self._highest, self._uneven.shape[1]
        arrived = wait * immigration
        arrived[:, :resources] = wait * (net.share @ laws["inflow"])
        settling = net.consumers["settling"]
        for i in np.flatnonzero(settling[0]).tolist():
            arriving = immigration[0, i]
            for site in range(len(density)):
                arrived[site, i] = wait * arriving
                leaving = leaving_rate(net, site, i, density[site]) * max(density[site, i], arrived[site, i])
                arriving = drift_past(arriving, leaving, settling[site, i])
        if net.dispersal:
            moving = np.minimum(wait * net.dispersal * net.consumers["mobility"], _HEAD_START * self._tolerance)
            arrived[:, resources:] += (moving * np.maximum(density, arrived).mean(axis=0))[:, resources:]
        return arrived

    def _new_distributions(self) -> Array:
        present = self._community.present[:, : self._uneven.shape[1]]
        return layout.new_distributions(self._env.net, self._uneven & present, self._top)

    def _choose_grids(self, distributions: Array, laws: Array, density: Floats, patches: dict[Place, Patches]) -> None:
        site, kind, resource = (distributions[name] for name in _GRID[:3])
        now, low, high = (each[site, kind, resource] for each in (laws, self._lowest.patches, self._highest.patches))
        # If the supply can fail, patches near 0 will later matter one by one, so few may share the lowest element.
        survivors = 1 - self._env.events.scour.max(axis=0, initial=0)[resource]
        distributions["least_inflow"] = np.maximum(low["inflow"], self._tolerance * now["inflow"])
        distributions["least_mixing"] = np.maximum(low["mixing"] * survivors, self._tolerance * now["mixing"])
        crowded = np.sqrt(high["inflow"] * high["growth_rate"] / low["capacity"])
        distributions["fastest"] = high["growth_rate"] + high["loss"] + high["mixing"] + crowded
        distributions["seeded"] = (now["inflow"] > 0) | (now["mixing"] > 0)
        least = distributions["least_inflow"] + distributions["least_mixing"] * density[site, resource]
        distributions["elements"] = elements_down_to(least / (1.5 * distributions["fastest"] * distributions["top"]))
        for index in np.flatnonzero(distributions["seeded"] == 0):
            each = distributions[index]
            biomass, shares = patches[each["site"], each["kind"], each["resource"]]
            held = np.abs(shares[biomass > 0])
            matters = biomass[biomass > 0][np.cumsum(held) > 1e-3 * self._tolerance * held.sum()]
            depth = elements_down_to(matters.min(initial=each["top"]) / each["top"])
            each["elements"] = min(depth + 2, MOST_ELEMENTS)

    def _lay_out(self, distributions: Array, order: int = 0) -> None:
        deepest, elements = int(distributions["elements"].max(initial=1)), int(distributions["elements"].sum())
        self._order = order or max(layout.order_for(self._tolerance, self._bites, deepest), self._order)
        self._distributions, means = distributions, self._community.present.size
        self._tables = layout.lay_out(distributions, self._bites, self._order, means)
        self._community.upwinding[:] = upwinding(self._bites.shares, self._order)
        self._jacobian, self._factors = new_system(self._community, self._tables, elements, len(SHIFTS))
        variables = means + elements * self._order
        self._work = Work(
            states=np.zeros((STAGES + 1, variables)),
            rates=np.zeros((STAGES + 2, variables)),
            change=np.zeros((STAGES + 1, variables)),
            removal=np.zeros((STAGES + 1, self._bites.shares.size)),
            vector=np.zeros(variables, complex),
            blocks=np.zeros((deepest, self._tables.operators.shape[2])),
            scales=np.zeros((len(distributions), deepest // 2 + 2)),
        )

    def _patches(self, state: Floats) -> dict[Place, Patches]:
        """The distributions in a state."""
        found = {}
        for each in self._distributions:
            grid, place = layout.grid_for(each, self._order), (each["site"], each["kind"], each["resource"])
            found[place] = Patches(grid.nodes * each["top"], state[each["first"] : each["first"] + grid.size])
        return found

    def _joined(self, logs: Floats, patches: dict[Place, Patches]) -> Floats:
        """A state on the present grids."""
        parts = [logs]
        for each in self._distributions:
            biomass, shares = patches[each["site"], each["kind"], each["resource"]]
            parts.append(layout.grid_for(each, self._order).weights_of(biomass / each["top"], shares))
        return np.concatenate(parts)

    def _densities(self, elapsed: Floats) -> Floats:
        clock, course, _ = self._steps
        step = np.searchsorted(clock[:, END], elapsed)
        passed = (elapsed - clock[step, START]) / np.maximum(clock[step, END] - clock[step, START], 1e-300)
        logs = np.zeros((len(elapsed), self._opening.size))
        for power in range(STAGES, -1, -1):
            logs = logs * passed[:, None] + course[step, power, : self._opening.size]
        density = np.exp(np.minimum(logs, np.log(RUNAWAY) + 1)).reshape(-1, *self._opening.shape)
        return np.where(elapsed[:, None, None] > 0, density * self._community.present, self._opening)

    def _removal(self) -> Floats:
        """The rates of removal at the end of the last step, as (site, resource, slot)."""
        return np.reshape(self._steps.course[-1, :, self._opening.size :].sum(axis=0), self._bites.shares.shape)

    def _overgrazed(self) -> bool:
        grazed = self._distributions["site"], self._distributions["resource"]
        return bool(self._removal()[grazed].max(initial=0) * self._time_scale > _FASTEST_REMOVAL)

    def _watch_floor(self) -> None:
        """Say so if patches that were held at the bottom of the deepest grid can now grow from there."""
        for each in self._distributions[self._distributions["elements"] == MOST_ELEMENTS]:
            site, _, resource = place = each["site"], each["kind"], each["resource"]
            weights = self._steps.latest.sum(axis=0)[each["first"] :][: MOST_ELEMENTS * self._order]
            self._floored[place] |= abs(weights[: self._order].sum()) > self._tolerance**0.5 * abs(weights.sum())
            falling = self._removal()[site, resource, :-1] @ log_fall(self._bites.shares[site, resource, :-1])
            law = self._env.net.patches[place]
            if self._floored[place] and law["growth_rate"] - law["loss"] > falling and not self._noted:
                self._noted = True
                note(self._regrown_from_floor(int(resource)))

    def _regrown_from_floor(self, resource: int) -> str:
        return (
            f"{self._name(resource)} fell to 1e-100 of its greatest biomass in many patches, below which the PDE does "
            f"not follow it. It regrows from there after time {self._origin + self._steps.clock[-1, END]:.4g}, sooner "
            "than it should. Give it some immigration."
        )

    def _name(self, population: int) -> str:
        return "A resource"

    def _why_stopped(self) -> str:
        return f"the PDE could not be followed beyond time {self._origin + self._steps.clock[-1, END]:.6g}"
