"""The search over ansatzes: simulated annealing of the gates' layout, and growth.

A step of a walk makes a random change from ``moves``, fits all rotations again, and accepts the
result by Metropolis' rule on

    log(infidelity - floor) + multiplier * gates.

The logarithm makes a gate worth the same factor at any noise. The random threshold is drawn before
the fit, so that a fit which is too slow to pass it can be dropped early. The best point for each
number of gates is kept, whether or not the walk accepts it.

A walk adds few gates at a time. ``grow`` adds whole multiplexed rotations, for corrections that
gain nothing until all their gates are there.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.optimize

from qiskit_qgvl.support.search import pareto_front
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting import moves
from qiskit_qgvl.synthesis.fitting.amplitudes import Amplitudes
from qiskit_qgvl.synthesis.fitting.ansatz import Ansatz
from qiskit_qgvl.synthesis.fitting.descent import minimize
from qiskit_qgvl.synthesis.fitting.kernel import Kernel
from qiskit_qgvl.synthesis.fitting.task import FitTask

RESOLUTION = 1e-12
"""Infidelities that differ by less are alike."""

_TEMPERATURE = 0.02
"""The mean relative loss that a move may bring, so that a walk can leave a local optimum."""

_SHAKE = 0.06
"""The size of the random change before a descent, which would else start on a saddle point."""

_HORIZON = 5
"""A descent is dropped if so many more windows at its present rate would not reach its bar."""

_SLACK = 0.8
"""Below this fraction of the goal, a lower infidelity earns nothing, so that fewer gates win."""

MOST_GATES = 250
"""Growth ends here, since a step of BFGS costs the square of the number of gates."""

_MANY = 24
"""With no work left, removing more gates than this one by one would take as long as a search."""

_TRIAL = 0.3
"""The fraction of its work after which growth is judged by its rate."""

_LAST_LEAP = 30.0
"""Once the excess has fallen by so much more, the rest of it often goes at once."""

_TRIES = 4
"""After so many additions that do not help, the best is kept, since two together may help."""

_EXACTNESS = 0.04
"""With a softness, losing a hundredth as much is still worth two gates, however small the loss."""

_ADAPTATION = 1.03
"""The factor by which each move changes the Lagrange multiplier of the gates."""

_ALWAYS_ALLOWED = 150
"""The evaluations that a descent gets even with no work left, to give a usable result."""


def evaluation_work(task: FitTask, ansatz: Ansatz) -> float:
    """Return the work of one evaluation and one step of descent.

    The formula is a fit to times in seconds on one machine. Only its proportions matter, and
    changing it changes what every seed gives.
    """
    blocks, size = len(ansatz.pairs), task.states.size
    if task.on_amplitudes:
        joint = 90 + 4 ** (task.waiting + task.outputs) / 30 if task.waiting else 0
        each = 2.0 ** (task.width + task.inputs) / 160 + blocks / 40
        return 1.2e-6 * (70 + joint + blocks * (2 + each / (3.5 if task.real else 1)))
    coupled = 300 + size / 4 if task.waiting and task.factors is None else 0
    return 1e-6 * (70 + coupled + blocks * (6 + size / 220 + blocks / 40))


class Scored(NamedTuple):
    """An ansatz and its infidelity."""

    infidelity: float
    ansatz: Ansatz


@dataclass
class GateSearch:
    """Looks for the fewest gates that reach an infidelity, or the best within a budget.

    Attributes:
        effort: The work that is left, which several searches may use together.
        goal: The infidelity wanted.
        floor: Infidelities are compared by their ratio above this, which is below ``goal``.
        budget: The most gates allowed.
        multipliers: The range of the Lagrange multiplier of the number of gates, which is what a
            gate must gain, as the logarithm of that ratio.
        best: The best point found for each number of gates.
        temperature: The mean loss that a move may bring, as that logarithm.
        patience: That of the descent after each move.
        edits: The moves that a walk draws from.
        softness: An excess below this is nearly as good as none, so that a walk can pass through
            circuits that are slightly wrong on its way to shorter ones.
    """

    effort: Effort
    rng: np.random.Generator
    goal: float
    floor: float = 0.0
    budget: float = math.inf
    multipliers: tuple[float, float] = (0.02, 0.12)
    best: dict[int, Scored] = field(default_factory=dict)
    temperature: float = _TEMPERATURE
    patience: float = 1.0
    edits: tuple[moves.Edit, ...] = moves.MOVES
    softness: float = 0.0

    def aside(self, goal: float = RESOLUTION, floor: float = 0.0) -> GateSearch:
        """Return a search without points, which draws on this one's work and has its budget."""
        return GateSearch(self.effort, self.rng, goal, floor, self.budget)

    def frontier(self, until: float = -math.inf) -> list[Scored]:
        """Return the Pareto front, shortest first, up to a point with the infidelity ``until``."""
        return pareto_front(
            self.best.values(),
            cost=lambda point: point.ansatz.count,
            loss=lambda point: point.infidelity,
            margin=RESOLUTION / 10,
            enough=lambda point: point.infidelity <= until,
        )

    def shortest(self) -> Scored | None:
        """Return the shortest point that reaches the goal."""
        return next((point for point in self.frontier() if point.infidelity <= self.goal), None)

    def best_point(self) -> Scored:
        """Return the shortest point that reaches the goal within the budget, or else the best."""
        points = self.frontier()
        within = [point for point in points if point.ansatz.count <= self.budget] or points[:1]
        return next((point for point in within if point.infidelity <= self.goal), within[-1])

    def cut(self, task: FitTask, ansatz: Ansatz, size: float) -> Ansatz:
        """Remove gates one by one until ``size`` are left, or many at a time if out of work."""
        while ansatz.count > size:
            surplus = int(ansatz.count - size)
            for _ in range(1 if self.effort.left or surplus < _MANY else surplus // 4):
                ansatz = moves.drop_one(task, ansatz, self.rng)
            ansatz = self.keep(self.descend(task, ansatz, patience=0.5)).ansatz
        return ansatz

    def keep(self, point: Scored) -> Scored:
        """Record a point, if it is the best with its number of gates, and return it."""
        known = self.best.get(point.ansatz.count)
        if known is None or point.infidelity < known.infidelity:
            self.best[point.ansatz.count] = point
        return point

    def merge(self, other: GateSearch) -> None:
        """Record the best points of another search."""
        for point in other.best.values():
            self.keep(point)

    def descend(
        self, task: FitTask, ansatz: Ansatz, *, bar: float = math.inf, patience: float = 1.0
    ) -> Scored:
        """Fit the rotations of an ansatz, and charge the work. The result is not recorded.

        Args:
            task: What to fit to.
            ansatz: The gates, and the rotations to start from.
            bar: The descent ends as soon as it is too slow to get below this infidelity.
            patience: Scales the evaluations, and how slow the progress must be to count as stalled.
        """
        window = round(patience * (6 + ansatz.count / 6))

        def done(values: list[float]) -> bool:
            if len(values) <= window + 2:
                return False
            before, now = self.excess(values[-window - 1]), self.excess(values[-1])
            return now > before * (1 - 2e-3 / patience) or (
                now * (now / before) ** _HORIZON > bar - self.floor
            )

        each = evaluation_work(task, ansatz)
        affordable = max(_ALWAYS_ALLOWED, int(self.effort.left / each))
        calls = min(round(patience * (100 + 6 * ansatz.count)), affordable)
        if task.on_amplitudes:
            quick = Amplitudes(task, ansatz)
            x, value, made = minimize(quick, quick.start, calls, done)
            x = quick.rotations(x)
        else:
            kernel = Kernel(task, ansatz)
            x, value, made = minimize(kernel, ansatz.rotations.ravel(), calls, done)
        # The edit that comes before a descent is always chosen with the slower kernel.
        edit = 6e-4 + 7e-9 * task.states.size * len(ansatz.pairs) if task.on_amplitudes else 0
        self.effort.spend((made + 4) * each + edit)
        return Scored(value, ansatz.with_rotations(x))

    def walk(
        self, task: FitTask, start: Ansatz, work: float, *, size: float | None = None, idle: int
    ) -> Scored:
        """Anneal the layout of the gates, and return the point where the walk ended.

        Args:
            task: What to fit to.
            start: The first ansatz.
            work: The walk ends when it has spent so much.
            size: The number of gates to stay near: the Lagrange multiplier rises while there are
                more, and falls while there are fewer. By default it is one below the shortest
                success so far, and within the budget. If it is infinite, the walk ends at the goal.
            idle: The walk also ends after so many moves without a clearly better point.
        """
        point = self.keep(self.descend(task, start))
        end, multiplier, stalled = self.effort.left - work, 0.04, 0
        while self.effort.left > max(end, 0) and stalled < idle:
            if size == math.inf and point.infidelity <= self.goal:
                break
            stalled += 1
            wanted, count = size, point.ansatz.count
            if wanted is None:
                shortest = self.shortest()
                wanted = min(self.budget, shortest.ansatz.count - 1 if shortest else math.inf)
            multiplier *= _ADAPTATION ** np.sign(count - wanted)
            multiplier = min(max(multiplier, self.multipliers[0]), self.multipliers[1])
            move = self.edits[self.rng.integers(len(self.edits))]
            trial = move(task, point.ansatz, self.rng)
            allowance = multiplier * (count - trial.count) + self.rng.exponential(self.temperature)
            bar = self.bar(point.infidelity, allowance)
            if bar <= self.floor + self.excess(-math.inf):
                continue
            shaken = moves.shake(
                trial, _SHAKE / math.sqrt(len(trial.pairs)), self.rng, real=task.real
            )
            found = self.descend(task, shaken, bar=bar, patience=self.patience)
            if self._is_clearly_better(found, wanted):
                stalled = 0
            if self.keep(found).infidelity < bar:
                point = found
        return point

    def bar(self, infidelity: float, allowance: float) -> float:
        """Return the infidelity that is worse than this one by a logarithmic ``allowance``.

        It raises the logarithm of the excess ``e`` by the allowance. With a softness ``s``, it
        raises ``log(e + s) + _EXACTNESS * log(e)`` instead.
        """
        if not self.softness:
            return self.floor + self.excess(infidelity) * math.exp(allowance)

        def height(log: float) -> float:
            return math.log(math.exp(log) + self.softness) + _EXACTNESS * log

        lowest = math.log(self.excess(-math.inf))
        level = height(math.log(self.excess(infidelity))) + allowance
        if not height(lowest) < level < height(1.0):
            return self.floor if allowance < 0 else math.inf
        root = scipy.optimize.brentq(lambda log: height(log) - level, lowest, 1.0, xtol=1e-3)
        return self.floor + math.exp(root)

    def excess(self, infidelity: float) -> float:
        """Return the height above the floor, but give little credit for passing the goal."""
        return max(infidelity - self.floor, _SLACK * (self.goal - self.floor))

    def _is_clearly_better(self, point: Scored, size: float) -> bool:
        """Return whether a point near ``size`` gates is 3 % better than all that are no longer."""
        count = point.ansatz.count
        known = [other.infidelity for gates, other in self.best.items() if gates <= count]
        record = self.excess(min(known, default=math.inf))
        return count <= size + 1 and self.excess(point.infidelity) < 0.97 * record


def grow(
    search: GateSearch, task: FitTask, start: Ansatz, work: float, guide: FitTask | None
) -> Scored:
    """Add many gates at a time, for corrections that a few more gates do not improve.

    ``guide`` is a better conditioned task with much the same optimum, which is fitted first. The
    result reaches the goal unless ``work`` or the budget ran out, or would at the rate so far.
    """
    effort, rng = search.effort, search.rng
    end = max(effort.left - work, 0)
    most = min(MOST_GATES, 1.5 * search.budget + 8)
    point = search.keep(search.descend(task, start, patience=3))
    judged = guide is not None and search.budget == math.inf
    failures, first = list[Scored](), point
    while point.infidelity > search.goal and effort.left > end and point.ansatz.count < most:
        controls = int(rng.integers(min(3, task.width - 1), min(task.width, 5)))
        trial = moves.add_multiplexer(task, point.ansatz, rng, controls)
        if trial.count < point.ansatz.count + 8 or rng.random() < 0.25:
            for _ in range(2 + point.ansatz.count // 12):
                trial = moves.add_twins(task, trial, rng)
        trial = moves.shake(trial, 0.5 / math.sqrt(trial.count), rng, real=task.real)
        if guide is not None:
            trial = search.aside().descend(guide, trial, patience=2).ansatz
        bar = search.floor + 0.8 * (point.infidelity - search.floor)
        found = search.keep(search.descend(task, trial, bar=max(bar, search.goal), patience=3))
        failures.append(found)
        if found.infidelity < max(bar, search.goal) or len(failures) == _TRIES:
            point, failures = min(failures, key=lambda failure: failure.infidelity), []
        # End early if, at the rate so far, the work that is left would not reach the goal.
        spent = 1 - (effort.left - end) / work
        gained = math.log(search.excess(first.infidelity) / search.excess(point.infidelity))
        needed = math.log(
            min(search.excess(point.infidelity) / search.excess(search.goal), _LAST_LEAP)
        )
        if judged and spent > _TRIAL and gained * (1 - spent) < needed * spent:
            break
    return point


def climb(search: GateSearch, task: FitTask, start: Ansatz, work: float) -> Scored:
    """Add and move a few gates at a time, until the goal is reached or that stops helping.

    Returns:
        The shortest point that reaches the goal, or else the shortest that is nearly the best.
    """
    fresh = search.aside(search.goal, search.floor)
    fresh.walk(task, start, work, size=math.inf, idle=12 * len(task.edges) + 10 * task.width)
    search.merge(fresh)
    points = fresh.frontier()
    nearly = search.floor + 1.05 * (points[-1].infidelity - search.floor)
    return fresh.shortest() or next(p for p in points if p.infidelity <= nearly)
