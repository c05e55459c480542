"""Exact circuits for blocks, whose length follows from their number and their size alone."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
from qiskit import QuantumCircuit
from qiskit.circuit.library import UCRZGate

from qiskit_qgvl.core.linalg import Array, complete, dagger
from qiskit_qgvl.devices.channels import synthesize_channel
from qiskit_qgvl.devices.unitaries import synthesize, unitary_cost
from qiskit_qgvl.stabilizer.gf2 import all_sums
from qiskit_qgvl.synthesis.block.states import BlockStates


def multiplexed_cost(blocks: BlockStates) -> int:
    """Return about how many CX ``multiplexed`` takes, and rather too few."""
    each = unitary_cost(len(blocks.quantum)) // 2 + len(blocks.bits) * blocks.size // 2
    return len(blocks.choi) * each


def _append(
    circuit: QuantumCircuit,
    unitaries: Array,
    wires: Sequence[int],
    bits: Sequence[int],
    outputs: int | None,
    rng: np.random.Generator,
) -> None:
    """Append one unitary for each value of the bits, or only what reaches so many ``outputs``.

    Where the top bit chooses between ``A`` and ``B``, and ``A B† = V D² V†`` with a diagonal ``D``,
    it only has to choose between ``D`` and ``D†``, after ``D V† B`` and before ``V``.
    """
    if not bits:
        (matrix,) = unitaries
        if outputs is None:
            circuit.compose(synthesize(matrix, rng), wires, inplace=True)
        else:
            kraus = matrix.reshape(-1, outputs, matrix.shape[1])
            circuit.compose(synthesize_channel(kraus, rng), wires, inplace=True)
        return
    zero, one = np.split(unitaries, 2)
    forms = [scipy.linalg.schur(matrix, output="complex") for matrix in zero @ dagger(one)]
    triangles, bases = map(np.array, zip(*forms, strict=True))
    phases = np.angle(np.diagonal(triangles, axis1=1, axis2=2))
    first = np.exp(0.5j * phases)[:, :, None] * (dagger(bases) @ one)
    _append(circuit, first, wires, bits[:-1], None, rng)
    circuit.append(UCRZGate((-phases).ravel().tolist()), [bits[-1], *wires, *bits[:-1]])
    _append(circuit, bases, wires, bits[:-1], outputs, rng)


def multiplexed(blocks: BlockStates, isometries: Array, rng: np.random.Generator) -> QuantumCircuit:
    """Return a circuit that gives each block its isometry, on any pairs of wires."""
    circuit = QuantumCircuit(1 + max([*blocks.quantum, *blocks.bits]))
    ordered = isometries[blocks.rows(all_sums(1 << bit for bit in blocks.bits))] + 0j
    if blocks.bits or len(blocks.ancillas) > 1:
        ordered = np.array(list(map(complete, ordered)))
    _append(circuit, ordered, blocks.quantum, blocks.bits, blocks.d, rng)
    return circuit
