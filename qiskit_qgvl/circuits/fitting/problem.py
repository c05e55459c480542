"""The plan of a search for one code: grow a decoder, shorten it, and start again a few times."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qiskit_qgvl.circuits.fitting import task as tasks
from qiskit_qgvl.circuits.fitting.growth import climb, grow
from qiskit_qgvl.circuits.fitting.search import RESOLUTION, Point, Search
from qiskit_qgvl.circuits.fitting.task import Task
from qiskit_qgvl.circuits.fitting.template import Pair, Template
from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array, qubit_count

_STARTS = 6


@dataclass(frozen=True, eq=False)
class Problem:
    """A code to find circuits for.

    Attributes:
        codewords: The code.
        channel: Its noise.
        recovery: Its trained decoder as an isometry, with the logical wires on top.
        edges: The pairs of wires that a gate may couple.
        width: The wires that the goal needs, ancillas included.
        plateau: The least infidelity without ancillas, if there are any.
    """

    codewords: Array
    channel: Channel
    recovery: Array
    edges: tuple[Pair, ...]
    width: int
    plateau: float = 0.0

    @property
    def n(self) -> int:
        """The number of the code's qubits."""
        return qubit_count(len(self.codewords))

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return qubit_count(self.codewords.shape[1])

    def decoding(self, width: int) -> Task:
        """Return the task of a decoder alone."""
        return tasks.decoding(self.codewords, self.channel, max(width, self.n), self.edges)

    def memory(self, width: int) -> Task:
        """Return the task of an encoder and a decoder together."""
        return tasks.memory(self.n, self.k, self.channel, max(width, self.n), self.edges)

    def guide(self, width: int) -> Task:
        """Return the task of imitating the trained decoder."""
        return tasks.imitating(self.recovery, self.k, max(width, self.n), self.edges)


def reach(problem: Problem, search: Search, start: Template, work: float) -> Point:
    """Grow a decoder to the goal: first on the code's own wires, and then with ancillas."""
    end = search.effort.spent + work
    narrow = max(problem.n, start.width)
    point = climb(search, problem.decoding(narrow), start, min(work / 4, 1.5))
    wide = max(problem.width, narrow)
    if wide > narrow:
        # An ancilla makes every step four times slower, and only helps near the plateau.
        near = search.aside(problem.plateau + (problem.plateau - search.floor) / 2, search.floor)
        near.best = search.best
        task, guide = problem.decoding(narrow), problem.guide(narrow)
        point = grow(near, task, point.template, work / 2, guide)
        if point.infidelity > near.goal:
            return point
    left = end - search.effort.spent
    return grow(search, problem.decoding(wide), point.template, left, problem.guide(wide))


def shorten(
    problem: Problem,
    search: Search,
    starts: Sequence[Template],
    encoder: Template | None,
) -> None:
    """Fill ``search`` with decoders, or with whole circuits if there is an ``encoder`` to move."""
    effort = search.effort
    task_for = problem.decoding if encoder is None else problem.memory
    search.keep(search.descend(task_for(0), task_for(0).empty()))
    total, idle = effort.left, 25 * 2 ** min(problem.n - 1, 3)
    for attempt in range(_STARTS):
        if attempt and effort.left < 0.5 * total:
            break
        decoders = search.aside(search.goal, search.floor)
        share = 0.2 if search.shortest() else 0.75
        point = reach(problem, decoders, starts[attempt % len(starts)], share * effort.left)
        own, template = decoders, point.template
        if encoder is not None:
            own, template = search.aside(search.goal, search.floor), template.after(encoder)
        task = task_for(template.width)
        hopeless = search.budget == math.inf and point.infidelity - search.floor > 10 * (
            search.goal - search.floor
        )
        own.walk(task, template, 0 if hopeless else 0.1 * total, idle=idle // 2)
        own.cut(task, own.leader().template, search.budget)
        for point in own.best.values():
            search.keep(point)
        effort.fidelity = 1 - search.leader().infidelity
        if hopeless and not search.shortest() and effort.left < 0.7 * total:
            break
    if search.shortest() or not hopeless:
        template = search.leader().template
        search.walk(task_for(template.width), template, effort.left - 0.08 * total, idle=3 * idle)
    _thin_out(search, task_for, min(effort.left, 0.15 * total))


def _thin_out(search: Search, task_for: Callable[[int], Task], work: float) -> None:
    """Find good points below the leader too, and converge all of them."""
    leader = point = search.leader()
    sizes = range(leader.template.count - 1, -1, -max(1, leader.template.count // 16))
    end = search.effort.left - work
    for done, size in enumerate(sizes):
        share = (search.effort.left - end) / (len(sizes) - done + 2)
        if share > 0 and search.effort.left:
            task = task_for(point.template.width)
            search.walk(task, search.cut(task, point.template, size), share, size=size, idle=20)
            point = search.best[size]
    strict = search.aside(search.floor + RESOLUTION, search.floor)
    for _, template in search.frontier():
        if template.count <= min(leader.template.count, search.budget):
            search.keep(strict.descend(task_for(template.width), template, patience=2))
