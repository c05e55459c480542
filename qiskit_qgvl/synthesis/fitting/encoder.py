"""Short circuits that prepare given codewords."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.codes.gates import circuit_isometry
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, Ansatz, Pair, to_circuit
from qiskit_qgvl.synthesis.fitting.descent import newton
from qiskit_qgvl.synthesis.fitting.kernel import Kernel
from qiskit_qgvl.synthesis.fitting.search import GateSearch, climb, grow
from qiskit_qgvl.synthesis.fitting.task import can_fit, encoding, wiring

_WORK = 5.0
"""The work that the search for an encoder may do, in units of roughly a second."""

_EXACT = 1e-13
"""An infidelity that is zero but for rounding. Newton steps then refine the amplitudes."""

_AMPLITUDE = 1e-7
"""The largest error allowed in an amplitude of a prepared codeword."""


def encoders(
    codewords: Array,
    edges: Sequence[Pair],
    parent: GateSearch,
    work: float,
    goal: float,
    quick: bool = False,
) -> list[Ansatz]:
    """Return circuits that prepare ``codewords`` to an infidelity of ``goal``, shortest first.

    A ``quick`` search descends on amplitudes.
    """
    task, effort = replace(encoding(codewords, edges), on_amplitudes=quick), parent.effort
    search, end = GateSearch(effort, parent.rng, goal), effort.spent + work
    for _ in range(4):
        point = climb(search, task, task.empty(), work / 8)
        point = grow(search, task, point.ansatz, end - effort.spent, None)
        if point.infidelity <= goal:
            share = min(work / 4, end - effort.spent)
            search.walk(task, point.ansatz, share, idle=8 * point.ansatz.count)
        if effort.spent >= end or effort.left <= 0:
            break
    return [point.ansatz for _, point in sorted(search.best.items()) if point.infidelity <= goal]


def exact_encoder(
    codewords: Array, edges: Sequence[Pair], parent: GateSearch, work: float
) -> QuantumCircuit | None:
    """Return a circuit that prepares ``codewords``, phase included, or None if none was found."""
    n, k = map(qubit_count, codewords.shape)
    for ansatz in encoders(codewords, edges, parent, work, _EXACT, True):
        kernel = Kernel(encoding(codewords, edges), ansatz)
        polished = ansatz.with_rotations(newton(kernel, ansatz.rotations.ravel()))
        circuit = to_circuit(polished, DECODER, n, n)
        prepared = circuit_isometry(circuit, range(k))
        circuit.global_phase = phase = -np.angle(np.vdot(codewords, prepared))
        if abs(np.exp(1j * phase) * prepared - codewords).max() < _AMPLITUDE:
            return circuit
    return None


def fit_encoder(
    codewords: Array,
    *,
    edges: Iterable[Sequence[int]] | None = None,
    seed: int,
    watch: Watch | None = None,
    effort: float = 1.0,
) -> QuantumCircuit | None:
    """Search for a short circuit of U and CX that prepares ``codewords`` from its first wires.

    It couples only the pairs in ``edges``, if given, and ``effort`` scales its work. The result is
    None if the code is too large or the search found nothing.
    """
    n, k = map(qubit_count, codewords.shape)
    if not can_fit(n, k):
        return None
    work = Effort(_WORK * effort, watch or Watch(), "fitting the encoder")
    parent = GateSearch(work, np.random.default_rng(seed), _EXACT)
    with work.running():
        return exact_encoder(codewords, wiring(edges, n, n), parent, work.total)
