"""The plan of a search for one code: count its ancillas, grow a decoder, and shorten it.

``shorten`` spends its work in three parts. Several attempts each grow a decoder to the goal and
anneal it briefly. The most promising result is annealed with most of the work that is left. At the
end, gates are removed from the best circuit a few at a time, which fills in the shorter points of
the Pareto front.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.chain import Chain
from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.ensembles import noisy_units, uniform_targets
from qiskit_qgvl.core.kraus import fewest_operators, stacked
from qiskit_qgvl.core.linalg import Array, polar, qubit_count, random_isometry
from qiskit_qgvl.core.steps import Isometry
from qiskit_qgvl.synthesis.fitting import task as tasks
from qiskit_qgvl.synthesis.fitting.ansatz import Ansatz, Pair
from qiskit_qgvl.synthesis.fitting.quaternions import are_real
from qiskit_qgvl.synthesis.fitting.search import RESOLUTION, GateSearch, Scored, climb, grow
from qiskit_qgvl.synthesis.fitting.task import FitTask

_SWEEPS = 150
"""The most polar sweeps at one rank. Too few would only cost an ancilla that is not needed."""

_LONG = 30
"""Shorter circuits have a structure, which complex gates can change more freely."""

_STARTS = 6
"""The most fresh starts. They end sooner once half of the work is spent."""


class AncillaNeed(NamedTuple):
    """What a decoder's Kraus rank asks for.

    Attributes:
        trained: The fidelity of the trained decoder.
        ancillas: The fewest that allow the target, or all there are.
        without: The best fidelity found without any, if some are needed.
    """

    trained: float
    ancillas: int
    without: float


def ancillas_needed(
    codewords: Array, channel: Channel, kraus: Array, target: float, most: int
) -> AncillaNeed:
    """Return how many ancillas, up to ``most``, the decoder ``kraus`` needs for ``target``.

    Each value of the discarded wires is one Kraus operator, so a circuit on the code's wires
    has a Kraus rank of at most ``2**(n - k)``, and each ancilla doubles that.
    """
    side, d = codewords.shape
    chain = Chain(
        [Isometry(0, qubit_count(d))], noisy_units(codewords, channel), uniform_targets(d)
    )
    trained, operators = chain.fidelity([stacked(kraus)]), fewest_operators(kraus)
    without = trained
    for ancillas in range(most):
        rank = side // d << ancillas
        # Cut down, the decoder sits on a saddle point, which the iteration could not leave.
        nudge = 1e-2 * random_isometry(d * rank, side, np.random.default_rng(0))
        isometry = [polar(stacked(operators, rank) + nudge)]
        for _ in range(_SWEEPS):
            fidelity, isometry = chain.sweep(isometry, lambda _, gradient: polar(gradient))
            if fidelity >= target:
                return AncillaNeed(trained, ancillas, without)
        without = without if ancillas else fidelity
    return AncillaNeed(trained, most, without)


@dataclass(frozen=True, eq=False)
class CircuitProblem:
    """A code to find circuits for, under a noise.

    Attributes:
        recovery: Its trained decoder as an isometry, with the logical wires on top.
        edges: The pairs of wires that a gate may couple.
        width: The wires that the goal needs, ancillas included.
        plateau: The least infidelity without ancillas, if there are any.
        post_selection: What is measured to discard a run, or None.
        on_amplitudes: As for a ``FitTask``.
        real: Whether the problem is real, so that long circuits of real gates can stay so.
    """

    codewords: Array
    channel: Channel
    recovery: Array
    edges: tuple[Pair, ...]
    width: int
    plateau: float = 0.0
    post_selection: tasks.PostSelectionPenalty | None = None
    on_amplitudes: bool = False
    real: bool = False

    @property
    def n(self) -> int:
        """The number of the code's qubits."""
        return qubit_count(len(self.codewords))

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return qubit_count(self.codewords.shape[1])

    @property
    def patience(self) -> int:
        """How many moves without a gain show that a walk is stuck."""
        return 25 * 2 ** min(self.n - 1, 3)

    def _quickest(self, task: FitTask) -> FitTask:
        return replace(task, on_amplitudes=self.on_amplitudes, real=self.real)

    def decoding(self, width: int) -> FitTask:
        """Return the task of a decoder alone."""
        width = max(width, self.n)
        task = tasks.decoding(self.codewords, self.channel, width, self.edges, self.post_selection)
        return self._quickest(task)

    def task(self, ansatz: Ansatz, moving: bool) -> FitTask:
        """Return the task on the wires of an ansatz: of its decoder, or if ``moving`` of all of it.

        A long ansatz of real gates stays real, which halves its angles. A short one gets complex
        gates, since they leave a search fewer dead ends.
        """
        problem = replace(
            self, real=self.real and ansatz.count > _LONG and are_real(ansatz.rotations)
        )
        if not moving:
            return problem.decoding(ansatz.width)
        width = max(ansatz.width, self.n)
        task = tasks.memory(self.n, self.k, self.channel, width, self.edges, self.post_selection)
        return problem._quickest(task)

    def guide(self, width: int) -> FitTask | None:
        """Return the task of imitating the trained decoder, or None with post-selection.

        Its optimum is much the same as that of ``decoding``, and it is far better conditioned.
        """
        if self.post_selection is not None:
            return None
        task = tasks.imitating(self.recovery, self.k, max(width, self.n), self.edges)
        return self._quickest(task)


def _reach(problem: CircuitProblem, search: GateSearch, start: Ansatz, work: float) -> Scored:
    """Grow a decoder to the goal: first on the code's wires, and then with ancillas."""
    end = search.effort.spent + work
    narrow = max(problem.n, start.width)
    point = climb(search, problem.decoding(narrow), start, min(work / 4, 1.5))
    wide = max(problem.width, narrow)
    if wide > narrow:
        # An ancilla makes every step four times slower, and only helps near the plateau.
        near = search.aside(problem.plateau + (problem.plateau - search.floor) / 2, search.floor)
        near.best = search.best
        task, guide = problem.decoding(narrow), problem.guide(narrow)
        point = grow(near, task, point.ansatz, work / 2, guide)
        if point.infidelity > near.goal:
            return point
    left = end - search.effort.spent
    return grow(search, problem.decoding(wide), point.ansatz, left, problem.guide(wide))


def _attempt(
    problem: CircuitProblem,
    search: GateSearch,
    start: Ansatz,
    encoder: Ansatz | None,
    work: float,
) -> bool:
    """Grow one decoder and shorten it for ``work``. Return whether the goal looks within reach.

    The decoder is grown for the fixed code. Only then is it put behind the ``encoder``, if there is
    one, so that both can move.
    """
    trial = search.aside(search.goal, search.floor)
    fraction = 0.2 if search.shortest() else 0.75
    infidelity, ansatz = _reach(
        replace(problem, real=False), trial, start, fraction * search.effort.left
    )
    near = infidelity - search.floor < 10 * (search.goal - search.floor)
    hopeful = near or search.budget < math.inf
    if encoder is not None:
        trial, ansatz = search.aside(search.goal, search.floor), ansatz.after(encoder)
    task = problem.task(ansatz, encoder is not None)
    trial.walk(task, ansatz, work if hopeful else 0.0, idle=problem.patience // 2)
    trial.cut(task, trial.best_point().ansatz, search.budget)
    search.merge(trial)
    return hopeful


def shorten(
    problem: CircuitProblem,
    search: GateSearch,
    starts: Sequence[Ansatz],
    encoder: Ansatz | None,
) -> None:
    """Fill ``search`` with good circuits of each size, using up the work that it has left.

    Args:
        problem: The code and the noise.
        search: Holds the goal, the budget and the work, and receives the results.
        starts: Decoders from which the attempts start, one after another.
        encoder: If given, the code may move: this encoder is fitted together with each decoder,
            and the results hold both.
    """
    effort, total, moving = search.effort, search.effort.left, encoder is not None
    nothing = Ansatz.empty(problem.n if moving else 0, problem.task(starts[0], moving).outputs)
    search.keep(search.descend(problem.task(nothing, moving), nothing))
    hopeful = search.shortest() is not None
    for attempt in range(_STARTS):
        hopeful |= _attempt(problem, search, starts[attempt % len(starts)], encoder, 0.1 * total)
        effort.fidelity = 1 - search.best_point().infidelity
        if effort.left <= (0.5 if hopeful else 0.7) * total:
            break
    if hopeful:
        ansatz, work = _most_promising(search).ansatz, effort.left - 0.1 * total
        search.walk(problem.task(ansatz, moving), ansatz, work, idle=3 * problem.patience)
    _thin_out(problem, search, moving, (0.15 if hopeful else 0.05) * total)


def _most_promising(search: GateSearch) -> Scored:
    """Return the best point, or one that only just misses the goal with far fewer gates."""
    if search.budget < math.inf or search.shortest() is None:
        return search.best_point()
    return min(
        search.frontier(),
        key=lambda p: (
            math.log(search.excess(p.infidelity)) + search.multipliers[0] * p.ansatz.count
        ),
    )


def _thin_out(problem: CircuitProblem, search: GateSearch, moving: bool, work: float) -> None:
    """Converge the best circuit, and then find good ones with fewer gates.

    Each smaller size starts from the best of the size before, and gets an equal part of ``work``.
    """
    effort, strict = search.effort, search.aside(search.floor + RESOLUTION, search.floor)

    def converged(ansatz: Ansatz) -> Ansatz:
        return search.keep(strict.descend(problem.task(ansatz, moving), ansatz, patience=2))[1]

    ansatz = converged(search.best_point().ansatz)
    sizes = range(ansatz.count - 1, -1, -max(1, ansatz.count // 16))
    end = max(0.0, effort.left - work)
    for done, size in enumerate(sizes):
        if effort.left <= end:
            break
        task, fraction = problem.task(ansatz, moving), (effort.left - end) / (len(sizes) - done + 2)
        search.walk(task, search.cut(task, ansatz, size), fraction, size=size, idle=20)
        ansatz = converged(search.best[size].ansatz)
