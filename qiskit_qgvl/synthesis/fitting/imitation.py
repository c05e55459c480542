"""First decoders, found by imitating the trained one.

The fidelity is mostly that of the most probable syndrome, so a search on it seldom leaves a circuit
that decodes that one alone. Imitation (``task.imitating``) weighs all syndromes alike. On few
qubits, short layouts are annealed to imitate. On more, long random layouts are fitted, which
``problem.shorten`` then thins out.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UCRZGate

from qiskit_qgvl.circuits.gates import plain
from qiskit_qgvl.core.channels import Kraus, apply_channel
from qiskit_qgvl.core.linalg import Array, dagger, polar, random_isometry
from qiskit_qgvl.core.transfer import to_operators, to_vectors
from qiskit_qgvl.devices.unitaries import tidy
from qiskit_qgvl.synthesis.fitting import moves
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, Ansatz, from_circuit, to_circuit
from qiskit_qgvl.synthesis.fitting.problem import CircuitProblem
from qiskit_qgvl.synthesis.fitting.quaternions import gate_of, normalized, onto_z
from qiskit_qgvl.synthesis.fitting.search import MOST_GATES, GateSearch
from qiskit_qgvl.synthesis.fitting.task import FitTask

_RUNS = 8  # The most fresh walks. Whether one finds a short layout is settled early in it.
_POLAR_STARTS, _POLAR_STEPS = 3, 150  # Enough for the best unitary on up to four wires.
_LONGER = 1.3  # Each random layout has this many times the gates of the one before.


def _infidelity(task: FitTask, unitary: Array) -> float:
    rows = unitary.reshape(-1, len(task.form))
    return task.offset - float(np.vdot(rows, rows @ task.form).real)


def _best_unitary(task: FitTask, rng: np.random.Generator) -> Array:
    """Return the best unitary found for a decoder without ancillas.

    Once the task's form is shifted to be positive, the fidelity is convex in the unitary. Stepping
    to the polar factor of its gradient then never lowers it.
    """
    side, form, found = 2**task.width, task.form, []
    form = form - np.linalg.eigvalsh(form)[0] * np.eye(len(form))
    for _ in range(_POLAR_STARTS):
        unitary = random_isometry(side, side, rng)
        for _ in range(_POLAR_STEPS):
            unitary = polar((unitary.reshape(-1, len(form)) @ form).reshape(side, side))
        found.append(unitary)
    return min(found, key=lambda unitary: _infidelity(task, unitary))


class ConditionalReset(NamedTuple):
    """Where all the ``controls`` are 1, wire 0 goes to the state that ``basis`` takes to |0>."""

    controls: range
    basis: Array

    def circuit(self, ancilla: int) -> QuantumCircuit:
        """Return it in ``2**len(controls) + 3`` CX."""
        circuit, angles = QuantumCircuit(ancilla + 1), [0.0] * (2 ** len(self.controls) - 1)
        circuit.unitary(self.basis, [0])
        circuit.ch(0, ancilla)
        circuit.append(UCRZGate([*angles, np.pi]), [ancilla, *self.controls])
        circuit.ch(0, ancilla)
        circuit.cx(ancilla, 0)
        circuit.unitary(dagger(self.basis), [0])
        return tidy(circuit)

    def before(self, task: FitTask) -> FitTask:
        """Return the task of the gates that come before it.

        Its targets are those of ``task``, sent backward through the reset.
        """
        side = 2 << len(self.controls)
        kraus, rotation = np.zeros((2, side, side)), np.kron(np.eye(side // 2), self.basis)
        kraus[0, :-1, :-1], kraus[1, -2, -1] = np.eye(side - 1), 1
        reset = Kraus(dagger(rotation) @ kraus @ rotation, (0, *self.controls))
        targets = apply_channel((reset,), to_operators(task.targets), adjoint=True)
        return replace(task, targets=to_vectors(targets), outputs=self.controls.stop)


def _ending(problem: CircuitProblem, guide: FitTask, search: GateSearch) -> ConditionalReset | None:
    """Return the reset with the fewest controls that is nearly all that the ancilla must do.

    A recovery needs an ancilla because it maps too many states to one logical state. Gates added
    one by one seldom find a use for it, since it gains nothing until they are all there.
    """
    n, k, surplus = problem.n, problem.k, guide.states[:3, 0]
    if problem.width == n or not surplus.any():
        return None
    basis = gate_of(onto_z(normalized(surplus)))
    for stop in range(k + 1, n + 1):
        reset = ConditionalReset(range(k, stop), basis)
        if all((wire, n) in problem.edges for wire in (0, *reset.controls)):
            unitary = _best_unitary(reset.before(guide), search.rng)
            left = _infidelity(reset.before(problem.decoding(n)), unitary) - search.goal
            if left <= (problem.plateau - search.goal) / 10:
                return reset
    return None


def annealed(
    problem: CircuitProblem, guide: FitTask, search: GateSearch, work: float
) -> Iterator[Ansatz]:
    """Yield the best short decoders of walks that keep to few gates, shortest first.

    The walks are on the code's wires. If the recovery needs an ancilla and a conditional reset can
    do its job, they fit what comes before that reset, which is then appended.
    """
    n, k, effort, rng = problem.n, problem.k, search.effort, search.rng
    if (reset := _ending(problem, guide, search)) is not None:
        guide = reset.before(guide)
    best = _infidelity(guide, _best_unitary(guide, rng))
    tolerance = (search.goal - search.floor) / 2
    pool = GateSearch(
        effort,
        rng,
        best + tolerance,
        best - tolerance,
        # Cheaper gates lead to long circuits without structure, which cannot be shortened.
        multipliers=(0.05, 0.15),
        temperature=0.05,
        patience=0.7,
        edits=moves.SMALL_MOVES,
        softness=2.0 ** (k - n - 2),  # About half of what one wrong syndrome costs.
    )
    end, size = effort.spent + work, n * n - 1
    for _ in range(_RUNS):
        run, allowance = replace(pool, best={}), min(work / 3, end - effort.spent)
        run.walk(guide, moves.scattered(guide, size + 1, rng), allowance, size=size, idle=6 * n**3)
        pool.merge(run)
        hopeful = pool.frontier()[-1].infidelity < best + pool.softness
        if effort.left <= 0 or effort.spent >= end - (0 if hopeful else work / 3):
            break
    for _, ansatz in pool.frontier(until=best + tolerance / 100):
        if reset is None:
            yield ansatz
        else:
            circuit = plain(to_circuit(ansatz, DECODER, n, guide.outputs), n + 1)
            yield from_circuit(circuit.compose(reset.circuit(n)), k)


def scattered(problem: CircuitProblem, guide: FitTask, search: GateSearch, work: float) -> None:
    """Fill ``search`` with ever longer random layouts, up to the goal or the budget.

    A decoder without structure needs about as many angles as it has parameters, in any layout.
    If those are too many, nothing is tried.
    """
    task, effort, side = problem.decoding(guide.width), search.effort, 2**guide.width
    inputs, garbage = 2**problem.n, side >> problem.k
    enough = (2 * side * inputs - inputs**2 - garbage**2) / 4
    if enough > MOST_GATES:
        return
    most, end = min(1.2 * enough + 2, search.budget), effort.spent + work
    count = enough / 2 if most > enough else most / _LONGER**2
    while True:
        ansatz = moves.scattered(task, int(min(count, most)), search.rng)
        ansatz = search.aside().descend(guide, ansatz, patience=2).ansatz
        bar = search.goal if count < most else math.inf
        found = search.keep(search.descend(task, ansatz, bar=bar, patience=4))
        if found.infidelity <= search.goal or count >= most or effort.spent >= end:
            return
        count *= _LONGER
