"""A design, which is an encoder and a decoder for some physical qubits, and how to improve one.

A fit under noisy gates can undo a code, and leave a bare qubit behind gates that do nothing. So
each step here checks that its result still beats the bare qubit with perfect gates.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting.ansatz import Ansatz
from qiskit_qgvl.synthesis.fitting.kernel import evaluated, infidelity_of
from qiskit_qgvl.synthesis.fitting.pulses import fewer_pulses
from qiskit_qgvl.synthesis.fitting.search import GateSearch
from qiskit_qgvl.synthesis.fitting.task import FitTask
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem

Score = Callable[[MemoryProblem, float], float]
"""Ranks an infidelity for a problem, lower being better."""

# To bound the work of a move: the orders of one set's qubits that are tried, and the fits in all.
_ORDERS, _REFITS = 6, 4
# Annealing ends after so many moves without a gain, and returns so many designs.
_IDLE_MOVES, _ANNEALED = 400, 3


class Design(NamedTuple):
    """The gates of an encoder and a decoder for a problem, and their infidelity on the device."""

    problem: MemoryProblem
    ansatz: Ansatz
    infidelity: float

    @classmethod
    def unfitted(cls, problem: MemoryProblem, ansatz: Ansatz) -> "Design":
        """Return gates as they are, with their infidelity under the device's noise."""
        return cls(problem, ansatz, infidelity_of(problem.noisy, ansatz))

    def is_code(self) -> bool:
        """Return whether it beats the best of its qubits, left bare, when gates are perfect."""
        return self.problem.is_beaten_by(infidelity_of(self.problem.perfect, self.ansatz))

    def acceptance(self) -> float:
        """Return the fraction of the runs that it keeps under the device's noise."""
        return evaluated(self.problem.noisy, self.ansatz).acceptance


def ranked(designs: Iterable[Design], score: Score) -> list[Design]:
    """Return the designs that have not collapsed into a bare qubit, best first."""
    return sorted(filter(Design.is_code, designs), key=lambda d: score(d.problem, d.infidelity))


def _fitted(
    problem: MemoryProblem, task: FitTask, ansatz: Ansatz, search: GateSearch, patience: float
) -> Design:
    """Fit the rotations to one of a problem's tasks, unless that undoes the code."""
    infidelity, fitted = search.aside().descend(task, ansatz, patience=patience)
    design = Design(problem, fitted, infidelity)
    return design if design.is_code() else Design(problem, ansatz, infidelity_of(task, ansatz))


def polished(problem: MemoryProblem, ansatz: Ansatz, search: GateSearch) -> Design:
    """Return gates with their rotations fitted to the device's gate noise."""
    return _fitted(problem, problem.noisy, ansatz, search, patience=2)


def with_zz(design: Design, search: GateSearch) -> Design:
    """Return a design with its rotations fitted to the ZZ that dynamical decoupling leaves."""
    return _fitted(design.problem, design.problem.noisy_with_zz, design.ansatz, search, patience=1)


def moved(
    design: Design, problems: Sequence[MemoryProblem], score: Score, search: GateSearch
) -> list[Design]:
    """Return the same gates, refitted on the few sets and orders of qubits that suit them best."""
    hosts = [host for each in problems for host in islice(each.hosts(design.ansatz), _ORDERS)]
    tried = [Design.unfitted(host, design.ansatz) for host in hosts]
    tried.sort(key=lambda d: score(d.problem, d.infidelity))
    return [polished(d.problem, d.ansatz, search) for d in tried[:_REFITS]]


def annealed(design: Design, search: GateSearch, work: float) -> list[Design]:
    """Return the best few designs that adding, moving and removing gates leads to, best first.

    A gate has no penalty here but its own noise. Infidelities are compared by their height above
    a floor, which lies below the design's infidelity with perfect gates by half of its gain.
    """
    problem = design.problem
    perfect = infidelity_of(problem.perfect, design.ansatz)
    floor = max(0.0, perfect - 0.5 * (problem.best_bare - perfect))
    walk = replace(search.aside(floor + 0.1 * (perfect - floor), floor), multipliers=(0.0, 0.0))
    walk.walk(problem.noisy, design.ansatz, work, size=design.ansatz.count, idle=_IDLE_MOVES)
    points = sorted(walk.best.values(), key=lambda point: point.infidelity)
    found = (Design(problem, ansatz, infidelity) for infidelity, ansatz in points)
    codes = islice(filter(Design.is_code, found), _ANNEALED)
    return [polished(problem, code.ansatz, search) for code in codes]


def with_fewer_pulses(design: Design, effort: Effort) -> Design:
    """Return a design without the pulses that gain less than their own error."""
    problem = design.problem
    errors = list(map(problem.matrices.pulse_error, problem.qubits))
    return design._replace(ansatz=fewer_pulses(problem.noisy, design.ansatz, errors, effort))
