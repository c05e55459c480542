"""Short circuits that prepare given codewords, by the same search as for a decoder.

The task is the mean fidelity between the prepared state and the encoded one, which is 1 only if the
circuit prepares the codewords up to a common phase.
"""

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
    *,
    on_amplitudes: bool = False,
) -> list[Ansatz]:
    """Return circuits that prepare ``codewords`` to an infidelity of ``goal``, shortest first.

    Args:
        codewords: One codeword in each column.
        edges: The pairs of wires that a gate may couple.
        parent: The search whose work and random numbers are used.
        work: The most of that work to spend.
        goal: The infidelity allowed.
        on_amplitudes: Whether to descend with ``Amplitudes``, which is faster.
    """
    task, effort = replace(encoding(codewords, edges), on_amplitudes=on_amplitudes), parent.effort
    search, end = GateSearch(effort, parent.rng, goal), effort.spent + work
    for _ in range(4):
        point = climb(search, task, task.empty(), work / 8)
        point = grow(search, task, point.ansatz, end - effort.spent, None)
        if point.infidelity <= goal:
            allowance = min(work / 4, end - effort.spent)
            search.walk(task, point.ansatz, allowance, idle=8 * point.ansatz.count)
        if effort.spent >= end or effort.left <= 0:
            break
    return [point.ansatz for _, point in sorted(search.best.items()) if point.infidelity <= goal]


def exact_encoder(
    codewords: Array, edges: Sequence[Pair], parent: GateSearch, work: float
) -> QuantumCircuit | None:
    """Return a circuit that prepares ``codewords``, phase included, or None if none was found.

    The arguments are those of ``encoders``. Its results are refined by Newton steps, shortest
    first, and checked amplitude by amplitude.
    """
    n, k = map(qubit_count, codewords.shape)
    for ansatz in encoders(codewords, edges, parent, work, _EXACT, on_amplitudes=True):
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

    Args:
        codewords: One codeword in each column, of shape ``(2**n, 2**k)``.
        edges: The pairs of wires that a gate may couple, by default all.
        seed: Fixes the search.
        watch: Is told of the progress, and may stop the search.
        effort: Scales the work.

    Returns:
        The circuit, global phase included, or None if the code is too large for ``can_fit`` or the
        search found nothing.

    Raises:
        ValueError: If ``edges`` do not connect the code's wires.

    Example:
        >>> repetition = np.eye(4)[:, [0, 3]]
        >>> fit_encoder(repetition, seed=1, effort=0.01).count_ops()["cx"]
        1
    """
    n, k = map(qubit_count, codewords.shape)
    if not can_fit(n, k):
        return None
    work = Effort(_WORK * effort, watch or Watch(), "fitting the encoder")
    parent = GateSearch(work, np.random.default_rng(seed), _EXACT)
    with work.running():
        return exact_encoder(codewords, wiring(edges, n, n), parent, work.total)
