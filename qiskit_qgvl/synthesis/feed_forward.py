"""Decoders that measure a syndrome and then branch on it, in the form that IBM's devices run.

Each value of the register has at most one ``if_else``, which holds only gates and has no ``else``.
Nothing here builds a matrix of the whole code.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister
from qiskit.quantum_info import Clifford

from qiskit_qgvl.circuits.gates import SYNDROME, plain
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.devices.branches import Switch
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import LETTERS, Pauli

_TIE = 1e-9  # Infidelities within this share are equal, so that rounding adds no branch.


def branched(
    reader: QuantumCircuit, measured: Sequence[int], branches: Mapping[int, QuantumCircuit]
) -> QuantumCircuit:
    """Return ``reader``, a measurement of some of its wires, and the branch for their value.

    Bit ``i`` of a value is the wire ``measured[i]``. A branch is written on the reader's wires, or
    on more, and a value without one does nothing.
    """
    if not measured:
        only = branches.get(0, QuantumCircuit(1))
        return plain(reader, only.num_qubits).compose(only)
    switch = Switch(register := ClassicalRegister(len(measured), SYNDROME), branches)
    circuit = plain(reader, 1 + max(switch.wires, default=0))
    if switch.wires:
        circuit.add_register(register)
        circuit.measure(measured, register)
        switch.append_to(circuit)
    return circuit


def group_prepared_by(encoder: QuantumCircuit, k: int) -> Group:
    """Return a Clifford encoder's code, by the operators that its inverse brings to one wire."""
    tableau = Clifford(encoder)
    zs, xs = ([label.lstrip("+") for label in tableau.to_labels(mode=mode)] for mode in "SD")
    return Group.from_labels(tuple(zs[k:]), tuple(xs[:k]), tuple(zs[:k]))


def pauli_decoder(
    reader: QuantumCircuit, weights: Array, spare: float
) -> tuple[QuantumCircuit, float]:
    """Return the measured decoder of a stabilizer code, and its entanglement infidelity.

    It gives each syndrome its likeliest correction. Bits that hardly matter are not measured, and
    rare syndromes get no branch, as far as that keeps the infidelity within ``spare``.

    Args:
        reader: The inverse of an encoder, which leaves the syndrome above the logical wires.
        weights: The probability of each logical error (row) with each syndrome (column). A row's
            low bits are X on each logical qubit, and its high bits are Z.
        spare: The infidelity that is allowed. Ties are used even if it cannot be met.
    """
    k = qubit_count(len(weights)) // 2

    def failure(table: Array) -> float:
        return float(np.sort(table, axis=0)[:-1].sum())

    limit = max(spare, failure(weights) * (1 + _TIE))
    measured = list(range(k, k + qubit_count(weights.shape[1])))
    for bit in reversed(range(len(measured))):
        merged = (
            weights.reshape(len(weights), -1, 2, 1 << bit).sum(axis=2).reshape(len(weights), -1)
        )
        if failure(merged) <= limit:
            weights = merged
            del measured[bit]
    gains = weights.max(axis=0) - weights[0]
    order = np.argsort(gains, kind="stable")
    skipped = np.cumsum(gains[order]) <= max(0.0, limit - failure(weights))
    paulis = []
    for error in range(len(weights)):
        paulis.append(circuit := QuantumCircuit(k))
        for wire in range(k):
            if digit := Pauli.from_vector(error, k).digit(wire):
                getattr(circuit, LETTERS[digit].lower())(wire)
    best = weights.argmax(axis=0)
    branches = {value: paulis[best[value]] for value in order[~skipped].tolist()}
    return branched(reader, measured, branches), failure(weights) + float(
        gains[order[skipped]].sum()
    )
