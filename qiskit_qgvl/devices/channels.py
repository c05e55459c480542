"""Exact synthesis of a channel whose ancillas are discarded.

The cosine-sine decomposition splits a unitary into two multiplexed unitaries on one wire less,
with a multiplexed RY between them. Each of those is two plain unitaries around a multiplexed RZ.
This is the quantum Shannon decomposition. Here the wires that are discarded are split off first,
so that the last unitary, which would act on garbage alone, is never built.
"""

import numpy as np
import scipy.linalg
from qiskit import QuantumCircuit
from qiskit.circuit.library import UCRYGate, UCRZGate

from qiskit_qgvl.core.linalg import Array, complete, dagger, qubit_count
from qiskit_qgvl.devices.unitaries import require_synthesis, synthesize, tidy


def synthesize_channel(kraus: Array, rng: np.random.Generator) -> QuantumCircuit:
    """Return a circuit that leaves a channel's output on its first wires and garbage above.

    The number of Kraus operators must be a power of two. Whatever would act on the garbage alone
    at the end is left out, which saves up to a quarter of the gates.
    """
    count, outputs, inputs = kraus.shape
    k, width = qubit_count(outputs), qubit_count(count * outputs)
    require_synthesis(width, "a channel")
    circuit = QuantumCircuit(width)
    _peel(circuit, kraus.reshape(-1, inputs), list(range(width)), k, rng)
    return tidy(circuit)


def _peel(
    circuit: QuantumCircuit, matrix: Array, wires: list[int], k: int, rng: np.random.Generator
) -> None:
    """Append an isometry on ``wires``, up to any unitary on all but the first ``k`` of them."""
    half, inputs = len(matrix) // 2, matrix.shape[1]
    if len(wires) <= max(k, 2) or inputs < half:
        circuit.compose(synthesize(matrix, rng), wires, inplace=True)
        return
    # The cosine-sine decomposition splits off one wire: a new one, or else the first.
    new = inputs == half
    if not new:
        order = np.arange(len(matrix)).reshape(-1, 2).T.ravel()
        matrix, wires, k = matrix[np.ix_(order, order)], [*wires[1:], wires[0]], k - 1
    *low, top = wires
    left, angles, right = scipy.linalg.cossin(complete(matrix), p=half, q=half, separate=True)
    if new:
        circuit.compose(synthesize(right[0], rng), low, inplace=True)
    else:
        last = _demultiplex(circuit, right, wires, rng)
        circuit.compose(synthesize(last, rng), low, inplace=True)
    circuit.append(UCRYGate((2 * angles).tolist()), [top, *low])
    last = _demultiplex(circuit, left, wires, rng)
    if k:
        _peel(circuit, last, low, k, rng)


def _demultiplex(
    circuit: QuantumCircuit, blocks: tuple[Array, Array], wires: list[int], rng: np.random.Generator
) -> Array:
    """Append ``blocks[b]`` where the top wire is ``b``, but for the unitary that is returned."""
    *low, top = wires
    triangle, basis = scipy.linalg.schur(blocks[0] @ dagger(blocks[1]), output="complex")
    phases = np.angle(np.diagonal(triangle))
    first = np.exp(0.5j * phases)[:, None] * (dagger(basis) @ blocks[1])
    circuit.compose(synthesize(first, rng), low, inplace=True)
    circuit.append(UCRZGate((-phases).tolist()), [top, *low])
    return basis
